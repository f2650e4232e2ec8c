import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from gaugeopt.report.lines import choose_series, draw_series


def drawn(fit):
    figure = Figure()
    draw_series(figure, choose_series(fit._record, 6))
    return figure.axes


def named(axes):
    return {mark.get_label(): mark for mark in [*axes.lines, *axes.collections]}


def daily(quiet_fit, days, values, **options):
    times = pd.Index(pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"), name="day")
    frame = pd.DataFrame({"a": values, "b": 1.0}, times)
    return drawn(quiet_fit(frame, layout="wide", radius=1.0, **options))[0]


def test_a_gap_holds_the_fill_and_its_interval_joined_to_the_observations(weather_fit):
    chart = drawn(weather_fit)[1]
    marks, cells = named(chart), [[step, 1] for step in range(40, 50)]
    assert np.flatnonzero(np.isnan(marks["observed"].get_ydata())).tolist() == list(range(40, 50))
    assert np.flatnonzero(np.isfinite(marks["filled"].get_ydata())).tolist() == list(range(39, 51))
    (outline,) = (path.vertices for path in marks["90% interval"].get_paths())
    ends = [np.unique(outline[outline[:, 0] == x, 1]) for x in marks["filled"].get_xdata()[40:50]]
    assert np.allclose(np.transpose(ends), weather_fit.predict_interval(cells, 0.9))
    ticks = [label.get_text() for label in chart.get_xticklabels()]
    assert ticks == [f"2024-03-0{day}" for day in range(1, 6)]


def test_a_long_series_is_shown_at_its_longest_gap(quiet_fit):
    values = np.ones(3000)
    values[100:105] = values[2000:2030] = np.nan
    chart = daily(quiet_fit, np.arange(3000), values)
    assert np.flatnonzero(np.isnan(named(chart)["observed"].get_ydata())).tolist() == list(
        range(85, 115)
    )
    assert chart.get_title("right") == "200 of 3,000 steps, at the longest gap"


def test_steps_lie_at_their_times_and_no_line_crosses_absent_ones(quiet_fit):
    days = np.random.default_rng(0).permutation(np.r_[0:10, 50:60])
    line = named(daily(quiet_fit, days, days / 100))["observed"]
    assert np.flatnonzero(np.isnan(line.get_ydata())).tolist() == [10]
    x, y = line.get_data()
    assert (x - x[0]) / 86_400 == pytest.approx(100 * y, nan_ok=True)


def test_data_without_time_has_no_lines(quiet_fit):
    assert choose_series(quiet_fit(np.eye(3), radius=1.0)._record, 6) == []
