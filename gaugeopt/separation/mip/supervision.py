"""Run a solver call on a thread of its own, so that time limits and Ctrl-C hold whatever it does.

Python handles signals on the main thread alone, and only between native calls.
"""

import atexit
import contextvars
import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

from gaugeopt.runtime.budget import Budget

_Result = TypeVar("_Result")

_POLL_SECONDS = 0.02  # between looks at the budget; the end of the call is noticed at once
_GRACE_SECONDS = 0.7  # for a solver to hand back its bound; Ctrl-C is to take under 2 s in all
_EXIT_SECONDS = 0.5


class SolverThread(Generic[_Result]):
    """``work()``, started at once, with the caller's context variables.

    The thread is a new one each time: HiGHS ties its number of threads to the calling thread.
    """

    def __init__(self, work: Callable[[], _Result]) -> None:
        self._done = threading.Event()
        self._error: BaseException | None = None
        threading.Thread(
            target=contextvars.copy_context().run,
            args=(self._run, work),
            name="gaugeopt-solver",
            daemon=True,
        ).start()

    def _run(self, work: Callable[[], _Result]) -> None:
        try:
            self._result = work()
        except BaseException as error:
            self._error = error
        finally:
            self._done.set()

    def wait(
        self, budget: Budget, stop: Callable[[], None] | None = None, grace: float = _GRACE_SECONDS
    ) -> bool:
        """Whether the work has ended. If the budget ends first, try ``stop`` for ``grace`` s."""
        try:
            while not budget.exhausted:
                if self._done.wait(min(_POLL_SECONDS, budget.remaining)):
                    break
        finally:  # also on KeyboardInterrupt
            give_up = time.monotonic() + grace
            while stop is not None and not self._done.is_set() and time.monotonic() < give_up:
                stop()
                self._done.wait(_POLL_SECONDS)
            if stop is not None and not self._done.is_set():
                # Native code that returns while Python is shutting down can abort the process.
                atexit.register(self._done.wait, _EXIT_SECONDS)
        return self._done.is_set()

    def result(self) -> _Result:
        """What the ended work returned. Raises what it raised."""
        if self._error is not None:
            raise self._error
        return self._result
