"""How large a model's error tends to be in each cell, as a product of simple factors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from gaugeopt.arrays import Floats, Ints
from gaugeopt.centers.contract import Structure
from gaugeopt.centers.scales import fit_factors
from gaugeopt.selection.units import variable_of
from gaugeopt.selection.validation.holdout import Holdout
from gaugeopt.selection.validation.remoteness import EMPTY, Remoteness
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.dense import DenseTensor, Tensor, along
from gaugeopt.tensors.statistics import rows_by_group, shrunk_means

# A residual is scored by a spread fitted to the other parts: its own would flatter it. With so
# many tuning cells, those alone are enough to fit it.
_PARTS, _AMPLE_TUNING = 4, 25_000
# Every factor is shrunk to 1 at least as if its group held this many more cells of the usual size.
_PRIOR_CELLS, _ROUNDS = 3.0, 3
# Errors count up to this many times their usual size, or one outlier would widen a whole slice.
_OUTLYING = 6.0
# A group whose cells were all predicted exactly may still hold a surprise.
_LEAST_FACTOR = 0.01
# Predictions are ranked within their variable and cut at these quantiles, finer at the top.
_QUANTILES = np.array([0.1, 0.25, 0.4, 0.55, 0.7, 0.8, 0.9, 0.95, 0.98, 0.995])
# Each doubling of the distance into a gap widens an interval by at least this factor.
_LEAST_GROWTH = 1.04
# Past the furthest that was held out, so many doublings widen it as they would a random walk's.
_UNTRIED_GROWTH, _MOST_UNTRIED = 1.4, 3


@dataclass(frozen=True, eq=False)
class Traits:
    """What the size of an error may follow. ``units`` has a size for each variable.

    Each of the ``classes`` is a mode, with a class for each of its slices. Given an ``array``,
    which is the model's values and each cell's remoteness, the size follows those as well.
    """

    structure: Structure
    units: Floats
    classes: Sequence[tuple[int, Ints]]
    array: tuple[Floats, Remoteness] | None = None


def calibrated(
    traits: Traits, holdout: Holdout, predictions: Floats, errors: Floats
) -> tuple[Floats, Tensor]:
    """The scoring cells' absolute ``errors`` over their spreads, and the spread in every cell."""
    structure, indices, scored = traits.structure, holdout.held.indices, ~holdout.tuning
    variables = variable_of(indices, structure.variables)
    # For each trait: the held-out cells' groups, and the number of groups.
    groups = [(numbers[indices[:, k]], numbers.max() + 1) for k, numbers in traits.classes]
    distances: list[int] = []
    if traits.array is not None:
        edges = _size_edges(predictions, variables, len(traits.units))
        distances = [len(groups) + mode for mode in structure.ordered]
        groups += [(levels, EMPTY + 1) for levels in holdout.levels.T]
        groups.append((_size_classes(predictions, variables, edges), len(_QUANTILES) + 1))
    sizes = errors / traits.units[variables]

    def fitted(rows: Ints) -> tuple[float, list[Floats]]:
        return _fit([(own[rows], count) for own, count in groups], sizes[rows], distances)

    ample = np.count_nonzero(holdout.tuning) >= _AMPLE_TUNING
    scores, parts = sizes.copy(), holdout.gaps // 2 % (1 if ample else _PARTS)
    for part in np.unique(parts[scored]):
        mine = scored & (parts == part)
        usual, factors = fitted(np.flatnonzero(mine if mine.all() else ~mine))
        each = (factor[own[mine]] for factor, (own, _) in zip(factors, groups, strict=True))
        scores[mine] /= math.prod(each, start=usual)
    if not ample:
        usual, factors = fitted(np.arange(len(sizes)))

    vectors, mode = [np.ones((length, 1)) for length in structure.shape], structure.variables or 0
    vectors[mode][:, 0] = usual * traits.units
    for (k, numbers), factor in zip(traits.classes, factors, strict=False):
        vectors[k][:, 0] *= factor[numbers]
    by_slice = CPTensor(np.ones(1), tuple(vectors))
    if traits.array is None:
        return scores[scored], by_slice
    spread, (values, remoteness) = by_slice.to_dense(), traits.array
    for factor, levels in zip(factors[len(traits.classes) : -1], remoteness.levels, strict=True):
        if np.ptp(factor):
            spread *= factor[levels]
    everywhere = along(np.arange(len(traits.units)), mode, spread.ndim)
    spread *= factors[-1][_size_classes(values, everywhere, edges)]
    return scores[scored], DenseTensor(spread)


def _fit(
    groups: list[tuple[Ints, int]], sizes: Floats, distances: list[int]
) -> tuple[float, list[Floats]]:
    """The usual size, and each trait's factors. Those of the ``distances`` never fall."""

    def factor(trait: int, sizes: Floats, earlier: Floats) -> Floats:
        found = _group_sizes(groups[trait][0], sizes, earlier)
        return _widening(found, groups[trait][0]) if trait in distances else found

    usual = float(sizes.mean()) or 1.0
    varying = [k for k in reversed(range(len(groups))) if np.ptp(groups[k][0])]
    factors, left = fit_factors(groups, sizes / usual, varying * _ROUNDS, factor)
    return usual * float(np.mean(left**0.5) ** 2 or 1.0), factors


def _size_edges(predictions: Floats, variables: Ints, length: int) -> Floats:
    """Where each variable's predictions are cut into classes of size."""
    edges = np.zeros((length, len(_QUANTILES)))
    for edge, rows in zip(edges, rows_by_group(variables, length), strict=True):
        edge[:] = np.quantile(predictions[rows] if len(rows) else predictions, _QUANTILES)
    return edges


def _size_classes(predictions: Floats, variables: Ints, edges: Floats) -> Ints:
    classes = np.zeros(predictions.shape, np.int8)
    for edge in edges.T:
        classes += predictions > edge[variables]
    return classes


def _group_sizes(groups: Ints, sizes: Floats, earlier: Floats) -> Floats:
    """Each group's mean size over that of all, shrunk on a scale that treats ratios alike."""
    expected = earlier[groups] * np.mean(sizes / earlier[groups])
    roots = np.minimum(sizes, _OUTLYING * expected) ** 0.5
    if not roots.any():
        return earlier
    shifts = shrunk_means(groups, roots / roots.mean(), len(earlier), _PRIOR_CELLS)
    return np.asarray((1 + shifts) ** 2).clip(_LEAST_FACTOR)


def _widening(factor: Floats, levels: Ints) -> Floats:
    """The nearest factors that grow with the level."""
    growth = _LEAST_GROWTH ** np.arange(len(factor))
    counts = np.bincount(levels, minlength=len(factor))
    fitted = np.zeros(len(factor))
    used = counts > 0
    fitted[used] = isotonic_regression((factor / growth)[used], weights=counts[used]).x
    beyond = (np.arange(len(factor)) - np.flatnonzero(used)[-1]).clip(0, _MOST_UNTRIED)
    return np.asarray(
        np.maximum.accumulate(fitted.clip(fitted[used][0])) * growth * _UNTRIED_GROWTH**beyond
    )
