"""Compiled steps of a CP fit to sparse cells.

``rows`` holds the factor matrices of all modes one above the other, in shape (Σr, rank).
"""

import math

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.runtime.parallel import kernel

# Cells go to BLAS this many at a time: enough for its full speed, and within the cache.
_CELL_BLOCK = 128
# A pivot below this share of its diagonal entry is rounding error.
_SMALLEST_PIVOT = 1e-14
# Passes over a nonnegative row's entries. They cost little beside the row's Gram matrix.
_COORDINATE_PASSES = 4
# The prior on a component's mean counts as this many slices.
MEAN_PRIOR_SLICES = 1.0


@kernel
def update_rows(
    rows: Floats,
    first: int,
    begin: int,
    end: int,
    starts: Ints,
    partners: Ints,
    targets: Floats,
    root_weights: Floats,
    mean: Floats,
    precision: Floats,
    correlation: Floats,
    shocks: Floats,
    nonnegative: bool | None,
) -> None:
    """Redraw slices ``begin`` to ``end`` of the mode whose factor starts at row ``first``.

    Slice i holds cells ``starts[i]`` to ``starts[i + 1]``, and ``partners`` (m, p - 1) names each
    cell's rows in the other modes. A row's prior is normal with ``mean`` and the matrix
    ``precision``. A component with a nonzero ``correlation`` is autoregressive along the mode,
    which needs a diagonal ``precision``. With ``shocks`` (r, rank) standard normal the new row is
    a draw from its posterior, and with zeros it is the posterior's mode. ``nonnegative`` is true
    or None, with which Numba leaves out the branch that is not needed.
    """
    rank, length = rows.shape[1], len(starts) - 1
    design, product = np.empty((_CELL_BLOCK, rank)), np.empty((rank, rank))
    gram, moment = np.empty((rank, rank)), np.empty(rank)
    for i in range(begin, end):
        for a in range(rank):
            total = 0.0
            for b in range(rank):
                gram[a, b] = precision[a, b]
                total += precision[a, b] * mean[b]
            pull = precision[a, a] * correlation[a] / (1.0 - correlation[a] ** 2)
            for neighbour in range(i - 1, i + 2, 2):
                if 0 <= neighbour < length and pull != 0.0:
                    gram[a, a] += pull * correlation[a]
                    total += pull * (rows[first + neighbour, a] - (1.0 - correlation[a]) * mean[a])
            moment[a] = total
        for start in range(starts[i], starts[i + 1], _CELL_BLOCK):
            count = min(_CELL_BLOCK, starts[i + 1] - start)
            for j in range(count):
                cell, line = start + j, design[j]
                root, factor = root_weights[cell], rows[partners[cell, 0]]
                for a in range(rank):
                    line[a] = root * factor[a]
                for mode in range(1, partners.shape[1]):
                    factor = rows[partners[cell, mode]]
                    for a in range(rank):
                        line[a] *= factor[a]
                target = root * targets[cell]
                for a in range(rank):
                    moment[a] += target * line[a]
            np.dot(design[:count].T, design[:count], product)
            for a in range(rank):
                for b in range(rank):
                    gram[a, b] += product[a, b]
        if nonnegative is None:
            _draw(gram, moment, shocks[i], rows[first + i])
        else:
            _draw_nonnegative(gram, moment, shocks[i], rows[first + i])


@kernel
def _draw(gram: Floats, moment: Floats, shock: Floats, row: Floats) -> None:
    """row = gram⁻¹ moment + L⁻ᵀ shock, where L Lᵀ = gram. Overwrites ``gram`` and ``moment``."""
    rank = len(row)
    for a in range(rank):
        line, pivot, solved = gram[a], gram[a, a], moment[a]
        for k in range(a):
            pivot -= line[k] * line[k]
            solved -= line[k] * moment[k]
        if pivot <= _SMALLEST_PIVOT * line[a]:
            pivot = line[a]
        line[a] = math.sqrt(pivot)
        inverse = 1.0 / line[a]
        moment[a] = solved * inverse
        for b in range(a + 1, rank):
            below = gram[b]
            total = below[a]
            for k in range(a):
                total -= below[k] * line[k]
            below[a] = total * inverse
    for a in range(rank):
        moment[a] += shock[a]
    for a in range(rank - 1, -1, -1):
        row[a] = moment[a] / gram[a, a]
        for k in range(a):
            moment[k] -= row[a] * gram[a, k]


@kernel
def _draw_nonnegative(gram: Floats, moment: Floats, shock: Floats, row: Floats) -> None:
    """Coordinate descent over row ≥ 0. The last pass adds each entry's conditional noise."""
    rank = len(row)
    for sweep in range(_COORDINATE_PASSES):
        for a in range(rank):
            slope = moment[a]
            for b in range(rank):
                slope -= gram[a, b] * row[b]
            if sweep == _COORDINATE_PASSES - 1:
                slope += shock[a] * math.sqrt(gram[a, a])
            row[a] = max(0.0, row[a] + slope / gram[a, a])


@kernel
def draw_prior(
    factor: Floats,
    correlations: Floats,
    shape: float,
    rates: Floats,
    gumbels: Floats,
    gammas: Floats,
    normals: Floats,
    drawn: Floats,
) -> None:
    """Draw each component's mean, precision and lag-one correlation into ``drawn`` (3, rank).

    A column of ``factor`` (r, rank) is a stationary autoregressive series. Its correlation is one
    of ``correlations``, and its precision has the prior Gamma(``shape`` - r / 2, ``rates``).
    ``gumbels`` (rank, len(correlations)), ``gammas`` of that ``shape`` and ``normals`` are
    standard random numbers.
    """
    length, rank = factor.shape
    for a in range(rank):
        head, tail = factor[0, a], factor[length - 1, a]
        total, squares, lagged = head, head * head, 0.0
        for i in range(1, length):
            total += factor[i, a]
            squares += factor[i, a] ** 2
            lagged += factor[i, a] * factor[i - 1, a]
        best = -math.inf
        for choice in range(len(correlations)):
            rho = correlations[choice]
            gain = 1.0 / (1.0 - rho * rho)
            steps = squares - head**2 - 2 * rho * lagged + rho**2 * (squares - tail**2)
            linear = head + gain * (1 - rho) * (total - head - rho * (total - tail))
            count = 1 + gain * (1 - rho) ** 2 * (length - 1) + MEAN_PRIOR_SLICES
            rate = rates[a] + 0.5 * max(0.0, head**2 + gain * steps - linear**2 / count)
            evidence = (length - 1) * math.log(gain) - math.log(count) - 2 * shape * math.log(rate)
            if 0.5 * evidence + gumbels[a, choice] > best:
                best = 0.5 * evidence + gumbels[a, choice]
                drawn[1, a], drawn[2, a] = gammas[a] / rate, rho
                drawn[0, a] = linear / count + normals[a] / math.sqrt(drawn[1, a] * count)


@kernel
def evaluate(rows: Floats, positions: Ints, values: Floats) -> None:
    """The CP tensor's value in each cell, given the cell's p rows in ``positions`` (m, p)."""
    rank, last = rows.shape[1], positions.shape[1] - 1
    term = np.empty(rank)
    for cell in range(len(values)):
        left = rows[positions[cell, 0]]
        for mode in range(1, last):
            right = rows[positions[cell, mode]]
            if mode == 1:
                for a in range(rank):
                    term[a] = left[a] * right[a]
                left = term
            else:
                for a in range(rank):
                    term[a] *= right[a]
        right, total = rows[positions[cell, last]], 0.0
        for a in range(rank):
            total += left[a] * right[a]
        values[cell] = total
