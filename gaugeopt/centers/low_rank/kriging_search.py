"""Tune kriging on held-out cells, and apply it to a dense low-rank fit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.centers.blend import blend_weights
from gaugeopt.centers.contract import Resources, Structure
from gaugeopt.centers.low_rank.kriging import Knob, Kriging, Settings
from gaugeopt.centers.scales import scale_at, slice_scales
from gaugeopt.runtime.budget import Budget
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.tensors.observations import Observations, rebuilt
from gaugeopt.tensors.statistics import root_mean_square

# Settings are tuned on a window of the tensor. Over all folds it has at most this many cells, and
# applying a covariance to it takes at most this many products.
_WINDOW_CELLS, _WINDOW_PRODUCTS = 400_000, 8e7
# On a smaller window the search is mostly Python, where threads only wait for each other.
_WORTH_THREADS = 20_000
# Settings would fit the noise of fewer held-out cells than this.
_FEWEST_HELD_OUT = 150
# The search moves one setting at a time, in a round for each of these steps.
_STEPS = (1.5, 1.5, 0.75)
# A move must cut the held-out error by this share, or it would only chase the held-out noise.
_WORTHWHILE_MOVE = 0.002
# After each round the error, as a share of the low-rank fit's, must be below this. Kriging from the
# mean errs in other places than that fit, so it improves a blend even where it is worse alone.
_BAR = {False: 0.99, True: 1.6}
# The fit has already absorbed part of each residual, so a correction may be scaled up.
_MOST_GAIN = 2.0


@dataclass(frozen=True, eq=False)
class Correction:
    """Each term is a weight in the blend, whether to krige from the mean, and the settings."""

    terms: tuple[tuple[float, bool, Settings], ...] = ()

    def applied(
        self, fitted: Floats, observations: Observations, structure: Structure, budget: Budget
    ) -> Floats:
        """``fitted``, with those terms for which there was time."""
        result = fitted
        for weight, from_mean, settings in self.terms:
            if not budget.exhausted:
                kriging = Kriging(fitted, observations, structure.ordered, from_mean)
                kriged = kriging.base + kriging.correction(settings, budget)
                result = result if budget.exhausted else result + weight * (kriged - fitted)
        return result


def tune_kriging(
    fitted: Sequence[Floats],
    trains: Sequence[Observations],
    tuning: Sequence[Observations],
    structure: Structure,
    resources: Resources,
) -> Correction:
    """The correction that best predicts the ``tuning`` cells, given the dense fit of each fold."""
    window, budget = _window(structure.shape, len(fitted)), resources.budget
    arrays = [array[window] for array in fitted]
    trains, helds = ([_within(cells, window) for cells in part] for part in (trains, tuning))
    indices, values = np.vstack([h.indices for h in helds]), np.hstack([h.values for h in helds])
    if len(values) < _FEWEST_HELD_OUT or not all(len(train.values) for train in trains):
        return Correction()
    plain = np.hstack([array[tuple(h.indices.T)] for array, h in zip(arrays, helds, strict=True)])
    # By plain squared error, a handful of cells in the noisiest slices would settle every choice.
    votes = 1 / scale_at(slice_scales(indices, values - plain, arrays[0].shape), indices)
    found, threads = [], resources.threads if arrays[0].size > _WORTH_THREADS else 1
    for from_mean, bar in _BAR.items():
        if not budget.exhausted:
            pairs = zip(arrays, trains, strict=True)
            krigings = [Kriging(a, train, structure.ordered, from_mean) for a, train in pairs]
            search = _Search(krigings, helds, values, votes, budget)
            best = search.best(bar * search.error(plain), threads)
            found += [] if best is None else [(from_mean, best)]
    predictions = np.column_stack([plain, *(trial.predictions for _, trial in found)])
    weights = blend_weights((predictions - values[:, None]) * np.sqrt(votes)[:, None])[1:]
    terms = zip(weights.tolist(), found, strict=True)
    return Correction(tuple((w, from_mean, t.settings) for w, (from_mean, t) in terms if w > 0))


@dataclass(frozen=True, eq=False)
class _Trial:
    settings: Settings
    predictions: Floats
    error: float


class _Search:
    """Coordinate descent on the held-out error of one ``Kriging`` a fold.

    ``helds`` are the folds' held-out cells, and ``values`` theirs end to end, with ``weights``.
    """

    def __init__(
        self,
        krigings: list[Kriging],
        helds: list[Observations],
        values: Floats,
        weights: Floats,
        budget: Budget,
    ) -> None:
        self._folds = [(k, tuple(h.indices.T)) for k, h in zip(krigings, helds, strict=True)]
        self._values, self._votes, self._budget = values, weights, budget
        self._base = np.hstack([kriging.base[at] for kriging, at in self._folds])
        self._unit = root_mean_square(self._values - self._base)

    def best(self, bar: float, threads: int) -> _Trial | None:
        """None if the error does not get below ``bar``."""
        best = self._trial(Settings.first_guess(self._folds[0][0].base.ndim))
        tried: set[tuple[Knob, float]] = set()  # moves that did not help
        for step in _STEPS:
            for knob in self._folds[0][0].knobs():
                if (knob, step) in tried:
                    continue
                moves = [best.settings.moved(knob, step), best.settings.moved(knob, -step)]
                trial = min(parallel_map(self._trial, moves, threads), key=lambda t: t.error)
                if self._budget.exhausted:
                    break
                if trial.error < (1 - _WORTHWHILE_MOVE) * best.error:
                    best = trial
                else:
                    tried.add((knob, step))
            if best.error >= bar:
                return None
        return best

    def error(self, predictions: Floats) -> float:
        return float(self._votes @ ((self._values - predictions) / self._unit) ** 2)

    def _trial(self, settings: Settings) -> _Trial:
        """``settings`` at their best gain."""
        shifts = np.hstack([k.correction(settings, self._budget)[at] for k, at in self._folds])
        weighted = self._votes * shifts / self._unit**2
        best = weighted @ (self._values - self._base) / (weighted @ shifts or 1.0)
        gain = float(np.clip(best, 0, _MOST_GAIN))
        predictions = self._base + gain * shifts
        return _Trial(replace(settings, gain=gain), predictions, self.error(predictions))


def _window(shape: tuple[int, ...], folds: int) -> tuple[slice, ...]:
    lengths = list(shape)
    while folds * math.prod(lengths) > min(_WINDOW_CELLS, _WINDOW_PRODUCTS / sum(lengths)):
        lengths[int(np.argmax(lengths))] = int(0.9 * max(lengths))
    return tuple(slice((r - k) // 2, (r + k) // 2) for r, k in zip(shape, lengths, strict=True))


def _within(observations: Observations, window: tuple[slice, ...]) -> Observations:
    low, high = np.array([(span.start, span.stop) for span in window]).T
    inside = ((low <= observations.indices) & (observations.indices < high)).all(axis=1)
    return rebuilt(observations, inside, observations.indices[inside] - low, tuple(high - low))
