"""``gaugeopt bench scale``: time and memory with millions of observations."""

from typing import Annotated

import typer

from gaugeopt.cli import bench_common as common
from gaugeopt.cli import flags
from gaugeopt.cli.terminal import say

_USUAL_METHODS = ["gaugeopt", "als"]


def scale(
    context: typer.Context,
    *,
    observations: Annotated[
        list[float] | None,
        typer.Option(
            min=1000, max=1e12, metavar="N", help="Such as 1e7. Repeatable.", show_default="1e6"
        ),
    ] = None,
    shape: Annotated[
        str | None,
        typer.Option(metavar="N,N,...", help="Mode lengths.", show_default="N/100,N/1000,50"),
    ] = None,
    skew: Annotated[
        float, typer.Option(min=0, max=10, help="Slice k is observed in proportion to 1 / k^skew.")
    ] = 0.0,
    method: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            show_default=" and ".join(_USUAL_METHODS),
            help="To fit: gaugeopt, als, parquet or cluster. To read: csv or pandas. Repeatable.",
        ),
    ] = None,
    target: Annotated[float, typer.Option(min=0, help="The error at which ALS stops.")] = 0.004,
    repetitions: Annotated[int, typer.Option(min=1, help="Seeds, each with its own tensor.")] = 1,
    first_seed: common.FirstSeed = 0,
    time_limit: Annotated[float, common.time_limit_option("fit")] = 60.0,
    threads: common.Threads = None,
    output: common.Folder = common.DEFAULT_FOLDER,
    scheduler: Annotated[
        str,
        typer.Option(metavar="ADDRESS", help="For the method cluster. Its workers must see DIR."),
    ] = "local",
) -> None:
    """Fit and read millions of observations, beside ridge ALS and pandas."""
    from gaugeopt.bench.methods import chosen
    from gaugeopt.bench.rows import Key
    from gaugeopt.bench.scale import summary
    from gaugeopt.bench.scale.jobs import METHODS, ScaleJob
    from gaugeopt.bench.scale.problem import PlantedTensor, usual_shape
    from gaugeopt.bench.tables import footnotes, write_page
    from gaugeopt.runtime.resources import available_threads
    from gaugeopt.tensors.observations import checked_shape

    names = chosen(method or _USUAL_METHODS, METHODS, "method")
    for flag, owner in (("target", "als"), ("scheduler", "cluster")):
        if owner not in names:
            common.warn_of_idle(context, f"without --method {owner}", flag)
    if {"csv", "pandas"} & set(names):
        common.warn_of_idle(context, "on reading a CSV", "threads", "time_limit")
    lengths = checked_shape(given) if (given := flags.shape(shape)) else None
    threads = threads or available_threads()
    tasks = {"als": f"to {target:g}", "cluster": scheduler}
    jobs = []
    for count in map(int, observations or [10**6]):
        for seed in range(first_seed, first_seed + repetitions):
            problem = PlantedTensor(count, lengths or usual_shape(count), skew, seed)
            for name in names:
                key = Key(
                    "scale", problem.name, tasks.get(name, ""), name, seed, time_limit, threads
                )
                jobs.append(ScaleJob(key, problem, target, output, scheduler))
    rows = common.run_with_progress(jobs, output / "scale.csv", None)
    say(write_page(output / "scale.md", *summary.paragraphs(rows, target), footnotes(rows)))
    say(f"Rows and the table are in {output}.", aside=True)
