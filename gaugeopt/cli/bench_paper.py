"""``gaugeopt bench paper``: the paper's experiments, and the headline table."""

import math
from typing import Annotated

import typer

from gaugeopt.cli import bench_common as common
from gaugeopt.cli.bench_common import WHAT, WHO, count, names, seconds
from gaugeopt.cli.flags import Texts, flag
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
        Texts, names(WHAT, "headline, dimension, order, sample6 or sample7.")
    ] = None,
    method: Annotated[Texts, names(WHO, "gaugeopt, paper, als, silrtc, tncp or tensorly.")] = None,
    quick: Annotated[
        bool, flag(WHAT, "Fewer points, once each, with a short time limit.", "--quick")
    ] = False,
    rank: Annotated[int | None, count(WHAT, "Atoms in each tensor.", "10", max=_MAX_RANK)] = None,
    noise: Annotated[
        float | None,
        flag(
            WHAT,
            "Standard deviation of the noise on each sample. The values lie within ±1.",
            metavar="X",
            callback=_not_negative,
            show_default="the experiment's own",
        ),
    ] = None,
    repetitions: Annotated[
        int | None, count(WHAT, "Random instances for each point.", f"{_REPETITIONS}, quick 1")
    ] = None,
    baseline_repetitions: common.BaselineRepetitions = None,
    first_seed: common.FirstSeed = 0,
    time_limit: Annotated[
        float | None, seconds("each fit", f"{_TIME_LIMIT:g}, quick {_QUICK_TIME_LIMIT:g}")
    ] = None,
    baseline_time_limit: common.BaselineTimeLimit = None,
    memory_limit: common.MemoryLimit = 4.0,
    threads: common.Threads = None,
    output: common.Folder = common.DEFAULT_FOLDER,
    scheduler: common.Scheduler = None,
) -> None:
    """Recover the paper's random tensors, against its algorithm and its baselines."""
    from gaugeopt.bench.methods import OURS, Comparison, Terms, chosen
    from gaugeopt.bench.paper.experiments import EXPERIMENTS, METHODS
    from gaugeopt.bench.paper.jobs import jobs_of
    from gaugeopt.bench.paper.summary import ExperimentRows
    from gaugeopt.bench.tables import footnotes, write_page

    repetitions = repetitions or (1 if quick else _REPETITIONS)
    time_limit = time_limit or (_QUICK_TIME_LIMIT if quick else _TIME_LIMIT)
    methods, ours = chosen(method, METHODS, "method"), Terms(repetitions, time_limit)
    theirs = Terms(baseline_repetitions or repetitions, baseline_time_limit or time_limit)
    comparison = Comparison(methods, ours, theirs, first_seed, memory_limit, threads)
    if methods == (OURS,):
        common.warn_of_idle(context, "without a baseline", *common.FOR_BASELINES)
    asked = chosen(experiment, EXPERIMENTS, "experiment")
    wanted = {name: EXPERIMENTS[name].planted(rank, noise) for name in asked}
    if quick:
        wanted = {name: whole.shortened() for name, whole in wanted.items()}
    jobs = {name: jobs_of(each, comparison) for name, each in wanted.items()}
    every_job = [job for name in asked for job in jobs[name]]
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
