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
    sums: Floats, rows: Floats, mean: Floats, penalty: Floats, nonnegative: bool, doubts: Floats
) -> tuple[Floats, float, float]:
    """Move ``rows`` (m, d) to minimise their expected squares + (row - mean)ᵀ penalty (row - mean).

    ``sums`` are those of ``slice_sums`` at the rows as given. ``doubts`` gets the rows' variances
    over that of the noise. Those treat the unknowns as independent, and are scaled to give the
    fitted values the variance that they have under the whole inverse.

    Returned are totals: the systems' inverses, the new squares, and the degrees of freedom.
    """
    count, d = rows.shape
    side = d * (d + 1) // 2  # where row d begins
    extra = side + d + 1
    given, posed = np.zeros(SHORT * (extra + d)), np.zeros(SHORT * extra)
    before, work, system = np.zeros(SHORT * d), np.empty(SHORT * (d + 1)), np.empty(SHORT * extra)
    steps, figures, inverses = system[SHORT * side :], np.empty(SHORT * 3), np.zeros((side, SHORT))
    misfit = freedom = 0.0
    for first in range(0, count, SHORT):
        lanes = min(SHORT, count - first)
        for lane in range(lanes):
            for entry in range(extra + d):
                given[np.uint64(SHORT * entry + lane)] = sums[first + lane, np.uint64(entry)]
            for a in range(d):
                before[np.uint64(SHORT * a + lane)] = rows[first + lane, np.uint64(a)]
        _pose(given, before, mean, penalty, posed)
        _sweep(posed, d, work, system)
        for lane in range(lanes if nonnegative else 0):
            _keep_nonnegative(posed, rows[first + lane], lane, steps)
        _measure(given, posed, system, steps, d, figures)
        for lane in range(lanes):
            misfit, freedom = misfit + figures[lane], freedom + figures[SHORT + lane]
            scale = figures[2 * SHORT + lane]
            for a in range(d):
                rows[first + lane, a] += steps[np.uint64(SHORT * a + lane)]
                doubts[first + lane, a] = scale / posed[np.uint64(SHORT * _entry(a, a) + lane)]
        for entry in range(side):
            for lane in range(lanes):
                inverses[entry, lane] -= system[np.uint64(SHORT * entry + lane)]
    return inverses, misfit, freedom


@inlined
def _pose(given: Floats, rows: Floats, mean: Floats, penalty: Floats, system: Floats) -> None:
    """The system for the step from ``rows``."""
    d = len(mean)
    side = d * (d + 1) // 2
    for a in range(d):
        line, extra = a * (a + 1) // 2, load_short(given, SHORT * (side + d + 1 + a))
        for b in range(a):
            at = SHORT * (line + b)
            store(system, at, load_short(given, at) + splat_short(penalty[a, b]))
        pivot = load_short(given, SHORT * (line + a)) * splat_short(1 + _DAMPING)
        store(system, SHORT * (line + a), pivot + extra + splat_short(penalty[a, a]))
        slope = load_short(given, SHORT * (side + a)) - extra * load_short(rows, SHORT * a)
        for b in range(d):
            away = splat_short(mean[b]) - load_short(rows, SHORT * b)
            slope = multiply_add(splat_short(penalty[a, b]), away, slope)
        store(system, SHORT * (side + a), slope)


@inlined
def _sweep(posed: Floats, d: int, column: Floats, system: Floats) -> None:
    """The sweep operator: ``system`` gets minus the inverse of ``posed``, and its solution."""
    for at in range(0, len(posed), SHORT):
        store(system, at, load_short(posed, at))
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
def _keep_nonnegative(system: Floats, row: Floats, lane: int, steps: Floats) -> None:
    """If the step of one slice leads below zero, find another by coordinate descent."""
    d, below = len(row), False
    for a in range(d):
        below |= row[a] + steps[SHORT * a + lane] < 0
    for a in range(d if below else 0):
        steps[SHORT * a + lane] = 0.0
    for _ in range(_DESCENT_ROUNDS if below else 0):
        for a in range(d):
            at, slope = SHORT * a + lane, system[SHORT * _entry(d, a) + lane]
            for b in range(d):
                slope -= system[SHORT * _entry(a, b) + lane] * steps[SHORT * b + lane]
            steps[at] = max(steps[at] + slope / system[SHORT * _entry(a, a) + lane], -row[a])


@inlined
def _measure(
    given: Floats, posed: Floats, system: Floats, steps: Floats, d: int, figures: Floats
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
        independent = independent + square / load_short(posed, line + SHORT * a)
    store(figures, 0, misfit)
    store(figures, SHORT, freedom)
    store(figures, 2 * SHORT, freedom / independent)


@inlined
def _entry(a: int, b: int) -> int:
    return max(a, b) * (max(a, b) + 1) // 2 + min(a, b)
