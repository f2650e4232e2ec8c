"""The solver benchmark's plots: performance profiles, and value and bound over time."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gaugeopt.bench.oracle import scores
from gaugeopt.bench.oracle.contestants import Contestant
from gaugeopt.bench.oracle.questions import CUTOFF, PROOF
from gaugeopt.bench.oracle.traces import trace_of
from gaugeopt.bench.oracle.verdicts import Jury
from gaugeopt.bench.plots import MARKERS, plot_file
from gaugeopt.bench.rows import Row
from gaugeopt.bench.tables import grouped
from gaugeopt.report.style import BLUE, COLOURS, GREEN, GREY, ORANGE, PINK, use_log_scale
from gaugeopt.report.text import shortened

# Those that differ most come first. Past these, the markers tell lines of one colour apart.
_COLOURS = (BLUE, ORANGE, GREEN, "#000000", PINK, COLOURS[5], "#5e3c99")
_PANEL_HEIGHT, _LEGEND_LINE = 3.0, 0.1  # inches
_MOST_PANELS = 12
_FIRST_SECONDS = 0.001
_SHARES = (0.5, 2.0)  # of the best value: the most that a plot of progress shows


class Pictures:
    """A contestant looks the same in all. Its formulations share a colour."""

    def __init__(self, rows: Sequence[Row], rivals: Sequence[Contestant], jury: Jury) -> None:
        self._rows, self._jury = rows, jury
        rivals = sorted(rivals, key=lambda rival: rival.formulation is None)
        self._mip = {rival.name for rival in rivals if rival.formulation}
        solvers = list(dict.fromkeys(replace(rival, formulation=None) for rival in rivals))
        self._styles = {}
        for rival in rivals:
            place = solvers.index(replace(rival, formulation=None))
            self._styles[rival.name] = {
                "color": _COLOURS[place % len(_COLOURS)],
                "marker": MARKERS[place % len(MARKERS)],
                "markersize": 4.5,
                "linewidth": 1.7,
                **({"linestyle": "--", "mfc": "white"} if rival.formulation == "paper" else {}),
            }
        # Of each instance, the last proof of its first run: of a fit, that is the hardest.
        self._traced = []
        for group in grouped(jury.towards(PROOF, rows), lambda row: row.key.instance).values():
            runs = grouped(group, lambda row: (row.key.seed, row.key.seed_shift))
            *_, last = grouped(next(iter(runs.values())), lambda row: row.key.task).values()
            if traced := [row for row in last if trace_of(row.trace).size]:
                self._traced += [traced] * (jury.best_value(last[0]) > 0)

    def draw_profiles(self, path: Path) -> None:
        """The MIP solvers among themselves, and below them all backends, if there are others."""
        fields = {}
        if len(self._mip) > 1:
            fields["MIP solvers"] = [row for row in self._rows if row.key.method in self._mip]
        if not fields or len(self._mip) < len(self._styles):
            fields["All backends"] = list(self._rows)
        with plot_file(path, 2, self._height(len(fields)), len(fields)) as panels:
            for line, (field, rows) in enumerate(fields.items()):
                for axes, goal in zip(panels[2 * line :], (CUTOFF, PROOF), strict=False):
                    self._draw_profile(axes, self._jury.towards(goal, rows))
                    axes.set_title(f"{field}: time to {goal}")
                panels[2 * line].set_ylabel("share of calls solved")

    def draw_progress(self, path: Path) -> None:
        """A panel for each instance, in which the values rise and the bounds fall."""
        path.unlink(missing_ok=True)  # that of another run would mislead
        if not (shown := self._traced[:_MOST_PANELS]):
            return
        columns = min(len(shown), 2 if len(shown) <= 4 else 3)
        lines = math.ceil(len(shown) / columns)
        with plot_file(path, columns, self._height(lines), lines) as panels:
            for axes, rows in zip(panels, shown, strict=False):
                self._draw_traces(axes, rows)
            for axes in panels[len(shown) :]:
                axes.remove()
            for axes in panels[::columns]:
                axes.set_ylabel("value and bound / best value")

    def _draw_profile(self, axes: Any, rows: list[Row]) -> None:
        """Dolan and Moré's profile: the share of calls solved within a factor of the quickest."""
        ratios = scores.performance_ratios(rows)
        end = 2 * max((r for each in ratios.values() for r in each if r < math.inf), default=5)
        for place, (method, style) in enumerate(self._styles.items()):
            if method in ratios:
                # Markers are staggered, so that lines which coincide can all be seen.
                marked = end ** ((np.arange(3) + (place + 0.5) / len(self._styles)) / 3)
                steps = np.union1d([1, *marked, end], [r for r in ratios[method] if r < end])
                shares = np.searchsorted(np.sort(ratios[method]), steps, "right")
                marks = {"markevery": np.isin(steps, marked), "label": self._label(method)}
                axes.step(steps, shares / len(ratios[method]), where="post", **style, **marks)
        use_log_scale(axes, "x")
        axes.set(xlim=(1, end), ylim=(-0.03, 1.03), xlabel="factor of the quickest time")

    def _draw_traces(self, axes: Any, rows: list[Row]) -> None:
        best, key = self._jury.best_value(rows[0]), rows[0].key
        axes.axhline(1, color=GREY, linewidth=1)
        for row in rows:
            seconds, values, bounds = trace_of(row.trace)
            look = self._styles[row.key.method] | {"markevery": [-1], "where": "post"}
            seconds = seconds.clip(min=_FIRST_SECONDS)
            axes.step(seconds, bounds / best, label=shortened(row.key.method, 70), **look)
            axes.step(seconds, values / best, **look | {"linewidth": 1.0})
        use_log_scale(axes, "x")
        title = shortened(key.instance.partition(" #")[0], 36)
        axes.set(title=title, xlabel="seconds", ylim=np.clip(axes.get_ylim(), *_SHARES))

    def _label(self, method: str) -> str:
        own = [row for row in self._rows if row.key.method == method]
        refused = len(own) - len(scores.taken(own))
        return shortened(method, 70) + f" ({refused} past its licence)" * bool(refused)

    def _height(self, lines: int) -> float:
        return _PANEL_HEIGHT * lines + _LEGEND_LINE * (3 + len(self._styles))
