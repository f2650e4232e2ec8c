"""The default active set for least squares: the best weights, after every oracle call."""

import numpy as np

from gaugeopt.arrays import Atoms, Floats, Ints, Words
from gaugeopt.bcg.active_set import InMemorySet
from gaugeopt.bcg.corral import Corral, Gram
from gaugeopt.bcg.problem import LeastSquares
from gaugeopt.runtime.budget import Budget


class CorrectiveSet(InMemorySet):
    def __init__(self, problem: LeastSquares, radius: float) -> None:
        super().__init__(problem, radius)
        self._packing, self._targets = problem.packing, problem.weighted_targets
        squares = float(self._targets @ problem.targets)
        self._corral = Corral(radius, float(problem.weights.sum()), squares)
        self._linear: Floats = np.empty(0)  # the atoms' products with the targets

    def resize(self, radius: float) -> None:
        super().resize(radius)
        self._corral.resize(radius)

    def reset(self, atoms: Atoms, weights: Floats) -> None:
        columns = self._packing.pack(atoms)
        linear = self._packing.correlate(columns, self._targets)
        self._keep(self._corral.reset(self._gram(columns), linear, weights), atoms, columns, linear)

    def descend(self, gap_estimate: float, budget: Budget) -> None:
        if not self._corral.settled:
            self.add(self.atoms[:0], budget)

    def add(self, atoms: Atoms, budget: Budget) -> bool:
        known, new = len(self), self._packing.pack(atoms)
        columns = np.vstack([self.columns, new])
        linear = np.append(self._linear, self._packing.correlate(new, self._targets))
        members = self._corral.improve(self._gram(columns), linear, np.arange(known), budget)
        self._keep(members, np.vstack([self.atoms, atoms]), columns, linear)
        return len(members) != known or bool((members >= known).any())

    def _gram(self, columns: Words) -> Gram:
        return lambda rows, count: self._packing.gram(columns[rows], columns[:count])

    def _keep(self, members: Ints, atoms: Atoms, columns: Words, linear: Floats) -> None:
        self.atoms, self.columns, self._linear = atoms[members], columns[members], linear[members]
        self.weights = self._corral.weights
