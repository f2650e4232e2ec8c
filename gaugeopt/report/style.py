"""Colours, and the look of Matplotlib figures."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter

# From Okabe and Ito's palette, which stays distinct under colour blindness, and a grey.
COLOURS = ("#0072b2", "#56b4e9", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#555555")

BLUE, ORANGE, GREEN, PINK = COLOURS[0], *COLOURS[2:5]
PALE_ORANGE, GREY, SOFT_INK = "#f8d9bf", "#aab1ba", "#59636e"

_LOOK: Any = {
    "font.size": 9.5,
    "text.parse_math": False,  # a label such as $x$ stays text
    "text.usetex": False,
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8a929c",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 10),
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e9ed",
    "xtick.color": SOFT_INK,
    "ytick.color": SOFT_INK,
    "legend.frameon": False,
}


def styled() -> AbstractContextManager[None]:
    """What is drawn inside the block has the look. The user's settings stay as they were."""
    return matplotlib.rc_context(_LOOK)


def add_heading(axes: Axes, title: str, remark: str) -> None:
    axes.set_title(title)
    axes.set_title(remark, loc="right", fontsize="medium", fontweight="normal", color=SOFT_INK)


def legend_keys(panels: Iterable[Axes]) -> dict[str, Any]:
    """The named marks of all ``panels``, one of each name."""
    keys: dict[str, Any] = {}
    for axes in panels:
        handles, names = axes.get_legend_handles_labels()
        keys |= dict(zip(names, handles, strict=True))
    return keys


class _PlainLogFormatter(LogFormatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}".replace("e-0", "e-").replace("e+0", "e") if super().__call__(x) else ""


def use_log_scale(axes: Axes, which: str) -> None:
    """A logarithmic ``"x"`` or ``"y"`` axis. Matplotlib's own labels for one need its math text."""
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    axis.set_major_formatter(_PlainLogFormatter())
    axis.set_minor_formatter(_PlainLogFormatter(labelOnlyBase=False))
