"""``gaugeopt bench real``: accuracy on real tensors, beside other methods."""

from pathlib import Path
from typing import Annotated

import typer

from gaugeopt.cli import bench_common as common
from gaugeopt.cli import flags
from gaugeopt.cli.bench_common import WHAT, WHO, count, names, seconds
from gaugeopt.cli.flags import MODEL, Text, Texts, flag
from gaugeopt.cli.reading import reading_flags
from gaugeopt.cli.terminal import say
from gaugeopt.errors import InputError
from gaugeopt.io.settings import ReadSettings

_TRAIN_SHARES = [0.1, 0.3]
_TRAIN = "The share of known cells to fit. The rest is the test. Repeatable."
_TIME = "The mode for runs and for interpolation. gaugeopt is not told."
_VARIABLES = "The mode whose slices have their own units, for the error and the other methods."
_METHODS = (
    "gaugeopt, paper, als, silrtc, tncp, tensorly, logistic, means, interpolation, knn, mice or "
    "missforest."
)


@reading_flags()
def real(
    context: typer.Context,
    *,
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            help="Any file that complete reads, or an .npz with its own split.",
            show_default="TensorLy's IL-2 tensor",
        ),
    ] = None,
    train: Annotated[
        list[float] | None, flag(WHAT, _TRAIN, metavar="SHARE", show_default="0.1 and 0.3")
    ] = None,
    ordered: Annotated[
        Texts, flag(MODEL, "An ordered mode, by name or number. Repeatable.", metavar="MODE")
    ] = None,
    runs: Annotated[
        int | None, count(WHAT, "Make the gaps in runs of this many steps of time.", min=2)
    ] = None,
    whole_steps: Annotated[
        bool, flag(WHAT, "Make each gap in all series at once.", "--whole-steps")
    ] = False,
    time: Annotated[
        Text, flag(MODEL, _TIME, metavar="MODE", show_default="the mode whose labels are times")
    ] = None,
    variables: Annotated[
        Text, flag(MODEL, f"{_VARIABLES} gaugeopt is not told.", metavar="MODE")
    ] = None,
    method: Annotated[Texts, names(WHO, _METHODS)] = None,
    repetitions: Annotated[int, count(WHAT, "Seeds, each with its own split.")] = 1,
    baseline_repetitions: common.BaselineRepetitions = None,
    first_seed: common.FirstSeed = 0,
    time_limit: Annotated[float, seconds("each fit")] = 60.0,
    baseline_time_limit: common.BaselineTimeLimit = None,
    memory_limit: common.MemoryLimit = 4.0,
    threads: common.Threads = None,
    output: common.Folder = common.DEFAULT_FOLDER,
    scheduler: common.Scheduler = None,
    settings: ReadSettings,
) -> None:
    """Predict held-out cells of real tensors, beside other methods on the same cells."""
    from gaugeopt.bench.methods import OURS, TITLES, Comparison, Terms, chosen
    from gaugeopt.bench.real import summary
    from gaugeopt.bench.real.jobs import jobs_of
    from gaugeopt.bench.real.splits import Design, sources
    from gaugeopt.bench.tables import footnotes, write_page

    methods, ours = chosen(method, TITLES, "method"), Terms(repetitions, time_limit)
    theirs = Terms(baseline_repetitions or repetitions, baseline_time_limit or time_limit)
    comparison = Comparison(methods, ours, theirs, first_seed, memory_limit, threads)
    for share in train or ():
        if not 0 < share < 1:
            raise InputError(f"--train lies between 0 and 1, such as 0.3, and not at {share:g}")
    paths: list[Path | None] = [*files] if files else [None]
    design = Design(time, variables, runs, whole_steps)
    jobs = [
        job
        for path in paths
        for source in sources(path, settings, train or _TRAIN_SHARES, design)
        for job in jobs_of(source, comparison, flags.split_names(ordered))
    ]
    if not jobs:
        raise InputError(
            "no method suits this data: logistic needs values that are all 0 or 1, and "
            "interpolation needs a mode of times, which --time names"
        )
    if methods == (OURS,):
        common.warn_of_idle(context, "without a baseline", *common.FOR_BASELINES)
    if OURS not in methods:
        common.warn_of_idle(context, "without --method gaugeopt", "ordered")
    reading = (*vars(settings), "missing_value")
    if not files:
        common.warn_of_idle(context, "without a file", *reading)
    elif all(job.source.test is not None for job in jobs):
        common.warn_of_idle(context, "on a file with its own split", "train", *reading)
    rows = common.run_with_progress(jobs, output / "real.csv", scheduler)
    page = [*summary.paragraphs(rows), comparison.describe(), footnotes(rows)]
    say(write_page(output / "real.md", *page))
    summary.draw(rows, output / "real.png")
    say(f"Rows, the table and the plot are in {output}.", aside=True)
