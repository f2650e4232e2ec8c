"""Charts as inline SVG, and bars as HTML. The page must not need Matplotlib, which is an extra."""

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.report.charts import Band, Bars, Chart, Dots, Mark
from gaugeopt.report.text import shortened
from gaugeopt.report.web.markup import Markup, tag

LETTER_WIDTH = 6.6  # of an average character in the charts' font
_RIGHT, _TOP, _BOTTOM = 16, 10, 46
_HALF_PAGE, _WHOLE_PAGE = (520, 390), (1070, 210)  # width and height
_LEAST_LEFT = 62  # so that charts one above the other mostly line up


def chart_figure(chart: Chart, wide: bool = False) -> Markup:
    """The chart with its heading and notes, across half the page or all of it."""
    return tag(
        "figure",
        heading(chart.title, chart.remark),
        _PlotArea(chart, *(_WHOLE_PAGE if wide else _HALF_PAGE)).svg(),
        None if wide else legend([chart]),
        (tag("p", note, class_="note") for note in chart.notes),
        class_="wide" if wide else None,
    )


def legend(charts: list[Chart]) -> Markup:
    colours = {mark.name: mark.colour for chart in charts for mark in chart.marks if mark.name}
    keys = (tag("li", tag("i", style=f"background:{c}"), name) for name, c in colours.items())
    return tag("ul", keys, class_="legend")


def heading(title: str, remark: str = "") -> Markup:
    return tag("h3", title, tag("small", remark) if remark else None)


def bar_list(bars: Bars, in_columns: bool = False) -> list[Markup]:
    rows = (
        tag(
            "li",
            tag("span", bar.name, tag("small", bar.remark)),
            tag("b", bar.text),
            tag(
                "div",
                tag(
                    "i",
                    style=f"width:{100 * bar.size / bars.longest:.1f}%",
                    class_="muted" if bar.muted else None,
                ),
            ),
        )
        for bar in bars.bars
    )
    listed = tag("ul", rows, class_="bars many" if in_columns else "bars")
    return [heading(bars.title, bars.remark), listed]


def axis_titles(x_title: str, x_at: tuple[float, float], y_title: str, y_at: float) -> list[Markup]:
    turned = f"translate(13 {y_at:.1f}) rotate(-90)"
    return [
        tag("text", shortened(x_title, 50), x=x_at[0], y=x_at[1], class_="title"),
        tag("text", shortened(y_title, max(12, int(y_at / 3.6))), transform=turned, class_="title"),
    ]


class _PlotArea:
    """Places a chart's axes, grid and marks in a picture of ``width`` by ``height``."""

    def __init__(self, chart: Chart, width: int, height: int) -> None:
        self._chart, self._width, self._height = chart, width, height
        longest = max((len(text) for _, text in chart.y.ticks()), default=0)
        self._left = max(_LEAST_LEFT, 34 + LETTER_WIDTH * longest)
        self._right, self._bottom = width - _RIGHT, height - _BOTTOM

    def svg(self) -> Markup:
        chart, left, right, bottom = self._chart, self._left, self._right, self._bottom
        grid = []
        for value, text in chart.x.ticks():
            x = float(self._x(value))
            grid.append(tag("line", x1=x, x2=x, y1=_TOP, y2=bottom, class_="grid"))
            x = min(x, self._width - LETTER_WIDTH * len(text) / 2)
            grid.append(tag("text", text, x=x, y=bottom + 17, text_anchor="middle"))
        for value, text in chart.y.ticks():
            y = float(self._y(value))
            grid.append(tag("line", x1=left, x2=right, y1=y, y2=y, class_="grid"))
            grid.append(tag("text", text, x=left - 7, y=y + 4, text_anchor="end"))
        x_at, y_at = ((left + right) / 2, self._height - 6), (_TOP + bottom) / 2
        return tag(
            "svg",
            grid,
            tag("path", d=f"M{left:.1f} {_TOP}V{bottom}H{right}", class_="spine"),
            axis_titles(chart.x_title, x_at, chart.y_title, y_at),
            map(self._mark, chart.marks),
            viewBox=f"0 0 {self._width} {self._height}",
            role="img",
            aria_label=f"{chart.y_title} against {chart.x_title}",
        )

    def _x(self, values: Floats | float) -> Floats:
        return self._left + self._chart.x.share(values) * (self._right - self._left)

    def _y(self, values: Floats | float) -> Floats:
        return self._bottom - self._chart.y.share(values) * (self._bottom - _TOP)

    def _mark(self, mark: Mark) -> Markup:
        if isinstance(mark, Dots):
            places = zip(self._x(mark.x).tolist(), self._y(mark.y).tolist(), strict=True)
            circles = (tag("circle", cx=x, cy=y, r=mark.radius) for x, y in places)
            return tag("g", circles, fill=mark.colour, fill_opacity=str(mark.opacity))
        if isinstance(mark, Band):
            outlines = (
                self._path(
                    np.r_[mark.x[s], mark.x[s][::-1]], np.r_[mark.low[s], mark.high[s][::-1]]
                )
                for s in _unbroken(mark.low)
            )
            return tag("path", d="".join(outlines), fill=mark.colour, class_="band")
        path = "".join(self._path(mark.x[s], mark.y[s]) for s in _unbroken(mark.y))
        return tag("path", d=path, stroke=mark.colour, class_="line" + " dashed" * mark.dashed)

    def _path(self, x: Floats, y: Floats) -> str:
        points = zip(self._x(x), self._y(y), strict=True)
        return "M" + " ".join(f"{across:.1f} {down:.1f}" for across, down in points)


def _unbroken(values: Floats) -> list[slice]:
    edges = np.flatnonzero(np.diff(np.isfinite(values), prepend=False, append=False))
    return [slice(*ends) for ends in edges.reshape(-1, 2)]
