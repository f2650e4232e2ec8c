"""One pass: solve all the rows of one mode, given the others. A sweep is a pass for each mode.

This is alternating least squares, made variational: the other modes' variances add to the penalty,
which keeps slices of few cells from misleading the rest and lets needless components fade.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.centers.ridge.factors import Factors, empty_table, padded, width_for
from gaugeopt.centers.ridge.prior import Prior
from gaugeopt.centers.ridge.solve_kernels import solve_slices
from gaugeopt.centers.ridge.sum_kernels import slice_sums
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.tensors.lanes import SHORT
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.passes.by_slice import CellsBySlice
from gaugeopt.tensors.passes.shards import Shards
from gaugeopt.tensors.sorting import chunks

_Item = TypeVar("_Item")

# The sums of one range of slices take at most this many numbers, and a thread solves so many.
_NUMBERS_A_RANGE, _NUMBERS_A_BLOCK = 1 << 22, 1 << 17
LEAST_NOISE = 1e-13
"""Values of order 1 are stored in single precision."""
# A component is needless if it adds less than this share of the noise, and less than this share of
# the error that comes of estimating its entries. One under the last share cannot be rescaled.
_NEEDLESS, _OF_ITS_COST, _FADED = 2e-3, 0.3, 1e-7


@dataclass(frozen=True, eq=False)
class Training:
    """``shards`` of one ``CellsBySlice`` a mode, of which the first ``groups`` groups are fitted.

    Those hold ``count`` observations, with a total ``scatter`` round the means of repeated cells.
    """

    shards: Shards
    count: int
    scatter: float = 0.0
    groups: int = 1
    nonnegative: bool = False

    def without(self, *held_out: Observations) -> Training:
        """Only the first group, given all the cells of the second."""
        count = self.count - sum(cells.n for cells in held_out)
        scatter = self.scatter - sum(float(cells.scatter.sum()) for cells in held_out)
        return replace(self, count=count, scatter=max(scatter, 0.0), groups=1)


@dataclass(frozen=True, eq=False)
class _Step:
    """What a pass needs besides the tables."""

    mode: int
    groups: int
    weights: Floats
    mean: Floats
    penalty: Floats
    noise: float
    nonnegative: bool


class _Totals(NamedTuple):
    """Over some slices that were solved.

    ``first``, ``second`` and ``inverses`` are for ``Prior.learned``. ``squares`` sums, over the
    cells, the products of a constant and the components.
    """

    first: Floats
    second: Floats
    squares: Floats
    inverses: Floats
    misfit: float
    freedom: float


def solve_mode(factors: Factors, mode: int, training: Training) -> Factors:
    if not factors.on_trial:
        share = min(_NEEDLESS, _OF_ITS_COST * sum(factors.shape) / training.count)
        factors = factors.pruned(mode, share * factors.noise, training.nonnegative)
    size, known = len(factors.weights), len(factors.weights) - factors.on_trial
    prior = factors.priors[mode].mapped(np.diag(factors.weights))
    if factors.on_trial:  # together, they may explain what is left
        trial = Prior.standard(factors.on_trial, factors.noise / factors.on_trial)
        prior = prior.keeping(np.arange(known)).joined(trial)
    noise = factors.noise * factors.caution
    step = _Step(
        mode, training.groups, factors.weights, prior.mean, noise * prior.precision(), noise,
        training.nonnegative,
    )  # fmt: skip
    length = factors.shape[mode]
    ranges = _ranges(length, size)
    sent = 4 * length * sums_a_slice(size)
    solved = training.shards.add_up(_sums, _solve, ranges, step, *factors.tables, size=sent)
    total = _added([totals for _, totals in solved])

    weights = np.sqrt(total.squares.diagonal() / training.count)
    alive = weights**2 > _FADED * factors.noise
    alive[0] = True
    weights[0], weights[~alive] = 1.0, 1.0
    table = empty_table(length, size)
    units = np.array([1 / weights, (np.arange(size) < known) / weights**2], np.float32)
    for slices, (rows, _) in zip(ranges, solved, strict=True):
        np.multiply(rows, units, out=table[slices.start : slices.stop, :, :size])
    doubt = np.zeros((size, size))
    doubt[np.tril_indices(size)] = noise * total.inverses.sum(axis=1)
    prior = prior.learned(
        length, total.first, total.second, doubt + np.tril(doubt, -1).T,
        cautiously=training.nonnegative,
    )  # fmt: skip
    freedom = _with(factors.freedom, mode, total.freedom)
    misfit = max(total.misfit, 0.0) + training.scatter
    spare = max(training.count - sum(freedom), 0.1 * training.count)
    factors = replace(
        factors,
        tables=_with(factors.tables, mode, table),
        weights=weights,
        priors=_with(factors.priors, mode, prior.mapped(np.diag(1 / weights))),
        overlaps=_with(
            factors.overlaps, mode, total.squares / np.outer(weights, weights) / training.count
        ),
        freedom=freedom,
        noise=max(misfit / spare, LEAST_NOISE),
    )
    return factors if alive.all() else factors.keeping(alive)


def pass_cost(cells: int, slices: int, rank: int) -> float:
    """About the seconds of one core that a pass takes, from timings."""
    width = width_for(rank + 1)
    return 5e-4 + 6e-7 * width**2 + cells * (4e-9 + 6e-11 * width**2) + slices * 1e-10 * width**3


def sums_a_slice(unknowns: int) -> int:
    return (unknowns + 1) * (unknowns + 2) // 2 + unknowns


def _ranges(length: int, unknowns: int) -> list[range]:
    size = max(1, _NUMBERS_A_RANGE // sums_a_slice(unknowns))
    return [range(part.start, part.stop) for part in chunks(length, size)]


def _sums(
    shard: tuple[CellsBySlice, ...], threads: int, slices: range, step: _Step, *tables: Floats
) -> Floats:
    flat = [table.reshape(-1) for table in tables]
    own, size = flat.pop(step.mode), len(step.weights)
    summing = partial(slice_sums, tuple(flat), own, padded(step.weights), size)
    return shard[step.mode].sums(summing, sums_a_slice(size), slices, step.groups, threads)


def _solve(
    sums: Floats, threads: int, slices: range, step: _Step, *tables: Floats
) -> tuple[Floats, _Totals]:
    """The new rows (m, 2, d) of the ``slices``, and their totals."""
    size = len(step.weights)
    old = tables[step.mode][slices.start : slices.stop, 0, :size]
    rows = np.empty((len(slices), 2, size), np.float32)

    def solve(block: slice) -> _Totals:
        means, doubts = old[block] * step.weights, np.empty(old[block].shape)
        found = solve_slices(sums[block], means, step.mean, step.penalty, step.nonnegative, doubts)
        rows[block, 0], rows[block, 1] = means, step.noise * doubts
        away, means[:, 0] = means - step.mean, 1.0
        squares = (means.T * sums[block, 0]) @ means
        return _Totals(np.ones(len(away)) @ away, away.T @ away, squares, *found)

    blocks = chunks(len(slices), max(SHORT, _NUMBERS_A_BLOCK // sums.shape[1]))
    return rows, _added(parallel_map(solve, blocks, threads))


def _added(parts: list[_Totals]) -> _Totals:
    return _Totals._make(map(sum, zip(*parts, strict=True)))


def _with(items: tuple[_Item, ...], position: int, item: _Item) -> tuple[_Item, ...]:
    return (*items[:position], item, *items[position + 1 :])
