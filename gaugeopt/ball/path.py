"""A path of growing radii, each solved for a few iterations from the model of the one before."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gaugeopt.ball.ball import Ball
from gaugeopt.ball.result import Result
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.model import GaugeModel

ITERATIONS = 4
"""Of BCG at one radius. Each adds dozens of atoms."""
MOST_RADII = 24

_GROWTH, _MOST_ATOMS = 1.6, 1500
# From its second radius on, a path ends at one that cuts the held-out error by less than this.
_WORTHWHILE = 0.002
# A gap of this share of the loss at the centre is close enough.
_TOLERANCE = 1e-3
# With this share of the loss left, a link's scores part the cells. More radius only inflates them.
_PARTED = 0.015


@dataclass(frozen=True, eq=False)
class Walk:
    """The ``radii`` that led to the ``models``, one a fold."""

    radii: list[float]
    models: list[GaugeModel]
    iterations: int

    @classmethod
    def to_the_best(
        cls,
        balls: Sequence[Ball],
        error: Callable[[list[GaugeModel]], float],
        budget: Budget,
        first: float = 1.0,
        count: int = MOST_RADII,
        iterations: int = ITERATIONS,
    ) -> "Walk":
        """Grow all ``balls`` while their models' ``error`` falls. Scores suit the default start."""
        best, least = cls([], [ball.model() for ball in balls], iterations), math.inf
        radii, problem = [first * _GROWTH**step for step in range(count)], balls[0].problem
        for step, radius in enumerate(radii):
            results = [_advance(ball, radius, iterations, budget) for ball in balls]
            if budget.exhausted:
                break
            models = [result.model for result in results]
            before, least = least, min(least, error(models))
            if least < before:
                best = cls(radii[: step + 1], models, iterations)
            parted = not problem.loss.quadratic and results[0].loss < _PARTED * balls[0].misfit
            if (
                least >= (1 - _WORTHWHILE) * before
                or parted
                or len(models[0].weights) > _MOST_ATOMS
            ):
                break
        return best

    def retraced(self, ball: Ball, budget: Budget) -> GaugeModel:
        """The same way in another ball. That predicts better than going on from a fold's model."""
        for radius in self.radii:
            if not budget.exhausted:
                _advance(ball, radius, self.iterations, budget)
        return ball.model()


def _advance(ball: Ball, radius: float, iterations: int, budget: Budget) -> Result:
    return ball.solve(radius, budget, tolerance=_TOLERANCE * ball.misfit, iterations=iterations)
