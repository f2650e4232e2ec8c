"""Packed columns, CP tensors, slice maps and Walsh expansions against plain NumPy."""

import numpy as np
import pytest

from gaugeopt import Observations
from gaugeopt.tensors.atoms import AtomFamily, split_factors
from gaugeopt.tensors.cells import Cells
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.packing import Packing
from gaugeopt.tensors.slices import SliceMap
from gaugeopt.tensors.walsh import walsh_expansion
from tests.brute_force import all_atoms

SHAPE = (5, 6, 7)
EVERY_CELL = np.argwhere(np.ones(SHAPE))


def random_cp(rank, shape=SHAPE, seed=0):
    random = np.random.default_rng(seed)
    return CPTensor(random.normal(size=rank), tuple(random.normal(size=(r, rank)) for r in shape))


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("distinct_weights", [1, 4, 210])
def test_packed_columns(nonnegative, distinct_weights):
    random, family = np.random.default_rng(0), AtomFamily(nonnegative)
    cells = Cells(EVERY_CELL, SHAPE)
    weights = random.choice(random.random(distinct_weights), len(cells))
    atoms = random.choice(np.array([family.low, 1], np.int8), (70, sum(SHAPE)))
    plain = np.einsum("ai,aj,ak->aijk", *split_factors(atoms, SHAPE)).reshape(70, -1) * 1.0
    packing, vector, mix = (
        Packing(cells, family, weights),
        random.normal(size=210),
        random.random(70),
    )
    columns = packing.pack(atoms)
    gram = plain * weights @ plain.T
    np.testing.assert_array_equal(cells.evaluate(atoms[3]), plain[3])
    np.testing.assert_allclose(packing.correlate(columns, vector), plain @ vector, atol=1e-11)
    np.testing.assert_allclose(packing.combine(columns, mix), mix @ plain, atol=1e-11)
    np.testing.assert_allclose(packing.gram(columns[:9], columns), gram[:9], atol=1e-11)


@pytest.mark.parametrize("rank", [0, 3, 300])
def test_cp_tensors(rank):
    tensor, other = random_cp(rank), random_cp(2, seed=1)
    dense = np.einsum("a,ia,ja,ka->ijk", tensor.weights, *tensor.factors)
    np.testing.assert_allclose(tensor.to_dense(), dense, atol=1e-11)
    np.testing.assert_allclose(tensor.predict(EVERY_CELL), dense.ravel(), atol=1e-11)
    assert tensor.inner(other) == pytest.approx((dense * other.to_dense()).sum())


def test_a_model_is_its_centre_plus_scaled_atoms():
    atom = np.random.default_rng(0).choice(np.array([-1, 1], np.int8), (1, sum(SHAPE)))
    center, scales = random_cp(2), tuple(np.arange(1.0, r + 1) for r in SHAPE)
    model = GaugeModel(SHAPE, AtomFamily(), atom, np.array([0.5]), center, scales)
    signs = np.einsum("i,j,k", *split_factors(atom[0], SHAPE))
    expected = center.to_dense() + 0.5 * np.einsum("i,j,k", *scales) * signs
    np.testing.assert_allclose(model.predict(EVERY_CELL), expected.ravel())


def test_the_compact_tensor_does_not_depend_on_the_order_of_slices():
    random = np.random.default_rng(0)
    indices, values = random.integers(5, size=(60, 3)), random.normal(size=60)
    forms = [Observations(i, values, SHAPE) for i in (indices, random.permutation(5)[indices])]
    first, second = (SliceMap.of(form).compact(form) for form in forms)
    np.testing.assert_array_equal(first.indices, second.indices)
    np.testing.assert_array_equal(first.values, second.values)
    assert SliceMap.of(forms[1], keep_order=[1]).kept[1].tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("family", [AtomFamily(), AtomFamily(False, ((1, 2),))])
def test_the_count_of_atoms(family):
    atoms = all_atoms((3, 5), family)
    distinct = np.unique(np.einsum("ai,aj->aij", atoms[:, :3], atoms[:, 3:]), axis=0)
    assert family.log_count((3, 5)) == pytest.approx(np.log(len(distinct)))


@pytest.mark.parametrize("shape", [(1, 1), (4, 4), SHAPE], ids=str)
def test_walsh_expansion(shape):
    tensor = np.random.default_rng(0).normal(size=shape)
    weights, atoms = walsh_expansion(tensor)
    np.testing.assert_allclose(
        GaugeModel(shape, AtomFamily(), atoms, weights).to_cp().to_dense(), tensor
    )
    assert weights.min() > 0
    assert weights.sum() <= np.linalg.norm(tensor) * (1 + 1e-12)
