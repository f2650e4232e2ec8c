"""The Cauchy–Schwarz bound, for order 3, where every unfolding is far from square.

With slices Tᵢ along the longest mode, and any positive weights w,

    (Σᵢ |yᵀ Tᵢ z|)² ≤ Σᵢ wᵢ · Σᵢ (yᵀ Tᵢ z)² / wᵢ.

The last sum is a bilinear form in the products yⱼ yⱼ' and zₖ zₖ' of pairs of signs. Its matrix is
as square as the slices are, and its largest part, the squares, is a constant that is known exactly.
"""

import math

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.bounds import certificate, semidefinite
from gaugeopt.separation.bounds.unfolding import DENSE_SECONDS, MAX_ENTRIES, Size
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells

_ENTRY_SECONDS = 2e-8  # to pick and place one entry of the matrix
_LEAST_WEIGHT = 1e-10  # for a slice of zeros


def seconds(cells: Cells, family: AtomFamily) -> float:
    # It would hold for 0/1 atoms too, but those are worth far less than the signed ones it bounds.
    if cells.order != 3 or family.nonnegative:
        return math.inf
    size = _size(cells)
    if max(size.count, math.prod(cells.shape)) > MAX_ENTRIES:  # both are held dense
        return math.inf
    building = size.count * (_ENTRY_SECONDS + 2 * DENSE_SECONDS * max(cells.shape))
    return building + semidefinite.matrix_seconds(size)


def prove(cells: Cells, family: AtomFamily, objective: Floats, budget: Budget) -> float:
    short, middle, long = sorted(range(3), key=lambda mode: cells.shape[mode])
    slices = np.zeros([cells.shape[mode] for mode in (long, short, middle)])
    slices[tuple(cells.indices[:, [long, short, middle]].T)] = objective
    weights = np.maximum(np.sqrt(np.square(slices).sum(axis=(1, 2))), _LEAST_WEIGHT)
    slices /= np.sqrt(weights)[:, None, None]

    matrix = _pair_matrix(slices)
    squares, matrix[0, 0] = float(matrix[0, 0]), 0.0
    largest = float(np.abs(matrix).max()) or 1.0
    sweeping = budget.part(at_most=budget.remaining - certificate.seconds(_size(cells)))
    pairs = semidefinite.of_matrix(matrix / largest, sweeping, sweeps=semidefinite.USEFUL_SWEEPS)
    form = squares + largest * pairs
    # The entries' errors add up to a share of the form made of absolute values.
    terms = 2 * slices.size + 16
    form += terms * certificate.EPSILON * float(np.square(np.abs(slices).sum(axis=(1, 2))).sum())
    return math.sqrt(form * float(weights.sum())) * (1 + terms * certificate.EPSILON)


def _size(cells: Cells) -> Size:
    side, width = (1 + math.comb(length, 2) for length in sorted(cells.shape)[:2])
    return Size(side, width, side * width)


def _pair_matrix(slices: Floats) -> Floats:
    """K with Σᵢ (yᵀ slices[i] z)² = (1, yⱼ yⱼ' for j < j')ᵀ K (1, zₖ zₖ' for k < k')."""
    count, rows, columns = slices.shape
    first, second = np.triu_indices(columns, 1)

    def folded(forms: Floats) -> Floats:
        """Each quadratic form in z, (n, columns, columns), as its constant and its pairs."""
        pairs = forms[:, first, second] + forms[:, second, first]
        return np.column_stack([np.trace(forms, axis1=1, axis2=2), pairs])

    fibres = slices.reshape(-1, columns)
    parts = [folded((fibres.T @ fibres)[None])]
    for row in range(rows - 1):
        later = slices[:, row + 1 :].reshape(count, -1)
        parts.append(2 * folded((later.T @ slices[:, row]).reshape(-1, columns, columns)))
    return np.vstack(parts)
