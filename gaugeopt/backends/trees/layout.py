"""The part that each mode plays in a search over atoms.

The factors of the *outer* modes are tried one after another, each choice being a *state*. A state
contracts the tensor to a matrix, whose rows are the slices of the *inner* mode and whose columns
are those of the *closing* mode. The closing factor follows from the column sums.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gaugeopt.arrays import Atoms, Floats, Ints
from gaugeopt.separation.search.kernels import limit_changes
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells
from gaugeopt.tensors.lanes import LANES

_MAX_LISTED = 2**24  # entries in the list of an ordered outer mode's factors


@dataclass(frozen=True, eq=False)
class Layout:
    MAX_BITS = 62  # states are counted in 64-bit integers

    cells: Cells
    family: AtomFamily
    closing: int
    inner: int | None  # never an ordered mode

    @cached_property
    def limits(self) -> dict[int, int]:
        return dict(self.family.max_changes)

    @cached_property
    def outer(self) -> list[int]:
        return [mode for mode in range(self.cells.order) if mode not in (self.closing, self.inner)]

    def free_entries(self, mode: int) -> int:
        """With signs, one entry stays 1: this factor and the closing one may both be negated."""
        return self.cells.shape[mode] - (not self.family.nonnegative)

    def factor_count(self, mode: int) -> int:
        """How many factors of ``mode`` are tried. Not exact past 2**MAX_BITS."""
        if mode not in self.limits:
            return 2 ** min(self.free_entries(mode), self.MAX_BITS + 1)
        gaps, most = self.cells.shape[mode] - 1, min(self.limits[mode], self.MAX_BITS + 1)
        return sum(math.comb(gaps, k) for k in range(most + 1)) * (1 + self.family.nonnegative)

    @cached_property
    def outer_states(self) -> int:
        return math.prod(self.factor_count(mode) for mode in self.outer)

    @cached_property
    def outer_entries(self) -> Ints:
        """For each cell, the entries of a state's outer factors whose product it takes."""
        starts = np.cumsum([0, *(self.cells.shape[mode] for mode in self.outer)])
        return np.ascontiguousarray(self.cells.indices[:, self.outer] + starts[:-1], np.uint32)

    @cached_property
    def planes(self) -> tuple[Ints, Ints]:
        """The distinct rows of ``outer_entries``, and which of them each cell has."""
        of_cell = self.cells.fibre_numbers(self.outer)
        entries = np.empty((of_cell.max() + 1, len(self.outer)), np.uint32)
        entries[of_cell] = self.outer_entries
        return entries, of_cell

    @cached_property
    def has_listable_states(self) -> bool:
        """Whether the outer states can be numbered, and the ordered factors among them held."""
        listed = [
            self.factor_count(m) * self.cells.shape[m] for m in self.outer if m in self.limits
        ]
        return self.outer_states <= 2**self.MAX_BITS and max(listed, default=0) <= _MAX_LISTED

    @property
    def rows(self) -> int:
        return 1 if self.inner is None else self.cells.shape[self.inner]

    @property
    def columns(self) -> int:
        return self.cells.shape[self.closing]

    @cached_property
    def fastest_first(self) -> list[int]:
        """The outer modes. The longest changes most often, since its slices are the smallest."""
        return sorted(self.outer, key=lambda mode: -self.cells.shape[mode])

    def outer_factors(self, states: Ints) -> Atoms:
        """The outer factors of the states with these numbers, end to end, one state a row.

        Neighbouring states differ in one entry, or in a few along an ordered mode.
        """
        rest = states
        factors = {}
        for mode in self.fastest_first:
            count = self.factor_count(mode)
            rest, digit = np.divmod(rest, count)
            digit = np.where(rest & 1, count - 1 - digit, digit)  # back and forth, never a jump
            if mode in self.limits:
                factors[mode] = self._listed_factors[mode][digit]
            else:
                factors[mode] = self.factor_of(digit ^ (digit >> 1), self.cells.shape[mode])
        empty = np.empty((len(states), 0), np.int8)
        return np.hstack([empty, *(factors[mode] for mode in self.outer)])

    def atom(self, costs: Floats, outer_factors: Atoms, inner_factor: Atoms) -> Atoms:
        """The atom of these factors, with the closing factor that is best for ``costs``."""
        cells, low = self.cells, self.family.low
        atom = np.ones(cells.atom_length, np.int8)
        factors = [atom[start:end] for start, end in itertools.pairwise(cells.offsets)]
        for mode in self.outer:
            factors[mode][:], outer_factors = np.split(outer_factors, [cells.shape[mode]])
        if self.inner is not None:
            factors[self.inner][:] = inner_factor
        sums: np.ndarray = np.bincount(
            cells.indices[:, self.closing], costs * cells.evaluate(atom), self.columns
        )
        if self.closing in self.limits:
            ones = np.empty(self.columns, np.uint64)  # every lane gets the same problem
            limit_changes(sums.repeat(LANES), self.limits[self.closing], ones)
            factors[self.closing][ones == 0] = low
        else:
            factors[self.closing][sums < 0] = low
        return atom

    def factor_of(self, bits: np.ndarray, length: int) -> Atoms:
        """Factors, shape (len(bits), length), that are low wherever a bit is set."""
        octets = bits.astype("<i8").view(np.uint8).reshape(-1, 8)
        low = np.unpackbits(octets, axis=1, count=length, bitorder="little").view(np.int8)
        return 1 + np.int8(self.family.low - 1) * low

    @cached_property
    def _listed_factors(self) -> dict[int, Atoms]:
        return {mode: self._ordered_factors(mode) for mode in self.outer if mode in self.limits}

    def _ordered_factors(self, mode: int) -> Atoms:
        length, blocks = self.cells.shape[mode], []
        for count in range(min(self.limits[mode], length - 1) + 1):
            places = np.array(list(itertools.combinations(range(1, length), count)), np.int64)
            changes = np.zeros((len(places), length), bool)
            np.put_along_axis(changes, places, True, axis=1)
            blocks.append(np.logical_xor.accumulate(changes, axis=1))
        low = np.vstack(blocks)
        if self.family.nonnegative:
            low = np.vstack([low, ~low])
        return np.where(low, np.int8(self.family.low), np.int8(1))


def unordered_modes(cells: Cells, family: AtomFamily) -> list[int]:
    """The modes that are not ordered, the longest first."""
    free = set(range(cells.order)) - set(dict(family.max_changes))
    return sorted(free, key=lambda mode: -cells.shape[mode])
