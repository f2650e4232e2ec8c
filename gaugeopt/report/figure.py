"""A fit as one figure, for notebooks."""

from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gaugeopt.model.record import FitRecord
from gaugeopt.report import diagnostics
from gaugeopt.report.heat_maps import draw_slice, slice_height
from gaugeopt.report.lines import SERIES_HEIGHT, choose_series, count_series, draw_series
from gaugeopt.report.picking import has_data
from gaugeopt.report.pictures import choose_picture
from gaugeopt.report.slices import choose_slices
from gaugeopt.report.style import BLUE, GREY, SOFT_INK, styled
from gaugeopt.report.text import shortened

_SERIES, _VARIABLES = 3, 15
_WIDTH, _PANEL_HEIGHT, _BAR_HEIGHT = 10.0, 3.4, 0.4  # inches


def plot(record: FitRecord) -> Figure:
    """A picture, or series and a slice, before and after. Then the errors and the loss."""
    picture = choose_picture(record)
    series = [] if picture else choose_series(record, _SERIES)
    errors = diagnostics.errors(record, _VARIABLES)
    charts = list(filter(None, [diagnostics.agreement(record), diagnostics.progress(record)]))
    all_shown = picture or (series and count_series(record) <= _SERIES)
    shown = None if all_shown else choose_slices(record, 1)[0]
    bars_height = 0.8 + _BAR_HEIGHT * len(errors.bars) if errors else 0.0
    heights = {
        "picture": picture.height if picture else 0.0,
        "series": SERIES_HEIGHT * len(series),
        "slice": slice_height(shown) if shown else 0.0,
        "panels": max(_PANEL_HEIGHT * bool(charts), bars_height),
    }
    heights = {name: height for name, height in heights.items() if height}
    # Made first: a notebook's backend sets itself up then, and the block would undo that.
    figure = pyplot.figure(figsize=(_WIDTH, sum(heights.values())), layout="constrained")
    with styled():
        parts = figure.subfigures(len(heights), 1, False, height_ratios=list(heights.values()))
        rows = dict(zip(heights, parts[:, 0], strict=True))
        if picture:
            picture.draw(rows["picture"])
        if series:
            draw_series(rows["series"], series)
        if shown:
            draw_slice(rows["slice"], shown, has_data(record))
            if caption := " ".join(filter(None, [shown.title and f"{shown.title}.", *shown.notes])):
                rows["slice"].suptitle(shortened(caption, 140), fontsize="medium", color=SOFT_INK)
        if "panels" in rows:
            panels = [*rows["panels"].subplots(1, len(charts) + bool(errors), squeeze=False)[0]]
            if errors:
                _draw_bars(panels.pop(0), errors)
            for axes, chart in zip(panels, charts, strict=True):
                chart.draw(axes)
                axes.set_title(chart.title)
    return figure


def _draw_bars(axes: Axes, bars: diagnostics.Bars) -> None:
    names, sizes = [bar.name for bar in bars.bars], [bar.size for bar in bars.bars]
    colours = [GREY if bar.muted else BLUE for bar in bars.bars]
    axes.barh(range(len(names)), sizes, 0.3, color=colours, tick_label=names)
    for place, bar in enumerate(bars.bars):
        text = f"{bar.text}   {bar.remark}".strip()
        axes.text(0.01 * bars.longest, place - 0.19, text, va="bottom", fontsize="small")
    axes.set(title=bars.title, xlabel=bars.remark, xticks=[])
    axes.set(xlim=(0, bars.longest), ylim=(len(names) - 0.5, -0.7))
    axes.grid(visible=False)
