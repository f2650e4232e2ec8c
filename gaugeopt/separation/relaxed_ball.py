"""Lower bounds from a larger ball, over which least squares is easy.

Unfolded, every tensor in the ball is radius · U Vᵀ, with no row of U or V longer than 1. For 0/1
atoms the rows lie in a sphere of half that size through the origin. The residual of the best fit
of that form is the direction in which the semidefinite bound proves the most. It is only a
direction: the proof comes from the bounds on atoms, so a poor fit cannot make it false.
"""

import math
from collections.abc import Sequence

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.bcg.certificate import separation_bound
from gaugeopt.bcg.problem import LeastSquares, Problem
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.bounds.contract import Bound
from gaugeopt.separation.bounds.least import BOUNDS, affordable_seconds, least_bound
from gaugeopt.separation.bounds.unfolding import (
    MAX_ENTRIES,
    MAX_SIDE,
    Size,
    Unfolding,
    row_modes,
    size_of,
)

# On a noisy 300 × 300 matrix the bound is within 3% of its limit after the first number of steps,
# and within 0.5% after the second.
_USEFUL_STEPS, _MAX_STEPS = 100, 400
_STEP_GROWTH = 1.03  # after each step that kept its promise; one that did not halves the next
_CELL_SECONDS = 1e-8  # for each cell in a step, besides the matrix products
_MAX_TARGET = 1e4  # times the radius; beyond it, single precision would not see the model
_SETTLED = 1e-7  # a step that moves the model by this share of the residual is the last
# Newton's method for the norm gains little after this many steps, or after one this small.
_NEWTON_STEPS, _NEWTON_GAIN = 6, 1e-3


def loss_bound_seconds(problem: Problem, seconds: float) -> float:
    """About the least time that ``loss_bound`` can make good use of, out of ``seconds``."""
    proving = affordable_seconds(problem.cells, problem.family, seconds)
    fitting = _fit_seconds(problem)
    return proving + (fitting if proving + fitting <= seconds else 0.0)


def loss_bound(problem: Problem, radius: float, residual: Floats, budget: Budget) -> float:
    """A proved limit below the loss of every point in the ball, given the residual of one."""
    relaxed = relaxed_residual(problem, radius, budget)
    directions = [residual if relaxed is None else relaxed]
    if relaxed is not None and problem.cells.order == 3:
        # The Cauchy–Schwarz bound describes a ball between the two, and proves most near halfway.
        directions.insert(0, (residual + relaxed) / 2)
    return max(bound_along(problem, radius, direction, budget) for direction in directions)


def bound_along(
    problem: Problem,
    radius: float,
    direction: Floats,
    budget: Budget,
    bounds: Sequence[Bound] = BOUNDS,
) -> float:
    """The limit below the loss that ``bounds`` prove along one ``direction`` (m,)."""
    limit = least_bound(problem.cells, problem.family, problem.weights * direction, budget, bounds)
    return separation_bound(problem, radius, direction, limit)


def norm_separator(problem: LeastSquares, budget: Budget) -> Floats:
    """A vector (m,) whose product with every atom is proved to be at most 1.

    Its product with the targets, which have unit weights, is thus a lower bound on their norm.
    Each such bound is the radius of a ball whose residual gives the next.
    """
    cells, targets = problem.cells, problem.targets
    direction: Floats | None = targets
    best: Floats = np.zeros(len(cells))
    lower = 0.0
    for _ in range(_NEWTON_STEPS):
        if direction is None or not direction.any():
            break
        separator = direction / least_bound(cells, problem.family, direction, budget)
        reach = float(separator @ targets)
        if reach > lower:
            best = separator
        if reach <= lower * (1 + _NEWTON_GAIN):
            break
        lower = reach
        direction = relaxed_residual(problem, lower, budget)
    return best


