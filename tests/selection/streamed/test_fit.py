import signal

import numpy as np
import pytest

import gaugeopt
from gaugeopt.ball import run
from gaugeopt.bench.instances import nmse, paper_instance
from gaugeopt.centers.ridge import in_passes, sweep
from gaugeopt.selection.streamed import fit as streamed
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.passes import by_slice
from tests.planted import planted

SHAPE, COUNT = (600, 300, 40), 40_000

pytestmark = pytest.mark.filterwarnings("ignore:Never observed", "ignore:The tensor is too large")


@pytest.fixture(autouse=True)
def few_cells_are_many(monkeypatch):
    monkeypatch.setattr(streamed, "MANY_CELLS", 1000)


def passes(fit):
    return [point for point in fit.history if point.phase == "held-out"]


def test_error_intervals_and_loss_are_right_with_uneven_slices_and_an_offset():
    data = planted(SHAPE, COUNT, skew=3)
    data.values += 1e4
    fit = gaugeopt.complete(data.observations)
    assert fit.status == "early_stopped"
    assert data.error(fit.predict(data.cells) - 1e4) < 0.006
    fresh = data.truth + 1e4 + 0.5 * np.random.default_rng(1).standard_normal(len(data.truth))
    lower, upper = fit.predict_interval(data.cells)
    assert 0.87 < np.mean((lower <= fresh) & (fresh <= upper)) < 0.93
    held = fit.validation
    assert held.error == pytest.approx(np.mean((fit.predict(data.cells) - fresh) ** 2), rel=0.12)
    assert 5 * held.error < held.obvious_error < held.mean_error
    assert fit.loss == pytest.approx(
        np.mean((fit.predict(data.indices) - data.values) ** 2), rel=1e-3
    )
    assert passes(fit)[0].stage == "pass 3, rank 0"
    assert passes(fit)[-1].loss == pytest.approx(held.error, rel=0.2)


def test_intervals_follow_the_noise_of_each_slice():
    data, random = planted(SHAPE, COUNT, noise=0), np.random.default_rng(1)
    noise = np.resize([0.3, 1.5], SHAPE[0])
    data.values += random.normal(0, noise[data.indices[:, 0]])
    lower, upper = gaugeopt.complete(data.observations).predict_interval(data.cells)
    fresh, noisy = data.truth + random.normal(0, noise[data.cells[:, 0]]), data.cells[:, 0] % 2 == 1
    inside = (lower <= fresh) & (fresh <= upper)
    assert [inside[noisy].mean(), inside[~noisy].mean()] == pytest.approx([0.9, 0.9], abs=0.04)


def test_the_seed_decides_the_model_and_the_threads_do_not(monkeypatch):
    monkeypatch.setattr(by_slice, "BLOCK", 5000)
    monkeypatch.setattr(sweep, "_NUMBERS_A_RANGE", 20_000)
    monkeypatch.setattr(sweep, "_NUMBERS_A_BLOCK", 8000)
    data = planted(SHAPE, COUNT)
    one, three, other = (
        gaugeopt.complete(data.observations, threads=threads, seed=seed).predict(data.cells)
        for threads, seed in [(1, 0), (3, 0), (1, 1)]
    )
    np.testing.assert_array_equal(one, three)
    assert not np.array_equal(one, other)
    assert max(data.error(one), data.error(other)) < 0.005


@pytest.mark.filterwarnings("ignore:On held-out cells")
def test_each_variable_is_fitted_in_its_own_unit():
    data = planted(SHAPE, COUNT)
    units = 10.0 ** np.random.default_rng(0).integers(-4, 5, 40)
    data.values *= units[data.indices[:, 2]]
    data.values[data.indices[:, 2] == 7] = 3.0
    fit = gaugeopt.complete(data.observations)
    assert fit.validation.variables.mode == 2
    constant, predictions = data.cells[:, 2] == 7, fit.predict(data.cells)
    np.testing.assert_allclose(predictions[constant], 3.0)
    assert data.error(np.where(constant, data.truth, predictions / units[data.cells[:, 2]])) < 0.01
    assert (
        gaugeopt.complete(data.observations, variables=False, time_limit=0).validation.variables
        is None
    )


