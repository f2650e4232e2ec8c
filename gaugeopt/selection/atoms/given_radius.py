"""A radius that the user gave: round a centre, or round zero with the held-out error measured."""

from dataclasses import replace

from gaugeopt.ball.result import Result, Status
from gaugeopt.runtime.budget import Budget
from gaugeopt.selection.atoms.placement import BallCenter, Placement
from gaugeopt.selection.context import Context
from gaugeopt.tensors.model import GaugeModel

# A fold's fit stops at a gap of this share of the loss at the centre, or after this many
# iterations. The last digits of the loss do not move the held-out error.
_TOLERANCE, _ITERATIONS = 1e-6, 40
_PURSUIT_PATIENCE = 0.2


def fit_folds(
    context: Context, center: BallCenter, radius: float, budget: Budget
) -> list[GaugeModel]:
    count, models = len(context.holdout.folds), []
    for number in range(count):
        placement = center.on_fold(number)
        with context.stage(budget, 1 / (count - number)) as stage:
            if stage.exhausted or radius == 0:
                models.append(placement.center_alone())
                continue
            ball = placement.ball(context.run)
            result = ball.solve(
                radius,
                stage,
                start=ball.pursue(stage.part(0.5), _PURSUIT_PATIENCE / count),
                tolerance=_TOLERANCE * ball.misfit,
                iterations=_ITERATIONS,
            )
            models.append(placement.placed(result.model))
    return models


def fit_in_ball(
    placement: Placement, radius: float, like: Result, start: GaugeModel | None
) -> Result:
    """The optimum on all observations, with the centre's name and the validation of ``like``."""
    context = placement.context

    def described(result: Result) -> Result:
        result = replace(result, model=placement.placed(result.model))
        return replace(result, center=like.center, validation=like.validation, limits=like.limits)

    result = placement.ball(context.run.relaying(described), trial=False).optimize(radius, start)
    # A proof stands though validation was cut short, but an unfinished centre should be told.
    optimal = result.status is Status.OPTIMAL and like.center != "smooth"
    return described(result if optimal else replace(result, status=context.status(result.status)))
