"""Time and memory."""

import math
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from numba.core import event

_Result = TypeVar("_Result")


def timed(work: Callable[[], _Result]) -> tuple[_Result, float]:
    """The result, and the wall-clock seconds less those spent compiling or loading kernels."""
    compiling: list[float] = []
    with event.install_timer("numba:compiler_lock", compiling.append):
        start = time.perf_counter()
        result = work()
        seconds = time.perf_counter() - start
    return result, seconds - sum(compiling)


def check_memory(shape: tuple[int, ...], copies: int, gigabytes: float) -> None:
    """Raise MemoryError if so many dense arrays would not fit."""
    if (needed := 8 * copies * math.prod(shape) / 10**9) > gigabytes:
        raise MemoryError(f"needs about {needed:.3g} GB; the limit is {gigabytes:g} GB")


def peak_megabytes() -> float | None:
    """The most memory that this process has held, interpreter and libraries included."""
    status = Path("/proc/self/status")
    if status.exists():  # Linux's getrusage counts the parent's memory too
        for line in status.read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) * 1024 / 1e6
    if sys.platform != "darwin":
        return None
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