def test_a_pilot_on_some_slices_gives_a_good_model_in_the_first_sweep(monkeypatch):
    monkeypatch.setattr(in_passes, "_FEWEST_CELLS", 5000)
    data = planted((1000, 100, 80), COUNT + 5000)
    fit = gaugeopt.complete(data.observations)
    first = next(point for point in passes(fit) if point.stage.startswith("pass 9,"))
    assert first.loss < 0.35
    assert data.error(fit.predict(data.cells)) < 0.006


def test_ratings_stay_on_their_scale():
    data = planted((4000, 2000), COUNT, skew=3)
    data.values = np.clip(np.round(3 + data.values), 1, 5)
    fit = gaugeopt.complete(data.observations)
    predictions = fit.predict(data.cells)
    assert (predictions.min(), predictions.max()) == (1, 5)
    assert fit.validation.error < 0.8 * fit.validation.obvious_error


def test_a_nonnegative_fit_has_nonnegative_factors():
    data = planted(SHAPE, COUNT, positive=True)
    fit = gaugeopt.complete(data.observations, nonnegative=True)
    assert min(factor.min() for factor in fit.to_cp()[1]) >= 0
    assert data.error(fit.predict(data.cells)) < 0.02


@pytest.mark.parametrize(
    ("noise", "status", "most"), [(0, "optimal", 1e-12), (0.1, "early_stopped", 1e-4)]
)
def test_the_papers_generator_gives_its_atoms(noise, status, most):
    instance = paper_instance((200, 200, 200), COUNT, noise=noise, atoms=4, seed=1)
    fit = gaugeopt.complete(instance.observations)
    assert (fit.status, fit.n_atoms) == (status, 4)
    assert nmse(CPTensor(*fit.to_cp()), instance.truth) < most


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_smooth_centre_is_kept_though_atoms_would_fit(noise):
    instance = paper_instance((200, 200, 200), COUNT, noise=noise, atoms=2, seed=1)
    fit = gaugeopt.complete(instance.observations, center="smooth")
    assert (fit.center, fit.n_atoms) == ("smooth", 0)
    assert nmse(CPTensor(*fit.to_cp()), instance.truth) < 0.01


@pytest.mark.parametrize("value", [0.0, -2.5, 1e-200])
def test_constant_values(value):
    data = planted(SHAPE, 5000)
    data.values[:] = value
    np.testing.assert_allclose(gaugeopt.complete(data.observations).predict(data.cells), value)


@pytest.mark.filterwarnings("ignore:On held-out cells")
def test_with_no_time_the_model_is_the_mean():
    data = planted(SHAPE, COUNT)
    fit = gaugeopt.complete(data.observations, time_limit=0)
    assert fit.status == "time_limit"
    np.testing.assert_allclose(fit.predict(data.cells), data.values.mean(), atol=0.05)


def test_ctrl_c_and_checkpoints_keep_the_best_model_so_far(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "CHECKPOINT_SECONDS", 0)
    data, path, saved = planted(SHAPE, COUNT), tmp_path / "model.npz", []

    def interrupt(point):
        if point.loss < 0.4 and not saved:
            saved.append(gaugeopt.load(path))
            signal.raise_signal(signal.SIGINT)

    fit = gaugeopt.complete(data.observations, checkpoint=path, progress=interrupt)
    assert fit.status == saved[0].status == "interrupted"
    assert data.error(fit.predict(data.cells)) < 0.05
    resumed = gaugeopt.complete(data.observations, resume=path)
    assert resumed.status == "early_stopped"
    assert data.error(resumed.predict(data.cells)) < 0.005
