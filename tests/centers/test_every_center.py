"""What the contract asks, of every centre in the catalogue, on each kind of data that it suits."""

import math

import numpy as np
import pytest

from gaugeopt.centers.catalogue import CENTERS, MEAN
from gaugeopt.tensors.covariates import Covariates
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.observations import subset
from tests.samples import noisy, observed, resources, structure_of, with_gaps


def smooth(shape):
    """Of rank 2, alike from step to step in its first two modes, and with effects of slices."""
    first, second = np.sin(np.arange(shape[0]) / 4), np.linspace(0.5, 1.5, shape[1])
    matrix = 1.5 + np.outer(first, second) + second
    return (
        noisy(
            np.multiply.outer(matrix, np.linspace(0.8, 1.2, math.prod(shape[2:]))).reshape(shape),
            0.05,
        )
        / 2
    )


ROWS = np.arange(80)[:, None]
BESIDE = Covariates(ROWS, np.sin(ROWS / 4), ROWS % 3 - 1, np.ones(80, bool), np.ones(6, bool))
KINDS = {
    "table": ((80, 6), {"variables": 1}),
    "table with labels": ((80, 6), {"variables": 1, "covariates": BESIDE}),
    "series": ((80, 6), {"ordered": (0, 1), "time": 0}),
    "panel": ((40, 5, 3), {"ordered": (0,), "time": 0, "variables": 2}),
    "field": ((24, 16, 8), {"ordered": (0, 1, 2), "field": (0, 1, 2)}),
    "sparse": ((20, 8, 6), {"dense": False}),
    "sparse and nonnegative": ((20, 8, 6), {"dense": False, "nonnegative": True}),
    "zeros and ones": ((40, 12, 3), {"binary": True}),
}


def problem(kind):
    shape, known = KINDS[kind]
    truth = smooth(shape)
    if known.get("binary"):
        truth = 1.0 * (truth > np.median(truth))
    data = with_gaps(truth, 0.25)
    data[7] = np.nan  # a fold may hide a whole slice
    cells = observed(data)
    return truth, np.isnan(data), cells, structure_of(cells, **known)


CASES = [
    pytest.param(center, kind, id=f"{number} {center.name}, {kind}")
    for number, center in enumerate(CENTERS)
    for kind in KINDS
    if math.isfinite(center.cost(problem(kind)[3]))
    and center.loss.quadratic != (kind == "zeros and ones")
]


def test_every_centre_is_tried_here_and_comes_after_its_pilot():
    assert {case.values[0] for case in CASES} == set(CENTERS)
    assert all(c.pilot is None or c.pilot in CENTERS[:k] for k, c in enumerate(CENTERS))


@pytest.mark.parametrize(("center", "kind"), CASES)
def test_a_centre_keeps_the_contract(center, kind):
    truth, gaps, cells, structure = problem(kind)
    held = np.arange(len(cells.values)) % 7 == 0
    train, before = subset(cells, ~held), cells.values.copy()

    def final(threads):
        given = resources(threads=threads)
        tuned = center.tune([center.fit(train, structure, given)], [subset(cells, held)], given)
        before = tuned[0].tensor.to_dense()
        if math.isfinite(cost := center.next_cost(tuned)):
            assert cost > center.cost(structure)
            tuned, old = center.improve(tuned, [subset(cells, held)], given), tuned
            assert np.array_equal(old[0].tensor.to_dense(), before)
        return center.fit(cells, structure, resources(1, threads=threads), tuned)

    estimate = final(threads=1)
    dense = estimate.tensor.to_dense()
    assert dense.shape == truth.shape
    assert np.isfinite(dense).all()
    assert estimate.predict(np.argwhere(gaps)) == pytest.approx(dense[gaps])
    assert (
        np.mean((dense - truth)[gaps] ** 2) < (1.2 if center is MEAN else 0.6) * truth[gaps].var()
    )
    assert np.array_equal(final(threads=3).tensor.to_dense(), dense)
    assert np.array_equal(cells.values, before)
    assert structure.dense or isinstance(estimate.tensor, CPTensor)
    if structure.nonnegative:
        assert all(a.min() >= 0 for a in (estimate.tensor.weights, *estimate.tensor.factors))


@pytest.mark.parametrize(("center", "kind"), CASES)
def test_no_time_and_constant_values_leave_a_finite_estimate(center, kind):
    _, gaps, cells, structure = problem(kind)
    assert np.isfinite(center.fit(cells, structure, resources(seconds=0)).tensor.to_dense()).all()
    constant = observed(np.where(gaps, np.nan, 1.0))
    assert np.isfinite(center.fit(constant, structure, resources()).tensor.to_dense()).all()
