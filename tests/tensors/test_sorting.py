import numpy as np
import pandas as pd
import pytest

from gaugeopt import Observations
from gaugeopt.runtime.lookahead import map_ahead
from gaugeopt.tensors import sorting

SHAPES = [(3, 2), (40, 30), (700, 900, 50), (2**26, 2**26, 2**26)]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(sorting, "BLOCK", 100)


def cells_in(shape, arrangement):
    random = np.random.default_rng(0)
    cells = (random.random((1500, len(shape))) ** 3 * shape).astype(np.int64)
    cells = cells[random.integers(len(cells), size=2000)]
    if arrangement == "shuffled":
        return cells
    cells = cells[np.lexsort(cells.T[::-1])]
    return cells if arrangement == "sorted" else np.roll(cells, 300, axis=0)


@pytest.mark.parametrize("arrangement", ["shuffled", "sorted", "sorted within blocks"])
@pytest.mark.parametrize("shape", SHAPES)
def test_many_blocks_are_sorted_and_folded_as_numpy_and_pandas_do(shape, arrangement):
    cells = cells_in(shape, arrangement)
    assert (sorting.lexicographic_order(cells, shape) == np.lexsort(cells.T[::-1])).all()

    values = np.random.default_rng(1).normal(size=len(cells))
    groups, folded = pd.Series(values).groupby(list(cells.T)), Observations(cells, values, shape)
    assert folded.indices.tolist() == list(map(list, groups.size().index))
    assert folded.counts.tolist() == groups.size().tolist()
    np.testing.assert_allclose(folded.values, groups.mean(), atol=1e-12)
    np.testing.assert_allclose(folded.scatter, groups.var(ddof=0) * groups.size(), atol=1e-9)


def test_work_done_ahead_keeps_its_order_and_its_errors():
    assert list(map_ahead(str, range(50))) == list(map(str, range(50)))
    with pytest.raises(ZeroDivisionError):
        list(map_ahead(lambda k: 1 / (k - 30), range(50)))
