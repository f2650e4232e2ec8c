"""An image as itself: whole, in its own colours, with its gaps and filled."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import FigureBase

from gaugeopt.arrays import Floats
from gaugeopt.centers.field.center import Field
from gaugeopt.model.record import FitRecord
from gaugeopt.report import picking
from gaugeopt.report.style import add_heading

# About as many pixels as half of the page has across.
_MOST_PIXELS = 600
_GAP_COLOUR = "#ff00ff"
_MARGINS, _SIDE = 0.5, 5.0  # inches


@dataclass(frozen=True, eq=False)
class Picture:
    """``panels`` holds a title, a remark, and pixels (row, column, RGBA) from 0 to 1."""

    panels: list[tuple[str, str, Floats]]

    @property
    def height(self) -> float:
        rows, columns, _ = self.panels[0][2].shape
        return _MARGINS + _SIDE * min(1.0, max(0.2, rows / columns))

    def draw(self, figure: FigureBase) -> None:
        panels = figure.subplots(1, len(self.panels), squeeze=False)[0]
        for axes, (title, remark, pixels) in zip(panels, self.panels, strict=True):
            axes.imshow(pixels, interpolation="none")
            add_heading(axes, title, remark)
            axes.set(xticks=[], yticks=[], facecolor=_GAP_COLOUR)


def choose_picture(record: FitRecord) -> Picture | None:
    """For an image file, of which a stack shows one page, or an array that is a colour image."""
    if (down := _mode_of_rows(record)) is None:
        return None
    shape, (indices, values) = record.slices.shape, picking.cells_with_data(record)
    page = picking.fixed_positions(record, [0], 1)[0, 0] if down else 0
    step = math.ceil(max(shape[down : down + 2]) / _MOST_PIXELS)
    steps = np.array([shape[0]] * down + [step, step, 1])[: len(shape)]
    corner = np.eye(len(shape), dtype=int)[0] * page
    grid = np.mgrid[tuple(map(slice, corner, shape, steps))]
    observed = np.full(grid.shape[1:], np.nan)
    rows = np.arange(len(values))
    for mode in range(down + 2):
        rows = rows[indices[rows, mode] % steps[mode] == corner[mode]]
    observed[tuple((indices[rows] // steps).T)] = values[rows]
    model = picking.fills(record, grid.reshape(len(shape), -1).T).reshape(observed.shape)
    completed = np.where(np.isnan(observed), model, observed)
    # Eight bits are shown as they are, and any other depth over the range that it takes.
    known = np.ma.masked_invalid(completed)
    low, high = (known.min(), known.max()) if known.count() else (0, 1)
    low, high = (0, 255) if low >= 0 and 2 < high <= 255 else (low, high)
    shown = [f"page {page}"] * down + [f"1 row and column in {step}"] * (step > 1)
    panels = [("Observed", "the gaps are magenta", observed)] * picking.has_data(record)
    panels.append(("Completed", ", ".join(shown), completed))
    shades = ((title, text, (a[0] if down else a) - low) for title, text, a in panels)
    return Picture([(title, text, _in_rgba(a, high - low)) for title, text, a in shades])


def _mode_of_rows(record: FitRecord) -> int | None:
    """The columns come next. An array is an image if a field fits it, with three channels alike."""
    dataset, held = record.dataset, record.result.validation
    if dataset.picture:
        return dataset.picture[0]
    colours = record.slices.shape[2:] == (3,) and all(m.labels is None for m in dataset.modes)
    colours &= picking.variables_mode(record) is None
    return 0 if colours and held and dict(held.blend).get(Field.name, 0) > 0.5 else None


def _in_rgba(shades: Floats, white: float) -> Floats:
    """From grey, RGB or CMYK. A pixel that lacks any of its colours is transparent."""
    shades = np.atleast_3d(shades / (white or 1.0)).clip(0, 1)
    if shades.shape[2] == 4:
        shades = (1 - shades[..., :3]) * (1 - shades[..., 3:])
    colours = np.broadcast_to(np.nan_to_num(shades), (*shades.shape[:2], 3))
    return np.dstack([colours, ~np.isnan(shades).any(axis=2)])
