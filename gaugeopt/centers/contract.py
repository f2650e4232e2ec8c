"""What an estimator supplies to be a candidate for the centre of the ball."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.losses.contract import Loss
from gaugeopt.losses.squared import SQUARED
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.covariates import Covariates
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.dense import Tensor
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.passes.rows import Draw
from gaugeopt.tensors.passes.shards import Shards
from gaugeopt.tensors.passes.summaries import Extent

EXACT = 1e-10
"""A centre is exact if it leaves this share of the variance. That is more than pursuit allows its
atoms, since some centres compute in single precision and others only draw near their optimum."""
SHORTEST_IN_FIELD = 8
"""The fewest slices that a mode of a field has."""
# With fewer cells than this for each parameter, any values could be fitted so well.
_CELLS_A_PARAMETER = 1.5


def fits_exactly(cells: Observations, tensor: Tensor, parameters: float) -> bool:
    if _CELLS_A_PARAMETER * parameters > len(cells.values):
        return False
    squares = (tensor.predict(cells.indices) - cells.values) ** 2
    return bool(squares.mean() <= EXACT * cells.values.var())


@dataclass(frozen=True, eq=False)
class Structure:
    """What is known of a tensor with ``observed`` distinct cells, before any centre is fitted.

    Along an ``ordered`` mode, neighbouring slices are alike. ``time`` is the ordered mode that
    series run along. The slices of the mode ``variables`` are different quantities. A ``dense``
    tensor is small enough, and full enough, to be held as an array. With ``nonnegative``, an
    estimate that is a CP tensor must have no negative weight or factor. If ``raised``, the values
    are roots or logarithms of the user's. If ``binary``, the user's values are all 0 or 1.
    ``field`` is empty, or lists two ordered modes along which neighbours are as alike as in an
    image, and then any third ordered one.
    ``covariates`` are the other columns of the table that the tensor was read from.
    """

    shape: tuple[int, ...]
    observed: int
    dense: bool
    ordered: tuple[int, ...] = ()
    time: int | None = None
    variables: int | None = None
    spacing: Mapping[int, Floats] = field(default_factory=dict)
    nonnegative: bool = False
    raised: bool = False
    binary: bool = False
    field: tuple[int, ...] = ()
    covariates: Covariates | None = None

    def positions(self, mode: int) -> Floats:
        """Where each slice of an ordered mode lies: rising from 0, with a usual step of 1."""
        return self.spacing.get(mode, np.arange(float(self.shape[mode])))


@dataclass(frozen=True, eq=False)
class Resources:
    """What one fit may use. Its result depends on ``random`` and ``work``, not on ``threads``.

    ``work`` is the most that it should plan for, in the unit of ``Center.cost``. The ``budget``
    only ever cuts it short, and it then returns the best that it has.
    """

    budget: Budget
    random: np.random.Generator
    threads: int = 1
    work: float = 10.0


class RowModel(Protocol):
    def fill(self, table: Floats) -> Floats:
        """``table`` with a value in place of each NaN. No row has a part in another's values."""


class Estimate:
    """A fitted centre. A subclass adds what a later fit can start from."""

    exact = False
    """Whether it ``fits_exactly``."""
    model: RowModel | None = None
    """What fills other rows, if its centre ``fills_rows`` and each gets values of its own."""
    atoms: GaugeModel | None = None
    """The estimate itself, if its centre's ``loss`` has a link."""

    def __init__(self, tensor: Tensor) -> None:
        self.tensor = tensor

    def predict(self, indices: Ints) -> Floats:
        """Finite values in the cells ``indices``, of shape (n, p)."""
        return self.tensor.predict(indices)


@dataclass(frozen=True, eq=False)
class ShardedCells:
    """``shards`` of ``Rows``, whose targets are (value - offset) / scale by the slices of ``mode``.

    The rows outside the ``draw``'s lot 0 are ``held`` out, and some of those are for ``tuning``.
    Both have targets for values.
    """

    shards: Shards
    extent: Extent
    draw: Draw
    mode: int | None
    offsets: Floats
    scales: Floats
    held: Observations
    tuning: Observations
    nonnegative: bool


class PassEstimate(Estimate, ABC):
    """An estimate of ``ShardedCells`` that starts at zero. Its ``tensor`` is the best so far."""

    tensor: CPTensor

    @property
    @abstractmethod
    def name(self) -> str:
        """What the summary calls it."""

    @abstractmethod
    def search(self, seed: int, budget: Budget, watch: Callable[[float, str], None]) -> bool:
        """Fit lot 0, telling ``watch`` each tuning error and stage. True if it was cut short."""

    @abstractmethod
    def yardsticks(self) -> Mapping[str, CPTensor]:
        """The simple estimates that the search came by, by name."""

    @abstractmethod
    def finish(self, budget: Budget) -> None:
        """Take in the held-out cells, and free the memory of all."""


class Center(ABC):
    """A way to estimate every cell from some of them. An instance keeps no state.

    The values that it is given are of order 1, and may be roots or logarithms of the user's. Any
    slice may be empty. The estimate may pass through the observations or smooth them.
    """

    name: str
    """What the summary calls it."""
    simple: bool = False
    """Whether it is what anybody would try first, and so a yardstick for the others."""
    fills_rows: bool = False
    """Whether its estimate of a table can also fill rows that it has not seen."""
    loss: Loss = SQUARED
    """Another suits only ``binary`` values, which come unscaled. Its atoms become the model's."""
    pilot: Center | None = None
    """A cheaper relative. Only if that one proves useful is this one tried."""
    learns_in_a_window: bool = False
    """Whether a fit to a box of the tensor shows its worth. If so, a dear one is tried in a box."""

    @abstractmethod
    def cost(self, structure: Structure) -> float:
        """The work of one fit, about a second on one core a unit. Infinite if it does not suit."""

    def headroom(self, structure: Structure) -> float:
        """The factor by which a unit of work may cut the error of its pilot, or its last round."""
        return 1.3

    @abstractmethod
    def fit(
        self,
        cells: Observations,
        structure: Structure,
        resources: Resources,
        earlier: Sequence[Estimate] = (),
    ) -> Estimate:
        """Fit ``cells``. In the final fit, ``earlier`` are its own tuned estimates of the folds."""

    def tune(
        self, estimates: Sequence[Estimate], tuning: Sequence[Observations], resources: Resources
    ) -> Sequence[Estimate]:
        """Improve the estimates of all folds, given for each some cells that it has not seen.

        Those cells may choose settings, but must not be fitted: they also weigh the blend.
        """
        return estimates

    def next_cost(self, estimates: Sequence[Estimate]) -> float:
        """The work for each fold of another round of ``improve``. Infinite if there is none."""
        return math.inf

    def improve(
        self, estimates: Sequence[Estimate], tuning: Sequence[Observations], resources: Resources
    ) -> Sequence[Estimate]:
        """New estimates of all folds, for at least as much work again. The old ones stay valid.

        It is asked for round after round, while they gain the blend enough for their work.
        """
        return estimates

    def in_passes(self, cells: ShardedCells) -> PassEstimate | None:
        """Its estimate of data that is seen only through passes, if it can make one."""
        return None
