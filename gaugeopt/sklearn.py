"""A scikit-learn transformer that fills the gaps of new rows from what it learned of others."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.ball.limits import Limits
from gaugeopt.ball.options import Options
from gaugeopt.ball.run import Run
from gaugeopt.centers.catalogue import CENTERS
from gaugeopt.centers.contract import Estimate, RowModel, Structure
from gaugeopt.centers.rows import fill_rows
from gaugeopt.errors import warn_caller
from gaugeopt.report.verdict import status_warnings
from gaugeopt.runtime.budget import Budget
from gaugeopt.runtime.parallel import single_threaded_blas
from gaugeopt.runtime.resources import available_threads
from gaugeopt.selection.ball_centers import plausible_range
from gaugeopt.selection.contest import Contest
from gaugeopt.selection.context import Context
from gaugeopt.selection.units import LOG, Units
from gaugeopt.tensors.observations import Observations

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data
except ImportError as error:
    raise ImportError(
        "gaugeopt.sklearn needs scikit-learn 1.6 or later: pip install 'gaugeopt[sklearn]'"
    ) from error

__all__ = ["GaugeImputer"]

# The share of the time limit for choosing the blend. The rest is for fitting it to all cells.
_CHOOSING = 0.7
# A new value counts as at most this many standard deviations off, so that its square is finite.
_FARTHEST = 1e6


class GaugeImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fill the NaN of a table whose rows are samples and whose columns have their own units.

    ``fit`` learns a covariance, clusters and forests, and blends them for each column by their
    errors on held-out cells. ``transform`` fills each row on its own, and changes nothing else.

    Parameters
    ----------
    bounds : (low, high), False or None, default=None
        The range of all filled values, where either end may be None. By default each column keeps
        to the range that it plainly has, such as never negative. False sets no limits.
    time_limit : float, default=60
        The most seconds for ``fit``. Large tables are learned from a sample of their rows.
    n_jobs : int or None, default=None
        The number of threads: None is one, and -1 is all cores. It does not change the result.
    random_state : int, RandomState or None, default=0
        Seeds the held-out cells, the clusters and the trees.
    """

    def __init__(
        self,
        *,
        bounds: tuple[float | None, float | None] | Literal[False] | None = None,
        time_limit: float = 60.0,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.bounds = bounds
        self.time_limit = time_limit
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> GaugeImputer:
        """Learn from the rows of ``X``, which may have gaps of their own. ``y`` is ignored."""
        seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        options = Options(
            bounds=self.bounds, time_limit=self.time_limit, seed=seed, threads=self._threads()
        )
        table = validate_data(self, X, dtype=np.float64, ensure_all_finite="allow-nan")
        seen = ~np.isnan(table)
        known = seen.any(axis=0)
        means = np.nansum(table, axis=0) / seen.sum(axis=0).clip(1)
        limits = options.limits
        self._means = means if limits is None else limits.clip_array(means)
        if not known.all():
            names = ", ".join(self.get_feature_names_out()[~known])
            message = f"These columns have no value, so their gaps get {self._means[~known][0]:g}"
            warn_caller(f"{message}: {names}")
        table = table[seen.any(axis=1)][:, known]
        self._known, self._blend = known, _learn(table, options) if min(table.shape) > 1 else None
        return self

    def transform(self, X: Any) -> Floats:
        """A copy of ``X`` with a value in place of each NaN."""
        check_is_fitted(self, "_blend")
        dtypes = [np.float64, np.float32]
        table = validate_data(self, X, reset=False, dtype=dtypes, ensure_all_finite="allow-nan")
        gaps = np.isnan(table)
        filled = np.where(gaps, self._means, table)
        if self._blend is not None and gaps.any():
            cells = np.ix_(gaps.any(axis=1), self._known)
            with single_threaded_blas():
                filled[cells] = fill_rows(self._blend, table[cells].astype(float), self._threads())
        return filled.astype(table.dtype, copy=False)

    def _threads(self) -> int:
        jobs = 1 if self.n_jobs is None else self.n_jobs
        return max(1, available_threads() + 1 + jobs) if jobs < 0 else jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


@dataclass(frozen=True, eq=False)
class _Means:
    values: Floats

    def fill(self, table: Floats) -> Floats:
        return np.where(np.isnan(table), self.values, table)


@dataclass(frozen=True, eq=False)
class _RowBlend:
    """``members`` in their own units, with ``weights`` of shape (columns, members).

    Under a logarithm, a value below its column's entry of ``floors`` counts as that floor.
    """

    members: list[tuple[Units, RowModel]]
    weights: Floats
    limits: Limits
    floors: Floats

    def fill(self, table: Floats) -> Floats:
        columns, total = np.arange(table.shape[1]), np.zeros(table.shape)
        for (units, model), weights in zip(self.members, self.weights.T, strict=True):
            values = np.maximum(table, np.where(units.powers == LOG, self.floors, -np.inf))
            targets = np.ascontiguousarray(units.targets(values, columns))
            estimates = model.fill(targets.clip(-_FARTHEST, _FARTHEST))
            total += weights * self.limits.clip_array(units.values(estimates, columns))
        return np.where(np.isnan(table), self.limits.clip_array(total), table)


def _learn(table: Floats, options: Options) -> _RowBlend:
    """The default fit's contest, among the centres that can fill a row which they have not seen."""
    seen, budget = ~np.isnan(table), Budget(options.time_limit)
    cells = Observations(np.argwhere(seen), table[seen], table.shape)
    structure = Structure(table.shape, cells.n, dense=True, variables=1)
    centers = [center for center in CENTERS if center.fills_rows]
    if all(center.simple or math.isinf(center.cost(structure)) for center in centers):
        warn_caller(
            f"{table.shape[1]:,} columns are too many to model, so gaps get their column's mean"
        )
    with budget.excusing_compilation(), single_threaded_blas():
        context = Context(cells, structure, Run(options, budget))
        contest = Contest(context, centers)
        contest.run(budget.part(_CHOOSING))
        blend = contest.final_blend()
        members = [(p.units, _row_model(p.estimate)) for p in contest.refit(blend.shares, budget)]
    for message in status_warnings(context.run.status(budget.fell_short)):
        warn_caller(message)
    limits = plausible_range(context, 1.0)
    return _RowBlend(members, blend.weights[0], limits, np.nanmin(table, axis=0) / 2)


def _row_model(estimate: Estimate) -> RowModel:
    if estimate.model is not None:
        return estimate.model
    columns = np.arange(estimate.tensor.shape[1])
    return _Means(estimate.predict(np.column_stack([np.zeros_like(columns), columns])))
