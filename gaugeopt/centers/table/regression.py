"""A linear model of one field of a table, which learns how far to trust each of its predictors."""

import numpy as np
from scipy import linalg

from gaugeopt.arrays import Bools, Floats, Ints
from gaugeopt.tensors.statistics import shrunk_means

# The penalties have all but settled after so many rounds, and rows are weighed anew in some.
_ROUNDS, _REWEIGHED = 8, (2, 4)
# Each block leans, as if by this many coefficients, on a size that chance alone would give it.
_LEAN = 0.3
# Errors have the tails of a Student's t with this freedom, so a few wild rows decide little.
_FREEDOM = 6.0
_LEAST_NOISE = 1e-9


def regress(predictors: Floats, blocks: Ints, targets: Floats, known: Bools) -> Floats:
    """Predictions (n, k) of ``targets`` (n, k), from the rows in which those are ``known``.

    This is ridge regression on ``predictors`` (n, f) with a penalty for each of their ``blocks``,
    which MacKay's updates choose by the marginal likelihood.
    """
    x, y = predictors[known], targets[known]
    count, outputs = y.shape
    weights, noise = np.ones(count), float(y.var(axis=0).mean()) + _LEAST_NOISE
    sizes = np.bincount(blocks)
    variances = np.full(len(sizes), noise / max(1, len(sizes)))
    for step in range(_ROUNDS):
        if step == 0 or (step in _REWEIGHED and outputs == 1):
            middle, level = weights @ x / weights.sum(), weights @ y / weights.sum()
            weighted = (x - middle) * np.sqrt(weights)[:, None]
            gram, moments = (
                weighted.T @ weighted,
                weighted.T @ ((y - level) * np.sqrt(weights)[:, None]),
            )
        penalties = noise / variances[blocks] + _LEAST_NOISE * count
        inverse = linalg.inv(gram + np.diag(penalties), check_finite=False)
        slopes, used = inverse @ moments, (1 - penalties * inverse.diagonal()).clip(0, 1)
        squares = ((y - level - x @ slopes + middle @ slopes) ** 2).mean(axis=1)
        noise = float(weights @ squares / max(count - used.sum() - 1, 0.1 * count)) + _LEAST_NOISE
        spent = np.bincount(blocks, (slopes**2).mean(axis=1)) + _LEAN * noise / count
        variances = spent / (np.bincount(blocks, used) + _LEAN)
        if step + 1 in _REWEIGHED and outputs == 1:
            weights = (_FREEDOM + 1) / (_FREEDOM + squares / noise)
    fitted = (predictors - middle) @ slopes
    return np.asarray(fitted + (y - fitted[known]).mean(axis=0))


def group_effects(groups: Ints, residuals: Floats, known: Bools) -> Floats:
    """What each row's label adds to ``residuals`` (n, k). ``groups`` is -1 where it has none."""
    rows, length = known & (groups >= 0), int(groups.max()) + 1
    effects = np.zeros((length + 1, residuals.shape[1]))
    for column, own in enumerate(residuals[rows].T if rows.any() else ()):
        effects[:-1, column] = shrunk_means(groups[rows], own, length)
    return effects[groups]
