"""Ridge ALS: alternating least squares on the observed cells, with an L2 penalty on the factors.

Each row of each factor matrix gets its own exact least-squares solve, so a sweep costs
O(n p rank²) whatever the shape. The ridge starts strong and fades with the residual to the one
asked for. That avoids most of the stalls and local minima of ALS with a fixed ridge.

It runs on the kernels of gaugeopt's ridge centre, so neither has the quicker loops.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.bench.baselines.baseline import FITTED, STALLED, Baseline, Setting, random_factors
from gaugeopt.centers.ridge.factors import empty_table, padded
from gaugeopt.centers.ridge.solve_kernels import solve_slices
from gaugeopt.centers.ridge.sum_kernels import slice_sums
from gaugeopt.centers.ridge.sweep import sums_a_slice
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.passes.by_slice import CellsBySlice, sorted_by_slice
from gaugeopt.tensors.passes.rows import Rows
from gaugeopt.tensors.statistics import root_mean_square

_MAX_SWEEPS = 500
# The first ridge is this share, over p², of the one that would wipe out a component as large as the
# residual. These three gave the most exact recoveries on the paper's generator at orders 3 and 5.
_FIRST_SHARE = 0.9
_FADE = 0.97
_REVIVAL = 0.2
# The kernels give each slice an effect of its own, which this penalty holds at zero.
_NO_EFFECT = 1e30


def ridge_als(
    observations: Observations,
    setting: Setting,
    budget: Budget,
    suffices: Callable[[CPTensor], bool] = lambda _: False,
) -> CPTensor:
    """``suffices`` sees the tensor after each sweep, and may end the fit."""
    unit, cuts = root_mean_square(observations.values), observations.cells.offsets[1:-1]
    values = (observations.values / unit).astype(np.float32)
    held_out = np.zeros(len(values), np.uint8)
    modes = sorted_by_slice(Rows.of(observations), setting.threads, values, held_out)
    table = empty_table(sum(observations.shape), 1 + setting.rank)
    stacked = table[:, 0, 1 : 1 + setting.rank]
    stacked[:] = random_factors(observations, setting)
    tables, factors = np.split(table, cuts), np.split(stacked, cuts)  # views
    tensor = CPTensor(np.full(setting.rank, unit), tuple(factors))
    cells_a_slice = observations.n * len(modes) / len(stacked)
    errors, previous = float(observations.n), np.inf
    for sweep in range(_MAX_SWEEPS):
        wiping = cells_a_slice * (errors / observations.n) ** (1 - 1 / len(modes))
        ridge = max(setting.penalty, _FIRST_SHARE / len(modes) ** 2 * _FADE**sweep * wiping)
        for mode, cells in enumerate(modes):
            errors = _update(tables, mode, cells, ridge, setting)
        fading = ridge > setting.penalty
        least = _REVIVAL * np.sqrt(errors / observations.n) if fading else 0.0
        _balance(factors, least)
        objective = errors + ridge * float(np.sum(stacked**2, dtype=float))
        stalled = not fading and previous - objective <= STALLED * objective
        if suffices(tensor) or stalled or errors <= FITTED * observations.n or budget.exhausted:
            break
        previous = np.inf if fading else objective
    return CPTensor(tensor.weights, tuple(factor.astype(float) for factor in factors))


def _update(
    tables: list[Floats], mode: int, cells: CellsBySlice, ridge: float, setting: Setting
) -> float:
    """Solve for the rows of one mode's table. Returns the sum of squared errors."""
    flat, size = [table.reshape(-1) for table in tables], 1 + setting.rank
    own, rows = flat.pop(mode), tables[mode][:, 0, :size]
    summing = partial(slice_sums, tuple(flat), own, padded(np.ones(size)), size)
    sums = cells.sums(summing, sums_a_slice(size), range(len(rows)), 1, setting.threads)
    penalty = np.diag([_NO_EFFECT] + [ridge] * setting.rank)
    solved, doubts = rows.astype(float), np.empty(rows.shape)
    _, misfit, _ = solve_slices(sums, solved, np.zeros(size), penalty, False, doubts)
    rows[:, 1:] = solved[:, 1:]
    return max(misfit, 0.0)


def _balance(factors: list[Floats], least: float) -> None:
    """Give a component the same norm in every mode: the same tensor at the least penalty.

    A component whose root mean square is under ``least`` is raised to that. Zero is a fixed point,
    so one that a strong ridge had wiped out would otherwise be lost for good.
    """
    norms = np.array([np.linalg.norm(factor, axis=0) for factor in factors]).clip(min=1e-18)
    floor = least ** (1 / len(factors)) * np.exp(np.log([len(f) for f in factors]).mean() / 2)
    common = np.exp(np.log(norms).mean(axis=0)).clip(min=floor)
    for factor, norm in zip(factors, norms, strict=True):
        factor *= common / norm


RIDGE_ALS = Baseline("ridge ALS", ridge_als, (1e-8, 1e-3, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0))
