"""Each series as a level and a slope that wander in continuous time, seen through noise.

A few observations cannot tell how smooth a series is. So a small family of models is fitted, and
each series averages them by its own evidence and by what suits the others of its variable.
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy import sparse

from gaugeopt.arrays import Floats, Ints
from gaugeopt.centers.contract import Center, Estimate, Resources, Structure
from gaugeopt.centers.series.kalman import smooth
from gaugeopt.centers.series.panel import Panel, time_mode
from gaugeopt.tensors.observations import Observations

# Longer series at even steps have enough data for a spectrum, which describes them better.
_MOST_EVEN_STEPS = 400
_LEAST_STEPS = 3
# A fill may leave the range of its series by this share of that range.
_OVERSHOOT = 0.1
# A series that has no steady trend is back at its mean this share of its span beyond its ends.
_FADING = 0.3
# The prior on the models has settled after this many rounds of EM.
_PRIOR_ROUNDS = 8
# Series are smoothed in blocks of about this many cells, which bounds the memory.
_BLOCK_CELLS = 20_000
# Seconds for a fit, for each step of a block, and for each cell.
_FIT_SECONDS, _STEP_SECONDS, _CELL_SECONDS = 0.004, 7e-5, 3e-6

# Memory, jitter and noise: from a straight line to a random walk, and from exact readings to noise.
_SETTINGS = [
    *product((1.5, 6.0, 50.0), (1e-4, 0.3), (1e-4, 0.3)),
    *product((16.0,), (10.0,), (1e-4, 5.0, 100.0, 1e4)),
    *product((16.0,), (1e-4,), (10.0, 300.0)),
]


class LocalTrend(Center):
    """Each series along its own trend. It suits short series, and uneven steps."""

    name, learns_in_a_window = "local trends", True

    def cost(self, structure: Structure) -> float:
        time = structure.time
        if time is None or not structure.dense or structure.shape[time] < _LEAST_STEPS:
            return math.inf
        positions = structure.positions(time)
        if len(positions) > _MOST_EVEN_STEPS and np.allclose(positions, positions.round()):
            return math.inf
        cells = math.prod(structure.shape)
        blocks = min(math.ceil(cells / _BLOCK_CELLS), cells // len(positions))
        return _FIT_SECONDS + _STEP_SECONDS * len(positions) * blocks + _CELL_SECONDS * cells

    def fit(
        self,
        cells: Observations,
        structure: Structure,
        resources: Resources,
        earlier: Sequence[Estimate] = (),
    ) -> Estimate:
        panel = Panel.of(cells, structure)
        positions = structure.positions(time_mode(structure))
        filled = np.full_like(panel.values, np.nan)
        rows = np.flatnonzero(~np.isnan(panel.values).all(1))
        filled[rows] = np.nanmean(panel.values[rows], 1, keepdims=True)
        # In order of variable, so that a block holds many series of a kind to learn its prior from.
        rows = rows[np.argsort(panel.variable[rows], kind="stable")]
        size = max(1, _BLOCK_CELLS // len(positions))
        for block in np.array_split(rows, math.ceil(len(rows) / size)):
            departures = panel.values[block] - filled[block]
            filled[block] += _smoothed(departures, panel.variable[block], positions)
            if resources.budget.exhausted:
                break
        return Estimate(panel.tensor(filled))


def _smoothed(values: Floats, variable: Ints, positions: Floats) -> Floats:
    """The average over all models by their posterior weights, for series with a mean of zero."""
    levels, evidence = smooth(values.T, np.diff(positions), np.array(_SETTINGS))
    levels = _restrained(levels.swapaxes(0, 1), values.T, positions)
    return np.asarray(np.einsum("mts,sm->st", levels, _posterior(evidence.T, variable)))


def _restrained(levels: Floats, values: Floats, positions: Floats) -> Floats:
    """``levels`` (models, steps, series), kept near the range of their ``values`` (steps, series).

    Beyond its ends a series may keep up its mean pace. One that went up and down fades to zero.
    """
    seen, series = ~np.isnan(values), np.arange(values.shape[1])
    first, last = seen.argmax(0), len(seen) - 1 - seen[::-1].argmax(0)
    start, end, times = positions[first], positions[last], positions[:, None]
    beyond = np.abs(times - times.clip(start, end)) / np.maximum(end - start, 1)
    lowest, highest = np.nanmin(values, 0), np.nanmax(values, 0)
    span, rise = highest - lowest, values[last, series] - values[first, series]
    margin = span * (_OVERSHOOT + np.minimum(beyond, 1))
    one_way = np.abs(rise) / np.where(span > 0, span, 1.0)
    persistence = 1 - np.minimum(beyond / _FADING, 1) * (1 - one_way)
    return np.asarray(levels.clip(lowest - margin, highest + margin) * persistence)


def _posterior(log_evidence: Floats, variable: Ints) -> Floats:
    """Each series' weights on the models, under a prior that EM learns for its variable."""
    evidence = np.exp(log_evidence - log_evidence.max(1, keepdims=True))
    weights = evidence / evidence.sum(1, keepdims=True)
    kind = np.unique(variable, return_inverse=True)[1]
    members = sparse.csr_array((np.ones(len(kind)), (kind, np.arange(len(kind)))))
    for _ in range(_PRIOR_ROUNDS):
        others = np.maximum((members @ weights)[kind] - weights, 0)
        weights = evidence * (others + 1 / weights.shape[1])
        weights /= weights.sum(1, keepdims=True)
    return weights
