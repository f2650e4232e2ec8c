"""The search for objectives that lie in few of the cells, as those of the logistic loss do."""

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.search.local import Effort, Finds, LocalSearch
from gaugeopt.tensors.cells import Cells
from gaugeopt.tensors.thinning import thinned

# An objective lies in about ‖·‖₁² / ‖·‖₂² cells. A sample has this many times those, and at least
# so many. A smaller one finds worse atoms, and a larger one no better ones.
_MARGIN, _LEAST_CELLS = 4.0, 4096


class ThinnedSearch(LocalSearch):
    """Searches a sample where that saves half of the work, but for its last and thorough look."""

    def run(
        self, objective: Floats, effort: Effort, random: np.random.Generator, budget: Budget
    ) -> Finds:
        squares = objective @ objective
        count = int(_MARGIN * np.abs(objective).sum() ** 2 / squares) if squares else len(objective)
        if 2 * max(count, _LEAST_CELLS) > len(objective) or effort == self.thorough:
            return super().run(objective, effort, random, budget)
        rows, sampled = thinned(objective, max(count, _LEAST_CELLS), random)
        cells = Cells(self.cells.indices.take(rows, axis=0), self.cells.shape)
        return LocalSearch(cells, self.family, self._threads).run(sampled, effort, random, budget)
