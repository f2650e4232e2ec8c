"""The centres that a user can name, for a ball: zero, the mean, and the blend."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from gaugeopt.ball.limits import Limits
from gaugeopt.ball.result import Result
from gaugeopt.runtime.budget import Budget
from gaugeopt.selection.atoms.placement import BallCenter, PlacedBall
from gaugeopt.selection.blending import Blend, ScaledEstimate
from gaugeopt.selection.contest import Contest
from gaugeopt.selection.context import Context
from gaugeopt.selection.units import extremes, variable_of
from gaugeopt.selection.validation.holdout import joined
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.dense import DenseTensor, Tensor
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.statistics import mean_tensor

# Fills stay within this share of the observed range beyond its ends,
_OVERSHOOT = 0.2
# unless data in one unit is predicted so well that its unseen extremes can be believed too.
_BELIEVED = 0.02


def plain_center(context: Context, name: str) -> BallCenter:
    """Zero if the ``name`` is "none", and else the mean."""
    folds, structure = context.holdout.folds, context.structure

    def model_of(cells: Observations) -> GaugeModel:
        if not context.options.named_loss.quadratic:
            return PlacedBall(context, cells, None, name).model()
        mean = mean_tensor(cells, structure.variables, structure.nonnegative)
        center = None if name == "none" else mean
        return GaugeModel.without_atoms(cells.shape, context.family, center)

    models = [model_of(fold.train) for fold in folds]
    predictions = joined(m.predict(f.held.indices) for m, f in zip(models, folds, strict=True))
    return BallCenter(
        context, name, predictions, models.__getitem__, lambda _: model_of(context.observations)
    )


def blended_center(context: Context, contest: Contest) -> BallCenter:
    """The contest's blend as it stands. Its refit also weighs the cells that were scored."""
    blend = contest.blend

    @cache
    def on_fold(number: int) -> GaugeModel:
        parts = [member.parts[number] for member in blend.members]
        return _model(blend, parts, context.holdout.folds[number].train)

    def refit(budget: Budget) -> GaugeModel:
        final = contest.final_blend()
        return _model(final, contest.refit(final.shares, budget), context.observations)

    return BallCenter(context, "smooth", blend.predictions, on_fold, refit)


def from_exact_center(context: Context, contest: Contest) -> Result | None:
    """Only the folds whose own fit is exact are scored, since the final one is like those."""
    cells, holdout = context.observations, context.holdout
    for member in contest.exact_members():
        (part,) = contest.refit({member: 1.0}, context.run.budget)
        model = _without_atoms(context, part.tensor())
        if context.is_exact(cells, model.predict(cells.indices)):
            sizes = [len(fold.tuning) for fold in holdout.folds]
            alike = np.repeat([each.estimate.exact for each in member.parts], sizes)
            if (alike & ~holdout.tuning).any():
                holdout = replace(holdout, tuning=holdout.tuning | ~alike)
            predictions = member.predictions
            validation = context.measure(holdout, predictions, predictions, contest.yardsticks())
            if validation.mean_error > 0 and not validation.beats_mean:
                continue  # it only lists the observations
            validation = replace(validation, blend=((member.center.name, 1.0),))
            return context.exact_result(model, "smooth", validation)
    return None


def plausible_range(context: Context, relative_error: float) -> Limits:
    """The limits of the data, narrowed to a little beyond what each variable was seen to take."""
    cells, mode = context.observations, context.structure.variables
    least, most = extremes(variable_of(cells.indices, mode), cells.values, len(context.spreads))
    believed = context.options.bounds is False or (mode is None and relative_error < _BELIEVED)
    margin = np.inf if believed else _OVERSHOOT * (most - least)
    low, high = least - margin, most + margin
    if limits := context.limits(cells):
        low, high = low.clip(limits.low, limits.high), high.clip(limits.low, limits.high)
    floor = 0.0 if context.options.nonnegative else -np.inf
    return Limits(low.clip(floor), high.clip(floor), mode)


def _model(blend: Blend, parts: Sequence[ScaledEstimate], cells: Observations) -> GaugeModel:
    """The blend of ``parts``, one a member, which were fitted to ``cells``."""
    context, structure = blend.context, blend.context.structure
    mean = mean_tensor(context.observations, structure.variables, structure.nonnegative)
    variance = context.tuning_error(mean.predict(context.holdout.held.indices))
    limits = plausible_range(context, context.tuning_error(blend.predictions) / (variance or 1.0))
    model = _without_atoms(context, blend.tensor(parts, cells, limits))
    for part, share in zip(parts, blend.weights[0, 0].tolist(), strict=True):
        if part.estimate.atoms is not None:
            return replace(part.estimate.atoms, center=model.center, share=share)
    return model


def _without_atoms(context: Context, tensor: Tensor) -> GaugeModel:
    """Where nonnegative factors are promised, an array of the values gives them."""
    if isinstance(tensor, CPTensor) and context.options.nonnegative and context.structure.dense:
        tensor = DenseTensor(tensor.to_dense().clip(0))
    return GaugeModel.without_atoms(tensor.shape, context.family, tensor)
