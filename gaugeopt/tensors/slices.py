"""The slices that hold observations, and the smaller tensor that they span.

Fits run on that compact tensor, so their cost does not depend on how long the modes are.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gaugeopt.arrays import Ints
from gaugeopt.tensors.cell_kernels import look_up, tally
from gaugeopt.tensors.cells import Cells
from gaugeopt.tensors.observations import Observations, rebuilt
from gaugeopt.tensors.sorting import chunks, lexicographic_order


@dataclass(frozen=True, eq=False)
class SliceMap:
    """Slice ``j`` of the compact tensor's mode ``k`` is slice ``kept[k][j]`` of the full one."""

    shape: tuple[int, ...]
    kept: tuple[Ints, ...]

    @classmethod
    def of(
        cls,
        observations: Observations,
        keep_order: Collection[int] = (),
        orders: Sequence[Ints | None] = (),
    ) -> SliceMap:
        """The observed slices, in any ``orders`` that list the slices of their modes.

        Outside the modes ``keep_order`` they are sorted by what they hold, so that a fit does not
        depend on the order in which a file or table happens to list its labels.
        """
        cells, values = observations.cells, observations.values
        names: Sequence[Ints]
        if cells.atom_length > cells.indices.size:  # a table of all slices would outgrow the data
            names, slots = zip(
                *(np.unique(c, return_inverse=True) for c in cells.indices.T), strict=True
            )
            cells = Cells(np.column_stack(slots), tuple(map(len, names)))
        else:
            names = [np.arange(length) for length in cells.shape]
        # As integers, values have sums that are exact in any order and the same in any unit.
        unit = (max(values.max(), -values.min()) or 1.0) / 2.0**24
        totals = np.zeros((cells.atom_length, 2), np.int64)
        tally(cells.indices, cells.offsets, values, unit, totals)
        kept = []
        for mode, table in enumerate(np.split(totals, cells.offsets[1:-1])):
            seen = np.flatnonzero(table[:, 0])
            if orders and (order := orders[mode]) is not None:
                seen = seen[np.argsort(np.argsort(order)[names[mode][seen]])]
            if mode not in keep_order:
                seen = seen[np.lexsort(table[seen].T[::-1])]
            kept.append(names[mode][seen])
        return cls(observations.shape, tuple(kept))

    @property
    def compact_shape(self) -> tuple[int, ...]:
        return tuple(len(kept) for kept in self.kept)

    def compact(self, observations: Observations) -> Observations:
        """Observations, all in kept slices, as observations of the compact tensor."""
        located = self.locate(observations.indices, np.int32)
        rows = lexicographic_order(located, self.compact_shape)
        indices = np.empty(located.shape, np.int64)
        for part in chunks(len(rows)):
            indices[part] = located.take(rows[part], axis=0)
        del located
        return rebuilt(observations, rows, indices, self.compact_shape)

    def locate(self, indices: Ints, dtype: type[np.signedinteger[Any]] = np.int64) -> Ints:
        """Compact indices for full ones. A slice never observed gets the one past the end."""
        located = np.empty(indices.shape, dtype)
        for mode, kept in enumerate(self.kept):
            column = indices[:, mode]
            if self.shape[mode] <= len(column):
                look_up(indices, mode, self.lookup(mode), located)
            else:
                order = np.argsort(kept)
                slot = order[np.searchsorted(kept[order], column).clip(max=len(kept) - 1)]
                located[:, mode] = np.where(kept[slot] == column, slot, len(kept))
        return located

    def lookup(self, mode: int) -> Ints:
        """``locate`` for every slice of one mode of the full tensor."""
        kept = self.kept[mode]
        lookup = np.full(self.shape[mode], len(kept))
        lookup[kept] = np.arange(len(kept))
        return lookup
