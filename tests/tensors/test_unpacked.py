import numpy as np
import pytest

from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells
from gaugeopt.tensors.thinning import thinned
from gaugeopt.tensors.unpacked import Unpacked


@pytest.mark.parametrize("count", [0, 5, 70])
@pytest.mark.parametrize("family", [AtomFamily(), AtomFamily(nonnegative=True)], ids=str)
def test_sums_agree_with_numpy_on_any_number_of_threads(family, count):
    random, shape = np.random.default_rng(0), (40, 30, 30)
    cells = Cells(np.argwhere(np.ones(shape)), shape)
    atoms = random.choice(np.array([family.low, 1], np.int8), (count, 100))
    columns = atoms[:, cells.positions].prod(axis=2)
    vector, weights = random.normal(size=len(cells)), random.random(count)
    one, two = Unpacked(cells, family, 1), Unpacked(cells, family, 2)
    np.testing.assert_allclose(one.correlate(atoms, vector), columns @ vector, atol=1e-9)
    np.testing.assert_allclose(one.combine(atoms, weights), weights @ columns, atol=1e-12)
    np.testing.assert_array_equal(one.correlate(atoms, vector), two.correlate(atoms, vector))


def test_a_thinned_sample_keeps_heavy_cells_and_sums():
    random = np.random.default_rng(0)
    weights = random.lognormal(0, 3, 100_000) * random.choice([-1, 1, 1], 100_000)
    rows, raised = thinned(weights, 10_000, random)
    assert 9_000 < len(rows) < 13_000
    assert np.isin(np.argsort(-np.abs(weights))[:1000], rows).all()
    light = np.abs(weights) < 10
    assert raised[light[rows]].sum() == pytest.approx(weights[light].sum(), rel=0.25)
    assert np.abs(raised[light[rows]]).sum() == pytest.approx(np.abs(weights[light]).sum(), rel=0.1)
