"""Series as one Gaussian process, whose spectra are learned from the data.

Learning is stochastic EM: draw the gaps from the process, estimate the process from the completed
series, and repeat. Time is bent into a circle, on which Fourier transforms make both steps cheap.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from gaugeopt.arrays import Bools, Floats, Ints
from gaugeopt.centers.contract import Center, Estimate, Resources, Structure
from gaugeopt.centers.series.coherence import related
from gaugeopt.centers.series.conditional import Conditional
from gaugeopt.centers.series.panel import EvenGrid, Panel, time_mode
from gaugeopt.centers.series.process import Process
from gaugeopt.tensors.dense import DenseTensor
from gaugeopt.tensors.observations import Observations

# Fewer steps show no spectrum, and local trends describe them better.
_LEAST_STEPS = 20
# A line through fewer observations follows their chance more than the trend.
_LEAST_FOR_LINE = 30
# Beyond the observations, a line goes on for this share of their span.
_TREND_REACH = 0.25
# What a line leaves may be rounding error alone, so its spread counts as at least this share.
_LEAST_SPREAD = 1e-3
# Rounds of EM pass over about this many points in all. Large data needs few, as its draws are sure.
_POINTS_IN_ALL_ROUNDS = 4e6
_LEAST_ROUNDS, _MOST_ROUNDS = 4, 18
# Few points are fitted on many folds. There, learning ends once three rounds add little sharpness.
_FEW_POINTS, _WORTHWHILE_GAIN = 20_000, 0.1
# Steps of conjugate gradients for a draw, which starts from the last one and may be rough.
# The more rounds are planned, the more exact each draw is.
_LEAST_DRAW_STEPS, _MOST_DRAW_STEPS, _DRAW_STEPS_A_ROUND = 6, 15, 1.5
_MEAN_STEPS_A_DRAW_STEP = 4
_DRAW_TOLERANCE, _MEAN_TOLERANCE = 3e-3, 1e-4
# Seconds of one step: its overhead, each point, and each point for each series it is related to.
_STEP_SECONDS, _POINT_SECONDS, _PAIR_SECONDS = 1.5e-4, 2.2e-8, 1.2e-10
_STEPS_A_REFIT = 4
# Transforms of fewer points are over before a thread has started.
_LEAST_THREADED_POINTS = 500_000


@dataclass(frozen=True)
class _Schedule:
    rounds: int
    draw_steps: int
    step_cost: float

    @classmethod
    def of(cls, count: int, length: int, work: float = math.inf) -> _Schedule:
        """The effort that ``count`` series of ``length`` points deserve, within ``work``."""
        points = count * length
        step_cost = points * (_POINT_SECONDS + _PAIR_SECONDS * related(count, length // 2 + 1))
        rounds = int(np.clip(_POINTS_IN_ALL_ROUNDS / points, _LEAST_ROUNDS, _MOST_ROUNDS))
        steps = int(np.clip(_DRAW_STEPS_A_ROUND * rounds, _LEAST_DRAW_STEPS, _MOST_DRAW_STEPS))
        plan = cls(rounds, steps, _STEP_SECONDS + step_cost)
        while plan.cost > work and plan.rounds > 1:
            plan = replace(plan, rounds=plan.rounds - 1)
        while plan.cost > work and plan.draw_steps > 2:
            plan = replace(plan, draw_steps=plan.draw_steps - 1)
        return plan

    @property
    def mean_steps(self) -> int:
        return _MEAN_STEPS_A_DRAW_STEP * self.draw_steps

    @property
    def cost(self) -> float:
        return self.step_cost * (self.rounds * (self.draw_steps + _STEPS_A_REFIT) + self.mean_steps)


class _Learned(Estimate):
    """An estimate with the process of its ``varying`` series, and those series completed."""

    def __init__(
        self, tensor: DenseTensor, varying: Bools, process: Process, series: Floats
    ) -> None:
        super().__init__(tensor)
        self.varying, self.process, self.series = varying, process, series


class JointSeries(Center):
    """Each series from its own past and future, its cycles, and the other series."""

    name = "joint series"

    def cost(self, structure: Structure) -> float:
        time = structure.time
        if time is None or not structure.dense or structure.shape[time] < _LEAST_STEPS:
            return math.inf
        count = math.prod(structure.shape) // structure.shape[time]
        return _Schedule.of(count, EvenGrid.under(structure.positions(time)).length).cost

    def fit(
        self,
        cells: Observations,
        structure: Structure,
        resources: Resources,
        earlier: Sequence[Estimate] = (),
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
        starts = (e for e in earlier if isinstance(e, _Learned) and (e.varying == varying).all())
        with fft.set_workers(resources.threads if series.size > _LEAST_THREADED_POINTS else 1):
            process = _complete(series, panel.variable[varying], resources, next(starts, None))
        filled[varying] = mean + spread * grid.read(series)
        return _Learned(panel.tensor(filled), varying, process, series)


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
    series: Floats, variable: Ints, resources: Resources, start: _Learned | None
) -> Process:
    """Learn the process behind ``series``, and put its mean in their gaps."""
    missing, budget, random = np.isnan(series), resources.budget, resources.random
    plan = _Schedule.of(len(series), series.shape[1], resources.work)
    observed = 1 - float(missing.mean())
    process = average = start.process if start else Process.first_guess(series)
    series[missing] = start.series[missing] if start else 0.0
    # The first rounds only get near. The others are averaged, which takes out the draws' noise.
    approach = 0 if start else plan.rounds // 3
    sharpness = [process.sharpness]
    for k in range(-approach, plan.rounds - plan.rounds // 3):
        gain = sharpness[-1] - sharpness[-4] if len(sharpness) >= 4 else math.inf
        if budget.exhausted or (series.size < _FEW_POINTS and gain < _WORTHWHILE_GAIN):
            break
        Conditional(process, missing).draw(series, plan.draw_steps, _DRAW_TOLERANCE, random)
        process = process.refitted(series, variable, observed, random)
        average = average.towards(process, 2 / (k + 2)) if k > 0 else process
        sharpness.append(process.sharpness)
    Conditional(average, missing).mean(series, plan.mean_steps, _MEAN_TOLERANCE, budget)
    return average
