"""One method on one split. Only the scoring sees the test cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.ball.options import Options
from gaugeopt.bench.baselines.tuning import BASELINES, Tuner
from gaugeopt.bench.methods import OURS, TITLES, Comparison, timed_fit
from gaugeopt.bench.real.splits import RealData, times_of
from gaugeopt.bench.rows import Key, Outcome, Row
from gaugeopt.io.dataset import find_name
from gaugeopt.report.text import showable
from gaugeopt.tensors.observations import Observations, is_binary, subset
from gaugeopt.tensors.statistics import SliceSummary, average_precision

LEVEL = 0.9


@dataclass(frozen=True, eq=False)
class RealJob:
    key: Key
    source: RealData
    ordered: tuple[int, ...]
    memory_limit: float

    def run(self) -> Row:
        train, test = self.source.split(self.key.seed)
        if self.key.method in BASELINES:
            try:
                return self._scored(*self._rival(train.observations, test.indices), test)
            except TimeoutError:
                reason = "it had no answer within the limit"
                return Row(self.key, Outcome.TIME_LIMIT, reason, seconds=self.key.time_limit)
        # The paper's estimator has no centre. Its radius is chosen on held-out cells.
        options = Options() if self.key.method == OURS else Options(center="none")
        fit, row = timed_fit(self.key, train, options, self.ordered)
        if self.key.method == OURS and fit.validation is not None:
            lower, upper = fit.predict_interval(test.indices, LEVEL)
            inside = (lower <= test.values) & (test.values <= upper) & np.isfinite(upper - lower)
            row = replace(row, coverage=float(inside.mean()))
        return self._scored(row, fit.predict(test.indices), test)

    def _rival(self, train: Observations, cells: Ints) -> tuple[Row, Floats]:
        """Another method's predictions. Where units differ, it gets each variable standardised."""
        if (mode := self.source.variables) is None or self.key.method == "logistic":
            return self._fitted(train, cells)
        means, spreads = _moments(train, mode)
        spreads[spreads == 0] = 1.0
        standard, variable = subset(train, np.arange(len(train.values))), train.indices[:, mode]
        standard.values = (train.values - means[variable]) / spreads[variable]
        standard.scatter = train.scatter / spreads[variable] ** 2
        row, predictions = self._fitted(standard, cells)
        return row, means[cells[:, mode]] + spreads[cells[:, mode]] * predictions

    def _fitted(self, train: Observations, cells: Ints) -> tuple[Row, Floats]:
        tuner, time = Tuner(self.key, train.shape, self.memory_limit), self.source.time
        times = None if time is None else times_of(self.source.dataset.modes[time])
        estimate, row = tuner.by_held_out(train, time, times)
        return row, estimate.predict(cells)

    def _scored(self, row: Row, predictions: Floats, test: Observations) -> Row:
        squared, misses = test.loss(predictions), predictions - test.values
        variance = test.loss(float(np.average(test.values, weights=test.counts)))
        row = replace(
            row,
            error=squared / variance if variance else None,
            rmse=math.sqrt(squared),
            mae=float(np.average(np.abs(misses), weights=test.counts)),
        )
        if is_binary(self.source.dataset.observations) and is_binary(test):
            precision = average_precision(test.values, predictions, test.counts)
            row = replace(row, average_precision=precision)
        if (mode := self.source.variables) is None:
            return row
        spreads = _moments(self.source.dataset.observations, mode)[1]
        variable = test.indices[:, mode]
        counts = np.bincount(variable, test.counts, len(spreads))
        squares = np.bincount(variable, test.counts * misses**2 + test.scatter, len(spreads))
        if not (scored := (counts > 0) & (spreads > 0)).any():
            return row
        errors = np.sqrt(squares[scored] / counts[scored]) / spreads[scored]
        return replace(row, scaled_error=float(errors.mean()))


def jobs_of(source: RealData, comparison: Comparison, ordered: Sequence[str]) -> list[RealJob]:
    names = [mode.name for mode in source.dataset.modes]
    modes = tuple(sorted({find_name(mode, names, "mode") for mode in ordered}))
    task = showable(f"ordered {', '.join(names[mode] for mode in modes)}") if modes else ""
    suits = {
        "interpolation": source.time is not None,
        "logistic": is_binary(source.dataset.observations),
    }
    return [
        RealJob(replace(key, task=task), source, modes, comparison.memory_limit)
        if key.method == OURS
        else RealJob(key, source, (), comparison.memory_limit)
        for key in comparison.keys("real", source.name, TITLES)
        if suits.get(key.method, True)
    ]


def _moments(observations: Observations, mode: int) -> tuple[Floats, Floats]:
    """The mean and the standard deviation of each slice of ``mode``. Both are 0 in an empty one."""
    each = SliceSummary.of(
        observations.indices[:, mode], observations.values, observations.shape[mode]
    )
    return each.means, np.where(each.spreads > 1e-12 * np.abs(each.means), each.spreads, 0.0)
