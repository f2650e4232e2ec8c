"""Series as one Gaussian process, whose spectra are learned from the data.

Learning is stochastic EM: draw the gaps from the process, estimate the process from the completed
series, and repeat. Time is bent into a circle, on which Fourier transforms make both steps cheap.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from gaugeopt.arrays import Bools, Floats
from gaugeopt.centers.contract import Center, Estimate, Resources, Structure
from gaugeopt.centers.series.coherence import related
from gaugeopt.centers.series.conditional import Conditional
from gaugeopt.centers.series.panel import EvenGrid, Panel, time_mode
from gaugeopt.centers.series.process import Process
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.tensors.dense import Tensor
from gaugeopt.tensors.observations import Observations

# Fewer steps show no spectrum, and local trends describe them better.
_LEAST_STEPS = 20
# A line through fewer observations follows their chance more than the trend.
_LEAST_FOR_LINE = 30
# Beyond the observations, a line goes on for this share of their span.
_TREND_REACH = 0.25
# What a line leaves may be rounding error alone, so its spread counts as at least this share.
_LEAST_SPREAD = 1e-3
# For each round: the steps of EM, and those of conjugate gradients for a draw, which starts from
# the last one and may be rough.
_ROUNDS = ((4, 6), (4, 12), (8, 15), (16, 20))
# With so many points the draws are sure, and the first round learns all that there is.
_MANY_POINTS = 1_000_000
# The final fit goes at least as far as this round, if that takes no more than this work.
_FINAL_ROUND, _FINAL_WORK = 2, 1.0
_MEAN_STEPS_A_DRAW_STEP = 4
_DRAW_TOLERANCE, _MEAN_TOLERANCE = 3e-3, 1e-4
# Seconds of one step: its overhead, each point, and each point for each series it is related to.
_STEP_SECONDS, _POINT_SECONDS, _PAIR_SECONDS = 1.5e-4, 2.2e-8, 1.2e-10
_STEPS_A_REFIT = 4
# Transforms of fewer points are over before a thread has started.
_LEAST_THREADED_POINTS = 500_000


@dataclass(eq=False)
class _Learned(Estimate):
    """The ``process`` of the ``varying`` series after a ``round``, and those ``series`` filled."""

    tensor: Tensor
    cells: Observations
    structure: Structure
    round: int
    varying: Bools
    process: Process
    series: Floats


class JointSeries(Center):
    """Each series from its own past and future, its cycles, and the other series."""

    name, learns_in_a_window = "joint series", True

    def cost(self, structure: Structure) -> float:
        time = structure.time
        suits = time is not None and structure.dense and structure.shape[time] >= _LEAST_STEPS
        return _work(structure, 0) if suits else math.inf

    def fit(
        self,
        cells: Observations,
        structure: Structure,
        resources: Resources,
        earlier: Sequence[Estimate] = (),
    ) -> Estimate:
        start = next((each for each in earlier if isinstance(each, _Learned)), None)
        number = start.round if start else 0
        # EM gains slowly, so where that is cheap the final fit goes further than the folds did.
        if start and number < _FINAL_ROUND and _work(structure, _FINAL_ROUND) <= _FINAL_WORK:
            number = _FINAL_ROUND
        return self._learn(cells, structure, number, start, resources)

    def next_cost(self, estimates: Sequence[Estimate]) -> float:
        folds = [each for each in estimates if isinstance(each, _Learned)]
        more = len(folds) == len(estimates) and folds[0].round + 1 < len(_ROUNDS)
        more = more and folds[0].series.size < _MANY_POINTS
        return _work(folds[0].structure, folds[0].round + 1) if more else math.inf

    def improve(
        self, estimates: Sequence[Estimate], tuning: Sequence[Observations], resources: Resources
    ) -> Sequence[Estimate]:
        def go_on(job: tuple[Estimate, np.random.Generator]) -> Estimate:
            fold, own = job[0], replace(resources, random=job[1])
            assert isinstance(fold, _Learned), "the cost is infinite"
            return self._learn(fold.cells, fold.structure, fold.round + 1, fold, own)

        jobs = zip(estimates, resources.random.spawn(len(estimates)), strict=True)
        return parallel_map(go_on, jobs, resources.threads)

    def _learn(
        self,
        cells: Observations,
        structure: Structure,
        number: int,
        start: _Learned | None,
        resources: Resources,
    ) -> Estimate:
        panel = Panel.of(cells, structure)
        highest = np.fmax.reduce(panel.values, 1)
        varying = highest - np.fmin.reduce(panel.values, 1) > 1e-12
        filled = np.repeat(highest[:, None], panel.values.shape[1], 1)
        if not varying.any():
            return Estimate(panel.tensor(filled))
        values = panel.values[varying]
        grid = EvenGrid.under(structure.positions(time_mode(structure)))
        mean = _lines(values, grid.places)
        spread = np.maximum(np.nanstd(values - mean, 1), _LEAST_SPREAD * np.nanstd(values, 1))
        spread = spread[:, None]
        series = grid.gather((values - mean) / spread)
        start = start if start and (start.varying == varying).all() else None
        with fft.set_workers(resources.threads if series.size > _LEAST_THREADED_POINTS else 1):
            process = _complete(series, *_ROUNDS[number], start, resources)
        filled[varying] = mean + spread * grid.read(series)
        return _Learned(panel.tensor(filled), cells, structure, number, varying, process, series)


def _work(structure: Structure, number: int) -> float:
    time, (refits, steps) = time_mode(structure), _ROUNDS[number]
    count = math.prod(structure.shape) // structure.shape[time]
    length = EvenGrid.under(structure.positions(time)).length
    a_point = _POINT_SECONDS + _PAIR_SECONDS * related(count, length // 2 + 1)
    in_all = refits * (steps + _STEPS_A_REFIT) + _MEAN_STEPS_A_DRAW_STEP * steps
    return in_all * (_STEP_SECONDS + count * length * a_point)


def _lines(values: Floats, places: Floats) -> Floats:
    """The straight line through each series, levelling off beyond its observations.

    Left in a series, a trend would have to turn back at the ends to close the circle.
    """
    times = np.where(np.isnan(values), np.nan, places)
    first, last = np.nanmin(times, 1, keepdims=True), np.nanmax(times, 1, keepdims=True)
    middle, level = np.nanmean(times, 1, keepdims=True), np.nanmean(values, 1, keepdims=True)
    enough = (~np.isnan(values)).sum(1) >= _LEAST_FOR_LINE
    times, values = np.nan_to_num(times - middle), np.nan_to_num(values - level)
    slope = enough * np.vecdot(times, values) / np.vecdot(times, times)
    within, reach = np.clip(places, first, last), _TREND_REACH * (last - first)
    return level + slope[:, None] * (within - middle + reach * np.tanh((places - within) / reach))


def _complete(
    series: Floats, refits: int, steps: int, start: _Learned | None, resources: Resources
) -> Process:
    """Learn the process behind ``series``, and put its mean in their gaps."""
    missing, learning, random = np.isnan(series), resources.budget.part(0.6), resources.random
    observed = 1 - float(missing.mean())
    process = start.process if start else Process.first_guess(series)
    series[missing] = start.series[missing] if start else 0.0
    power = process.power
    for k in range(refits):
        if learning.exhausted:
            break
        Conditional(process, missing).draw(series, steps, _DRAW_TOLERANCE, random)
        process = process.refitted(series, observed, random)
        # An average takes out the draws' noise. The later ones are nearer, and count more.
        power = power * (process.power / power) ** (2 / (k + 2))
    process = replace(process, power=power)
    steps *= _MEAN_STEPS_A_DRAW_STEP
    Conditional(process, missing).mean(series, steps, _MEAN_TOLERANCE, resources.budget)
    return process
