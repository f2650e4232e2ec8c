"""A large MIP, built and solved in a child process.

Pyomo's compiler cannot be interrupted, and HiGHS can go on for many seconds in a large LP or in a
round of cuts. A thread would have to be left running; a process can be ended.
"""

from collections.abc import Callable
from functools import partial
from typing import Self, TypeVar

from gaugeopt.backends import BackendError, Problem, registry
from gaugeopt.runtime.child_process import ChildDied, ChildProcess
from gaugeopt.separation.mip.products import Products
from gaugeopt.separation.mip.solver_problem import Request, Response, SolverAdapter

_Result = TypeVar("_Result")

_adapter: SolverAdapter | None = None  # in the child


class ChildAdapter:
    """A SolverAdapter that lives in a child process, for a backend that is installed by name."""

    def __init__(self) -> None:
        self._child = ChildProcess()
        self.close = self._child.close

    def load(self, backend: str, problem: Problem, products: Products) -> Self:
        self._call(partial(_load, backend, problem, products))
        return self

    def solve(self, request: Request) -> Response:
        return self._call(partial(_solve, request))

    def stop(self) -> None:
        self._child.interject(_stop)

    def _call(self, work: Callable[[], _Result]) -> _Result:
        try:
            reply = self._child.call(partial(_result_or_error, work))
        except ChildDied as death:
            raise BackendError(f"its process ended ({death})") from None
        if isinstance(reply, BackendError):
            raise reply
        return reply


def _result_or_error(work: Callable[[], _Result]) -> _Result | BackendError:
    try:
        return work()
    except Exception as error:
        return registry.failure(error)


def _load(backend: str, problem: Problem, products: Products) -> None:
    global _adapter
    _adapter = SolverAdapter(registry.find_backend(backend), problem, products)


def _solve(request: Request) -> Response:
    assert _adapter is not None
    return _adapter.solve(request)


def _stop() -> None:
    if _adapter is not None:
        _adapter.stop()
