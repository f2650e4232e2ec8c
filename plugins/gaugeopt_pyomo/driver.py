"""The child's side: the Pyomo model, the solver, and what may be believed of its results.

The model is a minimisation, since solvers' logs and files disagree on the sign of a maximum.
"""

import ctypes
import math
import os
import sys
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from io import TextIOWrapper
from typing import Any, cast

import numpy as np

from gaugeopt.backends import BackendError, Mip, Problem, Reason, Solution
from gaugeopt.backends.types import Floats
from gaugeopt_pyomo.dialects import UNKNOWN, Dialect
from gaugeopt_pyomo.interface import Wanted, found, run

OUTPUT = "output.txt"  # in the folder of a call

_LEAST_SECONDS = 0.01  # some solvers take a limit of zero for none
_MAX_SEED = 2_000_000_000  # CPLEX and Gurobi refuse much more
_INFINITY = 1e19  # solvers have their own
_FEASIBLE = 1e-4  # a solver that is stopped may hand back its relaxation
_REASONS = {
    "optimal": Reason.OPTIMAL,
    "maxTimeLimit": Reason.TIME_LIMIT,
    "userInterrupt": Reason.INTERRUPTED,
}
_FAILURES = ("error", "solverFailure", "internalSolverError", "licensingProblems", "unbounded")


@dataclass(frozen=True)
class Setup:
    """What stays the same from one solve to the next. ``identity`` lets a child keep its model."""

    identity: uuid.UUID
    wanted: Wanted
    problem: Problem = field(compare=False)  # with only the options that are for the solver itself


def within(folder: str, work: Callable[[], Any]) -> Any:
    """``work()``, with Pyomo's files and all that is printed in ``folder``."""
    from pyomo.common.tempfiles import TempfileManager

    TempfileManager.tempdir = folder
    with open(os.path.join(folder, OUTPUT), "ab") as output:
        os.dup2(output.fileno(), 1)
    cast(TextIOWrapper, sys.stdout).reconfigure(line_buffering=True)  # the child may be ended
    try:
        return work()
    finally:
        sys.stdout.flush()
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)  # what native code has buffered


def load(setup: Setup) -> None:
    """Find the solver and declare the model, ahead of the first solve."""
    found(setup.wanted)
    _model(setup)


def solve(setup: Setup, objective: Floats, warm_start: Floats | None, deadline: float) -> Solution:
    """``deadline`` is on the clock of ``time.time``, which the parent shares."""
    import pyomo.environ as pyo

    (solver, dialect), model, problem = found(setup.wanted), _model(setup), setup.problem
    columns = list(model.x.values())
    model.del_component("value")
    costs = zip((-objective).tolist(), columns, strict=True)
    model.value = pyo.Objective(expr=pyo.quicksum(cost * x for cost, x in costs if cost))
    start = problem.mip.lower if warm_start is None else warm_start
    for column, value in zip(columns, start.tolist(), strict=True):
        column.set_value(value, skip_validation=True)

    seconds = max(deadline - time.time(), _LEAST_SECONDS)
    settings: dict[str, object] = {
        **dialect.exact,
        **dialect.tuning,
        dialect.threads: problem.threads,
        **dict.fromkeys(
            dialect.seeds, 1 + problem.seed % _MAX_SEED
        ),  # to CBC, 0 is the time of day
    }
    if math.isfinite(seconds):
        settings[dialect.time_limit] = math.ceil(seconds) if dialect.whole_seconds else seconds
    settings.pop("", None)
    warm = {"warmstart": True} if warm_start is not None and dialect.bound_at_limit else {}
    results, spent = run(
        solver, model, {**settings, **problem.options}, tee=problem.keeps_log, **warm
    )

    status = str(results.solver.termination_condition)
    late = time.time() >= deadline - seconds / 2
    reason = _REASONS.get(status, Reason.TIME_LIMIT if late else Reason.LIMIT)
    lower = results.problem[0].lower_bound if reason == Reason.OPTIMAL else None
    if lower is None and dialect.bound_at_limit is not None:
        lower = dialect.bound_at_limit(solver._solver_model)
    if lower is not None:
        results.solver.status = "ok"  # or Pyomo would not load the solution
    elif status in _FAILURES or (status.startswith("infeasible") and not late):
        raise BackendError(f"{setup.wanted.name} ended with status {status}")
    x, bound = _solution(problem.mip, model, results), _bound(lower, dialect)
    return Solution(reason=reason, x=x, bound=bound, seconds=spent, status=status)


@lru_cache(maxsize=1)
def _model(setup: Setup) -> Any:
    import pyomo.environ as pyo

    mip, model = setup.problem.mip, pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(mip.lower)),
        domain=lambda _, j: pyo.Integers if mip.integer[j] else pyo.Reals,
        bounds=lambda _, j: (float(mip.lower[j]), float(mip.upper[j])),
    )
    model.rows, listed = pyo.ConstraintList(), mip.matrix.tolil()
    rows = zip(listed.rows, listed.data, mip.row_lower, mip.row_upper, strict=True)
    for columns, weights, *limits in rows:
        lower, upper = (float(limit) if math.isfinite(limit) else None for limit in limits)
        total = pyo.quicksum(w * model.x[j] for j, w in zip(columns, weights, strict=True))
        if columns:  # Pyomo refuses an empty row
            model.rows.add((lower, total, upper))
    return model


def _solution(mip: Mip, model: Any, results: Any) -> Floats | None:
    try:
        model.solutions.load_from(results)
    except ValueError:  # it has none
        return None
    x = np.array([column.value or 0.0 for column in model.x.values()], np.float64)
    rows, whole = mip.matrix @ x, x[mip.integer]
    errors = [mip.row_lower - rows, rows - mip.row_upper, mip.lower - x, x - mip.upper]
    errors.append(abs(whole - whole.round()))
    return x if max(error.max(initial=0.0) for error in errors) <= _FEASIBLE else None


def _bound(lower: object, dialect: Dialect) -> float | None:
    if dialect is UNKNOWN or not isinstance(lower, int | float) or not abs(lower) < _INFINITY:
        return None
    return -lower + dialect.pruning * (1 + abs(lower))
