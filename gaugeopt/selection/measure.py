"""Turn held-out predictions into a ``Validation``: errors, and the scores that intervals need."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gaugeopt.arrays import Bools, Floats
from gaugeopt.ball.validation import Validation, VariableErrors
from gaugeopt.selection.context import Context
from gaugeopt.selection.units import variable_of
from gaugeopt.selection.validation.holdout import Holdout
from gaugeopt.selection.validation.spread import Spread, features_of, size_edges
from gaugeopt.tensors.dense import Tensor
from gaugeopt.tensors.observations import Observations

# A residual is scored by a spread fitted to the other parts: its own would flatter it.
_PARTS = 4
SHOWN_CELLS = 5000
# With g scored gaps, intervals widen by 1 + this / g, much as Student's t does.
_CAUTION, _MOST_CAUTION = 2.0, 1.25
# So many slices with fewer held-out cells each are too thinly scored to stand alone. Their errors
# count as proportional if the slope of their logarithm on that of the value is this close to 1.
_MANY_SLICES, _CELLS_A_SLICE, _PROPORTIONAL = 12, 50, 0.15
# No interval is narrower than the rounding of the values themselves.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Yardsticks:
    """What the mean and each of the ``simple`` methods predict in the held-out cells."""

    mean: Floats
    simple: Mapping[str, Floats]


def measure(
    context: Context,
    holdout: Holdout,
    predictions: Floats,
    center_predictions: Floats,
    yardsticks: Yardsticks,
    model: Tensor | None,
) -> Validation:
    """``predictions`` are for ``holdout.held``. Intervals follow the values of any ``model``."""
    held, mode, random = holdout.held, context.structure.variables, context.random("intervals")
    scored = ~holdout.tuning
    counted = scored & (holdout.weights > 0)
    weights: Floats = (holdout.weights * counted if counted.any() else 1.0 * scored) * held.counts

    evening = _evening(context, holdout, predictions)

    def squares(values: Floats) -> Floats:
        return np.asarray((held.values - values) ** 2 + held.scatter / held.counts)

    def error(values: Floats, weights: Floats = weights) -> float:
        return float(weights @ (evening * squares(values)) / weights.sum())

    def by_variable(values: Floats) -> Floats:
        slices, length = variable_of(held.indices, mode), len(context.spreads)
        totals = np.bincount(slices, weights, length)
        return np.bincount(slices, weights * squares(values), length) / np.where(
            totals, totals, math.nan
        )

    rivals = {"the mean": yardsticks.mean, **yardsticks.simple}
    each = {name: by_variable(values) for name, values in rivals.items()}
    obvious = min(each, key=lambda name: np.nanmean(np.sqrt(each[name]) / context.spreads))
    variables = None
    if mode is not None:
        variables = VariableErrors(
            mode, by_variable(predictions), each[obvious], by_variable(yardsticks.mean)
        )
    apart = held.counts * (scored & (weights == 0))
    scores, spread = _scores(context, holdout, predictions, scored, model, random)
    shown = np.sort(random.permutation(np.flatnonzero(weights))[:SHOWN_CELLS])
    return Validation(
        error=error(predictions),
        mean_error=error(yardsticks.mean),
        center_error=error(center_predictions),
        held_out=holdout.description,
        folds=len(holdout.folds),
        predicted=predictions[shown],
        actual=held.values[shown],
        scores=np.sort(scores) * _caution(holdout, weights),
        spread=spread,
        obvious=obvious,
        obvious_error=error(rivals[obvious]),
        variables=variables,
        empty_series_error=error(predictions, apart) if apart.any() else None,
    )


def _evening(context: Context, holdout: Holdout, predictions: Floats) -> Floats | float:
    """Factors that let every cell speak for the error in the largest slices, where it can.

    Among many slices of very unequal size, the squared error is that of the few cells in the
    largest. If errors grow in proportion to the values, the relative errors of all estimate it.
    """
    slices, errors = len(context.spreads), np.abs(holdout.held.values - predictions)
    few = slices >= _MANY_SLICES and len(errors) < _CELLS_A_SLICE * slices
    if not few or predictions.min() <= 0 or not errors.any():
        return 1.0
    sizes = np.log(predictions[errors > 0])
    if (
        not sizes.var()
        or abs(np.cov(sizes, np.log(errors[errors > 0]))[0, 1] / sizes.var() - 1) > _PROPORTIONAL
    ):
        return 1.0
    relative = (predictions / predictions.max()) ** 2
    return np.asarray(relative.mean() / relative)


def _caution(holdout: Holdout, weights: Floats) -> float:
    """The cells of one gap err together, and a few gaps understate how large errors can be."""
    sizes = np.bincount(holdout.gaps, weights)
    gaps, cells = (float(each.sum() ** 2 / (each @ each)) for each in (sizes, weights))
    return min(_MOST_CAUTION, 1 + _CAUTION * (1 / gaps - 1 / cells))


def _scores(
    context: Context,
    holdout: Holdout,
    predictions: Floats,
    scored: Bools,
    model: Tensor | None,
    random: np.random.Generator,
) -> tuple[Floats, Tensor]:
    structure, held, units = context.structure, holdout.held, context.spreads
    variables = variable_of(held.indices, structure.variables)
    errors = np.abs(single_observations(held, random) - predictions)
    errors += _ROUNDING * np.maximum(np.abs(held.values), units[variables])
    detailed = model is not None and structure.dense
    edges = (
        size_edges(predictions, variables, len(units)) if detailed else np.zeros((len(units), 0))
    )
    features = features_of(held.indices, holdout.levels * detailed, predictions, variables, edges)
    scores, parts = np.ones(len(errors)), holdout.gaps // 2 % _PARTS
    for part in np.unique(parts[scored]):
        mine = scored & (parts == part)
        others = ~mine if not mine.all() else mine
        spread = Spread.fit(structure, errors[others], features[others], units, edges)
        scores[mine] = errors[mine] / spread.at(features[mine])
    spread = Spread.fit(structure, errors, features, units, edges)
    if model is None or not detailed:
        return scores[scored], spread.tensor(None, None)
    return scores[scored], spread.tensor(model.to_dense(), context.remoteness)


def single_observations(held: Observations, random: np.random.Generator) -> Floats:
    """One observation of each cell, since an interval is for one and a mean of repeats varies less.

    Only the repeats' mean and scatter are kept. That fixes a pair, and more are taken as normal.
    """
    shocks = random.standard_normal(len(held.values))
    shocks = np.where(held.counts == 2, np.sign(shocks), shocks)
    return np.asarray(held.values + shocks * np.sqrt(held.scatter / held.counts))
