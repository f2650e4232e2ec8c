"""What a user would try first on a table or on series. None of them is tuned."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.bench.baselines.baseline import Baseline, Setting
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.dense import DenseTensor, with_gaps
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.sorting import chunks

_MEAN_SWEEPS = 10
_ROWS_AT_ONCE = 500
_COPIES = 6  # arrays of the whole shape that each of these holds at its peak


def _slice_means(observations: Observations, _setting: Setting, _budget: Budget) -> DenseTensor:
    """The mean, plus an effect for each slice of each mode."""
    array = with_gaps(observations)
    seen, fitted = ~np.isnan(array), np.full(array.shape, np.nanmean(array))
    for mode in list(range(array.ndim)) * _MEAN_SWEEPS:
        others = tuple(k for k in range(array.ndim) if k != mode)
        counts = np.maximum(seen.sum(others, keepdims=True), 1)
        fitted += np.nansum(array - fitted, others, keepdims=True) / counts
    return DenseTensor(fitted)


def _interpolation(observations: Observations, setting: Setting, _budget: Budget) -> DenseTensor:
    """Straight lines in time, level beyond a series' ends. An empty series gets the mean."""
    assert setting.time is not None
    assert setting.times is not None
    times, order, mean = setting.times, np.argsort(setting.times), observations.values.mean()

    def line(series: Floats) -> Floats:
        known = order[~np.isnan(series[order])]
        return np.interp(times, times[known], series[known]) if len(known) else 0 * times + mean

    return DenseTensor(np.apply_along_axis(line, setting.time, with_gaps(observations)))


def _as_table(
    impute: Callable[[Floats, int, Budget], Floats],
    observations: Observations,
    setting: Setting,
    budget: Budget,
) -> DenseTensor:
    """Time, or else the longest mode, against all the others, with the longer side as rows."""
    mode = int(np.argmax(observations.shape)) if setting.time is None else setting.time
    moved = np.moveaxis(with_gaps(observations), mode, 0)
    table = moved.reshape(len(moved), -1)
    wide = table.shape[1] > len(table)
    with warnings.catch_warnings(action="ignore"):  # that a fixed number of rounds did not converge
        filled = impute(table.T if wide else table, setting.seed, budget)
    return DenseTensor(np.moveaxis((filled.T if wide else filled).reshape(moved.shape), 0, mode))


def _in_time(part: Floats, budget: Budget) -> Floats:
    """Hands on a part of the table, while there is time left to work on it."""
    if budget.exhausted:
        raise TimeoutError
    return part


def _neighbours(table: Floats, _seed: int, budget: Budget) -> Floats:
    from sklearn.impute import KNNImputer

    imputer = KNNImputer(keep_empty_features=True).fit(table)
    parts = chunks(len(table), _ROWS_AT_ONCE)
    return np.vstack([imputer.transform(_in_time(table[rows], budget)) for rows in parts])


def _chained(table: Floats, seed: int, budget: Budget, regressor: Any, rounds: int) -> Floats:
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import FunctionTransformer

    watched = make_pipeline(FunctionTransformer(lambda part: _in_time(part, budget)), regressor)
    imputer = IterativeImputer(
        watched, max_iter=rounds, random_state=seed, keep_empty_features=True
    )
    return np.asarray(imputer.fit_transform(table))


def _mice(table: Floats, seed: int, budget: Budget) -> Floats:
    from sklearn.linear_model import BayesianRidge

    return _chained(table, seed, budget, BayesianRidge(), rounds=10)


def _miss_forest(table: Floats, seed: int, budget: Budget) -> Floats:
    from sklearn.ensemble import ExtraTreesRegressor

    # One thread: on small tables, joblib's threads cost these trees more than they save.
    trees = ExtraTreesRegressor(50, max_features=0.5, min_samples_leaf=2, random_state=seed)
    return _chained(table, seed, budget, trees, rounds=4)


UNTUNED = {
    "means": Baseline("slice means", _slice_means, dense_copies=_COPIES),
    "interpolation": Baseline("interpolation", _interpolation, dense_copies=_COPIES),
    "knn": Baseline("KNNImputer", partial(_as_table, _neighbours), dense_copies=_COPIES),
    "mice": Baseline("MICE", partial(_as_table, _mice), dense_copies=_COPIES),
    "missforest": Baseline("missForest", partial(_as_table, _miss_forest), dense_copies=_COPIES),
}
