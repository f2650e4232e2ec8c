"""The exact oracle: the best atom for an objective, and a proved bound on how good any can be."""

import math
import os
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gaugeopt.arrays import Atoms, Floats
from gaugeopt.backends import Backend, Problem, Reason, registry
from gaugeopt.backends.options import masked
from gaugeopt.errors import InputError
from gaugeopt.runtime.budget import Budget
from gaugeopt.runtime.workers import worker_slots
from gaugeopt.separation.constraints.rows import AtomRows
from gaugeopt.separation.exact.choice import BackendChooser, automatic_mip_backend, check_backend
from gaugeopt.separation.exact.parts import PartStates, Tally, atom_value
from gaugeopt.separation.exact.workload import Workload
from gaugeopt.separation.mip.formulations import check_formulation
from gaugeopt.separation.mip.solver_log import LogFile, LogFolder
from gaugeopt.separation.mip.solver_problem import Request, Response
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells

__all__ = ["ExactOracle", "Maximum", "check_backend"]


@dataclass(frozen=True, eq=False)
class Maximum:
    """``value`` ≤ max over atoms of ⟨objective, atom⟩ ≤ ``bound``, in the objective's units.

    ``trace`` has (seconds, value, bound) over the solve and at its end, if the backend reports
    any. ``others`` has the atoms that the backend met on its way to ``atom``, each once.
    """

    atom: Atoms
    value: float
    bound: float
    reason: Reason
    seconds: float  # without the build
    nodes: int | None  # None where no backend gave a count
    trace: tuple[tuple[float, float, float], ...] = ()
    others: tuple[Atoms, ...] = ()


