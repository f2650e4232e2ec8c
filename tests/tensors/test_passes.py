import numpy as np
import pytest

from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.passes import by_slice, summaries
from gaugeopt.tensors.passes.rows import Draw, Rows, gathered
from gaugeopt.tensors.passes.shards import InMemory

SHAPE = (40, 30, 3)


def some_rows(count=5000, seed=0):
    random = np.random.default_rng(seed)
    indices = (random.random((count, 3)) ** 3 * SHAPE).astype(np.int32)
    return Rows.once_each(SHAPE, indices, 1e6 + random.normal(size=count))


def test_a_cell_keeps_its_lot_in_any_shard_and_with_more_lots():
    cells = np.argwhere(np.ones((100, 100, 4))).astype(np.int32, order="C")
    rows = Rows.once_each((100, 100, 4), cells, np.zeros(len(cells)))
    lots = Draw(0, (0.1, 0.2)).lots(rows, 1)
    np.testing.assert_allclose(np.bincount(lots) / len(lots), [0.7, 0.1, 0.2], atol=0.01)
    for column in cells.T:  # no slice is favoured
        assert np.abs(np.bincount(column, lots > 0) / np.bincount(column) - 0.3).max() < 0.1
    some = np.random.default_rng(0).integers(len(cells), size=500)
    np.testing.assert_array_equal(Draw(0, (0.1, 0.2)).lots(rows.take(some), 2), lots[some])
    np.testing.assert_array_equal(Draw(0, (0.1, 0.2, 0.5)).lots(rows, 1) % 3, lots)
    assert (Draw(1, (0.1, 0.2)).lots(rows, 1) != lots).mean() > 0.4


def test_repeats_in_different_shards_are_folded_together():
    rows = some_rows()
    whole = Observations(rows.indices, rows.values, SHAPE)
    folded = Rows.of(Observations(rows.indices[:2000], rows.values[:2000], SHAPE))
    joined = gathered([folded, rows.take(np.arange(2000, 5000))])
    for name in ("indices", "values", "counts", "scatter"):
        np.testing.assert_allclose(getattr(joined, name), getattr(whole, name), atol=1e-7)


@pytest.mark.parametrize("groups", [1, 2])
def test_sums_by_slice_are_the_same_for_any_threads(monkeypatch, groups):
    monkeypatch.setattr(by_slice, "BLOCK", 170)  # some slices span blocks, and some blocks slices
    rows = some_rows()
    values, held = (rows.values - 1e6).astype(np.float32), Draw(0, (0.2,)).lots(rows, 1)
    cells = by_slice.sorted_by_slice(rows, 1, values, held)[1]

    def summing(records, numbers, starts, first, sums):
        for j in range(len(sums)):
            own = slice(starts[j], starts[j + 1])
            sums[j] += numbers[own, 2] @ records[own, 0], (first + j) * len(records[own])

    found = [cells.sums(summing, 2, range(2, 25), groups, threads) for threads in (1, 3)]
    np.testing.assert_array_equal(*found)
    slices, counted = rows.indices[:, 1], held < groups
    expected = [np.bincount(slices, counted * x) for x in (values * rows.indices[:, 0], slices)]
    np.testing.assert_allclose(found[0], np.transpose(expected)[2:25], atol=1e-2)


def test_summaries_agree_with_numpy_far_from_zero():
    rows, draw = some_rows(), Draw(0, (0.2,))
    shards, kept = InMemory(rows, 2), draw.lots(rows, 1) == 0
    extent = summaries.Extent.of(shards)
    assert (extent.count, extent.least, extent.most) == (5000, rows.values.min(), rows.values.max())
    model = CPTensor.constant(1e6, SHAPE)
    moments = summaries.slice_moments(shards, SHAPE, draw, extent.size)[2]
    misses = summaries.absolute_errors(shards, model, 2, np.array([1.0, 2.0, 4.0]))
    errors = summaries.slice_moments(misses, SHAPE, draw, 1.0)[2][1]
    (extremes,) = summaries.extreme_rows(shards, 2)
    for k in range(3):
        own = rows.indices[:, 2] == k
        values = rows.values[own & kept]
        np.testing.assert_allclose(moments[:, k], [len(values), values.mean(), values.std()])
        assert errors[k] == pytest.approx(np.abs(values - 1e6).mean() / 2**k)
        ends = sorted(extremes.values[extremes.indices[:, 2] == k])
        assert ends == [rows.values[own].min(), rows.values[own].max()]
    loss = np.mean((rows.values - 1e6) ** 2)
    assert summaries.mean_square_error(shards, model, extent) == pytest.approx(loss)
