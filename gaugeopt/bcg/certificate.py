"""Proved lower bounds on the least loss in a ball."""

import math

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.bcg.problem import Problem

# Bounds give way by this much of the sums they are made of: far more than rounding can add.
_ROUNDING = 1e-12
# A residual is shortened by this factor at a time, in search of its best multiple. It is halved
# while it proves nothing, and after so many steps what it could prove is next to nothing.
_SHORTENING, _MOST_SHORTENINGS = 0.8, 20


def box_bound(problem: Problem, radius: float) -> float:
    """No cell of a point in the ball lies outside the range of ``radius`` times an atom."""
    best = problem.loss.score(problem.targets) - problem.offset
    return problem.loss_at(best.clip(problem.family.low * radius, radius)) * (1 - _ROUNDING)


def separation_bound(problem: Problem, radius: float, residual: Floats, limit: float) -> float:
    """The bound that follows if no atom has ⟨weights · residual, atom⟩ above ``limit``.

    Each cell's loss lies above a line of any slope, by the definition of its conjugate. With slopes
    in proportion to the ``residual``, the lines add up to a plane whose lowest point in the ball is
    known. This holds for any ``residual``, and is tight for the optimal one.
    """
    if math.isinf(limit) or not residual.any():
        return 0.0
    reach = radius * max(limit, 0.0)
    if problem.loss.quadratic:
        return _squared_bound(problem, residual, reach)
    best, multiple = -math.inf, 2.0  # at 2 the slopes are the gradient: the Frank-Wolfe bound
    for _ in range(_MOST_SHORTENINGS):
        slopes = -multiple * residual
        heights = slopes * problem.offset - problem.loss.conjugate(slopes, problem.targets)
        slack = _ROUNDING * (problem.weights @ (np.abs(heights) + np.abs(slopes)) + 2 * reach)
        bound = float(problem.weights @ heights - multiple * reach - slack)
        if bound < best:  # it is concave in the multiple
            break
        best, multiple = bound, multiple * (_SHORTENING if bound > 0 else 0.5)
    return max(0.0, problem.constant + best) * (1 - _ROUNDING)


def _squared_bound(problem: Problem, residual: Floats, reach: float) -> float:
    """The best multiple gives the squared distance of the targets from a hyperplane."""
    objective, targets = problem.weights * residual, problem.targets - problem.offset
    length = math.sqrt(float(objective @ residual))
    slack = _ROUNDING * (float(np.abs(objective) @ np.abs(targets)) + reach)
    distance = max(0.0, float(objective @ targets) - reach - slack) / length if length else 0.0
    return (problem.constant + distance**2) * (1 - _ROUNDING)
