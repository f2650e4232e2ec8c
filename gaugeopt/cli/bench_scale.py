"""``gaugeopt bench scale``: time and memory with millions of observations."""

import re
from typing import Annotated

import typer

from gaugeopt.cli import bench_common as common
from gaugeopt.cli.terminal import say
from gaugeopt.errors import InputError

_USUAL_METHODS = ["gaugeopt", "als"]


def scale(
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
    from gaugeopt.bench.rows import Key
    from gaugeopt.bench.scale import summary
    from gaugeopt.bench.scale.jobs import METHODS, ScaleJob
    from gaugeopt.bench.scale.problem import PlantedTensor, usual_shape
    from gaugeopt.bench.tables import footnotes, write_page
    from gaugeopt.runtime.resources import available_threads
    from gaugeopt.tensors.observations import checked_shape

    if unknown := [name for name in method or () if name not in METHODS]:
        raise InputError(f"there is no method {unknown[0]!r}: choose from {', '.join(METHODS)}")
    if shape is not None and not re.fullmatch(r"\d{1,30}([,x]\d{1,30})*", shape):
        raise InputError(f"--shape takes whole numbers, as in 5000,2000, not {shape!r}")
    lengths = shape and checked_shape([int(length) for length in re.split("[,x]", shape)])
    tasks = {"als": f"to {target:g}", "cluster": scheduler}
    jobs = []
    for count in map(int, observations or [10**6]):
        for seed in range(first_seed, first_seed + repetitions):
            problem = PlantedTensor(count, lengths or usual_shape(count), skew, seed)
            for name in method or _USUAL_METHODS:
                key = Key(
                    "scale",
                    problem.name,
                    tasks.get(name, ""),
                    name,
                    seed,
                    time_limit,
                    threads or available_threads(),
                )
                jobs.append(ScaleJob(key, problem, target, output, scheduler))
    rows = common.run_with_progress(jobs, output / "scale.csv", None)
    say(write_page(output / "scale.md", *summary.paragraphs(rows, target), footnotes(rows)))
    say(f"Rows and the table are in {output}.", aside=True)
