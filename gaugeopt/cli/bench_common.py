"""What the benchmark commands share: options, the output folder, and progress."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gaugeopt.cli.flags import RUNNING, WRITING, Text, flag
from gaugeopt.cli.terminal import INTERRUPTED, say
from gaugeopt.errors import InputError

if TYPE_CHECKING:
    from gaugeopt.bench.executor import Job
    from gaugeopt.bench.rows import Row

WHO, WHAT = "Contestants", "Instances"  # groups of flags in --help
DEFAULT_FOLDER = Path("gaugeopt-bench")
FOR_BASELINES = ("baseline_repetitions", "baseline_time_limit", "memory_limit")


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter(f"it must be a positive number, not {value}")
    return value


def names(panel: str, text: str, default: str = "all") -> Any:
    return flag(panel, f"{text} Repeatable.", metavar="NAME", show_default=default)


def count(panel: str, text: str, default: str | bool = True, **limits: int) -> Any:
    return flag(panel, text, metavar="N", show_default=default, **{"min": 1} | limits)


def seconds(text: str, default: str | bool = True) -> Any:
    return flag(
        RUNNING, f"Seconds for {text}.", metavar="S", callback=_positive, show_default=default
    )


_KEPT = "For rows, tables and plots. Rows already there are kept, not run again."
_SKIPPED = "A dense baseline that needs more is skipped."
Folder = Annotated[Path, flag(WRITING, _KEPT, "--output", "-o", metavar="DIR")]
Scheduler = Annotated[Text, flag(RUNNING, "Run the jobs on this Dask cluster.", metavar="ADDRESS")]
FirstSeed = Annotated[int, count(WHAT, "Repetitions count their seeds from here.", min=0)]
Threads = Annotated[int | None, count(RUNNING, "Cores for each job.", "all")]
BaselineRepetitions = Annotated[int | None, count(WHAT, "For all but gaugeopt.", "--repetitions")]
BaselineTimeLimit = Annotated[float | None, seconds("all but gaugeopt", "--time-limit")]
MemoryLimit = Annotated[float, flag(RUNNING, _SKIPPED, metavar="GB", callback=_positive)]


def warn_of_idle(context: typer.Context, why: str, *idle: str) -> None:
    """Warn that those of these parameters which the user has set do nothing, and ``why``."""
    for each in context.command.params:
        if each.name in idle and context.params[each.name] not in (each.default, (), []):
            say(f"Warning: {each.opts[0]} has no effect {why}.", aside=True)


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


def _show(row: "Row", done: int, total: int) -> None:
    from gaugeopt.bench.tables import figure

    key = row.key
    seed = f"seed {key.seed}" + f"+{key.seed_shift}" * bool(key.seed_shift)
    what = ", ".join(filter(None, [key.instance, key.task, seed, key.method]))
    how = [row.outcome.words, row.reason if row.seconds is None else f"{figure(row.seconds)} s"]
    measured = {"error": row.error, "value": row.value, "bound": row.bound}
    how += [f"{name} {figure(number)}" for name, number in measured.items() if number is not None]
    say(f"[{done}/{total}] {what}: {', '.join(filter(None, how))}", aside=True)
