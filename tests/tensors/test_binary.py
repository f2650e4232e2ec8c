import numpy as np
import pytest
from sklearn.metrics import average_precision_score

from gaugeopt.tensors.observations import Observations, is_binary
from gaugeopt.tensors.statistics import average_precision


def test_average_precision_agrees_with_scikit_learn_on_ties_and_repeats():
    random = np.random.default_rng(0)
    indices, values = random.integers(12, size=(400, 2)), 1.0 * (random.random(400) < 0.3)
    cells, table = Observations(indices, values, (12, 12)), random.integers(20, size=(12, 12))
    found = average_precision(cells.values, table[tuple(cells.indices.T)], cells.counts)
    assert found == pytest.approx(average_precision_score(values, table[tuple(indices.T)]))


@pytest.mark.parametrize(
    ("values", "binary"),
    [
        ([0, 1, 1], True),
        ([1, 1, 0], True),
        ([0.5, 0.5, 1], False),
        ([0, 0, 0.5], False),
        ([-1, 2, 0], False),
        ([1, 1, 1], False),
        ([0, 0, 1e-9], False),
    ],
)
def test_zeros_and_ones_are_told_from_other_values_among_repeats(values, binary):
    assert is_binary(Observations([[0, 0], [0, 0], [0, 1]], values, (1, 2))) == binary
