"""The ridge fit as a candidate for the centre."""

import math
from collections.abc import Sequence

import numpy as np

from gaugeopt.centers.contract import (
    Center,
    Estimate,
    PassEstimate,
    Resources,
    ShardedCells,
    Structure,
    fits_exactly,
)
from gaugeopt.centers.ridge.factors import Factors
from gaugeopt.centers.ridge.in_passes import RidgeInPasses
from gaugeopt.centers.ridge.search import Search, refitted
from gaugeopt.centers.ridge.sweep import Training, pass_cost
from gaugeopt.tensors.observations import Observations, subset
from gaugeopt.tensors.passes.by_slice import sorted_by_slice
from gaugeopt.tensors.passes.rows import Draw, Rows
from gaugeopt.tensors.passes.shards import InMemory

# The share of the cells that choose the rank and when to stop, and the most that it takes.
_TUNING_SHARE, _MOST_TUNING_CELLS = 0.1, 50_000
_FEWEST_CELLS = 300
# A usual search costs this many sweeps at this rank. None may cost more than so many times that.
_USUAL_SWEEPS, _USUAL_RANK, _MOST_OVERRUN = 100, 14, 4


class _Fitted(Estimate):
    def __init__(self, factors: Factors, cells: Observations) -> None:
        super().__init__(factors.tensor())
        self.factors = factors
        self.exact = fits_exactly(cells, self.tensor, sum(factors.freedom))


class Ridge(Center):
    """Slice effects plus a CP tensor, whose rank and penalty come from the cells themselves."""

    name = "ridge low rank"

    def cost(self, structure: Structure) -> float:
        """An array is left to the centres that average many models, which predict it better."""
        if structure.dense or structure.observed < _FEWEST_CELLS:
            return math.inf
        passes = (pass_cost(structure.observed, r, _USUAL_RANK) for r in structure.shape)
        return _USUAL_SWEEPS * sum(passes)

    def fit(
        self,
        cells: Observations,
        structure: Structure,
        resources: Resources,
        earlier: Sequence[Estimate] = (),
    ) -> Estimate:
        rows, threads, budget = Rows.of(cells), resources.threads, resources.budget
        share = min(_TUNING_SHARE, _MOST_TUNING_CELLS / len(cells.values))
        lots = Draw(int(resources.random.integers(2**63)), (share,)).lots(rows, threads)
        shards = InMemory(
            sorted_by_slice(rows, threads, cells.values.astype(np.float32), lots), threads
        )
        nonnegative = structure.nonnegative
        whole = Training(shards, cells.n, float(cells.scatter.sum()), 2, nonnegative)
        if earlier and isinstance(earlier[0], _Fitted):
            factors = earlier[0].factors
        else:
            tuning = subset(cells, lots == 1) if lots.any() else cells
            training = whole.without(tuning) if lots.any() else whole
            most_work = min(resources.work, _MOST_OVERRUN * self.cost(structure))
            factors = Search(training, tuning, resources.random, budget, most_work=most_work).run()
        return _Fitted(refitted(factors, whole, budget), cells)

    def in_passes(self, cells: ShardedCells) -> PassEstimate:
        return RidgeInPasses(self.name, cells)
