"""The fit with no radius on 0/1 data."""

import json

import numpy as np
import pytest
from sklearn.metrics import average_precision_score

import gaugeopt
from gaugeopt.ball.ball import Ball
from gaugeopt.centers.contract import Structure
from gaugeopt.centers.logistic_atoms import LogisticAtoms
from gaugeopt.selection import contest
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
    assert 0 < fit.lower_bound < fit.loss
    assert fit.radius > 10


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


@pytest.mark.parametrize(("length", "tried"), [(300, True), (600, False)])
def test_atoms_are_not_tried_where_they_would_cost_a_sparse_tensor_its_factors(length, tried):
    structure = Structure((length,) * 3, 3000, dense=False, binary=True)
    assert np.isfinite(LogisticAtoms().cost(structure)) == tried


def test_factors_follow_the_observed_slices_of_a_vast_shape():
    cells = 1000 * np.argwhere(~GAPS[:20, :20])
    data = gaugeopt.Observations(cells, TRUTH[tuple(cells.T // 1000)], (20_000, 20_000))
    fit = gaugeopt.complete(data, loss="logistic", radius=2, tol=0.1)
    weights, (rows, columns) = fit.to_cp()
    values = (rows[cells[:, 0]] * columns[cells[:, 1]]) @ weights
    np.testing.assert_allclose(values, fit.predict(cells))


def test_numpy_alone_reads_the_blend_as_the_manual_describes_it(fit, tmp_path):
    fit.save(tmp_path / "m.npz")
    with np.load(tmp_path / "m.npz") as archive:
        saved = dict(archive)
    link = json.loads(saved["gaugeopt_model"].tobytes())["link"]
    rows, columns = np.split(np.unpackbits(saved["atoms"], axis=1, count=160) * 2.0 - 1, 2, axis=1)
    scores = link["offset"] + saved["weights"] * rows.T @ columns
    values = saved["center_cells"] + link["share"] / (1 + np.exp(-scores))
    np.testing.assert_allclose(values, fit.to_dense()[np.ix_(*np.split(saved["slices"], 2))])


def test_the_atoms_give_up_early_on_noise(monkeypatch):
    radii, solve = set(), Ball.solve
    monkeypatch.setattr(Ball, "solve", lambda b, r, *a, **k: radii.add(r) or solve(b, r, *a, **k))
    noise = 1.0 * (np.random.default_rng(0).random((40, 40)) < 0.3)
    assert gaugeopt.complete(noise, loss="logistic").n_atoms == 0
    assert 0 < len(radii) <= 3


def test_centres_that_follow_leading_atoms_are_each_fitted_once(monkeypatch):
    first_fits, take = set(), contest.take

    def watched(context, step, *rest):
        assert step.member or step.center.simple or (step.center, step.view) not in first_fits
        first_fits.add((step.center, step.view))
        return take(context, step, *rest)

    monkeypatch.setattr(contest, "take", watched)
    monkeypatch.setattr(LogisticAtoms, "cost", lambda *_: 1e-4)  # so that they go first
    assert gaugeopt.complete(DATA[:30, :30], threads=1).status == "early_stopped"


def test_a_sign_pattern_is_still_recovered_exactly():
    signs = np.random.default_rng(0).choice([-1, 1], (3, 30))
    truth = (1 + np.einsum("i,j,k", *signs)) / 2
    fit = gaugeopt.complete(with_gaps(truth, 0.98))
    assert (fit.status, fit.n_atoms) == ("optimal", 2)
    np.testing.assert_allclose(fit.to_dense(), truth, atol=1e-9)


@pytest.mark.parametrize("keywords", [{}, {"radius": 2, "center": "mean", "tol": 0.01}])
def test_every_checkpoint_of_the_named_loss_gives_its_log_loss_and_resumes(
    keywords, monkeypatch, tmp_path
):
    def fitted(**more):
        return gaugeopt.complete(DATA[:30, :30], loss="logistic", **keywords, **more)

    saved = []
    monkeypatch.setattr("gaugeopt.ball.run.CHECKPOINT_SECONDS", 0.0)
    monkeypatch.setattr(gaugeopt.Fit, "save", lambda fit, _: saved.append(fit))
    whole = fitted(checkpoint=tmp_path / "m.npz")
    assert saved[0].status == "interrupted"
    for fit in saved:
        chances = np.where(TRUTH[:30, :30], fit.to_dense(), 1 - fit.to_dense())[~GAPS[:30, :30]]
        assert fit.lower_bound <= fit.loss == pytest.approx(-np.log(chances).mean())
    resumed = fitted(resume=saved[0])
    assert (resumed.status, resumed.center) == (whole.status, "mean")
    assert resumed.validation.error == pytest.approx(whole.validation.error)
