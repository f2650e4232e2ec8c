"""Passes that sum up shards of ``Rows``: their size and range, their slices, a model's errors."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.passes import kernels
from gaugeopt.tensors.passes.rows import Draw, Rows
from gaugeopt.tensors.passes.shards import Shards
from gaugeopt.tensors.sorting import chunks


@dataclass(frozen=True)
class Extent:
    """``rows`` that hold ``count`` observations, from ``least`` to ``most``.

    ``scatter`` is the total of the rows, and ``squares`` the sum of the squared observations.
    """

    rows: int
    count: int
    least: float
    most: float
    scatter: float
    squares: float

    @classmethod
    def of(cls, shards: Shards) -> Extent:
        rows, count, least, most, scatter, squares = zip(*shards.map(_extent), strict=True)
        return cls(sum(rows), sum(count), min(least), max(most), sum(scatter), sum(squares))

    @property
    def size(self) -> float:
        """Values divided by this can be squared."""
        return max(self.most, -self.least) or 1.0


def slice_moments(shards: Shards, shape: tuple[int, ...], draw: Draw, unit: float) -> list[Floats]:
    """For each mode the count, mean and deviation of each slice's rows in lot 0. Shapes (3, r).

    Values must be of order 1 in multiples of ``unit``.
    """
    (total,) = shards.add_up(_moments, _unchanged, [None], draw, unit, size=24 * sum(shape))
    return [
        np.array([counts, unit * means, unit * np.sqrt(squares / counts.clip(1))])
        for counts, means, squares in total.modes
    ]


def extreme_rows(shards: Shards, mode: int | None) -> list[Rows]:
    """Each shard's rows of least and greatest value, in each slice of ``mode`` if there is one."""
    return shards.map(_extremes, mode)


def mean_square_error(shards: Shards, tensor: CPTensor, extent: Extent) -> float:
    return (
        sum(shards.map(_misfit, tensor.weights, *tensor.factors)) + extent.scatter
    ) / extent.count


def absolute_errors(shards: Shards, tensor: CPTensor, mode: int | None, scales: Floats) -> Shards:
    """The rows with their errors for values, each over the scale of its slice of any ``mode``."""
    return shards.derive(_errors, mode, scales, tensor.weights, *tensor.factors)


def _extent(rows: Rows, _threads: int) -> tuple[int, int, float, float, float, float]:
    values, scatter = rows.values, float(rows.scatter.sum())
    count = int(rows.counts.sum()) if len(rows.counts) else len(values)
    least, most = float(values.min(initial=np.inf)), float(values.max(initial=-np.inf))
    return len(values), count, least, most, scatter, scatter + _weighted_squares(rows, values)


def _weighted_squares(rows: Rows, values: Floats) -> float:
    if not len(rows.counts):
        return float(values @ values)
    return float(sum(rows.counts[part] @ values[part] ** 2 for part in chunks(len(values))))


@dataclass(frozen=True, eq=False)
class _Moments:
    """For each mode the counts, the means, and the squared deviations from those."""

    modes: list[Floats]

    def __add__(self, other: _Moments) -> _Moments:
        modes = []
        for mine, theirs in zip(self.modes, other.modes, strict=True):
            counts, apart = mine[0] + theirs[0], theirs[1] - mine[1]
            share = theirs[0] / counts.clip(1)
            squares = mine[2] + theirs[2] + apart**2 * mine[0] * share
            modes.append(np.array([counts, mine[1] + share * apart, squares]))
        return _Moments(modes)


def _moments(rows: Rows, threads: int, _part: None, draw: Draw, unit: float) -> _Moments:
    lots = draw.lots(rows, threads)

    def of_mode(mode: int) -> Floats:
        moments = np.zeros((rows.shape[mode], 4))
        kernels.moments_by_slice(rows.indices, mode, lots, rows.values, unit, moments)
        counts, first, sums, squares = moments.T
        shift = sums / counts.clip(1)
        return np.array([counts, first + shift, (squares - shift * sums).clip(0)])

    return _Moments(parallel_map(of_mode, range(len(rows.shape)), threads))


def _extremes(rows: Rows, _threads: int, mode: int | None) -> Rows:
    values = rows.values
    if mode is None:
        ends = [values.argmin(), values.argmax()] if len(values) else []
        return rows.take(np.unique(np.array(ends, np.int64)))
    slices, found = rows.indices[:, mode], np.full((2, rows.shape[mode]), -1)
    for places, extreme, start in zip(
        found, (np.minimum, np.maximum), (np.inf, -np.inf), strict=True
    ):
        ends_by_slice = np.full(len(places), start)
        for part in chunks(len(values)):
            own = slices[part].astype(np.intp)
            extreme.at(ends_by_slice, own, values[part])
            reached = np.flatnonzero(values[part] == ends_by_slice[own])
            places[own[reached]] = part.start + reached
    return rows.take(np.unique(found[found >= 0]))


def _residuals(rows: Rows, threads: int, weights: Floats, factors: tuple[Floats, ...]) -> Floats:
    predictions = CPTensor(weights, factors).predict(rows.indices, threads)
    return np.subtract(rows.values, predictions, out=predictions)


def _misfit(rows: Rows, threads: int, weights: Floats, *factors: Floats) -> float:
    return _weighted_squares(rows, _residuals(rows, threads, weights, factors))


def _errors(
    rows: Rows, threads: int, mode: int | None, scales: Floats, weights: Floats, *factors: Floats
) -> Rows:
    errors = _residuals(rows, threads, weights, factors)
    for part in chunks(len(errors)):
        slices = 0 if mode is None else rows.indices[part, mode]
        errors[part] = np.abs(errors[part]) / scales[slices]
    return replace(rows, values=errors)


def _unchanged(total: Any, *_: Any) -> Any:
    return total
