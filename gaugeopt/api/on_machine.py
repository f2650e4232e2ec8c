"""A fit of data that this process holds, in memory or in passes, on its compact tensor."""

from dataclasses import replace
from functools import partial, reduce
from operator import or_

import numpy as np

from gaugeopt.api.kinds import fields_of
from gaugeopt.api.paths import FitPath, unhonoured
from gaugeopt.api.plan import Plan, value_warnings
from gaugeopt.api.request import FitRequest
from gaugeopt.arrays import Ints
from gaugeopt.backends import registry
from gaugeopt.ball.options import Options
from gaugeopt.ball.run import Run
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Dataset, Mode, counted, quoted
from gaugeopt.io.settings import no_effect
from gaugeopt.losses.contract import Loss
from gaugeopt.model.record import FitRecord
from gaugeopt.report.summary import never_observed_warning
from gaugeopt.selection import dispatch
from gaugeopt.selection.streamed.fit import MANY_CELLS
from gaugeopt.selection.survey.hints import Hints
from gaugeopt.selection.survey.left_empty import long_gaps, unseen_places
from gaugeopt.separation.exact.function import FunctionOracle
from gaugeopt.tensors.slices import SliceMap


def options_of(request: FitRequest) -> Options:
    """The options, with the numbers of the modes that are named or have a natural order."""
    modes = request.dataset.modes
    options = request.options_for([mode.name for mode in modes])
    sequential = tuple(k for k, mode in enumerate(modes) if mode.sequential)
    return options if options.is_papers_problem else replace(options, sequential=sequential)


def plan_here(request: FitRequest, earlier: FitRecord | None, run: Run) -> Plan:
    """Survey the data, which settles the path, and ready the ``run`` to resume any ``earlier``."""
    dataset, options = request.dataset, run.options
    observations, hints = dataset.observations, _hints(dataset)
    if not options.named_loss.quadratic:
        _check_span(dataset, options.named_loss)
    slices, structure = dispatch.prepare(
        observations, _observed_slices(dataset, options), hints, options
    )
    rows, remarks = None, []
    if request.constraints is not None:
        from gaugeopt.api.own_atoms import rows_of, with_mentioned

        rows = rows_of(request.constraints, observations.cells, options)
        if rows is None:
            remarks.append("The rule of constraints added no row, so every atom may be used.")
        elif options.is_papers_problem:
            seen, slices = sum(slices.compact_shape), with_mentioned(slices, rows)
            structure = replace(structure, shape=slices.compact_shape)
            if count := sum(slices.compact_shape) - seen:
                remarks.append(
                    f"Never observed: {counted(count, 'slice')} that the constraints mention. "
                    "The rows alone decide the values there, and may leave them open."
                )
    if earlier is not None and options.radius is not None:
        slices, run.resume = earlier.slices, earlier.result
        held = earlier.result.validation
        mode = held.variables.mode if held and held.variables else None
        structure = replace(structure, shape=slices.compact_shape, variables=mode)
    run.rows = rows and rows.on_slices(slices.kept)
    if (function := request.oracle_function) is not None:
        run.own_oracle = partial(FunctionOracle, function=function, slices=slices)
    path = FitPath.PASSES if dispatch.is_streamed(structure, options) else FitPath.MEMORY
    notices = unhonoured(path, request)
    if path is FitPath.MEMORY:
        notices += _unused_in_memory(request)
    too_long = long_gaps(observations, slices, structure, hints, options)
    unseen = unseen_places(observations, slices, hints)
    masks = [mask for mask in (too_long, unseen) if mask is not None]
    unwanted = reduce(or_, masks) if masks else None

    def count_between(low: float, high: float) -> int:
        return int(((low <= observations.values) & (observations.values <= high)).sum())

    ends = observations.values.min(), observations.values.max()
    fields = fields_of(request, options, slices, structure, unwanted)
    level = None if options.is_papers_problem else structure.time
    warnings = [
        *dataset.warnings,
        *remarks,
        *value_warnings(ends, count_between, options),
        *never_observed_warning(dataset.modes, slices, level),
    ]
    kept = replace(dataset, original=None, covariates=None, kinds=dataset.kinds if fields else ())
    record = partial(
        FitRecord,
        dataset=kept,
        slices=slices,
        time=structure.time,
        long_gaps=too_long,
        unseen_places=unseen,
    )
    solve = partial(dispatch.solve, observations, slices, structure, unwanted=unwanted)
    has_oracle = path is FitPath.MEMORY
    return Plan(fields.solve if fields else solve, record, notices, warnings, has_oracle)


def _check_span(dataset: Dataset, loss: Loss) -> None:
    (least, most), (low, high) = dataset.observations.span, loss.span
    if least < low or most > high:
        raise InputError(
            f"the {loss.name} loss takes values from {low:g} to {high:g}, but those of "
            f"{quoted(dataset.value_name)} run from {least!r} to {most!r}. Rescale them, or "
            "leave the loss out"
        )


def _unused_in_memory(request: FitRequest) -> list[str]:
    """Warnings of the options that another option leaves with little or nothing to do."""
    options, spell = request.options, request.settings.spell
    if request.oracle_function is not None:
        given = request.changed("backend", "formulation", "solver_options", "solver_log")
        given += [spell("scheduler")] * (request.scheduler is not None)
        return no_effect("beside an oracle function", given)
    if request.scheduler is None:
        return []
    named = options.backend != registry.AUTO
    if options.constrained or (named and not registry.find_backend(options.backend).uses_workers):
        return no_effect("with a backend that cannot share its proofs", [spell("scheduler")])
    return [
        "The workers share only proofs, and the fit itself runs on this machine. They hold the "
        "observations only if those come as a folder of Parquet files or a Dask DataFrame."
    ] * (len(request.dataset.observations.values) > MANY_CELLS)


def _hints(dataset: Dataset) -> Hints:
    modes = dict(enumerate(dataset.modes))
    clocks = tuple(k for k, mode in modes.items() if mode.temporal)
    are_samples = dataset.covariates is not None and dataset.covariates.informed.any()
    lone = dataset.single_series and dataset.modes[0].sequential and not are_samples
    return Hints(
        sequential=tuple(k for k, mode in modes.items() if mode.sequential),
        temporal=(0,) if lone else clocks,
        clocks=clocks,
        variables=dataset.variables,
        time_of_grid=dataset.time_of_grid,
        sequences={k: mode.sequence for k, mode in modes.items() if mode.sequence is not None},
        coordinates={k: m.coordinates for k, m in modes.items() if m.coordinates is not None},
        measures=len(modes) - 1 if dataset.has_columns else None,
        covariates=dataset.covariates,
        picture=dataset.picture,
    )


def _observed_slices(dataset: Dataset, options: Options) -> SliceMap:
    """The slices in an order that does not depend on how the data happened to list them."""
    keep_order = {*options.ordered, *options.sequential}
    orders = [_fit_order(mode, k in options.ordered) for k, mode in enumerate(dataset.modes)]
    return SliceMap.of(dataset.observations, keep_order, orders)


def _fit_order(mode: Mode, ordered: bool) -> Ints | None:
    if mode.labels is None or mode.sequential or ordered:
        return mode.sequence
    return np.argsort(np.array(list(map(str, mode.labels.tolist())), object), kind="stable")
