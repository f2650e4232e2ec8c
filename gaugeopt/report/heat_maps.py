"""A slice as two labelled heat maps, observed and completed, with a colour scale."""

import math

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import FigureBase

from gaugeopt.report.slices import Axis, Slice
from gaugeopt.report.style import GREY, add_heading
from gaugeopt.report.text import shortened

# Neither scale has white in it, since white stands for a missing cell.
_ONE_SIGN = ("#2c1e5c", "#3b4f8f", "#2a7f94", "#2fae86", "#93d355", "#f7e234")
_BOTH_SIGNS = ("#1c4587", "#5b94c9", "#d6d8da", "#e3885f", "#9e1b22")
_COLUMN_TICKS, _ROW_TICKS = 13, 24
_LETTERS_ACROSS = 50  # of a map, past which its labels are slanted
_MARGINS, _ROW, _MOST_ROWS, _SLANTED_LETTER = 1.0, 0.3, 4.3, 0.055  # heights in inches


def slice_height(shown: Slice) -> float:
    labels = _SLANTED_LETTER * max(map(len, _ticks(shown.columns, _COLUMN_TICKS)[1]))
    return _MARGINS + labels + min(_ROW * max(len(shown.rows.labels), 4), _MOST_ROWS)


def draw_slice(figure: FigureBase, shown: Slice, with_data: bool) -> None:
    low, high = shown.colour_range
    colours = LinearSegmentedColormap.from_list("heat", _BOTH_SIGNS if low == -high else _ONE_SIGN)
    remark = "the gaps filled in" if with_data else "the model's values"
    if np.isnan(shown.completed).any():
        remark = "hatched cells are left empty"
    maps = [("Completed", remark, shown.completed)]
    if with_data:
        seen = f"{np.isfinite(shown.observed).sum():,} of {shown.observed.size:,} cells"
        maps.insert(0, ("Observed", seen, shown.observed))
    panels = figure.subplots(1, len(maps), sharey=True, squeeze=False)[0]
    places, labels = _ticks(shown.columns, _COLUMN_TICKS)
    slanted = len(labels) * (1 + max(map(len, labels))) > _LETTERS_ACROSS
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    for axes, (title, remark, values) in zip(panels, maps, strict=True):
        shades = shown.shades(values)
        image = axes.imshow(
            shades, colours, vmin=low, vmax=high, aspect="auto", interpolation="none"
        )
        add_heading(axes, title, remark)
        axes.set_xlabel(shortened(shown.columns.name, 40))
        axes.set_xticks(places, labels, **slant)
        axes.grid(visible=False)
        axes.spines[:].set_visible(True)
    panels[-1].patch.set(hatch="////", edgecolor=GREY)  # shows in the cells that are left empty
    panels[0].set_yticks(*_ticks(shown.rows, _ROW_TICKS))
    panels[0].set_ylabel(shortened(shown.rows.name, 30))
    # A pointed end says that some values lie beyond the scale.
    ends = ("neither", "min", "max", "both")[(shades < low).any() + 2 * (shades > high).any()]
    figure.colorbar(image, ax=panels, label=shown.scale_title, pad=0.02, extend=ends)


def _ticks(axis: Axis, most: int) -> tuple[range, list[str]]:
    places = range(0, len(axis.labels), math.ceil(len(axis.labels) / most))
    return places, [shortened(axis.labels[place], 20) for place in places]
