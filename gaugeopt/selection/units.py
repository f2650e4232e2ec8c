"""The units in which centres are fitted: values near 1, perhaps roots or logarithms."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.centers.contract import Structure
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.dense import DenseTensor, Tensor, along
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.statistics import SliceSummary

PLAIN, ROOT, LOG = 1.0, 0.5, 0.0
"""The powers that a variable may be raised to, with zero for the logarithm."""

# Zero is a meaningful origin for most data, and products of factors suit it. Values are centred
# only if they lie this many standard deviations from it, where their offset would drown all else.
_FAR_FROM_ZERO = 4.0
# An estimate can stray in a thinly observed corner, and undoing a power would make that worse.
_MOST_OVERSHOOT = 1.5
# A variable that can be zero gets this share of its mean added before the logarithm.
_LOG_FLOOR = 0.05
# Values more skewed than this are also fitted under a power, if that takes a share of it away.
_SKEWED, _LESS_SKEWED = 0.6, 0.75
# A variable's skewness leans on that of all as if on this many more cells.
_PRIOR_CELLS = 10


@dataclass(frozen=True, eq=False)
class Units:
    """target = (power(value + origin) - offset) / scale, with an entry of each for each variable.

    The variables are the slices of ``mode``. If that is None, the whole tensor is one variable.
    """

    mode: int | None
    powers: Floats
    origins: Floats
    offsets: Floats
    scales: Floats
    ceilings: Floats

    @classmethod
    def of(cls, cells: Observations, structure: Structure, powers: Floats) -> Units:
        """Zeros and ones stay as they are, which is how a centre with a link needs them."""
        mode, length = structure.variables, len(powers)
        if structure.binary:
            return cls.plain(mode, np.zeros(length), np.ones(length))
        slices = variable_of(cells.indices, mode)
        least, most = extremes(slices, cells.values, length)
        means = SliceSummary.of(slices, cells.values, length).means
        powers = np.where(most > 0, powers, PLAIN)
        origins = np.where((powers == LOG) & (least <= 0), _LOG_FLOOR * means, 0.0)
        raised = SliceSummary.of(
            slices, _raised(cells.values + origins[slices], powers[slices]), length
        )
        far = (np.abs(raised.means) > _FAR_FROM_ZERO * raised.spreads) | (powers == LOG)
        centred = far.any() and (structure.dense or not structure.nonnegative)
        ceilings = np.where(
            powers == PLAIN, np.inf, _raised(_MOST_OVERSHOOT * most + origins, powers)
        )
        units = cls.standardising(raised, mode, bool(centred))
        return replace(units, powers=powers, origins=origins, ceilings=ceilings)

    @classmethod
    def standardising(cls, summary: SliceSummary, mode: int | None, centred: bool) -> Units:
        """Linear units with a mean square of 1. A constant variable is scaled by its size."""
        offsets = summary.means * centred
        scales = np.hypot(summary.spreads, summary.means - offsets)
        scales = np.where(scales > 0, scales, np.abs(offsets) + (offsets == 0))
        return cls.plain(mode, offsets, scales)

    @classmethod
    def plain(cls, mode: int | None, offsets: Floats, scales: Floats) -> Units:
        ones = np.ones(len(scales))
        return cls(mode, PLAIN * ones, 0 * ones, offsets, scales, np.inf * ones)

    @property
    def linear(self) -> bool:
        return bool((self.powers == PLAIN).all())

    def targets(self, values: Floats, variables: Ints) -> Floats:
        """``variables`` numbers each value's variable, and may broadcast."""
        raised = _raised(values + self.origins[variables], self.powers[variables])
        return np.asarray((raised - self.offsets[variables]) / self.scales[variables])

    def values(self, targets: Floats, variables: Ints) -> Floats:
        """The inverse of ``targets``."""
        raised = targets * self.scales[variables] + self.offsets[variables]
        if self.linear:
            return np.asarray(raised)
        raised, powers = np.minimum(raised, self.ceilings[variables]), self.powers[variables]
        np.square(np.maximum(raised, 0.0), out=raised, where=powers == ROOT)
        np.exp(raised, out=raised, where=powers == LOG)
        return np.asarray(raised - self.origins[variables])

    def observations(self, cells: Observations) -> Observations:
        """``cells`` with targets for values."""
        return with_values(cells, self.targets(cells.values, variable_of(cells.indices, self.mode)))

    def tensor(self, targets: Tensor) -> Tensor:
        """``values`` in every cell. A CP tensor stays one if the units are linear."""
        if isinstance(targets, CPTensor) and self.linear:
            return self.linear_tensor(targets)
        variables = along(np.arange(len(self.powers)), self.mode or 0, len(targets.shape))
        return DenseTensor(self.values(targets.to_dense(), variables))

    def linear_tensor(self, targets: CPTensor) -> CPTensor:
        mode = self.mode or 0
        scaled = _times(targets, mode, self.scales)
        offset = _times(CPTensor.constant(1.0, targets.shape), mode, self.offsets)
        return scaled + offset if self.offsets.any() else scaled


