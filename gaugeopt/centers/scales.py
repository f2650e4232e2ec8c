"""A rank-one pattern in the size of residuals: one positive vector a mode."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.tensors.statistics import root_mean_square

# A slice's scale is shrunk to 1 as if it also held this many cells of the usual size.
_PRIOR_CELLS = 6.0
_PASSES = 2
# Steps in a doubling. Few distinct cell weights let BCG form Gram entries by counting bits.
_STEPS = 4


def slice_scales(indices: Ints, residuals: Floats, shape: tuple[int, ...]) -> tuple[Floats, ...]:
    """Vectors whose outer product follows |residual|, and is about 1 in a typical cell.

    Each entry is a whole power of 2 ** (1 / 4).
    """
    sizes = np.abs(residuals) / root_mean_square(residuals)

    def scale(mode: int, sizes: Floats, _: Floats) -> Floats:
        column = indices[:, mode]
        totals = np.bincount(column, sizes / sizes.mean(), shape[mode])
        shrunk = (totals + _PRIOR_CELLS) / (np.bincount(column, None, shape[mode]) + _PRIOR_CELLS)
        return np.asarray(2 ** (np.round(_STEPS * np.log2(shrunk)) / _STEPS))

    turns = list(range(len(shape))) * _PASSES if sizes.any() else []
    return tuple(fit_factors(list(zip(indices.T, shape, strict=True)), sizes, turns, scale)[0])


def fit_factors(
    groupings: Sequence[tuple[Ints, int]],
    sizes: Floats,
    turns: Sequence[int],
    factor: Callable[[int, Floats, Floats], Floats],
) -> tuple[list[Floats], Floats]:
    """Factors whose product follows the cells' ``sizes``, and those sizes over that product.

    A grouping gives each cell's group, and the number of groups. On each of its ``turns``, it gets
    ``factor(grouping, sizes over the other factors, its factors so far)``.
    """
    factors: list[Floats] = [np.ones(count) for _, count in groupings]
    left = sizes.copy()
    for turn in turns:
        groups = groupings[turn][0]
        left *= factors[turn][groups]
        factors[turn] = factor(turn, left, factors[turn])
        left /= factors[turn][groups]
    return factors, left


def scale_at(scales: tuple[Floats, ...], indices: Ints) -> Floats:
    """The outer product of ``scales`` in the cells ``indices``. Shape (n,)."""
    return np.asarray(math.prod(vector[indices[:, mode]] for mode, vector in enumerate(scales)))
