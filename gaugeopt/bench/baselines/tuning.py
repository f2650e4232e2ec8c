"""Choosing a baseline's setting: by its true error where that is known, or on held-out cells.

Each single fit may take the whole time limit. No new setting is begun once the tuning as a whole
has taken that long.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from gaugeopt.bench.baselines.als import RIDGE_ALS
from gaugeopt.bench.baselines.baseline import Estimate, Setting, predict
from gaugeopt.bench.baselines.logistic_cp import LOGISTIC_CP
from gaugeopt.bench.baselines.masked_cp import MASKED_CP
from gaugeopt.bench.baselines.silrtc import SILRTC
from gaugeopt.bench.baselines.tncp import TNCP
from gaugeopt.bench.instances import EXACT_NMSE, Instance, nmse, paper_instance
from gaugeopt.bench.measure import check_memory, timed
from gaugeopt.bench.rows import Key, Outcome, Row
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.observations import Observations, subset

BASELINES = {"als": RIDGE_ALS, "silrtc": SILRTC, "tncp": TNCP, "tensorly": MASKED_CP}
FOR_BINARY = "logistic"
"""The baseline that takes only 0/1 data."""
_TUNED = BASELINES | {FOR_BINARY: LOGISTIC_CP}

_RANKS = (2, 3, 5, 8, 12, 18, 27, 40)
_PATIENCE = 2  # ranks in a row that do not help, before larger ones are given up
_HELD_OUT_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class TunedFit:
    """One fit. ``capped`` says that the time limit ended it."""

    setting: Setting
    estimate: Estimate
    seconds: float
    capped: bool


class Tuner:
    """Fits the baseline that ``key`` names, within the key's time limit and threads."""

    def __init__(self, key: Key, shape: tuple[int, ...], memory_limit: float) -> None:
        """Raises MemoryError if the method needs more than ``memory_limit`` gigabytes."""
        self._key, self._baseline = key, _TUNED[key.method]
        check_memory(shape, self._baseline.dense_copies, memory_limit)
        _warm_up(key.method)
        self._budget = Budget(key.time_limit)
        self._fits = 0
        self._cut_short = False

    def by_truth(self, instance: Instance) -> Row:
        """The true rank and the penalty with the least true error, each from another start."""
        best: tuple[float, TunedFit] | None = None
        for start, penalty in enumerate(_coarse_to_fine(self._baseline.penalties)):
            if best is not None and (best[0] <= EXACT_NMSE or self._out_of_time()):
                break
            seed = self._key.seed * len(self._baseline.penalties) + start
            setting = Setting(instance.truth.rank, penalty, seed, self._key.threads)
            trial = self._fit(instance.observations, setting)
            error = _true_error(trial.estimate, instance.truth)
            if best is None or error < best[0]:
                best = error, trial
        assert best is not None
        return replace(self.row(best[1]), error=best[0])

    def by_held_out(self, observations: Observations) -> TunedFit:
        """The rank and penalty that best predict some held-out cells, then a fit on all cells."""
        count = len(observations.values)
        order = np.random.default_rng(self._key.seed).permutation(count)
        held, kept = np.split(order, [math.ceil(_HELD_OUT_SHARE * count)])
        train, test = subset(observations, np.sort(kept)), subset(observations, held)
        penalties = self._baseline.penalties
        errors: dict[Setting, float] = {}

        def error_at(rank: int, step: int) -> float:
            setting = Setting(rank, penalties[step], self._key.seed, self._key.threads)
            if setting not in errors and not (errors and self._out_of_time()):
                error = test.loss(predict(self._fit(train, setting).estimate, test.indices))
                errors[setting] = error if math.isfinite(error) else math.inf
            return errors.get(setting, math.inf)

        step, least, misses = len(penalties) // 2, math.inf, 0
        for rank in _RANKS if self._baseline.has_rank else _RANKS[:1]:
            step = _descend(lambda step: error_at(rank, step), step, len(penalties))  # noqa: B023
            misses = 0 if error_at(rank, step) < least else misses + 1
            least = min(least, error_at(rank, step))
            if misses == _PATIENCE:
                break
        return self._fit(observations, min(errors, key=errors.__getitem__))

    def row(self, trial: TunedFit) -> Row:
        """``seconds`` is that one fit alone, and ``setup_seconds`` the rest of the tuning."""
        rank = f"rank {trial.setting.rank}, " if self._baseline.has_rank else ""
        return Row(
            self._key,
            Outcome.TIME_LIMIT if trial.capped else Outcome.DONE,
            reason="the time limit cut the tuning short" if self._cut_short else "",
            setting=f"{rank}penalty {trial.setting.penalty:g}; fits: {self._fits}",
            seconds=trial.seconds,
            setup_seconds=max(0.0, self._budget.elapsed - trial.seconds),
        )

    def _out_of_time(self) -> bool:
        self._cut_short = self._budget.exhausted
        return self._cut_short

    def _fit(self, observations: Observations, setting: Setting) -> TunedFit:
        self._fits += 1
        budget = Budget(self._key.time_limit)
        # The dense methods live on BLAS. For the sparse ones its threads only get in the way.
        with threadpool_limits(setting.threads if self._baseline.dense_copies else 1, "blas"):
            estimate, seconds = timed(lambda: self._baseline.fit(observations, setting, budget))
        return TunedFit(setting, estimate, seconds, budget.exhausted)


def _coarse_to_fine(grid: Sequence[float]) -> list[float]:
    """Both ends, then ever finer steps between them, so that a tuning cut short spans the grid."""
    places = [0, len(grid) - 1]
    while len(places) < len(grid):
        places.append(max(range(len(grid)), key=lambda k: min(abs(k - p) for p in places)))
    return [grid[place] for place in places]


def _descend(error_at: Callable[[int], float], step: int, count: int) -> int:
    """Walk along ``range(count)`` from ``step`` to a local minimum."""
    while True:
        nearby = [near for near in (step, step - 1, step + 1) if 0 <= near < count]
        best = min(nearby, key=error_at)
        if best == step:
            return step
        step = best


def _true_error(estimate: Estimate, truth: CPTensor) -> float:
    if isinstance(estimate, CPTensor):
        error = nmse(estimate, truth)
    else:
        error = float(np.sum((estimate - truth.to_dense()) ** 2)) / truth.inner(truth)
    return error if math.isfinite(error) else math.inf


@cache
def _warm_up(name: str) -> None:
    """Import and compile, once a process, before any clock starts."""
    observations = paper_instance((3, 3, 3), 30).observations
    for seconds in (0.0, 0.05):  # the first call's time may all go on imports
        _TUNED[name].fit(observations, Setting(2, 0.1), Budget(seconds))
