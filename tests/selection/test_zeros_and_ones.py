"""The fit with no radius on 0/1 data."""

import numpy as np
import pytest
from sklearn.metrics import average_precision_score

import gaugeopt
from gaugeopt.tensors import model
from tests.samples import with_gaps

pytestmark = pytest.mark.filterwarnings("ignore::gaugeopt.GaugeoptWarning")


# Ones where a row and a column lie close on a line. That takes few scores, and many components.
ROWS, COLUMNS = np.random.default_rng(0).random((2, 80))
TRUTH = 1.0 * (np.abs(ROWS[:, None] - COLUMNS) < 0.06)
GAPS = np.random.default_rng(1).random(TRUTH.shape) < 0.55
DATA = np.where(GAPS, np.nan, TRUTH)


def missed(fit):
    return 1 - average_precision_score(TRUTH[GAPS], fit.to_dense()[GAPS])


@pytest.fixture(scope="module")
def fit():
    return gaugeopt.complete(DATA)


def test_atoms_join_the_blend_and_the_summary_says_what_they_added(fit):
    squared = gaugeopt.complete(DATA, loss="squared")
    assert squared.n_atoms == 0 < fit.n_atoms
    assert missed(fit) < 0.9 * missed(squared)
    assert 0 <= fit.to_dense().min() <= fit.to_dense().max() <= 1
    assert fit.loss == pytest.approx(np.nanmean((fit.to_dense() - DATA) ** 2))
    held = fit.validation
    on_held_out = average_precision_score(held.actual, held.predicted)
    assert held.precision.model == pytest.approx(on_held_out, abs=0.03)
    assert held.precision.chance == pytest.approx(TRUTH.mean(), abs=0.03)
    assert held.error < held.center_error
    share = fit._record.result.model.share
    assert share == pytest.approx(dict(held.blend)["logistic atoms"])
    assert f"precision from {held.precision.center:.3f} to " in str(fit.summary())


def test_the_blend_is_saved_whole_and_has_factors(fit, tmp_path, monkeypatch):
    fit.save(tmp_path / "m.npz")
    monkeypatch.setattr(model, "_MOST_KEPT_CELLS", 0)
    loaded = gaugeopt.load(tmp_path / "m.npz")
    assert loaded.summary() == fit.summary()
    np.testing.assert_allclose(loaded.predict(np.argwhere(GAPS)), fit.to_dense()[GAPS], atol=1e-12)
    weights, (rows, columns) = loaded.to_cp()
    np.testing.assert_allclose(weights * rows @ columns.T, fit.to_dense(), atol=1e-12)


def test_the_named_loss_gives_atoms_alone_at_a_radius_that_held_out_cells_choose():
    fit = gaugeopt.complete(DATA, loss="logistic")
    chances = np.where(DATA == 1, fit.to_dense(), 1 - fit.to_dense())[~GAPS]
    assert fit.loss == pytest.approx(-np.log(chances).mean())
    assert (fit.status, fit.center) == ("early_stopped", "mean")
    assert missed(fit) < 0.15
    noise = gaugeopt.complete(
        1.0 * (np.random.default_rng(0).random((40, 40)) < 0.3), loss="logistic"
    )
    assert noise.radius < 1.1 < 10 < fit.radius


@pytest.mark.parametrize(
    "keywords", [{}, {"loss": "logistic"}, {"loss": "logistic", "radius": 3, "validate": True}]
)
def test_with_no_time_there_are_still_probabilities(keywords):
    fit = gaugeopt.complete(DATA, time_limit=0, **keywords)
    assert fit.status == "time_limit"
    assert 0 <= fit.to_dense().min() <= fit.to_dense().max() <= 1


@pytest.mark.parametrize("data", [[[1.0, np.nan]], [[0.0, 0.0], [0.0, np.nan]], [[0.0, 1.0]]])
def test_the_named_loss_takes_the_least_data(data):
    filled = gaugeopt.complete(np.array(data), loss="logistic").to_dense()
    assert np.abs(filled - np.nanmean(data)).max() < 0.5


def test_a_sparse_tensor_gets_atoms_beside_a_centre_in_factors(monkeypatch):
    monkeypatch.setattr("gaugeopt.selection.survey.structure._DENSE_SIZES", ())
    fit = gaugeopt.complete(DATA)
    assert fit.n_atoms > 0
    assert missed(fit) < 0.15


def test_a_sign_pattern_is_still_recovered_exactly():
    signs = np.random.default_rng(0).choice([-1, 1], (3, 30))
    truth = (1 + np.einsum("i,j,k", *signs)) / 2
    fit = gaugeopt.complete(with_gaps(truth, 0.98))
    assert (fit.status, fit.n_atoms) == ("optimal", 2)
    np.testing.assert_allclose(fit.to_dense(), truth, atol=1e-9)
