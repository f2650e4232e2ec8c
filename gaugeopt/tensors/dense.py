"""Tensors that are held cell by cell."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaugeopt.arrays import Bools, Floats, Ints
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.observations import Observations


@dataclass(frozen=True, eq=False)
class DenseTensor:
    """An array that answers as a ``CPTensor`` does."""

    values: Floats

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    def predict(self, indices: Ints) -> Floats:
        return self.values[tuple(indices.T)]

    def to_dense(self) -> Floats:
        return self.values.copy()

    def to_cp(self) -> CPTensor:
        """The same tensor exactly, with a component for each fibre of its longest mode.

        The factors of a nonnegative array are then nonnegative.
        """
        shape, longest = self.shape, int(np.argmax(self.shape))
        others = shape[:longest] + shape[longest + 1 :]
        places = np.unravel_index(np.arange(math.prod(others)), others)
        factors: list[Floats] = [
            np.eye(length)[:, place] for length, place in zip(others, places, strict=True)
        ]
        fibres = np.moveaxis(self.values, longest, 0).reshape(shape[longest], -1)
        factors.insert(longest, fibres.copy())
        return CPTensor(np.ones(math.prod(others)), tuple(factors))


Tensor = CPTensor | DenseTensor


def fibre_count(shape: tuple[int, ...]) -> int:
    """The rank of an array that is written as factors."""
    return math.prod(shape) // max(shape)


def with_gaps(observations: Observations) -> Floats:
    """The observations as an array, with NaN in every other cell."""
    array = np.full(observations.shape, np.nan)
    array[tuple(observations.indices.T)] = observations.values
    return array


def along(vector: NDArray[Any], mode: int, order: int) -> NDArray[Any]:
    """``vector``, shaped to broadcast along one mode of an array."""
    return vector.reshape([-1 if k == mode else 1 for k in range(order)])


def nearest_seen(seen: Bools, mode: int) -> tuple[Ints, Ints]:
    """For each cell, the nearest slices of ``mode`` in which its fibre is ``seen``.

    The first is at or before the cell, or -1. The second is at or after it, or the mode's length.
    """
    length = seen.shape[mode]
    places = along(np.arange(length, dtype=np.int32), mode, seen.ndim)
    before = np.maximum.accumulate(np.where(seen, places, np.int32(-1)), axis=mode)
    backwards = np.flip(np.where(seen, places, np.int32(length)), mode)
    return before, np.flip(np.minimum.accumulate(backwards, axis=mode), mode)


def marked(indices: Ints, shape: tuple[int, ...]) -> Bools:
    """An array that is true in the cells ``indices``."""
    mask = np.zeros(shape, bool)
    mask[tuple(indices.T)] = True
    return mask
