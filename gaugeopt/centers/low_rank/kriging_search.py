"""Tune kriging on held-out cells, and apply it to a dense low-rank fit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.centers.blend import blend_weights
from gaugeopt.centers.contract import Resources, Structure
from gaugeopt.centers.low_rank.kriging import LONGEST_MODE, Kriging, first_guess
from gaugeopt.centers.scales import scale_at, slice_scales
from gaugeopt.centers.window import Window
from gaugeopt.runtime.budget import Budget
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.tensors.observations import Observations

# Settings are tuned in a window, where applying a covariance on all folds takes at most this work.
_WINDOW_WORK = 1e-3
# A covariance is applied about so often in tuning both terms, and in working them out.
_TUNING_PRODUCTS, _APPLYING_PRODUCTS = 200, 80
# Settings would fit the noise of fewer held-out cells than this.
_FEWEST_HELD_OUT = 150
# Each setting moves against its slope by a step of its own, which grows while the slope keeps its
# sign and shrinks when that turns (Rprop). Settings that were tuned before take shorter steps.
_FIRST_STEP, _LATER_STEP, _GROWTH, _SHRINKING = 0.8, 0.4, 1.2, 0.5
# The search ends when two moves together cut the error by less than this share.
_WORTHWHILE, _MOST_MOVES = 0.004, 12
# Settings are drawn to the first guess as by a normal prior of this spread, and have a limit.
_SPREAD, _LIMIT = 2.0, 5.0
# The fit has already absorbed part of each residual, so a correction may be scaled up.
_MOST_GAIN = 4.0


@dataclass(frozen=True, eq=False)
class _Term:
    """Kriging with ``settings``, times ``gain``. It has this ``weight`` beside the low-rank fit.

    Kriging ``from_mean`` errs in other places than that fit, so it helps even where it is worse.
    """

    from_mean: bool
    settings: Floats | None = None
    gain: float = 1.0
    weight: float = 0.0


@dataclass(frozen=True, eq=False)
class Correction:
    """``terms`` is None until it has been tuned. A term that earns no weight is gone for good."""

    terms: tuple[_Term, ...] | None = None

    def applied(
        self, fitted: Floats, cells: Observations, structure: Structure, resources: Resources
    ) -> Floats:
        """``fitted``, with those terms for which there was time."""

        def shift(term: _Term) -> Floats | float:
            if resources.budget.exhausted or term.settings is None:
                return 0.0
            kriging = Kriging(fitted, cells, structure.ordered, term.from_mean)
            correction = kriging.correction(term.settings, resources.budget).reshape(fitted.shape)
            kriged = kriging.base + term.gain * correction
            return 0.0 if resources.budget.exhausted else term.weight * (kriged - fitted)

        return np.asarray(fitted + sum(parallel_map(shift, self.terms or (), resources.threads)))

    def tuned(
        self,
        fitted: Sequence[Floats],
        trains: Sequence[Observations],
        tuning: Sequence[Observations],
        structure: Structure,
        resources: Resources,
    ) -> Correction:
        """The correction that best predicts the ``tuning`` cells, given each fold's dense fit."""
        window = Window.within(structure, lambda s: len(fitted) * _work(s.shape) <= _WINDOW_WORK)
        arrays, budget = [array[window.spans] for array in fitted], resources.budget.part(0.6)
        trains, helds = ([window.cut(cells) for cells in part] for part in (trains, tuning))
        indices, values = (
            np.vstack([h.indices for h in helds]),
            np.hstack([h.values for h in helds]),
        )
        if len(values) < _FEWEST_HELD_OUT or not all(len(train.values) for train in trains):
            return Correction(())
        plain = np.hstack([a[tuple(h.indices.T)] for a, h in zip(arrays, helds, strict=True)])
        # By plain squared error, a few cells in the noisiest slices would settle every choice.
        votes = 1 / scale_at(slice_scales(indices, values - plain, arrays[0].shape), indices)

        def search(term: _Term) -> tuple[_Term, Floats]:
            pairs = zip(arrays, trains, strict=True)
            krigings = [Kriging(a, train, structure.ordered, term.from_mean) for a, train in pairs]
            return _descend(term, krigings, helds, votes, budget)

        terms = (_Term(False), _Term(True)) if self.terms is None else self.terms
        found = parallel_map(search, terms, resources.threads)
        errors = np.column_stack([plain - values, *(errors for _, errors in found)])
        weights = blend_weights(errors * np.sqrt(votes)[:, None])[1:].tolist()
        pairs = zip(found, weights, strict=True)
        return Correction(tuple(replace(t, weight=w) for (t, _), w in pairs if w and t.gain))


def kriging_work(structure: Structure, folds: int) -> float:
    """That of a round, for each fold."""
    work = _work(structure.shape) if structure.dense else 0.0
    return _TUNING_PRODUCTS * min(work, _WINDOW_WORK / folds) + _APPLYING_PRODUCTS * work


def _work(shape: tuple[int, ...]) -> float:
    """That of applying a covariance once, with a share of that of making it."""
    lengths = np.array([length for length in shape if length <= LONGEST_MODE])
    return float(
        6e-5 + math.prod(shape) * (2e-9 + 1.5e-11 * lengths.sum()) + 2e-9 * lengths @ lengths
    )


def _descend(
    term: _Term, krigings: list[Kriging], helds: list[Observations], votes: Floats, budget: Budget
) -> tuple[_Term, Floats]:
    """The best term that is met on the way down the held-out error, and its errors.

    There is one of ``krigings`` and ``helds`` for each fold, and a vote for each held-out cell.
    """
    shape, guess = helds[0].shape, first_guess(len(helds[0].shape), term.from_mean)
    places = [np.ravel_multi_index(tuple(held.indices.T), shape) for held in helds]
    folds = list(zip(krigings, places, helds, strict=True))
    wanted = np.hstack([held.values - kriging.base.flat[at] for kriging, at, held in folds])
    cuts = np.cumsum([len(at) for at in places])[:-1]
    settings = guess if term.settings is None else term.settings
    steps = np.full(guess.shape, _FIRST_STEP if term.settings is None else _LATER_STEP)
    signs, least = np.zeros(guess.shape), [math.inf] * 2
    best = replace(term, gain=0.0), -wanted
    for _ in range(_MOST_MOVES):
        shifts = np.hstack([kriging.correction(settings, budget)[at] for kriging, at, _ in folds])
        gain = float(np.clip(votes * shifts @ wanted / (votes @ shifts**2 or 1.0), 0, _MOST_GAIN))
        errors = gain * shifts - wanted
        error = float(votes @ errors**2)
        if error < least[-1]:
            best = replace(term, settings=settings, gain=gain), errors
        least.append(min(least[-1], error))
        if not 0 < least[-1] < (1 - _WORTHWHILE) * least[-3] or budget.exhausted:
            break
        # The slopes of the negative log-likelihood, if the errors are normal.
        pulls = np.split(len(errors) * gain * votes * errors / error, cuts)
        slopes = (settings - guess) / _SPREAD**2
        for (kriging, at, _), pull in zip(folds, pulls, strict=True):
            slopes += kriging.slopes(settings, at, pull, budget)
        turned = np.sign(slopes) * signs
        steps *= np.where(turned < 0, _SHRINKING, np.where(turned > 0, _GROWTH, 1.0))
        signs = np.sign(slopes)
        settings = (settings - signs * steps).clip(-_LIMIT, _LIMIT)
    return best
