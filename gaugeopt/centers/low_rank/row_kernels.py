"""Compiled draws of the rows of CP factors, each from its normal posterior given all others.

``rows`` holds the factor matrices of all modes one above the other, flattened from the shape
(Σr, width). The width is a multiple of 16 above the rank, and the columns past the rank are zero.
A ``system`` is the upper triangle of a (width, width) matrix, flattened too, whose column ``rank``
is a right-hand side. All is in single precision, so a system is posed for the step from the
present row: rounding then slows the way to an exact fit, but does not move its end.
"""

import math

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.centers.square_kernels import add_squares
from gaugeopt.runtime.parallel import inlined, kernel
from gaugeopt.tensors.lanes import MEDIUM, load_medium, multiply_add, splat_medium, store, total

# Cells are laid out this many at a time, in the first-level cache.
_BATCH = 64
# This share of the diagonal is added to keep a system definite.
_DAMPING = np.float32(1e-5)
# Passes over a nonnegative row's entries. They cost little beside the row's system.
_COORDINATE_PASSES = 4
_ZERO = np.float32(0)


@kernel
def draw_rows(
    rows: Floats,
    width: int,
    first: int,
    starts: Ints,
    visits: Ints,
    targets: Floats,
    roots: Floats,
    prior: Floats,
    shocks: Floats,
    overshoot: float,
    nonnegative: bool,
) -> None:
    """Redraw the factor that starts at row ``first``, given standard normal ``shocks`` (r, rank).

    Slice i has the ``visits`` from ``starts[i]`` to ``starts[i + 1]``. Each is the number of a
    cell, and then its rows in the other modes. A cell's noise is 1 over its entry of ``roots``.

    ``prior`` (3, rank) has each component's mean, precision and lag-one correlation along the mode.
    A row lands past its posterior mean, by the share ``overshoot`` of its way there.
    """
    length, rank = shocks.shape
    designs, system = np.empty(_BATCH * width, np.float32), np.zeros(width * width, np.float32)
    step, spread = np.empty(width, np.float32), math.sqrt(1 - overshoot * overshoot)
    for i in range(length):
        own = (first + i) * width
        for place in range(0, rank * width, MEDIUM):
            store(system, place, splat_medium(_ZERO))
        for a in range(rank):
            mean, precision, rho = prior[0, a], prior[1, a], prior[2, a]
            pull, wanted = precision * rho / (1 - rho * rho), 0.0
            for neighbour in range(i - 1, i + 2, 2):
                if rho != 0 and 0 <= neighbour < length:
                    precision += pull * rho
                    wanted += pull * (rows[np.uint64((first + neighbour) * width + a)] - mean)
            system[np.uint64(a * width + a)] = precision
            system[np.uint64(a * width + rank)] = wanted - precision * (rows[own + a] - mean)
        for begin in range(starts[i], starts[i + 1], _BATCH):
            count = min(_BATCH, starts[i + 1] - begin)
            for slot in range(count):
                visit = np.uint64(begin + slot)
                cell, fitted = visits[visit, 0], splat_medium(_ZERO)
                for tile in range(0, width, MEDIUM):
                    line = splat_medium(roots[cell])
                    for mode in range(1, visits.shape[1]):
                        line = line * load_medium(rows, visits[visit, mode] * width + tile)
                    fitted = multiply_add(line, load_medium(rows, own + tile), fitted)
                    store(designs, slot * width + tile, line)
                designs[np.uint64(slot * width + rank)] = roots[cell] * targets[cell] - total(
                    fitted
                )
            add_squares(designs, count, rank, width, system, (MEDIUM, load_medium, splat_medium))
        if nonnegative:
            _descend(system, width, shocks[i], rows[own : own + rank], step)
        else:
            _factorise(system, rank, width)
            for a in range(rank):
                at = np.uint64(a * width + rank)
                system[at] = (1 + overshoot) * system[at] + spread * shocks[i, a]
            _solve_back(system, rank, width, step)
        for a in range(rank):
            rows[np.uint64(own + a)] += step[a]


@kernel
def _factorise(system: Floats, rank: int, width: int) -> None:
    """The matrix becomes U, where Uᵀ U is what it was, and the right-hand side b becomes U⁻ᵀ b."""
    for a in range(rank):
        at = np.uint64(a * width + a)
        system[at] += _DAMPING * system[at]
    for a in range(rank):
        line, pivot = a * width, system[np.uint64(a * width + a)]
        # Where rounding leaves no pivot, a huge one keeps that entry where it is.
        root = np.sqrt(pivot) if pivot > 0 else np.float32(1e18)
        scale = splat_medium(np.float32(1) / root)
        for tile in range(a - a % MEDIUM, width, MEDIUM):
            scaled = load_medium(system, line + tile) * scale
            store(system, line + tile, scaled)
            for b in range(a + 1, min(rank, tile + MEDIUM)):
                share, place = splat_medium(-system[np.uint64(line + b)]), b * width + tile
                store(system, place, multiply_add(share, scaled, load_medium(system, place)))
        system[np.uint64(line + a)] = root


@kernel
def _solve_back(system: Floats, rank: int, width: int, solution: Floats) -> None:
    """Solve a triangular system. ``solution`` (width,) is zero past the rank."""
    for tile in range(0, width, MEDIUM):
        store(solution, tile, splat_medium(_ZERO))
    for a in range(rank - 1, -1, -1):
        line, end = a * width, min(rank, a - a % MEDIUM + MEDIUM)
        known = splat_medium(_ZERO)
        for tile in range(a - a % MEDIUM + MEDIUM, rank, MEDIUM):
            known = multiply_add(
                load_medium(system, line + tile), load_medium(solution, tile), known
            )
        left = system[np.uint64(line + rank)] - total(known)
        for b in range(end - 1, a, -1):
            left -= system[np.uint64(line + b)] * solution[np.uint64(b)]
        solution[a] = left / system[np.uint64(line + a)]


@inlined
def _descend(system: Floats, width: int, shock: Floats, row: Floats, step: Floats) -> None:
    """Coordinate descent over row + step ≥ 0. The last pass adds each entry's conditional noise."""
    rank = len(row)
    for a in range(rank):
        step[a] = 0.0
    for sweep in range(_COORDINATE_PASSES):
        for a in range(rank):
            slope, diagonal = system[a * width + rank], system[a * width + a]
            for b in range(rank):
                slope -= system[min(a, b) * width + max(a, b)] * step[b]
            if sweep == _COORDINATE_PASSES - 1:
                slope += shock[a] * math.sqrt(diagonal)
            step[a] = max(-row[a], step[a] + slope / diagonal)


@kernel
def find_residuals(
    rows: Floats, width: int, positions: Ints, targets: Floats, residuals: Floats
) -> None:
    """``targets`` less the CP tensor, given each cell's p rows in ``positions`` (m, p)."""
    for cell in range(len(targets)):
        fitted = splat_medium(_ZERO)
        for tile in range(0, width, MEDIUM):
            line = load_medium(rows, positions[cell, 0] * width + tile)
            for mode in range(1, positions.shape[1]):
                line = line * load_medium(rows, positions[cell, mode] * width + tile)
            fitted = fitted + line
        residuals[cell] = targets[cell] - total(fitted)
