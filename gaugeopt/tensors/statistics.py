"""Summaries of values that stay accurate at any scale."""

from dataclasses import dataclass

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.observations import Observations


@dataclass(frozen=True, eq=False)
class SliceSummary:
    """For each slice of a mode: its number of cells, their mean and their standard deviation."""

    counts: Ints
    means: Floats
    spreads: Floats

    @classmethod
    def of(cls, slices: Ints, values: Floats, length: int) -> "SliceSummary":
        counts = np.bincount(slices, None, length)
        means = np.bincount(slices, values, length) / counts.clip(1)
        deviations = values - means[slices]
        # Squares are taken of numbers near 1, since tiny ones would underflow.
        sizes = np.bincount(slices, np.abs(deviations), length) / counts.clip(1)
        sizes[sizes <= 1e-14 * np.abs(means)] = 0.0
        deviations /= np.where(sizes > 0, sizes, 1.0)[slices]
        return cls(
            counts,
            means,
            sizes * np.sqrt(np.bincount(slices, deviations**2, length) / counts.clip(1)),
        )


def mean_value(observations: Observations) -> float:
    """The mean of all observations. Exact when they are all equal."""
    first = observations.values[0]
    return float(first + observations.counts @ (observations.values - first) / observations.n)


def mean_tensor(cells: Observations, mode: int | None, nonnegative: bool) -> CPTensor:
    """The mean of each slice of ``mode``, or of all cells. An empty slice takes that of all."""
    mean, least = mean_value(cells), 0 if nonnegative else -np.inf
    if mode is None:
        return CPTensor.constant(max(mean, least), cells.shape)
    slices, length = cells.indices[:, mode], cells.shape[mode]
    counts = np.bincount(slices, cells.counts, length)
    totals = np.bincount(slices, cells.counts * cells.values, length)
    tensor = CPTensor.constant(1.0, cells.shape)
    tensor.factors[mode][:, 0] = np.where(counts > 0, totals / counts.clip(1), mean).clip(least)
    return tensor


def root_mean_square(values: Floats) -> float:
    """Safe from underflow, and 1 for all zeros, so that it can be divided by."""
    largest = float(np.abs(values).max())
    return largest * float(np.sqrt(np.mean((values / largest) ** 2))) if largest else 1.0


def shrunk_means(groups: Ints, values: Floats, length: int, least_prior: float = 0.0) -> Floats:
    """Each group's mean, less that of all ``values``, shrunk to zero as far as it may be chance.

    The shrinkage comes from a one-way analysis of variance, and is at least that of
    ``least_prior`` more values in each group. An empty group gets zero.
    """
    centred = values - values.mean()
    counts, totals = np.bincount(groups, None, length), np.bincount(groups, centred, length)
    used, size = np.count_nonzero(counts), len(values)
    if not 1 < used < size:
        return np.zeros(length)
    between = totals @ (totals / counts.clip(1))
    noise = max(0.0, centred @ centred - between) / (size - used)
    signal = (between - (used - 1) * noise) / (size - counts @ counts / size)
    if signal <= 0:
        return np.zeros(length)
    return np.asarray(totals / (counts.clip(1) + max(least_prior, noise / signal)))


def rows_by_group(groups: Ints, count: int) -> list[Ints]:
    """For each of ``count`` groups, the rows of ``groups`` that name it, in order."""
    ends = np.cumsum(np.bincount(groups, minlength=count))[:-1]
    return np.split(np.argsort(groups, kind="stable"), ends)


def average_precision(values: Floats, predictions: Floats, weights: Floats | Ints) -> float:
    """For each one among 0/1 ``values``, the share of ones among all that are predicted as high.

    This is the mean of those shares. A value may be the mean of repeats, which ``weights`` count.
    """
    ranks = np.unique(-predictions, return_inverse=True)[1]
    ones, cells = np.bincount(ranks, weights * values), np.bincount(ranks, weights)
    return float(ones @ (ones.cumsum() / cells.cumsum().clip(1e-300)) / ones.sum())
