"""Sparse observations of a tensor, with repeats folded."""

import operator
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from gaugeopt.arrays import Bools, Floats, Ints
from gaugeopt.errors import InputError
from gaugeopt.limits import MAX_MODE_LENGTH, MAX_OBSERVATIONS, MAX_ORDER
from gaugeopt.runtime.lookahead import map_ahead
from gaugeopt.tensors.cells import Cells
from gaugeopt.tensors.sorting import CHUNK, SortedCells, chunks, lexicographic_order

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
        self.indices, self.values, self.counts, self.scatter = _fold(cells, numbers, self.shape)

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
    if len(result.values) > CHUNK and (source.counts == 1).all() and not source.scatter.any():
        result.counts, result.scatter = _once_each(len(result.values))
    else:
        result.counts, result.scatter = source.counts[rows], source.scatter[rows]
    return result


def merged(
    indices: Ints, values: Floats, counts: Ints, scatter: Floats, shape: tuple[int, ...]
) -> Observations:
    """Unchecked rows that each stand for ``counts`` observations. There may be none."""
    order = lexicographic_order(indices, shape)
    indices, values, counts = indices[order].astype(np.int64), values[order], counts[order]
    fresh = np.diff(indices, axis=0, prepend=-1).any(axis=1)
    cell, first = np.cumsum(fresh) - 1, values[fresh]
    result = Observations.__new__(Observations)
    result.shape, result.indices = shape, indices[fresh]
    result.counts = np.bincount(cell, counts).astype(np.int64)
    result.values = first + np.bincount(cell, counts * (values - first[cell])) / result.counts
    squares = scatter[order] + counts * (values - result.values[cell]) ** 2
    result.scatter = np.bincount(cell, squares).astype(np.float64)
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


def _once_each(cells: int) -> tuple[Ints, Floats]:
    """Counts and scatter without repeats. Zeros that nobody writes to take no memory."""
    return np.ones(cells, np.int64), np.zeros(cells)


def _fold(
    indices: Ints, values: Floats, shape: tuple[int, ...]
) -> tuple[Ints, Floats, Ints, Floats]:
    cells, means, repeats = _distinct(SortedCells(indices, shape), values, len(shape))
    counts, scatter = _once_each(len(means))  # in the memory that the sorting has just freed
    for rows, own_counts, own_scatter in filter(None, repeats):
        counts[rows], scatter[rows] = own_counts, own_scatter
    return cells, means, counts, scatter


def _distinct(
    ordered: SortedCells, values: Floats, order: int
) -> tuple[Ints, Floats, list[tuple[Ints, Ints, Floats] | None]]:
    """The cells, their means, and for each block its repeated cells' rows, counts and scatter."""
    blocks = list(ordered.blocks())
    firsts = list(map_ahead(ordered.first_of_cell, blocks))
    ends = np.cumsum([0, *map(np.count_nonzero, firsts)])
    cells, means = np.empty((ends[-1], order), np.int64), np.empty(ends[-1])

    def fold(k: int) -> tuple[Ints, Ints, Floats] | None:
        own, starts = slice(ends[k], ends[k + 1]), np.flatnonzero(firsts[k])
        numbers = values.take(ordered.rows(blocks[k]))
        ordered.read_cells(blocks[k], starts, cells[own])
        means[own] = numbers.take(starts)
        if len(starts) == len(numbers):
            return None
        counts = np.diff(starts, append=len(numbers))
        repeated = np.flatnonzero(counts > 1)
        means[own][repeated], scatter = _summarise(numbers, starts[repeated], counts[repeated])
        return own.start + repeated, counts[repeated], scatter

    return cells, means, list(map_ahead(fold, range(len(blocks))))


def _summarise(numbers: Floats, starts: Ints, counts: Ints) -> tuple[Floats, Floats]:
    """The mean and the scatter of the runs of ``numbers`` that have these starts and counts.

    Repeats are summed in sorted order and from the smallest: the mean then does not depend on the
    order of the rows, and equal repeats have a scatter of exactly zero.
    """
    runs, firsts = np.arange(len(counts)).repeat(counts), np.cumsum(counts) - counts
    values = numbers.take((starts - firsts).take(runs) + np.arange(len(runs)))
    many = np.flatnonzero((counts > 2).take(runs))  # two numbers add up the same either way
    values[many] = values[many[np.lexsort((values[many], runs[many]))]]
    smallest = np.minimum.reduceat(values, firsts)
    means = smallest + np.add.reduceat(values - smallest.take(runs), firsts) / counts
    return means, np.add.reduceat((values - means.take(runs)) ** 2, firsts)
