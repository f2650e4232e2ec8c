"""One backend's turn at an objective: it solves the parts, and their results are added up."""

import math
import time
from dataclasses import dataclass

import numpy as np

from gaugeopt.arrays import Atoms, Floats
from gaugeopt.backends import BackendError, Reason
from gaugeopt.backends.options import masked
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.bounds.l1 import l1_bound
from gaugeopt.separation.exact.reduction import Part
from gaugeopt.separation.exact.workload import Workload
from gaugeopt.separation.mip.solver_log import LogFolder, Point
from gaugeopt.separation.mip.solver_problem import ROUNDING_PADDING, Request, Response
from gaugeopt.tensors.cells import Cells

PROOF_GAP = 1e-6  # as a share of the value; the tolerance of ``dual_norm``
_PADDING = 1e-8  # of ‖objective‖₁; it covers what is added to every MIP solver's bound


@dataclass(frozen=True, eq=False)
class Maximum:
    """``value`` ≤ max over atoms of ⟨objective, atom⟩ ≤ ``bound``, in the objective's units.

    ``trace`` has (seconds, value, bound) over the solve and at its end, if the backend reports
    any. ``others`` has the atoms that the backend met on its way to ``atom``, each once.
    """

    atom: Atoms
    value: float = -math.inf
    bound: float = math.inf
    reason: Reason = Reason.LIMIT
    seconds: float = 0.0  # without the build
    nodes: int | None = None  # None where no backend gave a count
    trace: tuple[Point, ...] = ()
    others: tuple[Atoms, ...] = ()


class _PartState:
    """The best atom and the least bound known for one part. Solvers may lose a warm start."""

    def __init__(self, part: Part, objective: Floats, atom: Atoms) -> None:
        self.part, self.objective = part, objective[part.rows]
        self.atom = atom[part.entries].astype(np.int8)
        self.value = atom_value(part.cells, self.objective, self.atom)
        self.bound = l1_bound(part.family, self.objective)


