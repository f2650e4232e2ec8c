"""Atoms round a centre, fitted on every fold so that the held-out cells can judge them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.ball.path import ITERATIONS, MOST_RADII, Walk
from gaugeopt.runtime.budget import Budget
from gaugeopt.selection.atoms.placement import BallCenter, PlacedBall
from gaugeopt.selection.atoms.search import BRIEF, GLANCE
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.statistics import root_mean_square

# The path starts at this multiple of the root mean square of what the centre leaves.
_FIRST_RADIUS = {"smooth": 0.15, "mean": 0.15, "none": 0.5}
# It visits about this many cells, one for each iteration and training cell, or has so many radii.
_MOST_VISITS, _LEAST_RADII = 6e6, 3
# At a given radius, a fold's fit stops at a gap of this share of the loss at the centre, or after
# this many iterations. The last digits of the loss do not move the held-out error.
_TOLERANCE, _ITERATIONS = 1e-6, 40
_PURSUIT_PATIENCE = 0.2


@dataclass(frozen=True, eq=False)
class Candidate:
    """The ``center`` alone, or ``models`` within ``radius`` of it: one a fold, by any ``walk``."""

    center: BallCenter
    models: Sequence[GaugeModel] = ()
    radius: float = 0.0
    walk: Walk | None = None

    @cached_property
    def predictions(self) -> Floats:
        """For the held-out cells."""
        return self.center.with_atoms(self.models) if self.models else self.center.predictions

    def stand_in(self) -> GaugeModel:
        """A model that is usable as it is, though it has seen one fold only."""
        return self.models[0] if self.models else self.center.on_fold(0)

    def refit(self, center: GaugeModel, budget: Budget) -> GaugeModel:
        """The model on all observations, given the ``center`` of those."""
        if not self.models:
            return center
        if budget.exhausted:
            return self.stand_in()
        cells = self.center.context.observations
        ball = PlacedBall(self.center.context, cells, center.center, self.center.name)
        if self.walk is None:
            found = [ball.pursue(budget, GLANCE), *self.models]
            return min(found, key=lambda model: model.mean_loss(cells))
        model = self.walk.retraced(ball, budget)
        return self.stand_in() if budget.exhausted else model


def few_atoms(center: BallCenter, budget: Budget) -> Candidate | None:
    """Pursuit's few refitted atoms. On sign-structured data nothing else comes near them."""
    folds = range(len(center.context.holdout.folds))
    models = [center.ball(k).pursue(budget, BRIEF) for k in folds if not budget.exhausted]
    if budget.exhausted or not all(len(model.weights) for model in models):
        return None
    return Candidate(center, models, float(models[0].weights.sum()))


def along_path(center: BallCenter, budget: Budget) -> Candidate:
    """The best point on a path of growing radii."""
    if budget.exhausted:
        return Candidate(center)
    context = center.context
    balls = [center.ball(number) for number in range(len(context.holdout.folds))]
    first, count = 1.0, MOST_RADII  # under a link, scores have no unit and atoms do all the work
    if context.options.named_loss.quadratic:
        first = _FIRST_RADIUS[center.name] * root_mean_square(balls[0].residuals)
        visits = ITERATIONS * sum(len(ball.residuals) for ball in balls)
        count = int(np.clip(_MOST_VISITS // visits, _LEAST_RADII, count))
    walk = Walk.to_the_best(
        balls, lambda models: context.tuning_error(center.with_atoms(models)), budget, first, count
    )
    return Candidate(center, walk.models, walk.radii[-1], walk) if walk.radii else Candidate(center)


def at_radius(center: BallCenter, radius: float, budget: Budget) -> Candidate:
    """Near the optimum for a radius that the user gave."""
    count, models = len(center.context.holdout.folds), []
    for number in range(count):
        stage = budget.part(1 / (count - number))
        if stage.exhausted or radius == 0:
            models.append(center.on_fold(number))
            continue
        ball = center.ball(number)
        start = ball.pursue(stage.part(0.5), _PURSUIT_PATIENCE / count)
        tolerance = _TOLERANCE * ball.misfit
        result = ball.solve(radius, stage, start=start, tolerance=tolerance, iterations=_ITERATIONS)
        models.append(result.model)
    return Candidate(center, models, radius)
