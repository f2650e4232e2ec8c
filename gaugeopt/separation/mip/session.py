"""One backend at work on one problem: loaded once, and back on time whatever the solver does."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from gaugeopt.backends import Backend, Problem, Reason, registry
from gaugeopt.backends.options import is_secret
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.mip.child_adapter import ChildAdapter
from gaugeopt.separation.mip.products import Products
from gaugeopt.separation.mip.solver_problem import Request, Response, SolverAdapter
from gaugeopt.separation.mip.supervision import SolverThread

# A larger MIP gets a process of its own, at the cost of a second. HiGHS needs about as long to
# stop at 3,000 rows, and a proof of that size takes far longer.
ISOLATED_ROWS = 2000


class Session:
    """Loads the problem when first needed and keeps it for later solves."""

    def __init__(self, backend: Backend, problem: Problem, products: Products | None) -> None:
        self._backend, self._problem, self._products = backend, problem, products
        self._loading: SolverThread[SolverAdapter | ChildAdapter] | None = None
        self._child: ChildAdapter | None = None

    def build(self, budget: Budget) -> bool:
        """Whether the problem is loaded by the end of the budget."""
        return self._adapter(budget) is not None

    def solve(self, request: Request, budget: Budget) -> Response:
        adapter = self._adapter(budget)
        if adapter is None or budget.exhausted:
            return Response(_why_exhausted(budget))
        thread = SolverThread(partial(adapter.solve, replace(request, time_limit=budget.remaining)))
        with self._discarding_on_failure():
            if not thread.wait(budget, adapter.stop):
                self._discard()
                return Response(_why_exhausted(budget))
            response = thread.result()
        if response.reason in (Reason.INTERRUPTED, Reason.TIME_LIMIT) and budget.exhausted:
            return replace(response, reason=_why_exhausted(budget))
        return response

    def _adapter(self, budget: Budget) -> SolverAdapter | ChildAdapter | None:
        if self._loading is None and budget.exhausted:
            return None
        with self._discarding_on_failure():
            self._loading = self._loading or self._start_loading()
            if self._loading.wait(budget):
                return self._loading.result()
        if self._child is not None:  # a small build is left to finish, for the next call
            self._discard()
        return None

    def _start_loading(self) -> SolverThread[SolverAdapter | ChildAdapter]:
        backend, problem, products = self._backend, self._problem, self._products
        large = products is not None and products.row_count > ISOLATED_ROWS
        apart = large or backend.prints_with(problem.options)
        if apart and sys.executable and registry.is_installed(backend):
            self._child = ChildAdapter()
            return SolverThread(partial(self._child.load, backend.name, problem, products))
        return SolverThread(partial(SolverAdapter, backend, problem, products))

    def _discard(self) -> None:
        """Give up a solver that failed or is still running. The next call loads a new one."""
        if self._child is not None:
            self._child.close()
        self._loading = self._child = None

    @contextmanager
    def _discarding_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self._discard()
            if isinstance(error, KeyboardInterrupt):
                raise
            options, prefix = self._problem.options, f"backend {self._backend.name!r} failed: "
            origin = None if any(map(is_secret, options)) else error
            raise registry.failure(error, options, prefix) from origin


def _why_exhausted(budget: Budget) -> Reason:
    return Reason.INTERRUPTED if budget.interrupted else Reason.TIME_LIMIT
