"""What each path has ready when the fit itself begins."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from gaugeopt.arrays import Bools
from gaugeopt.ball.options import Options
from gaugeopt.ball.result import Result
from gaugeopt.ball.run import Run
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Dataset
from gaugeopt.separation.constraints.rows import AtomRows
from gaugeopt.tensors.slices import SliceMap

# The squares of smaller values are lost to underflow, and every loss and bound with them.
_LEAST_MAGNITUDE = 1e-150


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """``solve`` fits the compact tensor, from ``start`` and under ``rows`` if there are such.

    ``notices`` are the warnings about options, and ``has_oracle`` says that a backend may be asked.
    The other fields are those of ``FitRecord``.
    """

    dataset: Dataset
    slices: SliceMap
    solve: Callable[[Run], Result]
    notices: list[str]
    warnings: list[str]
    has_oracle: bool = False
    start: Result | None = None
    rows: AtomRows | None = None
    time: int | None = None
    long_gaps: Bools | None = None
    unseen_places: Bools | None = None
    counts: tuple[int, None] | None = None


def value_warnings(
    ends: tuple[float, float], count_between: Callable[[float, float], int], options: Options
) -> list[str]:
    """Of values that break the given bounds, or are too small. ``ends`` are their extremes."""
    (least, most), warnings = ends, []
    if 0 < max(-least, most) < _LEAST_MAGNITUDE:
        cause = (
            f"No value is above {max(-least, most):g} in size, which is too small to be squared. "
            f"Multiply the values by a power of ten, so that some are above {_LEAST_MAGNITUDE:g}"
        )
        if options.radius:
            raise InputError(f"{cause}, and the radius with them")
        warnings.append(f"{cause}: as it is, the losses and errors that are reported are wrong.")
    low, high = options.bounds or (None, None)
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    if least < low or most > high:
        warnings.append(
            f"{count_between(least, most) - count_between(low, high):,} of the observed cells lie "
            f"outside the given bounds: they run from {least:g} to {most:g}."
        )
    return warnings
