"""Write an average of many draws as one CP tensor of a manageable rank."""

import math

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.cp import CPTensor

# Alternating least squares starts near its target, and gains little after this many sweeps.
_SWEEPS = 12
# Each step is pulled this much towards where it was, since draws share nearly equal components.
_DAMPING = 1e-4


def from_draws(target: CPTensor, start: CPTensor, nonnegative: bool, budget: Budget) -> CPTensor:
    """The tensor of the rank of ``start`` that is nearest to ``target``, by alternating steps."""
    factors, weights = list(start.factors), start.weights
    for mode, factor in enumerate(factors):
        factors[mode], lengths = _unit_columns(factor)
        weights = weights * lengths
    for step in range(_SWEEPS * len(factors)):
        if budget.exhausted:
            break
        mode = step % len(factors)
        others = (factor.T @ factor for k, factor in enumerate(factors) if k != mode)
        gram = math.prod(others) + _DAMPING * np.eye(len(weights))
        factor = factors[mode] * weights
        shared = (target.factors[k].T @ other for k, other in enumerate(factors) if k != mode)
        products = math.prod(shared, start=target.weights[:, None])
        moment = target.factors[mode] @ products + _DAMPING * factor
        if nonnegative:
            for a in range(len(weights)):
                step_size = (moment[:, a] - factor @ gram[a]) / gram[a, a]
                factor[:, a] = np.maximum(factor[:, a] + step_size, 0.0)
        else:
            factor = np.linalg.solve(gram, moment.T).T
        factors[mode], weights = _unit_columns(factor)
    return CPTensor(weights, tuple(factors))


def _unit_columns(factor: Floats) -> tuple[Floats, Floats]:
    lengths = np.linalg.norm(factor, axis=0)
    return factor / np.where(lengths > 0, lengths, 1.0), lengths
