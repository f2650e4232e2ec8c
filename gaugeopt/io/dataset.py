"""What every reader returns: observations, their labels, and how they were found."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.errors import InputError
from gaugeopt.kinds.contract import Kind
from gaugeopt.tensors.covariates import Covariates
from gaugeopt.tensors.observations import Observations

if TYPE_CHECKING:
    import pandas as pd

    from gaugeopt.io.original import Original


@dataclass(frozen=True, eq=False)
class Mode:
    """One mode of a tensor. Without ``labels`` its slices are numbered from ``first``.

    ``sequential`` says that the slices have a natural order. ``sequence`` lists their positions in
    that order or, failing one, as the data first named them. None stands for 0, 1, 2, ...

    Where the slices are unevenly spaced or are times, ``coordinates`` says where each lies, in
    the order of the labels. If ``temporal``, the mode is time, and they count seconds.
    """

    name: str
    length: int
    labels: pd.Index | None = None
    sequential: bool = True
    first: int = 0
    sequence: Ints | None = field(default=None, repr=False)
    temporal: bool = False
    coordinates: Floats | None = field(default=None, repr=False)

    def labels_at(self, positions: Ints) -> Any:
        """The labels, or the numbers, of the slices at ``positions``."""
        return positions + self.first if self.labels is None else self.labels.take(positions)


@dataclass(frozen=True, eq=False)
class Dataset:
    """``source`` says what kind of data it was, and ``notes`` what was decided in reading it.

    ``warnings`` are the decisions that deserve a second look. ``original`` is what a writer needs
    to give the data back in the form it came in.

    ``variables`` is a mode that the reader made of several measures. ``time_of_grid`` is the time
    mode of gridded data, where a place that is never observed is not to be filled. A
    ``single_series`` has a second mode of length 1 that the user never sees. ``attributes``
    holds, as JSON, the attributes and further coordinates of a labelled array. ``covariates`` are
    the other columns of a table that marks its gaps.

    ``kinds`` is empty for plain numbers. Otherwise it has one kind for all values, or one for each
    slice of the last mode. ``limits`` lists the gaps that lie below a detection limit, with that
    limit, and those that lie above one, with its negative.
    """

    observations: Observations
    modes: tuple[Mode, ...]
    value_name: str = "value"
    source: str = "an array"
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    original: Original | None = None
    file_name: str = ""
    variables: int | None = None
    time_of_grid: int | None = None
    single_series: bool = False
    attributes: Mapping[str, Any] = field(default_factory=dict, repr=False)
    covariates: Covariates | None = field(default=None, repr=False)
    kinds: tuple[Kind, ...] = ()
    limits: Observations | None = field(default=None, repr=False)

    @property
    def shown_modes(self) -> tuple[Mode, ...]:
        """The modes that the user sees, of which a single series has only one."""
        return self.modes[:1] if self.single_series else self.modes

    @property
    def time(self) -> int | None:
        """The longest mode of times."""
        times = [
            k
            for k, mode in enumerate(self.modes)
            if mode.temporal or (mode.sequential and mode.name.lower() in ("t", "time"))
        ]
        return max(times, key=lambda k: self.modes[k].length, default=None)

    @property
    def named_kinds(self) -> dict[str, Kind]:
        """Those that are no plain numbers."""
        labels = self.modes[-1].labels_at(np.arange(len(self.kinds)))
        pairs = zip(labels if self.kinds[1:] else [self.value_name], self.kinds, strict=False)
        return {str(name): kind for name, kind in pairs if type(kind) is not Kind}

    @property
    def has_columns(self) -> bool:
        """Whether the last mode is made of a table's measures, or of a file's variables."""
        last = self.modes[-1]
        return last.name in ("column", "variable") and not (last.labels is None or last.sequential)

    @property
    def picture(self) -> tuple[int, ...]:
        """The modes of an image file's rows and columns. Those of a stack follow its pages."""
        return () if self.source != IMAGE else (1, 2) if self.modes[0].name == "page" else (0, 1)


IMAGE = "an image"  # the source of a dataset from an image file
SERIES = Mode("series", 1, sequential=False)  # the second mode of a single series


def numbered_modes(shape: Sequence[int], first: int = 0) -> tuple[Mode, ...]:
    return tuple(Mode(f"mode{k}", int(length), first=first) for k, length in enumerate(shape))


def find_name(wanted: object, names: Sequence[str], what: str, first: int = 0) -> int:
    """The position of a mode or column, given its name or its number counted from ``first``."""
    if not isinstance(wanted, int | np.integer):
        text = str(wanted).strip()
        for matches in (
            [k for k, name in enumerate(names) if name == text],
            [k for k, name in enumerate(names) if name.casefold() == text.casefold()],
        ):
            if len(matches) == 1:
                return matches[0]
        wanted = int(text) if text.removeprefix("-").isdecimal() else text
    if not isinstance(wanted, str | bool) and -len(names) <= wanted < len(names) + first:
        if wanted < 0:
            return int(wanted) + len(names)
        if wanted >= first:
            return int(wanted) - first
    raise InputError(
        f"there is no {what} {wanted!r}: give one of {listed(names, 12)}, "
        f"or a number from {first} to {len(names) - 1 + first}"
    )


def find_names(wanted: Any, names: Sequence[str], what: str, first: int = 0) -> list[int]:
    """The positions of one or several, where commas may part them too.

    In Python, where numbers count from 0, a column that is called 3 goes before the fourth.
    """
    if isinstance(wanted, str) or not np.iterable(wanted) or str(wanted) in names:
        text = str(wanted).removesuffix(" 00:00:00")
        if text in names and (first == 0 or isinstance(wanted, str)):
            return [find_name(text, names, what, first)]
        is_one = "," not in text or text.strip().casefold() in map(str.casefold, names)
        return [
            find_name(one, names, what, first) for one in ([wanted] if is_one else text.split(","))
        ]
    found = [k for one in wanted for k in find_names(one, names, what, first)]
    if not found:
        raise InputError(f"the list of {what}s is empty: give some of {listed(names, 12)}")
    return found


def listed(items: Sequence[object], most: int = 5, total: int | None = None) -> str:
    """The first few of ``total`` items, for a message. Text is quoted, which shows its blanks."""
    shown = [quoted(item) for item in items[:most]]
    rest = (len(items) if total is None else total) - len(shown)
    return ", ".join(shown) + (f" and {rest:,} more" if rest > 0 else "")


def quoted(item: object) -> str:
    if not isinstance(item, str):
        return str(item).removesuffix(" 00:00:00")
    return repr(str(item) if len(item) <= 60 else item[:57] + "...")


def counted(count: int, noun: str) -> str:
    return f"{figure(count)} {noun}{'' if count == 1 else 's'}"


def figure(count: int) -> str:
    return f"{count:,}" if count < 10**15 else f"{count:.3g}"
