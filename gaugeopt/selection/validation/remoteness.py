"""How far a cell lies from the observations, along each mode."""

import numpy as np

from gaugeopt.arrays import Bools, Ints
from gaugeopt.centers.contract import Structure
from gaugeopt.tensors.dense import along

EMPTY = 8
"""The level of a cell whose whole fibre is missing. The levels below it count doublings."""

# For the blend, the levels along time fall into these kinds.
_KIND_OF_LEVEL = np.array([0, 1, 2, 2, 3, 3, 3, 3, 4], np.int8)
KINDS = 2 * 5


class Remoteness:
    """For each mode, an array of levels, given the cells that are ``seen``.

    Along an ordered mode, level 0 is next to an observation, level 1 two steps from one, level 2
    up to four, and so on. Along any other mode the level is 0, or ``EMPTY``.
    """

    def __init__(self, seen: Bools, structure: Structure) -> None:
        self._time = structure.time
        self.levels = [
            np.broadcast_to(_levels(seen, mode, structure), seen.shape) for mode in range(seen.ndim)
        ]

    def at(self, indices: Ints) -> Ints:
        """The levels of n cells. Shape (n, p)."""
        return np.column_stack([levels[tuple(indices.T)] for levels in self.levels])

    def kinds(self) -> Ints:
        return gap_kinds(self.levels, self._time)


def gap_kinds(levels: list[Ints], time: int | None) -> Ints:
    """A number below ``KINDS``: how far along time, and whether a fibre across it is empty."""
    across = np.zeros(levels[0].shape, bool)
    for mode, level in enumerate(levels):
        if mode != time:
            across |= level == EMPTY
    return np.asarray(across + (np.int8(0) if time is None else 2 * _KIND_OF_LEVEL[levels[time]]))


def _levels(seen: Bools, mode: int, structure: Structure) -> Ints:
    empty = ~seen.any(axis=mode, keepdims=True)
    if mode not in structure.ordered:
        return np.asarray(np.int8(EMPTY) * (empty & (seen.shape[mode] > 1)))
    here = along(structure.positions(mode).astype(np.float32), mode, seen.ndim)
    behind, ahead = (np.where(seen, here, np.float32(far)) for far in (-np.inf, np.inf))
    np.maximum.accumulate(behind, mode, out=behind)
    np.minimum.accumulate(np.flip(ahead, mode), mode, out=np.flip(ahead, mode))
    distance = np.minimum(np.subtract(here, behind, out=behind), ahead - here, out=ahead)
    doublings = sum((distance > 2 ** (k + 0.2)).view(np.int8) for k in range(EMPTY - 1))
    return np.where(empty, np.int8(EMPTY), doublings)
