import base64
import hashlib
import io
import json
import re
from dataclasses import replace
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pandas as pd
import pytest
from PIL import Image

import gaugeopt
from gaugeopt.report.page import render_report


class Page(HTMLParser):
    def __init__(self, fit, **changes):
        super().__init__()
        self.tags, self.texts = [], []
        self.source = render_report(replace(fit._record, **changes))
        self.feed(self.source)
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data)

    def all(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]


@pytest.fixture(scope="module")
def page(awkward_fit):
    return Page(awkward_fit)


def test_it_tells_how_the_data_was_read_and_how_the_fit_went(page, awkward_fit):
    summary = awkward_fit.summary()
    for sentence in (*summary.reading, *summary.verdict, *summary.warnings):
        assert sentence in page.text
    assert "Held-out cells" in page.texts
    assert len(page.all("use")) >= len(awkward_fit.validation.actual) > 0
    assert "2024-01-05" in page.texts
    assert "Series and their fills" in page.texts


def test_labels_stay_text(page, awkward_labels):
    assert set(awkward_labels[:-1]) <= set(page.texts)
    assert not page.all("u") + page.all("em")
    assert len(page.all("script")) == len(page.all("title")) == 1
    assert not {"\x1b", "\u202e"} & set(page.source)


def test_it_needs_no_network_and_allows_only_its_own_script(page):
    addresses = [a[key] for _, a in page.tags for key in ("href", "xlink:href", "src") if key in a]
    assert addresses
    assert all(address.startswith(("data:image/png", "#")) for address in addresses)
    assert not re.search(r"https?:|@import", page.source)
    script = re.search(r"<script>(.*)</script>", page.source, re.DOTALL)[1]
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    (policy,) = (meta["content"] for meta in page.all("meta") if "http-equiv" in meta)
    assert "default-src 'none'" in policy
    assert f"script-src 'sha256-{digest}'" in policy


def test_heat_maps_show_the_gaps_and_the_values(quiet_fit):
    data = np.array([[1, np.nan, 3, np.nan], [4, 5, np.nan, np.nan], [7, 8, 9, np.nan]])
    fit = quiet_fit(data, radius=9.0)
    page = Page(fit)
    observed, completed, _scale = (
        np.array(Image.open(io.BytesIO(base64.b64decode(image["xlink:href"].partition(",")[2]))))
        for image in page.all("image")
    )
    assert np.array_equal(observed[..., 3] == 0, np.isnan(data))
    assert (completed[..., 3] == 255).tolist() == [[True, True, True, False]] * 3
    assert np.array_equal(observed[2, :3], completed[2, :3])
    assert observed[0, 0, 1] < observed[1, 1, 1] < observed[2, 2, 1]  # brighter for more
    (cells,) = (json.loads(a["data-cells"]) for a in page.all("div") if "data-cells" in a)
    assert cells["values"][:4] == [1, pytest.approx(fit.predict([[0, 1]])[0], rel=1e-3), 3, None]
    assert cells["observed"] == "101011001110"


def test_a_loaded_fit_gives_the_same_report_whatever_the_users_style(page, awkward_fit, tmp_path):
    awkward_fit.save(tmp_path / "model.npz")
    with matplotlib.rc_context({"svg.image_inline": False, "axes.facecolor": "black"}):
        assert Page(gaugeopt.load(tmp_path / "model.npz")).source == page.source


def test_without_validation_it_does_not_pass_the_fit_off_as_a_test(quiet_fit):
    noisy = gaugeopt.Observations([[0, 0], [0, 0], [0, 1], [1, 0]], [1, 2, -1, 3], (2, 2))
    fit = quiet_fit(noisy, radius=1.0)
    page = Page(fit)
    assert "Observed cells (none were held out)" in page.texts
    assert "Held-out error" not in page.texts
    assert "proved bound" in page.texts
    assert "Loss and bound over time" not in Page(fit, history=(), oracle_calls={}).texts


def test_it_leads_with_the_error_beside_the_best_simple_method(page, awkward_fit):
    held, texts = awkward_fit.validation, page.texts
    assert texts.index("How far off the fills are") < texts.index("How the data was read")
    assert texts[texts.index("this model") + 1] == f"{held.error**0.5:.3g}"
    at = texts.index("the best simple method")
    assert (texts[at - 1], texts[at + 1]) == (held.obvious, f"{held.obvious_error**0.5:.3g}")


def test_each_variable_has_its_own_error_and_shares_no_scatter_plot(weather_fit):
    page, errors = Page(weather_fit), weather_fit.validation.variables
    remarks = [text for text in page.texts if text.startswith("off by")]
    shown = [float(remark.split()[2].rstrip(",")) for remark in remarks]
    assert shown == pytest.approx(np.sort(errors.error) ** 0.5, rel=0.01)
    assert "Held-out cells" not in page.texts
    assert "90% interval" in page.texts


def test_at_radius_zero_it_speaks_of_no_bound(weather_fit, quiet_fit):
    for fit in weather_fit, quiet_fit(np.eye(3), radius=0.0):
        assert fit.radius == 0
        assert not re.search(r"proved (lower )?bound", Page(fit).text)


def test_a_model_without_its_observations_shows_none(awkward_fit, tmp_path):
    awkward_fit.save(tmp_path / "model.npz", observations=False)
    page = Page(gaugeopt.load(tmp_path / "model.npz"))
    assert "This model does not hold its observations." in page.texts
    assert {"this model", "model", "Completed"} <= set(page.texts)
    assert not {"observed", "Held-out cells", "Never observed"} & set(page.texts)


RANDOM = np.random.default_rng(0)
EDGES = {
    "all zero": np.zeros((3, 4)),
    "constant": np.full((3, 4, 2), -5.0),
    "one cell": np.ones((1, 1)),
    "one observation": gaugeopt.Observations([[2, 0, 1]], [3.0], (4, 1, 3)),
    "tiny": RANDOM.normal(size=(3, 3)) * 1e-100,
    "vast": RANDOM.normal(size=(3, 3)) * 1e100,
    "far from zero": 1e9 + RANDOM.normal(size=(3, 3)),
    "order 32": gaugeopt.Observations(
        RANDOM.integers(9, size=(9, 32)), np.arange(9), (10**7,) * 32
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", EDGES)
def test_odd_tensors_give_a_sound_page(quiet_fit, name):
    data = EDGES[name]
    size = np.abs(data if isinstance(data, np.ndarray) else data.values).max()
    page = Page(quiet_fit(data, radius=float(size)))
    drawn = [
        v for _, a in page.tags for key, v in a.items() if key not in ("xlink:href", "data-cells")
    ]
    assert not re.search(r"\b(nan|inf)\b", " ".join([*drawn, *page.texts]))
    assert page.all("image")
    assert len(page.source) < 200_000


@pytest.mark.filterwarnings("error")
def test_letters_that_matplotlib_has_no_font_for_are_left_to_the_browser(quiet_fit):
    frame = pd.DataFrame(np.eye(2), ["温度", "ताप"], ["a", "b"])
    assert {"温度", "ताप"} <= set(Page(quiet_fit(frame, layout="wide", radius=1.0)).texts)
