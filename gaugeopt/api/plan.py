"""What each path has ready when the fit itself begins."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from gaugeopt.ball.options import Options
from gaugeopt.ball.result import Result
from gaugeopt.ball.run import Run
from gaugeopt.errors import InputError
from gaugeopt.model.record import FitRecord

# The squares of smaller values are lost to underflow, and every loss and bound with them.
_LEAST_MAGNITUDE = 1e-150


@dataclass(frozen=True, eq=False)
class Plan:
    """``solve`` fits the compact tensor, and ``record`` lacks only the fields that the run gives.

    ``notices`` are the warnings about options, and ``has_oracle`` says that a backend may be asked.
    """

    solve: Callable[[Run], Result]
    record: Callable[..., FitRecord]
    notices: list[str]
    warnings: list[str]
    has_oracle: bool = False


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
