import numpy as np
import pytest

from gaugeopt.ball.options import Options
from gaugeopt.ball.run import Run
from gaugeopt.cluster import atom_passes
from gaugeopt.cluster.ball import fit_in_ball
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.packing import to_lanes
from gaugeopt.tensors.passes.rows import Rows
from gaugeopt.tensors.passes.shards import InMemory
from tests.brute_force import optimal_loss


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("radius", [0.0, 100.0, 1500.0, 1e5])
def test_passes_reach_the_optimum_over_all_atoms(radius, nonnegative):
    random, shape = np.random.default_rng(0), (3, 3, 4)
    indices, values = np.argwhere(random.random(shape) < 0.8), random.normal(0, 1000, 36)
    values = values[: len(indices)]
    shards = InMemory(Rows.once_each(shape, indices.astype(np.int32), values), 1)
    run = Run(Options(nonnegative=nonnegative), Budget())
    result = fit_in_ball(shards, shape, radius, run)
    best = optimal_loss(indices, values, shape, radius, AtomFamily(nonnegative))
    assert result.loss == pytest.approx(best, abs=1e-5 * np.mean(values**2))
    assert result.loss == pytest.approx(
        np.mean((result.model.predict(indices) - values) ** 2), abs=1e-6
    )
    assert result.lower_bound <= best + 1e-6
    assert result.model.weights.sum() <= radius * (1 + 1e-12)


@pytest.mark.parametrize(("radius", "loss"), [(2.0, 0.0), (3.0, 0.0), (1.5, 0.25)])
def test_an_exact_sample_ends_the_fit_only_inside_the_ball(radius, loss):
    indices = np.argwhere(np.ones((12, 12, 12))).astype(np.int32)
    shards = InMemory(Rows.once_each((12,) * 3, indices, 2 * (-1.0) ** indices.sum(axis=1)), 1)
    result = fit_in_ball(shards, (12,) * 3, radius, Run(Options(), Budget()))
    assert (result.status, result.radius) == ("optimal", radius)
    assert (result.loss, result.model.weights.sum()) == pytest.approx((loss, min(radius, 2)))


@pytest.mark.parametrize("family", [AtomFamily(), AtomFamily(nonnegative=True)], ids=str)
def test_fields_agree_with_numpy(family):
    random, shape = np.random.default_rng(0), (4, 5, 6)
    indices, values = random.integers(shape, size=(200, 3), dtype=np.int32), random.normal(size=200)
    problem = atom_passes.problem_of(Rows.once_each(shape, indices, values), 1, family, 1.0, 200)
    atoms = random.choice(np.array([family.low, 1], np.int8), (64, 15))
    point = atom_passes.point_of(problem, 1, atoms[:0], np.empty(0))
    terms = atoms[:, indices[:, 0]] * atoms[:, 9 + indices[:, 2]] * values / 200
    expected = [terms[:, indices[:, 1] == k].sum(axis=1) for k in range(5)]
    np.testing.assert_allclose(
        atom_passes.fields(point, 2, 1, to_lanes(atoms, family)), expected, atol=1e-6
    )
