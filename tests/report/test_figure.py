import io
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import gaugeopt


@pytest.fixture(autouse=True)
def _no_screen():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


def test_labels_stay_text_and_the_users_settings_stay_as_they_were(awkward_fit, awkward_labels):
    figure = awkward_fit.plot()
    assert matplotlib.rcParams["text.parse_math"]
    drawing = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(drawing, format="svg")  # as mathematics, $\oops$ would be an error
    for label in ("$x$", "$\\oops$", "$day$", "&lt;b&gt;x&lt;/b&gt;"):
        assert f">{label}</text>" in drawing.getvalue()
    (scatter,) = (axes for axes in figure.axes if axes.get_title("left") == "Held-out cells")
    drawn = scatter.collections[0].get_offsets()
    assert np.array_equal(np.sort(drawn[:, 0]), np.sort(awkward_fit.validation.actual))


@pytest.mark.filterwarnings("error")
def test_a_fit_with_nothing_to_show_still_draws(quiet_fit):
    figure = quiet_fit(np.zeros((1, 2)), radius=0.0).plot()
    figure.savefig(io.BytesIO())
    assert [axes.get_title("left") for axes in figure.axes[:2]] == ["Observed", "Completed"]
    assert "Loss over time" not in [axes.get_title("left") for axes in figure.axes]


def test_series_are_lines_with_their_fills_and_each_variable_has_its_error(weather_fit):
    *series, errors = weather_fit.plot().axes
    assert [axes.get_ylabel() for axes in series] == ["celsius", "pascal"]
    (filled,) = (line for line in series[1].lines if line.get_label() == "filled")
    assert filled.get_ydata()[40:50] == pytest.approx(weather_fit.to_dense()[40:50, 1])
    assert [label.get_text() for label in errors.get_yticklabels()] == ["celsius", "pascal"]


def test_a_model_without_its_observations_draws(awkward_fit, tmp_path):
    awkward_fit.save(tmp_path / "model.npz", observations=False)
    titles = [axes.get_title("left") for axes in gaugeopt.load(tmp_path / "model.npz").plot().axes]
    assert "Completed" in titles
    assert "Observed" not in titles


def test_matplotlib_is_imported_only_to_draw():
    program = "import sys, gaugeopt.cli.main; gaugeopt.Fit; print('matplotlib' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "False\n", done.stderr
