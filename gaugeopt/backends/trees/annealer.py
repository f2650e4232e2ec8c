"""Good atoms for a search to start from: the better they are, the more of its tree it can skip."""

from dataclasses import replace

import numpy as np

from gaugeopt.arrays import Atoms, Floats
from gaugeopt.backends.contract import Problem
from gaugeopt.backends.trees.proof import Proof
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.search.local import Effort, LocalSearch

_START = Effort(blocks=1, sweeps=20)
_VISIT_SECONDS = 1.5e-9  # for a block of the local search to visit a cell


class Annealer:
    """The local search of a fit. It compiles when made, and so not within a solve's time limit."""

    def __init__(self, problem: Problem) -> None:
        self._search = LocalSearch(problem.cells, problem.family, problem.threads)
        self._seed = problem.seed
        self._atom(np.ones(len(problem.cells)), Effort(blocks=1, climbs=1), 0.0)

    def start(self, proof: Proof) -> None:
        """Offer the best atom of a brief search."""
        proof.offer(self._atom(proof.costs, _START, proof.seconds_left))

    def improve(self, proof: Proof, seconds: float) -> None:
        """Offer that of a search with work for about ``seconds``, unless that is brief too."""
        effort = self._search.thorough
        sweeps = seconds / (_VISIT_SECONDS * self._search.sweep_work * effort.blocks)
        if sweeps >= _START.sweeps:
            effort = replace(effort, sweeps=int(min(sweeps, effort.sweeps)))
            proof.offer(self._atom(proof.costs, effort, proof.seconds_left))

    def _atom(self, costs: Floats, effort: Effort, seconds: float) -> Atoms:
        random = np.random.default_rng(self._seed)
        return self._search.run(costs, effort, random, Budget(seconds)).atoms[0]
