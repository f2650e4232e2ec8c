"""The order of the sweeps: slice means first, then more components for as long as they pay."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.centers.ridge.factors import Factors, width_for
from gaugeopt.centers.ridge.sweep import LEAST_NOISE, Training, pass_cost, solve_mode
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.observations import Observations

_MEAN_SWEEPS, _REFIT_SWEEPS = 2, 2
# New components get this many sweeps to find something. While nothing but slice means has been
# found, that doubles up to the second figure: in a thin tensor the first component is slow to show.
_TRIAL_SWEEPS, _LONGEST_TRIAL = 6, 48
# Shares of the tuning error that two sweeps must gain for more to follow: in a trial, before the
# next trial, and at the end.
_TRIAL_GAIN, _ROUGHLY_SETTLED, _SETTLED = 0.03, 0.01, 5e-4
# More components, or another penalty, must gain this share to be tried again.
_WORTHWHILE = 2e-3
_STANDARD_ERRORS = 1.5
# Components on trial fit some noise, so a trial ends while there is time for sweeps to shed it.
_SWEEPS_IN_RESERVE = 3
_LEAST_NEW = 3
_MOST_RANK = 126
_MOST_TABLE_ENTRIES = 1 << 27  # half a gigabyte, and up to three models are held
_CAUTION_STEP = 1.6


class Search:
    """Fits ``training``, and keeps as ``best`` the model that does best on the ``tuning`` cells.

    ``watch`` is called after each sweep. ``most_work`` limits ``work``, the sum of ``pass_cost``.
    """

    def __init__(
        self,
        training: Training,
        tuning: Observations,
        random: np.random.Generator,
        budget: Budget,
        watch: Callable[[Search], None] = lambda _: None,
        most_work: float = math.inf,
    ) -> None:
        self._training, self._tuning, self._random = training, tuning, random
        self._budget, self._watch, self._most_work = budget, watch, most_work
        self.best = self.slice_means = Factors.zero(tuning.shape)
        self.error = tuning.loss(0.0)
        self._lowest = self._squares(self.best)
        self.passes, self.work = 0, 0.0
        self.cut_short = False

    def run(self, head_start: Callable[[], Factors | None] = lambda: None) -> Factors:
        """``head_start`` is asked, once there are slice means, for a better model to go on from."""
        factors = self.best
        for _ in range(_MEAN_SWEEPS):
            factors = self._sweep(factors)[0]
        self.slice_means, error_of_means = self.best, self.error
        if (start := head_start()) is not None:
            factors = self._settled(start, 2, _ROUGHLY_SETTLED)
        self._grow(factors, error_of_means)
        self._settled(self.best, 2, _SETTLED)
        self._try_other_penalties()
        return self.best

    def _grow(self, factors: Factors, error_of_means: float) -> None:
        sweeps = _TRIAL_SWEEPS
        while not self._finished() and (count := self._room(factors.rank)):
            error, rank = self.error, self.best.rank
            factors = factors.grown(count, self._random, self._training.nonnegative)
            factors = self._settled(factors, sweeps, _TRIAL_GAIN)
            factors = self._settled(replace(factors, on_trial=0), 3, _ROUGHLY_SETTLED)
            if self.error > error * (1 - (_WORTHWHILE if self.best.rank > rank else _TRIAL_GAIN)):
                if self.error < error_of_means * (1 - _TRIAL_GAIN) or sweeps >= _LONGEST_TRIAL:
                    return
                sweeps *= 2
            if not self.best.on_trial:
                factors = self.best

    def _try_other_penalties(self) -> None:
        """The learned ones are right for Gaussian factors and noise, which real data seldom has."""
        for step in (_CAUTION_STEP, 1 / _CAUTION_STEP):
            error = math.inf
            while self.error < error * (1 - _WORTHWHILE) and not self._finished():
                error = self.error
                self._settled(replace(self.best, caution=self.best.caution * step), 2, _SETTLED)
            if self.best.caution != 1:
                return

    def _room(self, rank: int) -> int:
        """How many components to add: about half as many again, filling whole vectors."""
        width = width_for(1 + rank + max(_LEAST_NEW, rank // 2))
        affordable = _MOST_TABLE_ENTRIES // (2 * sum(self._tuning.shape))
        return max(0, min(width, max(affordable, width_for(1)), _MOST_RANK + 2) - 2 - rank)

    def _settled(self, factors: Factors, least: int, gain: float) -> Factors:
        """Sweep at least ``least`` times, and then while the last two sweeps ``gain`` enough."""
        errors: list[float] = []
        while not self._finished() and (
            len(errors) < least or errors[-1] < errors[max(-3, -len(errors))] * (1 - gain)
        ):
            start = self._budget.elapsed
            factors, error = self._sweep(factors)
            errors.append(error)
            reserve = _SWEEPS_IN_RESERVE * (self._budget.elapsed - start)
            if factors.on_trial and self._budget.remaining < reserve:
                self.cut_short = True
                break
        return factors

    def _sweep(self, factors: Factors) -> tuple[Factors, float]:
        for mode in _longest_first(factors.shape):
            if self._budget.exhausted:
                self.cut_short = True
                break
            factors = solve_mode(factors, mode, self._training)
            self.passes += 1
            self.work += pass_cost(self._training.count, factors.shape[mode], factors.rank)
        squares = self._squares(factors)
        error = float(squares.mean()) + self._tuning.least_loss
        if self._prefers(factors, squares):
            self.best, self.error = factors, error
            self._lowest = min(self._lowest, squares, key=np.mean)
        self._watch(self)
        return factors, error

    def _squares(self, factors: Factors) -> Floats:
        tuning = self._tuning
        misses = tuning.values - factors.predict(tuning.indices)
        return np.asarray(tuning.counts * (len(misses) / tuning.n) * misses**2)

    def _prefers(self, factors: Factors, squares: Floats) -> bool:
        """The lowest of many errors is partly luck. So further sweeps of the best model are taken
        unless they are clearly worse, and any other model only if it is clearly better.
        """
        best, losses = self.best, squares - self._lowest
        luck = _STANDARD_ERRORS * losses.std() / math.sqrt(len(losses))
        further = factors.rank <= best.rank and factors.caution == best.caution
        return bool(losses.mean() < (luck if further and not factors.on_trial else -luck))

    def _finished(self) -> bool:
        if self.error - self._tuning.least_loss <= LEAST_NOISE or self.work >= self._most_work:
            return True
        self.cut_short |= self._budget.exhausted
        return self._budget.exhausted


def refitted(factors: Factors, training: Training, budget: Budget) -> Factors:
    """The model after it has taken in the cells that were held out, as far as time allows."""
    for mode in _longest_first(factors.shape) * _REFIT_SWEEPS:
        if not budget.exhausted:
            factors = solve_mode(factors, mode, training)
    return factors


def _longest_first(shape: tuple[int, ...]) -> list[int]:
    """A random start overlaps most with the truth in short modes, so those are replaced last."""
    return sorted(range(len(shape)), key=lambda mode: -shape[mode])
