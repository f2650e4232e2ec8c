"""What anybody would try first: the mean, the means of slices, and straight lines."""

import math
from collections.abc import Sequence

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.centers.contract import Center, Estimate, Resources, Structure
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.dense import DenseTensor, along, nearest_seen, with_gaps
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.statistics import mean_tensor, shrunk_means

# Backfitting the effects of all modes settles in a few rounds unless the gaps are very lopsided.
_ROUNDS = 3


class Mean(Center):
    """The mean of all observations, or of each variable's."""

    name = "the mean"
    simple = True
    fills_rows = True

    def cost(self, structure: Structure) -> float:
        return 1e-8 * structure.observed

    def fit(
        self,
        cells: Observations,
        structure: Structure,
        resources: Resources,
        earlier: Sequence[Estimate] = (),
    ) -> Estimate:
        return Estimate(mean_tensor(cells, structure.variables, structure.nonnegative))


class SliceMeans(Center):
    """The mean, plus an effect for each slice. Each variable has effects of its own."""

    name = "slice means"
    simple = True

    def cost(self, structure: Structure) -> float:
        signed_factors_allowed = structure.dense or not structure.nonnegative
        return (
            1e-7 * structure.observed * len(structure.shape) if signed_factors_allowed else math.inf
        )

    def fit(
        self,
        cells: Observations,
        structure: Structure,
        resources: Resources,
        earlier: Sequence[Estimate] = (),
    ) -> Estimate:
        tensor = _slice_means(cells, structure)
        return Estimate(DenseTensor(tensor.to_dense()) if structure.nonnegative else tensor)


class Interpolation(Center):
    """Straight lines between the observations of each fibre, level beyond its first and last.

    It runs along time if ``choice`` is 0, and else along that one of the other ordered modes.
    """

    name = "interpolation"
    simple = True

    def __init__(self, choice: int = 0) -> None:
        self._choice = choice

    def cost(self, structure: Structure) -> float:
        suits = structure.dense and self._choice < len(structure.ordered)
        return 6e-8 * math.prod(structure.shape) if suits else math.inf

    def fit(
        self,
        cells: Observations,
        structure: Structure,
        resources: Resources,
        earlier: Sequence[Estimate] = (),
    ) -> Estimate:
        mode = sorted(structure.ordered, key=lambda k: k != structure.time)[self._choice]
        array, positions = with_gaps(cells), structure.positions(mode)
        before, after = nearest_seen(~np.isnan(array), mode)
        last = len(positions) - 1
        before, after = np.where(before < 0, after, before), np.where(after > last, before, after)
        before, after = before.clip(0, last), after.clip(0, last)
        span = positions[after] - positions[before]
        share = (along(positions, mode, array.ndim) - positions[before]) / np.where(
            span, span, np.inf
        )
        first = np.take_along_axis(array, before, mode)
        filled = first + share * (np.take_along_axis(array, after, mode) - first)
        if (empty := np.isnan(filled)).any():
            filled[empty] = _slice_means(cells, structure).to_dense()[empty]
        return Estimate(DenseTensor(filled))


def _slice_means(cells: Observations, structure: Structure) -> CPTensor:
    shape, variables = cells.shape, structure.variables
    tensor = mean_tensor(cells, variables, structure.nonnegative)
    apart = variables if len(shape) > 2 and structure.dense else None
    width, column = (1, 0) if apart is None else (shape[apart], cells.indices[:, apart])
    residuals = cells.values - tensor.predict(cells.indices)
    effects = {k: np.zeros(length * width) for k, length in enumerate(shape) if k != variables}
    for mode, effect in list(effects.items()) * _ROUNDS:
        groups = cells.indices[:, mode] * width + column
        residuals += effect[groups]
        effect[:] = shrunk_means(groups, residuals, len(effect)) + residuals.mean()
        residuals -= effect[groups]
    for mode, effect in effects.items():
        picked: dict[int, Floats] = {} if apart is None else {apart: np.eye(width)}
        tensor += _spread_over(shape, {mode: effect.reshape(-1, width), **picked})
    return tensor


def _spread_over(shape: tuple[int, ...], factors: dict[int, Floats]) -> CPTensor:
    """The CP tensor with these factors, which is constant along all other modes."""
    rank = next(iter(factors.values())).shape[1]
    full = (factors.get(mode, np.ones((length, rank))) for mode, length in enumerate(shape))
    return CPTensor(np.ones(rank), tuple(full))
