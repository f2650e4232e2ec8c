import numpy as np
import pytest
from PIL import Image

import gaugeopt
from gaugeopt.ball.options import Options
from gaugeopt.selection import large_fields
from gaugeopt.selection.dispatch import prepare
from gaugeopt.selection.survey import structure
from gaugeopt.selection.survey.hints import Hints
from gaugeopt.tensors.slices import SliceMap
from tests.samples import error_in_gaps, noisy, observed, scene, with_gaps


@pytest.fixture(autouse=True)
def _small_is_large(monkeypatch):
    monkeypatch.setattr(large_fields, "_MOST_CELLS", 100_000)
    monkeypatch.setattr(structure, "_SAMPLE_CELLS", 6000)


def had_a_contest(fit):
    return any(point.stage == "the mean" for point in fit.history)


def test_the_winner_of_a_sample_fits_the_whole_and_is_measured_on_it():
    truth = scene(240, 300)
    data = np.where(np.isnan(with_gaps(truth[..., :1], 0.5)), np.nan, truth)
    data[0] = data[:, 70] = np.nan
    fit = gaugeopt.complete(data)
    assert (had_a_contest(fit), fit.status) == (False, "early_stopped")
    gaps, error = np.isnan(data), error_in_gaps(fit.to_dense(), truth, data)
    assert error < 0.002
    assert 0.5 < fit.validation.error / (error * truth.var()) < 2
    lower, upper = fit.predict_interval(np.argwhere(gaps), 0.9)
    assert 0.85 < np.mean((lower <= truth[gaps]) & (truth[gaps] <= upper)) < 0.95


def test_a_smooth_matrix_of_low_rank_keeps_its_contest():
    steps = np.arange(400)
    truth = np.outer(np.sin(steps / 9), np.cos(steps / 7))
    cells, modes = observed(with_gaps(noisy(truth, 0.3), 0.3)), (0, 1)
    found = prepare(cells, SliceMap.of(cells, modes), Hints(modes), Options(sequential=modes))[1]
    assert (found.field, found.dense) == (modes, True)


def test_an_image_file_is_a_field_whatever_it_shows_and_says_when_time_ran_out(tmp_path):
    pixels = np.random.default_rng(0).integers(1, 256, (330, 330, 2), np.uint8)
    pixels[-1, :, 1] = pixels[:, 5, 1] = 0
    Image.fromarray(pixels).save(tmp_path / "noise.png")
    with pytest.warns(gaugeopt.GaugeoptWarning):
        fit = gaugeopt.complete(tmp_path / "noise.png", time_limit=1e-3, bounds=(120, 130))
    gaps = np.argwhere(pixels[..., 1] == 0)
    assert (had_a_contest(fit), fit.status) == (False, "time_limit")
    assert fit.covers(gaps).all()
    assert (np.abs(fit.predict(gaps) - 125) <= 5).all()


def test_a_field_whose_plan_shrank_to_suit_the_limit_says_so(monkeypatch):
    monkeypatch.setattr(large_fields, "_WORK_A_SECOND", 1e-4)
    truth = scene(240, 300)
    fit = gaugeopt.complete(np.where(np.isnan(with_gaps(truth[..., :1], 0.5)), np.nan, truth))
    assert (had_a_contest(fit), fit.status) == (False, "time_limit")
