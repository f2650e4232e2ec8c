"""``gaugeopt bench paper``: the paper's experiments, and the headline table."""

import math
from typing import Annotated

import typer

from gaugeopt.cli import bench_common as common
from gaugeopt.cli.terminal import say

_REPETITIONS, _TIME_LIMIT = 10, 20.0
_QUICK_TIME_LIMIT = 2.0
_MAX_RANK = 1000  # the baselines solve systems of this size for each slice


def _not_negative(value: float | None) -> float | None:
    if value is not None and not 0 <= value < math.inf:
        raise typer.BadParameter(f"it must be a number from 0 up, not {value}")
    return value


def paper(
    context: typer.Context,
    experiment: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="headline, dimension, order, sample6 or sample7. Repeatable.",
            show_default="all",
        ),
    ] = None,
    method: common.Methods = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Fewer points, once each, with a short time limit.")
    ] = False,
    rank: Annotated[
        int | None,
        typer.Option(min=1, max=_MAX_RANK, help="Atoms in each planted tensor.", show_default="10"),
    ] = None,
    noise: Annotated[
        float | None,
        typer.Option(
            callback=_not_negative,
            help="Standard deviation of the noise on each sample. The values lie within ±1.",
            show_default="the experiment's own",
        ),
    ] = None,
    repetitions: Annotated[
        int | None,
        typer.Option(
            min=1, help="Random instances for each point.", show_default=f"{_REPETITIONS}, quick 1"
        ),
    ] = None,
    baseline_repetitions: common.BaselineRepetitions = None,
    first_seed: common.FirstSeed = 0,
    time_limit: Annotated[
        float | None,
        common.time_limit_option("fit", f"{_TIME_LIMIT:g}, quick {_QUICK_TIME_LIMIT:g}"),
    ] = None,
    baseline_time_limit: common.BaselineTimeLimit = None,
    memory_limit: common.MemoryLimit = 4.0,
    threads: common.Threads = None,
    output: common.Folder = common.DEFAULT_FOLDER,
    scheduler: common.Scheduler = None,
) -> None:
    """Recover the paper's random tensors, against its algorithm and its baselines."""
    from gaugeopt.bench.methods import OURS, Comparison, chosen
    from gaugeopt.bench.paper.experiments import EXPERIMENTS
    from gaugeopt.bench.paper.jobs import jobs_of
    from gaugeopt.bench.paper.summary import ExperimentRows
    from gaugeopt.bench.tables import footnotes, write_page

    comparison = Comparison.of(
        method or [],
        first_seed,
        (repetitions or (1 if quick else _REPETITIONS), baseline_repetitions),
        (time_limit or (_QUICK_TIME_LIMIT if quick else _TIME_LIMIT), baseline_time_limit),
        memory_limit,
        threads,
    )
    if comparison.methods == (OURS,):
        common.warn_of_idle(context, "without a baseline", *common.FOR_BASELINES)
    names = chosen(experiment or [], EXPERIMENTS, "experiment")
    wanted = {name: EXPERIMENTS[name].planted(rank, noise) for name in names}
    if quick:
        wanted = {name: whole.shortened() for name, whole in wanted.items()}
    jobs = {name: jobs_of(each, comparison) for name, each in wanted.items()}
    every_job = [job for name in names for job in jobs[name]]
    found = {r.key: r for r in common.run_with_progress(every_job, output / "paper.csv", scheduler)}
    for name, each in wanted.items():
        rows = [found[job.key] for job in jobs[name]]
        if not rows:
            say(f"Experiment {name} compares only {', '.join(each.methods)}.", aside=True)
            continue
        results = ExperimentRows(each, rows)
        page = [f"### {each.title}", *results.paragraphs(), comparison.describe(), footnotes(rows)]
        say(write_page(output / f"paper-{name}.md", *page))
        if each.varies is not None:
            results.draw(output / f"paper-{name}.png")
    say(f"Rows, tables and plots are in {output}.", aside=True)
