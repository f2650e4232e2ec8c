"""A MIP held in CP-SAT, with every column and cost a whole number."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from google.protobuf import text_format
from ortools.sat import sat_parameters_pb2
from ortools.sat.python import cp_model

from gaugeopt.backends import BackendError, Problem, Progress, Reason, Solution, Solver
from gaugeopt.backends.options import is_on
from gaugeopt.backends.types import Floats

# Costs are rounded to this many bits, and the bound is raised by what that can lose: about 1e-10
# of the largest cost for each column. Sums of 2**21 such costs are still exact as float64.
_COST_BITS = 32

_DEFAULTS: dict[str, object] = {
    "absolute_gap_limit": 0,  # "optimal" would otherwise include a gap of 1e-4
    "catch_sigint_signal": False,  # or it resets the handler, and the next Ctrl-C kills Python
    "presolve_inclusion_work_limit": 0,  # in 9.15 that step can prove a wrong optimum
}
# Branching by priority and pruning by the full LP proves 7³ ten times faster than the default
# search. With many columns to branch on it is slow even to find good solutions, which the
# core-based search does at once.
_MAX_BRANCHING_COLUMNS = 32
_BRANCHING: dict[str, object] = {
    "search_branching": "FIXED_SEARCH",
    "linearization_level": 2,
    "cut_level": 0,
}
_CORE_BASED: dict[str, object] = {"optimize_with_core": True, "linearization_level": 0}
# A matrix with so few cells for each slice has a tight LP, which proves what cores cannot.
_SPARSE_CELLS_PER_SLICE = 3
_BY_LP: dict[str, object] = {"linearization_level": 2}
_RESERVED = ("catch_sigint_signal", "max_time_in_seconds")


def configured(options: Mapping[str, object]) -> cp_model.CpSolver:
    """A solver with these options over the defaults."""
    # Parsed here first, because the native parser reports its errors on stderr.
    parameters = sat_parameters_pb2.SatParameters()
    for key, value in [*_DEFAULTS.items(), *options.items()]:
        if key not in parameters.DESCRIPTOR.fields_by_name:
            raise BackendError(f"CP-SAT has no parameter {key!r}")
        try:
            setting = text_format.Merge(f"{key}: {value}", sat_parameters_pb2.SatParameters())
        except text_format.ParseError:
            setting = None
        # A value could go on to set other parameters, which would then escape every check.
        if setting is None or any(field.name != key for field, _ in setting.ListFields()):
            raise BackendError(f"CP-SAT does not accept {value!r} for {key}")
        parameters.MergeFrom(setting)
    parameters.log_to_stdout = False
    solver = cp_model.CpSolver()
    solver.parameters.merge_text_format(text_format.MessageToString(parameters))
    return solver


def check_options(options: Mapping[str, object]) -> None:
    for key in set(options).intersection(_RESERVED):
        raise BackendError(f"{key} is set by gaugeopt and cannot be changed")
    solver = configured({"num_workers": 1, **options})
    if solver.parameters.fix_variables_to_their_hinted_value:
        raise BackendError(
            "fix_variables_to_their_hinted_value would allow no atom but the warm start"
        )
    solver.parameters.max_time_in_seconds = 0  # some searches never end on an empty model
    if options and solver.solve(cp_model.CpModel()) == cp_model.MODEL_INVALID:  # a value's range
        raise BackendError(solver.solution_info())


def _settings(problem: Problem) -> dict[str, object]:
    mip, cells, search = problem.mip, problem.cells, _CORE_BASED
    if mip.priority.any() and mip.integer.sum() <= _MAX_BRANCHING_COLUMNS:
        search = _BRANCHING
    elif cells.order == 2 and len(cells) <= _SPARSE_CELLS_PER_SLICE * cells.atom_length:
        search = _BY_LP
    # One worker, whatever the threads allow. Several race, so that runs differ; and interleaved,
    # which would settle that, 9.15 aborts the process when it is stopped as they start.
    return {"num_workers": 1, "random_seed": problem.seed, **search}


class _Watcher(cp_model.CpSolverSolutionCallback):
    """Hands each solution to ``on_solution``."""

    def __init__(self, on_solution: Callable[[Floats], None]) -> None:
        super().__init__()
        self._on_solution = on_solution

    def on_solution_callback(self) -> None:
        self._on_solution(np.array(self.response_proto.solution, np.float64))


class CpSatSolver(Solver):
    def __init__(self, problem: Problem) -> None:
        mip = self._mip = problem.mip
        self._stopped = False
        self._solver = configured({**_settings(problem), **problem.options})
        self._solver.parameters.log_search_progress |= problem.keeps_log
        if problem.keeps_log or is_on(problem.options.get("log_to_stdout", True)):
            self._solver.log_callback = lambda line: problem.log(line + "\n")
        model = self._model = cp_model.CpModel()
        bounds = zip(mip.lower, mip.upper, strict=True)
        self._x = [model.new_int_var(int(lower), int(upper), "") for lower, upper in bounds]
        listed = mip.matrix.astype(np.int64).tolil()
        rows = zip(listed.rows, listed.data, mip.row_lower, mip.row_upper, strict=True)
        for columns, weights, lower, upper in rows:
            model.add_linear_constraint(
                cp_model.LinearExpr.weighted_sum([self._x[c] for c in columns], weights),
                int(lower) if math.isfinite(lower) else cp_model.INT_MIN,
                int(upper) if math.isfinite(upper) else cp_model.INT_MAX,
            )
        # Only an atom's entries are branched on. The other columns follow from them or the costs.
        entries = mip.integer | (mip.priority > 0)
        first = np.lexsort((~mip.integer, -mip.priority))[: entries.sum()]
        model.add_decision_strategy(
            [self._x[column] for column in first], cp_model.CHOOSE_FIRST, cp_model.SELECT_MAX_VALUE
        )

    def stop(self) -> None:
        self._stopped = True
        self._solver.stop_search()

    def solve(
        self,
        objective: Floats,
        stop_at_value: float,
        stop_at_bound: float,
        warm_start: Floats | None,
        time_limit: float,
    ) -> Solution:
        progress, self._stopped = Progress(), False
        model, solver = self._model, self._solver
        unit = math.ldexp(1.0, math.frexp(float(np.abs(objective).max()))[1] - _COST_BITS)
        costs = np.rint(objective / unit)
        errors = (objective - costs * unit) * np.array([self._mip.lower, self._mip.upper])
        most_gained = float(errors.max(axis=0).sum())

        model.maximize(cp_model.LinearExpr.weighted_sum(self._x, costs.astype(np.int64).tolist()))
        model.proto.objective.scaling_factor *= unit  # so that it reports in the costs as given
        model.clear_hints()
        if warm_start is not None:
            model.proto.solution_hint.vars.extend(range(len(self._x)))
            model.proto.solution_hint.values.extend(np.rint(warm_start).astype(np.int64).tolist())

        def on_solution(x: Floats) -> None:
            progress.found(x, float(objective @ x))
            if progress.value >= stop_at_value:
                solver.stop_search()

        def on_bound(rounded: float) -> None:
            progress.proved(rounded + most_gained)
            if progress.bound <= stop_at_bound:
                solver.stop_search()

        solver.best_bound_callback = on_bound
        solver.parameters.max_time_in_seconds = time_limit
        status = solver.solve(model, _Watcher(on_solution))

        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE, cp_model.UNKNOWN):
            raise BackendError(f"CP-SAT ended with status {solver.status_name(status)}")
        x = None
        if status != cp_model.UNKNOWN:  # which comes with a bound of 0.0
            x = np.array(solver.response_proto.solution, np.float64)
            progress.proved(solver.best_objective_bound + most_gained)
        bound = progress.bound
        if status == cp_model.OPTIMAL:
            reason = Reason.OPTIMAL
        elif x is not None and objective @ x >= stop_at_value:
            reason = Reason.VALUE
        elif bound <= stop_at_bound:
            reason = Reason.BOUND
        elif self._stopped:
            reason = Reason.INTERRUPTED
        else:  # it gives up a little ahead of its time limit
            reason = Reason.TIME_LIMIT if progress.seconds >= time_limit / 2 else Reason.LIMIT
        return progress.solution(
            reason=reason,
            x=x,
            bound=bound if math.isfinite(bound) else None,
            nodes=solver.num_branches,
            status=solver.status_name(status),
        )
