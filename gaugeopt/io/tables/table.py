"""A table whose columns have been found, but not yet given their roles."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.arrays import Bools, Ints
from gaugeopt.io.labels.modes import Spelling
from gaugeopt.io.labels.numbers import any_number, is_gap
from gaugeopt.io.labels.units import split_unit
from gaugeopt.io.original import Listing, Original

FEW_ROWS = 8  # in a shorter table, labels may all differ or count upwards by chance
JOINED = -1  # the origin of a column that was made of several

# A column's role is judged from about this many cells of the table.
_SAMPLE_CELLS = 16_000


@dataclass(frozen=True, eq=False)
class Table:
    """``columns`` are arrays or Series of one length. A column without a heading has "".

    ``rows`` holds each row's number in its source, and ``locate`` words that for a message.
    ``keeps_blank_rows`` says that numbers skipped in ``rows`` were written out as empty rows,
    and ``has_blank_edges`` that such rows or columns round the table were cut off.

    ``whole`` is the table before rows or columns were set aside, and ``origins`` says which of its
    columns these are. The first ``index_levels`` columns are the index of a frame of numbers, and
    ``heading_names`` name the levels of a frame's headings. Columns whose origins are ``kept`` are
    never filled, and those among the ``kinds`` have a kind of value, and so are no labels.
    """

    headings: tuple[Any, ...]
    columns: tuple[Any, ...]
    rows: Ints
    locate: Callable[[int], str]
    spelling: Spelling = field(default_factory=Spelling)
    original: Original = field(default_factory=Original)
    notes: tuple[str, ...] = ()
    keeps_blank_rows: bool = False
    has_blank_edges: bool = False
    whole: Table | None = None
    origins: tuple[int, ...] = ()
    index_levels: int = 0
    heading_names: tuple[str, ...] = ()
    kept: frozenset[int] = frozenset()
    kinds: frozenset[int] = frozenset()

    def __post_init__(self) -> None:
        if not self.origins:
            object.__setattr__(self, "origins", tuple(range(len(self.columns))))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(str(heading).removesuffix(" 00:00:00") for heading in self.headings)

    def place(self, row: int) -> str:
        return self.locate(int(self.rows[row]))

    def title(self, column: int) -> str:
        return repr(self.names[column]) if self.names[column] else f"column {column + 1}"

    def rows_in(self, listing: Listing) -> Ints:
        """For each row of the whole table's listing, its position among these rows or -1."""
        whole = (self.whole or self).rows
        places = np.full(len(whole) + 1, -1)
        places[self.rows - whole[0]] = np.arange(len(self.rows))
        return places[:-1] if listing.sources is None else places[listing.sources]

    def with_rows(self, kept: Bools, *notes: str) -> Table:
        columns = tuple(take(column, np.flatnonzero(kept)) for column in self.columns)
        return replace(self, columns=columns, rows=self.rows[kept], notes=(*self.notes, *notes))

    def with_columns(self, kept: Sequence[int], *notes: str) -> Table:
        return replace(
            self,
            headings=tuple(self.headings[k] for k in kept),
            columns=tuple(self.columns[k] for k in kept),
            origins=tuple(self.origins[k] for k in kept),
            index_levels=sum(k < self.index_levels for k in kept),
            notes=(*self.notes, *notes),
        )

    def profiles(self, codes: Container[Any] = ()) -> list[Profile]:
        """``codes`` are further cells that stand for a gap."""
        count = len(self.rows)
        most = max(20, _SAMPLE_CELLS // (2 * len(self.columns)))
        spread = np.linspace(0, count - 1, min(count, most)).astype(np.int64)
        sample = np.union1d(np.arange(min(count, most)), spread)
        reads_units = self.original.format == "csv"
        profiles = [Profile.of(take(c, sample).tolist(), codes, reads_units) for c in self.columns]
        return [
            replace(profile, numbers=0)
            if column.dtype.name == "category" and self.spelling.tidy is None
            else profile
            for profile, column in zip(profiles, self.columns, strict=True)
        ]

    def cells(self, column: int, rows: slice) -> list[Any]:
        cells = self.columns[column]
        return list((cells[rows] if isinstance(cells, np.ndarray) else cells.iloc[rows]).tolist())


@dataclass(frozen=True)
class Profile:
    """What a sample of a column holds. ``whole`` is about its numbers.

    Beside the finite numbers in its usual unit, it has so many different ``words`` in so many
    cells, the ``strays``.
    """

    size: int
    gaps: int
    distinct: int
    numbers: int
    whole: bool
    words: int
    strays: int

    @classmethod
    def of(cls, cells: Sequence[Any], codes: Container[Any] = (), units: bool = True) -> Profile:
        counts: dict[Any, int] = {}
        for cell in cells:
            key = cell if cell.__hash__ else str(cell)
            counts[key] = counts.get(key, 0) + 1
        # In a column of text, NA is a label like any other.
        spelled = sum(isinstance(cell, str) and cell != "" and is_gap(cell) for cell in counts)
        counts = {
            cell: count for cell, count in counts.items() if not (is_gap(cell) or cell in codes)
        }
        filled = sum(counts.values())
        numeric, whole = 0, True
        by_unit: dict[str, list[int]] = {}
        for cell, count in counts.items():
            if (number := amount(cell)) is not None:
                numeric += count
                if math.isfinite(number):
                    whole = whole and number.is_integer()
                    unit = split_unit(cell)
                    by_unit.setdefault(str(unit[1]) if unit else "", []).append(count)
        is_text = not units and filled == len(cells)  # with no gap to fill, "5%" can stay text
        usual = by_unit.get("", []) if is_text else max(by_unit.values(), key=sum, default=[])
        distinct = len(counts) + (spelled if 2 * numeric < filled else 0)
        words, strays = len(counts) - len(usual), filled - sum(usual)
        return cls(len(cells), len(cells) - filled, distinct, numeric, whole, words, strays)

    @property
    def numeric(self) -> bool:
        return 2 * self.numbers >= self.size - self.gaps

    @property
    def mixed(self) -> bool:
        """Many different words among the numbers make codes of them all, not slips of the pen."""
        return self.words >= max(5, 0.05 * self.size) or (
            self.words > 1 and 3 * self.strays > self.size - self.gaps
        )

    @property
    def empty(self) -> bool:
        return self.gaps == self.size

    @property
    def all_different(self) -> bool:
        return self.distinct == self.size

    @property
    def measured(self) -> bool:
        """Fractions that seldom repeat are measurements, not labels."""
        return self.numeric and not self.whole and self.distinct > 0.7 * (self.size - self.gaps)


def looks_numeric(cell: Any) -> bool:
    """A number, or one with a unit: its column is one of numbers, if with something wrong."""
    return amount(cell) is not None


def amount(cell: Any) -> float | None:
    """The number in a cell, whatever unit stands beside it."""
    if (number := any_number(cell)) is not None or (parts := split_unit(cell)) is None:
        return number
    return any_number(parts[0]) or 0.0


def take(column: Any, rows: Ints) -> Any:
    if isinstance(column, np.ndarray):
        return column[rows]
    return take_from_chunks(column, rows) if is_chunked(column) else column.iloc[rows]


def is_chunked(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.ArrowDtype) and column.array.__arrow_array__().num_chunks > 1


def take_from_chunks(column: pd.Series, rows: Ints) -> pd.Series:
    """Blank where a row is -1. Arrow's own ``take`` would first join all chunks, every time."""
    import pyarrow as pa

    cells, order = column.array.__arrow_array__(), np.argsort(rows, kind="stable")
    starts = np.cumsum([0, *map(len, cells.chunks)])
    blank, *wanted, _ = np.split(rows[order], np.searchsorted(rows[order], starts))
    parts = [cells.chunk(k).take(some - starts[k]) for k, some in enumerate(wanted) if len(some)]
    taken = pa.chunked_array([pa.nulls(len(blank), cells.type), *parts]).take(np.argsort(order))
    return pd.Series(pd.arrays.ArrowExtensionArray(taken))
