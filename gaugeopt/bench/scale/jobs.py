"""One method on one problem, in a fresh process, so that its peak memory is its own."""

import math
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.api.complete import complete
from gaugeopt.api.fit import Fit
from gaugeopt.bench.baselines.als import ridge_als
from gaugeopt.bench.baselines.baseline import Setting
from gaugeopt.bench.isolation import PREPARATION_SECONDS, run_isolated
from gaugeopt.bench.measure import peak_megabytes, stopwatch
from gaugeopt.bench.rows import Key, Outcome, Row
from gaugeopt.bench.scale.problem import RANK, PlantedTensor, relative_error
from gaugeopt.io.read import read_dataset
from gaugeopt.io.settings import ReadSettings
from gaugeopt.runtime.parallel import single_threaded_blas
from gaugeopt.runtime.scheduler import connect
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.observations import Observations

_ALS_PENALTY = 10.0  # with a smaller one, ALS stays in a local minimum still more often
# Making, writing and reading the data is allowed this long a row before a job counts as hung.
_SECONDS_A_ROW = 2e-5


@dataclass(frozen=True)
class ScaleJob:
    """Files go in ``folder``, which a cluster's workers must see. ALS stops at the ``target``."""

    key: Key
    problem: PlantedTensor
    target: float
    folder: Path
    scheduler: str

    def run(self) -> Row:
        seconds = (
            PREPARATION_SECONDS + 2 * self.key.time_limit + _SECONDS_A_ROW * self.problem.count
        )
        with tempfile.TemporaryDirectory(prefix="scale-", dir=self.folder.absolute()) as scratch:
            step = partial(METHODS[self.key.method].measure, self, Path(scratch))
            return run_isolated(self.key, [(step, seconds)], fresh=True)

    def measured(self, work: Callable[[], Any]) -> tuple[Any, Row]:
        """The result, with the time and the memory beyond what was held before."""
        before = peak_megabytes()
        with warnings.catch_warnings(action="ignore"), stopwatch() as clock:
            result, seconds = work(), clock.elapsed
        memory = before and (peak_megabytes() or 0.0) - before
        return result, Row(self.key, Outcome.DONE, seconds=seconds, peak_megabytes=memory)

    def fitted(self, data: Callable[[], Any], **keywords: Any) -> Row:
        key = self.key
        fit, row = self.measured(
            lambda: complete(data(), time_limit=key.time_limit, threads=key.threads, **keywords)
        )
        outcome = Outcome.TIME_LIMIT if fit.status == "time_limit" else Outcome.DONE
        return replace(row, outcome=outcome, error=self._error(fit))

    def _error(self, fit: Fit) -> float:
        """A table does not know of slices without a row, which the model takes to be average."""
        cells, truth = self.problem.test()
        predictions, known = np.full(len(truth), truth.mean()), np.ones(len(truth), bool)
        for mode, column in zip(fit.modes, cells.T, strict=True):
            if mode.labels is not None:
                column[:] = mode.labels.get_indexer(column)
                known &= column >= 0
        predictions[known] = fit.predict(cells[known])
        return relative_error(predictions, truth)


def _in_memory(job: ScaleJob, _scratch: Path) -> Row:
    indices, values = job.problem.arrays()
    return job.fitted(lambda: Observations(indices, values, job.problem.shape))


def _als(job: ScaleJob, _scratch: Path) -> Row:
    """It is told the true rank, and when it has reached the target. Being told is not timed."""
    (indices, values), (cells, truth) = job.problem.arrays(), job.problem.test()
    setting = Setting(RANK, _ALS_PENALTY, job.key.seed, job.key.threads)
    scoring: list[float] = []

    def reached(tensor: CPTensor) -> bool:
        began = budget.elapsed
        error = relative_error(tensor.predict(cells), truth)
        scoring.append(budget.elapsed - began)
        return error <= job.target

    with single_threaded_blas(), stopwatch(job.key.time_limit) as budget:
        tensor, row = job.measured(
            lambda: ridge_als(
                Observations(indices, values, job.problem.shape), setting, budget, reached
            )
        )
    return replace(
        row,
        outcome=Outcome.TIME_LIMIT if budget.exhausted else Outcome.DONE,
        setting=f"{len(scoring)} sweeps",
        seconds=row.seconds and row.seconds - sum(scoring),
        error=relative_error(tensor.predict(cells), truth),
    )


def _from_parquet(job: ScaleJob, scratch: Path) -> Row:
    job.problem.write_parquet(scratch / "table")
    return job.fitted(lambda: scratch / "table")


def _on_cluster(job: ScaleJob, scratch: Path) -> Row:
    """Starting up, which includes a first small fit that loads the kernels, is timed apart."""
    job.problem.write_parquet(scratch / "table")
    PlantedTensor(4000, (8,) * len(job.problem.shape)).write_parquet(scratch / "small")
    start = time.perf_counter()
    with connect(job.scheduler, job.key.threads) as client:
        for number in range(1, len(client.nthreads())):  # a file for each worker
            (scratch / "small" / f"{number:06}.parquet").hardlink_to(
                scratch / "small" / "000000.parquet"
            )
        with warnings.catch_warnings(action="ignore"):
            complete(scratch / "small", scheduler=client, time_limit=0)
        starting = time.perf_counter() - start
        row = job.fitted(lambda: scratch / "table", scheduler=client)
        peaks = [peak or math.nan for peak in client.run(peak_megabytes).values()]
    own = peak_megabytes() or math.nan
    setting = f"{len(peaks)} workers of at most {max(peaks):,.0f} MB, a client of {own:,.0f} MB"
    return replace(row, setup_seconds=starting, setting=setting)


def _reading(read: Callable[[Path], object], job: ScaleJob, scratch: Path) -> Row:
    job.problem.write_csv(scratch / "table.csv")
    return job.measured(lambda: read(scratch / "table.csv"))[1]


@dataclass(frozen=True)
class Method:
    """Its time is also given as a multiple of that of the method ``beside``."""

    title: str
    measure: Callable[[ScaleJob, Path], Row]
    beside: str = ""


_read_dataset = partial(read_dataset, settings=ReadSettings())
METHODS = {
    "gaugeopt": Method("gaugeopt, from arrays", _in_memory, "als"),
    "als": Method("ridge ALS, from arrays", _als),
    "parquet": Method("gaugeopt, from Parquet", _from_parquet),
    "cluster": Method("gaugeopt, on a cluster", _on_cluster, "parquet"),
    "csv": Method("gaugeopt reads a CSV", partial(_reading, _read_dataset), "pandas"),
    "pandas": Method("pandas reads a CSV", partial(_reading, pd.read_csv)),
}
