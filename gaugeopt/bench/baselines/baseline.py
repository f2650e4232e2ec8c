"""What a baseline is."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.dense import Tensor
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.statistics import root_mean_square

# An iteration that fits the observations to this relative error, or that changes what it watches
# by less than this share, has converged. The first leaves the NMSE safely below "exact".
FITTED = 1e-10
STALLED = 1e-6


@dataclass(frozen=True)
class Setting:
    """``penalty`` is the method's regularisation, for values with a root mean square of 1.

    If there is a mode of ``time``, its slices lie at ``times``.
    """

    rank: int = 0
    penalty: float = 0.0
    seed: int = 0
    threads: int = 1
    time: int | None = None
    times: Floats | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Baseline:
    """Once the budget is exhausted, ``fit`` returns what it has or raises TimeoutError.

    ``penalties`` is the grid to tune over, ascending. A method without one is not tuned.
    ``dense_copies`` is how many arrays of the whole shape the method holds at its peak.
    """

    title: str
    fit: Callable[[Observations, Setting, Budget], Tensor]
    penalties: tuple[float, ...] = ()
    has_rank: bool = True
    dense_copies: int = 0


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
