"""Run benchmark jobs here or on a Dask cluster, and write each one's row as it ends."""

from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Protocol

from gaugeopt.backends import LicenceLimitError
from gaugeopt.bench.rows import (
    LICENCE_LIMIT,
    Key,
    Outcome,
    Row,
    RowFile,
    describe_machine,
    describe_versions,
)
from gaugeopt.errors import GaugeoptError
from gaugeopt.runtime.scheduler import connect


class Job(Protocol):
    """One measurement. It holds all the data that it needs, since it may be sent to a cluster."""

    @property
    def key(self) -> Key: ...

    def run(self) -> Row: ...


Watcher = Callable[[Row, int, int], None]
"""Is told each new row, how many of the jobs now have one, and how many jobs there are."""


def run_jobs(
    jobs: Iterable[Job], path: Path, scheduler: str | None = None, watch: Watcher | None = None
) -> list[Row]:
    """One row for each distinct job, in their order. Jobs with a row in ``path`` are not run."""
    wanted = {job.key: job for job in jobs}
    file = RowFile(path)
    pending = [job for key, job in wanted.items() if key not in file.rows]
    if pending:
        rows = _on_cluster(pending, scheduler) if scheduler else (_run(job) for job in pending)
        with closing(rows):
            for count, row in enumerate(rows, start=len(wanted) - len(pending) + 1):
                file.add(row)
                if watch is not None:
                    watch(row, count, len(wanted))
    return [file.rows[key] for key in wanted]


def _run(job: Job) -> Row:
    """The job's row, whatever goes wrong, marked with where and when it ran."""
    try:
        row = job.run()
    except Exception as error:
        row = row_of_error(job.key, error)
    date = datetime.now(UTC).isoformat(timespec="seconds")
    return replace(row, date=date, machine=describe_machine(), versions=describe_versions())


def row_of_error(key: Key, error: Exception) -> Row:
    if isinstance(error, MemoryError):
        return Row(key, Outcome.MEMORY_LIMIT, str(error) or "out of memory")
    if isinstance(error, LicenceLimitError):
        return Row(key, Outcome.REFUSED, str(error), LICENCE_LIMIT)
    if isinstance(error, ModuleNotFoundError):
        return Row(key, Outcome.UNAVAILABLE, f'{error}; pip install ".[bench]" in the checkout')
    reason = str(error) if isinstance(error, GaugeoptError) else f"{type(error).__name__}: {error}"
    return Row(key, Outcome.FAILED, reason)


def _on_cluster(jobs: list[Job], address: str) -> Generator[Row, None, None]:
    """Dask gives a lost worker's job to another. Only this process writes, one row a job."""
    with connect(address) as client:
        from distributed import KilledWorker, as_completed

        futures = {client.submit(_run, job, pure=False): job.key for job in jobs}
        for future in as_completed(futures, loop=client.loop):
            key = futures.pop(future)
            try:
                row = future.result()
            except KilledWorker:
                row = Row(key, Outcome.CRASHED, "every worker that took this job died")
            except Exception as error:  # not the job's own, which are rows already
                raise GaugeoptError(
                    f"the Dask cluster at {address} failed. Check that it is up and has this "
                    f"version of gaugeopt, and run again to go on. {type(error).__name__}: {error}"
                ) from None
            yield row
