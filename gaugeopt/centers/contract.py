"""What an estimator supplies to be a candidate for the centre of the ball."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.dense import Tensor
from gaugeopt.tensors.observations import Observations


@dataclass(frozen=True, eq=False)
class Structure:
    """What is known of a tensor with ``observed`` distinct cells, before any centre is fitted.

    Along an ``ordered`` mode, neighbouring slices are alike. ``time`` is the ordered mode that
    series run along. The slices of the mode ``variables`` are different quantities. A ``dense``
    tensor is small enough, and full enough, to be held as an array. With ``nonnegative``, an
    estimate that is a CP tensor must have no negative weight or factor. If ``raised``, the values
    are roots or logarithms of the user's.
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


class Estimate:
    """A fitted centre. A subclass adds what a later fit can start from."""

    exact = False
    """Whether it fits all its cells to rounding, with far fewer parameters than there are cells."""

    def __init__(self, tensor: Tensor) -> None:
        self.tensor = tensor

    def predict(self, indices: Ints) -> Floats:
        """Finite values in the cells ``indices``, of shape (n, p)."""
        return self.tensor.predict(indices)


class Center(ABC):
    """A way to estimate every cell from some of them. An instance keeps no state.

    The values that it is given are of order 1, and may be roots or logarithms of the user's. Any
    slice may be empty. The estimate may pass through the observations or smooth them.
    """

    name: str
    """What the summary calls it."""
    simple: bool = False
    """Whether it is what anybody would try first, and so a yardstick for the others."""
    pilot: Center | None = None
    """A cheaper relative. Only if that one proves useful is this one tried."""

    @abstractmethod
    def cost(self, structure: Structure) -> float:
        """The work of one fit, about a second on one core a unit. Infinite if it does not suit."""

    def headroom(self, structure: Structure) -> float:
        """It is tried if its pilot's squared error is within this factor of the best one's."""
        return 1.1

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
