"""A set of distinct cells of a tensor."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gaugeopt.arrays import Atoms, Floats, Ints


@dataclass(frozen=True, eq=False)
class Cells:
    """``m`` distinct cells: zero-based ``indices`` of shape (m, p) in a tensor of ``shape``."""

    indices: Ints
    shape: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def order(self) -> int:
        return len(self.shape)

    @cached_property
    def offsets(self) -> Ints:
        """Mode ``k``'s factor is ``atom[offsets[k]:offsets[k + 1]]``. Shape (p + 1,)."""
        return np.concatenate([[0], np.cumsum(self.shape)]).astype(np.int64)

    @property
    def atom_length(self) -> int:
        """Σr, the number of entries that describe an atom."""
        return sum(self.shape)

    @cached_property
    def positions(self) -> Ints:
        """For each cell, the p entries of an atom whose product it takes. Shape (m, p)."""
        positions = self.indices.astype(np.uint32, order="C")
        for mode in range(1, self.order):  # NumPy broadcasts slowly along so short an axis
            positions[:, mode] += np.uint32(self.offsets[mode])
        return positions

    def evaluate(self, atom: Atoms) -> Floats:
        """One atom's value in each cell. Shape (m,)."""
        values = atom[self.positions[:, 0]]
        for mode in range(1, self.order):
            values *= atom[self.positions[:, mode]]
        return values.astype(np.float64)

    def fibre_numbers(self, modes: list[int]) -> Ints:
        """Number the cells' distinct combinations of indices in ``modes`` from 0 up. Shape (m,)."""
        numbers: Ints = np.zeros(len(self), np.int64)
        count = 1
        for mode in modes:
            if count * self.shape[mode] >= 2**62:
                numbers, count = renumbered(numbers), len(self)
            numbers = numbers * self.shape[mode] + self.indices[:, mode]
            count *= self.shape[mode]
        return renumbered(numbers)


def renumbered(numbers: Ints) -> Ints:
    """Each number's rank among the distinct ones."""
    if numbers.max() > 4 * len(numbers):
        return np.unique(numbers, return_inverse=True)[1]
    return (np.cumsum(np.bincount(numbers) > 0) - 1)[numbers]
