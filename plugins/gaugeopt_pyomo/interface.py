"""Finding one of Pyomo's solvers and running it, in the child."""

import os
import re
import shutil
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from gaugeopt.backends import BackendError, LicenceLimitError
from gaugeopt.backends.registry import find_backend
from gaugeopt_pyomo.dialects import DIALECTS, EXECUTABLE, UNKNOWN, Dialect, dialect_of

# What Gurobi, CPLEX and Xpress say of a model past the size that a free licence allows.
_TOO_LARGE = re.compile(r"size-limited license|size limits exceeded|too many rows and col", re.I)
_GUROBI_TOO_LARGE = 10010  # its number for that error, which may come without a text
# Pyomo misses this line in the log of newer builds, and then counts the start of the program too.
_CBC_SECONDS = re.compile(r"\(Wallclock seconds\):\s*(\d+\.\d+(?:e-?\d+)?)")


class Wanted(NamedTuple):
    name: str
    executable: str | None = None


def version(wanted: Wanted) -> str:
    solver, dialect = found(wanted)
    number = solver.version()
    text = number if isinstance(number, str) else ".".join(map(str, number or ()))
    if not text or text.startswith("0."):  # for a development build of CBC, Pyomo reads a time
        text = "unknown"
    return f"{text} (no proofs)" if dialect is UNKNOWN else text


def check_options(wanted: Wanted, options: Mapping[str, object]) -> None:
    """Pyomo passes on whatever it is given, so the solver is asked, on a model of two columns."""
    import pyomo.environ as pyo

    solver, dialect = found(wanted)
    for key, value in options.items():
        if key in (*dialect.exact, dialect.time_limit) and not dialect.safe.allows(key, value):
            raise BackendError(f"{key} is set by gaugeopt and cannot be changed")
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), domain=pyo.Binary)
    model.row = pyo.Constraint(expr=model.x[0] + model.x[1] <= 1)
    model.value = pyo.Objective(expr=-model.x[0] - 2 * model.x[1])
    refusal = f"{wanted.name} does not accept {' or '.join(options) or 'a model'}"
    try:
        run(solver, model, options)
    except Exception as error:
        raise BackendError(f"{refusal}: {error}") from None
    if dialect.complaint and re.search(dialect.complaint, getattr(solver, "_log", None) or ""):
        raise BackendError(refusal)


def found(wanted: Wanted) -> tuple[Any, Dialect]:
    """A new solver each time, since one keeps the options that it was given."""
    import pyomo.environ as pyo
    from pyomo.opt.solver import SystemCallSolver

    interface, dialect = _interface(wanted)
    program = {} if wanted.executable is None else {EXECUTABLE: wanted.executable}
    solver = pyo.SolverFactory(interface, **program)
    if program and not isinstance(solver, SystemCallSolver):
        raise BackendError(f"Pyomo runs no program for {wanted.name}, so it takes no {EXECUTABLE}")
    if dialect is DIALECTS["gurobi"]:
        solver.options.update(dict.fromkeys(_doubtful_gurobi_settings(), "default"))
    return solver, dialect


def run(
    solver: Any, model: Any, options: Mapping[str, object], **keywords: bool
) -> tuple[Any, float]:
    """Pyomo's results, and the seconds without handing over the model, as far as that is known."""
    for key, value in options.items():
        solver.options[key] = _typed(value)
    if hasattr(solver, "set_instance"):
        solver.set_instance(model)
    began = time.monotonic()
    try:
        with ThreadPoolExecutor(1) as thread:  # HiGHS ties its number of threads to the caller
            results = thread.submit(solver.solve, model, load_solutions=False, **keywords).result()
    except Exception as error:
        if _TOO_LARGE.search(str(error)) or getattr(error, "errno", None) == _GUROBI_TOO_LARGE:
            raise LicenceLimitError(str(error) or "too large for a size-limited licence") from None
        raise
    spent, timing = time.monotonic() - began, getattr(results, "timing_info", {})
    logged = _CBC_SECONDS.findall(getattr(solver, "_log", None) or "")
    times: list[object] = [*map(float, logged[-1:])]
    times += [getattr(results.solver, name, None) for name in ("wallclock_time", "time")]
    times += [timing.get("highs_time"), timing.get("scip_time"), spent]
    return results, next(seconds for seconds in times if isinstance(seconds, float) and seconds > 0)


def _typed(value: object) -> object:
    """From the command line, numbers come as text."""
    for kind in (int, float) if isinstance(value, str) else ():
        try:
            return kind(str(value))
        except ValueError:
            pass
    return value


@cache
def _interface(wanted: Wanted) -> tuple[str, Dialect]:
    """The interface whose ways are known, if that one is there, and else Pyomo's own choice."""
    import pyomo.environ as pyo

    name, known = wanted.name, dialect_of(*wanted)
    if wanted.executable is not None:
        return name, known
    if name == "cbc" and shutil.which(name) is None:
        with suppress(ImportError):  # pip's copy is on PATH only in an activated environment
            from cbcbox import cbc_bin_path

            folder = os.path.dirname(cbc_bin_path())
            os.environ["PATH"] = os.pathsep.join([*os.get_exec_path(), folder])
    for interface, dialect in ((known.interface, known), (name, UNKNOWN)):
        if interface and pyo.SolverFactory(interface).available(exception_flag=False):
            return interface, dialect
    raise BackendError(f"Pyomo finds no solver {name!r}")


@cache
def _doubtful_gurobi_settings() -> list[str]:
    """Of those that Gurobi read from a gurobi.env, which it does once in a process."""
    import pyomo.environ as pyo

    solver = pyo.SolverFactory("gurobi_persistent")
    solver.set_instance(pyo.ConcreteModel())
    with TemporaryDirectory() as folder:
        solver.write(str(path := Path(folder, "settings.prm")))
        settings = dict(re.findall(r"^(\w+)[ \t]+(.*)", path.read_text(errors="replace"), re.M))
    return find_backend("gurobi").doubtful_options(settings)
