"""The form that data came in, kept so that the output can take the same."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gaugeopt.arrays import Bools, Floats, Ints

Spell = Callable[[Any], Sequence[Any]]


@dataclass(frozen=True)
class Dialect:
    """How a text table is written, and the lines ``above`` and ``below`` its header.

    ``mark`` is its byte-order mark.
    """

    delimiter: str = ","
    decimal: str = "."
    encoding: str = "utf-8"
    mark: bytes = b""
    newline: str = "\n"
    above: tuple[str, ...] = ()
    below: tuple[str, ...] = ()


@dataclass(frozen=True)
class Unit:
    """The text on either side of a number."""

    before: str = ""
    after: str = ""

    def __str__(self) -> str:
        return (self.before + self.after).strip()

    def around(self, number: str) -> str:
        digits = number.removeprefix("-")
        return "-" * (digits != number) + self.before + digits + self.after


@dataclass(frozen=True, eq=False)
class Column:
    """A column of a table: its ``cells`` as they came, and its ``number`` there, from 0.

    A column of values has its position among those in ``value``, and in text perhaps a ``unit``
    beside each number. One that labels or describes the slices of a ``mode`` can be continued in
    added rows, and ``from_labels`` gives its cells for slices that no row names. Any other column
    is only carried along, except in its ``gaps`` if it has a ``source`` among the values. Then it
    keeps its own type, as labels do.
    """

    heading: Any
    cells: Any = None
    number: int | None = None
    value: int | None = None
    mode: int | None = None
    from_labels: Spell | None = None
    unit: Unit | None = None
    source: int | None = None
    gaps: Bools | None = None
    name: Any = None  # of a column of values: its heading, with those in the rows above


@dataclass(frozen=True, eq=False)
class Listing:
    """The n rows of the input in its order, each with w values, which are NaN in a gap.

    ``indices``, of shape (n, q), places the rows in the first q modes. It is -1 in a row that is
    only carried along, such as a total. ``across``, of shape (w, p - q), places the columns of
    ``values`` in the other modes. Where rows were added, ``sources`` gives each row's position in
    the cells of the columns, or -1. ``shows_gaps`` says that a cell without a row is no gap.
    """

    indices: Ints
    values: Floats
    columns: tuple[Column, ...] = ()
    across: Ints = field(default_factory=lambda: np.zeros((1, 0), np.int64))
    sources: Ints | None = None
    shows_gaps: bool = False

    @property
    def wide(self) -> bool:
        return self.across.shape[1] > 0

    def cells(self, rows: Ints) -> Ints:
        """The indices of all cells in rows with these k indices. Shape (k * w, p)."""
        if not self.wide:
            return rows
        across = np.tile(self.across, (len(rows), 1))
        return np.hstack([np.repeat(rows, len(self.across), axis=0), across])


@dataclass(frozen=True, eq=False)
class Original:
    """``contents`` is whatever else the format's own writer wants, such as the other variables.

    ``header_row`` and ``first_row`` say where a table's header and rows are in its sheet, from 0.
    """

    format: str = "csv"
    dialect: Dialect = Dialect()
    listing: Listing | None = None
    header: bool = True
    header_row: int | None = None
    first_row: int = 0
    contents: Any = None
