"""A level and a slope that wander in continuous time, smoothed under many settings at once."""

import numpy as np

from gaugeopt.arrays import Floats

# The variance of the first level, which leaves it free.
_FREE = 1e13


def smooth(values: Floats, strides: Floats, models: Floats) -> tuple[Floats, Floats]:
    """The levels behind ``values`` (steps, series) under each model, and their log evidence.

    The shapes are (steps, models, series) and (models, series). Each series has a scale of its own,
    with a flat prior.

    A row of ``models`` is a memory, a jitter and a noise. A slope of variance 1 fades over
    ``memory`` steps, so it never runs away. The level also takes random steps of variance
    ``jitter``, and is seen with ``noise``.
    """
    memory, jitter, noise = models.T[..., None]
    seen, known = ~np.isnan(values), np.nan_to_num(values)[:, None]
    spans = np.append(strides, 1.0)[:, None, None]
    kept, reach = np.exp(-spans / memory), memory * np.tanh(spans / memory / 2)
    carried, slope_shock = reach * (1 + kept), 1 - kept**2
    level_shock = jitter * spans + 2 * memory * (spans - 2 * reach)
    level_shock += reach**2 * slope_shock

    # Kalman's filter. The variances of the level and the slope, and their covariance:
    of_level, of_slope, of_both = (np.full_like(noise, x) for x in (_FREE, 1.0, 0.0))
    level, slope, squares = np.zeros((3, *known.shape[1:]))
    volume, passed = np.zeros(1), []
    for t in range(len(known)):
        variance = of_level + noise
        weight, share_left = seen[t] / variance, np.where(seen[t], noise / variance, 1.0)
        miss = known[t] - level
        pull = weight * miss
        passed.append((level, pull, of_level, of_both, weight, share_left))
        squares, volume = squares + pull * miss, volume + seen[t] * np.log(variance)
        level, slope = level + of_level * pull, slope + of_both * pull
        of_slope = of_slope - weight * of_both**2
        of_level, of_both = share_left * of_level, share_left * of_both
        level, slope = level + carried[t] * slope, kept[t] * slope
        moved = of_both + carried[t] * of_slope
        of_level = of_level + carried[t] * (of_both + moved) + level_shock[t]
        of_both = kept[t] * moved + reach[t] * slope_shock[t]
        of_slope = kept[t] ** 2 * of_slope + slope_shock[t]

    # Back again, with the pull of all later observations on the level and on the slope.
    levels, on_level, on_slope = np.empty((len(known), *squares.shape)), 0.0, 0.0
    for t in reversed(range(len(known))):
        level, pull, of_level, of_both, weight, share_left = passed.pop()
        on_slope = carried[t] * on_level + kept[t] * on_slope
        on_level = pull + share_left * on_level - weight * of_both * on_slope
        levels[t] = level + of_level * on_level + of_both * on_slope
    return levels, -(volume + (seen.sum(0) - 1) * np.log(np.maximum(squares, 1e-12))) / 2
