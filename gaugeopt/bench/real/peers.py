"""What a user would try first on a table or on series. None of them is tuned."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.runtime.budget import Budget

_MEAN_SWEEPS = 10
_ROWS_AT_ONCE = 500


class OutOfTime(Exception):
    """The time limit passed before a method had an answer."""


@dataclass(frozen=True, eq=False)
class GappedArray:
    """An ``array`` with NaN in its gaps. Its slices lie at ``times`` along the mode ``time``."""

    array: Floats
    time: int | None
    times: Floats | None
    seed: int
    budget: Budget

    def check_time(self) -> None:
        if self.budget.exhausted:
            raise OutOfTime


@dataclass(frozen=True)
class Peer:
    """``modules`` are imported before the clock starts."""

    title: str
    fill: Callable[[GappedArray], Floats]
    needs_time: bool = False
    modules: tuple[str, ...] = ()

    def load(self) -> None:
        for module in self.modules:
            import_module(module)


def _slice_means(gaps: GappedArray) -> Floats:
    """The mean, plus an effect for each slice of each mode."""
    array, seen = gaps.array, ~np.isnan(gaps.array)
    fitted = np.full(array.shape, np.nanmean(array))
    for mode in list(range(array.ndim)) * _MEAN_SWEEPS:
        others = tuple(k for k in range(array.ndim) if k != mode)
        counts = np.maximum(seen.sum(others, keepdims=True), 1)
        fitted += np.nansum(array - fitted, others, keepdims=True) / counts
    return fitted


def _interpolation(gaps: GappedArray) -> Floats:
    """Straight lines in time, level beyond a series' ends. An empty series gets the mean."""
    assert gaps.time is not None
    assert gaps.times is not None
    times, order, mean = gaps.times, np.argsort(gaps.times), np.nanmean(gaps.array)

    def line(series: Floats) -> Floats:
        known = order[~np.isnan(series[order])]
        return np.interp(times, times[known], series[known]) if len(known) else 0 * times + mean

    return np.apply_along_axis(line, gaps.time, gaps.array)


def _as_table(impute: Callable[[Floats, GappedArray], Floats]) -> Callable[[GappedArray], Floats]:
    """Time, or else the longest mode, against all the others, with the longer side as rows."""

    def fill(gaps: GappedArray) -> Floats:
        mode = int(np.argmax(gaps.array.shape)) if gaps.time is None else gaps.time
        moved = np.moveaxis(gaps.array, mode, 0)
        table = moved.reshape(len(moved), math.prod(moved.shape[1:]))
        wide = table.shape[1] > len(table)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that a fixed number of rounds did not converge
            filled = impute(table.T, gaps).T if wide else impute(table, gaps)
        return np.moveaxis(filled.reshape(moved.shape), 0, mode)

    return fill


def _neighbours(table: Floats, gaps: GappedArray) -> Floats:
    from sklearn.impute import KNNImputer

    imputer, parts = KNNImputer(keep_empty_features=True).fit(table), []
    for first in range(0, len(table), _ROWS_AT_ONCE):
        gaps.check_time()
        parts.append(imputer.transform(table[first : first + _ROWS_AT_ONCE]))
    return np.vstack(parts)


def _chained(table: Floats, gaps: GappedArray, regressor: Any, rounds: int) -> Floats:
    from sklearn.impute import IterativeImputer
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import FunctionTransformer

    def in_time(columns: Floats) -> Floats:
        gaps.check_time()
        return columns

    watched = make_pipeline(FunctionTransformer(in_time), regressor)
    imputer = IterativeImputer(
        watched, max_iter=rounds, random_state=gaps.seed, keep_empty_features=True
    )
    return np.asarray(imputer.fit_transform(table))


def _mice(table: Floats, gaps: GappedArray) -> Floats:
    from sklearn.linear_model import BayesianRidge

    return _chained(table, gaps, BayesianRidge(), rounds=10)


def _miss_forest(table: Floats, gaps: GappedArray) -> Floats:
    from sklearn.ensemble import ExtraTreesRegressor

    # One thread: on small tables, joblib's threads cost these trees more than they save.
    trees = ExtraTreesRegressor(50, max_features=0.5, min_samples_leaf=2, random_state=gaps.seed)
    return _chained(table, gaps, trees, rounds=4)


_SKLEARN = ("sklearn.experimental.enable_iterative_imputer", "sklearn.ensemble", "sklearn.pipeline")
PEERS = {
    "means": Peer("slice means", _slice_means),
    "interpolation": Peer("interpolation", _interpolation, needs_time=True),
    "knn": Peer("KNNImputer", _as_table(_neighbours), modules=_SKLEARN),
    "mice": Peer("MICE", _as_table(_mice), modules=_SKLEARN),
    "missforest": Peer("missForest", _as_table(_miss_forest), modules=_SKLEARN),
}
