"""The look that the benchmarks' plots share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from gaugeopt.io.files.atomic import atomic_path
from gaugeopt.report.style import COLOURS, legend_keys, styled

MARKERS = "osD^vPX<"
# For the legend: the width of letters, and that of a key with its margins.
_LETTERS_AN_INCH, _LETTERS_A_KEY = 13, 8


@contextmanager
def plot_file(
    path: Path, columns: int = 1, height: float = 3.6, rows: int = 1
) -> Iterator[list[Any]]:
    """A grid of axes, row by row. It is saved on leaving, with one legend for all below it."""
    with styled():
        figure = Figure((3.4 + 3.0 * columns, height), layout="constrained")
        panels = list(figure.subplots(rows, columns, squeeze=False).flat)
        yield panels
        if keys := legend_keys(panels):
            letters = _LETTERS_AN_INCH * figure.get_figwidth()
            across = max(1, int(letters / (_LETTERS_A_KEY + max(map(len, keys)))))
            figure.legend(keys.values(), keys, loc="outside lower center", ncols=across)
        with atomic_path(path) as temporary:
            figure.savefig(temporary, dpi=110, pil_kwargs={"optimize": True})


def line_style(position: int) -> dict[str, Any]:
    """The first line, which is ours where there is one, stands out."""
    return {
        "color": COLOURS[position % len(COLOURS)],
        "marker": MARKERS[position % len(MARKERS)],
        "markersize": 5.5 if position == 0 else 4.5,
        "linewidth": 2.4 if position == 0 else 1.3,
        "zorder": 3 if position == 0 else 2,
    }
