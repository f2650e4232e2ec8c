"""The result rows that all benchmarks share, and the CSV file that lets a run resume."""

import csv
import os
import platform
from collections.abc import Iterable
from dataclasses import dataclass, fields
from enum import StrEnum
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, TextIO, get_args

from gaugeopt.errors import InputError
from gaugeopt.io.files.atomic import atomic_path
from gaugeopt.io.files.formulas import guard, unguard
from gaugeopt.report.text import showable
from gaugeopt.runtime.resources import available_threads

_PACKAGES = (
    *("gaugeopt", "numpy", "scipy", "numba", "pyomo"),
    *("highspy", "gurobipy", "ortools", "pyscipopt", "tensorly", "scikit-learn"),
)


class Outcome(StrEnum):
    """How a job ended. After the first four its row holds measurements; otherwise a reason."""

    DONE = "done"
    TIME_LIMIT = "time_limit"
    UNSOLVED = "unsolved"
    """A solver ended in time, as at a node limit, and its value and bound leave the call open."""
    REFUTED = "refuted"
    """A solver's bound lies below the value of an atom."""
    MEMORY_LIMIT = "memory_limit"
    REFUSED = "refused"
    """Past a licence or size limit, or a kind of problem that the method does not take."""
    UNAVAILABLE = "unavailable"
    """A package that the method needs is not installed."""
    FAILED = "failed"
    CRASHED = "crashed"
    HUNG = "hung"

    @property
    def words(self) -> str:
        return self.replace("_", " ")


LICENCE_LIMIT = "licence limit"
"""The ``setting`` of a row that a licence refused, which is no failing of the method."""

# These cost nothing to find out again, and the user may have seen to the cause.
_TRIED_AGAIN = (Outcome.MEMORY_LIMIT, Outcome.REFUSED, Outcome.UNAVAILABLE)


@dataclass(frozen=True)
class Key:
    """What identifies a job. A resumed run skips the jobs whose keys are in the file."""

    benchmark: str
    instance: str
    task: str
    method: str
    seed: int
    time_limit: float
    threads: int
    seed_shift: int = 0  # a solver's seed, less that of the instance


@dataclass(frozen=True)
class Row:
    """One job's result. Measurements that do not apply to it are None."""

    key: Key
    outcome: Outcome
    reason: str = ""
    setting: str = ""
    seconds: float | None = None
    setup_seconds: float | None = None
    error: float | None = None
    rmse: float | None = None
    coverage: float | None = None
    value: float | None = None
    bound: float | None = None
    nodes: int | None = None
    peak_megabytes: float | None = None
    date: str = ""
    machine: str = ""
    versions: str = ""
    mae: float | None = None
    scaled_error: float | None = None
    average_precision: float | None = None
    rows: int | None = None
    columns: int | None = None
    trace: str = ""


# New columns go after those of earlier releases, even if they belong to the key.
COLUMNS = [field.name for field in (*fields(Key)[:-1], *fields(Row)[1:], fields(Key)[-1])]


class RowFile:
    """A CSV file that grows by one whole line a job. ``rows`` holds the jobs not to run again."""

    def __init__(self, path: Path) -> None:
        self.path = path
        found = read_rows(path) if path.exists() else []
        self.rows = {row.key: row for row in found if row.outcome not in _TRIED_AGAIN}
        write_rows(path, self.rows.values())  # without the half line that a kill may have left

    def add(self, row: Row) -> None:
        self.rows[row.key] = row
        with self.path.open("a", encoding="utf-8") as file:
            _write(file, [row])
            file.flush()
            os.fsync(file.fileno())


def write_rows(path: Path, rows: Iterable[Row]) -> None:
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        file.write(",".join(COLUMNS) + "\n")
        _write(file, rows)


def _write(file: TextIO, rows: Iterable[Row]) -> None:
    for row in rows:
        cells = map((vars(row.key) | vars(row)).get, COLUMNS)
        texts = (guard(showable(cell)) if isinstance(cell, str) else cell for cell in cells)
        csv.writer(file, lineterminator="\n").writerow(texts)


def read_rows(path: Path) -> list[Row]:
    try:
        lines = path.read_text(encoding="utf-8-sig", errors="replace").split("\n")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    header = lines[0].split(",")
    # A file from an earlier release lacks some of the columns after "versions".
    first = COLUMNS[: COLUMNS.index("versions") + 1]
    if lines != [""] and (header[: len(first)] != first or not set(header) <= set(COLUMNS)):
        raise InputError(f"{path} exists and does not hold benchmark rows; name another --output")
    rows = []
    for number, texts in enumerate(csv.reader(lines[1:-1]), start=2):
        try:
            if texts:
                cells = dict(zip(header, texts, strict=True))
                rows.append(Row(Key(**_parsed(Key, cells)), **_parsed(Row, cells)))
        except ValueError:
            raise InputError(f"line {number} of {path} is damaged; delete that line") from None
    return rows


def _parsed(kind: type[Key | Row], cells: dict[str, str]) -> dict[str, Any]:
    values = {}
    for field in fields(kind):
        if field.name in cells:
            text, optional = unguard(cells[field.name]), get_args(field.type)
            convert: Any = optional[0] if optional else field.type
            values[field.name] = None if optional and not text else convert(text)
    return values


@cache
def describe_machine() -> str:
    processor = platform.processor() or platform.machine()
    information = Path("/proc/cpuinfo")
    for line in information.read_text().splitlines() if information.exists() else ():
        if line.startswith("model name"):
            processor = line.partition(":")[2].strip()
            break
    return f"{processor}, {available_threads()} cores, {platform.system()}"


@cache
def describe_versions() -> str:
    versions = [f"Python {platform.python_version()}"]
    for package in _PACKAGES:
        try:
            versions.append(f"{package} {metadata.version(package)}")
        except metadata.PackageNotFoundError:
            continue
    return ", ".join(versions)
