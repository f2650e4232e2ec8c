"""The exact oracle: the best atom for an objective, and a proved bound on how good any can be."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gaugeopt.arrays import Atoms, Floats
from gaugeopt.backends import Backend, BackendError, Problem, Reason, registry
from gaugeopt.errors import InputError
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.bounds.l1 import l1_bound
from gaugeopt.separation.exact.choice import BackendChooser, check_backend
from gaugeopt.separation.exact.reduction import Part
from gaugeopt.separation.exact.workers import SHARING_BACKENDS, worker_slots
from gaugeopt.separation.exact.workload import Workload
from gaugeopt.separation.mip.products import check_formulation
from gaugeopt.separation.mip.session import Session
from gaugeopt.separation.mip.solver_problem import ROUNDING_PADDING, Request, Response
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells

__all__ = ["ExactOracle", "Maximum", "check_backend"]


@dataclass(frozen=True, eq=False)
class Maximum:
    """``value`` ≤ max over atoms of ⟨objective, atom⟩ ≤ ``bound``, in the objective's units."""

    atom: Atoms
    value: float
    bound: float
    reason: Reason
    seconds: float  # without the build
    nodes: int


class ExactOracle:
    """Maximises objectives over the atoms of ``family`` on ``cells``, through one backend.

    Making one is cheap. The model is built when first needed, and then kept.
    """

    def __init__(
        self,
        cells: Cells,
        family: AtomFamily,
        *,
        backend: str | Backend = registry.AUTO,
        formulation: str = "shared",
        solver_options: Mapping[str, object] | None = None,
        threads: int = 1,
        seed: int = 0,
    ) -> None:
        check_formulation(formulation)
        self.cells, self.family, self.formulation = cells, family, formulation
        self.build_seconds = 0.0
        self._asked = backend
        self._whole = Problem(
            cells=cells,
            family=family,
            threads=int(threads),
            seed=int(seed) % 2**31,
            options=dict(solver_options or {}),
        )
        self._choice = BackendChooser(backend, self._whole, formulation)
        self._last_used: Workload | None = None

    @property
    def name(self) -> str:
        """The backend that was asked last. Until one is, the one that should be cheapest."""
        return (self._last_used or self._choice.cheapest).backend.name

    @property
    def estimated_seconds(self) -> float:
        """The rough cost of one full proof, from sizes alone. Infinite where that is hopeless."""
        workload = self._choice.cheapest
        shared = workload.backend.name in SHARING_BACKENDS
        return workload.seconds / (max(1, worker_slots()) if shared else 1)

    @property
    def can_try(self) -> bool:
        """Whether a ``tentative`` solve can be made, however hopeless the sizes look."""
        return self._choice.tentative is not None

    @property
    def doubtful_options(self) -> list[str]:
        """The solver options on account of which the backend asked last gives no bound."""
        workload = self._last_used or self._choice.cheapest
        return workload.backend.doubtful_options(workload.whole.options)

    def check(self, *, must_run: bool = False) -> None:
        """Raise BackendError if the backend cannot be used here.

        A problem past the size limit just goes without a proof, unless the backend ``must_run``.
        """
        if self._asked == registry.AUTO:
            check_backend(registry.AUTO, self._whole.options)
        else:
            registry.require_usable(self._choice.cheapest.backend, self._whole.options)
            self._choice.cheapest.check_family()
            self._choice.cheapest.check_licence()
        if must_run:
            self._choice.cheapest.check_size()

    def build(self, budget: Budget) -> bool:
        """Load the model ahead of the first solve. Whether that was done within the budget."""
        began, workload = time.monotonic(), self._choice.cheapest
        built = not workload.too_large and all(each.build(budget) for each in workload.sessions)
        self.build_seconds += time.monotonic() - began
        return built

    def maximize(
        self,
        objective: Floats,
        *,
        stop_at_value: float = math.inf,
        stop_at_bound: float = -math.inf,
        warm_start: Atoms | None = None,
        budget: Budget | None = None,
        tentative: bool = False,
    ) -> Maximum:
        """The best atom found for ``objective``, shape (m,), and never worse than ``warm_start``.

        Ends at the optimum, at an atom worth ``stop_at_value``, at a bound of ``stop_at_bound``,
        or with the budget. Raises BackendError if the backend fails or is caught in a false bound.
        A ``tentative`` solve takes a share of the budget, and ends at once if that will not do.
        """
        objective = np.asarray(objective, np.float64)
        if objective.shape != (len(self.cells),) or not np.isfinite(objective).all():
            raise InputError(f"the objective must be {len(self.cells)} finite numbers, one a cell")
        if warm_start is None:
            warm_start = np.full(self.cells.atom_length, 1, np.int8)
        elif not self.family.contains(warm_start, self.cells.shape):
            raise InputError("the warm start is not an atom of the family")
        budget = budget or Budget()
        began, built_before = time.monotonic(), self.build_seconds

        found = Maximum(warm_start, -math.inf, math.inf, Reason.LIMIT, 0.0, 0)
        for workload, allowed in self._choice.attempts(budget, tentative):
            self._last_used, stops = workload, (stop_at_value, stop_at_bound)
            more = self._solve(workload, objective, stops, found.atom, allowed)
            found = replace(
                more, bound=min(more.bound, found.bound), nodes=found.nodes + more.nodes
            )
            if found.reason not in (Reason.LIMIT, Reason.TIME_LIMIT) or budget.exhausted:
                break
        seconds = time.monotonic() - began - (self.build_seconds - built_before)
        return replace(found, bound=max(found.bound, found.value), seconds=seconds)

    def _solve(
        self,
        workload: Workload,
        objective: Floats,
        stops: tuple[float, float],
        warm_start: Atoms,
        budget: Budget,
    ) -> Maximum:
        """One backend's turn at the parts, one after another."""
        reduction, (stop_at_value, stop_at_bound) = workload.reduction, stops
        peeled = reduction.peeled_value(objective)
        padding = ROUNDING_PADDING * float(np.abs(objective).sum())
        states = [
            _PartState(part, objective[part.rows], warm_start[part.entries])
            for part in reduction.parts
        ]
        reason, nodes = Reason.OPTIMAL, 0
        for position, state in enumerate(states):
            others = states[:position] + states[position + 1 :]
            enough = stop_at_value - peeled - sum(other.value for other in others)
            low_enough = stop_at_bound - padding - peeled - sum(other.bound for other in others)
            session = None if workload.too_large else workload.sessions[position]
            answer = self._improve(session, state, float(enough), float(low_enough), budget)
            nodes += answer.nodes
            if answer.reason != Reason.OPTIMAL:
                reason = answer.reason
                break

        atom = reduction.assemble([state.atom for state in states], objective)
        value = _value(self.cells, objective, atom)
        bound = peeled + sum(state.bound for state in states) + padding
        return Maximum(atom, value, bound, reason, 0.0, nodes)

    def _improve(
        self,
        session: Session | None,
        state: _PartState,
        enough: float,
        low_enough: float,
        budget: Budget,
    ) -> Response:
        """Let the backend better one part's atom and bound, unless they do already."""
        if state.value >= enough:
            return Response(Reason.VALUE)
        if state.bound <= low_enough:
            return Response(Reason.BOUND)
        if not state.objective.any():
            return Response(Reason.OPTIMAL)
        if session is None:
            return Response(Reason.LIMIT)
        began = time.monotonic()
        session.build(budget)
        self.build_seconds += time.monotonic() - began
        request = Request(state.objective, enough, low_enough, state.atom)
        answer = state.take(session.solve(request, budget), self.name)
        if answer.reason == Reason.VALUE and state.value < enough:
            # Within its tolerances a solver can overrate a solution, and stop too soon.
            request = replace(request, stop_at_value=math.inf, warm_start=state.atom)
            again = state.take(session.solve(request, budget), self.name)
            answer = replace(again, nodes=answer.nodes + again.nodes)
        return answer


class _PartState:
    """The best atom and the least bound known for one part. Solvers may lose a warm start."""

    def __init__(self, part: Part, objective: Floats, atom: Atoms) -> None:
        self.part, self.objective, self.atom = part, objective, atom.astype(np.int8)
        self.value = _value(part.cells, objective, atom)
        self.bound = l1_bound(part.family, objective)

    def take(self, answer: Response, backend: str) -> Response:
        if answer.atom is not None:
            value = _value(self.part.cells, self.objective, answer.atom)
            if value > self.value:
                self.atom, self.value = answer.atom, value
        known = max(self.value, 0.0)  # an atom's negative is an atom, or else zero is
        if answer.bound < known:
            raise BackendError(
                f"backend {backend!r} gave a false bound: {answer.bound:.12g}, "
                f"where an atom is worth {known:.12g}"
            )
        self.bound = min(self.bound, answer.bound)
        return answer


def _value(cells: Cells, objective: Floats, atom: Atoms) -> float:
    return float((objective * cells.evaluate(atom)).sum())  # summed in pairs, unlike a dot product
