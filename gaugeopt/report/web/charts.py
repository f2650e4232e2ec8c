"""Matplotlib's drawings as inline SVG, and bars as HTML."""

import io
import re
import warnings
from collections.abc import Callable

import matplotlib.style
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from gaugeopt.report.diagnostics import Bar, Bars, Chart
from gaugeopt.report.style import styled
from gaugeopt.report.web.markup import Markup, note, tag

WHOLE_PAGE, _HALF_PAGE = 11.0, (5.3, 4.1)  # inches
_NO_METADATA = dict.fromkeys(["Creator", "Date", "Format", "Type"])


def drawing(draw: Callable[[Figure], None], width: float, height: float, label: str) -> Markup:
    """What ``draw`` puts on a figure. ``label`` describes it to those who cannot see it."""
    document = io.StringIO()
    # Text stays text. The salt gives each drawing names of its own, and the same ones every time.
    look = {"font.family": "DejaVu Sans", "svg.fonttype": "none", "svg.hashsalt": ascii(label)}
    with matplotlib.style.context(["default", look]), styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # browsers have more fonts
        figure = Figure((width, height), layout="constrained")
        draw(figure)
        FigureCanvasSVG(figure).print_svg(document, metadata=_NO_METADATA)
    box, body = re.findall(r'(?s)viewBox="(.*?)".*?>(.*)</svg>', document.getvalue())[0]
    body = re.sub(r'<g id="\w+\.?\w+"', "<g", body)  # every drawing has the same names
    return tag("svg", Markup(body), viewBox=box, role="img", aria_label=label)


def chart_figure(chart: Chart) -> Markup:
    """The chart with its heading and notes, across half the page."""
    picture = drawing(lambda figure: chart.draw(figure.subplots()), *_HALF_PAGE, chart.title)
    return tag("figure", heading(chart.title, chart.remark), picture, map(note, chart.notes))


def heading(title: str, remark: str = "") -> Markup:
    return tag("h3", title, tag("small", remark) if remark else None)


def bar_list(bars: Bars, in_columns: bool = False) -> list[Markup]:
    def row(bar: Bar) -> Markup:
        width = f"width:{100 * bar.size / bars.longest:.1f}%"
        length = tag("div", tag("i", style=width, class_="muted" if bar.muted else None))
        return tag(
            "li", tag("span", bar.name, tag("small", bar.remark)), tag("b", bar.text), length
        )

    listed = tag("ul", map(row, bars.bars), class_="bars many" if in_columns else "bars")
    return [heading(bars.title, bars.remark), listed]
