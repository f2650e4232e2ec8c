"""``gaugeopt bench oracle``: the backends on the same oracle calls."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gaugeopt.cli import bench_common as common
from gaugeopt.cli import flags
from gaugeopt.cli.bench_common import WHAT, WHO, count, names, seconds
from gaugeopt.cli.flags import RUNNING, WRITING, Texts, flag
from gaugeopt.cli.reading import reading_flags
from gaugeopt.cli.terminal import say
from gaugeopt.io.settings import ReadSettings

if TYPE_CHECKING:
    from gaugeopt.bench.oracle.jobs import OracleJob
    from gaugeopt.bench.oracle.objectives import Objective

# From where every backend has its proof at once, to where the paper's formulation has none.
_DEFAULT_SIZES = ("5^3:80", "6^3:150", "8^3:240")
# Sparse, and large enough for the MIP's bounds to beat a search through the signs.
_DEFAULT_TORI = ("14x14",)

# The groups of flags in --help.
_EXPORT = "Models for other solvers"
_KINDS = "Kinds of instance: each is repeatable, and with none a default set runs"

_BACKEND = 'A backend and any options of its own, as in "highs presolve=off".'
_FOR_SOLVING = (
    *("backend", "solver_option", "solver_seeds", "solver_log"),
    *("time_limit", "threads", "output", "scheduler"),
)
_MAXIMISED = (
    "They maximise. For CBC, GLPK or PuLP add --minimize: in an MPS file, CBC 2.10 and PuLP miss "
    "the sense and find a wrong optimum, and GLPK refuses it."
)
_MINIMISED = "They minimise the negated objective, so an optimum is minus the best atom's value."


class ModelFormat(StrEnum):
    MPS = "mps"
    LP = "lp"


@reading_flags(without=["date_order", "add_missing_steps"])
def oracle(
    context: typer.Context,
    *,
    backend: Annotated[Texts, names(WHO, _BACKEND, "all usable ones")] = None,
    formulation: Annotated[Texts, names(WHO, "shared or paper.", "both")] = None,
    solver_option: Annotated[
        Texts, flag(WHO, "For every backend. Repeatable.", metavar="KEY=VALUE")
    ] = None,
    size: Annotated[
        Texts,
        flag(_KINDS, "Gaussian values on random cells, as in 6x7x8:150.", metavar="SHAPE[:CELLS]"),
    ] = None,
    torus: Annotated[
        Texts, flag(_KINDS, "A spin glass as a sparse matrix, as in 12x12 or 6^3.", metavar="SIDES")
    ] = None,
    objective: Annotated[
        list[Path] | None, flag(_KINDS, "Your own tensor, as for norm --dual.", metavar="FILE")
    ] = None,
    recording: Annotated[
        list[Path] | None, flag(_KINDS, "A file of complete --record-oracle.", metavar="FILE")
    ] = None,
    calls: Annotated[
        int, count(WHAT, "Replay this many calls, evenly spaced. 0 is all.", min=0)
    ] = 4,
    nonnegative: Annotated[
        bool, flag(WHAT, "Use 0/1 atoms. A recording brings its own.", "--nonnegative")
    ] = False,
    seeds: Annotated[int, count(WHAT, "Draws of each random instance.")] = 1,
    first_seed: common.FirstSeed = 0,
    solver_seeds: Annotated[int, count(WHO, "Seeds for each solve, to show the spread.")] = 1,
    time_limit: Annotated[float, seconds("each solve")] = 5.0,
    threads: Annotated[int, count(RUNNING, "Cores for each solve.")] = 1,
    solver_log: Annotated[
        Path | None, flag(WRITING, "Keep each solver's own log of each call.", metavar="DIR")
    ] = None,
    export: Annotated[
        Path | None, flag(_EXPORT, "Write the models here, and solve nothing.", metavar="DIR")
    ] = None,
    export_format: Annotated[
        ModelFormat, flag(_EXPORT, "Their format.", metavar="mps|lp")
    ] = ModelFormat.MPS,
    minimize: Annotated[
        bool, flag(_EXPORT, "Negate the objective, for CBC, GLPK and PuLP.", "--minimize")
    ] = False,
    output: common.Folder = common.DEFAULT_FOLDER,
    scheduler: common.Scheduler = None,
    settings: ReadSettings,
) -> None:
    """Time the backends on the same oracle calls, and check their bounds against each other."""
    from gaugeopt.backends.registry import usable_backends
    from gaugeopt.bench.methods import chosen
    from gaugeopt.bench.oracle.contestants import contestants
    from gaugeopt.bench.oracle.export import write_models
    from gaugeopt.bench.oracle.jobs import jobs_of
    from gaugeopt.bench.oracle.questions import gather
    from gaugeopt.separation.mip.formulations import FORMULATIONS

    formulations = chosen(formulation, FORMULATIONS, "formulation")
    options = flags.solver_options(solver_option)
    rivals = [] if export else contestants(backend or usable_backends(), formulations, options)
    by_default = not (size or torus or objective or recording)
    if export:
        common.warn_of_idle(context, "with --export", *_FOR_SOLVING)
    else:
        common.warn_of_idle(context, "without --export", "export_format", "minimize")
    if not export and not any(rival.formulation in formulations for rival in rivals):
        common.warn_of_idle(context, "on these backends", "formulation")
    if not objective:
        common.warn_of_idle(context, "without --objective", *vars(settings), "missing_value")
    if not (recording or by_default):
        common.warn_of_idle(context, "without --recording", "calls")
    elif not (size or torus or objective or by_default):
        common.warn_of_idle(context, "on a recording", "nonnegative")
    questions = gather(
        sizes=_DEFAULT_SIZES if by_default else size or (),
        tori=_DEFAULT_TORI if by_default else torus or (),
        objectives=[_read_objective(path, settings) for path in objective or ()],
        recordings=[None] if by_default else recording or (),
        seeds=range(first_seed, first_seed + seeds),
        most_calls=calls,
        nonnegative=nonnegative,
    )
    if export is not None:
        common.make_folder(export)
        written = write_models(questions, formulations, export, export_format.value, minimize)
        say(f"Wrote {written} model{'s' * (written > 1)} and index.csv to {export}.")
        say(_MINIMISED if minimize else _MAXIMISED)
        return
    if solver_log is not None:
        common.make_folder(solver_log := solver_log.absolute())
        if (output / "oracle.csv").exists():
            say(f"Calls that have a row in {output} are not run again, so get no log.", aside=True)
    jobs = jobs_of(questions, rivals, solver_seeds, time_limit, threads, solver_log)
    common.run_with_progress(jobs, output / "oracle.csv", scheduler)
    _report(jobs, output)


def _read_objective(path: Path, settings: ReadSettings) -> "Objective":
    from gaugeopt.bench.oracle.objectives import of_dataset
    from gaugeopt.io.read import read_dataset
    from gaugeopt.report.summary import describe_reading

    dataset = read_dataset(path, settings)
    warnings = [f"Warning: {message}" for message in dataset.warnings]
    say("\n".join([*describe_reading(dataset), *warnings]), aside=True)
    return of_dataset(f"{path.name} {dataset.value_name}" if settings.value else path.name, dataset)


def _report(jobs: list["OracleJob"], folder: Path) -> None:
    from gaugeopt.bench.oracle import summary
    from gaugeopt.bench.oracle.pictures import Pictures
    from gaugeopt.bench.oracle.verdicts import Jury
    from gaugeopt.bench.rows import Outcome
    from gaugeopt.bench.tables import write_page

    jury = Jury((job.question for job in jobs), folder / "oracle.csv")
    rows = [jury.rows[key] for key in dict.fromkeys(job.key for job in jobs)]
    say(write_page(folder / "oracle.md", *summary.paragraphs(rows, jury)))
    pictures = Pictures(rows, list(dict.fromkeys(job.contestant for job in jobs)), jury)
    pictures.draw_profiles(folder / "oracle-profile.png")
    pictures.draw_progress(folder / "oracle-progress.png")
    say(f"Rows, tables and plots are in {folder}.", aside=True)
    if any(row.outcome == Outcome.REFUTED for row in rows):
        raise typer.Exit(1)
