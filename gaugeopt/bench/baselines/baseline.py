"""What a baseline is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.statistics import root_mean_square

Estimate = CPTensor | Floats
"""A completed tensor: its factors, or the dense array of a method that has none."""

# An iteration that fits the observations to this relative error, or that changes what it watches
# by less than this share, has converged. The first leaves the NMSE safely below "exact".
FITTED = 1e-10
STALLED = 1e-6


@dataclass(frozen=True)
class Setting:
    """``penalty`` is the method's regularisation, for values with a root mean square of 1."""

    rank: int
    penalty: float
    seed: int = 0
    threads: int = 1


@dataclass(frozen=True)
class Baseline:
    """``fit`` returns what it has once the budget is exhausted.

    ``penalties`` is the grid to tune over, ascending. ``dense_copies`` is how many arrays of the
    whole shape the method holds at its peak.
    """

    fit: Callable[[Observations, Setting, Budget], Estimate]
    penalties: tuple[float, ...]
    has_rank: bool = True
    dense_copies: int = 0


def predict(estimate: Estimate, indices: Ints) -> Floats:
    if isinstance(estimate, CPTensor):
        return estimate.predict(indices)
    return np.asarray(estimate[tuple(indices.T)])


def filled_with_mean(observations: Observations, unit: float) -> Floats:
    """The dense array in multiples of ``unit``, with the mean in every missing cell."""
    dense = np.full(observations.shape, observations.values.mean() / unit)
    dense[tuple(observations.indices.T)] = observations.values / unit
    return dense


def random_factors(observations: Observations, setting: Setting) -> Floats:
    """A start with entries of size about 1: all factor matrices stacked, of shape (Σr, rank).

    The entries are uniform on (0, 1) where the values have one sign, and Gaussian otherwise. Each
    of the two does badly on the other's data.
    """
    random = np.random.default_rng([setting.seed, setting.rank])
    size, order = (sum(observations.shape), setting.rank), len(observations.shape)
    if abs(observations.values.mean()) > 0.5 * root_mean_square(observations.values):
        return 2 * random.random(size) * setting.rank ** (-1 / order)
    return random.standard_normal(size) * setting.rank ** (-0.5 / order)
