from dataclasses import replace

import numpy as np
import pytest

import gaugeopt
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.dense import DenseTensor
from gaugeopt.tensors.model import GaugeModel

EVERY_CELL = np.argwhere(np.ones((5, 3)))


@pytest.fixture(params=["factors", "array"])
def record(request):
    """Rows 0 and 3 and columns 0 and 1 were observed, and the model is in either form."""
    observations = gaugeopt.Observations([[0, 1], [3, 0], [3, 1]], [1, 2, 3], (5, 3))
    with pytest.warns(gaugeopt.GaugeoptWarning, match="Never observed"):
        record = gaugeopt.complete(observations, radius=5)._record
    if request.param == "factors":
        return record
    old = record.result.model
    model = GaugeModel.without_atoms(old.shape, old.family, DenseTensor(old.to_dense()))
    return replace(record, result=replace(record.result, model=model))


def values_in_every_form(fit):
    dense, (weights, factors) = fit.to_dense(), fit.to_cp()
    np.testing.assert_allclose(fit.predict(EVERY_CELL), dense.ravel())
    np.testing.assert_allclose(fit.predict(EVERY_CELL[-2:]), dense.ravel()[-2:])
    np.testing.assert_allclose(CPTensor(weights, tuple(factors)).to_dense(), dense)
    return dense


def test_a_slice_never_observed_is_the_average_of_the_others(record):
    fit = gaugeopt.Fit(record)
    dense = values_in_every_form(fit)
    np.testing.assert_allclose(dense[4], dense[[0, 3]].mean(axis=0))
    np.testing.assert_allclose(dense[:, 2], dense[:, :2].mean(axis=1))
    assert EVERY_CELL[fit.covers(EVERY_CELL), 0].tolist() == [0, 0, 3, 3]


def test_a_step_never_observed_is_the_nearest_that_was(record):
    in_time = replace(record, time=0, options=replace(record.options, center="mean"))
    dense = values_in_every_form(gaugeopt.Fit(in_time))
    assert not np.allclose(dense[0], dense[3])
    np.testing.assert_allclose(dense, dense[[0, 0, 3, 3, 3]])
