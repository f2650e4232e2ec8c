"""The table and the plot of the real-data benchmark."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from gaugeopt.bench.methods import OURS, TITLES
from gaugeopt.bench.plots import line_style, plot_file
from gaugeopt.bench.real.jobs import LEVEL
from gaugeopt.bench.rows import Row
from gaugeopt.bench.tables import NOTHING, figure, median_rows, ratio, seconds_of, table_of
from gaugeopt.report.style import use_log_scale
from gaugeopt.report.text import showable

_ON_ALL = (
    "Figures are medians on the test cells. Seconds include all tuning, which sees the "
    "training cells only. † marks a method that the time limit cut short."
)
_ON_COLUMN = {
    "scaled RMSE": "Scaled RMSE is each variable's RMSE over its standard deviation, averaged.",
    "average precision": "Average precision is 1 if every one is ranked above every zero.",
    "error ratio": "The error ratio is a method's RMSE, scaled where units differ, over the least "
    "of the other methods', so below 1 is a win.",
    "time ratio": "The time ratio is its seconds over gaugeopt's.",
}


def paragraphs(rows: Sequence[Row]) -> list[str]:
    """The table, without the columns that no row has a figure for, and how to read it."""
    medians = list(median_rows(map(_with_tuning, rows)).values())
    figures = table_of([_line(row, medians) for row in medians], text_columns=2)
    header = figures.partition("\n")[0]
    notes = [note for column, note in _ON_COLUMN.items() if column in header]
    return [figures, " ".join([_ON_ALL, *notes])]


def _with_tuning(row: Row) -> Row:
    return replace(row, seconds=row.seconds and row.seconds + (row.setup_seconds or 0))


def _error(row: Row) -> float | None:
    """The error that methods are ranked by."""
    return row.rmse if row.scaled_error is None else row.scaled_error


def _line(row: Row, everyone: list[Row]) -> dict[str, str]:
    """One method's figures, beside those of the other methods on the same data."""

    def digits(value: float | None) -> str:
        return NOTHING if value is None else f"{value:.4g}"

    key = row.key
    rivals = {other.key.method: other for other in everyone if other.key.instance == key.instance}
    others = [_error(other) for other in rivals.values() if other is not row]
    least = min((error for error in others if error is not None), default=None)
    our_seconds = rivals[OURS].seconds if others and OURS in rivals else None
    return {
        "data": _title(key.instance),
        "method": ", ".join(filter(None, [TITLES[key.method], key.task])) + "†" * bool(row.reason),
        "MSE / variance": row.outcome.words if _error(row) is None else figure(row.error),
        "RMSE": digits(row.rmse),
        "MAE": digits(row.mae),
        "scaled RMSE": digits(row.scaled_error),
        "average precision": digits(row.average_precision),
        "error ratio": ratio(_error(row), least),
        "seconds": seconds_of(row),
        "time ratio": ratio(row.seconds, our_seconds),
        f"{LEVEL:.0%} interval covers": NOTHING if row.coverage is None else f"{row.coverage:.1%}",
    }


def draw(rows: Sequence[Row], path: Path) -> None:
    """A line for each data set, with a mark for each method."""
    instances = list(dict.fromkeys(row.key.instance for row in rows))
    errors = {
        pair: row.scaled_error or math.sqrt(row.error or 0.0)
        for pair, row in median_rows(rows).items()
    }
    with plot_file(path, height=2.0 + 0.6 * len(instances)) as (axes,):
        for position, method in enumerate(TITLES):
            marks = [
                (error, line + 0.7 * (position / (len(TITLES) - 1) - 0.5))
                for line, instance in enumerate(instances)
                if (error := errors.get((instance, method)))
            ]
            if marks:
                style = line_style(position) | {"linewidth": 0, "markersize": 6 if position else 9}
                axes.plot(*zip(*marks, strict=True), label=TITLES[method], **style)
        use_log_scale(axes, "x")
        axes.set_yticks(range(len(instances)), [_title(instance) for instance in instances])
        for line in range(0, len(instances), 2):
            axes.axhspan(line - 0.5, line + 0.5, color="#f3f5f7", zorder=0)
        axes.grid(axis="y", visible=False)
        axes.set(
            title="RMSE / standard deviation (lower is better)", ylim=(len(instances) - 0.5, -0.5)
        )


def _title(instance: str) -> str:
    return showable(instance.rpartition(" #")[0])