def power_choices(cells: Observations, structure: Structure) -> list[Floats]:
    """Ways to see the data, each a power for every variable. The likeliest to help comes first.

    Variables get the power that makes each least skewed. Data in one unit gets its square root
    first, since its owner cares most for the large values, whose errors a logarithm plays down.
    """
    mode = structure.variables
    length = 1 if mode is None else cells.shape[mode]
    plain = np.full(length, PLAIN)
    slices = variable_of(cells.indices, mode)
    signed = extremes(slices, cells.values, length)[0] < 0
    if not structure.dense or signed.all():
        return [plain]

    def skewness(power: float) -> Floats:
        targets = Units.of(cells, structure, np.where(signed, PLAIN, power)).targets(
            cells.values, slices
        )
        summary = SliceSummary.of(slices, targets, length)
        standard = (targets - summary.means[slices]) / summary.spreads.clip(1e-12)[slices]
        cubes = np.bincount(slices, standard * standard * standard, length)
        usual = np.median(cubes / summary.counts.clip(1))
        return np.asarray((cubes + _PRIOR_CELLS * usual) / (summary.counts + _PRIOR_CELLS))

    as_is, root, log = map(skewness, (PLAIN, ROOT, LOG))
    skewed = ~signed & (as_is > _SKEWED) & (np.minimum(root, log) < _LESS_SKEWED * as_is)
    best = np.where(skewed, np.where(np.abs(log) < root, LOG, ROOT), PLAIN)
    if not skewed.any():
        return [plain]
    return [np.full(1, ROOT), best, plain] if mode is None and best[0] == LOG else [best, plain]


def variable_of(indices: Ints, mode: int | None) -> Ints:
    return np.zeros(len(indices), np.intp) if mode is None else indices[:, mode]


def extremes(slices: Ints, values: Floats, length: int) -> tuple[Floats, Floats]:
    """The least and the greatest value of each slice, or of all where a slice has none."""
    least, most = np.full(length, values.max()), np.full(length, values.min())
    np.minimum.at(least, slices, values)
    np.maximum.at(most, slices, values)
    return np.minimum(least, most), np.maximum(least, most)


def with_values(cells: Observations, values: Floats) -> Observations:
    """The same cells and counts. The scatter of repeats is dropped with the old values."""
    other = copy.copy(cells)
    for derived in ("least_loss", "span"):
        vars(other).pop(derived, None)
    other.values, other.scatter = values, np.zeros(len(values))
    return other


def _raised(values: Floats, powers: Floats) -> Floats:
    raised = np.array(values, float)
    np.sqrt(np.maximum(raised, 0.0), out=raised, where=powers == ROOT)
    np.log(np.maximum(raised, 1e-300), out=raised, where=powers == LOG)
    return raised


def _times(tensor: CPTensor, mode: int, vector: Floats) -> CPTensor:
    factors = (f * vector[:, None] if k == mode else f for k, f in enumerate(tensor.factors))
    return CPTensor(tensor.weights, tuple(factors))
