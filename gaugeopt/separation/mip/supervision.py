"""Run a solver call on a thread of its own, so that time limits and Ctrl-C hold whatever it does.

Python handles signals on the main thread alone, and only between native calls.
"""

import atexit
import contextvars
import threading
import time
from collections.abc import Callable
from concurrent import futures
from typing import TypeVar

from gaugeopt.runtime.budget import Budget

_Result = TypeVar("_Result")

_POLL_SECONDS = 0.02  # between looks at the budget; the end of the call is noticed at once
_GRACE_SECONDS = 0.7  # for a solver to hand back its bound; Ctrl-C is to take under 2 s in all
_EXIT_SECONDS = 0.5


class SolverThread(futures.Future[_Result]):
    """``work()``, started at once, with the caller's context variables.

    The thread is a new one each time: HiGHS ties its number of threads to the calling thread.
    """

    def __init__(self, work: Callable[[], _Result]) -> None:
        super().__init__()
        threading.Thread(
            target=contextvars.copy_context().run,
            args=(self._run, work),
            name="gaugeopt-solver",
            daemon=True,
        ).start()

    def _run(self, work: Callable[[], _Result]) -> None:
        try:
            self.set_result(work())
        except BaseException as error:
            self.set_exception(error)

    def wait(
        self, budget: Budget, stop: Callable[[], None] | None = None, grace: float = _GRACE_SECONDS
    ) -> bool:
        """Whether the work has ended. If the budget ends first, try ``stop`` for ``grace`` s."""
        try:
            while not budget.exhausted and not self.done():
                futures.wait([self], min(_POLL_SECONDS, budget.remaining))
        finally:  # also on KeyboardInterrupt
            give_up = time.monotonic() + grace
            while stop is not None and not self.done() and time.monotonic() < give_up:
                stop()
                futures.wait([self], _POLL_SECONDS)
            if stop is not None and not self.done():
                # Native code that returns while Python is shutting down can abort the process.
                atexit.register(futures.wait, [self], _EXIT_SECONDS)
        return self.done()
