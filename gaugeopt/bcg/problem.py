"""The problem that BCG solves, on cells that are in memory."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from gaugeopt.arrays import Atoms, Floats
from gaugeopt.losses.contract import Loss
from gaugeopt.losses.squared import SQUARED
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells
from gaugeopt.tensors.packing import Packing
from gaugeopt.tensors.sorting import chunks
from gaugeopt.tensors.unpacked import Unpacked


class Columns(Protocol):
    """Atoms in the form that is quickest to sum over the cells. See ``Packing``."""

    def pack(self, atoms: Atoms, /) -> NDArray[Any]: ...

    def correlate(self, columns: NDArray[Any], vector: Floats, /) -> Floats: ...

    def combine(self, columns: NDArray[Any], weights: Floats, /) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Standing:
    """The ``loss`` at a point, and the ``objective`` for the oracle, to which it is ``worth`` this.

    The ``residual`` is minus half of each cell's gradient: for least squares, the target less the
    point. The objective is the weighted residual. Both cover the cells that this process holds.
    """

    loss: float
    residual: Floats
    objective: Floats
    worth: float


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise ``constant + Σ weights · loss(offset + point, targets)`` over a ball of points (m,).

    The ball is ``radius`` (the paper's λ) times the convex hull of the ``family``'s atoms.
    ``constant`` is the part of the loss that no point changes: the scatter of repeated cells.
    """

    cells: Cells
    family: AtomFamily
    targets: Floats
    weights: Floats
    constant: float = 0.0
    loss: Loss = SQUARED
    offset: float = 0.0
    threads: int = 1

    @cached_property
    def packing(self) -> Columns:
        return Unpacked(self.cells, self.family, self.threads)

    def loss_at(self, point: Floats) -> float:
        losses = self.loss.value(self.offset + point, self.targets)
        return self.constant + float(self.weights @ losses)

    def standing(self, point: Floats) -> Standing:
        residual = np.empty(len(point))

        def visit(rows: slice) -> float:
            scores, targets = self.offset + point[rows], self.targets[rows]
            np.multiply(self.loss.gradient(scores, targets), -0.5, out=residual[rows])
            return float(self.weights[rows] @ self.loss.value(scores, targets))

        loss = self.constant + sum(parallel_map(visit, chunks(len(point)), self.threads))
        objective = self.weights * residual
        return Standing(loss, residual, objective, float(objective @ point))


class LeastSquares(Problem):
    """With the squared loss and no offset. Its columns are packed, for the Gram matrix."""

    @cached_property
    def packing(self) -> Packing:
        return Packing(self.cells, self.family, self.weights)

    @cached_property
    def weighted_targets(self) -> Floats:
        return self.weights * self.targets
