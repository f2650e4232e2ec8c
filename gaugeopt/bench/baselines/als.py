"""Ridge ALS: alternating least squares on the observed cells, with an L2 penalty on the factors.

Each row of each factor matrix gets its own exact least-squares solve, so a sweep costs
O(n p rank²) whatever the shape. The ridge starts strong and fades with the residual to the one
asked for. That avoids most of the stalls and local minima of ALS with a fixed ridge.
"""

from collections.abc import Callable

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.bench.baselines import kernels
from gaugeopt.bench.baselines.baseline import FITTED, STALLED, Baseline, Setting, random_factors
from gaugeopt.runtime.budget import Budget
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.statistics import root_mean_square

_MAX_SWEEPS = 500
# The first ridge is this share, over p², of the one that would wipe out a component as large as the
# residual. These three gave the most exact recoveries on the paper's generator at orders 3 and 5.
_FIRST_SHARE = 0.9
_FADE = 0.97
_REVIVAL = 0.2
# Below this many cells, handing a mode to other threads costs more than it saves.
_CELLS_FOR_THREADS = 20_000


class _Mode:
    """The observations sorted by their slice in one mode."""

    def __init__(self, observations: Observations, mode: int, unit: float) -> None:
        cells = observations.cells
        column, length = cells.indices[:, mode], cells.shape[mode]
        order = np.argsort(column.astype(np.min_scalar_type(length)), kind="stable")  # by radix
        sizes = np.bincount(column, minlength=length)
        self.rows = slice(*cells.offsets[mode : mode + 2])
        self._starts = np.concatenate([[0], np.cumsum(sizes)])
        self._others = np.ascontiguousarray(np.delete(cells.positions, mode, axis=1)[order])
        self._values = observations.values[order] / unit
        self._roots = np.sqrt(observations.counts[order])

    def update(self, factors: Floats, ridge: float, threads: int) -> float:
        """Solve for this mode's rows of ``factors``. Returns the sum of squared errors."""
        length, rank = len(self._starts) - 1, factors.shape[1]
        products = np.zeros((length, rank + 1, rank + 1))
        parts = threads if len(self._values) >= _CELLS_FOR_THREADS else 1

        def accumulate(part: int) -> None:
            begin, end = length * part // parts, length * (part + 1) // parts
            starts, out = self._starts[begin : end + 1], products[begin:end]
            kernels.normal_equations(starts, self._others, self._values, self._roots, factors, out)

        parallel_map(accumulate, range(parts), threads)
        gram, targets = products[:, :rank, :rank], products[:, rank, :rank]
        gram = gram + np.tril(gram, -1).transpose(0, 2, 1) + ridge * np.eye(rank)
        solved = factors[self.rows] = np.linalg.solve(gram, targets[..., None])[..., 0]
        return float(products[:, rank, rank].sum() - np.sum(solved * (targets + ridge * solved)))


def ridge_als(
    observations: Observations,
    setting: Setting,
    budget: Budget,
    suffices: Callable[[CPTensor], bool] = lambda _: False,
) -> CPTensor:
    """``suffices`` sees the tensor after each sweep, and may end the fit."""
    unit = root_mean_square(observations.values)
    modes = [_Mode(observations, mode, unit) for mode in range(len(observations.shape))]
    factors = random_factors(observations, setting)
    tensor = CPTensor(np.full(setting.rank, unit), tuple(factors[mode.rows] for mode in modes))
    cells_a_slice = observations.n * len(modes) / len(factors)
    errors, previous = float(observations.n), np.inf
    for sweep in range(_MAX_SWEEPS):
        wiping = cells_a_slice * (errors / observations.n) ** (1 - 1 / len(modes))
        ridge = max(setting.penalty, _FIRST_SHARE / len(modes) ** 2 * _FADE**sweep * wiping)
        for mode in modes:
            errors = mode.update(factors, ridge, setting.threads)
        fading = ridge > setting.penalty
        least = _REVIVAL * np.sqrt(max(errors, 0.0) / observations.n) if fading else 0.0
        _balance([factors[mode.rows] for mode in modes], least)
        objective = errors + ridge * float(np.sum(factors**2))
        stalled = not fading and previous - objective <= STALLED * objective
        if suffices(tensor) or stalled or errors <= FITTED * observations.n or budget.exhausted:
            break
        previous = np.inf if fading else objective
    return tensor  # whose factors are views


def _balance(factors: list[Floats], least: float) -> None:
    """Give a component the same norm in every mode: the same tensor at the least penalty.

    A component whose root mean square is under ``least`` is raised to that. Zero is a fixed point,
    so one that a strong ridge had wiped out would otherwise be lost for good.
    """
    norms = np.array([np.linalg.norm(factor, axis=0) for factor in factors]).clip(min=1e-150)
    floor = least ** (1 / len(factors)) * np.exp(np.log([len(f) for f in factors]).mean() / 2)
    common = np.exp(np.log(norms).mean(axis=0)).clip(min=floor)
    for factor, norm in zip(factors, norms, strict=True):
        factor *= common / norm


RIDGE_ALS = Baseline("ridge ALS", ridge_als, (1e-8, 1e-3, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0))
