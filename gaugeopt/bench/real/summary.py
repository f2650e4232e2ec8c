"""The table and the plot of the real-data benchmark."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from gaugeopt.bench.methods import OURS
from gaugeopt.bench.plots import line_style, plot_file
from gaugeopt.bench.real.jobs import LEVEL, METHODS
from gaugeopt.bench.rows import Row
from gaugeopt.bench.tables import (
    NOTHING,
    figure,
    grouped,
    median_of,
    median_seconds,
    table_of,
    why_empty,
)
from gaugeopt.report.style import use_log_scale
from gaugeopt.report.text import showable

_SCALED, _RATIO, _TIME_RATIO = "scaled RMSE", "error ratio", "time ratio"
_PRECISION = "average precision"


def paragraphs(rows: Sequence[Row]) -> list[str]:
    """The table, without the columns that no row has a figure for, and how to read it."""
    lines = [
        _line(group, methods)
        for instance in grouped(map(_with_tuning, rows), lambda row: row.key.instance).values()
        for methods in [grouped(instance, lambda row: row.key.method)]
        for group in methods.values()
    ]
    figures = table_of(lines, text_columns=2)
    header = figures.partition("\n")[0]
    notes = [
        "Figures are medians on the test cells. Seconds include all tuning, which sees the "
        "training cells only. † marks a method that the time limit cut short."
    ]
    if _SCALED in header:
        notes.append("Scaled RMSE is each variable's RMSE over its standard deviation, averaged.")
    if _PRECISION in header:
        notes.append("Average precision is 1 if every one is ranked above every zero.")
    if _RATIO in header:
        notes.append(
            "The error ratio is a method's RMSE, scaled where units differ, over the least of "
            "the other methods', so below 1 is a win."
        )
    if _TIME_RATIO in header:
        notes.append("The time ratio is its seconds over gaugeopt's.")
    return [figures, " ".join(notes)]


def _with_tuning(row: Row) -> Row:
    return replace(row, seconds=row.seconds and row.seconds + (row.setup_seconds or 0))


def _error(group: Sequence[Row]) -> float | None:
    """The error that methods are ranked by."""
    scaled = median_of(group, "scaled_error")
    return median_of(group, "rmse") if scaled is None else scaled


def _line(group: list[Row], methods: Mapping[str, list[Row]]) -> dict[str, str]:
    """One method's figures, given the rows of all ``methods`` on the same data."""

    def digits(measurement: str) -> str:
        value = median_of(group, measurement)
        return NOTHING if value is None else f"{value:.4g}"

    def ratio(above: float | None, below: float | None) -> str:
        return figure(above / below if above is not None and below else None)

    key, error, coverage = group[0].key, _error(group), median_of(group, "coverage")
    others = [_error(rows) for rows in methods.values() if rows is not group]
    our_seconds = median_of(methods.get(OURS, []), "seconds") if others else None
    cut = "†" if any(row.reason and row.seconds for row in group) else ""
    return {
        "data": _title(key.instance),
        "method": ", ".join(filter(None, [METHODS[key.method], key.task])) + cut,
        "MSE / variance": why_empty(group) if error is None else figure(median_of(group, "error")),
        "RMSE": digits("rmse"),
        "MAE": digits("mae"),
        _SCALED: digits("scaled_error"),
        _PRECISION: digits("average_precision"),
        _RATIO: ratio(error, min((other for other in others if other is not None), default=None)),
        "seconds": median_seconds(group),
        _TIME_RATIO: ratio(median_of(group, "seconds"), our_seconds),
        f"{LEVEL:.0%} interval covers": NOTHING if coverage is None else f"{coverage:.1%}",
    }


def draw(rows: Sequence[Row], path: Path) -> None:
    """A line for each data set, with a mark for each method."""
    instances = list(dict.fromkeys(row.key.instance for row in rows))
    groups = grouped(rows, lambda row: (row.key.instance, row.key.method))
    with plot_file(path, height=2.0 + 0.6 * len(instances)) as (axes,):
        for position, method in enumerate(METHODS):
            marks = [
                (error, line + 0.7 * (position / (len(METHODS) - 1) - 0.5))
                for line, instance in enumerate(instances)
                if (error := _relative_error(groups[instance, method]))
            ]
            if marks:
                style = line_style(position) | {"linewidth": 0, "markersize": 6 if position else 9}
                axes.plot(*zip(*marks, strict=True), label=METHODS[method], **style)
        use_log_scale(axes, "x")
        axes.set_yticks(range(len(instances)), [_title(instance) for instance in instances])
        for line in range(0, len(instances), 2):
            axes.axhspan(line - 0.5, line + 0.5, color="#f3f5f7", zorder=0)
        axes.grid(axis="y", visible=False)
        axes.set(
            title="RMSE / standard deviation (lower is better)", ylim=(len(instances) - 0.5, -0.5)
        )


def _relative_error(group: Sequence[Row]) -> float:
    return median_of(group, "scaled_error") or math.sqrt(median_of(group, "error") or 0.0)


def _title(instance: str) -> str:
    return showable(instance.rpartition(" #")[0])
