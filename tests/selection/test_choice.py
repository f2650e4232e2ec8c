"""What a fit with no radius picks, on data of each kind."""

import itertools

import numpy as np
import pytest

import gaugeopt
from gaugeopt import GaugeoptWarning, Observations
from gaugeopt.bench.instances import nmse, paper_instance
from gaugeopt.selection.survey import structure
from gaugeopt.tensors.cp import CPTensor
from tests.brute_force import optimal_loss
from tests.samples import error_in_gaps, noisy, random_cp, waves, with_gaps

TRUTH = random_cp((7, 6, 5), 2).to_dense()
DATA = with_gaps(noisy(TRUTH, 0.1), 0.3)


@pytest.fixture(scope="module")
def fit():
    return gaugeopt.complete(DATA)


def true_loss(fit, data):
    return np.nanmean((CPTensor(*fit.to_cp()).to_dense() - data) ** 2)


def test_noisy_low_rank_data_gets_a_smooth_centre(fit):
    assert (fit.center, fit.status) == ("smooth", "early_stopped")
    assert error_in_gaps(fit.to_dense(), TRUTH, DATA) < 0.01
    assert 0 <= fit.lower_bound <= fit.loss == pytest.approx(true_loss(fit, DATA))
    assert fit.validation.error <= fit.validation.center_error < fit.validation.mean_error / 20


def test_the_same_seed_gives_the_same_model_on_any_number_of_threads(fit, monkeypatch):
    monkeypatch.setattr("gaugeopt.selection.rounds._WORTH_THREADS", 0.0)
    assert np.array_equal(gaugeopt.complete(DATA, threads=3).to_dense(), fit.to_dense())


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e9)])
def test_units_do_not_matter(scale, offset):
    fit = gaugeopt.complete(scale * DATA + offset)
    assert fit.status == "early_stopped"
    assert error_in_gaps((fit.to_dense() - offset) / scale, TRUTH, DATA) < 0.01


@pytest.mark.parametrize(("shape", "rank"), [((14, 12), 2), ((12, 12, 12), 4), ((3,) * 6, 2)])
def test_exactly_low_rank_data_is_recovered(shape, rank):
    truth = random_cp(shape, rank, positive=True).to_dense()
    data = with_gaps(truth, 0.3)
    fit = gaugeopt.complete(data)
    assert fit.status == "optimal"
    assert error_in_gaps(fit.to_dense(), truth, data) < 1e-10


@pytest.mark.parametrize(
    ("shape", "samples", "nonnegative"),
    [((10,) * 6, 10_000, False), ((40,) * 3, 1000, False), ((10,) * 3, 500, True)],
)
def test_sign_structured_data_is_exact(shape, samples, nonnegative):
    instance = paper_instance(shape, samples, nonnegative=nonnegative)
    fit = gaugeopt.complete(instance.observations, nonnegative=nonnegative)
    assert (fit.center, fit.status) == ("none", "optimal")
    assert nmse(CPTensor(*fit.to_cp()), instance.truth) < 1e-8
    assert nonnegative or "centre" not in {point.phase for point in fit.history}


def test_the_sparse_model_wins_on_noisy_signs():
    instance = paper_instance((8,) * 3, 600, noise=0.1, atoms=3)
    fit = gaugeopt.complete(instance.observations)
    assert (fit.center, fit.n_atoms, fit.status) == ("none", 3, "early_stopped")
    assert nmse(CPTensor(*fit.to_cp()), instance.truth) < 1e-3


def test_atoms_that_only_list_the_observations_are_not_believed():
    spikes = np.zeros((6, 6, 6))
    spikes[0, 1, 2] = spikes[3, 4, 5] = spikes[5, 0, 1] = spikes[2, 2, 3] = 1
    with pytest.warns(GaugeoptWarning, match="no better than the mean"):
        assert gaugeopt.complete(spikes, nonnegative=True).status != "optimal"


def test_noise_is_no_better_than_its_mean():
    with pytest.warns(GaugeoptWarning, match="no better than the mean"):
        fit = gaugeopt.complete(with_gaps(np.random.default_rng(0).normal(5, 1, (7, 7, 7)), 0.3))
    assert fit.to_dense().std() < 0.2


def test_units_do_not_matter_under_a_logarithm_or_root():
    truth = np.exp(0.7 * TRUTH / TRUTH.std())
    data = with_gaps(noisy(truth, 0.01), 0.3)
    plain, tiny = (gaugeopt.complete(unit * data).to_dense() / unit for unit in (1, 2.0**-100))
    assert np.mean((plain - tiny) ** 2) < 1e-3 * truth.var()


