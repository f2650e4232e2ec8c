"""Sparse observations of a tensor, with repeats folded."""

import operator
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from gaugeopt.arrays import Bools, Floats, Ints
from gaugeopt.errors import InputError
from gaugeopt.limits import MAX_MODE_LENGTH, MAX_OBSERVATIONS, MAX_ORDER
from gaugeopt.tensors.cells import Cells
from gaugeopt.tensors.sorting import cells_at, chunks, lexicographic_order

# Squares of values, summed over many cells, must stay finite.
MAX_MAGNITUDE = 1e140
# The mean and the scatter of many repeats are off by at most this share.
_ROUNDING = 1e-9


class Observations:
    """Observed cells of a tensor of any order from 2 up. A cell may be given more than once.

    ``indices`` has shape (n, p) and is zero-based; ``values`` has shape (n,). The attributes hold
    one row for each distinct cell, in lexicographic order: ``indices``, ``values`` (the mean of the
    cell's observations), ``counts``, and ``scatter`` (their squared deviations from that mean).
    """

    def __init__(self, indices: ArrayLike, values: ArrayLike, shape: Sequence[int]) -> None:
        self.shape = checked_shape(shape)
        numbers, self.span = _checked_values(values)
        cells = _checked_cells(indices, self.shape)
        if len(cells) != len(numbers):
            raise InputError(f"there are {len(cells)} rows of indices but {len(numbers)} values")
        once, no_scatter = np.broadcast_to(1, len(cells)), np.broadcast_to(0.0, len(cells))
        folded = _fold(cells, numbers, once, no_scatter, self.shape)
        self.indices, self.values, self.counts, self.scatter = folded

    def __repr__(self) -> str:
        return f"Observations({self.n} values in {len(self.values)} cells, shape={self.shape})"

    @cached_property
    def n(self) -> int:
        """The number of observations, repeats included."""
        return int(self.counts.sum())

    @cached_property
    def cells(self) -> Cells:
        return Cells(self.indices, self.shape)

    @cached_property
    def span(self) -> tuple[float, float]:
        """The least and the greatest value. Once rows are rebuilt, only their means are known."""
        return float(self.values.min()), float(self.values.max())

    @cached_property
    def least_loss(self) -> float:
        """The loss that no model gets below: that of each cell's own mean."""
        return float(self.scatter.sum()) / self.n

    def loss(self, predictions: Floats | float) -> float:
        """Mean squared error over all observations, given one prediction a distinct cell."""
        residual = self.values - predictions
        return float((self.counts * residual) @ residual) / self.n + self.least_loss


def is_binary(observations: Observations) -> bool:
    """Whether the values are zeros and ones, and some are each. Repeats may differ."""
    means, counts = observations.values, observations.counts
    if not 0 <= means.min() < means.max() <= 1:
        return False
    ones = (counts * means).round()
    exact = partial(np.allclose, rtol=_ROUNDING, atol=0)
    return exact(means, ones / counts) and exact(observations.scatter, ones * (1 - ones / counts))


def subset(observations: Observations, rows: Ints | Bools) -> Observations:
    """Some of the distinct cells, each with all its repeats, in the order asked for."""
    return rebuilt(observations, rows, observations.indices[rows], observations.shape)


def rebuilt(
    source: Observations, rows: Ints | Bools, indices: Ints, shape: tuple[int, ...]
) -> Observations:
    """The given rows of ``source``, moved to the distinct cells ``indices`` of a new ``shape``."""
    result = Observations.__new__(Observations)
    result.shape, result.indices = shape, indices
    result.values = source.values[rows]
    result.counts, result.scatter = _repeats_in(source.counts, source.scatter, rows)
    return result


def merged(
    indices: Ints, values: Floats, counts: Ints, scatter: Floats, shape: tuple[int, ...]
) -> Observations:
    """Unchecked rows that each stand for ``counts`` observations. There may be none."""
    result = Observations.__new__(Observations)
    result.shape = shape
    folded = _fold(indices, values, counts, scatter, shape)
    result.indices, result.values, result.counts, result.scatter = folded
    return result


def checked_shape(shape: Sequence[int]) -> tuple[int, ...]:
    try:
        lengths = tuple(operator.index(length) for length in shape)
    except TypeError:
        raise InputError(f"the shape must be a sequence of whole numbers, not {shape!r}") from None
    if not 2 <= len(lengths) <= MAX_ORDER:
        raise InputError(f"a tensor needs 2 to {MAX_ORDER} modes; this one has {len(lengths)}")
    for mode, length in enumerate(lengths):
        if not 1 <= length <= MAX_MODE_LENGTH:
            raise InputError(
                f"mode {mode} has length {length:,}; it must be from 1 to {MAX_MODE_LENGTH:,}"
            )
    return lengths


