"""The charts of how good a fit is, and of how it went."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gaugeopt.model import predictions
from gaugeopt.model.record import FitRecord
from gaugeopt.report.picking import variables_mode
from gaugeopt.report.style import BLUE, GREEN, GREY, ORANGE, PINK, SOFT_INK, use_log_scale
from gaugeopt.report.text import label_text, number, shortened
from gaugeopt.report.verdict import variable_rows

_MAX_PAIRS = 2000  # more points only darken a scatter plot
_CROWDED = 300  # dots, beyond which they are drawn small and faint
_DEEPEST = 1e-16  # of the largest loss: anything less is rounding error

_PHASES = {
    "pursuit": ("warm start", GREEN),
    "validation": ("trial fits", GREY),
    "centre": ("centre", PINK),
}
_STAGES = {
    "known": "an atom found earlier was good enough",
    "search": "the local search answered",
    "backend": "the exact solver answered",
}


@dataclass(frozen=True)
class Chart:
    """On the page, ``remark`` follows the title, and ``notes`` go below the drawing."""

    title: str
    remark: str
    draw: Callable[[Axes], None]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Bar:
    """``text`` is its ``size`` as written. A ``muted`` bar is only there for comparison."""

    name: str
    remark: str
    size: float
    text: str
    muted: bool = False


@dataclass(frozen=True)
class Bars:
    """``whole`` is the size of a full bar, unless one is longer."""

    title: str
    remark: str
    bars: list[Bar]
    whole: float = 0.0

    @property
    def longest(self) -> float:
        return max(self.whole, *(bar.size for bar in self.bars)) or 1.0


def errors(record: FitRecord, most: int) -> Bars | None:
    """The held-out error beside that of simple methods, for up to ``most`` variables."""
    if (held := record.result.validation) is None:
        return None
    if held.variables is not None:
        return _errors_by_variable(record, most)
    rivals = {"the mean": held.mean_error}
    if held.obvious is not None and held.obvious_error is not None:
        rivals = {held.obvious: held.obvious_error} | rivals
    if record.result.center == "smooth" and record.result.radius > 0:
        rivals = {"its centre alone": held.center_error} | rivals
    bars = []
    for name, squared in ({"this model": held.error} | rivals).items():
        remark = "the best simple method" if name == held.obvious else ""
        error = math.sqrt(squared)
        bars.append(Bar(name, remark, error, number(error), muted=name in rivals))
    return Bars("Held-out error", "root mean square; shorter is better", bars)


def _errors_by_variable(record: FitRecord, most: int) -> Bars:
    bars, rows = [], variable_rows(record)
    for row in rows[:most]:
        name = shortened(label_text(row.name), 30)
        if row.error is None or row.obvious_error is None:
            bars.append(Bar(name, "too few cells to measure", 0.0, ""))
            continue
        share = row.error / row.obvious_error if row.obvious_error else 0.0
        remark = f"off by {number(row.error)}, against {number(row.obvious_error)}"
        bars.append(Bar(name, remark, share, f"{share:.0%}" if row.obvious_error else ""))
    some = f", for {most} of {len(rows):,} variables" if len(rows) > most else ""
    return Bars("Held-out error", f"as a share of the best simple method's{some}", bars, 1.0)


def blend(record: FitRecord) -> Bars | None:
    held = record.result.validation
    shares = sorted(held.blend if held else (), key=lambda part: -part[1])
    bars = [Bar(name, "", share, f"{share:.0%}") for name, share in shares if share >= 0.005]
    return Bars("What the centre is made of", "", bars, 1.0) if bars else None


def oracle_calls(record: FitRecord) -> Bars | None:
    calls = dict.fromkeys(_STAGES, 0) | dict(record.oracle_calls)
    if record.result.radius == 0 or not any(calls.values()):
        return None
    bars = [Bar(name, _STAGES.get(name, ""), n, f"{n:,}") for name, n in calls.items()]
    return Bars("Oracle calls by stage", "", bars)


def agreement(record: FitRecord) -> Chart | None:
    """Predicted against actual values. Values in different units share no axis, and get none."""
    held, seen = record.result.validation, record.dataset.observations
    count = len(held.actual if held else seen.values)
    if count == 0 or variables_mode(record) is not None:
        return None
    rows = np.random.default_rng(0).choice(count, min(count, _MAX_PAIRS), replace=False)
    actual = (held.actual if held else seen.values)[rows]
    predicted = held.predicted[rows] if held else predictions.predict(record, seen.indices[rows])
    name = shortened(label_text(record.dataset.value_name), 30)
    size, opacity = (10, 0.35) if count > _CROWDED else (22, 0.6)

    def draw(axes: Axes) -> None:
        ends = [min(actual.min(), predicted.min()), max(actual.max(), predicted.max())]
        axes.plot(ends, ends, "--", color=SOFT_INK, linewidth=0.8)
        axes.scatter(actual, predicted, size, BLUE, alpha=opacity, linewidths=0, zorder=3)
        axes.set(xlabel=f"actual {name}", ylabel=f"predicted {name}")

    title = "Held-out cells" if held else "Observed cells (none were held out)"
    return Chart(title, "the diagonal is perfect", draw)


def progress(record: FitRecord) -> Chart | None:
    """The loss in each phase, and the final problem's bound wherever that is above zero.

    At radius 0 nothing was minimised, so there is no chart.
    """
    result, points = record.result, [p for p in record.history if np.isfinite(p.loss)]
    floor = _DEEPEST * max((point.loss for point in points), default=0.0)
    if floor <= 0 or result.radius == 0:
        return None
    end = max(record.seconds, *(point.seconds for point in points))
    last = replace(points[-1], seconds=end, loss=result.loss, lower_bound=result.lower_bound)
    points.append(replace(last, phase="fit"))
    proved = [
        (p.seconds, p.lower_bound) for p in points if p.phase == "fit" and p.lower_bound > floor
    ]

    def draw(axes: Axes) -> None:
        curve: dict[str, Any] = {"marker": "o", "markevery": [-1], "markersize": 5}
        for phase in dict.fromkeys(point.phase for point in points):
            own = np.transpose(
                [(p.seconds, max(p.loss, floor)) for p in points if p.phase == phase]
            )
            name, colour = _PHASES.get(phase, (phase, GREY))
            if phase == "fit":
                axes.plot(*own, color=BLUE, label="loss", **curve)
            else:
                axes.plot(*own, "o", color=colour, label=name, markersize=2.5, alpha=0.7)
        if proved:
            seconds, bounds = np.transpose(proved)
            axes.step(seconds, bounds, where="post", color=ORANGE, label="proved bound", **curve)
        use_log_scale(axes, "y")
        axes.set(xlim=(0, None), xlabel="seconds", ylabel=record.options.named_loss.measure)
        axes.locator_params("x", nbins=5)
        axes.legend(frameon=True)

    led_up = any(point.phase != "fit" for point in points)
    notes = ["Small dots are the steps that led up to the final fit."] * led_up
    if not proved and record.options.radius is not None:
        notes.append("No bound above zero was proved.")
    return Chart("Loss and bound over time" if proved else "Loss over time", "", draw, tuple(notes))
