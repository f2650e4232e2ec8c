"""Closing in on a tensor's gauge norm from both sides, by Newton's method on the radius.

Project the tensor on a ball that is too small. The residual separates the two, which gives a larger
radius that is still not too large. Once the ball holds the tensor, the projection decomposes it.
"""

import math
from dataclasses import dataclass

import numpy as np

from gaugeopt.arrays import Atoms, Floats
from gaugeopt.bcg.corrective import CorrectiveSet
from gaugeopt.bcg.problem import LeastSquares
from gaugeopt.bcg.solver import Stop, minimize
from gaugeopt.norms.dual import USEFUL_TOLERANCE, DualNorm
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.cascade import CORRECTIVE, Cascade
from gaugeopt.separation.relaxed_ball import norm_separator

# Each projection is solved to this share of the squared distance that it starts from.
_LOOSE = 0.02
# Share of the time in which the search leads; the rest is for proving what it found.
_SEARCH_SHARE = 0.7
# Projections in a row that move neither end before the search gives up.
_PATIENCE = 3
# Where the dual norms go unproved, the work ends once a round takes less than this off the gap.
_WORTHWHILE = 0.02
# Where a proof is in doubt, the relaxed ball gives the first lower end, in this share of the time.
_RELAXED_SHARE, _MAX_RELAXED_SECONDS = 0.25, 60.0
_EASY_CELLS = 1000  # past this, a separator's near ties may defeat a proof that sizes promise


@dataclass(frozen=True, eq=False)
class _Separator:
    """A ``direction`` of dual norm at most 1, whose product with the targets is ``reach``."""

    reach: float
    direction: Floats

    def or_better(self, direction: Floats, reach: float, dual_norm: float) -> "_Separator":
        if reach > self.reach * dual_norm:
            return _Separator(reach / dual_norm, direction / dual_norm)
        return self


class Bracket:
    """``lower`` ≤ norm ≤ ``upper`` for the targets of a problem with unit weights.

    ``separator`` (m,) has a proved dual norm of at most 1, and ``lower`` as its product with the
    targets. ``weights`` times ``atoms``, plus ``remainder`` (m,), add up to the targets.
    """

    def __init__(self, problem: LeastSquares, dual: DualNorm) -> None:
        self._problem, self._dual, self._active = problem, dual, CorrectiveSet(problem, 0.0)
        self._oracle = Cascade(problem, dual.search, None, CORRECTIVE, dual.random)
        targets = problem.targets
        largest = int(np.abs(targets).argmax())
        separator = np.zeros(len(targets))
        separator[largest] = np.sign(targets[largest])
        # The second stands in for the first if the backend is caught in a false bound.
        self._best = self._solver_free = _Separator(float(abs(targets[largest])), separator)
        self.atoms: Atoms = self._active.atoms
        self.weights: Floats = self._active.weights
        self.remainder, self.upper = targets, float(np.linalg.norm(targets))

    @property
    def lower(self) -> float:
        return self._trusted.reach

    @property
    def separator(self) -> Floats:
        return self._trusted.direction

    @property
    def _trusted(self) -> _Separator:
        return self._solver_free if self._dual.prover.failed else self._best

    def narrow(self, tol: float, budget: Budget) -> None:
        """Work until the ends are within a relative ``tol``, or more work would not pay."""
        large = len(self._problem.cells) > _EASY_CELLS
        if large or not self._dual.prover.stands_a_chance(budget):
            share = budget.part(_RELAXED_SHARE, at_most=_MAX_RELAXED_SECONDS)
            self._offer(norm_separator(self._problem, share), 1.0, 1.0)
        while self.upper > self.lower * (1 + tol) and not budget.exhausted:
            lower, upper = self.lower, self.upper
            direction = self._search(tol, budget.part(_SEARCH_SHARE))
            if direction is None:
                return
            best = self._dual.narrow(direction, tol / 4, budget)
            self._offer(direction, best.bound, best.solver_free_bound)
            surprised = self._active.add(best.atom[None], budget)
            gain = (upper - lower) - (self.upper - self.lower)
            if best.is_proved(max(tol, USEFUL_TOLERANCE)):
                if not surprised and gain <= 0:
                    return
            elif abs(gain) < _WORTHWHILE * (upper - lower):
                return

    def _offer(self, direction: Floats, bound: float, solver_free_bound: float) -> None:
        """Keep ``direction`` if it separates better, given these bounds on its dual norm."""
        reach = float(direction @ self._problem.targets)
        self._best = self._best.or_better(direction, reach, bound)
        self._solver_free = self._solver_free.or_better(direction, reach, solver_free_bound)

    def _search(self, tol: float, budget: Budget) -> Floats | None:
        """Newton steps that take the search at its word. Returns the best separating direction."""
        active, targets = self._active, self._problem.targets
        hoped, best, idle = self.lower, None, 0
        while self.upper > hoped * (1 + tol) and idle < _PATIENCE and not budget.exhausted:
            active.resize(hoped * (1 + tol / 2))
            active.descend(0.0, budget)
            distance = active.standing().loss
            stop, last = minimize(active, self._oracle, _LOOSE * distance, budget)
            idle += 1
            upper = float(active.weights.sum()) + math.sqrt(last.loss)  # see ``walsh_expansion``
            if upper < self.upper:
                idle = 0 if upper < self.upper * (1 - tol / 8) else idle
                self.atoms, self.weights = active.atoms, active.weights
                self.remainder, self.upper = last.residual, upper
            if self.upper > hoped * (1 + tol):
                value = self._dual.guess(last.residual, budget, active.atoms).value
                reach = float(last.residual @ targets)
                if value > 0 and reach > hoped * value:
                    hoped, best, idle = reach / value, last.residual, 0
            if stop is Stop.FULL:
                break
        return best