def test_counts_are_predicted_with_honest_intervals():
    rates = 20 * np.exp(0.5 * waves((8, 9, 24)))
    counts = np.random.default_rng(0).poisson(rates).astype(float)
    data = with_gaps(counts, 0.6)
    fit = gaugeopt.complete(data)
    lower, upper = fit.predict_interval(np.argwhere(np.isnan(data)), 0.9)
    unseen = counts[np.isnan(data)]
    assert 0.86 <= np.mean((lower <= unseen) & (unseen <= upper)) <= 0.95
    assert error_in_gaps(fit.to_dense(), rates, data) < 0.3


@pytest.mark.parametrize("nonnegative", [False, True])
def test_a_tensor_too_large_for_an_array(nonnegative, monkeypatch):
    monkeypatch.setattr(structure, "_DENSE_SIZES", ())
    truth = random_cp((8, 8, 8), 2, positive=True).to_dense()
    data = with_gaps(noisy(truth, 0.1), 0.5)
    fit = gaugeopt.complete(data, nonnegative=nonnegative)
    assert error_in_gaps(fit.to_dense(), truth, data) < 0.005
    assert not nonnegative or all(factor.min() >= 0 for factor in fit.to_cp()[1])


@pytest.mark.filterwarnings("ignore::gaugeopt.GaugeoptWarning")
@pytest.mark.parametrize("center", ["none", "mean", "smooth"])
@pytest.mark.parametrize("radius", [None, 0.5])
def test_nonnegative_factors_whatever_the_centre(center, radius):
    fit = gaugeopt.complete(DATA[:4, :4], nonnegative=True, center=center, radius=radius, ordered=2)
    weights, factors = fit.to_cp()
    assert all(array.min(initial=0) >= 0 for array in [weights, *factors])
    assert fit.loss == pytest.approx(true_loss(fit, DATA[:4, :4]))
    assert fit.center == center


@pytest.mark.parametrize("center", ["none", "mean"])
def test_a_named_centre_gets_a_radius_from_the_path(center):
    fit = gaugeopt.complete(DATA, center=center)
    assert (fit.center, fit.status) == (center, "early_stopped")
    assert fit.validation.error < 0.7 * fit.validation.center_error
    assert 0 < fit.to_cp()[0][center == "mean" :].sum() <= fit.radius * (1 + 1e-9)


@pytest.mark.parametrize(
    ("options", "stage"),
    [({"oracle": "mip", "backend": "highs"}, "backend"), ({"algorithm": "paper"}, "search")],
)
def test_a_named_algorithm_or_oracle_makes_the_final_fit(options, stage):
    fit = gaugeopt.complete(noisy(random_cp((3, 4, 3), 1).to_dense(), 0.1), **options)
    assert fit.radius > 0
    assert stage in {point.stage for point in fit.history if point.phase == "fit"}


@pytest.mark.filterwarnings("ignore::gaugeopt.GaugeoptWarning")
@pytest.mark.parametrize("center", [None, "none", "mean", "smooth"])
@pytest.mark.parametrize("values", [[3.0], [0.0, 0.0, 0.0], [2.5, 2.5, 2.5], [1.0, -2.0]])
def test_the_smallest_inputs(values, center):
    cells = list(itertools.product(range(2), [0], range(2)))[: len(values)]
    fit = gaugeopt.complete(Observations(cells, values, (2, 1, 2)), center=center)
    assert np.isfinite(fit.to_dense()).all()
    assert fit.lower_bound <= fit.loss == pytest.approx(np.mean((fit.predict(cells) - values) ** 2))
    if len(set(values)) == 1:
        assert (fit.status, fit.predict(cells).tolist()) == ("optimal", pytest.approx(values))


def test_the_bound_holds_in_the_ball_that_was_picked():
    data = with_gaps(noisy(random_cp((4, 4, 3), 1, positive=True).to_dense(), 0.2), 0.1)
    fit = gaugeopt.complete(data, center="mean")
    seen = ~np.isnan(data)
    least = optimal_loss(np.argwhere(seen), data[seen] - data[seen].mean(), data.shape, fit.radius)
    assert fit.radius > 0
    assert fit.lower_bound <= least * (1 + 1e-9) <= fit.loss * (1 + 1e-6)


def test_outliers_do_not_hide_the_signal():
    truth = random_cp((12, 12, 12), 2).to_dense()
    data = with_gaps(noisy(truth, 0.05), 0.5)
    data.flat[::97] += 15 * truth.std() * np.resize([1, -1], len(data.flat[::97]))
    assert error_in_gaps(gaugeopt.complete(data).to_dense(), truth, data) < 0.05
