"""Series as lines, with their fills and intervals."""

import math
import re
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from gaugeopt.arrays import Bools, Floats, Ints
from gaugeopt.model import predictions
from gaugeopt.model.record import FitRecord
from gaugeopt.report import picking
from gaugeopt.report.style import BLUE, ORANGE, PALE_ORANGE, add_heading, legend_keys
from gaugeopt.report.text import label_text, shortened

SERIES_HEIGHT = 2.2  # inches
_LEVEL = 0.9
# A long series is shown round its longest gap, for this many times its length, within limits.
_CONTEXT, _LEAST_STEPS, _MOST_STEPS = 4, 200, 800
# Up to this many steps, each has a dot.
_DOTTED_STEPS = 60
# A line is not drawn across absent steps: a stride this many times the usual one.
_ABSENT_STRIDE = 8
_LEAST_TICKS, _MOST_TICKS = 3, 7
# The labels that make good ticks, best first: years, months, midnights, round numbers, any.
_ROUND_LABELS = (r"[-/]01[-/]01$", r"[-/]01$", r"\d[-/.]\d+[-/.]\d+$", r"00$", r"0$", r"")
_ON_THE_MINUTE = re.compile(r"[ T]00:00(:00)?$|(?<=\d\d:\d\d):00$")  # what a tick can leave out


@dataclass(frozen=True, eq=False)
class Series:
    """A stretch of one series: its ``cells``, which lie at ``times`` in the mode ``time``."""

    record: FitRecord
    time: int
    title: str
    remark: str
    quantity: str
    cells: Ints
    times: Floats
    observed: Floats
    filled: Floats


def count_series(record: FitRecord) -> int:
    time = picking.time_mode(record)
    return 0 if time is None else math.prod(record.slices.shape) // record.slices.shape[time]


def choose_series(record: FitRecord, most: int) -> list[Series]:
    """Up to ``most`` series, from few gaps to many. There are none without a mode of time."""
    if (time := picking.time_mode(record)) is None:
        return []
    mode, kept = record.dataset.modes[time], record.slices.kept[time]
    others = [k for k in range(len(record.slices.shape)) if k != time]
    ranks = kept if mode.sequence is None else np.argsort(mode.sequence)[kept]
    steps = kept[np.argsort(ranks)]
    times = np.sort(ranks) if mode.coordinates is None else mode.coordinates[steps]
    indices, values = picking.cells_with_data(record)
    chosen = []
    for fixed in picking.fixed_positions(record, others, most):
        inside, observed = (indices[:, others] == fixed).all(axis=1), np.full(len(steps), np.nan)
        observed[picking.places_in(steps, indices[inside, time])] = values[inside]
        shown = _stretch(np.isnan(observed))
        cells = np.empty((len(steps[shown]), len(others) + 1), np.int64)
        cells[:, others], cells[:, time] = fixed, steps[shown]
        filled = np.where(np.isnan(observed[shown]), picking.fills(record, cells), np.nan)
        if np.isnan([observed[shown], filled]).all():
            continue
        quantity = shortened(picking.quantity_at(record, others, fixed), 20)
        title = ", ".join(f"{n} = {label}" for n, label in picking.named(record, others, fixed))
        title = shortened(title, 70) or quantity
        remark = f"{len(cells):,} of {len(steps):,} steps" if len(cells) < len(steps) else ""
        if remark and 0 < np.isnan(observed).sum() < len(steps):
            remark += ", at the longest gap"
        x = times[shown].astype(float)
        chosen.append(
            Series(record, time, title, remark, quantity, cells, x, observed[shown], filled)
        )
    return chosen


def draw_series(figure: FigureBase, series: list[Series]) -> None:
    """One above the other, under one legend."""
    panels = figure.subplots(len(series), squeeze=False)[:, 0]
    for axes, each in zip(panels, series, strict=True):
        _draw_values(axes, each)
        _label_times(axes, each)
        add_heading(axes, each.title, each.remark)
        axes.set_ylabel(each.quantity)
    keys = legend_keys(panels)
    figure.legend(keys.values(), keys, loc="outside upper center", ncols=len(keys))


def _stretch(missing: Bools) -> slice:
    """The steps round the longest gap. If that is too long for them, they show how it begins."""
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
    begin, end = max(edges.tolist(), key=lambda gap: gap[1] - gap[0], default=(0, 0))
    length = min(max(_CONTEXT * (end - begin), _LEAST_STEPS), _MOST_STEPS)
    if 2 * length > len(missing) <= _MOST_STEPS:
        return slice(None)
    first = min((begin + end - length) // 2, begin - length // 3)
    if begin == 0 and end < len(missing):
        first = end - 2 * length // 3  # there is nothing before it, so show how it ends
    first = max(0, min(first, len(missing) - length))
    return slice(first, first + length)


def _draw_values(axes: Axes, series: Series) -> None:
    record, x, observed, filled = series.record, series.times, series.observed, series.filled
    gaps = np.isfinite(filled)
    # Fills and intervals run on to the observations on either side.
    anchors = np.where(_beside(gaps), observed, np.nan)
    strides = np.diff(x)
    absent = 1 + np.flatnonzero(strides > _ABSENT_STRIDE * np.median(strides if len(x) > 1 else 1))

    def broken(values: Floats) -> Floats:
        return np.insert(values, absent, np.nan)

    if record.result.validation is not None:
        low, high = predictions.interval(record, series.cells, _LEVEL)
        if (bounded := gaps & np.isfinite(high - low)).any():
            low, high = (np.where(bounded, end, anchors) for end in (low, high))
            name = f"{_LEVEL:.0%} interval"
            axes.fill_between(broken(x), broken(low), broken(high), color=PALE_ORANGE, label=name)
    fill_name = "filled" if picking.has_data(record) else "model"
    for values, line, colour, name in (
        (filled, np.where(gaps, filled, anchors), ORANGE, fill_name),
        (observed, observed, BLUE, "observed"),
    ):
        if (known := np.isfinite(values)).any():
            dotted = known & (~_beside(known) | (len(x) <= _DOTTED_STEPS))
            axes.plot(broken(x), broken(line), color=colour, linewidth=1.2, label=name)
            axes.plot(x[dotted], values[dotted], "o", color=colour, markersize=2.5)


def _beside(marked: Bools) -> Bools:
    return np.asarray(np.r_[False, marked[:-1]] | np.r_[marked[1:], False])


def _label_times(axes: Axes, series: Series) -> None:
    """The ticks are some of the mode's own labels."""
    mode, x = series.record.dataset.modes[series.time], series.times
    steps = series.cells[:, series.time]
    labels = [_ON_THE_MINUTE.sub("", label) for label in picking.labels_of(mode, steps)]
    for pattern in _ROUND_LABELS:
        places = [k for k, label in enumerate(labels) if re.search(pattern, label)]
        if len(places) >= _LEAST_TICKS:
            break
    ticks = places[:1]
    for k in places[1:]:
        if x[k] - x[ticks[-1]] >= (x[-1] - x[0]) / _MOST_TICKS:
            ticks.append(k)
    axes.set_xticks(x[ticks], [shortened(labels[k], 19) for k in ticks])
    axes.set(xlabel=shortened(label_text(mode.name), 40), xmargin=0.01)
