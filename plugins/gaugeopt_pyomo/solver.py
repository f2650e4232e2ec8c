"""A MIP solved through Pyomo, in a child process.

Pyomo cannot interrupt a solver, and redirects the whole process's output while one runs. So the
work is done in a process of its own, and ``stop`` ends that process.
"""

import threading
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, partial
from tempfile import TemporaryDirectory
from typing import Any

from gaugeopt.backends import BackendError, Problem, Reason, Solution, Solver
from gaugeopt.backends.process import SolverProcess
from gaugeopt.backends.types import Floats
from gaugeopt_pyomo import driver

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


def _call(child: SolverProcess, work: Any, *arguments: Any, seconds: float = float("inf")) -> Any:
    """The parent owns the folder for Pyomo's files, so that they go even if the child is ended."""
    with TemporaryDirectory(prefix="gaugeopt-", ignore_cleanup_errors=True) as folder:
        return child.call(partial(driver.within, folder, work, *arguments), seconds)


def _ask(work: Any, *arguments: Any) -> Any:
    child = _free_child()
    try:
        return _call(child, work, *arguments)
    finally:
        _idle.append(child)


@cache
def version_of(solver: str) -> str:
    return str(_ask(driver.version, solver))


def check_options(solver: str, options: Mapping[str, object]) -> None:
    _ask(driver.check_options, solver, dict(options))


class PyomoSolver(Solver):
    def __init__(self, solver: str, problem: Problem) -> None:
        self._setup = driver.Setup(
            uuid.uuid4(), solver, problem.mip, problem.threads, problem.seed, dict(problem.options)
        )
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
        question = self._setup, objective, warm_start, time.time() + _TIME_SHARE * time_limit
        try:
            return _call(child, driver.solve, *question, seconds=time_limit + _GRACE_SECONDS)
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
