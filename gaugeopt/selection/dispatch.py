"""Choose how to fit: the paper's problem as it is given, or a model picked by validation."""

from dataclasses import replace

import numpy as np

from gaugeopt.arrays import Bools
from gaugeopt.ball.ball import Ball
from gaugeopt.ball.from_sample import exact_from_sample, is_plentiful
from gaugeopt.ball.options import Options
from gaugeopt.ball.oracles import exact_oracle
from gaugeopt.ball.result import Result, Status
from gaugeopt.ball.run import Run
from gaugeopt.centers.contract import Structure
from gaugeopt.selection.choice import choose, fit_at_radius
from gaugeopt.selection.context import Context, named_family
from gaugeopt.selection.large_fields import as_large_field, fit_large_field
from gaugeopt.selection.streamed.fit import fit_surveyed
from gaugeopt.selection.streamed.fit import suits as is_streamed
from gaugeopt.selection.streamed.survey import Survey
from gaugeopt.selection.survey.hints import Hints
from gaugeopt.selection.survey.structure import is_vast_and_unordered, stated_structure, survey
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.passes.rows import Rows
from gaugeopt.tensors.passes.shards import InMemory
from gaugeopt.tensors.slices import SliceMap


def prepare(
    observations: Observations, slices: SliceMap, hints: Hints, options: Options
) -> tuple[SliceMap, Structure]:
    """The slices to fit, and their structure. Data that is fitted in passes surveys itself."""
    stated = stated_structure(slices, len(observations.values), hints, options)
    if large := as_large_field(observations, slices, stated, hints, options):
        return large
    thin = replace(stated, dense=False)
    if is_streamed(thin, options) and (
        not stated.dense or is_vast_and_unordered(observations, slices, stated, options)
    ):
        return slices, thin
    return survey(observations, slices, hints, options)


def solve(
    observations: Observations,
    slices: SliceMap,
    structure: Structure,
    run: Run,
    unwanted: Bools | None = None,
) -> Result:
    """Fit the compact tensor that ``slices`` makes. Its ``unwanted`` gaps will not be filled."""
    options, family = run.options, named_family(slices.compact_shape, run.options)
    radius, as_given = options.radius, options.is_papers_problem and not options.validate
    squared = options.named_loss.quadratic
    afresh = as_given and run.resume is None and options.pursues
    if squared and radius and afresh and is_plentiful(observations):
        exact_oracle(observations.cells, family, options).check()
        if result := exact_from_sample(observations, slices, family, radius, run):
            return result
    if structure.field and not structure.dense:
        return run.judged(fit_large_field(observations, slices, structure, run, unwanted))
    if is_streamed(structure, options):
        shards = InMemory(Rows.of(observations, slices), options.threads)
        return run.judged(fit_surveyed(Survey(shards, structure, options), run))
    compact = slices.compact(observations)
    if run.own_oracle is None:
        must_run = options.oracle == "mip" or options.constrained
        exact_oracle(compact.cells, family, options, run.rows).check(must_run=must_run)
    if not squared:  # the values have no unit to take out
        structure = replace(structure, variables=None)
    if as_given and radius is not None:
        return Ball(compact, family, run).optimize(radius, run.resume.model if run.resume else None)
    constant = squared and np.ptp(compact.values) == 0
    if len(compact.values) == 1 or (constant and options.center == "none" and radius is None):
        return _fit_constant(compact, run)
    context = Context(compact, structure, run, unwanted)
    return run.judged(choose(context) if radius is None else fit_at_radius(context, radius))


def _fit_constant(observations: Observations, run: Run) -> Result:
    """Every cell has the same value. That is the centre or one atom, with nothing to choose."""
    options, value = run.options, float(observations.values[0])
    value = max(value, 0.0) if options.nonnegative else value
    family, shape = AtomFamily(options.nonnegative), observations.shape
    if options.center != "none" and not options.is_papers_problem:
        ball = Ball(observations, family, run, CPTensor.constant(value, shape))
        result = replace(ball.solve(options.radius or 0.0, run.budget), center="mean")
        # With no radius a proof must hold for every ball, and a link's centre is drawn inwards.
        proves = options.radius is not None or options.named_loss.quadratic
        return result if proves else replace(result, status=Status.UNPROVED)
    atom = np.ones((1, sum(shape)), np.int8)
    atom[0, : shape[0]] = -1 if value < 0 else 1
    start = GaugeModel(shape, family, atom, np.array([abs(value)]))
    radius = abs(value) if options.radius is None else options.radius
    return Ball(observations, family, run).solve(radius, run.budget, start=start)
