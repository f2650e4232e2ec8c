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
from gaugeopt.centers.series.kalman import TrendModels
from gaugeopt.centers.series.panel import Panel, time_mode
from gaugeopt.tensors.dense import nearest_seen
from gaugeopt.tensors.observations import Observations

# Longer series at even steps have enough data for a spectrum, which describes them better.
_MOST_EVEN_STEPS = 400
_LEAST_STEPS = 3
# The series of a variable share a drift if so many of them span a step.
_LEAST_FOR_DRIFT = 5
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
        rows = ~np.isnan(panel.values).all(1)
        values = panel.values[rows]
        variable = np.unique(panel.variable[rows], return_inverse=True)[1]
        # Each series is tried by itself, and as a departure from the drift of its variable.
        offsets = np.stack([np.zeros_like(values), _drifts(values, variable, positions)])
        offsets += np.nanmean(values - offsets, 2, keepdims=True)
        smoothed, size = offsets[1].copy(), max(1, _BLOCK_CELLS // len(positions))
        # In order of variable, so that a block holds many series of a kind to learn its prior from.
        order = np.argsort(variable, kind="stable")
        for block in np.array_split(order, math.ceil(len(order) / size)):
            smoothed[block] = _smoothed(
                values[block], offsets[:, block], variable[block], positions
            )
            if resources.budget.exhausted:
                break
        filled[rows] = smoothed
        return Estimate(panel.tensor(filled))


def _smoothed(values: Floats, offsets: Floats, variable: Ints, positions: Floats) -> Floats:
    """The average over all models, and over both ``offsets``, by their posterior weights."""
    departures, models = values - offsets, TrendModels(*np.transpose(_SETTINGS)[..., None])
    levels, evidence = models.smooth(departures.transpose(2, 0, 1), np.diff(positions))
    limits = (end.transpose(2, 0, 1)[:, :, None] for end in _limits(departures, positions))
    levels.clip(*limits, out=levels)
    levels *= _persistence(departures, positions).transpose(2, 0, 1)[:, :, None]
    weights = _posterior(evidence.reshape(-1, len(values)).T, variable).T.reshape(evidence.shape)
    own = np.einsum("tvms,vms->st", levels, weights)
    return np.asarray(own + np.einsum("vst,vs->st", offsets, weights.sum(1)))


def _drifts(values: Floats, variable: Ints, positions: Floats) -> Floats:
    """For each series, the path that follows the median change of its variable at every step."""
    # A change counts at every step between two observations, at the pace of the line through them.
    before, after = nearest_seen(~np.isnan(values), 1)
    before, after = before[:, :-1].clip(0), after[:, 1:].clip(max=len(positions) - 1)
    rises = np.take_along_axis(values, after, 1) - np.take_along_axis(values, before, 1)
    spans = np.maximum(positions[after] - positions[before], np.finfo(float).tiny)
    changes, drifts = rises * (np.diff(positions) / spans), np.zeros_like(values)
    for alike in np.flatnonzero(np.bincount(variable) >= _LEAST_FOR_DRIFT):
        own = changes[variable == alike]
        own[:, (~np.isnan(own)).sum(0) < _LEAST_FOR_DRIFT] = 0.0
        drifts[variable == alike, 1:] = np.cumsum(np.nanmedian(own, 0))
    return drifts


def _limits(values: Floats, positions: Floats) -> tuple[Floats, Floats]:
    """How low and high each series may go. Beyond its ends, it may keep up its mean pace."""
    lowest, highest = np.nanmin(values, 2, keepdims=True), np.nanmax(values, 2, keepdims=True)
    margin = (highest - lowest) * (_OVERSHOOT + np.minimum(_beyond(values[0], positions), 1))
    return lowest - margin, highest + margin


def _persistence(values: Floats, positions: Floats) -> Floats:
    """1 between a series' ends. Beyond them, one that went up and down fades back to its mean."""
    seen = ~np.isnan(values)
    first, last = seen.argmax(2), seen.shape[2] - 1 - seen[..., ::-1].argmax(2)
    start, end = (np.take_along_axis(values, at[..., None], 2) for at in (first, last))
    span = np.nanmax(values, 2, keepdims=True) - np.nanmin(values, 2, keepdims=True)
    one_way = np.abs(end - start) / np.where(span > 0, span, 1.0)
    return np.asarray(1 - np.minimum(_beyond(values[0], positions) / _FADING, 1) * (1 - one_way))


def _beyond(values: Floats, positions: Floats) -> Floats:
    """How far each step lies outside its series' observations, as a share of their span."""
    times = np.where(np.isnan(values), np.nan, positions)
    first, last = np.nanmin(times, 1, keepdims=True), np.nanmax(times, 1, keepdims=True)
    return np.asarray(
        np.abs(positions - np.clip(positions, first, last)) / np.maximum(last - first, 1)
    )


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
