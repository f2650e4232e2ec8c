import numpy as np
import pytest

from gaugeopt.centers.simple import Interpolation, SliceMeans
from tests.samples import observed, resources, structure_of, with_gaps


def test_interpolation_follows_the_true_spacing():
    positions = np.array([0.0, 1, 2, 10, 11, 12])
    cells = observed(np.array([[np.nan, 1, np.nan, 10, 4, np.nan]]).T)
    structure = structure_of(cells, ordered=(0,), time=0, spacing={0: positions})
    filled = Interpolation().fit(cells, structure, resources()).tensor.to_dense()
    assert filled.ravel() == pytest.approx(np.interp(positions, [1, 10, 11], [1, 10, 4]))


def test_each_variable_has_slice_means_of_its_own():
    random = np.random.default_rng(0)
    truth = random.normal(size=(12, 1, 3)) + random.normal(size=(1, 15, 3))
    cells = observed(with_gaps(truth, 0.2))
    filled = SliceMeans().fit(cells, structure_of(cells, variables=2), resources()).tensor
    assert filled.to_dense() == pytest.approx(truth, abs=0.1)
