"""Turn held-out predictions into a ``Validation``: errors, and the scores that intervals need."""

import math
from collections.abc import Mapping

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.ball.validation import Precision, Validation, VariableErrors
from gaugeopt.selection.units import variable_of
from gaugeopt.selection.validation.holdout import Holdout
from gaugeopt.selection.validation.spread import Traits, calibrated
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.statistics import average_precision

MEAN = "the mean"
"""The yardstick that every fit is measured against."""
_SHOWN_CELLS = 5000
# With g scored gaps, intervals widen by 1 + this / g, much as Student's t does.
_CAUTION, _MOST_CAUTION = 2.0, 1.25
# No interval is narrower than the rounding of the values themselves.
_ROUNDING = 1e-12


def measure(
    holdout: Holdout,
    predictions: Floats,
    center_predictions: Floats,
    yardsticks: Mapping[str, Floats],
    traits: Traits,
    random: np.random.Generator,
) -> Validation:
    """All predictions are for ``holdout.held``. ``yardsticks`` are the simple methods', by name.

    An error is the mean over the scoring cells, each counted by its weight in ``holdout``.
    """
    held, mode, units = holdout.held, traits.structure.variables, traits.units
    slices, scored = variable_of(held.indices, mode), ~holdout.tuning
    counted = scored & (holdout.weights > 0)
    weights: Floats = (holdout.weights * counted if counted.any() else 1.0 * scored) * held.counts

    def squares(values: Floats) -> Floats:
        return np.asarray((held.values - values) ** 2 + held.scatter / held.counts)

    def error(values: Floats, weights: Floats = weights) -> float:
        return float(weights @ squares(values) / weights.sum())

    def by_variable(values: Floats) -> Floats:
        totals = np.bincount(slices, weights, len(units))
        sums = np.bincount(slices, weights * squares(values), len(units))
        return np.asarray(sums / np.where(totals, totals, math.nan))

    each = {name: by_variable(values) for name, values in yardsticks.items()}
    simple = min(each, key=lambda name: np.nanmean(np.sqrt(each[name]) / units))
    variables = None
    if mode is not None:
        variables = VariableErrors(mode, by_variable(predictions), each[simple], each[MEAN])
    apart = held.counts * (scored & (weights == 0))
    errors = np.abs(_single_observations(held, random) - predictions)
    errors += _ROUNDING * np.maximum(np.abs(held.values), units[slices])
    scores, spread = calibrated(traits, holdout, predictions, errors)
    shown = np.sort(random.permutation(np.flatnonzero(weights))[:_SHOWN_CELLS])
    precision = None
    if traits.structure.binary and weights @ held.values > 0:
        ranked = (predictions, center_predictions, np.zeros(len(predictions)))
        precision = Precision(*(average_precision(held.values, p, weights) for p in ranked))
    return Validation(
        error=error(predictions),
        mean_error=error(yardsticks[MEAN]),
        center_error=error(center_predictions),
        held_out=holdout.description,
        folds=max(1, len(holdout.folds)),
        predicted=predictions[shown],
        actual=held.values[shown],
        scores=np.sort(scores) * _caution(holdout, weights),
        spread=spread,
        obvious=simple,
        obvious_error=error(yardsticks[simple]),
        variables=variables,
        empty_series_error=error(predictions, apart) if apart.any() else None,
        precision=precision,
    )


def _caution(holdout: Holdout, weights: Floats) -> float:
    """The cells of one gap err together, and a few gaps understate how large errors can be."""
    sizes = np.bincount(holdout.gaps, weights)
    gaps, cells = (float(each.sum() ** 2 / (each @ each)) for each in (sizes, weights))
    return min(_MOST_CAUTION, 1 + _CAUTION * (1 / gaps - 1 / cells))


def _single_observations(held: Observations, random: np.random.Generator) -> Floats:
    """One observation of each cell, since an interval is for one and a mean of repeats varies less.

    Only the repeats' mean and scatter are kept. That fixes a pair, and more are taken as normal.
    """
    shocks = random.standard_normal(len(held.values))
    shocks = np.where(held.counts == 2, np.sign(shocks), shocks)
    return np.asarray(held.values + shocks * np.sqrt(held.scatter / held.counts))
