"""A MIP held in HiGHS."""

import math
from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np
from highspy import HighsModelStatus, HighsStatus

from gaugeopt.backends import BackendError, Problem, Progress, Reason, Solution, Solver
from gaugeopt.backends.options import is_on
from gaugeopt.backends.types import Floats

_DEFAULTS: dict[str, object] = {
    "output_flag": False,
    "mip_rel_gap": 0.0,  # "optimal" would otherwise include a gap of 1e-4
    "mip_abs_gap": 0.0,
    # On this model these steps cost more time than they save.
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_pscost_minreliable": 2,
}
# Where a proof is in reach the search finds the optimum by itself, and ends sooner.
# That is so in a small model, and in a sparse one, which has few rows for each whole column.
_PROVABLE_ROWS, _SPARSE_ROWS = 4000, 100
_NO_HEURISTICS: dict[str, object] = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
# Set on each call, or able to give a wrong optimum (objective_bound, in HiGHS 1.15).
_RESERVED = ("objective_bound", "objective_target", "time_limit")

_REASONS = {
    HighsModelStatus.kOptimal: Reason.OPTIMAL,
    HighsModelStatus.kObjectiveTarget: Reason.VALUE,
    HighsModelStatus.kTimeLimit: Reason.TIME_LIMIT,
    HighsModelStatus.kInterrupt: Reason.INTERRUPTED,
    HighsModelStatus.kSolutionLimit: Reason.LIMIT,
    HighsModelStatus.kIterationLimit: Reason.LIMIT,
    HighsModelStatus.kMemoryLimit: Reason.LIMIT,
}


def configured(options: Mapping[str, object]) -> Any:
    """An empty HiGHS with these options over the defaults."""
    highs = highspy.Highs()
    for key, value in [*_DEFAULTS.items(), *options.items()]:
        if key in _RESERVED:
            raise BackendError(f"{key} is set by gaugeopt and cannot be changed")
        if highs.getOptionType(key)[0] != HighsStatus.kOk:
            raise BackendError(f"HiGHS has no option {key!r}")
        text = str(value).lower() if isinstance(value, bool) else str(value)
        if highs.setOptionValue(key, text) == HighsStatus.kError:
            raise BackendError(f"HiGHS does not accept {value!r} for {key}")
        highs.setOptionValue("log_to_console", False)  # its console is standard output
    return highs


class HighsSolver(Solver):
    def __init__(self, problem: Problem) -> None:
        mip = problem.mip
        rows, columns = mip.matrix.shape
        self._columns = np.arange(columns, dtype=np.int32)
        provable = rows <= max(_PROVABLE_ROWS, _SPARSE_ROWS * mip.integer.sum())
        tuning = _NO_HEURISTICS if provable else {}
        self._highs = configured(
            {**tuning, "threads": problem.threads, "random_seed": problem.seed, **problem.options}
        )
        talks = self._highs.getOptionValue("output_flag")[1]
        if problem.keeps_log or (talks and is_on(problem.options.get("log_to_console", True))):
            self._highs.cbLogging.subscribe(lambda event: problem.log(event.message))
        matrix = mip.matrix.nnz, mip.matrix.indptr, mip.matrix.indices, mip.matrix.data
        statuses = [
            self._highs.addVars(columns, mip.lower, mip.upper),
            self._highs.changeColsIntegrality(columns, self._columns, mip.integer),
            self._highs.addRows(rows, mip.row_lower, mip.row_upper, *matrix),
            self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize),
        ]
        if HighsStatus.kError in statuses:
            raise BackendError("HiGHS refused the model")
        self._highs.setOptionValue("output_flag", talks or problem.keeps_log)
        self._stopped, self._progress = False, Progress()
        self._stop_at_bound = -math.inf
        self._highs.cbMipInterrupt.subscribe(self._on_progress)
        self._highs.cbMipImprovingSolution.subscribe(self._on_solution)

    def _on_progress(self, event: Any) -> None:
        bound = event.data_out.mip_dual_bound
        self._progress.proved(bound)
        # Always set: the flag would last into the next solve.
        event.interrupt(self._stopped or bound <= self._stop_at_bound)

    def _on_solution(self, event: Any) -> None:
        found = event.data_out
        self._progress.found(np.array(found.mip_solution), found.objective_function_value)

    def stop(self) -> None:
        self._stopped = True
        self._highs.setOptionValue("time_limit", 0.0)  # presolve makes no callback, but reads this

    def solve(
        self,
        objective: Floats,
        stop_at_value: float,
        stop_at_bound: float,
        warm_start: Floats | None,
        time_limit: float,
    ) -> Solution:
        self._progress, highs = Progress(), self._highs
        self._stopped, self._stop_at_bound = False, stop_at_bound
        highs.clearSolver()
        highs.changeColsCost(len(self._columns), self._columns, objective)
        highs.setOptionValue("time_limit", float(time_limit))
        # HiGHS takes -inf for "no target", whichever the sense.
        highs.setOptionValue(
            "objective_target", -math.inf if stop_at_value == math.inf else stop_at_value
        )
        if warm_start is not None:  # after the costs, whose change discards it
            highs.setSolution(len(self._columns), self._columns, warm_start)
        highspy.Highs.resetGlobalScheduler(True)  # or a change of `threads` is an error
        outcome = highs.run()

        info, status = highs.getInfo(), highs.getModelStatus()
        words = highs.modelStatusToString(status)
        if outcome == HighsStatus.kError or status not in _REASONS:
            raise BackendError(f"HiGHS ended with status {words!r}")
        # Without a search behind it, the bound reads 0.0.
        searched = info.valid and info.mip_node_count >= 0
        bound = info.mip_dual_bound if searched and math.isfinite(info.mip_dual_bound) else None
        found = info.valid and info.primal_solution_status == highspy.kSolutionStatusFeasible
        reason = _REASONS[status]
        if reason in (Reason.INTERRUPTED, Reason.TIME_LIMIT):
            if bound is not None and bound <= stop_at_bound:
                reason = Reason.BOUND
            elif self._stopped:
                reason = Reason.INTERRUPTED
        return self._progress.solution(
            reason=reason,
            x=np.array(highs.getSolution().col_value) if found else None,
            bound=bound,
            nodes=max(0, info.mip_node_count),
            status=words,
        )
