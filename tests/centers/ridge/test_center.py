import numpy as np
import pytest

from gaugeopt.centers.contract import Resources, Structure
from gaugeopt.centers.ridge.center import Ridge
from gaugeopt.runtime.budget import Budget
from tests.planted import planted


def fitted(data, nonnegative=False, threads=1, seconds=np.inf, earlier=()):
    cells = data.observations
    structure = Structure(data.shape, len(cells.values), False, nonnegative=nonnegative)
    resources = Resources(Budget(seconds), np.random.default_rng(0), threads)
    return Ridge().fit(cells, structure, resources, earlier)


@pytest.mark.parametrize(
    ("shape", "rank", "skew"),
    [((200, 60, 30), 3, 1), ((100, 60, 30), 10, 1), ((200, 60, 30), 3, 3), ((200, 300), 3, 1)],
)
def test_it_finds_the_rank_and_comes_near_the_least_possible_error(shape, rank, skew):
    data = planted(shape, 20_000, rank, skew=skew)
    estimate = fitted(data)
    floor = 0.5**2 * rank * sum(shape) / 20_000 / data.truth.var()
    assert data.error(estimate.predict(data.cells)) < 1.5 * floor
    assert rank <= estimate.factors.rank <= rank + 4
    assert not estimate.exact


def test_data_without_noise_is_fitted_exactly_and_a_final_fit_goes_on_from_there():
    data = planted((100, 60, 30), 10_000, noise=0)
    estimate = fitted(data, earlier=[fitted(data)])
    assert estimate.exact
    assert data.error(estimate.predict(data.cells)) < 1e-10


def test_pure_noise_gets_no_component():
    data = planted((100, 60, 30), 10_000)
    data.values = np.random.default_rng(1).normal(size=10_000)
    assert np.mean(fitted(data).predict(data.cells) ** 2) < 0.005


def test_nonnegative_factors():
    data = planted((100, 60, 30), 10_000, positive=True)
    tensor = fitted(data, nonnegative=True).tensor
    assert min(array.min() for array in (tensor.weights, *tensor.factors)) >= 0
    assert data.error(tensor.predict(data.cells)) < 0.02


def test_no_time_still_gives_finite_values():
    data = planted((100, 60, 30), 1000)
    assert np.isfinite(fitted(data, seconds=0).predict(data.cells)).all()
