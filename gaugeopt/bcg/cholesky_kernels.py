"""Updates of a Cholesky factor: ``upper[:k, :k]`` is R, with RᵀR the matrix factorised.

``solved`` (2, capacity) holds R⁻ᵀ times two right-hand sides and is kept in step. Every inner loop
runs along a row, over unsigned indices, so that it vectorises.
"""

import math

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.runtime.parallel import kernel


@kernel
def forward(upper: Floats, size: int, vectors: Floats) -> None:
    """Replace the first ``size`` entries of each row of ``vectors`` by R⁻ᵀ times them."""
    for i in range(size):
        for row in range(vectors.shape[0]):
            entry = vectors[row, i] / upper[i, i]
            vectors[row, i] = entry
            for j in range(np.uint64(i + 1), np.uint64(size)):
                vectors[row, j] -= entry * upper[i, j]


@kernel
def backward(upper: Floats, vector: Floats) -> None:
    """Replace ``vector`` by R⁻¹ times it."""
    size = len(vector)
    for i in range(size - 1, -1, -1):
        total = 0.0
        for j in range(np.uint64(i + 1), np.uint64(size)):
            total += upper[i, j] * vector[j]
        vector[i] = (vector[i] - total) / upper[i, i]


@kernel
def delete(upper: Floats, solved: Floats, size: int, gone: int) -> None:
    """Remove row and column ``gone`` of the matrix, restoring the triangle by Givens rotations."""
    one, last = np.uint64(1), np.uint64(size - 1)
    carry = np.empty(size)
    for i in range(gone):
        for j in range(np.uint64(gone), last):
            carry[j] = upper[i, j + one]
        for j in range(np.uint64(gone), last):
            upper[i, j] = carry[j]
    for j in range(np.uint64(gone), last):
        carry[j] = upper[gone, j + one]
    for i in range(gone, size - 1):
        length = math.hypot(carry[i], upper[i + 1, i + 1])
        cosine, sine = carry[i] / length, upper[i + 1, i + 1] / length
        above, below = upper[i], upper[i + 1]
        for j in range(np.uint64(i), last):
            top, bottom = carry[j], below[j + one]
            above[j] = cosine * top + sine * bottom
            carry[j] = cosine * bottom - sine * top
        for side in range(2):
            top, bottom = solved[side, i], solved[side, i + 1]
            solved[side, i] = cosine * top + sine * bottom
            solved[side, i + 1] = cosine * bottom - sine * top


@kernel
def extend(
    upper: Floats,
    solved: Floats,
    size: int,
    rows: Floats,
    schur: Floats,
    sides: Floats,
    least_pivot: float,
    room: float,
) -> Ints:
    """Append those of d candidate columns that are independent enough, and return their numbers.

    ``rows`` (d, size + d) begins with their results from ``forward``. ``schur`` (d, d) and
    ``sides`` (2, d) are their block of the matrix and of the right-hand sides, with the first
    ``size`` columns eliminated. The squares added to ``solved[1]`` stay below ``room`` in total.
    """
    count = len(schur)
    taken, end = np.empty(count, np.int64), size
    for new in range(count):
        pivot = schur[new, new]
        if pivot <= least_pivot or sides[1, new] * sides[1, new] >= room * pivot:
            continue
        room -= sides[1, new] * sides[1, new] / pivot
        root = math.sqrt(pivot)
        for i in range(end):
            upper[i, end] = rows[new, i]
        upper[end, end] = root
        for side in range(2):
            solved[side, end] = sides[side, new] / root
        for later in range(new + 1, count):
            entry = schur[new, later] / root
            rows[later, end] = entry
            for side in range(2):
                sides[side, later] -= entry * solved[side, end]
            for j in range(later, count):
                schur[later, j] -= entry * schur[new, j] / root
        taken[end - size] = new
        end += 1
    return taken[: end - size]
