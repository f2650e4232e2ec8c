"""The sections of the page that show the data: its series, its slices, and how it was read."""

import math

import numpy as np

from gaugeopt.io.dataset import figure
from gaugeopt.model.record import FitRecord
from gaugeopt.report.heat_maps import draw_slice, slice_height
from gaugeopt.report.lines import SERIES_HEIGHT, choose_series, count_series, draw_series
from gaugeopt.report.picking import cells_with_data, has_data, in_order, labels_of
from gaugeopt.report.pictures import choose_picture
from gaugeopt.report.slices import Slice, choose_slices
from gaugeopt.report.summary import Summary
from gaugeopt.report.text import shortened
from gaugeopt.report.web.charts import WHOLE_PAGE, drawing
from gaugeopt.report.web.hover import hover_data
from gaugeopt.report.web.markup import Child, Markup, note, section, tag

_SERIES, _SLICES = 6, 6


def reading_section(record: FitRecord, summary: Summary) -> Markup:
    header = ("Mode", "Labels", "Slices", "Never observed", "Observed cells a slice")
    columns = len(header) if has_data(record) else len(header) - 2
    rows = [tag("tr", (tag("th", text) for text in header[:columns]))]
    for mode, column in zip(record.dataset.shown_modes, cells_with_data(record)[0].T, strict=False):
        counts = np.unique(column, return_counts=True)[1]
        places = (
            np.arange(mode.length) if mode.length <= 4 else np.array([0, 1, 2, mode.length - 1])
        )
        labels = [shortened(text, 24) for text in labels_of(mode, in_order(mode, places))]
        if mode.length > 4:
            labels.insert(3, "…")
        never = mode.length - len(counts)
        extremes = 0 if never else counts.min(), counts.max()
        cells = (
            tag("td", shortened(mode.name, 40)),
            tag("td", ", ".join(labels), class_="labels"),
            tag("td", f"{mode.length:,}"),
            tag("td", f"{never:,}", class_="flagged" if never else None),
            tag("td", " to ".join(dict.fromkeys(f"{count:,}" for count in extremes))),
        )
        rows.append(tag("tr", cells[:columns]))
    return section(
        "How the data was read",
        tag("ul", (tag("li", sentence) for sentence in summary.reading), class_="reading"),
        None if has_data(record) else note("This model does not hold its observations."),
        tag("div", tag("table", rows, class_="modes"), class_="scroll"),
    )


def picture_section(record: FitRecord) -> Markup | None:
    if (picture := choose_picture(record)) is None:
        return None
    title = "Observed and completed"
    return section(title, drawing(picture.draw, WHOLE_PAGE, picture.height, title))


def series_section(record: FitRecord) -> Markup | None:
    if not (series := choose_series(record, _SERIES)):
        return None
    title, total = "Series and their fills", count_series(record)
    lead = f"{len(series)} of the {figure(total)} series."
    height = SERIES_HEIGHT * len(series)
    lines = drawing(lambda canvas: draw_series(canvas, series), WHOLE_PAGE, height, title)
    return section(
        title, note(lead) if len(series) < total else None, tag("div", lines, class_="wide")
    )


def slices_section(record: FitRecord) -> Markup | None:
    if 0 < count_series(record) <= _SERIES:
        return None  # the lines show them all
    slices = choose_slices(record, _SLICES)
    fixed = " and ".join(shortened(name, 30) for name, _ in slices[0].fixed)
    total = math.prod(record.slices.shape) // (slices[0].rows.length * slices[0].columns.length)
    lead = f"One slice for each {fixed}."
    if len(slices) < total:
        lead = f"{len(slices)} of the {figure(total)} slices by {fixed}."
    tabs: list[Child] = []
    opened = next((shown for shown in slices if np.isnan(shown.observed).any()), slices[0])
    for position, shown in enumerate(slices):
        name = f"slice{position}"
        text = " · ".join(shortened(label, 24) for _, label in shown.fixed)
        tabs += [
            tag(
                "input",
                type="radio",
                name="slice",
                id=name,
                checked="" if shown is opened else None,
            ),
            tag("label", text, for_=name, title=shown.title, hidden=None if shown.fixed else ""),
            _slice_panel(shown, has_data(record)),
        ]
    return section(
        "Observed and completed", note(lead) if fixed else None, tag("div", tabs, class_="tabs")
    )


def _slice_panel(shown: Slice, with_data: bool) -> Markup:
    label = f"Values by {shown.rows.name} and {shown.columns.name}. {shown.title}"
    maps = drawing(
        lambda canvas: draw_slice(canvas, shown, with_data), WHOLE_PAGE, slice_height(shown), label
    )
    notes = note(" ".join(shown.notes)) if shown.notes else None
    return tag("div", maps, notes, class_="slice wide", data_cells=hover_data(shown))
