"""Fit a dataset on its compact tensor, and put the labels back."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import Literal

import numpy as np

from gaugeopt.api.fit import Fit, load
from gaugeopt.arrays import Ints
from gaugeopt.backends.options import masked
from gaugeopt.ball.options import Options
from gaugeopt.ball.result import Progress, Result, Status
from gaugeopt.ball.run import OracleRecorder, Run
from gaugeopt.errors import GaugeoptError, InputError
from gaugeopt.io.dataset import Dataset, Mode, find_name
from gaugeopt.io.files.atomic import PathLike
from gaugeopt.model.record import FitRecord
from gaugeopt.report.summary import never_observed_warning
from gaugeopt.runtime.budget import Budget
from gaugeopt.runtime.parallel import single_threaded_blas
from gaugeopt.selection.survey.hints import Hints
from gaugeopt.tensors.observations import rebuilt
from gaugeopt.tensors.slices import SliceMap

Name = str | int

_CUT_SHORT = (Status.TIME_LIMIT, Status.INTERRUPTED)


def fit_dataset(
    dataset: Dataset,
    options: Options,
    *,
    ordered: Iterable[Name] = (),
    variables: Name | Literal[False] | None = None,
    checkpoint: PathLike | None = None,
    resume: Fit | PathLike | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    on_oracle_call: OracleRecorder | None = None,
) -> Fit:
    """The fit itself. The caller shows ``Fit.warnings``, and saves the final model."""
    from gaugeopt.selection.dispatch import prepare, solve
    from gaugeopt.selection.survey.left_empty import long_gaps, unseen_places
    from gaugeopt.selection.survey.ranges import outside_warning

    names = [mode.name for mode in dataset.modes]
    if variables is not None and variables is not False:
        variables = find_name(variables, names, "mode")
    options = replace(
        options,
        ordered=tuple(sorted({find_name(m, names, "mode") for m in ordered})),
        variables=variables,
    )
    hints = _hints(dataset)
    if not options.is_papers_problem:
        options = replace(options, sequential=hints.sequential)
    shown = replace(options, solver_options=masked(options.solver_options))
    earlier = None if resume is None else _checked_resume(resume, dataset, options)._record
    if earlier is not None and options.radius is None and earlier.result.status not in _CUT_SHORT:
        return Fit(replace(earlier, options=shown))
    budget, observations = Budget(options.time_limit), dataset.observations
    run = Run(options, budget, on_progress=on_progress, on_oracle_call=on_oracle_call)

    def labelled(result: Result) -> Fit:
        record = FitRecord(
            dataset=replace(dataset, original=None),
            slices=slices,
            result=result,
            options=shown,
            history=tuple(run.history),
            oracle_calls=dict(run.oracle_calls),
            backend=run.backend_used,
            seconds=budget.elapsed,
            warnings=tuple(run.warnings),
            time=structure.time,
            long_gaps=too_long,
            unseen_places=unseen,
        )
        return Fit(
            record if earlier is None or options.radius is not None else _no_worse(record, earlier)
        )

    if checkpoint is not None:
        run.on_checkpoint = lambda result: save_or_warn(labelled(result), checkpoint, run.warn)
    with budget.catching_signals(), budget.excusing_compilation(), single_threaded_blas():
        slices, structure = prepare(
            observations, _observed_slices(dataset, options), hints, options
        )
        if earlier is not None and options.radius is not None:
            slices, run.resume = earlier.slices, earlier.result
            held = earlier.result.validation
            mode = held.variables.mode if held and held.variables else None
            structure = replace(structure, shape=slices.compact_shape, variables=mode)
        too_long = long_gaps(observations, slices, structure, hints, options)
        unseen = unseen_places(observations, slices, hints)
        masks = [mask for mask in (too_long, unseen) if mask is not None]
        run.warnings += [*dataset.warnings, *outside_warning(observations, options)]
        level = structure.time if not options.is_papers_problem else None
        run.warnings += never_observed_warning(dataset.modes, slices, level)
        return labelled(
            solve(observations, slices, structure, run, reduce(or_, masks) if masks else None)
        )


def _hints(dataset: Dataset) -> Hints:
    modes = dict(enumerate(dataset.modes))
    clocks = tuple(k for k, mode in modes.items() if mode.temporal)
    lone = dataset.single_series and dataset.modes[0].sequential
    return Hints(
        sequential=tuple(k for k, mode in modes.items() if mode.sequential),
        temporal=(0,) if lone else clocks,
        clocks=clocks,
        variables=dataset.variables,
        time_of_grid=dataset.time_of_grid,
        sequences={k: mode.sequence for k, mode in modes.items() if mode.sequence is not None},
        coordinates={k: m.coordinates for k, m in modes.items() if m.coordinates is not None},
    )


def _no_worse(record: FitRecord, earlier: FitRecord) -> FitRecord:
    """``record``, unless the model of the fit being resumed predicted better."""
    new, old = record.result, earlier.result
    if new.validation is None or old.validation is None:
        keep = new.validation is None and (old.validation is not None or old.loss < new.loss)
    else:
        keep = old.validation.relative_error < new.validation.relative_error
    if not keep or new.status is Status.OPTIMAL:
        return record
    model = {
        name: getattr(earlier, name) for name in ("slices", "time", "long_gaps", "unseen_places")
    }
    return replace(record, result=replace(old, status=new.status), **model)


def save_or_warn(fit: Fit, path: PathLike, warn: Callable[[str], None]) -> None:
    """A full disk must not cost the fit."""
    try:
        fit.save(path)
    except GaugeoptError as error:
        warn(f"A checkpoint was lost: {error}")


def _observed_slices(dataset: Dataset, options: Options) -> SliceMap:
    """The slices in an order that does not depend on how the data happened to list them."""
    keep_order = {*options.ordered, *options.sequential}
    orders = [_fit_order(mode, k in options.ordered) for k, mode in enumerate(dataset.modes)]
    observations = dataset.observations
    if all(order is None for order in orders):
        return SliceMap.of(observations, keep_order)
    indices = observations.indices.copy()
    for k, order in enumerate(orders):
        if order is not None:
            indices[:, k] = np.argsort(order)[indices[:, k]]
    moved = rebuilt(observations, np.arange(len(indices)), indices, observations.shape)
    kept = zip(orders, SliceMap.of(moved, keep_order).kept, strict=True)
    return SliceMap(moved.shape, tuple(k if order is None else order[k] for order, k in kept))


def _fit_order(mode: Mode, ordered: bool) -> Ints | None:
    if mode.labels is None or mode.sequential or ordered:
        return mode.sequence
    return np.argsort(np.array(list(map(str, mode.labels.tolist())), object), kind="stable")


def _checked_resume(resume: Fit | PathLike, dataset: Dataset, options: Options) -> Fit:
    earlier = resume if isinstance(resume, Fit) else load(resume)
    if earlier._record.counts is not None:
        raise InputError("cannot resume: that model was saved without its observations")
    old, new = earlier._record.dataset.observations, dataset.observations
    if old.shape != new.shape or not all(
        np.array_equal(getattr(old, name), getattr(new, name))
        for name in ("indices", "values", "counts")
    ):
        raise InputError(f"cannot resume: that model was fitted to other data, {old}, not {new}")
    for name in ("radius", "center", "nonnegative", "ordered", "variables", "bounds", "max_gap"):
        before, now = getattr(earlier.options, name), getattr(options, name)
        if before != now or (before is False) != (now is False):
            raise InputError(f"cannot resume: that model has {name} {before}, and this fit {now}")
    return earlier
