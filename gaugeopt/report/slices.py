"""Choosing matrices to show from a tensor of any order and size.

The cost follows the observations and the cells shown, never the length of a mode.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gaugeopt.arrays import Bools, Floats, Ints
from gaugeopt.io.dataset import Mode
from gaugeopt.model.record import FitRecord
from gaugeopt.report.picking import (
    cells_with_data,
    fills,
    fixed_positions,
    in_order,
    labels_of,
    named,
    places_in,
    quantity_at,
    time_mode,
    variables_mode,
)
from gaugeopt.report.text import label_text, shortened

# Past these a cell would be under about four pixels.
MAX_ROWS, MAX_COLUMNS = 80, 120
# The colour scale leaves out this share at each end, so that a few outliers do not flatten it.
_OUTLYING = 0.02


@dataclass(frozen=True)
class Axis:
    """The slices shown along one mode. ``note`` says how they were picked, if not all are."""

    name: str
    length: int
    labels: list[str]
    note: str


@dataclass(frozen=True, eq=False)
class Slice:
    """One matrix. ``fixed`` holds the name and label of each other mode.

    ``observed`` is NaN in the gaps. ``completed`` fills those from the model, and stays NaN in the
    cells that are left empty. If rows or columns have their own units, each such variable runs
    ``along`` that axis of the arrays.
    """

    fixed: list[tuple[str, str]]
    rows: Axis
    columns: Axis
    observed: Floats
    completed: Floats
    quantity: str
    along: int | None = None

    @property
    def title(self) -> str:
        return ", ".join(f"{name} = {label}" for name, label in self.fixed)

    @property
    def scale_title(self) -> str:
        return shortened(self.quantity, 30) if self.along is None else "standard deviations"

    @property
    def notes(self) -> list[str]:
        units = "Colours show the distance from each variable's own mean."
        return [
            *filter(None, [self.rows.note, self.columns.note]),
            *[units] * (self.along is not None),
        ]

    def shades(self, values: Floats) -> Floats:
        """What the colours show of ``values``: those, or each variable's standard scores."""
        if self.along is None:
            return values
        known = np.ma.masked_invalid(self.completed)
        mean, spread = (f(self.along, keepdims=True).filled(0.0) for f in (known.mean, known.std))
        return np.asarray((values - mean) / np.where(spread > 1e-9 * np.abs(mean), spread, np.inf))

    @cached_property
    def colour_range(self) -> tuple[float, float]:
        """Symmetric about zero where both signs matter."""
        values = np.sort(self.shades(self.completed)[np.isfinite(self.completed)])
        if not len(values):
            return 0.0, 1.0
        trimmed = int(_OUTLYING * len(values))
        if values[trimmed] == values[-1 - trimmed]:  # the outliers are all there is to see
            trimmed = 0
        low, high = float(values[trimmed]), float(values[-1 - trimmed])
        reach = max(abs(low), abs(high))
        if min(-low, high) > (0.25 * reach if self.along is None else 0):
            return -reach, reach
        margin = 0.0 if high - low > 1e-9 * reach else 0.1 * reach or 1.0
        return low - margin, high + margin


def choose_slices(record: FitRecord, most: int) -> list[Slice]:
    """Matrices across the two longest modes, from the most observed to the least.

    Where it can, a matrix keeps to one variable.
    """
    modes, variables, time = record.dataset.modes, variables_mode(record), time_mode(record)
    indices, values = cells_with_data(record)
    longest = sorted(range(len(modes)), key=lambda k: (k == variables, -modes[k].length))[:2]
    # Time and the like read best from left to right. Any other matrix stays as it came.
    down, across = sorted(
        longest, key=lambda k: (k == time, len(modes) > 2 and modes[k].sequential, k)
    )
    others = [k for k in range(len(modes)) if k not in longest]
    row_picker = _Picker(modes[down], indices[:, down], MAX_ROWS)
    column_picker = _Picker(modes[across], indices[:, across], MAX_COLUMNS)
    along = {down: 1, across: 0}.get(-1 if variables is None else variables)
    slices = []
    for fixed in fixed_positions(record, others, most):
        inside = (indices[:, others] == fixed).all(axis=1)
        rows, row_axis = row_picker.pick(inside)
        inside &= np.isin(indices[:, down], rows)
        columns, column_axis = column_picker.pick(inside)
        inside &= np.isin(indices[:, across], columns)

        cells = np.empty((len(rows), len(columns), len(modes)), np.int64)
        cells[..., others], cells[..., down], cells[..., across] = fixed, rows[:, None], columns
        flat = cells.reshape(-1, len(modes))
        model = fills(record, flat).reshape(cells.shape[:2])
        observed = np.full(model.shape, np.nan)
        at = places_in(rows, indices[inside, down]), places_in(columns, indices[inside, across])
        observed[at] = values[inside]
        completed = np.where(np.isnan(observed), model, observed)
        names, quantity = named(record, others, fixed), quantity_at(record, others, fixed)
        slices.append(Slice(names, row_axis, column_axis, observed, completed, quantity, along))
    return slices


class _Picker:
    """Picks at most ``most`` slices of one mode, given each observation's ``column`` in it."""

    def __init__(self, mode: Mode, column: Ints, most: int) -> None:
        self._mode, self._most = mode, most
        if mode.length > most:
            places = column if mode.sequence is None else np.argsort(mode.sequence)[column]
            self._seen, self._slot = np.unique(places, return_inverse=True)
            self._totals = np.bincount(self._slot)

    def pick(self, wanted: Bools) -> tuple[Ints, Axis]:
        """Positions that hold many of the ``wanted`` observations, in their natural order."""
        mode, most = self._mode, self._most
        places: Ints = np.arange(min(mode.length, most))
        note = ""
        if mode.length > most:
            counts = np.bincount(self._slot[wanted], minlength=len(self._seen))
            busiest = np.lexsort((-self._totals, -counts))[:most]
            before = np.r_[0, np.cumsum(counts)]
            ends = np.searchsorted(self._seen, self._seen + most)
            first = np.argmax(before[ends] - before[:-1])
            if mode.sequential and 2 * (ends[first] - first) >= most:  # mostly observed
                places += min(self._seen[first], mode.length - most)
                how = "one unbroken stretch"
            else:
                places, how = self._seen[np.sort(busiest)], "those with the most observations"
            note = f"{label_text(mode.name)}: {len(places)} of {mode.length:,} are shown, {how}."
        positions = in_order(mode, places)
        return positions, Axis(label_text(mode.name), mode.length, labels_of(mode, positions), note)
