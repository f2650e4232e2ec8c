"""Tables and plots of the paper's experiments."""

from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from gaugeopt.bench.instances import EXACT_NMSE
from gaugeopt.bench.methods import OURS, TITLES
from gaugeopt.bench.paper.experiments import Configuration, Experiment
from gaugeopt.bench.plots import line_style, plot_file
from gaugeopt.bench.rows import Outcome, Row
from gaugeopt.bench.tables import NOTHING, figure, grouped, median_row, seconds_of, table
from gaugeopt.report.style import use_log_scale
from gaugeopt.report.text import number

# Past the first NMSE a time only tells when the method gave up. Past the second its answer is
# about as good as zero, which a strong enough penalty gives at once.
_RECOVERED, _USELESS = 0.1, 0.9
_AXIS_TITLES = {"length": "dimension r", "order": "order p", "samples": "samples n"}


class ExperimentRows:
    """The rows of one experiment."""

    def __init__(self, experiment: Experiment, rows: Sequence[Row]) -> None:
        self._experiment = experiment
        self._groups = grouped(rows, lambda row: (row.key.instance, row.key.method))
        self._methods = list(dict.fromkeys(row.key.method for row in rows))

    def paragraphs(self) -> list[str]:
        exact = f"Figures are medians, and exact is NMSE ≤ {number(EXACT_NMSE)}."
        if self._experiment.varies is None and OURS in self._methods:
            return [
                self._headline(),
                f"{exact} A speed-up is the other method's time over gaugeopt's on the same seeds. "
                f"It is in brackets where one of the two ended above NMSE {_RECOVERED}, and left "
                f"out above {_USELESS}.",
            ]
        body = [
            [point.name, *(_error_and_time(self._at(point, method)) for method in self._methods)]
            for point in self._experiment.points
        ]
        return [
            table(["NMSE, seconds", *(TITLES[method] for method in self._methods)], body),
            exact,
        ]

    def draw(self, path: Path) -> None:
        """NMSE and time side by side: medians, a band between the quartiles, hollow if capped."""
        varies = self._experiment.varies
        assert varies is not None
        with plot_file(path, columns=2) as (errors, times):
            for method in self._methods:
                self._draw_method(errors, method, "error", EXACT_NMSE)
                self._draw_method(times, method, "seconds", 0.0)
            ticks = [getattr(point, varies) for point in self._experiment.points]
            for axes, title in ((errors, "NMSE"), (times, "Seconds (hollow: met the limit)")):
                use_log_scale(axes, "y")
                if varies == "samples":
                    use_log_scale(axes, "x")
                axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
                axes.set(title=title, xlabel=_AXIS_TITLES[varies])
                axes.minorticks_off()
            top = max(3.0, errors.get_ylim()[1])
            errors.set_yticks(
                [EXACT_NMSE, 1e-6, 1e-4, 0.01, 1], ["exact", "1e-6", "1e-4", "0.01", "1"]
            )
            errors.set_ylim(EXACT_NMSE / 3, min(top, 100))
            errors.figure.suptitle(self._experiment.title, x=0.01, ha="left", color="#59636e")

    def _draw_method(self, axes: Any, method: str, measurement: str, floor: float) -> None:
        places, quartiles, capped = [], [], []
        for point in self._experiment.points:
            rows = self._at(point, method)
            if values := [v for row in rows if (v := getattr(row, measurement)) is not None]:
                places.append(getattr(point, str(self._experiment.varies)))
                quartiles.append(np.percentile(np.clip(values, floor, 1e300), [25, 50, 75]))
                capped.append(median_row(rows).outcome == Outcome.TIME_LIMIT)
        if places:
            low, middle, high = np.transpose(quartiles)
            style = line_style(list(TITLES).index(method))
            axes.plot(places, middle, label=TITLES[method], **style)
            axes.fill_between(places, low, high, color=style["color"], alpha=0.12, linewidth=0)
            hollow = style | {"linewidth": 0, "markerfacecolor": "white"}
            axes.plot(np.compress(capped, places), middle[capped], **hollow)

    def _headline(self) -> str:
        peers = [method for method in self._methods if method != OURS]
        header = ["instance", "exact", "NMSE", "seconds", "peak MB"]
        header += [title for peer in peers for title in (f"{TITLES[peer]}: NMSE", "speed-up")]
        body = []
        for point in self._experiment.points:
            ours = self._at(point, OURS)
            exact = sum(row.error is not None and row.error <= EXACT_NMSE for row in ours)
            peak = max(filter(None, (row.peak_megabytes for row in ours)), default=None)
            row = median_row(ours)
            line = [point.name, f"{exact}/{len(ours)}", _error(row), seconds_of(row), figure(peak)]
            for theirs in (self._at(point, peer) for peer in peers):
                line += [_error(median_row(theirs)), speed_up(ours, theirs)]
            body.append(line)
        return table(header, body)

    def _at(self, point: Configuration, method: str) -> list[Row]:
        return self._groups[point.name, method]


def speed_up(ours: Sequence[Row], theirs: Sequence[Row]) -> str:
    """The median ratio of times over common seeds. A time limit makes it a bound, or unknown."""
    mine = {row.key.seed: row for row in ours if row.seconds}
    pairs = [(mine[row.key.seed], row) for row in theirs if row.seconds and row.key.seed in mine]
    if not pairs:
        return NOTHING
    own, other = map(median_row, zip(*pairs, strict=True))
    error = max(own.error or 0, other.error or 0)
    own_capped, other_capped = (row.outcome == Outcome.TIME_LIMIT for row in (own, other))
    if error > _USELESS or (own_capped and other_capped):
        return NOTHING
    ratio = median((slow.seconds or 0) / (quick.seconds or 1) for quick, slow in pairs)
    sign = "≥ " if other_capped else "≤ " if own_capped else ""
    text = f"{sign}{figure(float(f'{ratio:.2g}'))}×"
    return text if error <= _RECOVERED else f"({text})"


def _error(row: Row) -> str:
    if row.error is None:
        return row.outcome.words
    return "exact" if row.error <= EXACT_NMSE else figure(float(f"{row.error:.2g}"))


def _error_and_time(rows: Sequence[Row]) -> str:
    row = median_row(rows)
    return _error(row) if row.error is None else f"{_error(row)}, {seconds_of(row)}"
