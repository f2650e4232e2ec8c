"""Each slice's small ridge regression, solved for eight slices at once.

Work arrays hold eight numbers an entry, one for each slice. A symmetric matrix is its lower
triangle, row by row. With d unknowns, row d of a system is its right-hand side.
"""

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.runtime.parallel import inlined, kernel
from gaugeopt.tensors.lanes import SHORT, load_short, multiply_add, splat_short, store

# Sums have single precision, so this share of the diagonal is added to keep a system definite. It
# shortens the step, and does not move the point where steps end.
_DAMPING = 1e-5
_DESCENT_ROUNDS = 12


@kernel
def solve_slices(
    sums: Floats,
    before: Floats,
    mean: Floats,
    penalty: Floats,
    nonnegative: bool,
    after: Floats,
    doubts: Floats,
    inverses: Floats,
    misfits: Floats,
    freedoms: Floats,
) -> None:
    """Minimise each slice's expected squares plus (row - mean)ᵀ penalty (row - mean).

    ``sums`` are those of ``slice_sums`` at the rows ``before`` (m, d). Written are the rows
    ``after``, their variances over that of the noise (``doubts``), and each slice's new sum of
    squares and degrees of freedom. The inverses of the systems are added to the triangle
    ``inverses`` (d (d + 1) / 2, 8).

    The variances treat the unknowns as independent, and are scaled to give the fitted values the
    variance that they have under the whole inverse.
    """
    count, d = before.shape
    side = d * (d + 1) // 2  # where row d begins
    extra = side + d + 1
    given, system = np.zeros(SHORT * (extra + d)), np.empty(SHORT * extra)
    rows, steps, diagonal = np.zeros(SHORT * d), np.empty(SHORT * d), np.empty(SHORT * d)
    work, figures = np.empty(SHORT * (d + 1)), np.empty(SHORT * 3)
    for first in range(0, count, SHORT):
        lanes = min(SHORT, count - first)
        for lane in range(lanes):
            for entry in range(extra + d):
                given[np.uint64(SHORT * entry + lane)] = sums[first + lane, np.uint64(entry)]
            for a in range(d):
                rows[np.uint64(SHORT * a + lane)] = before[first + lane, np.uint64(a)]
        _pose(given, rows, mean, penalty, system, diagonal)
        _sweep(system, d, work)
        for place in range(SHORT * d):
            steps[place] = system[SHORT * side + place]
        for lane in range(lanes if nonnegative else 0):
            _keep_nonnegative(given, rows, mean, penalty, diagonal, lane, steps)
        _measure(given, system, diagonal, steps, d, figures)
        for lane in range(lanes):
            misfits[first + lane], freedoms[first + lane] = figures[lane], figures[SHORT + lane]
            scale = figures[2 * SHORT + lane]
            for a in range(d):
                at = np.uint64(SHORT * a + lane)
                after[first + lane, a] = rows[at] + steps[at]
                doubts[first + lane, a] = scale / diagonal[at]
        for entry in range(side):
            for lane in range(lanes):
                inverses[entry, lane] -= system[np.uint64(SHORT * entry + lane)]


@inlined
def _pose(
    given: Floats, rows: Floats, mean: Floats, penalty: Floats, system: Floats, diagonal: Floats
) -> None:
    """The system for the step from ``rows``."""
    d = len(mean)
    side = d * (d + 1) // 2
    for a in range(d):
        line, extra = a * (a + 1) // 2, load_short(given, SHORT * (side + d + 1 + a))
        for b in range(a):
            at = SHORT * (line + b)
            store(system, at, load_short(given, at) + splat_short(penalty[a, b]))
        pivot = load_short(given, SHORT * (line + a)) * splat_short(1 + _DAMPING)
        pivot = pivot + extra + splat_short(penalty[a, a])
        store(system, SHORT * (line + a), pivot)
        store(diagonal, SHORT * a, pivot)
        slope = load_short(given, SHORT * (side + a)) - extra * load_short(rows, SHORT * a)
        for b in range(d):
            away = splat_short(mean[b]) - load_short(rows, SHORT * b)
            slope = multiply_add(splat_short(penalty[a, b]), away, slope)
        store(system, SHORT * (side + a), slope)
    store(system, SHORT * (side + d), splat_short(0.0))


@inlined
def _sweep(system: Floats, d: int, column: Floats) -> None:
    """The sweep operator: the matrix becomes minus its inverse, and row d the solution."""
    for k in range(d):
        for a in range(d + 1):
            store(column, SHORT * a, load_short(system, SHORT * _entry(a, k)))
        inverse = splat_short(-1.0) / load_short(column, SHORT * k)
        for a in range(d + 1):
            share, line = load_short(column, SHORT * a) * inverse, SHORT * (a * (a + 1) // 2)
            for at in range(0, SHORT * (a + 1), SHORT):
                old = load_short(system, line + at)
                store(system, line + at, multiply_add(share, load_short(column, at), old))
        for a in range(d + 1):
            scaled = splat_short(0.0) - load_short(column, SHORT * a) * inverse
            store(system, SHORT * _entry(a, k), inverse if a == k else scaled)


@inlined
def _keep_nonnegative(
    given: Floats,
    rows: Floats,
    mean: Floats,
    penalty: Floats,
    diagonal: Floats,
    lane: int,
    steps: Floats,
) -> None:
    """If the step of one slice leads below zero, find another by coordinate descent."""
    d, below = len(mean), False
    side = d * (d + 1) // 2
    for at in range(lane, SHORT * d, SHORT):
        below |= rows[at] + steps[at] < 0
    for at in range(lane, SHORT * d if below else 0, SHORT):
        steps[at] = 0.0
    for _ in range(_DESCENT_ROUNDS if below else 0):
        for a in range(d):
            at = SHORT * a + lane
            slope = given[SHORT * side + at]
            slope -= given[SHORT * (side + d + 1) + at] * (rows[at] + steps[at])
            for b in range(d):
                step = steps[SHORT * b + lane]
                slope -= given[SHORT * _entry(a, b) + lane] * step
                slope -= penalty[a, b] * (rows[SHORT * b + lane] + step - mean[b])
            steps[at] = max(steps[at] + slope / diagonal[at], -rows[at])


@inlined
def _measure(
    given: Floats, system: Floats, diagonal: Floats, steps: Floats, d: int, figures: Floats
) -> None:
    """The sum of squares after the step, the degrees of freedom, and the scale of the variances."""
    side, two = d * (d + 1) // 2, splat_short(2.0)
    misfit, freedom = load_short(given, SHORT * (side + d)), splat_short(0.0)
    independent = splat_short(1e-100)  # an empty slice has no freedom either way
    for a in range(d):
        line, step = SHORT * (a * (a + 1) // 2), load_short(steps, SHORT * a)
        pull, shared = splat_short(0.0) - load_short(given, SHORT * (side + a)), splat_short(0.0)
        for at in range(0, SHORT * a, SHORT):
            product = load_short(given, line + at)
            pull = multiply_add(product, load_short(steps, at), pull)
            shared = multiply_add(product, load_short(system, line + at), shared)
        square = load_short(given, line + SHORT * a)
        misfit = misfit + step * (two * pull + square * step)
        freedom = freedom - two * shared - square * load_short(system, line + SHORT * a)
        independent = independent + square / load_short(diagonal, SHORT * a)
    store(figures, 0, misfit)
    store(figures, SHORT, freedom)
    store(figures, 2 * SHORT, freedom / independent)


@inlined
def _entry(a: int, b: int) -> int:
    return max(a, b) * (max(a, b) + 1) // 2 + min(a, b)
