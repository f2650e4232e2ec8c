"""Which backend is asked for a proof: the one that was named, or for "auto" the cheapest.

Most backends' costs are judged from sizes. That of branch and bound depends far more on the
objective, so a backend that can is told to give up as soon as its own forecast is too long.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

from gaugeopt.backends import Backend, BackendError, Problem, registry
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.constraints.rows import AtomRows
from gaugeopt.separation.exact.reduction import Reduction, reduce, unreduced, whole
from gaugeopt.separation.exact.workload import HOPELESS_SECONDS, Workload

_MAX_REDUCED_CELLS = 500_000  # reducing more would take a second, and leave too much to prove
_QUICK_SECONDS = 1.0  # a proof foreseen to be this quick is not worth a try at a quicker one
_TRIAL_SHARE = 0.5  # of the time left, for a try that may come to nothing
_MAX_TRIAL_SECONDS = 3600.0  # where there is no time limit to take a share of


class BackendChooser:
    """The workloads for one problem. Each is worked out when first needed."""

    def __init__(
        self,
        backend: str | Backend,
        problem: Problem,
        formulation: str,
        rows: AtomRows | None = None,
    ) -> None:
        self._whole, self._formulation, self._rows = problem, formulation, rows
        self._asked, self.automatic = backend, registry.is_auto(backend)

    @cached_property
    def cheapest(self) -> Workload:
        """Judged from sizes alone."""
        trial, other = self.tentative if self.automatic else None, self._foreseeable
        return trial if trial and trial.seconds < other.seconds else other

    @cached_property
    def tentative(self) -> Workload | None:
        """The first backend that can give up where it is not the best way, if any may be used."""
        able = [backend for backend in self._candidates if backend.can_give_up(self._whole)]
        if not able or len(self._whole.cells) > _MAX_REDUCED_CELLS:
            return None
        rival = self._foreseeable.seconds if self.automatic else math.inf
        workload = self._workload(able[0], {able[0].give_up_option: min(rival, HOPELESS_SECONDS)})
        return None if workload.obstacle else workload

    @cached_property
    def long_shot(self) -> Workload | None:
        """The MIP solver, where it may do far better than the sizes promise."""
        workload = self._workloads[-1]
        return workload if workload.is_long_shot else None

    def attempts(self, budget: Budget, tentative: bool) -> Iterator[tuple[Workload, Budget]]:
        """Whom to ask in turn, for as long as none has settled the question, and for how long."""
        trial, other = self.tentative, self._foreseeable
        out_of_reach = self.cheapest is trial and other.seconds >= budget.remaining
        if (tentative and (trial or self.long_shot)) or (out_of_reach and self.long_shot):
            for workload in filter(None, (trial, self.long_shot)):
                yield workload, budget.part(_TRIAL_SHARE, at_most=_MAX_TRIAL_SECONDS)
        elif not self.automatic or not trial:
            yield other, budget
        elif out_of_reach:
            yield trial, budget
        else:
            if self.cheapest is trial or other.seconds > _QUICK_SECONDS:
                yield trial, budget.part(_TRIAL_SHARE, at_most=_MAX_TRIAL_SECONDS)
            yield other, budget

    @cached_property
    def _candidates(self) -> list[Backend]:
        if not self.automatic:
            return [registry.find_backend(self._asked)]
        if self._rows:
            return [automatic_mip_backend()]
        direct = [b for b in registry.installed_backends() if b.automatic and not b.uses_mip]
        return [*(b for b in direct if b.supports(self._whole.family)), automatic_mip_backend()]

    @cached_property
    def _workloads(self) -> list[Workload]:
        """Of the backend that was named, or else of those that never give up, the MIP one last."""
        able = [b for b in self._candidates if not (self.automatic and b.give_up_option)]
        return [self._workload(backend, {}) for backend in able]

    @cached_property
    def _foreseeable(self) -> Workload:
        # Where all are hopeless a MIP solver is best, for it has a bound to show when stopped.
        return min(reversed(self._workloads), key=lambda one: one.seconds)

    def _workload(self, backend: Backend, options: Mapping[str, object]) -> Workload:
        if backend.uses_mip or not self.automatic:  # "auto" keeps the user's for its MIP solver
            options = {**options, **self._whole.options}
        if self._rows:  # peeling and splitting take the entries to be free
            reduction = whole(self._whole.cells, self._whole.family)
        elif backend.uses_mip and self._formulation == "paper":
            reduction = unreduced(self._whole.cells, self._whole.family)
        else:
            reduction = self._reduced
        problem = replace(self._whole, options=options)
        return Workload(backend, problem, reduction, self._formulation, self._rows)

    @cached_property
    def _reduced(self) -> Reduction:
        cells, family = self._whole.cells, self._whole.family
        return (unreduced if len(cells) > _MAX_REDUCED_CELLS else reduce)(cells, family)


def automatic_mip_backend() -> Backend:
    """The MIP solver of "auto". Plugins come after gaugeopt's own, so none can take its place."""
    for backend in registry.installed_backends():
        if backend.automatic and backend.uses_mip:
            return backend
    raise BackendError(f"no MIP solver is installed for backend {registry.AUTO!r}")


def check_backend(
    backend: str | Backend, solver_options: Mapping[str, object] | None = None
) -> None:
    """Raise BackendError for a backend that is unknown or unusable, or an option it refuses."""
    if not registry.is_auto(backend):
        registry.require_usable(registry.find_backend(backend), solver_options or {})
    elif solver_options:
        registry.require_usable(automatic_mip_backend(), solver_options)
