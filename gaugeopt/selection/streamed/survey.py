"""What a few passes tell before any model is fitted: held-out cells, units and limits."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.ball.limits import Limits
from gaugeopt.ball.options import Options
from gaugeopt.centers.contract import Structure
from gaugeopt.centers.ridge.sweep import Training
from gaugeopt.errors import InputError
from gaugeopt.selection.survey.ranges import find_limits
from gaugeopt.selection.survey.variables import mode_of_variables
from gaugeopt.selection.units import PLAIN, Units, variable_of, with_values
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.passes.by_slice import CellsBySlice, sorted_by_slice
from gaugeopt.tensors.passes.rows import Draw, Rows, gathered
from gaugeopt.tensors.passes.shards import Shards
from gaugeopt.tensors.passes.summaries import Extent, extreme_rows, slice_moments
from gaugeopt.tensors.sorting import chunks
from gaugeopt.tensors.statistics import SliceSummary

# This share of the cells tunes the fit, and as many measure it, up to so many cells of each. That
# measures an error to within half a percent.
_HELD_SHARE, _MOST_HELD = 0.05, 100_000
# A variable's scale leans on the usual one as if on this many more cells, while it has under the
# second figure. With more, a variable that never varies is taken to be constant.
_PRIOR_CELLS, _ENOUGH_CELLS = 2, 20
_CONSTANT = 1e-9
# A longer mode holds people or products. Those differ in size but share a unit, and giving each its
# own would let the noise of the smallest decide the fit.
_MOST_VARIABLES = 1000


@dataclass(frozen=True, eq=False)
class Survey:
    """``shards`` hold ``Rows``. ``draw`` puts the ``tuning`` cells in lot 1 and the ``test`` in 2.

    ``counts`` has the number of the other rows in each slice of each mode, and ``means`` their mean
    for each variable. Neither those nor the ``units`` owe anything to a held-out cell.
    """

    shards: Shards
    extent: Extent
    draw: Draw
    tuning: Observations
    test: Observations
    counts: list[Ints]
    means: Floats
    units: Units
    limits: Limits | None
    nonnegative: bool

    @classmethod
    def of(cls, shards: Shards, structure: Structure, options: Options) -> Survey:
        extent = Extent.of(shards)
        draw = Draw(options.seed, (min(_HELD_SHARE, _MOST_HELD / extent.rows),) * 2)
        tuning, test = draw.fetch(shards, 1, 2)
        if not 0 < min(tuning.n, test.n) <= tuning.n + test.n < extent.count:
            raise InputError(
                f"{extent.count:,} observations lie in too few cells for a fit in passes: "
                "leave out the scheduler"
            )
        summaries = [
            SliceSummary(counts.astype(np.int64), means, spreads)
            for counts, means, spreads in slice_moments(shards, structure.shape, draw, extent.size)
        ]
        mode = structure.variables
        if mode is None and options.variables is None:
            long = [k for k, length in enumerate(structure.shape) if length > _MOST_VARIABLES]
            mode = mode_of_variables(summaries, [*structure.ordered, *long])
        whole = _pooled(summaries[0], extent.size)
        summary = whole if mode is None else summaries[mode]
        means = np.where(summary.counts > 0, summary.means, whole.means)
        units = _units(replace(summary, means=means), mode, options.nonnegative)
        telling = gathered([Rows.of(tuning), *extreme_rows(shards, mode)])
        limits = find_limits(telling, mode, options)
        counts = [summary.counts for summary in summaries]
        return cls(
            shards, extent, draw, tuning, test, counts, means, units, limits, options.nonnegative
        )

    def standardised(self, cells: Observations) -> Observations:
        variables = variable_of(cells.indices, self.units.mode)
        standard = with_values(cells, self.units.targets(cells.values, variables))
        standard.scatter = (np.sqrt(cells.scatter) / self.units.scales[variables]) ** 2
        return standard

    @cached_property
    def training(self) -> Training:
        """All cells, standardised and sorted, with those held out as the second group."""
        scatter = sum(self.shards.map(_scatter, self.units)) if self.extent.scatter else 0.0
        shards = self.shards.derive(_sorted, self.units, self.draw)
        return Training(shards, self.extent.count, scatter, 2, self.nonnegative)


def _pooled(summary: SliceSummary, size: float) -> SliceSummary:
    shares, first = summary.counts / summary.counts.sum(), summary.means[summary.counts.argmax()]
    mean = first + shares @ (summary.means - first)
    variance = shares @ (((summary.means - mean) / size) ** 2 + (summary.spreads / size) ** 2)
    return SliceSummary(
        summary.counts.sum(keepdims=True), np.array([mean]), size * np.sqrt([variance])
    )


def _units(summary: SliceSummary, mode: int | None, nonnegative: bool) -> Units:
    """Nonnegative factors cannot undo an offset, so then the values are only scaled."""
    offsets = summary.means * (not nonnegative)
    scales = np.hypot(summary.spreads, summary.means - offsets)
    varying = scales > _CONSTANT * np.abs(offsets)
    usual = float(np.median(scales[varying])) if varying.any() else 1.0
    few = summary.counts < _ENOUGH_CELLS
    trust = np.where(few, varying * (summary.counts - 1) / (summary.counts + _PRIOR_CELLS - 1), 1.0)
    scales = np.where(varying, scales, _CONSTANT * np.where(offsets, np.abs(offsets), usual))
    scales = scales**trust * usual ** (1 - trust)
    ones = np.ones(len(scales))
    return Units(mode, PLAIN * ones, 0 * ones, offsets, scales, np.inf * ones)


def _scatter(rows: Rows, _threads: int, units: Units) -> float:
    repeated = np.flatnonzero(rows.scatter > 0)
    scales = units.scales[variable_of(rows.indices[repeated], units.mode)]
    return float(np.sum((np.sqrt(rows.scatter[repeated]) / scales) ** 2))


def _sorted(rows: Rows, threads: int, units: Units, draw: Draw) -> tuple[CellsBySlice, ...]:
    targets = np.empty(len(rows.values), np.float32)
    for part in chunks(len(targets)):
        at = 0 if units.mode is None else rows.indices[part, units.mode]
        targets[part] = (rows.values[part] - units.offsets[at]) / units.scales[at]
    return sorted_by_slice(rows, threads, targets, draw.lots(rows, threads).clip(max=1))
