import numpy as np
import pytest

from gaugeopt.centers.low_rank.compression import from_draws
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.cp import CPTensor
from tests.samples import noisy, random_cp


@pytest.mark.parametrize("nonnegative", [False, True])
def test_one_tensor_stands_for_the_average_of_many_draws(nonnegative):
    middle = random_cp((10, 11, 12), 3, positive=nonnegative)
    draws = [
        CPTensor(
            middle.weights, tuple(noisy(f, 0.1, 3 * k + m) for m, f in enumerate(middle.factors))
        )
        for k in range(20)
    ]
    average = sum(draws[1:], draws[0]).scaled(1 / 20)
    tensor = from_draws(average, draws[0], nonnegative, Budget())
    before, after = (np.var(t.to_dense() - average.to_dense()) for t in (draws[0], tensor))
    assert tensor.rank == 3
    assert after < before / 20
    assert not nonnegative or all(factor.min() >= 0 for factor in tensor.factors)
