"""Choosing a baseline's setting: by its true error where that is known, or on held-out cells.

Each single fit may take the whole time limit. No new setting is begun once the tuning as a whole
has taken that long.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from operator import attrgetter

import numpy as np
from threadpoolctl import threadpool_limits

from gaugeopt.arrays import Floats
from gaugeopt.bench.baselines.als import RIDGE_ALS
from gaugeopt.bench.baselines.baseline import Setting
from gaugeopt.bench.baselines.logistic_cp import LOGISTIC_CP
from gaugeopt.bench.baselines.masked_cp import MASKED_CP
from gaugeopt.bench.baselines.silrtc import SILRTC
from gaugeopt.bench.baselines.tncp import TNCP
from gaugeopt.bench.baselines.untuned import UNTUNED
from gaugeopt.bench.instances import EXACT_NMSE, Instance, nmse, paper_instance
from gaugeopt.bench.measure import stopwatch
from gaugeopt.bench.rows import Key, Outcome, Row
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.dense import Tensor
from gaugeopt.tensors.observations import Observations, subset

BASELINES = {
    "als": RIDGE_ALS,
    "silrtc": SILRTC,
    "tncp": TNCP,
    "tensorly": MASKED_CP,
    "logistic": LOGISTIC_CP,
    **UNTUNED,
}

_RANKS = (2, 3, 5, 8, 12, 18, 27, 40)
_PATIENCE = 2  # ranks in a row that do not help, before larger ones are given up
_HELD_OUT_SHARE = 0.15


class Tuner:
    """Fits the baseline that ``key`` names, within the key's time limit and threads."""

    def __init__(self, key: Key, shape: tuple[int, ...], memory_limit: float) -> None:
        """Raises MemoryError if the method needs more than ``memory_limit`` gigabytes."""
        self._key, self._baseline = key, BASELINES[key.method]
        if (needed := 8 * self._baseline.dense_copies * math.prod(shape) / 10**9) > memory_limit:
            raise MemoryError(f"needs about {needed:.3g} GB; the limit is {memory_limit:g} GB")
        _warm_up(key.method, tuple(min(length, 3) for length in shape))
        self._budget = Budget(key.time_limit)
        self._fits = 0
        self._cut_short = False

    def by_truth(self, instance: Instance) -> Row:
        """The true rank and the penalty with the least true error, each from another start."""
        rows: list[Row] = []
        for start, penalty in enumerate(_coarse_to_fine(self._baseline.penalties)):
            seed = self._key.seed * len(self._baseline.penalties) + start
            setting = Setting(instance.truth.rank, penalty, seed, self._key.threads)
            estimate, row = self._fit(instance.observations, setting)
            error = _true_error(estimate, instance.truth)
            rows.append(replace(row, error=error))
            is_last = len(rows) == len(self._baseline.penalties)
            if error <= EXACT_NMSE or is_last or self._out_of_time():
                break
        return self._with_tuning(min(rows, key=attrgetter("error")))

    def by_held_out(
        self, observations: Observations, time: int | None = None, times: Floats | None = None
    ) -> tuple[Tensor, Row]:
        """The rank and penalty that best predict some held-out cells, then a fit on all cells."""
        given = Setting(seed=self._key.seed, threads=self._key.threads, time=time, times=times)
        if not (penalties := self._baseline.penalties):
            estimate, row = self._fit(observations, given)
            return estimate, Row(self._key, Outcome.DONE, seconds=row.seconds)
        count = len(observations.values)
        order = np.random.default_rng(self._key.seed).permutation(count)
        held, kept = np.split(order, [math.ceil(_HELD_OUT_SHARE * count)])
        train, test = subset(observations, np.sort(kept)), subset(observations, held)
        errors: dict[Setting, float] = {}

        def error_at(rank: int, step: int) -> float:
            setting = replace(given, rank=rank, penalty=penalties[step])
            if setting not in errors and not (errors and self._out_of_time()):
                error = test.loss(self._fit(train, setting)[0].predict(test.indices))
                errors[setting] = error if math.isfinite(error) else math.inf
            return errors.get(setting, math.inf)

        step, least, misses = len(penalties) // 2, math.inf, 0
        for rank in _RANKS if self._baseline.has_rank else _RANKS[:1]:
            step = _descend(lambda step: error_at(rank, step), step, len(penalties))  # noqa: B023
            misses = 0 if error_at(rank, step) < least else misses + 1
            least = min(least, error_at(rank, step))
            if misses == _PATIENCE:
                break
        estimate, row = self._fit(observations, min(errors, key=errors.__getitem__))
        return estimate, self._with_tuning(row)

    def _with_tuning(self, row: Row) -> Row:
        """``seconds`` is that one fit alone, and ``setup_seconds`` the rest of the tuning."""
        return replace(
            row,
            reason="the time limit cut the tuning short" if self._cut_short else "",
            setting=f"{row.setting}; fits: {self._fits}",
            setup_seconds=max(0.0, self._budget.elapsed - (row.seconds or 0.0)),
        )

    def _out_of_time(self) -> bool:
        self._cut_short = self._budget.exhausted
        return self._cut_short

    def _fit(self, observations: Observations, setting: Setting) -> tuple[Tensor, Row]:
        self._fits += 1
        # The dense methods live on BLAS. For the sparse ones its threads only get in the way.
        threads = setting.threads if self._baseline.dense_copies else 1
        with threadpool_limits(threads), stopwatch(self._key.time_limit) as budget:
            estimate, seconds = self._baseline.fit(observations, setting, budget), budget.elapsed
        outcome = Outcome.TIME_LIMIT if seconds >= self._key.time_limit else Outcome.DONE
        words = f"rank {setting.rank}, " * self._baseline.has_rank + f"penalty {setting.penalty:g}"
        return estimate, Row(self._key, outcome, setting=words, seconds=seconds)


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


def _true_error(estimate: Tensor, truth: CPTensor) -> float:
    if isinstance(estimate, CPTensor):
        error = nmse(estimate, truth)
    else:
        error = float(np.sum((estimate.values - truth.to_dense()) ** 2)) / truth.inner(truth)
    return error if math.isfinite(error) else math.inf


@cache
def _warm_up(name: str, shape: tuple[int, ...]) -> None:
    """Import and compile, once a process, before any clock starts. Kernels depend on the order."""
    observations = paper_instance(shape, 30).observations
    setting = Setting(2, 0.1, time=0, times=np.arange(float(shape[0])))
    for seconds in (0.0, 0.05):  # the first call's time may all go on imports
        with suppress(TimeoutError):
            BASELINES[name].fit(observations, setting, Budget(seconds))
