"""The ends of a default fit that need no choosing: the data is a few atoms, or of low rank."""

from dataclasses import replace

import numpy as np

from gaugeopt.ball.result import Result, Status
from gaugeopt.ball.validation import Validation
from gaugeopt.selection.atoms.few_atoms import AtomSearch
from gaugeopt.selection.ball_centers import with_signs
from gaugeopt.selection.contest import Contest
from gaugeopt.selection.context import Context
from gaugeopt.selection.measure import MEAN
from gaugeopt.selection.survey.ranges import signs_only
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.statistics import mean_tensor


def from_exact_atoms(context: Context, search: AtomSearch) -> Result | None:
    model, check = search.exact_model(), search.check
    if model is None or not context.options.pursues:
        return None
    train, structure = check.folds[0].train, context.structure
    mean = mean_tensor(train, structure.variables, structure.nonnegative).predict(
        check.held.indices
    )
    validation = context.measure(check, search.predictions(), 0 * mean, {MEAN: mean})
    return _optimal(context, model, "none", validation)


def from_exact_center(context: Context, contest: Contest) -> Result | None:
    """Only the folds whose own fit is exact are scored, since the final one is like those."""
    cells, holdout = context.observations, context.holdout
    for member in contest.exact_members():
        (part,) = contest.refit({member: 1.0}, context.run.budget)
        tensor = with_signs(context, part.tensor())
        if context.is_exact(cells, tensor.predict(cells.indices)):
            sizes = [len(fold.tuning) for fold in holdout.folds]
            alike = np.repeat([each.estimate.exact for each in member.parts], sizes)
            if (alike & ~holdout.tuning).any():
                holdout = replace(holdout, tuning=holdout.tuning | ~alike)
            predictions = member.predictions
            validation = context.measure(holdout, predictions, predictions, contest.yardsticks())
            if validation.mean_error > 0 and not validation.beats_mean:
                continue  # it only lists the observations
            model = GaugeModel.without_atoms(cells.shape, context.family, tensor)
            return _optimal(
                context, model, "smooth", replace(validation, blend=((member.center.name, 1.0),))
            )
    return None


def _optimal(context: Context, model: GaugeModel, center: str, validation: Validation) -> Result:
    cells = context.observations
    loss, radius = cells.loss(model.predict(cells.indices)), float(model.weights.sum())
    bound, limits = min(cells.least_loss, loss), signs_only(context.limits(cells))
    context.run.report("fit", loss, bound, len(model.weights))
    return Result(model, Status.OPTIMAL, loss, bound, radius, center, validation, limits)
