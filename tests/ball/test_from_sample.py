"""Plentiful data is fitted on a sample, and the claim of an optimum rests on all of it."""

import numpy as np
import pytest

import gaugeopt
from gaugeopt.ball.from_sample import _misfit, is_plentiful
from gaugeopt.bench.instances import paper_instance
from gaugeopt.pursuit import sample_size
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.passes.rows import Draw, Rows
from gaugeopt.tensors.slices import SliceMap

SHAPE = (20, 25, 30)


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("atoms", [0, 8, 11, 64])
def test_the_single_pass_gives_the_loss(atoms, nonnegative, monkeypatch):
    monkeypatch.setattr("gaugeopt.ball.from_sample._ROWS_AT_ONCE", 100)
    random = np.random.default_rng(atoms)
    indices = 2 * random.integers(6, size=(300, 4))  # repeats, and slices never observed
    observations = gaugeopt.Observations(indices, random.normal(size=300), (12,) * 4)
    slices = SliceMap.of(observations)
    entries = np.array([0 if nonnegative else -1, 1], np.int8)
    rows = random.choice(entries, (atoms, sum(slices.compact_shape)))
    model = GaugeModel(slices.compact_shape, AtomFamily(nonnegative), rows, random.random(atoms))
    expected = observations.loss(model.predict(slices.locate(observations.indices)))
    misfit = _misfit(Rows.of(observations, slices), 1, model.family, model.atoms, model.weights)
    assert misfit / observations.n + observations.least_loss == pytest.approx(expected)


def sampled(observations):
    draw = Draw(0, (sample_size(SHAPE) / len(observations.values),))
    return draw.lots(Rows.of(observations, SliceMap.of(observations)), 1) == 1


def test_the_sample_does_not_depend_on_the_order_of_the_slices():
    first = paper_instance(SHAPE, 8000, noise=0.1).observations
    second = gaugeopt.Observations(np.array(SHAPE) - 1 - first.indices, first.values, SHAPE)
    one, other = (each.values[sampled(each)] for each in (first, second))
    assert 0 < len(one) < len(first.values) / 2
    assert sorted(one) == sorted(other)


def test_one_wrong_cell_outside_the_sample_is_not_overlooked():
    clean = paper_instance(SHAPE, 8000).observations
    assert is_plentiful(clean)
    assert gaugeopt.complete(clean, radius=1.0).loss < 1e-20

    values = clean.values.copy()
    values[0] += 0.01
    spoilt = gaugeopt.Observations(clean.indices, values, SHAPE)
    assert not sampled(spoilt)[0]
    fit = gaugeopt.complete(spoilt, radius=1.0)
    assert fit.loss == pytest.approx(spoilt.loss(fit.predict(spoilt.indices)), rel=1e-6)
    assert fit.loss > 1e-9
