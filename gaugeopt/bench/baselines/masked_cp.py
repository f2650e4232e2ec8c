"""TensorLy's ``parafac`` with a mask, which fills the missing cells from the model as it goes."""

import numpy as np

from gaugeopt.bench.baselines.baseline import Baseline, Setting, filled_with_mean, random_factors
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.statistics import root_mean_square

_MAX_ITERATIONS = 1000  # TensorLy's default of 100 is too few when most cells are missing


def masked_cp(observations: Observations, setting: Setting, budget: Budget) -> CPTensor:
    """``setting.penalty`` is TensorLy's ``l2_reg``."""
    from tensorly.decomposition import parafac

    unit = root_mean_square(observations.values)
    mask = np.zeros(observations.shape)
    mask[tuple(observations.indices.T)] = 1
    start = np.split(random_factors(observations, setting), observations.cells.offsets[1:-1])
    weights, factors = parafac(
        filled_with_mean(observations, unit),
        setting.rank,
        mask=mask,
        init=(np.ones(setting.rank), start),
        l2_reg=setting.penalty,
        n_iter_max=_MAX_ITERATIONS,
        callback=lambda *_: budget.exhausted,
    )
    return CPTensor(weights * unit, tuple(factors))


MASKED_CP = Baseline("TensorLy CP", masked_cp, (1e-6, 0.01, 0.1, 1.0, 10.0), dense_copies=8)
