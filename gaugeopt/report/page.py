"""The report: one HTML file that needs no network, and can be read without its script."""

import base64
import hashlib
import math
from importlib import resources

import numpy as np

from gaugeopt.io.dataset import figure
from gaugeopt.io.files.atomic import PathLike, atomic_path
from gaugeopt.model.record import FitRecord, observed_counts
from gaugeopt.report import diagnostics
from gaugeopt.report.summary import Summary, summarize
from gaugeopt.report.text import number, percent, shortened
from gaugeopt.report.verdict import variable_figures
from gaugeopt.report.web.charts import bar_list, chart_figure, heading
from gaugeopt.report.web.data_sections import (
    picture_section,
    reading_section,
    series_section,
    slices_section,
)
from gaugeopt.report.web.hover import HOVER_SCRIPT
from gaugeopt.report.web.markup import Child, Markup, note, section, tag
from gaugeopt.version import VERSION

_MOST_VARIABLES = 100
_NO_NETWORK = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_report(record: FitRecord, path: PathLike) -> None:
    page = render_report(record)
    with atomic_path(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


def render_report(record: FitRecord) -> str:
    summary, modes = summarize(record), record.dataset.shown_modes
    names = " × ".join(shortened(mode.name, 30) for mode in modes)
    title = f"{shortened(record.dataset.value_name, 60)} by {names}"
    digest = base64.b64encode(hashlib.sha256(HOVER_SCRIPT.encode()).digest()).decode()
    policy = f"{_NO_NETWORK}; script-src 'sha256-{digest}'"
    styles = resources.files(__package__).joinpath("web", "page.css").read_text(encoding="utf-8")
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"gaugeopt: {title}"),
        tag("style", Markup(styles)),
    )
    main = tag(
        "main",
        tag("header", tag("p", "Tensor completion report", class_="eyebrow"), tag("h1", title)),
        _verdict(record, summary),
        _tiles(record),
        _trust(record),
        picture_section(record) or [series_section(record), slices_section(record)],
        reading_section(record, summary),
        _course(record, summary),
        tag("footer", f"Made by gaugeopt {VERSION}. This file holds some of the data's values."),
    )
    extras = tag("div", class_="tip", hidden=""), tag("script", Markup(HOVER_SCRIPT))
    return "<!DOCTYPE html>\n" + tag("html", head, tag("body", main, extras), lang="en") + "\n"


def _verdict(record: FitRecord, summary: Summary) -> Markup:
    held = record.result.validation
    if held is not None and held.mean_error > 0 and not held.beats_mean:
        mood = "bad"
    elif record.result.status in ("time_limit", "interrupted"):
        mood = "wary"
    else:
        mood = "plain" if held is None else "good"
    return tag(
        "div",
        tag("div", (tag("p", sentence) for sentence in summary.verdict), class_=f"verdict {mood}"),
        (tag("p", tag("strong", "Warning. "), text, class_="warning") for text in summary.warnings),
    )


def _tiles(record: FitRecord) -> Markup:
    result, held, tiles = record.result, record.result.validation, []
    if held is None:
        loss = record.options.named_loss
        error = (math.sqrt(result.loss), "root mean square")
        size, unit = error if loss.quadratic else (result.loss, loss.measure)
        tiles.append(("Error on observed cells", number(size), unit))
        if result.radius > 0:
            tiles.append(("Gap to the proved bound", number(result.gap), f"in {loss.measure}"))
    else:
        if held.variables is None:
            tiles.append(("Held-out error", number(math.sqrt(held.error)), "root mean square"))
        if (ranks := held.precision) is not None:
            chance = f"chance gives {number(ranks.chance)}"
            tiles.append(("Average precision", number(ranks.model), chance))
        if held.variables is None and held.obvious and held.obvious_error is not None:
            tiles.append(
                ("Best simple method", number(math.sqrt(held.obvious_error)), held.obvious)
            )
        if held.mean_error > 0:
            where = "in held-out cells" if held.variables is None else "in the average variable"
            tiles.append(("Variance explained", percent(max(0.0, 1 - held.relative_error)), where))
    (total, seen), cells = observed_counts(record), math.prod(record.slices.shape)
    if seen is None:
        tiles.append(("Observations", f"{total:,}", f"in {figure(cells)} cells"))
    else:
        tiles.append(("Observed", percent(seen / cells), f"{seen:,} of {figure(cells)} cells"))
    tiles.append(("Time", f"{number(record.seconds)} s", f"status: {result.status}"))
    return tag(
        "dl",
        (
            tag("div", tag("dt", name), tag("dd", value), tag("dd", remark, class_="note"))
            for name, value, remark in tiles
        ),
        class_="tiles",
    )


def _trust(record: FitRecord) -> Markup:
    held, errors = record.result.validation, diagnostics.errors(record, _MOST_VARIABLES)
    scatter = diagnostics.agreement(record)
    if held is None or errors is None:
        words: list[Child] = [
            heading("The error in the missing cells is unknown"),
            tag(
                "p",
                "The model was fitted to the observed cells, so its error there flatters it. To "
                "measure the error on cells that it has not seen, fit again with --validate, or "
                "validate=True in Python.",
            ),
        ]
    else:
        words = [bar_list(errors, in_columns=scatter is None)]
        if scatter is not None:
            misses = np.abs(held.predicted - held.actual)
            half, most = (number(miss, 2) for miss in np.quantile(misses, [0.5, 0.9]))
            spread = f"Half of the held-out values are off by at most {half}, 90% by {most}."
            words.append(tag("p", spread))
        words.append(
            note(
                f"Held out: {held.held_out}. These figures hold for the missing cells as far as "
                "those are like the observed ones."
            )
        )
    return section(
        "How far off the fills are",
        _side_by_side(words, chart_figure(scatter) if scatter else None),
    )


def _course(record: FitRecord, summary: Summary) -> Markup:
    chart = diagnostics.progress(record)
    lists = filter(None, [diagnostics.blend(record), diagnostics.oracle_calls(record)])
    bars = [bar_list(each) for each in lists]
    # The variables' errors, which come first among the figures, and the blend have their bars.
    rest = [row for row in summary.figures[len(variable_figures(record)) :] if row[0] != "centre"]
    rows = (tag("tr", tag("th", name), tag("td", text)) for name, text in rest)
    figures = tag("table", rows, class_="figures")
    columns = (chart_figure(chart), [bars, figures]) if chart else (bars, figures)
    return section("How the fit went", _side_by_side(*columns))


def _side_by_side(left: Child, right: Child) -> Markup:
    columns = [tag("div", column) for column in (left, right) if column]
    return tag("div", columns, class_="pair" if len(columns) == 2 else None)
