"""A large MIP, or one whose solver cannot be silenced, built and solved in a child process.

Pyomo's compiler cannot be interrupted, and HiGHS can go on for many seconds in a large LP or in a
round of cuts. A thread would have to be left running; a process can be ended.
"""

from functools import partial
from typing import Self

from gaugeopt.backends import Problem, registry
from gaugeopt.backends.process import SolverProcess
from gaugeopt.separation.mip.products import Products
from gaugeopt.separation.mip.solver_problem import Request, Response, SolverAdapter

_adapter: SolverAdapter | None = None  # in the child


class ChildAdapter(SolverProcess):
    """A SolverAdapter that lives in a child process, for a backend that is installed by name."""

    def load(self, backend: str, problem: Problem, products: Products | None) -> Self:
        self.call(partial(_load, backend, problem, products))
        return self

    def solve(self, request: Request) -> Response:
        return self.call(partial(_solve, request))

    def stop(self) -> None:
        self.interject(_stop)


def _load(backend: str, problem: Problem, products: Products | None) -> None:
    global _adapter
    _adapter = SolverAdapter(registry.find_backend(backend), problem, products)


def _solve(request: Request) -> Response:
    assert _adapter is not None
    return _adapter.solve(request)


def _stop() -> None:
    if _adapter is not None:
        _adapter.stop()
