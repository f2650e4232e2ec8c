"""Sums over the observed cells of each slice.

``factors`` stacks all factor matrices, shape (Σr, rank). ``others`` has a row for each cell: its
p − 1 rows of ``factors`` outside the mode being updated. The low-rank centre's ``update_rows``
would make ALS up to twice as slow on large samples, and so flatter gaugeopt.
"""

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.runtime.parallel import kernel

# Cells are taken this many at a time and laid along the innermost axis, so that sums vectorise
# whatever the rank, and the block stays in the first-level cache.
_BLOCK = 128


@kernel
def normal_equations(
    starts: Ints,
    others: Ints,
    values: Floats,
    roots: Floats,
    factors: Floats,
    products: Floats,
) -> None:
    """Add [A y]ᵀ[A y] to the lower triangle of ``products[j]``, shape (rank + 1, rank + 1).

    Slice j holds the cells ``starts[j]:starts[j + 1]``. A is their design matrix and y their
    values, both with each row multiplied by the root of the cell's weight.
    """
    rank = factors.shape[1]
    block = np.empty((rank + 1, _BLOCK))
    for row in range(len(starts) - 1):
        for begin in range(starts[row], starts[row + 1], _BLOCK):
            count = min(_BLOCK, starts[row + 1] - begin)
            for slot in range(count):
                cell = begin + slot
                first, last = others[cell, 0], others[cell, others.shape[1] - 1]
                root = roots[cell]
                if others.shape[1] == 1:
                    for a in range(rank):
                        block[a, slot] = root * factors[first, a]
                else:
                    for a in range(rank):
                        block[a, slot] = root * factors[first, a] * factors[last, a]
                for mode in range(1, others.shape[1] - 1):
                    middle = others[cell, mode]
                    for a in range(rank):
                        block[a, slot] *= factors[middle, a]
                block[rank, slot] = root * values[cell]
            for a in range(rank + 1):
                for b in range(a + 1):
                    total = 0.0
                    for slot in range(count):
                        total += block[a, slot] * block[b, slot]
                    products[row, a, b] += total


@kernel
def correlate(slices: Ints, others: Ints, values: Floats, factors: Floats, sums: Floats) -> None:
    """Add Aᵀy of each slice to its row of ``sums``. ``slices`` holds each cell's slice."""
    rank = factors.shape[1]
    term = np.empty(rank)
    for cell in range(len(values)):
        for a in range(rank):
            term[a] = values[cell]
        for mode in range(others.shape[1]):
            other = others[cell, mode]
            for a in range(rank):
                term[a] *= factors[other, a]
        row = slices[cell]
        for a in range(rank):
            sums[row, a] += term[a]
