"""The child's side: the Pyomo model, the solver, and what may be believed of its results.

The model is a minimisation, since solvers' logs and files disagree on the sign of a maximum.
"""

import ctypes
import math
import os
import re
import shutil
import sys
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from os.path import dirname
from typing import Any

import numpy as np

from gaugeopt.backends import BackendError, LicenceLimitError, Mip, Reason, Solution
from gaugeopt.backends.types import Floats
from gaugeopt_pyomo.dialects import UNKNOWN, Dialect, dialect_of

OUTPUT = "output.txt"  # in the folder of a call

_LEAST_SECONDS = 0.01  # some solvers take a limit of zero for none
_MAX_SEED = 2_000_000_000  # CPLEX and Gurobi refuse much more
_FEASIBLE = 1e-4  # a solver that is stopped may hand back its relaxation
_REASONS = {
    "optimal": Reason.OPTIMAL,
    "maxTimeLimit": Reason.TIME_LIMIT,
    "userInterrupt": Reason.INTERRUPTED,
}
_FAILURES = ("error", "solverFailure", "internalSolverError", "licensingProblems", "unbounded")
# What Gurobi, CPLEX and Xpress say of a model past the size that a free licence allows.
_TOO_LARGE = re.compile(r"size-limited license|size limits exceeded|too many rows and col", re.I)


@dataclass(frozen=True, eq=False)
class Setup:
    """What stays the same from one solve to the next. ``identity`` lets a child keep its model."""

    identity: uuid.UUID
    solver: str
    mip: Mip
    threads: int
    seed: int
    options: Mapping[str, object] = field(repr=False)
    talks: bool


_kept: dict[uuid.UUID, Any] = {}


def within(folder: str, work: Callable[[], Any]) -> Any:
    """``work()``, with Pyomo's files and all that is printed in ``folder``."""
    from pyomo.common.tempfiles import TempfileManager

    TempfileManager.tempdir = folder
    with open(os.path.join(folder, OUTPUT), "ab") as output:
        os.dup2(output.fileno(), 1)
    try:
        return work()
    finally:
        sys.stdout.flush()
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)  # what native code has buffered


def version(name: str) -> str:
    solver, dialect = _found(name)
    number = solver.version()
    text = number if isinstance(number, str) else ".".join(map(str, number or ()))
    if not text or text.startswith("0."):  # for a development build of CBC, Pyomo reads a time
        text = "unknown"
    return f"{text} (no proofs)" if dialect is UNKNOWN else text


def check_options(name: str, options: Mapping[str, object]) -> None:
    """Pyomo passes on whatever it is given, so the solver is asked, on a model of two columns."""
    import pyomo.environ as pyo

    solver, dialect = _found(name)
    for key, value in options.items():
        if key in (*dialect.exact, dialect.time_limit) and not dialect.safe.allows(key, value):
            raise BackendError(f"{key} is set by gaugeopt and cannot be changed")
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), domain=pyo.Binary)
    model.row = pyo.Constraint(expr=model.x[0] + model.x[1] <= 1)
    model.value = pyo.Objective(expr=-model.x[0] - 2 * model.x[1])
    refusal = f"{name} does not accept {' or '.join(options)}"
    try:
        _run(solver, model, options)
    except Exception as error:
        raise BackendError(f"{refusal}: {error}") from None
    if dialect.complaint and re.search(dialect.complaint, getattr(solver, "_log", None) or ""):
        raise BackendError(refusal)


def load(setup: Setup) -> None:
    """Find the solver and declare the model, ahead of the first solve."""
    _found(setup.solver)
    _model(setup)


def solve(setup: Setup, objective: Floats, warm_start: Floats | None, deadline: float) -> Solution:
    """``deadline`` is on the clock of ``time.time``, which the parent shares."""
    import pyomo.environ as pyo

    (solver, dialect), model = _found(setup.solver), _model(setup)
    columns = list(model.x.values())
    model.del_component("value")
    costs = zip((-objective).tolist(), columns, strict=True)
    model.value = pyo.Objective(expr=pyo.quicksum(cost * x for cost, x in costs if cost))
    start = setup.mip.lower if warm_start is None else warm_start
    for column, value in zip(columns, start.tolist(), strict=True):
        column.set_value(value, skip_validation=True)

    seconds = max(deadline - time.time(), _LEAST_SECONDS)
    settings: dict[str, object] = {
        **dialect.exact,
        **dialect.tuning,
        dialect.threads: setup.threads,
        dialect.seed: setup.seed % _MAX_SEED,
    }
    if math.isfinite(seconds):
        settings[dialect.time_limit] = math.ceil(seconds) if dialect.whole_seconds else seconds
    settings.pop("", None)
    warm = {"warmstart": True} if warm_start is not None and dialect.early_bounds else {}
    began = time.monotonic()
    results = _run(solver, model, {**settings, **setup.options}, tee=setup.talks, **warm)
    spent = _solver_seconds(results) or time.monotonic() - began

    status = str(results.solver.termination_condition)
    late = time.time() >= deadline - seconds / 2
    reason = _REASONS.get(status, Reason.TIME_LIMIT if late else Reason.LIMIT)
    if status in _FAILURES or (status.startswith("infeasible") and not late):
        raise BackendError(f"{setup.solver} ended with status {status}")
    x = _solution(setup.mip, model, results)
    bound = _bound(results, dialect, reason)
    return Solution(reason=reason, x=x, bound=bound, seconds=spent, status=status)


