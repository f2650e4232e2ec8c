"""The centres that a user can name, for a ball: zero, the mean, and the blend."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from gaugeopt.ball.limits import Limits
from gaugeopt.runtime.budget import Budget
from gaugeopt.selection.atoms.placement import BallCenter, Placement
from gaugeopt.selection.blending import Blend, ScaledEstimate
from gaugeopt.selection.contest import Contest
from gaugeopt.selection.context import Context
from gaugeopt.selection.units import extremes, variable_of
from gaugeopt.selection.validation.holdout import joined
from gaugeopt.selection.validation.remoteness import Remoteness
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.dense import DenseTensor, Tensor, marked
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.statistics import mean_tensor

# Fills stay within this share of the observed range beyond its ends,
_OVERSHOOT = 0.2
# unless data in one unit is predicted so well that its unseen extremes can be believed too.
_BELIEVED = 0.02


def plain_center(context: Context, name: str) -> BallCenter:
    """Zero if the ``name`` is "none", and else the mean."""
    folds, structure = context.holdout.folds, context.structure

    def placement(cells: Observations) -> Placement:
        mean = mean_tensor(cells, structure.variables, structure.nonnegative)
        return Placement(context, cells, None if name == "none" else mean)

    placements = [placement(fold.train) for fold in folds]
    pairs = zip(placements, folds, strict=True)
    return BallCenter(
        name,
        joined(each.center_alone().predict(fold.held.indices) for each, fold in pairs),
        placements.__getitem__,
        lambda _: placement(context.observations),
    )


def blended_center(context: Context, contest: Contest) -> BallCenter:
    """The contest's blend as it stands. Its refit also weighs the cells that were scored."""
    blend, structure = contest.blend, context.structure

    @cache
    def on_fold(number: int) -> Placement:
        train = context.holdout.folds[number].train
        seen = None
        if structure.dense:
            seen = Remoteness(marked(train.indices, structure.shape), structure)
        parts = [member.parts[number] for member in blend.members]
        return _placement(blend, parts, train, seen)

    def refit(budget: Budget) -> Placement:
        final = final_blend(context, contest)
        seen = context.remoteness if structure.dense else None
        return _placement(final, contest.refit(final.shares, budget), context.observations, seen)

    return BallCenter("smooth", blend.predictions, on_fold, refit)


def final_blend(context: Context, contest: Contest) -> Blend:
    return Blend.of(context, contest.members, np.ones(len(context.holdout.tuning), bool))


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


def _placement(
    blend: Blend, parts: Sequence[ScaledEstimate], cells: Observations, seen: Remoteness | None
) -> Placement:
    context = blend.context
    mean = mean_tensor(
        context.observations, context.structure.variables, context.options.nonnegative
    )
    variance = context.tuning_error(mean.predict(context.holdout.held.indices))
    limits = plausible_range(context, context.tuning_error(blend.predictions) / (variance or 1.0))
    tensor = with_signs(context, blend.tensor(parts, seen, limits))
    return Placement(context, cells, tensor, stretched=True, atoms=blend.atoms(parts))


def with_signs(context: Context, tensor: Tensor) -> Tensor:
    """Where nonnegative factors are promised, an array of the values gives them."""
    if isinstance(tensor, CPTensor) and context.options.nonnegative and context.structure.dense:
        return DenseTensor(tensor.to_dense().clip(0))
    return tensor
