"""Sums over the observed cells of each slice, for TNCP."""

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.runtime.parallel import kernel


@kernel
def correlate(slices: Ints, others: Ints, values: Floats, factors: Floats, sums: Floats) -> None:
    """Add Aᵀy of each slice to its row of ``sums``. ``slices`` holds each cell's slice.

    A is the cells' design matrix, and y their ``values``. ``factors`` stacks all factor matrices,
    shape (Σr, rank). ``others`` has a row for each cell: its p − 1 rows of ``factors`` outside the
    mode being updated.
    """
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