def _found(name: str) -> tuple[Any, Dialect]:
    """A new solver each time, since one keeps the options that it was given."""
    import pyomo.environ as pyo

    interface, dialect = _interface(name)
    return pyo.SolverFactory(interface), dialect


@cache
def _interface(name: str) -> tuple[str, Dialect]:
    """The interface whose ways are known, if that one is there, and else Pyomo's own choice."""
    import pyomo.environ as pyo

    if name == "cbc" and shutil.which(name) is None:
        with suppress(ImportError):  # pip's copy is on PATH only in an activated environment
            from cbcbox import cbc_bin_path

            os.environ["PATH"] = os.pathsep.join([*os.get_exec_path(), dirname(cbc_bin_path())])
    known = dialect_of(name)
    for interface, dialect in ((known.interface, known), (name, UNKNOWN)):
        if interface and pyo.SolverFactory(interface).available(exception_flag=False):
            return interface, dialect
    raise BackendError(f"Pyomo finds no solver {name!r}")


def _model(setup: Setup) -> Any:
    import pyomo.environ as pyo

    if setup.identity not in _kept:
        mip, model = setup.mip, pyo.ConcreteModel()
        model.x = pyo.Var(
            range(len(mip.lower)),
            domain=lambda _, j: pyo.Integers if mip.integer[j] else pyo.Reals,
            bounds=lambda _, j: (float(mip.lower[j]), float(mip.upper[j])),
        )
        model.rows = pyo.ConstraintList()
        columns, weights = mip.matrix.indices.tolist(), mip.matrix.data.tolist()
        for row, limits in enumerate(zip(mip.row_lower, mip.row_upper, strict=True)):
            terms = range(mip.matrix.indptr[row], mip.matrix.indptr[row + 1])
            lower, upper = (float(limit) if math.isfinite(limit) else None for limit in limits)
            total = pyo.quicksum(weights[term] * model.x[columns[term]] for term in terms)
            model.rows.add((lower, total, upper))
        _kept.clear()
        _kept[setup.identity] = model
    return _kept[setup.identity]


def _run(solver: Any, model: Any, options: Mapping[str, object], **keywords: bool) -> Any:
    from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

    for key, value in options.items():
        solver.options[key] = _typed(value)
    if isinstance(solver, PersistentSolver):
        solver.set_instance(model)
    try:
        return solver.solve(model, load_solutions=False, **keywords)
    except Exception as error:
        if _TOO_LARGE.search(str(error)):
            raise LicenceLimitError(str(error)) from None
        raise


def _typed(value: object) -> object:
    """From the command line, numbers come as text."""
    for kind in (int, float) if isinstance(value, str) else ():
        try:
            return kind(str(value))
        except ValueError:
            pass
    return value


def _solver_seconds(results: Any) -> float | None:
    """Without the time in which Pyomo hands over the model, where the interface says."""
    times = (getattr(results.solver, name, None) for name in ("wallclock_time", "time"))
    return next((seconds for seconds in times if isinstance(seconds, float) and seconds > 0), None)


def _solution(mip: Mip, model: Any, results: Any) -> Floats | None:
    try:
        model.solutions.load_from(results)
    except ValueError:  # it has none
        return None
    x = np.array([column.value or 0.0 for column in model.x.values()], np.float64)
    rows, whole = mip.matrix @ x, x[mip.integer]
    errors = mip.row_lower - rows, rows - mip.row_upper, mip.lower - x, abs(whole - whole.round())
    return x if max(error.max(initial=0.0) for error in errors) <= _FEASIBLE else None


def _bound(results: Any, dialect: Dialect, reason: Reason) -> float | None:
    lower = results.problem[0].lower_bound
    if dialect is UNKNOWN or not (reason == Reason.OPTIMAL or dialect.early_bounds):
        return None
    if not isinstance(lower, int | float) or not abs(lower) < 1e19:  # solvers' own infinities
        return None
    return -lower + dialect.pruning * (1 + abs(lower))
