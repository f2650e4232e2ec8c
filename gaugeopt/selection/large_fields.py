"""Images and maps too large for a contest: a sample has one, and its winner fits the whole."""

import math
from dataclasses import replace

import numpy as np

from gaugeopt.arrays import Bools
from gaugeopt.ball.options import Options
from gaugeopt.ball.result import Result
from gaugeopt.ball.run import Run
from gaugeopt.centers.catalogue import CENTERS, FIELDS
from gaugeopt.centers.contract import Resources, Structure
from gaugeopt.limits import MAX_IMAGE_CELLS
from gaugeopt.runtime.budget import Budget
from gaugeopt.selection.contest import Contest
from gaugeopt.selection.context import Context
from gaugeopt.selection.measure import MEAN
from gaugeopt.selection.streamed.fit import suits as is_streamed
from gaugeopt.selection.survey.hints import Hints
from gaugeopt.selection.survey.structure import bridged, examined, sample_of
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.slices import SliceMap

# A field of more cells than this is large. It needs one cell in so many to be observed.
_MOST_CELLS, _RARITY = 1_600_000, 150
# Fields must have this weight in the sample's blend, to stand in for all of it.
_WINNING_SHARE = 0.5
# Shares of the time limit: for the sample's contest, and of what is left for each fit.
_SAMPLE_TIME, _FIT_TIME = 0.2, 0.7
# The work planned for each second of the limit. Holding out and measuring take as long again.
_WORK_A_SECOND = 0.25


def as_large_field(
    observations: Observations, slices: SliceMap, stated: Structure, hints: Hints, options: Options
) -> tuple[SliceMap, Structure] | None:
    """The slices to fit, and a structure that has a ``field`` and yet is not ``dense``."""
    small = stated.dense and math.prod(stated.shape) <= _MOST_CELLS
    large = is_streamed(replace(stated, dense=small), options)
    fits = math.prod(slices.shape) <= min(MAX_IMAGE_CELLS, _RARITY * stated.observed)
    if not (large and fits and options.pursues and len(options.sequential) > 1):
        return None
    if (cells := sample_of(observations, slices)) is None:
        return None
    part = replace(stated, shape=cells.shape, observed=len(cells.values), dense=True)
    found = examined(cells, part, hints, options)[1]
    if not found.field or found.variables is not None:
        return None
    if not hints.picture or len(found.field) > 2:
        budget = Budget(_SAMPLE_TIME * options.time_limit)
        with budget.excusing_compilation():
            contest = Contest(Context(cells, found, Run(options, budget)), CENTERS)
            contest.run(budget)
        members = contest.blend.shares.items()
        shares = {k: sum(share for m, share in members if m.center is FIELDS[k]) for k in FIELDS}
        if sum(shares.values()) < _WINNING_SHARE and not hints.picture:
            return None
        found = replace(found, field=found.field[: max(shares, key=shares.__getitem__)])
    found = replace(found, observed=stated.observed, dense=False)
    for mode in found.field:
        slices = bridged(slices, mode, hints, found)
    found = replace(found, shape=slices.compact_shape)
    return (slices, found) if math.isfinite(FIELDS[len(found.field)].cost(found)) else None


def fit_large_field(
    observations: Observations,
    slices: SliceMap,
    structure: Structure,
    run: Run,
    unwanted: Bools | None,
) -> Result:
    pairs = zip(slices.kept, slices.shape, strict=True)
    unmoved = all(np.array_equal(kept, np.arange(length)) for kept, length in pairs)
    cells = observations if unmoved else slices.compact(observations)
    context = Context(cells, replace(structure, dense=True), run, unwanted)
    center, options, (fold,) = FIELDS[len(structure.field)], run.options, context.holdout.folds
    limits, held = context.limits(fold.train), fold.held.indices
    stage, work = run.budget.part(_FIT_TIME), _WORK_A_SECOND * options.time_limit
    resources = Resources(stage, context.random("field"), options.threads, work)
    estimate = center.fit(fold.train, structure, resources)
    predictions = limits.clip(estimate.predict(held), held) if limits else estimate.predict(held)
    run.report("centre", fold.held.loss(predictions), 0.0, 0, center.name)
    resources = replace(resources, budget=run.budget.part(_FIT_TIME))
    estimate = center.fit(cells, structure, resources, [estimate])
    model = GaugeModel.without_atoms(cells.shape, context.family, estimate.tensor)
    mean = {MEAN: np.full(len(held), fold.train.values.mean())}
    validation = context.measure(context.holdout, predictions, predictions, mean, model)
    return context.result(model, "smooth", replace(validation, blend=((center.name, 1.0),)), limits)