def checked_indices(indices: ArrayLike, shape: tuple[int, ...]) -> Ints:
    """``indices`` as an (n, p) int64 array of cells inside ``shape``."""
    return np.ascontiguousarray(_checked_cells(indices, shape), dtype=np.int64)


def _checked_cells(indices: ArrayLike, shape: tuple[int, ...]) -> Ints:
    """Integers are not copied, whatever their width and layout."""
    expected = f"indices must be whole numbers in an array of shape (n, {len(shape)})"
    try:
        cells = np.asarray(indices)
    except ValueError:
        raise InputError(f"{expected}; the rows differ in length") from None
    if cells.size == 0:
        return np.empty((0, len(shape)), np.int64)
    if cells.ndim != 2 or cells.shape[1] != len(shape) or cells.dtype.kind not in "iuf":
        raise InputError(f"{expected}, not {cells.dtype} of shape {cells.shape}")
    for rows in chunks(len(cells)):
        part = cells[rows]
        inside = part.min() >= 0 and all(part[:, k].max() < size for k, size in enumerate(shape))
        if not inside or (part.dtype.kind == "f" and (part != np.floor(part)).any()):
            wrong = (part < 0) | (part >= np.array(shape)) | (part != np.floor(part))
            row, mode = np.argwhere(wrong)[0]
            raise InputError(
                f"index {part[row, mode]} in row {rows.start + row} is out of range for mode "
                f"{mode}, which takes the whole numbers from 0 to {shape[mode] - 1}"
            )
    return cells.astype(np.int64) if cells.dtype.kind == "f" else cells


def _checked_values(values: ArrayLike) -> tuple[Floats, tuple[float, float]]:
    try:
        if np.iscomplexobj(values):
            raise TypeError("these are complex")
        numbers = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"values must be real numbers: {error}") from None
    if numbers.ndim != 1:
        raise InputError(f"values must have shape (n,), not {numbers.shape}")
    if len(numbers) == 0:
        raise InputError("there are no observations: at least one cell needs a value")
    if len(numbers) > MAX_OBSERVATIONS:
        raise InputError(f"{len(numbers):,} observations; the limit is {MAX_OBSERVATIONS:,}")
    least, most = float(numbers.min()), float(numbers.max())
    if not -MAX_MAGNITUDE <= least <= most <= MAX_MAGNITUDE:
        wrong = np.flatnonzero(~(np.abs(numbers) <= MAX_MAGNITUDE))
        value = numbers[wrong[0]]
        cause = "NaN" if np.isnan(value) else "infinite" if np.isinf(value) else f"{value:g}"
        raise InputError(
            f"the value in row {wrong[0]} is {cause}; values must be finite and at most "
            f"{MAX_MAGNITUDE:g} in size"
        )
    return numbers, (least, most)


def _repeats_in(counts: Ints, scatter: Floats, rows: Ints | Bools) -> tuple[Ints, Floats]:
    """The counts and the scatter of some rows. Zeros that nobody writes to take no memory."""
    own = counts[rows].astype(np.int64, copy=False)
    return own, scatter[rows] if scatter.any() else np.zeros(len(own))


def _fold(
    indices: Ints, values: Floats, counts: Ints, scatter: Floats, shape: tuple[int, ...]
) -> tuple[Ints, Floats, Ints, Floats]:
    """The same arrays with one row for each distinct cell, in order.

    Repeats are summed in sorted order and from the smallest: the mean then does not depend on the
    order of the rows, and equal repeats have a scatter of exactly zero.
    """
    order = lexicographic_order(indices, shape)
    cells = cells_at(indices, order)
    fresh = np.ones(len(order) + 1, bool)  # true where a cell starts, and past the last
    fresh[1:-1] = np.any([column[1:] != column[:-1] for column in cells.T], axis=0)
    repeats = np.flatnonzero(~(fresh[:-1] & fresh[1:]))
    rows, order = order[repeats], order[fresh[:-1]]
    for column in cells.T:  # in place, since a copy would be the peak of memory
        column[: len(order)] = column[fresh[:-1]]
    means, (totals, squares) = values[order], _repeats_in(counts, scatter, order)

    runs, starts = np.cumsum(fresh[repeats]) - 1, np.flatnonzero(fresh[repeats])
    places = repeats[starts] - starts + np.arange(len(starts))  # among the distinct cells
    rows = rows[np.lexsort((values[rows], runs))]
    weights, smallest = counts[rows], values[rows[starts]]
    totals[places] = np.bincount(runs, weights)
    excess = np.bincount(runs, weights * (values[rows] - smallest[runs]))
    means[places] = smallest + excess / totals[places]
    deviations = values[rows] - means[places][runs]
    squares[places] = np.bincount(runs, scatter[rows] + weights * deviations**2)
    return cells[: len(order)], means, totals, squares