def relaxed_residual(problem: Problem, radius: float, budget: Budget) -> Floats | None:
    """The residual (m,) of the relaxed fit, if there is time for that and for a bound after it."""
    cells, seconds = problem.cells, _fit_seconds(problem)
    allowed = budget.remaining - affordable_seconds(cells, problem.family, budget.remaining)
    largest = float(np.abs(problem.targets).max())
    if math.isinf(seconds) or seconds > allowed or not 0 < largest <= _MAX_TARGET * radius:
        return None
    unfolding = Unfolding.of(cells, row_modes(cells)[0])
    fit = _RelaxedFit(unfolding, problem, radius)
    # Half of any spare time is left to the bounds, which also gain from more.
    return radius * fit.residual(budget.part(at_most=(seconds + allowed) / 2))


def _fit_seconds(problem: Problem) -> float:
    size = size_of(problem.cells, row_modes(problem.cells)[0])
    too_large = size.side > MAX_SIDE or (size.side + size.width) * _rank(size) > MAX_ENTRIES
    if too_large or not problem.loss.quadratic:
        return math.inf
    step = 3 * size.product_seconds(_rank(size)) + _CELL_SECONDS * size.count
    return size.setup_seconds + _USEFUL_STEPS * step


def _rank(size: Size) -> int:
    """Twice what would interpolate the cells. With too few dimensions the bound collapses."""
    return min(size.side + 1, 8 + 2 * size.count // (size.side + size.width))


class _RelaxedFit:
    """Accelerated projected gradient descent on U and V, stacked, for a radius of 1."""

    def __init__(self, unfolding: Unfolding, problem: Problem, radius: float) -> None:
        self._unfolding, self._side = unfolding, unfolding.size.side
        self._nonnegative = problem.family.nonnegative
        self._targets = problem.targets / radius
        self._weights = problem.weights / problem.weights.max()
        totals = [np.bincount(side, self._weights) for side in (unfolding.rows, unfolding.columns)]
        # A row's total weight limits the curvature along it, and so scales its step.
        self._curvatures = np.maximum(np.concatenate(totals), 1e-20).astype(np.float32)[:, None]

    def residual(self, budget: Budget) -> Floats:
        shape = len(self._curvatures), _rank(self._unfolding.size)
        start = np.random.default_rng(0).standard_normal(shape, np.float32)
        scale = min(1.0, math.sqrt(float(np.abs(self._targets).max())))
        point = before = self._projected(start * (0.3 * scale / math.sqrt(shape[1])))
        residual, step, run = self._residual(point), 1.0, 0
        for _ in range(_MAX_STEPS):
            ahead = point + run / (run + 3) * (point - before)
            misfit = self._residual(ahead)
            descent = self._descent(ahead, misfit)
            new = self._projected(ahead + step * descent / self._curvatures)
            move, after = new - ahead, self._residual(new)
            pull = move * self._curvatures
            promised = 2 * float(np.vdot(descent, move)) - float(np.vdot(pull, move)) / step
            if self._weights @ ((misfit - after) * (misfit + after)) < promised:
                step /= 2
            else:
                run = 0 if np.vdot(pull, new - point) < 0 else run + 1
                settled = np.abs(after - residual).max() <= _SETTLED * np.abs(after).max()
                before, point, residual, step = point, new, after, step * _STEP_GROWTH
                if settled:
                    break
            if budget.exhausted or step < _SETTLED:
                break
        return residual

    def _residual(self, point: Floats) -> Floats:
        return self._targets - self._unfolding.products(point[: self._side], point[self._side :])

    def _descent(self, point: Floats, residual: Floats) -> Floats:
        """Minus half the gradient of the loss."""
        matrix = self._unfolding.matrix((self._weights * residual).astype(np.float32))
        return np.vstack([matrix @ point[self._side :], matrix.T @ point[: self._side]])

    def _projected(self, point: Floats) -> Floats:
        center, reach = (0.5, 0.5) if self._nonnegative else (0.0, 1.0)
        point[:, 0] -= center
        point *= (reach / np.maximum(np.sqrt(np.vecdot(point, point)), reach))[:, None]
        point[:, 0] += center
        return point
