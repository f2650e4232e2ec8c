"""The range that the data plainly keeps to: never negative, 1 to 5, 0 to 100, 0 or 1."""

import math

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.ball.limits import Limits
from gaugeopt.ball.options import Options
from gaugeopt.selection.units import variable_of
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.statistics import rows_by_group

# Values pile up at a limit if at least this many of them, and this share, equal the extreme,
_PILE_CELLS, _PILE_SHARE = 5, 0.01
# and either so many times as many as equal each of the next values, since rounding makes ties too,
# or the values are those of a scale with at most so many steps.
_PILE_HEIGHT, _MOST_LEVELS = 3.0, 11
# Whole numbers from 1 up to at most this are a rating scale, given so many cells a step.
_LONGEST_SCALE, _CELLS_A_STEP = 10, 3
# Shares and percentages that come within this factor of their maximum are held below it.
_WHOLES, _NEAR_WHOLE, _ENOUGH_FOR_A_WHOLE = (1.0, 100.0), 0.9, 20
# So are values that reach this exactly, as the pixels of a picture do.
_WHITE = 255


def find_limits(cells: Observations, variables: int | None, options: Options) -> Limits | None:
    """Those of ``options.bounds``, or else those that each variable's ``cells`` show."""
    if options.bounds is not None:
        return options.limits
    length = 1 if variables is None else cells.shape[variables]
    slices = variable_of(cells.indices, variables)
    groups = rows_by_group(slices, length)
    low, high = np.array([_plain_range(cells.values[rows]) for rows in groups]).T
    if options.nonnegative:
        low, high = low.clip(0), high.clip(0)
    return Limits(low, high, variables) if np.isfinite([low, high]).any() else None


def signs_only(limits: Limits | None) -> Limits | None:
    """What is left of ``limits`` for an exact model, which knows better where the values end."""
    if limits is None or limits.given:
        return limits
    low, high = np.where(limits.low >= 0, 0.0, -math.inf), np.where(limits.high <= 0, 0.0, math.inf)
    return Limits(low, high, limits.mode) if np.isfinite([low, high]).any() else None


def _plain_range(values: Floats) -> tuple[float, float]:
    if len(values) == 0:
        return -math.inf, math.inf
    least, most = float(values.min()), float(values.max())
    low, high = 0.0 if least >= 0 else -math.inf, 0.0 if most <= 0 else math.inf
    if least >= 0 and len(values) >= _ENOUGH_FOR_A_WHOLE:
        high = next((whole for whole in _WHOLES if _NEAR_WHOLE * whole < most <= whole), high)
        high = most if most == _WHITE else high
    whole_numbers = least >= 0 and most <= _LONGEST_SCALE and not (values % 1).any()
    if whole_numbers and len(values) >= _CELLS_A_STEP * most and (least == 1 or most == 1):
        return (0.0, 1.0) if most == 1 else (least, most)
    counts = np.unique(values, return_counts=True)[1]
    return least if _piles_up(counts) else low, most if _piles_up(counts[::-1]) else high


def _piles_up(counts: Ints) -> bool:
    """Whether the first of the distinct values with these ``counts`` looks like a limit."""
    if counts[0] < max(_PILE_CELLS, _PILE_SHARE * counts.sum()):
        return False
    return len(counts) <= _MOST_LEVELS or bool(counts[0] >= _PILE_HEIGHT * counts[1:4].mean())
