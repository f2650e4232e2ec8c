"""What a few passes tell before any model is fitted: held-out cells, units and limits."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gaugeopt.ball.options import Options
from gaugeopt.centers.catalogue import CENTERS
from gaugeopt.centers.contract import PassEstimate, ShardedCells, Structure
from gaugeopt.errors import InputError
from gaugeopt.selection.survey.ranges import find_limits
from gaugeopt.selection.survey.variables import mode_of_variables
from gaugeopt.selection.units import Units, variable_of
from gaugeopt.selection.validation.holdout import Holdout
from gaugeopt.tensors.observations import Observations, subset
from gaugeopt.tensors.passes.rows import Draw, Rows, gathered
from gaugeopt.tensors.passes.shards import Shards
from gaugeopt.tensors.passes.summaries import Extent, extreme_rows, slice_moments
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


class Survey:
    """``shards`` hold ``Rows``. ``draw`` puts the cells of the ``holdout`` in lot 1.

    ``counts`` has the number of the other rows in each slice of each mode, and ``means`` their mean
    for each variable. Neither those nor the ``units`` owe anything to a held-out cell.
    """

    def __init__(self, shards: Shards, structure: Structure, options: Options) -> None:
        self.shards, self.extent = shards, Extent.of(shards)
        share = min(_HELD_SHARE, _MOST_HELD / self.extent.rows)
        self.draw = Draw(options.seed, (2 * share,))
        (held,) = self.draw.fetch(shards, 1)
        tunes = Draw(options.seed, (share,)).lots(Rows.of(held), 1) == 1
        if tunes.all() or not tunes.any() or held.n == self.extent.count:
            raise InputError(
                f"{self.extent.count:,} observations lie in too few cells for a fit in passes: "
                "leave out the scheduler"
            )
        moments = slice_moments(shards, structure.shape, self.draw, self.extent.size)
        summaries = [SliceSummary(n.astype(np.int64), *others) for n, *others in moments]
        mode = structure.variables
        if mode is None and options.variables is None:
            long = [k for k, length in enumerate(structure.shape) if length > _MOST_VARIABLES]
            mode = mode_of_variables(summaries, [*structure.ordered, *long])
        whole = _pooled(summaries[0], self.extent.size)
        summary = whole if mode is None else summaries[mode]
        self.means = np.where(summary.counts > 0, summary.means, whole.means)
        self.units = _units(replace(summary, means=self.means), mode, options.nonnegative)
        self.tuning, self.counts = subset(held, tunes), [summary.counts for summary in summaries]
        telling = gathered([Rows.of(self.tuning), *extreme_rows(shards, mode)])
        self.limits = find_limits(telling, mode, options)
        self.structure = replace(structure, variables=mode, nonnegative=options.nonnegative)
        self.holdout = Holdout.of_cells(held, tunes, np.arange(len(tunes)), [], " drawn at random")

    @cached_property
    def training(self) -> PassEstimate:
        """The first centre that can be fitted in passes, with the cells laid out as it needs."""
        units = self.units
        cells = ShardedCells(
            self.shards, self.extent, self.draw, units.mode, units.offsets, units.scales,
            self._standardised(self.holdout.held), self._standardised(self.tuning),
            self.structure.nonnegative,
        )  # fmt: skip
        return next(filter(None, (center.in_passes(cells) for center in CENTERS)))

    def _standardised(self, cells: Observations) -> Observations:
        standard = self.units.observations(cells)
        scales = self.units.scales[variable_of(cells.indices, self.units.mode)]
        standard.scatter = (np.sqrt(cells.scatter) / scales) ** 2
        return standard


def _pooled(summary: SliceSummary, size: float) -> SliceSummary:
    shares, first = summary.counts / summary.counts.sum(), summary.means[summary.counts.argmax()]
    mean = first + shares @ (summary.means - first)
    variance = shares @ (((summary.means - mean) / size) ** 2 + (summary.spreads / size) ** 2)
    return SliceSummary(
        summary.counts.sum(keepdims=True), np.array([mean]), size * np.sqrt([variance])
    )


def _units(summary: SliceSummary, mode: int | None, nonnegative: bool) -> Units:
    """Nonnegative factors cannot undo an offset, so then the values are only scaled."""
    units = Units.standardising(summary, mode, centred=not nonnegative)
    offsets = units.offsets
    varying = np.hypot(summary.spreads, summary.means - offsets) > _CONSTANT * np.abs(offsets)
    usual = float(np.median(units.scales[varying])) if varying.any() else 1.0
    few = summary.counts < _ENOUGH_CELLS
    trust = np.where(few, varying * (summary.counts - 1) / (summary.counts + _PRIOR_CELLS - 1), 1.0)
    sizes = np.where(offsets, np.abs(offsets), usual)
    scales = np.where(varying, units.scales, _CONSTANT * sizes)
    return replace(units, scales=scales**trust * usual ** (1 - trust))
