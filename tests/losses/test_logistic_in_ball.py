"""``loss="logistic"`` with a radius ends at the optimum over all atoms, with no bound above it."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logit

import gaugeopt
from gaugeopt import GaugeoptError, Observations
from gaugeopt.tensors.atoms import AtomFamily, default_max_changes
from tests.brute_force import all_atoms, optimal_log_loss
from tests.cli.running import run

pytestmark = pytest.mark.filterwarnings("ignore::gaugeopt.GaugeoptWarning")

BACKENDS = ["highs", "gurobi", "cpsat", "branch"]
SHAPE = (3, 3, 2)
KINDS = ["repeats that differ", "shares", "separable"]


def sample(kind, seed=0, count=30):
    random = np.random.default_rng(seed)
    indices = random.integers(SHAPE, size=(count, 3))
    values = {
        "repeats that differ": random.random(count) < 0.4,
        "shares": random.random(count),
        "separable": (random.random(SHAPE) < 0.5)[tuple(indices.T)],
    }
    return indices, 1.0 * values[kind]


def fitted(indices, values, **keywords):
    return gaugeopt.complete(Observations(indices, values, SHAPE), loss="logistic", **keywords)


def check(fit, indices, values, best):
    chances = fit.predict(indices).clip(1e-300, 1 - 1e-16)
    losses = -values * np.log(chances) - (1 - values) * np.log1p(-chances)
    assert fit.loss == pytest.approx(losses.mean(), abs=1e-9)
    assert fit.lower_bound <= best + 1e-12
    assert fit._record.result.model.weights.sum() <= fit.radius * (1 + 1e-12)
    if fit.status == "optimal":
        assert fit.loss == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("kind", "radius", "oracle"),
    [(KINDS[0], 2.0, "cascade"), (KINDS[1], 1.0, "mip"), (KINDS[2], 12.0, "cascade")],
)
def test_every_backend_proves_the_optimum(kind, radius, oracle, backend):
    indices, values = sample(kind)
    fit = fitted(indices, values, radius=radius, backend=backend, oracle=oracle)
    assert fit.status == "optimal"
    assert fit.oracle_calls["backend"] > 0
    check(fit, indices, values, optimal_log_loss(indices, values, SHAPE, radius))


@pytest.mark.parametrize("backend", BACKENDS)
def test_no_bound_is_false_on_separable_data_in_a_wide_ball_with_little_time(backend):
    indices, values = sample("separable", seed=1)
    best = optimal_log_loss(indices, values, SHAPE, 30.0)
    for limit in (0.0, 0.01, 0.1):
        fit = fitted(indices, values, radius=30.0, backend=backend, oracle="mip", time_limit=limit)
        check(fit, indices, values, best)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    kind=st.sampled_from(KINDS),
    seed=st.integers(0, 10**6),
    count=st.integers(1, 50),
    radius=st.sampled_from([0.0, 1e-3, 1.0, 5.0, 30.0, 1e3, 1e9]),
    nonnegative=st.booleans(),
    time_limit=st.sampled_from([None, None, 0.0, 0.002, 0.02]),
)
def test_any_small_problem_at_any_time_limit(kind, seed, count, radius, nonnegative, time_limit):
    indices, values = sample(kind, seed, count)
    fit = fitted(indices, values, radius=radius, nonnegative=nonnegative, time_limit=time_limit)
    assert fit.status == "optimal" or time_limit is not None
    best = optimal_log_loss(indices, values, SHAPE, radius, AtomFamily(nonnegative))
    check(fit, indices, values, best)


def test_ordered_atoms_and_a_ball_round_the_mean_reach_their_own_optima():
    indices, values = np.argwhere(np.ones(SHAPE)), sample("shares", count=18)[1] ** 3
    family = AtomFamily(False, ((0, default_max_changes(3)),))
    ordered = fitted(indices, values, radius=1.0, ordered=[0])
    check(ordered, indices, values, optimal_log_loss(indices, values, SHAPE, 1.0, family))
    centred = fitted(indices, values, radius=0.5, center="mean")
    offset = logit((values.sum() + 0.5) / 19)
    check(centred, indices, values, optimal_log_loss(indices, values, SHAPE, 0.5, offset=offset))
    assert (ordered.status, centred.status, centred.center) == ("optimal", "optimal", "mean")


def test_constrained_atoms_reach_their_own_optimum():
    def rule(model):
        model.fixed = pyo.Constraint(expr=sum(model.sigma[k, 0] for k in range(3)) == 3)

    indices, values = sample("repeats that differ", count=60)
    atoms = all_atoms(SHAPE)
    atoms = atoms[(atoms[:, [0, 3, 6]] == 1).all(axis=1)]
    columns = 1.0 * atoms[:, indices + np.array([0, 3, 6])].prod(axis=2)
    fit = fitted(indices, values, radius=2.0, constraints=rule, backend="highs")
    assert fit.status == "optimal"
    check(fit, indices, values, optimal_log_loss(indices, values, SHAPE, 2.0, columns=columns))


def test_a_larger_fit_on_samples_of_the_cells_is_the_same_on_any_number_of_threads():
    random = np.random.default_rng(0)
    scores = 3 * random.normal(size=(6, 2)) @ random.normal(size=(2, 7000)) - 9
    data = 1.0 * (random.logistic(size=scores.shape) < scores)
    one, two = (
        gaugeopt.complete(data, radius=5, loss="logistic", tol=0.01, threads=k) for k in (1, 2)
    )
    assert one.status == "optimal"
    assert np.array_equal(one.to_dense(), two.to_dense())


def test_every_view_of_the_fit_gives_probabilities(tmp_path):
    indices, values = sample("repeats that differ", count=200)
    fit = fitted(indices, values, radius=3.0, validate=True)
    dense, cells = fit.to_dense(), np.argwhere(np.ones(SHAPE))
    assert 0 < dense.min() < dense.max() < 1
    weights, factors = fit.to_cp()
    np.testing.assert_allclose(np.einsum("r,ir,jr,kr", weights, *factors), dense)
    for other in (fit.predict(cells), fit.to_frame()["value"], fit.to_xarray().values.ravel()):
        np.testing.assert_allclose(other, dense.ravel())
    lower, upper = fit.predict_interval(cells, 0.8)
    assert lower.min() == 0 < upper.max() <= 1
    assert "mean log loss" in str(fit.summary())
    fit.save_report(tmp_path / "report.html")
    assert "mean log loss" in (tmp_path / "report.html").read_text("utf-8")
    bounded = fitted(indices, values, radius=3.0, bounds=(0.35, 0.4))
    np.testing.assert_allclose(bounded.to_dense(), dense.clip(0.35, 0.4), atol=1e-3)


def test_a_vast_tensor_is_predicted_without_an_array_and_has_no_factors():
    random = np.random.default_rng(0)
    indices, values = random.integers(2000, size=(900, 3)), 1.0 * (random.random(900) < 0.5)
    data = Observations(indices, values, (2000,) * 3)
    fit = gaugeopt.complete(data, radius=2, loss="logistic", tol=0.1)
    chances = np.where(values, fit.predict(indices), 1 - fit.predict(indices))
    assert fit.loss == pytest.approx(-np.log(chances).mean())
    with pytest.raises(GaugeoptError, match=r"logistic link.*use predict"):
        fit.to_cp()


def test_a_fit_saves_loads_and_resumes(tmp_path):
    indices, values = sample("shares")
    rough = fitted(indices, values, radius=1.0, tol=0.02, checkpoint=tmp_path / "m.npz")
    loaded = gaugeopt.load(tmp_path / "m.npz")
    assert np.array_equal(loaded.to_dense(), rough.to_dense())
    assert loaded.summary() == rough.summary()
    resumed = fitted(indices, values, radius=1.0, resume=tmp_path / "m.npz")
    assert resumed.history[0].loss <= rough.loss + 1e-12
    check(resumed, indices, values, optimal_log_loss(indices, values, SHAPE, 1.0))
    with pytest.raises(GaugeoptError, match="has loss logistic, and this fit squared"):
        gaugeopt.complete(loaded.observations, radius=1.0, resume=loaded)


def test_the_flag(tmp_path, capsys):
    np.save(tmp_path / "in.npy", np.eye(3))
    arguments = ("complete", tmp_path / "in.npy", "--radius", 0, "--loss", "logistic", "--json")
    printed = json.loads(run(capsys, *arguments).out)
    assert (printed["loss"], printed["loss_name"]) == (pytest.approx(np.log(2)), "logistic")


@pytest.mark.parametrize(
    ("values", "keywords", "message"),
    [
        ([0, 1, 1, 2], {}, "from 0 to 1, but .* from 0.0 to 2.0"),
        ([-0.1, 0.5, 0.5, 1], {"radius": 1}, "from 0 to 1, but .* from -0.1"),
        ([0, 1, 1, 0], {"algorithm": "paper"}, "logistic loss does not go with algorithm paper"),
        ([0, 1, 1, 0], {"center": "smooth"}, "logistic loss does not go with center smooth"),
        ([0, 1, 1, 0], {"center": "auto", "radius": 1}, "does not go with center auto"),
        ([0, 1, 1, 0], {"variables": 1}, "logistic loss does not go with variables"),
        ([0, 1, 1, 0], {"loss": "hinge"}, "loss must be one of squared, logistic"),
    ],
)
def test_what_the_loss_cannot_take_is_refused(values, keywords, message):
    data = Observations([[0, 0], [0, 0], [0, 0], [1, 1]], values, (2, 2))
    with pytest.raises(GaugeoptError, match=message):
        gaugeopt.complete(data, **{"loss": "logistic"} | keywords)
