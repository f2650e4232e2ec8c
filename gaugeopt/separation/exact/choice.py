"""Which backend is asked for a proof: the one that was named, or for "auto" the cheapest.

The cost of enumeration and of a MIP solver is judged from sizes. That of branch and bound depends
far more on the objective, so it is told to give up as soon as its own forecast is too long.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

from gaugeopt.backends import Backend, Problem, registry
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.exact.reduction import Reduction, reduce, unreduced
from gaugeopt.separation.exact.workload import HOPELESS_SECONDS, Workload

_MIP, _ENUMERATE, _BRANCH = "highs", "enumerate", "branch"  # solver options are meant for the first
_MAX_REDUCED_CELLS = 500_000  # reducing more would take a second, and leave too much to prove
_QUICK_SECONDS = 1.0  # a proof foreseen to be this quick is not worth a try at a quicker one
_TRIAL_SHARE = 0.5  # of the time left, for branch and bound where it may come to nothing
_MAX_TRIAL_SECONDS = 3600.0  # where there is no time limit to take a share of


class BackendChooser:
    """The workloads for one problem. Each is worked out when first needed."""

    def __init__(self, backend: str | Backend, whole: Problem, formulation: str) -> None:
        self._asked, self._whole, self._formulation = backend, whole, formulation

    @cached_property
    def cheapest(self) -> Workload:
        """Judged from sizes alone."""
        if self._asked != registry.AUTO:
            return self._foreseeable
        branch = self.tentative
        return (
            branch if branch and branch.seconds < self._foreseeable.seconds else self._foreseeable
        )

    @cached_property
    def tentative(self) -> Workload | None:
        """Branch and bound that gives up where it is not the best way, if it may be used at all."""
        if self._asked not in (registry.AUTO, _BRANCH) or not registry.has_backend(_BRANCH):
            return None
        family = self._whole.family
        if self._whole.cells.order - len(family.max_changes) < 2:  # it would only enumerate
            return None
        if len(self._whole.cells) > _MAX_REDUCED_CELLS:
            return None
        rival = self._foreseeable.seconds if self._asked == registry.AUTO else math.inf
        workload = self._workload(_BRANCH, {"give_up": min(rival, HOPELESS_SECONDS)})
        return None if workload.too_large else workload

    def attempts(self, budget: Budget, tentative: bool) -> Iterator[tuple[Workload, Budget]]:
        """Whom to ask in turn, for as long as none has settled the question, and for how long."""
        branch, other = self.tentative, self._foreseeable
        if branch and tentative:
            yield branch, budget.part(_TRIAL_SHARE, at_most=_MAX_TRIAL_SECONDS)
        elif self._asked != registry.AUTO or not branch:
            yield other, budget
        elif self.cheapest is branch and other.seconds >= budget.remaining:
            yield branch, budget
        else:
            if self.cheapest is branch or other.seconds > _QUICK_SECONDS:
                yield branch, budget.part(_TRIAL_SHARE, at_most=_MAX_TRIAL_SECONDS)
            yield other, budget

    @cached_property
    def _foreseeable(self) -> Workload:
        """The backend that was named, or else the cheaper of enumeration and the MIP solver."""
        if self._asked != registry.AUTO:
            return self._workload(self._asked, self._whole.options)
        workloads = [
            self._workload(name, self._whole.options if name == _MIP else {})
            for name in [n for n in (_ENUMERATE, _MIP) if registry.has_backend(n)] or [_MIP]
        ]
        # Where both are hopeless a MIP solver is best, for it has a bound to show when stopped.
        return min(workloads, key=lambda one: (one.seconds, not one.backend.uses_mip))

    def _workload(self, backend: str | Backend, options: Mapping[str, object]) -> Workload:
        if isinstance(backend, str):
            backend = registry.find_backend(backend)
        as_published = backend.uses_mip and self._formulation == "paper"
        reduction = self._unreduced if as_published else self._reduced
        problem = replace(self._whole, options=options)
        return Workload(backend, problem, reduction, self._formulation)

    @cached_property
    def _unreduced(self) -> Reduction:
        return unreduced(self._whole.cells, self._whole.family)

    @cached_property
    def _reduced(self) -> Reduction:
        cells, family = self._whole.cells, self._whole.family
        return self._unreduced if len(cells) > _MAX_REDUCED_CELLS else reduce(cells, family)


def check_backend(name: str, solver_options: Mapping[str, object] | None = None) -> None:
    """Raise BackendError for a backend that is unknown or unusable, or an option it refuses."""
    if name != registry.AUTO:
        registry.require_usable(registry.find_backend(name), solver_options or {})
    elif solver_options:
        registry.require_usable(registry.find_backend(_MIP), solver_options)
