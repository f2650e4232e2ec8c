"""``gaugeopt predict``: a saved model's values in the cells that a file lists."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from gaugeopt.cli import flags
from gaugeopt.cli.reading import reading_flags
from gaugeopt.cli.terminal import say
from gaugeopt.errors import InputError
from gaugeopt.io.files.atomic import check_destinations
from gaugeopt.io.settings import ReadSettings, no_effect

if TYPE_CHECKING:
    from gaugeopt.api.fit import Fit
    from gaugeopt.io.dataset import Mode
    from gaugeopt.io.filling import Filling


@reading_flags(without=["value", "modes", "layout", "missing_value", "mask", "shape", "date_order"])
def predict(
    *,
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A file of complete --model.")],
    cells: Annotated[
        str,
        typer.Argument(
            metavar="CELLS",
            help="A table with a column for each mode, a folder of Parquet files, tns, or npy of "
            "shape (n, p). - is stdin.",
        ),
    ],
    output: Annotated[
        str,
        flags.flag(flags.WRITING, "The predictions. - is stdout.", "--output", "-o", metavar="OUT"),
    ] = "-",
    interval: flags.Interval = None,
    fill_unobserved: flags.FillUnobserved = False,
    output_format: flags.OutputFormat = None,
    scheduler: flags.Scheduler = None,
    settings: ReadSettings,
) -> None:
    """Predict chosen cells from a saved model."""
    if scheduler is None:
        check_destinations([model, cells], [("-o", output)])
    elif not os.path.isdir(cells) or output == "-" or output_format not in (None, "parquet"):
        raise InputError("with --scheduler, CELLS and -o are both folders of Parquet files")

    from gaugeopt.api.fit import load
    from gaugeopt.io.dataset import counted
    from gaugeopt.io.filling import Filling

    fit = load(model)
    if interval is not None:
        fit.predict_interval([], interval)  # refuses a model that cannot give any
    filling = Filling(fill_unobserved=fill_unobserved, interval=interval, listed_only=True)
    if scheduler is None:
        count, blind, paths = _write_file(
            fit, model, cells, output, output_format, filling, settings
        )
    else:
        from gaugeopt.cluster.predict import predict_folder
        from gaugeopt.io.formats.parquet import PARQUET
        from gaugeopt.io.read import unheeded

        if settings.format not in (None, PARQUET.name):
            _warn(no_effect("on a cluster, which reads only Parquet", ["--format"]))
        modes = _counted_from(fit._record.dataset.modes, settings.index_base)
        _warn(unheeded(replace(PARQUET, heeds=()), settings, modes))
        record = replace(fit._record, dataset=replace(fit._record.dataset, modes=modes))
        count, blind = predict_folder(record, cells, output, filling, scheduler).tolist()
        paths = [output]
    if output != "-":
        say(f"Wrote {counted(count, 'prediction')} to {', '.join(paths)}.")
    if blind:
        fate = "given the average slice" if fill_unobserved else "left empty (--fill-unobserved)"
        _warn([f"{counted(blind, 'cell')} in slices never observed: {fate}."])


def _warn(messages: Sequence[str]) -> None:
    for message in messages:
        say(f"Warning: {message}", aside=True)


def _counted_from(modes: Sequence["Mode"], first: int | None) -> tuple["Mode", ...]:
    return tuple(mode if first is None else replace(mode, first=first) for mode in modes)


def _write_file(
    fit: "Fit",
    model: str,
    cells: str,
    output: str,
    output_format: str | None,
    filling: "Filling",
    settings: ReadSettings,
) -> tuple[int, int, Sequence[str]]:
    """Returns how many cells were written, how many of them are not covered, and the files."""
    from gaugeopt.io.formats import registry
    from gaugeopt.io.queries import read_cells
    from gaugeopt.io.read import unheeded
    from gaugeopt.io.write import Output

    asked = read_cells(cells, fit.modes, fit.value_name, settings)
    assert asked.listing is not None
    read_as = fit.modes if asked.format == "npy" else _counted_from(fit.modes, settings.index_base)
    _warn(unheeded(registry.named(asked.format), settings, read_as))
    if (
        output == "-"
        and output_format is None
        and asked.format in ("npy", "xlsx", "xls", "parquet")
    ):
        output_format = "csv"
    modes = fit.modes
    if asked.format in ("tns", "sptensor"):
        modes = _counted_from(modes, 1 if settings.index_base is None else settings.index_base)
    dataset = replace(fit._record.dataset, modes=modes, original=asked)
    planned = Output.plan(output, dataset, filling, output_format)
    check_destinations([model, cells], [("-o", path) for path in planned.paths])
    planned.write(fit)
    covered = fit.covers(asked.listing.cells(asked.listing.indices))
    return planned.cells, int((~covered).sum()), planned.paths
