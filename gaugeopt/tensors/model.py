"""The fitted model: centre + scale ∘ (weighted sum of atoms)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gaugeopt.arrays import Atoms, Floats, Ints
from gaugeopt.losses.contract import Loss
from gaugeopt.losses.squared import SQUARED
from gaugeopt.tensors.atoms import AtomFamily, split_factors
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.dense import DenseTensor, Tensor


@dataclass(frozen=True, eq=False)
class GaugeModel:
    """``atoms`` of shape (k, Σr) with nonnegative ``weights`` of shape (k,).

    ``center`` is the middle of the ball, and ``scales`` holds one positive vector a mode, whose
    outer product stretches the ball. Without them this is the paper's model.
    """

    shape: tuple[int, ...]
    family: AtomFamily
    atoms: Atoms
    weights: Floats
    center: Tensor | None = None
    scales: tuple[Floats, ...] | None = None
    loss: Loss = SQUARED
    offset: float = 0.0

    @classmethod
    def without_atoms(
        cls, shape: tuple[int, ...], family: AtomFamily, center: Tensor | None
    ) -> "GaugeModel":
        return cls(shape, family, np.zeros((0, sum(shape)), np.int8), np.zeros(0), center)

    def to_cp(self) -> CPTensor:
        center = self.center.to_cp() if isinstance(self.center, DenseTensor) else self.center
        return self._atom_sum() if center is None else center + self._atom_sum()

    @cached_property
    def tensor(self) -> Tensor:
        """The model in the form that is quickest to evaluate. A CP tensor has some component."""
        if not isinstance(self.center, DenseTensor):
            tensor = self.to_cp()
            return tensor if tensor.rank else CPTensor.constant(0.0, self.shape)
        if len(self.weights) == 0:
            return self.center
        return DenseTensor(self.center.values + self._atom_sum().to_dense())

    def predict(self, indices: Ints) -> Floats:
        return self.tensor.predict(indices)

    def _atom_sum(self) -> CPTensor:
        factors = [factor.T.astype(np.float64) for factor in split_factors(self.atoms, self.shape)]
        if self.scales is not None:
            for factor, scale in zip(factors, self.scales, strict=True):
                factor *= scale[:, None]
        return CPTensor(self.weights, tuple(factors))
