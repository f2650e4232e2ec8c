"""``gaugeopt bench scale``: time and memory with millions of observations."""

from itertools import product
from typing import Annotated

import typer

from gaugeopt.cli import bench_common as common
from gaugeopt.cli import flags
from gaugeopt.cli.bench_common import WHAT, WHO, count, names, seconds
from gaugeopt.cli.flags import RUNNING, Text, Texts, flag
from gaugeopt.cli.terminal import say

_USUAL_METHODS = ["gaugeopt", "als"]
_METHODS = "To fit: gaugeopt, als, parquet or cluster. To read: csv or pandas."
_SKEW = "Slice k is observed in proportion to 1 / k^skew."


def scale(
    context: typer.Context,
    *,
    observations: Annotated[
        list[float] | None, count(WHAT, "Such as 1e7. Repeatable.", "1e6", min=1000, max=10**12)
    ] = None,
    shape: Annotated[
        Text, flag(WHAT, "Mode lengths.", metavar="N,N,...", show_default="N/100,N/1000,50")
    ] = None,
    skew: Annotated[float, flag(WHAT, _SKEW, metavar="X", min=0, max=10)] = 0.0,
    method: Annotated[Texts, names(WHO, _METHODS, " and ".join(_USUAL_METHODS))] = None,
    target: Annotated[
        float, flag(WHO, "The error at which ALS stops.", metavar="X", min=0)
    ] = 0.004,
    repetitions: Annotated[int, count(WHAT, "Seeds, each with its own tensor.")] = 1,
    first_seed: common.FirstSeed = 0,
    time_limit: Annotated[float, seconds("each fit")] = 60.0,
    threads: common.Threads = None,
    output: common.Folder = common.DEFAULT_FOLDER,
    scheduler: Annotated[
        str, flag(RUNNING, "For the method cluster. Its workers must see DIR.", metavar="ADDRESS")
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

    methods = chosen(method or _USUAL_METHODS, METHODS, "method")
    for idle, owner in (("target", "als"), ("scheduler", "cluster")):
        if owner not in methods:
            common.warn_of_idle(context, f"without --method {owner}", idle)
    if {"csv", "pandas"} & set(methods):
        common.warn_of_idle(context, "on reading a CSV", "threads", "time_limit")
    lengths = checked_shape(given) if (given := flags.shape(shape)) else None
    threads = threads or available_threads()
    tasks = {"als": f"to {target:g}", "cluster": scheduler}
    jobs, seeds = [], range(first_seed, first_seed + repetitions)
    for size, seed, name in product(map(int, observations or [10**6]), seeds, methods):
        problem = PlantedTensor(size, lengths or usual_shape(size), skew, seed)
        key = Key("scale", problem.name, tasks.get(name, ""), name, seed, time_limit, threads)
        jobs.append(ScaleJob(key, problem, target, output, scheduler))
    rows = common.run_with_progress(jobs, output / "scale.csv", None)
    say(write_page(output / "scale.md", *summary.paragraphs(rows, target), footnotes(rows)))
    say(f"Rows and the table are in {output}.", aside=True)
