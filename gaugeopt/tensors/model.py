"""The fitted model: centre + scale ∘ (weighted sum of atoms)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gaugeopt.arrays import Atoms, Floats, Ints
from gaugeopt.losses.contract import Loss
from gaugeopt.losses.squared import SQUARED
from gaugeopt.tensors.atoms import AtomFamily, split_factors
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.dense import DenseTensor, Tensor
from gaugeopt.tensors.observations import Observations

# A model with a link is kept as an array up to this size, where that is the quicker way.
_MOST_KEPT_CELLS = 5_000_000


@dataclass(frozen=True, eq=False)
class GaugeModel:
    """``atoms`` of shape (k, Σr) with nonnegative ``weights`` of shape (k,).

    ``center`` is the middle of the ball, and ``scales`` holds one positive vector a mode, whose
    outer product stretches the ball. Without them this is the paper's model.

    Under a ``loss`` with a link, ``offset`` and the atoms add up to scores. The model is then
    ``center`` plus ``share`` times what those predict, and has no CP form of its own.
    """

    shape: tuple[int, ...]
    family: AtomFamily
    atoms: Atoms
    weights: Floats
    center: Tensor | None = None
    scales: tuple[Floats, ...] | None = None
    loss: Loss = SQUARED
    offset: float = 0.0
    share: float = 1.0

    @classmethod
    def without_atoms(
        cls, shape: tuple[int, ...], family: AtomFamily, center: Tensor | None
    ) -> "GaugeModel":
        return cls(shape, family, np.zeros((0, sum(shape)), np.int8), np.zeros(0), center)

    def to_cp(self) -> CPTensor:
        if not self.loss.quadratic:
            return DenseTensor(self.to_dense()).to_cp()
        center = self.center.to_cp() if isinstance(self.center, DenseTensor) else self.center
        return self._atom_sum() if center is None else center + self._atom_sum()

    @cached_property
    def tensor(self) -> Tensor:
        """The model in the form that is quickest to evaluate. A CP tensor has some component."""
        if not self.loss.quadratic:
            return DenseTensor(self._linked(lambda tensor: tensor.to_dense()))
        if not isinstance(self.center, DenseTensor):
            tensor = self.to_cp()
            return tensor if tensor.rank else CPTensor.constant(0.0, self.shape)
        if len(self.weights) == 0:
            return self.center
        return DenseTensor(self.center.values + self._atom_sum().to_dense())

    @cached_property
    def scores(self) -> CPTensor:
        return CPTensor.constant(self.offset, self.shape) + self._atom_sum()

    def evaluated(self, values_of: Callable[[Tensor], Floats]) -> Floats:
        """The model in some cells, given a function that gives any tensor's values there."""
        if self.loss.quadratic or math.prod(self.shape) <= _MOST_KEPT_CELLS:
            return values_of(self.tensor)
        return self._linked(values_of)

    def predict(self, indices: Ints) -> Floats:
        return self.evaluated(lambda tensor: tensor.predict(indices))

    def mean_loss(self, cells: Observations) -> float:
        """Under its own loss. One with a link judges the scores, so it sees no centre or share."""
        if self.loss.quadratic:
            return cells.loss(self.predict(cells.indices))
        losses = self.loss.value(self.scores.predict(cells.indices), cells.values)
        return float(cells.counts @ losses) / cells.n

    def to_dense(self) -> Floats:
        return self.tensor.to_dense()

    def _linked(self, values_of: Callable[[Tensor], Floats]) -> Floats:
        atoms = self.share * self.loss.predict(values_of(self.scores))
        return atoms if self.center is None else values_of(self.center) + atoms

    def _atom_sum(self) -> CPTensor:
        factors = [factor.T.astype(np.float64) for factor in split_factors(self.atoms, self.shape)]
        if self.scales is not None:
            for factor, scale in zip(factors, self.scales, strict=True):
                factor *= scale[:, None]
        return CPTensor(self.weights, tuple(factors))
