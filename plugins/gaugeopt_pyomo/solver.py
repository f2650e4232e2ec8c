"""A MIP solved through Pyomo, in a child process.

Pyomo cannot interrupt a solver, and redirects the whole process's output while one runs. So the
work is done in a process of its own, and ``stop`` ends that process.
"""

import math
import os
import shutil
import threading
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from gaugeopt.backends import BackendError, Problem, Reason, Solution, Solver
from gaugeopt.backends.process import SolverProcess
from gaugeopt.backends.types import Floats
from gaugeopt_pyomo import driver, interface
from gaugeopt_pyomo.dialects import EXECUTABLE
from gaugeopt_pyomo.interface import Wanted

# A solver is asked to end this early, so that its answer arrives in time, and is ended this late.
_TIME_SHARE, _GRACE_SECONDS = 0.9, 3.0

# Children between calls. They serve any problem, since importing Pyomo takes a second.
_idle: list[SolverProcess] = []


def _free_child() -> SolverProcess:
    with suppress(IndexError):
        while not (child := _idle.pop()).alive:
            pass
        return child
    return SolverProcess(quiet=True)


def _call(
    child: SolverProcess,
    work: Callable[[], Any],
    seconds: float = math.inf,
    log: Callable[[str], object] | None = None,
) -> Any:
    """The parent owns the folder of Pyomo's files and the log, which outlast an ended child."""
    with TemporaryDirectory(prefix="gaugeopt-", ignore_cleanup_errors=True) as folder:
        try:
            return child.call(partial(driver.within, folder, work), seconds)
        finally:
            if log is not None:
                with suppress(OSError):
                    log(Path(folder, driver.OUTPUT).read_text("utf-8", errors="replace"))


def _ask(work: Any, *arguments: Any) -> Any:
    child = _free_child()
    try:
        return _call(child, partial(work, *arguments))
    finally:
        _idle.append(child)


def located(solver: str, options: Mapping[str, object]) -> tuple[Wanted, dict[str, object]]:
    """Which solver to run, and the options that are for the solver itself."""
    rest = dict(options)
    if (given := rest.pop(EXECUTABLE, None)) is None:
        return Wanted(solver), rest
    if (path := shutil.which(os.path.expanduser(str(given)))) is None:
        raise BackendError(
            f"{EXECUTABLE} must be the path of a program, and {str(given)!r} is none"
        )
    return Wanted(solver, os.path.abspath(path)), rest


@cache
def version_of(wanted: Wanted) -> str:
    return str(_ask(interface.version, wanted))


def check_options(solver: str, options: Mapping[str, object]) -> None:
    if options:
        _ask(interface.check_options, *located(solver, options))


class PyomoSolver(Solver):
    minimizes = True

    def __init__(self, solver: str, problem: Problem) -> None:
        wanted, options = located(solver, problem.options)
        # What the child prints reaches the log through a file.
        self._setup = driver.Setup(
            uuid.uuid4(), wanted, replace(problem, options=options, log=print)
        )
        self._log = problem.log if problem.keeps_log else None
        self._running: SolverProcess | None = None
        self._lock = threading.Lock()
        _ask(driver.load, self._setup)

    def stop(self) -> None:
        with self._lock:
            child, self._running = self._running, None
            if child is not None:
                child.close()

    def solve(
        self,
        objective: Floats,
        stop_at_value: float,
        stop_at_bound: float,
        warm_start: Floats | None,
        time_limit: float,
    ) -> Solution:
        if time_limit <= 0:
            return Solution(reason=Reason.TIME_LIMIT)
        child = self._running = _free_child()
        deadline = time.time() + _TIME_SHARE * time_limit
        work = partial(driver.solve, self._setup, objective, warm_start, deadline)
        try:
            return _call(child, work, time_limit + _GRACE_SECONDS, self._log)
        except TimeoutError:
            return Solution(reason=Reason.TIME_LIMIT)
        except BackendError:
            if self._running is None:
                return Solution(reason=Reason.INTERRUPTED)
            raise
        finally:
            with self._lock:
                self._running = None
                _idle.append(child)
