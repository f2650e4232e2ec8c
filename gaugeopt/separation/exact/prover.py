"""The backend as a source of proofs: asked when it stands a chance, and dropped when it fails."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.errors import BackendError
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.constraints.search import ConstrainedSearch
from gaugeopt.separation.exact.function import FunctionOracle
from gaugeopt.separation.exact.oracle import ExactOracle
from gaugeopt.separation.exact.turn import Maximum, atom_value, false_bound
from gaugeopt.separation.search.local import Effort, LocalSearch

# Cost estimates are rough, so a proof is tried that should take this multiple of the time left.
_OPTIMISM = 2.0
# The search against a bound anneals for this many sweeps, or visits of a cell if those are fewer.
# It then costs a small part of any solve, and finds the optimum at most sizes that can be proved.
_CHECK_SWEEPS, _CHECK_WORK = 40, 5_000_000
_CHECK_SECONDS = 0.2  # it runs even when the time is up
_ROUNDING = 1e-14  # of ‖objective‖₁: sums in another order may differ by this much


class Prover:
    """Once ``failed`` is true, no bound that the backend gave earlier should be relied on."""

    def __init__(self, exact: ExactOracle | FunctionOracle, warn: Callable[[str], None]) -> None:
        self.exact, self._warn = exact, warn
        self.failed = self.used = False
        self._told: set[str] = set()
        self._random = np.random.default_rng(0)  # its own, so that a check changes no result

    def stands_a_chance(self, budget: Budget) -> bool:
        seconds = math.inf if self.failed else self.exact.estimated_seconds
        return math.isfinite(seconds) and seconds <= _OPTIMISM * budget.remaining

    def can_try(self) -> bool:
        """Whether a ``tentative`` solve can be made, however hopeless the sizes look."""
        return not self.failed and self.exact.can_try

    def maximize(self, objective: Floats, budget: Budget, **question: Any) -> Maximum | None:
        """As ``checked``, but a backend that fails gives None and a warning."""
        try:
            return self.checked(objective, budget, **question)
        except BackendError as error:
            self._warn(f"The backend failed, which costs the proof but not the result: {error}")
            self.failed = True
            return None

    def checked(self, objective: Floats, budget: Budget, **question: Any) -> Maximum:
        """The backend's answer. Raises BackendError if it fails or a search refutes its bound.

        The ``question`` is in the keywords of ``ExactOracle.maximize``.
        """
        self.used = True
        found = self.exact.maximize(objective, budget=budget, **question)
        if found.bound < np.abs(objective).sum():  # or no atom could be worth more
            self._search_against(found.bound, objective, budget.overtime(_CHECK_SECONDS))
        for message in self.exact.warnings:
            if message not in self._told:
                self._told.add(message)
                self._warn(message)
        return found

    def _search_against(self, bound: float, objective: Floats, budget: Budget) -> None:
        """Raise BackendError if a quick search finds an atom that is worth more than ``bound``."""
        search = self._search
        effort = Effort(sweeps=min(_CHECK_SWEEPS, _CHECK_WORK // search.sweep_work), keep=1)
        (atom,) = search.run(objective, effort, self._random, budget).atoms
        value = atom_value(search.cells, objective, atom)
        if value > bound + _ROUNDING * float(np.abs(objective).sum()):
            raise false_bound(self.exact.name, bound, value)

    @cached_property
    def _search(self) -> LocalSearch:
        cells, family, rows = self.exact.cells, self.exact.family, self.exact.rows
        return ConstrainedSearch(cells, family, rows) if rows else LocalSearch(cells, family)
