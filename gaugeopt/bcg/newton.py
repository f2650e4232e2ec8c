"""The active set for any smooth convex loss: Newton steps on the weights.

Each step solves the least-squares problem that agrees with the loss near the present point. Its
slopes are exact. Its Gram matrix only steers, so that comes from a sample of the cells whose
curvatures are rounded to a few values, which makes it a sum of popcounts.
"""

import numpy as np

from gaugeopt.arrays import Atoms, Floats
from gaugeopt.bcg.active_set import InMemorySet, within
from gaugeopt.bcg.corral import Corral, tabulated
from gaugeopt.bcg.problem import Problem, Standing
from gaugeopt.runtime.budget import Budget
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.tensors.cells import Cells
from gaugeopt.tensors.lanes import LANES
from gaugeopt.tensors.packing import Packing
from gaugeopt.tensors.sorting import chunks
from gaugeopt.tensors.thinning import thinned

# The sample has this many cells for each atom, and at least so many.
_CELLS_AN_ATOM, _LEAST_CELLS = 8, 4096
# Curvatures are rounded to this many values in each doubling, and are at least this share of the
# largest. A sure cell has next to none, and would let atoms that differ in it seem dependent.
_LEVELS, _FLATTEST = 4, 1e-7
# A step is halved until it gains this share of what its slope promises, but not for ever.
_ENOUGH, _MOST_HALVINGS = 0.1, 50
# Relative changes below this, in the loss or in the weights, are rounding.
_ROUNDING = 1e-14
# Control goes back this often, since new atoms may gain more than better weights.
_STEPS_AT_A_TIME = 3


class NewtonSet(InMemorySet):
    def __init__(self, problem: Problem, radius: float) -> None:
        super().__init__(problem, radius)
        self._random = np.random.default_rng(0)
        self.reset(self.atoms, self.weights)

    def standing(self) -> Standing:
        return self._standing

    def resize(self, radius: float) -> None:
        self.radius = radius
        if self.weights.sum() > radius:
            self.reset(self.atoms, self.weights)

    def reset(self, atoms: Atoms, weights: Floats) -> None:
        weights = within(weights, self.radius)
        point = self.problem.packing.combine(atoms, weights)
        self._move(atoms, weights, point, self.problem.standing(point))

    def descend(self, gap_estimate: float, budget: Budget) -> None:
        for _ in range(_STEPS_AT_A_TIME):
            gap = 2 * (self.radius * self._values.max(initial=0.0) - self._standing.worth)
            if gap < gap_estimate or not self._step(self.atoms[:0], budget):
                return

    def add(self, atoms: Atoms, budget: Budget) -> bool:
        return len(atoms) > 0 and self._step(atoms, budget)

    def _step(self, new: Atoms, budget: Budget) -> bool:
        """Towards the best weights of the quadratic model, as far as the loss itself agrees."""
        problem, before = self.problem, self._standing
        pool, weights = np.vstack([self.atoms, new]), np.pad(self.weights, (0, len(new)))
        if budget.exhausted or not len(pool):
            return False
        values = np.append(self._values, problem.packing.correlate(new, before.objective))
        goal = self._model_optimum(pool, weights, values, budget)
        direction = goal - weights
        promised = 2 * float(values @ direction)
        if np.abs(direction).sum() <= _ROUNDING * weights.sum():
            return False
        end, share = problem.packing.combine(pool, goal), 1.0
        for _ in range(_MOST_HALVINGS):
            point = end if share == 1 else self._point + share * (end - self._point)
            after = problem.standing(point)
            if before.loss - after.loss >= _ENOUGH * share * promised - _ROUNDING * before.loss:
                self._move(pool, goal - (1 - share) * direction, point, after)
                return True
            share /= 2
        return False

    def _model_optimum(
        self, pool: Atoms, weights: Floats, values: Floats, budget: Budget
    ) -> Floats:
        packing = self._sample(max(_LEAST_CELLS, _CELLS_AN_ATOM * len(pool)))
        columns, matrix = packing.pack(pool), np.empty((len(pool), len(pool)))

        def fill(rows: slice) -> None:
            block = packing.gram(columns[rows], columns[: rows.stop])
            matrix[rows, : rows.stop], matrix[: rows.stop, rows] = block, block.T

        parallel_map(fill, list(chunks(len(pool), LANES))[::-1], self.problem.threads)
        gram, linear = tabulated(matrix), values + matrix @ weights
        size = matrix.diagonal().max() or 1.0
        corral = Corral(self.radius, size, np.abs(linear).max() ** 2 / size)
        members = corral.improve(gram, linear, corral.reset(gram, linear, self.weights), budget)
        goal = np.zeros(len(pool))
        goal[members] = corral.weights
        return goal

    def _sample(self, count: int) -> Packing:
        """The cells of the least-squares problem that agrees with the loss near the point."""
        problem, cells = self.problem, self.problem.cells
        curvatures: Floats = (
            problem.weights * problem.loss.curvature(problem.offset + self._point) / 2
        )
        curvatures = curvatures.clip(max(_FLATTEST * curvatures.max(), 1e-100))
        if count < len(cells):
            rows, curvatures = thinned(curvatures, count, self._random)
            cells = Cells(cells.indices.take(rows, axis=0), cells.shape)
        rounded = np.exp2(np.rint(_LEVELS * np.log2(curvatures / curvatures.min())) / _LEVELS)
        return Packing(cells, problem.family, rounded * curvatures.min())

    def _move(self, atoms: Atoms, weights: Floats, point: Floats, standing: Standing) -> None:
        self.atoms = atoms[weights > 0]
        self.weights, self._point, self._standing = weights[weights > 0], point, standing
        self._values = self.problem.packing.correlate(self.atoms, standing.objective)
