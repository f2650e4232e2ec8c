"""The best point on a path of growing radii, as a candidate."""

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.ball.path import ITERATIONS, MOST_RADII, Walk
from gaugeopt.runtime.budget import Budget
from gaugeopt.selection.atoms.placement import BallCenter, Candidate, Placement
from gaugeopt.selection.context import Context
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.statistics import root_mean_square

# The path starts at this multiple of the root mean square of what the centre leaves.
_FIRST_RADIUS = {"smooth": 0.15, "mean": 0.15, "none": 0.5}
# It visits about this many cells, one for each iteration and training cell, or has so many radii.
_MOST_VISITS, _LEAST_RADII = 6e6, 3


def along_path(context: Context, center: BallCenter, budget: Budget) -> Candidate:
    if budget.exhausted:
        return Candidate.without_atoms(center)
    placements = [center.on_fold(number) for number in range(len(context.holdout.folds))]
    balls = [placement.ball(context.run) for placement in placements]

    def predictions(models: list[GaugeModel]) -> Floats:
        return center.with_atoms(context, list(map(Placement.placed, placements, models)))

    def refit(placement: Placement, budget: Budget) -> GaugeModel:
        model = walk.retraced(placement.ball(context.run), budget)
        return stand_in if budget.exhausted else placement.placed(model)

    first, count = 1.0, MOST_RADII  # under a link, scores have no unit and atoms do all the work
    if context.options.named_loss.quadratic:
        first = _FIRST_RADIUS[center.name] * root_mean_square(placements[0].residuals)
        visits = ITERATIONS * sum(len(placement.residuals) for placement in placements)
        count = int(np.clip(_MOST_VISITS // visits, _LEAST_RADII, count))
    walk = Walk.to_the_best(
        balls, lambda models: context.tuning_error(predictions(models)), budget, first, count
    )
    if not walk.radii:
        return Candidate.without_atoms(center)
    stand_in = placements[0].placed(walk.models[0])
    return Candidate(center, predictions(walk.models), lambda: stand_in, refit, walk.radii[-1])