class Turn:
    """Goes on from the atom, the bound and the progress of the turn ``before``."""

    def __init__(
        self, workload: Workload, objective: Floats, before: Maximum, logs: LogFolder | None
    ) -> None:
        self._workload, self._objective, self._logs = workload, objective, logs
        self._began, self.build_seconds = time.monotonic() - before.seconds, 0.0
        self._bound_before, self._nodes = before.bound, before.nodes
        self._points, self._met = list(before.trace), list(before.others)
        self._peeled = workload.reduction.peeled_value(objective)
        self._padding = ROUNDING_PADDING * float(np.abs(objective).sum())
        self._states = [_PartState(p, objective, before.atom) for p in workload.reduction.parts]
        self.unbacked = False  # whether the backend claimed an optimum, and gave no bound for it

    def run(self, stop_at_value: float, stop_at_bound: float, budget: Budget) -> Maximum:
        reason = self._solve_parts(stop_at_value, stop_at_bound, budget)
        atom = self._atom()
        value = atom_value(self._workload.whole.cells, self._objective, atom)
        bound, seconds = max(value, min(self._bound(), self._bound_before)), self._seconds()
        others = {met.tobytes(): met for met in self._met if not np.array_equal(met, atom)}
        trace = self._trace(seconds, value, bound) if self._points else ()
        return Maximum(atom, value, bound, reason, seconds, self._nodes, trace, (*others.values(),))

    def _solve_parts(self, stop_at_value: float, stop_at_bound: float, budget: Budget) -> Reason:
        for state in self._states:
            enough = stop_at_value - self._value(without=state)
            low_enough = stop_at_bound - self._bound(without=state)
            if state.value >= enough:
                return Reason.VALUE
            if state.bound <= low_enough:
                return Reason.BOUND
            if not state.objective.any():
                continue
            if self._workload.obstacle:
                return Reason.LIMIT
            reason = self._ask(state, enough, low_enough, budget)
            # Within its tolerances a solver can overrate a solution, and stop too soon.
            if reason == Reason.VALUE and state.value < enough:
                reason = self._ask(state, math.inf, low_enough, budget)
            if reason != Reason.OPTIMAL:
                return reason
        return Reason.OPTIMAL

    def _ask(self, state: _PartState, enough: float, low_enough: float, budget: Budget) -> Reason:
        """Let the backend better one part's atom and bound."""
        began, position = time.monotonic(), self._states.index(state)
        session, log = self._workload.sessions[position], None
        if session.build(budget) and self._logs:
            log = self._logs.new_file(self._workload.backend.name, self._heading(position))
        self.build_seconds += time.monotonic() - began
        since, count, rest = self._seconds(), len(self._points), self._value(without=state)
        request = Request(state.objective, enough, low_enough, state.atom, log=log, rest=rest)
        answer = session.solve(request, budget)
        self.build_seconds += answer.build_seconds
        self._take(state, answer, since)
        if self._logs and log:
            ending = [*self._points[count:], (self._seconds(), self._value(), self._bound())]
            self._logs.finish(log, ending, answer.reason, answer.log_error)
        return answer.reason

    def _heading(self, position: int) -> str:
        whole, cells = self._workload.whole, self._states[position].part.cells
        return (
            f"# backend {self._workload.backend.name}, options {masked(whole.options)}, "
            f"threads {whole.threads}, seed {whole.seed}\n"
            f"# part {position + 1} of {len(self._states)}: {len(cells)} of "
            f"{len(whole.cells)} cells, shape {cells.shape}\n"
        )

    def _take(self, state: _PartState, answer: Response, since: float) -> None:
        """Keep what is better in an answer for one part, whose solve began at ``since``."""
        rest_value, rest_bound = self._value(without=state), self._bound(without=state)
        if answer.nodes is not None:
            self._nodes = (self._nodes or 0) + answer.nodes
        self._points += [
            (since + at, rest_value + max(value, state.value), rest_bound + min(bound, state.bound))
            for at, value, bound in answer.trace
        ]
        self._met += [self._atom(state, piece) for piece in answer.others]
        if answer.atom is not None:
            value = atom_value(state.part.cells, state.objective, answer.atom)
            if value > state.value:
                state.atom, state.value = answer.atom, value
        # An atom's negative is an atom, or else zero is, unless a user's rows forbid it.
        known = state.value if self._workload.rows else max(state.value, 0.0)
        if answer.bound < known:
            raise false_bound(self._workload.backend.name, answer.bound, known)
        state.bound = min(state.bound, answer.bound)
        self.unbacked |= answer.reason == Reason.OPTIMAL and math.isinf(answer.bound)

    def _seconds(self) -> float:
        """On a clock that stands still while a model is built."""
        return time.monotonic() - self._began - self.build_seconds

    def _value(self, without: _PartState | None = None) -> float:
        return self._peeled + sum(state.value for state in self._states if state is not without)

    def _bound(self, without: _PartState | None = None) -> float:
        bounds = sum(state.bound for state in self._states if state is not without)
        return self._peeled + bounds + self._padding

    def _atom(self, changed: _PartState | None = None, piece: Atoms | None = None) -> Atoms:
        """The best whole atom, or the one with ``piece`` in the part that is ``changed``."""
        pieces = [piece if piece is not None and s is changed else s.atom for s in self._states]
        return self._workload.reduction.assemble(pieces, self._objective)

    def _trace(self, seconds: float, value: float, bound: float) -> tuple[Point, ...]:
        """The points up to this last one. None claims more than it, since only it was checked."""
        times, values, bounds = np.array([*self._points, (seconds, value, bound)]).T
        times = np.maximum.accumulate(times).clip(max=seconds)
        values = np.maximum.accumulate(values).clip(max=value)
        bounds = np.minimum.accumulate(bounds).clip(min=bound)
        return tuple(zip(times.tolist(), values.tolist(), bounds.tolist(), strict=True))


def atom_value(cells: Cells, objective: Floats, atom: Atoms) -> float:
    return float((objective * cells.evaluate(atom)).sum())  # summed in pairs, unlike a dot product


def bound_meets_value(objective: Floats, value: float, bound: float) -> bool:
    return bound - value <= PROOF_GAP * abs(value) + _PADDING * float(np.abs(objective).sum())


def false_bound(backend: str, bound: float, value: float) -> BackendError:
    return BackendError(
        f"backend {backend!r} gave a false bound: {bound:.12g}, where an atom is worth {value:.12g}"
    )
