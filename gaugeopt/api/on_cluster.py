"""What ``scheduler`` does: workers hold and fit a large table, or else share proofs."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Literal

from gaugeopt.api.fit import Fit
from gaugeopt.api.fitting import Name, save_or_warn
from gaugeopt.ball.options import Options
from gaugeopt.ball.result import Progress, Result
from gaugeopt.ball.run import Run
from gaugeopt.io.dataset import Dataset, find_name
from gaugeopt.io.files.atomic import PathLike
from gaugeopt.io.settings import ReadSettings
from gaugeopt.model.record import FitRecord, without_data
from gaugeopt.report.summary import never_observed_warning
from gaugeopt.runtime.budget import Budget
from gaugeopt.runtime.parallel import single_threaded_blas
from gaugeopt.runtime.scheduler import connect, current_scheduler


def is_for_workers(data: Any, scheduler: Any) -> bool:
    """A Dask DataFrame always is, since it may well be too large for this process."""
    if isinstance(data, str | os.PathLike):
        return scheduler is not None and os.path.isdir(data)
    return hasattr(type(data), "to_delayed") and hasattr(type(data), "columns") and data.ndim == 2


def fit_on_workers(
    data: Any,
    settings: ReadSettings,
    options: Options,
    scheduler: Any,
    others: Mapping[str, object],
    variables: Name | Literal[False] | None,
    checkpoint: PathLike | None,
    on_progress: Callable[[Progress], None] | None,
) -> Fit:
    """As ``fit_dataset``. ``others`` are the caller's options that a cluster does not offer."""
    from gaugeopt.cluster.fit import prepared
    from gaugeopt.cluster.offered import refuse_what_is_not_offered
    from gaugeopt.cluster.pool import WorkerPool
    from gaugeopt.cluster.source import Source
    from gaugeopt.cluster.table import load_table

    source = Source.of(data)
    names, _ = source.roles(settings)
    if variables is not None and variables is not False:
        variables = find_name(variables, names, "mode")
    options = replace(options, variables=variables)
    refuse_what_is_not_offered(options, settings, others)

    with connect(
        current_scheduler() if scheduler is None else scheduler, options.threads
    ) as client:
        table = load_table(source, settings, WorkerPool(client, options.threads))
        with single_threaded_blas():
            fit = prepared(table, options)
        budget = Budget(options.time_limit)
        run = Run(options, budget, on_progress=on_progress)
        run.warnings += table.dataset.warnings
        run.warnings += never_observed_warning(table.dataset.modes, table.slices)

        def labelled(result: Result) -> Fit:
            record = FitRecord(
                dataset=table.dataset,
                slices=table.slices,
                result=result,
                options=options,
                history=tuple(run.history),
                oracle_calls=dict(run.oracle_calls),
                backend=None,
                seconds=budget.elapsed,
                warnings=tuple(run.warnings),
                counts=(table.count, None),
            )
            return Fit(without_data(record))

        if checkpoint is not None:
            run.on_checkpoint = lambda result: save_or_warn(labelled(result), checkpoint, run.warn)
        with budget.catching_signals(), budget.excusing_compilation(), single_threaded_blas():
            return labelled(fit(run))


@contextmanager
def sharing(scheduler: Any, dataset: Dataset, options: Options) -> Iterator[Dataset]:
    """Share the proofs of a fit in this process. Gives the dataset back, perhaps with a warning."""
    if scheduler is None:
        yield dataset
        return
    from gaugeopt.runtime.workers import sharing_proofs
    from gaugeopt.selection.streamed.fit import MANY_CELLS

    if len(dataset.observations.values) > MANY_CELLS:
        warning = (
            "The workers shared only proofs, and the fit itself ran on this machine. They hold the "
            "observations only if those come as a folder of Parquet files or a Dask DataFrame."
        )
        dataset = replace(dataset, warnings=(*dataset.warnings, warning))
    with connect(scheduler, options.threads) as client, sharing_proofs(client):
        yield dataset
