"""Closing in on a dual norm: the search raises the lower end, and proofs lower the upper one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gaugeopt.arrays import Atoms, Floats
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.bounds.contract import Bound
from gaugeopt.separation.bounds.least import BOUNDS, QUICK_BOUNDS, least_bound
from gaugeopt.separation.exact.prover import Prover
from gaugeopt.separation.search.local import LocalSearch
from gaugeopt.separation.search.persistent import search_on

# The bounds that need no solver are worth this long even when the time is up.
_BOUND_SECONDS = 0.5
_BOUND_SHARE, _SEARCH_SHARE = 0.4, 0.9  # of the time left, where the optimum was not proved
_MAX_STAGE_SECONDS = 600.0  # where there is no time limit to take a share of
USEFUL_TOLERANCE = 1e-4  # a finer one would save a proof no work, and only blur its result
# Short of the optimum, each proof takes this share off the gap, and costs a few times the last.
_STEP = 0.125
_LAST_GAP = 0.01  # of the value; closer than this, a proof costs about as much as the whole


@dataclass(frozen=True, eq=False)
class BestAtom:
    """The best ``atom`` found, its ``value``, and two proved limits on the value of every atom."""

    atom: Atoms
    value: float
    backend_bound: float = math.inf
    solver_free_bound: float = math.inf

    @property
    def bound(self) -> float:
        return max(self.value, min(self.backend_bound, self.solver_free_bound))

    def is_proved(self, tol: float) -> bool:
        return self.bound <= self.value * (1 + tol)


@dataclass(frozen=True, eq=False)
class DualNorm:
    """The value of the best atom outright, rather than of one that is good enough."""

    search: LocalSearch
    prover: Prover
    random: np.random.Generator

    def guess(self, objective: Floats, budget: Budget, starts: Atoms | None = None) -> BestAtom:
        """The best atom of one annealing."""
        effort = replace(self.search.thorough, starts=starts, keep=1)
        (atom,) = self.search.run(objective, effort, self.random, budget).atoms
        return BestAtom(atom, self._value(objective, atom))

    def narrow(self, objective: Floats, tol: float, budget: Budget) -> BestAtom:
        """Work until the bound is within a relative ``tol`` of the value, or no more work pays."""
        best = self.guess(objective, budget)
        if not self.prover.stands_a_chance(budget.part(at_most=_BOUND_SECONDS)):
            # Ctrl-C in a long proof should leave a useful bound.
            best = self._bounded(objective, best, budget.overtime(_BOUND_SECONDS), QUICK_BOUNDS)
        best = self._proved(objective, best, tol, budget)
        if best.is_proved(max(tol, USEFUL_TOLERANCE)):
            return best
        seconds = max(_BOUND_SECONDS, _BOUND_SHARE * budget.remaining)
        best = self._bounded(objective, best, budget.overtime(min(seconds, _MAX_STAGE_SECONDS)))
        if best.is_proved(tol):
            return best
        share = budget.part(_SEARCH_SHARE, at_most=_MAX_STAGE_SECONDS)
        atom = search_on(self.search, objective, best.atom, self.random, share)
        if atom is not best.atom:  # with more to beat, a proof may have come into reach
            best = replace(best, atom=atom, value=self._value(objective, atom))
            best = self._proved(objective, best, tol, budget)
        while not best.is_proved(max(tol, _LAST_GAP)) and self.prover.can_try():
            ceiling = best.bound - _STEP * (best.bound - best.value)
            best = self._asked(objective, best, ceiling, budget, tentative=True)
            if best.bound > ceiling:
                break
        return best

    def _proved(self, objective: Floats, best: BestAtom, tol: float, budget: Budget) -> BestAtom:
        """With the backend's proof of the optimum, if it stands a chance or can be tried."""
        ceiling = best.value * (1 + 0.99 * tol) if tol >= USEFUL_TOLERANCE else -math.inf
        foreseen = self.prover.stands_a_chance(budget)
        if not foreseen and not self.prover.can_try():
            return best
        return self._asked(objective, best, ceiling, budget, tentative=not foreseen)

    def _asked(
        self, objective: Floats, best: BestAtom, ceiling: float, budget: Budget, *, tentative: bool
    ) -> BestAtom:
        if budget.exhausted:
            return best
        found = self.prover.maximize(
            objective, budget, warm_start=best.atom, stop_at_bound=ceiling, tentative=tentative
        )
        if found is None:  # it failed, so what it proved before no longer counts either
            return replace(best, backend_bound=math.inf)
        bound = min(best.backend_bound, found.bound)
        return replace(best, atom=found.atom, value=found.value, backend_bound=bound)

    def _bounded(
        self, objective: Floats, best: BestAtom, budget: Budget, bounds: Sequence[Bound] = BOUNDS
    ) -> BestAtom:
        bound = least_bound(self.search.cells, self.search.family, objective, budget, bounds)
        return replace(best, solver_free_bound=min(best.solver_free_bound, bound))

    def _value(self, objective: Floats, atom: Atoms) -> float:
        return float(objective @ self.search.cells.evaluate(atom))
