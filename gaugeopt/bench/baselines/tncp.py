"""TNCP, trace norm regularised CP decomposition (Liu, Shang, Jiao, Cheng and Cheng).

It minimises α Σₖ‖Uₖ‖* + ½‖X − ⟦U₁, …, Uₚ⟧‖² by ADMM, where X agrees with the observations. After
each sweep X is the model plus a residual on the observed cells, and it is kept in that form. The
iterates are those of the dense method, at a cost that follows the number of observations.
"""

import numpy as np

from gaugeopt.bench.baselines import kernels
from gaugeopt.bench.baselines.baseline import FITTED, STALLED, Baseline, Setting, random_factors
from gaugeopt.bench.baselines.silrtc import shrink_unfolding
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.statistics import root_mean_square

_MAX_ITERATIONS = 2000
# The coupling μ freezes the factors once it is large, so it starts low and grows slowly.
_FIRST_COUPLING = 0.01
_GROWTH = 1.005


def tncp(observations: Observations, setting: Setting, budget: Budget) -> CPTensor:
    """``setting.penalty`` is α."""
    cells, unit = observations.cells, root_mean_square(observations.values)
    values, ones = observations.values / unit, np.ones(setting.rank)
    stacked = random_factors(observations, setting)
    factors = np.split(stacked, cells.offsets[1:-1])  # views
    low_rank = [factor.copy() for factor in factors]
    multipliers = [np.zeros_like(factor) for factor in factors]
    slices = np.ascontiguousarray(cells.indices.T)
    others = [np.delete(cells.positions, mode, axis=1).copy() for mode in range(cells.order)]
    coupling, previous = _FIRST_COUPLING, np.inf
    for _ in range(_MAX_ITERATIONS):
        before = [factor.copy() for factor in factors]
        residual = values - CPTensor(ones, tuple(before)).predict(cells.indices)
        loss = float(np.mean(residual**2))
        if loss <= FITTED or abs(previous - loss) <= STALLED * loss or budget.exhausted:
            break
        for mode, factor in enumerate(factors):
            rest = [k for k in range(cells.order) if k != mode]
            gram = np.prod([factors[k].T @ factors[k] for k in rest], axis=0)
            target = before[mode] @ np.prod([before[k].T @ factors[k] for k in rest], axis=0)
            kernels.correlate(slices[mode], others[mode], residual, stacked, target)
            target += coupling * low_rank[mode] + multipliers[mode]
            factor[:] = np.linalg.solve(gram + coupling * np.eye(setting.rank), target.T).T
            low_rank[mode] = shrink_unfolding(
                factor - multipliers[mode] / coupling, 0, setting.penalty / coupling
            )
            multipliers[mode] += coupling * (low_rank[mode] - factor)
        coupling, previous = coupling * _GROWTH, loss
    return CPTensor(ones * unit, tuple(factors))


TNCP = Baseline("TNCP", tncp, (1e-4, 0.1, 1.0, 3.0, 10.0, 30.0))
