"""A CP model of the log-odds of 0/1 data, with a ridge penalty, fitted by L-BFGS."""

import numpy as np
from scipy.optimize import minimize

from gaugeopt.arrays import Floats
from gaugeopt.bench.baselines.baseline import Baseline, Setting
from gaugeopt.losses.logistic import LOGISTIC
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.dense import DenseTensor
from gaugeopt.tensors.observations import Observations

_MAX_ITERATIONS = 200  # more do not lower the held-out error
_START_SIZE = 0.3  # of the entries: much smaller ones stay near the saddle at zero


def logistic_cp(observations: Observations, setting: Setting, budget: Budget) -> DenseTensor:
    """The probabilities. The log-odds of the mean are added to the model, and cost nothing."""
    from tensorly.tenalg import unfolding_dot_khatri_rao

    shape = observations.shape
    cells = np.ravel_multi_index(observations.indices.T, shape)
    values = observations.values.clip(0, 1)  # the warm-up brings others
    offset = LOGISTIC.score((values.sum() + 0.5) / (len(values) + 1))

    def model(entries: Floats) -> CPTensor:
        factors = np.split(entries.reshape(-1, setting.rank), observations.cells.offsets[1:-1])
        return CPTensor(np.ones(setting.rank), tuple(factors))

    def loss(entries: Floats) -> tuple[float, Floats]:
        tensor, slopes = model(entries), np.zeros(shape)
        scores = offset + tensor.to_dense().take(cells)
        slopes.ravel()[cells] = observations.counts * LOGISTIC.gradient(scores, values)
        pair = tensor.weights, list(tensor.factors)
        gradient = np.vstack([unfolding_dot_khatri_rao(slopes, pair, k) for k in range(len(shape))])
        misfit = observations.counts @ LOGISTIC.value(scores, values)
        ridge = setting.penalty * entries
        return float(misfit + ridge @ entries / 2), gradient.ravel() + ridge

    def stop_in_time(_: Floats) -> None:
        if budget.exhausted:
            raise StopIteration

    random = np.random.default_rng([setting.seed, setting.rank])
    found = minimize(
        loss, random.normal(0, _START_SIZE, sum(shape) * setting.rank), jac=True, method="L-BFGS-B",
        callback=stop_in_time, options={"maxiter": _MAX_ITERATIONS},
    )  # fmt: skip
    return DenseTensor(LOGISTIC.predict(offset + model(found.x).to_dense()))


LOGISTIC_CP = Baseline("logistic CP", logistic_cp, (0.03, 0.1, 0.3, 1.0, 3.0, 10.0), dense_copies=6)
