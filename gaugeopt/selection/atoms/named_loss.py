"""A loss other than the squared one, asked for by name: its atoms alone, round zero or the mean."""

import math
from dataclasses import replace

from gaugeopt.ball.ball import Ball
from gaugeopt.ball.growing import grow, mean_score, settle
from gaugeopt.ball.result import Result, Status
from gaugeopt.ball.run import Run
from gaugeopt.ball.validation import Validation
from gaugeopt.centers.catalogue import CENTERS
from gaugeopt.selection.contest import Contest
from gaugeopt.selection.context import Context
from gaugeopt.selection.validation.holdout import joined
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.observations import Observations, subset

# The folds may take this share of the time. At a given radius each stops after so many iterations,
# since the last digits of the loss do not move the held-out error.
_FOLD_SHARE, _ITERATIONS = 0.5, 40


def fit_under_loss(context: Context) -> Result:
    """The optimum at a given radius, or else the ball that held-out cells choose."""
    options, cells, earlier = context.options, context.observations, context.run.resume
    radius, validation, start = options.radius, earlier.validation if earlier else None, None
    wanted = options.validate or not options.is_papers_problem
    if wanted and earlier is None and len(cells.values) > 1:
        start, radius, validation = _on_folds(context)

    def described(result: Result) -> Result:
        center = "mean" if _is_round_mean(context) else "none"
        return replace(result, center=center, validation=validation, limits=context.limits(cells))

    ball = _ball(context, cells, replace(context.run.relaying(described), resume=earlier), False)
    if start is None or (options.radius is not None and not context.run.budget.exhausted):
        result = described(ball.optimize(radius or 0.0))
    else:
        with context.stage(context.run.budget, 1.0) as stage:
            result = described(settle(ball, start, radius or 0.0, stage, math.inf))
    if options.radius is None:  # validation picked the ball, so a proof for it alone says little
        result = replace(result, status=context.status(Status.EARLY_STOPPED))
    context.run.warn_unless_useful(result)
    return result


def _on_folds(context: Context) -> tuple[GaugeModel, float, Validation]:
    """The first fold's model, its radius, and the errors of all."""
    radius, folds = context.options.radius, context.holdout.folds
    contest = Contest(context, [center for center in CENTERS if center.simple])
    contest.run(context.run.budget)
    balls = [_ball(context, fold.train, context.run, True) for fold in folds]
    centers = [ball.model() for ball in balls]
    with context.stage(context.run.budget, _FOLD_SHARE) as stage:
        if radius is None:
            results = grow(balls, [subset(f.held, f.tuning) for f in folds], stage, math.inf)
        else:
            results = [
                ball.solve(
                    radius,
                    stage.part(1 / (len(balls) - k)),
                    monitor=lambda i: i.number >= _ITERATIONS,
                )
                for k, ball in enumerate(balls)
            ]
    models = [result.model for result in results]
    with_atoms, without = (
        context.clipped(joined(m.predict(f.held.indices) for m, f in zip(each, folds, strict=True)))
        for each in (models, centers)
    )
    validation = context.measure(
        context.holdout, with_atoms, without, contest.yardsticks(), models[0]
    )
    return models[0], results[0].radius, validation


def _is_round_mean(context: Context) -> bool:
    return not context.options.is_papers_problem and context.options.center != "none"


def _ball(context: Context, cells: Observations, run: Run, trial: bool) -> Ball:
    loss = context.options.named_loss
    offset = mean_score(cells, loss) if _is_round_mean(context) else 0.0
    return Ball(cells, context.family, run, trial=trial, loss=loss, offset=offset)
