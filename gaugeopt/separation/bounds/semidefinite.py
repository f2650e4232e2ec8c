"""The semidefinite bound: unit vectors in place of an unfolded atom's signs.

For a matrix with signed atoms it is within Grothendieck's constant, under 1.79, of the optimum.
Rows and columns take turns to align their vectors with their gradients. The lengths of those
gradients approach the dual solution, and serve as the weights of a certificate.
"""

import math

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.bounds import certificate
from gaugeopt.separation.bounds.unfolding import (
    MAX_ENTRIES,
    Matrix,
    Size,
    Unfolding,
    band_sizes,
    bound_seconds,
    row_modes,
)
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells

# The first number of sweeps brings most of the gain. A fit's bound magnifies what is left.
USEFUL_SWEEPS, _MAX_SWEEPS = 50, 200
_SETTLED = 1e-9  # a sweep that moves the weights by less than this share is the last
_MOMENTUM = 0.85  # saves about four sweeps in five


def seconds(cells: Cells, family: AtomFamily) -> float:
    return bound_seconds(cells, row_modes(cells)[0], matrix_seconds)


def matrix_seconds(size: Size) -> float:
    if size.width * _rank(size.side) > max(MAX_ENTRIES, 2 * size.count):
        return math.inf
    sweep = 2 * size.product_seconds(_rank(size.side))
    return USEFUL_SWEEPS * sweep + certificate.seconds(size)


def prove(cells: Cells, family: AtomFamily, objective: Floats, budget: Budget) -> float:
    unfolding = Unfolding.of(cells, row_modes(cells)[0])
    checking = certificate.seconds(band_sizes(unfolding.size)[1])

    def of_band(band: Matrix, share: Budget) -> float:
        sweeping = share.part(at_most=share.remaining - checking)
        return (_of_zeros_and_ones if family.nonnegative else of_matrix)(band, sweeping)

    rounding = len(objective) * certificate.EPSILON * float(np.abs(objective).sum())
    return unfolding.bound(objective, budget, of_band) + rounding


def of_matrix(
    matrix: Matrix, budget: Budget, coupling: Floats | None = None, sweeps: int = _MAX_SWEEPS
) -> float:
    """A limit on the form of ``certified_bound``. The budget is for finding its weights."""
    side = matrix.shape[0]
    vectors = before = _unit(np.random.default_rng(0).standard_normal((side, _rank(side))))[0]
    weights = np.zeros(sum(matrix.shape))
    for _ in range(sweeps):
        ahead = _unit(vectors + _MOMENTUM * (vectors - before))[0]
        columns, column_weights = _unit(matrix.T @ ahead)
        gradients = matrix @ columns
        if coupling is not None:
            gradients[:-1] += np.outer(coupling, ahead[-1])
            gradients[-1] += coupling @ _unit(gradients[:-1])[0]
        before, earlier = vectors, weights
        vectors, row_weights = _unit(gradients)
        weights = np.concatenate([row_weights, column_weights])
        if weights.sum() < earlier.sum():  # the momentum overshot
            before = vectors
        if budget.exhausted or np.abs(weights - earlier).sum() <= _SETTLED * weights.sum():
            break
    return certificate.certified_bound(matrix, column_weights, row_weights, coupling)


def _of_zeros_and_ones(matrix: Matrix, budget: Budget) -> float:
    """With x = (z + s) / 2 and y = (z + t) / 2 for one more sign z, which joins the rows."""
    from scipy.sparse import csr_array, vstack

    sums = matrix.sum(axis=0)[None]
    dense = isinstance(matrix, np.ndarray)
    bordered = np.vstack([matrix, sums]) if dense else vstack([matrix, csr_array(sums)], "csr")
    return (float(sums.sum()) + of_matrix(bordered, budget, matrix.sum(axis=1))) / 4


def _rank(side: int) -> int:
    """Optimal vectors seldom span more dimensions. Too few only loosen the bound."""
    return min(side + 1, 8 + math.isqrt(side))


def _unit(vectors: Floats) -> tuple[Floats, Floats]:
    """The rows at length one, and the lengths that they had."""
    lengths = np.sqrt(np.vecdot(vectors, vectors))
    return vectors / np.where(lengths > 0, lengths, 1.0)[:, None], lengths
