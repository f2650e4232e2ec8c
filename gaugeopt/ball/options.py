"""The settings of a fit, checked once."""

import math
import os
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Literal

import numpy as np

from gaugeopt.backends import Backend
from gaugeopt.ball.limits import Limits
from gaugeopt.errors import InputError
from gaugeopt.losses.catalogue import LOSSES
from gaugeopt.losses.contract import Loss
from gaugeopt.losses.squared import SQUARED

_CHOICES = {
    "center": ("auto", "none", "mean", "smooth"),
    "loss": tuple(LOSSES),
    "algorithm": ("corrective", "paper"),
    "oracle": ("cascade", "mip", "function"),
    "formulation": ("shared", "paper"),
}


@dataclass(frozen=True)
class Options:
    """See ``gaugeopt.complete``. ``ordered``, ``sequential`` and ``variables`` number modes.

    ``ordered`` modes are the ones the user named. ``sequential`` modes have a natural order (array
    axes, numbers, dates, times), and validation decides whether to use it.

    ``constrained`` says that only the atoms which meet a user's rows count, and the ``oracle``
    "function" stands for the user's own.
    """

    radius: float | None = None
    center: str | None = None
    nonnegative: bool = False
    ordered: tuple[int, ...] = ()
    sequential: tuple[int, ...] = ()
    variables: int | Literal[False] | None = None
    bounds: tuple[float | None, float | None] | Literal[False] | None = None
    max_gap: int | str | None = None
    validate: bool = False
    constrained: bool = False
    backend: str | Backend = "auto"
    algorithm: str = "corrective"
    oracle: str = "cascade"
    formulation: str = "shared"
    solver_options: Mapping[str, object] = field(default_factory=dict, repr=False)  # secrets
    solver_log: str | os.PathLike[str] | None = None
    time_limit: float = 60.0
    tol: float = 1e-6
    seed: int = 0
    threads: int = 1
    loss: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            if value not in choices and (name not in ("center", "loss") or value is not None):
                raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        if self.radius is not None:
            _check_number("radius", self.radius)
            object.__setattr__(self, "loss", self.loss or SQUARED.name)
        self._check_loss()
        _check_number("time_limit", self.time_limit, finite=False)
        _check_number("tol", self.tol)
        object.__setattr__(self, "max_gap", _checked_max_gap(self.max_gap))
        object.__setattr__(self, "bounds", _checked_bounds(self.bounds, self.nonnegative))
        for name, least in (("seed", 0), ("threads", 1)):
            value = getattr(self, name)
            if not isinstance(value, Integral) or int(value) < least:
                raise InputError(f"{name} must be a whole number from {least} up, not {value!r}")

    def _check_loss(self) -> None:
        blended = self.center == "smooth" or (self.center == "auto" and self.radius is not None)
        for clash, reason in (
            (blended, f"center {self.center}: its ball lies round zero or the mean"),
            (self.names_variables, "variables: its values have no unit to take out"),
            (self.algorithm == "paper", "algorithm paper, which is a method for least squares"),
        ):
            if clash and not self.named_loss.quadratic:
                raise InputError(f"the {self.loss} loss does not go with {reason}")

    @property
    def named_loss(self) -> Loss:
        """What ``Fit.loss`` measures. If no ``loss`` is named, a centre may still use another."""
        return LOSSES[self.loss or SQUARED.name]

    @property
    def limits(self) -> Limits | None:
        """Those of the given ``bounds``."""
        if not self.bounds:
            return None
        low, high = self.bounds
        ends = [-math.inf if low is None else low], [math.inf if high is None else high]
        return Limits(np.array(ends[0]), np.array(ends[1]), given=True)

    @property
    def backend_name(self) -> str:
        return self.backend if isinstance(self.backend, str) else self.backend.name

    @property
    def is_papers_problem(self) -> bool:
        """A given radius with no centre asked for: a ball round zero, nothing rescaled."""
        return (
            self.radius is not None and self.center in (None, "none") and not self.names_variables
        )

    @property
    def names_variables(self) -> bool:
        return self.variables is not None and self.variables is not False

    @property
    def pursues(self) -> bool:
        """Whether BCG gets a warm start. Whoever names the plain method wants to see it alone."""
        return self.algorithm != "paper" and self.oracle == "cascade" and not self.constrained


def span_in_seconds(span: str) -> float:
    """A length of time such as "3h" or "2 days". NaN if it is none."""
    import pandas as pd

    try:
        with warnings.catch_warnings(action="ignore"):  # pandas frowns on "3H" and "2d"
            return float(pd.Timedelta(span).total_seconds())
    except (ValueError, OverflowError):
        return math.nan


def _checked_max_gap(given: object) -> int | str | None:
    if given is None:
        return None
    text = str(given).strip()
    if re.fullmatch(r"\d+(\.0*)?", text):
        return int(text.partition(".")[0])
    if re.fullmatch(r"[-+.\deE]+", text) or not span_in_seconds(text) >= 0:
        raise InputError(
            f"max_gap must be a whole number of steps, or a span such as 3h or 2d, not {given!r}"
        )
    return text


def _checked_bounds(bounds: object, nonnegative: bool) -> object:
    if bounds is None or bounds is False:
        return bounds
    ends = list(bounds) if isinstance(bounds, Iterable) and not isinstance(bounds, str) else []
    if len(ends) != 2 or not all(e is None or (isinstance(e, Real) and e == e) for e in ends):
        raise InputError(
            f"bounds must be two numbers such as (0, 100), where either may be None, not {bounds!r}"
        )
    low = -math.inf if ends[0] is None else float(ends[0])
    high = math.inf if ends[1] is None else float(ends[1])
    if low > high or low == math.inf or high == -math.inf:
        raise InputError(
            f"bounds must run from the lower end to the upper, not {low:g} to {high:g}"
        )
    if nonnegative and high < 0:
        raise InputError(f"a nonnegative fit cannot keep below the upper bound {high:g}")
    return tuple(end if math.isfinite(end) else None for end in (low, high))


def _check_number(name: str, value: float, finite: bool = True) -> None:
    if not isinstance(value, Real) or math.isnan(value) or (finite and math.isinf(value)):
        raise InputError(f"{name} must be a {'finite ' if finite else ''}number, not {value!r}")
    if float(value) < 0:
        raise InputError(f"{name} must not be negative, but is {value}")
