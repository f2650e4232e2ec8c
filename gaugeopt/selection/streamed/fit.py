"""The steps of a fit in passes: survey, look for atoms, sweep, measure, and take in every cell."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.ball.limits import Limits
from gaugeopt.ball.options import Options
from gaugeopt.ball.result import Result, Status
from gaugeopt.ball.run import Run
from gaugeopt.ball.validation import Validation
from gaugeopt.centers.contract import Structure
from gaugeopt.selection.measure import MEAN, measure
from gaugeopt.selection.streamed.few_atoms import (
    has_atoms_for_components,
    pursued,
    takes_few_values,
)
from gaugeopt.selection.streamed.survey import Survey
from gaugeopt.selection.survey.ranges import signs_only
from gaugeopt.selection.units import variable_of
from gaugeopt.selection.validation.spread import Traits
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.observations import subset
from gaugeopt.tensors.passes.summaries import absolute_errors, mean_square_error, slice_moments

MANY_CELLS = 100_000
"""From here on one split measures well enough, and one model that has time to settle does best."""
# The search may take this share of the time. Taking in the held-out cells may take a share of the
# rest, which leaves some for the last pass.
_SEARCH_SHARE, _REFIT_SHARE = 0.85, 0.6
# For intervals, slices fall in classes by the size of their errors, this many to each doubling.
# Those errors are shrunk as if by this many usual cells.
_CLASSES_A_DOUBLING, _PRIOR_CELLS = 4, 10


def suits(structure: Structure, options: Options) -> bool:
    automatic = options.radius is None and options.center in (None, "auto", "smooth")
    automatic &= options.named_loss.quadratic
    return (
        automatic and not (structure.dense or structure.field) and structure.observed > MANY_CELLS
    )


def fit_surveyed(survey: Survey, run: Run) -> Result:
    options, tuning = run.options, survey.tuning
    pursue = partial(pursued, survey.shards, tuning.shape, survey.extent, survey.draw, run)
    round_zero, atoms = options.center != "smooth", None
    if round_zero and takes_few_values(tuning, options.nonnegative):
        atoms = pursue()
        if atoms and atoms.status is Status.OPTIMAL:
            return _result_of_atoms(survey, atoms, {}, run)

    estimate = survey.training
    cut_short = estimate.search(
        options.seed, run.budget.part(_SEARCH_SHARE), partial(_watch, survey, run)
    )
    if round_zero and has_atoms_for_components(estimate.tensor, options.nonnegative):
        atoms = pursue(noisy=True) or atoms
    if atoms and tuning.loss(atoms.model.predict(tuning.indices)) < _tuning_error(survey):
        if atoms.status is not Status.OPTIMAL:
            atoms = replace(atoms, status=run.status(cut_short))
        return _result_of_atoms(survey, atoms, estimate.yardsticks(), run)

    validation = _validation(survey, run, thorough=not cut_short)
    refit = run.budget.part(_REFIT_SHARE)
    estimate.finish(refit)
    return _result_of_center(survey, validation, run.status(cut_short or refit.exhausted))


def _watch(survey: Survey, run: Run, error: float, stage: str) -> None:
    units = survey.units
    loss = error * units.scales[0] ** 2 if units.mode is None else _tuning_error(survey)
    run.report("held-out", loss, 0.0, 0, stage)
    run.checkpoint(
        lambda: _result_of_center(
            survey, _validation(survey, run, thorough=False), Status.INTERRUPTED
        )
    )


def _tuning_error(survey: Survey) -> float:
    """That of the centre, in the user's units."""
    units, cells = survey.units, survey.tuning
    targets = survey.training.predict(cells.indices)
    return cells.loss(units.values(targets, variable_of(cells.indices, units.mode)))


def _validation(survey: Survey, run: Run, *, thorough: bool) -> Validation:
    """That of the centre. To be ``thorough`` takes a pass, for better intervals."""
    estimate = survey.training
    tensor = survey.units.linear_tensor(estimate.tensor)
    classes = _classes_of_error(survey, tensor) if thorough else []
    validation = _measured(survey, tensor, estimate.yardsticks(), survey.limits, classes, run)
    return replace(validation, blend=((estimate.name, 1.0),))


def _result_of_center(survey: Survey, validation: Validation, status: Status) -> Result:
    """The ball has radius 0, so its centre is the only model in it."""
    tensor = survey.units.linear_tensor(survey.training.tensor)
    model = GaugeModel.without_atoms(tensor.shape, AtomFamily(survey.structure.nonnegative), tensor)
    loss = mean_square_error(survey.shards, tensor, survey.extent)
    limits = signs_only(survey.limits) if survey.training.exact else survey.limits
    return Result(model, status, loss, loss, 0.0, "smooth", validation, limits)


def _result_of_atoms(
    survey: Survey, found: Result, yardsticks: Mapping[str, CPTensor], run: Run
) -> Result:
    limits, holdout = signs_only(survey.limits), survey.holdout
    validation = _measured(survey, found.model.to_cp(), yardsticks, limits, [], run)
    of_zero = subset(holdout.held, ~holdout.tuning).loss(0.0)
    run.report("fit", found.loss, found.lower_bound, len(found.model.weights))
    return replace(found, validation=replace(validation, center_error=of_zero), limits=limits)


def _measured(
    survey: Survey,
    model: CPTensor,
    yardsticks: Mapping[str, CPTensor],
    limits: Limits | None,
    classes: list[tuple[int, Ints]],
    run: Run,
) -> Validation:
    """Intervals follow the ``classes`` of slices, and how many cells each slice has."""
    indices, units = survey.holdout.held.indices, survey.units

    def predicted(tensor: CPTensor) -> Floats:
        values = tensor.predict(indices)
        return values if limits is None else limits.clip(values, indices)

    rivals = {name: predicted(units.linear_tensor(each)) for name, each in yardsticks.items()}
    rivals[MEAN] = survey.means[variable_of(indices, units.mode)]
    by_count = (np.log2(counts + 1).astype(np.int64) for counts in survey.counts)
    traits = Traits(survey.structure, units.scales, [*classes, *enumerate(by_count)])
    predictions, random = predicted(model), np.random.default_rng(run.options.seed)
    return measure(survey.holdout, predictions, predictions, rivals, traits, random)


def _classes_of_error(survey: Survey, model: CPTensor) -> list[tuple[int, Ints]]:
    """Training errors are too small, so they only rank the slices. Tuning cells set the sizes."""
    units, classes = survey.units, []
    errors = absolute_errors(survey.shards, model, units.mode, units.scales)
    for counts, means, _ in slice_moments(errors, model.shape, survey.draw, 1.0):
        totals = counts * means
        usual = totals.sum() / counts.sum() or 1.0
        doublings = np.log2((totals / usual + _PRIOR_CELLS) / (counts + _PRIOR_CELLS))
        steps = np.rint(_CLASSES_A_DOUBLING * doublings).astype(np.int64)
        classes.append(steps - steps.min())
    errors.release()
    return list(enumerate(classes))
