"""When to stop: a deadline, and a flag that Ctrl-C or SIGTERM raises."""

from __future__ import annotations

import math
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

_IMPORTING_PROCESS = os.getpid()


@dataclass
class _Clock:
    """What a budget shares with the budgets cut from it."""

    origin: float
    paused_at: float | None = None
    interrupted: bool = False

    def now(self) -> float:
        return (time.monotonic() if self.paused_at is None else self.paused_at) - self.origin


class Budget:
    """Time left for a piece of work. Long loops poll ``exhausted`` and return what they have.

    It ``fell_short`` if work was given up for want of its time, or of a share of it.
    """

    def __init__(self, seconds: float = math.inf, _clock: _Clock | None = None) -> None:
        self.fell_short = False
        self._whole: Budget | None = None
        self._clock = _clock or _Clock(time.monotonic())
        self._deadline = self._clock.now() + seconds

    @property
    def elapsed(self) -> float:
        """Seconds since the outermost budget began."""
        return self._clock.now()

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self._deadline - self._clock.now())

    @property
    def interrupted(self) -> bool:
        return self._clock.interrupted

    @property
    def exhausted(self) -> bool:
        if ended := self.remaining == 0.0:
            self.fall_short()
        return ended

    def fall_short(self) -> None:
        """Record that work was given up for want of time."""
        self.fell_short = True
        if self._whole is not None:
            self._whole.fall_short()

    def interrupt(self) -> None:
        """End this budget and all related ones. Safe from any thread or signal handler."""
        self._clock.interrupted = True

    def part(self, share: float = 1.0, *, at_most: float = math.inf) -> Budget:
        """A budget for one stage: ``share`` of what remains, and ``at_most`` that many seconds."""
        seconds = share * self.remaining if share > 0 else 0.0
        part = Budget(min(seconds, at_most), self._clock)
        part._whole = self if share > 0 and seconds <= at_most else None
        return part

    def overtime(self, seconds: float) -> Budget:
        """A budget for closing work, which may run past this one's deadline."""
        return Budget(seconds, self._clock)

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Turn SIGINT and SIGTERM into ``interrupt()``. A second one raises KeyboardInterrupt.

        A worker process keeps its own handlers, since its parent ends it by signal and then waits.
        """
        if _in_worker() or threading.current_thread() is not threading.main_thread():
            yield
            return

        def restore() -> None:
            for number, handler in previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

        def handle(number: int, _: object) -> None:
            if _in_worker():  # forked during the fit, with this handler
                restore()
                signal.raise_signal(number)
            elif self.interrupted:
                raise KeyboardInterrupt
            else:
                self.interrupt()

        previous = {s: signal.signal(s, handle) for s in (signal.SIGINT, signal.SIGTERM)}
        try:
            yield
        finally:
            restore()

    @contextmanager
    def excusing_compilation(self) -> Iterator[None]:
        """Stop the clock while Numba compiles or loads kernels, as only a first run has to."""
        from numba.core import event

        clock, counting = self._clock, threading.RLock()

        class Pause(event.Listener):
            depth = 0  # a kernel compiles the kernels it calls, and other threads may wait for it

            def on_start(self, _: Any) -> None:
                with counting:
                    if self.depth == 0:
                        clock.paused_at = time.monotonic()
                    self.depth += 1

            def on_end(self, _: Any) -> None:
                with counting:
                    self.depth = max(0, self.depth - 1)
                    if self.depth == 0 and clock.paused_at is not None:
                        clock.origin += time.monotonic() - clock.paused_at
                        clock.paused_at = None

        with event.install_listener("numba:compiler_lock", Pause()):
            yield


def _in_worker() -> bool:
    return multiprocessing.parent_process() is not None or os.getpid() != _IMPORTING_PROCESS
