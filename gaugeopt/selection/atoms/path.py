"""The best point on a path of growing radii."""

from functools import partial

import numpy as np

from gaugeopt.ball.ball import Ball
from gaugeopt.runtime.budget import Budget
from gaugeopt.selection.atoms.placement import BallCenter, Candidate, Placement
from gaugeopt.selection.context import Context
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.statistics import root_mean_square

# The path starts at this multiple of the root mean square of what the centre leaves, and grows.
_FIRST_RADIUS = {"smooth": 0.15, "mean": 0.15, "none": 0.5}
_GROWTH = 1.6
# BCG iterations at one radius. Each adds dozens of atoms, and the next radius goes on from them.
_ITERATIONS = 4
# The path ends after this many radii in a row that cut the held-out error by less than a share.
_PATIENCE, _WORTHWHILE = 2, 0.002
_MOST_RADII, _MOST_ATOMS = 24, 1500
# A path visits about this many cells in all, one for each iteration and training cell.
_MOST_VISITS = 6e6
# On a path, a gap of this share of the loss at the centre is close enough.
_TOLERANCE = 1e-3


def along_path(context: Context, center: BallCenter, budget: Budget) -> Candidate:
    """Each radius is solved for a few iterations, from the model of the one before."""
    best = Candidate.without_atoms(center)
    if budget.exhausted:
        return best
    placements = [center.on_fold(number) for number in range(len(context.holdout.folds))]
    size = root_mean_square(placements[0].residuals)
    balls = [placement.ball(context.run) for placement in placements]
    visits = _ITERATIONS * sum(len(placement.residuals) for placement in placements)
    count = int(np.clip(_MOST_VISITS // visits, _PATIENCE + 1, _MOST_RADII))
    radii = [_FIRST_RADIUS[center.name] * size * _GROWTH**step for step in range(count)]
    least, misses = context.tuning_error(center.predictions), 0
    for step, radius in enumerate(radii):
        pairs = zip(placements, balls, strict=True)
        models = [placement.placed(_step(ball, radius, size, budget)) for placement, ball in pairs]
        if budget.exhausted:
            break
        predictions = center.with_atoms(context, models)
        error = context.tuning_error(predictions)
        misses = 0 if error < (1 - _WORTHWHILE) * least else misses + 1
        if best.radius == 0 or error < least:
            refit = partial(_retrace, radii[: step + 1], size)
            best = Candidate(center, predictions, partial(models.__getitem__, 0), refit, radius)
            least = min(least, error)
        if misses == _PATIENCE or len(models[0].weights) > _MOST_ATOMS:
            break
    return best


def _step(ball: Ball, radius: float, size: float, budget: Budget) -> GaugeModel:
    return ball.solve(
        radius,
        budget,
        tolerance=_TOLERANCE * size**2,
        monitor=lambda iterate: iterate.number >= _ITERATIONS,
    ).model


def _retrace(radii: list[float], size: float, placement: Placement, budget: Budget) -> GaugeModel:
    ball = placement.ball(placement.context.run)
    for radius in radii:
        if not budget.exhausted:
            _step(ball, radius, size, budget)
    return placement.placed(ball.model())