class ExactOracle:
    """Maximises objectives over the atoms of ``family`` on ``cells``, through one backend.

    Making one is cheap. The model is built when first needed, and then kept.
    With ``rows``, only the atoms that meet them count.
    With ``solver_log``, each solve of each part leaves its solver's log in that folder.
    """

    def __init__(
        self,
        cells: Cells,
        family: AtomFamily,
        *,
        rows: AtomRows | None = None,
        backend: str | Backend = registry.AUTO,
        formulation: str = "shared",
        solver_options: Mapping[str, object] | None = None,
        solver_log: str | os.PathLike[str] | None = None,
        threads: int = 1,
        seed: int = 0,
    ) -> None:
        check_formulation(formulation)
        self.cells, self.family, self.formulation = cells, family, formulation
        self.rows, self.build_seconds = rows, 0.0
        self._whole = Problem(
            cells=cells,
            family=family,
            threads=int(threads),
            seed=int(seed) % 2**31,
            options=dict(solver_options or {}),
            keeps_log=solver_log is not None,
        )
        self._logs = None if solver_log is None else LogFolder(solver_log)
        self._choice = BackendChooser(backend, self._whole, formulation, rows)
        self._last_used: Workload | None = None

    @property
    def name(self) -> str:
        """The backend that was asked last. Until one is, the one that should be cheapest."""
        return (self._last_used or self._choice.cheapest).backend.name

    @property
    def estimated_seconds(self) -> float:
        """The rough cost of one full proof, from sizes alone. Infinite where that is hopeless."""
        workload = self._choice.cheapest
        return workload.seconds / (max(1, worker_slots()) if workload.backend.uses_workers else 1)

    @property
    def can_try(self) -> bool:
        """Whether a ``tentative`` solve can be made, however hopeless the sizes look."""
        return bool(self._choice.tentative or self._choice.long_shot)

    @property
    def warnings(self) -> list[str]:
        """What the user should be told of the backend that was asked last."""
        workload, messages = self._last_used or self._choice.cheapest, []
        if doubtful := workload.backend.doubtful_options(workload.whole.options):
            messages.append(
                f"Backend {self.name!r} gives no proof, since these solver options could "
                f"change the problem or make a bound false: {', '.join(doubtful)}."
            )
        unused = [*self._whole.options] if self._choice.automatic else []
        unused += ["formulation"] * (self.formulation == "paper")
        if unused and not workload.backend.uses_mip:
            messages.append(
                f"Backend {self.name!r} solves no MIP, and so these options had no effect on its "
                f"solves: {', '.join(unused)}. To use them, name the backend "
                f"{automatic_mip_backend().name!r}."
            )
        if self._logs is not None and self._logs.error:
            messages.append(f"Some solver logs are missing or cut short: {self._logs.error}.")
        return messages

    @property
    def mip_size(self) -> tuple[int, int] | None:
        """The rows and columns that the backend asked last gets, if it gets the MIP."""
        return (self._last_used or self._choice.cheapest).mip_size

    def check(self, *, must_run: bool = False) -> None:
        """Raise BackendError if the backend cannot be used here, or InputError for the logs.

        A problem past the size limit just goes without a proof, unless the backend ``must_run``.
        """
        if self._logs is not None:
            self._logs.check()
        if self._choice.automatic:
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
        if warm_start is None and self.rows:
            warm_start = self.rows.atoms_of(self.rows.example, self.family.low)
        elif warm_start is None:
            warm_start = np.full(self.cells.atom_length, 1, np.int8)
        elif not self.family.contains(warm_start, self.cells.shape) or (
            self.rows and not self.rows.admits(warm_start)
        ):
            raise InputError("the warm start is not an atom of the family")
        budget = budget or Budget()
        tally = Tally(self._clock)
        atom, value, bound, reason = warm_start, -math.inf, math.inf, Reason.LIMIT
        for workload, allowed in self._choice.attempts(budget, tentative):
            self._last_used = workload
            parts = PartStates(workload.reduction, objective, atom, tally, self.rows is not None)
            reason = self._solve(workload, parts, (stop_at_value, stop_at_bound), allowed)
            atom, bound = parts.atom(), min(bound, parts.bound())
            value = atom_value(self.cells, objective, atom)
            if reason not in (Reason.LIMIT, Reason.TIME_LIMIT) or budget.exhausted:
                break
        bound, seconds = max(bound, value), tally.seconds
        trace, others = tally.trace(seconds, value, bound), tally.others(atom)
        return Maximum(atom, value, bound, reason, seconds, tally.nodes, trace, others)

    def _clock(self) -> float:
        """Seconds, on a clock that stands still while a model is built."""
        return time.monotonic() - self.build_seconds

    def _solve(
        self, workload: Workload, parts: PartStates, stops: tuple[float, float], budget: Budget
    ) -> Reason:
        """One backend's turn at the parts, one after another."""
        for position, state in enumerate(parts.states):
            enough = stops[0] - parts.value(without=state)
            low_enough = stops[1] - parts.bound(without=state)
            if state.value >= enough:
                return Reason.VALUE
            if state.bound <= low_enough:
                return Reason.BOUND
            if not state.objective.any():
                continue
            if workload.too_large:
                return Reason.LIMIT
            for target in (enough, math.inf):
                request = Request(state.objective, target, low_enough, state.atom)
                answer = self._ask(workload, parts, position, request, budget)
                # Within its tolerances a solver can overrate a solution, and stop too soon.
                if answer.reason != Reason.VALUE or state.value >= enough:
                    break
            if answer.reason != Reason.OPTIMAL:
                return answer.reason
        return Reason.OPTIMAL

    def _ask(
        self, workload: Workload, parts: PartStates, position: int, request: Request, budget: Budget
    ) -> Response:
        """Let the backend better one part's atom and bound."""
        began, session, state = (
            time.monotonic(),
            workload.sessions[position],
            parts.states[position],
        )
        built = session.build(budget)
        self.build_seconds += time.monotonic() - began
        log = self._begin_log(workload, parts, position) if built else None
        since, points = parts.tally.seconds, len(parts.tally.points)
        answer = session.solve(replace(request, log=log), budget)
        self.build_seconds += answer.build_seconds
        parts.take(state, answer, since, self.name)
        if self._logs is not None and log is not None:
            ending = [
                *parts.tally.points[points:],
                (parts.tally.seconds, parts.value(), parts.bound()),
            ]
            self._logs.finish(log, ending, answer.reason, answer.log_error)
        return answer

    def _begin_log(self, workload: Workload, parts: PartStates, position: int) -> LogFile | None:
        if self._logs is None:
            return None
        state, problem = parts.states[position], workload.whole
        heading = (
            f"# backend {self.name}, options {masked(problem.options)}, "
            f"threads {problem.threads}, seed {problem.seed}\n"
            f"# part {position + 1} of {len(parts.states)}: {len(state.objective)} of "
            f"{len(self.cells)} cells, shape {state.part.cells.shape}\n"
        )
        return self._logs.new_file(self.name, heading, parts.value(without=state))
