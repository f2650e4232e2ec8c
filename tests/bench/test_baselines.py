import numpy as np
import pytest

from gaugeopt.bench.baselines import kernels
from gaugeopt.bench.baselines.baseline import Setting
from gaugeopt.bench.baselines.silrtc import shrink_unfolding
from gaugeopt.bench.baselines.tuning import BASELINES, Tuner
from gaugeopt.bench.instances import EXACT_NMSE, Instance, paper_instance
from gaugeopt.bench.paper.experiments import METHODS
from gaugeopt.bench.rows import Key, Outcome
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.observations import Observations

OF_THE_PAPER = [method for method in METHODS if method in BASELINES]


def easy_instance(shape=(12, 11, 10), rank=2, noise=0.0, unit=1.0):
    random = np.random.default_rng(0)
    truth = CPTensor(np.full(rank, unit), tuple(random.normal(size=(r, rank)) for r in shape))
    indices = np.argwhere(random.random(shape) < 0.6)
    values = truth.predict(indices) + noise * random.normal(size=len(indices))
    return Instance(truth, Observations(indices, values, shape))


def tuner(method, shape, time_limit=60.0, memory_limit=1.0):
    return Tuner(Key("test", "easy", "", method, 0, time_limit, 1), shape, memory_limit)


@pytest.mark.parametrize("method", OF_THE_PAPER)
@pytest.mark.parametrize(
    ("shape", "unit"), [((12, 11, 10), 1e6), ((8, 8, 8, 8), 1e-6), ((30, 25), 1.0)]
)
def test_each_baseline_recovers_an_easy_tensor_in_any_unit(method, shape, unit):
    row = tuner(method, shape).by_truth(easy_instance(shape, unit=unit))
    assert row.outcome == Outcome.DONE
    assert row.error < 1e-4


def test_ridge_als_is_exact_on_the_papers_generator_given_enough_samples():
    for seed in range(3):
        instance = paper_instance((30, 30, 30), 6000, seed)
        assert tuner("als", (30, 30, 30)).by_truth(instance).error <= EXACT_NMSE


def test_ridge_als_does_not_depend_on_the_threads():
    seen = paper_instance((100, 100, 100), 400_000).observations
    one, two = (BASELINES["als"].fit(seen, Setting(10, 1e-8, 0, t), Budget()) for t in (1, 2))
    assert np.array_equal(one.factors[0], two.factors[0])


def test_held_out_tuning_finds_a_rank_that_removes_the_noise():
    instance = easy_instance(rank=5, noise=0.3)
    estimate, row = tuner("als", instance.truth.shape).by_held_out(instance.observations)
    cells = np.argwhere(np.ones(instance.truth.shape))
    assert int(row.setting.split()[1].rstrip(",")) >= 5
    assert np.mean((estimate.predict(cells) - instance.truth.predict(cells)) ** 2) < 0.05


@pytest.mark.parametrize("method", OF_THE_PAPER)
def test_a_time_cap_is_recorded_with_the_error_reached(method):
    row = tuner(method, (12, 11, 10), time_limit=0.0).by_truth(easy_instance())
    assert row.outcome == Outcome.TIME_LIMIT
    assert row.error > 1e-4
    assert "cut the tuning short" in row.reason


@pytest.mark.parametrize("method", BASELINES)
@pytest.mark.parametrize("shape", [(1, 20), (9, 2), (4, 1, 5)])
def test_every_baseline_warms_up_on_short_modes(method, shape):
    tuner(method, shape)


def test_only_dense_methods_meet_the_memory_cap():
    tuner("als", (10,) * 9)
    tuner("tncp", (10,) * 9)
    with pytest.raises(MemoryError, match="32 GB; the limit is 1 GB"):
        tuner("silrtc", (10,) * 9)


@pytest.mark.parametrize("order", [2, 3, 5])
def test_the_kernel_against_numpy(order):
    random = np.random.default_rng(order)
    factors, values = random.normal(size=(9, 3)), random.normal(size=300)
    others = random.integers(9, size=(300, order - 1)).astype(np.uint32)
    design = factors[others].prod(axis=1)
    slices = np.repeat([0, 2], [20, 280])
    sums = np.zeros((3, 3))
    kernels.correlate(slices, others, values, factors, sums)
    for row in range(3):
        inside = slices == row
        assert sums[row] == pytest.approx(values[inside] @ design[inside])


@pytest.mark.parametrize("shape", [(4, 9), (9, 4)])
def test_shrinking_agrees_with_an_svd(shape):
    matrix = np.random.default_rng(0).normal(size=shape)
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    expected = (left * (singular - 2.0).clip(min=0)) @ right
    assert shrink_unfolding(matrix, 0, 2.0) == pytest.approx(expected)
