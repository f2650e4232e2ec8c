"""Time and memory."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gaugeopt.runtime.budget import Budget


@contextmanager
def stopwatch(limit: float = math.inf) -> Iterator[Budget]:
    """A budget of wall-clock seconds, less those spent compiling or loading kernels."""
    budget = Budget(limit)
    with budget.excusing_compilation():
        yield budget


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
