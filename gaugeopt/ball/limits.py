"""The range that a model's values are kept to."""

from dataclasses import dataclass

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.tensors.dense import along


@dataclass(frozen=True, eq=False)
class Limits:
    """``low`` and ``high`` have an entry for each slice of ``mode``, or one if that is None.

    An open end is infinite. Unless ``given`` by the user, they were read from the data.
    """

    low: Floats
    high: Floats
    mode: int | None = None
    given: bool = False

    def ends(self, slices: Ints) -> tuple[Floats, Floats]:
        """The limits of these slices. One past the end, never observed, has the widest."""
        low, high = np.append(self.low, self.low.min()), np.append(self.high, self.high.max())
        return low[slices], high[slices]

    def clip(self, values: Floats, indices: Ints) -> Floats:
        """``values`` of the cells ``indices``."""
        slices = np.zeros(1, int) if self.mode is None else indices[:, self.mode]
        return np.asarray(np.clip(values, *self.ends(slices)))

    def clip_array(self, array: Floats) -> Floats:
        low, high = (along(end, self.mode or 0, array.ndim) for end in (self.low, self.high))
        return np.asarray(np.clip(array, low, high))
