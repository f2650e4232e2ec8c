"""What a solver meets on its way, gathered for ``Solution.trace`` and ``Solution.others``."""

from __future__ import annotations

import math
import time
from typing import TYPE_CHECKING, Any

from gaugeopt.backends.contract import Solution

if TYPE_CHECKING:
    from gaugeopt.arrays import Floats, Ints

# A bound can move at every node. With this much more time between points, a day needs 1,000.
_SPACING = 1.02


class Progress:
    """Make one as a solve begins, feed it from the callbacks, and end with ``solution``."""

    def __init__(self) -> None:
        self.value, self.bound = -math.inf, math.inf
        self._began = time.monotonic()
        self._trace: list[tuple[float, float, float]] = []
        self._met: list[Floats | Ints] = []

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def found(self, x: Floats | Ints, value: float) -> None:
        """A feasible ``x``, which is kept, without a copy, if it is the best so far."""
        if value > self.value:
            self.value = value
            self._met.append(x)
            self._trace.append((self.seconds, value, self.bound))

    def proved(self, bound: float) -> None:
        if bound < self.bound:
            self.bound, seconds = bound, self.seconds
            if not self._trace or seconds > _SPACING * self._trace[-1][0]:
                self._trace.append((seconds, self.value, bound))

    def solution(self, **fields: Any) -> Solution:
        """A Solution of ``fields``, with the seconds, the trace and the solutions met."""
        return Solution(seconds=self.seconds, trace=self._trace, others=self._met, **fields)
