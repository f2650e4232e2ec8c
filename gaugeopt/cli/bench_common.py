"""What the benchmark commands share: options, the output folder, and progress."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gaugeopt.cli.terminal import INTERRUPTED, say
from gaugeopt.errors import InputError

if TYPE_CHECKING:
    from gaugeopt.bench.executor import Job
    from gaugeopt.bench.rows import Row

DEFAULT_FOLDER = Path("gaugeopt-bench")
FOR_BASELINES = ("baseline_repetitions", "baseline_time_limit", "memory_limit")


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter(f"it must be a positive number, not {value}")
    return value


Folder = Annotated[
    Path,
    typer.Option(
        "--output",
        "-o",
        metavar="DIR",
        help="For rows, tables and plots. Rows already there are kept, not run again.",
    ),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the jobs on this Dask cluster.")
]
FirstSeed = Annotated[int, typer.Option(min=0, help="Repetitions count their seeds from here.")]
Threads = Annotated[int | None, typer.Option(min=1, help="Cores for each job.", show_default="all")]
Methods = Annotated[
    list[str] | None,
    typer.Option(
        "--method",
        metavar="NAME",
        show_default="all",
        help="gaugeopt, paper, als, silrtc, tncp or tensorly. Repeatable.",
    ),
]
BaselineRepetitions = Annotated[
    int | None,
    typer.Option(min=1, help="For every method but gaugeopt.", show_default="--repetitions"),
]
BaselineTimeLimit = Annotated[
    float | None,
    typer.Option(
        callback=_positive, help="For every method but gaugeopt.", show_default="--time-limit"
    ),
]
MemoryLimit = Annotated[
    float,
    typer.Option(
        callback=_positive, help="Gigabytes. A dense baseline that needs more is skipped."
    ),
]


def time_limit_option(what: str, default: str | bool = True) -> typer.models.OptionInfo:
    return typer.Option(callback=_positive, help=f"Seconds for each {what}.", show_default=default)


def warn_of_idle(context: typer.Context, why: str, *names: str) -> None:
    """Warn that those of these parameters which the user has set do nothing, and ``why``."""
    for flag in context.command.params:
        if flag.name in names and context.params[flag.name] not in (flag.default, (), []):
            say(f"Warning: {flag.opts[0]} has no effect {why}.", aside=True)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise InputError(f"{folder} is a file, and a folder is needed") from None
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None


def run_with_progress(jobs: Iterable["Job"], path: Path, scheduler: str | None) -> list["Row"]:
    """Run the jobs that have no row in ``path``, with a line on stderr for each."""
    from gaugeopt.bench.executor import run_jobs

    make_folder(path.parent)
    try:
        return run_jobs(jobs, path, scheduler, _show)
    except KeyboardInterrupt:
        say(f"Stopped. Finished jobs are in {path}; run again to go on.", aside=True)
        raise typer.Exit(INTERRUPTED) from None


def _show(row: "Row", count: int, total: int) -> None:
    from gaugeopt.bench.tables import figure

    key = row.key
    seed = f"seed {key.seed}" + f"+{key.seed_shift}" * bool(key.seed_shift)
    what = ", ".join(filter(None, [key.instance, key.task, seed, key.method]))
    how = [row.outcome.replace("_", " ")]
    how.append(row.reason if row.seconds is None else f"{figure(row.seconds)} s")
    measured = {"error": row.error, "value": row.value, "bound": row.bound}
    how += [f"{name} {figure(number)}" for name, number in measured.items() if number is not None]
    say(f"[{count}/{total}] {what}: {', '.join(filter(None, how))}", aside=True)
