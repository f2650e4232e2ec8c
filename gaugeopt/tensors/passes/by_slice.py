"""Cells laid out so that a sum by slice reads them in one run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.tensors.passes import kernels
from gaugeopt.tensors.passes.rows import BLOCK, Rows

Summing = Callable[[Ints, Floats, Ints, int, Floats], None]
"""Given records, the same as numbers, starts and a first slice, adds a row of sums a slice."""


@dataclass(frozen=True, eq=False)
class CellsBySlice:
    """Group ``g`` has ``records[starts[g, i]:starts[g, i + 1]]`` in slice ``i`` of one mode.

    A record is 32-bit words: the cell's slices in the other modes, its value as a float, and the
    root of its count if any cell is repeated. Group 0 trains, and group 1 is held out.
    """

    starts: Ints
    records: Ints

    @classmethod
    def of(cls, rows: Rows, mode: int, values: Floats, groups: Ints) -> CellsBySlice:
        sizes = np.zeros((2, rows.shape[mode] + 1), np.int64)
        kernels.count_by_slice(rows.indices, mode, groups, sizes)
        starts = np.cumsum(sizes).reshape(sizes.shape) - sizes
        records = np.empty((len(groups), len(rows.shape) + bool(len(rows.counts))), np.uint32)
        kernels.sort_by_slice(
            rows.indices, mode, groups, values, rows.counts,
            starts.copy(), records, records.view(np.float32),
        )  # fmt: skip
        return cls(starts, records)

    def sums(self, summing: Summing, size: int, slices: range, groups: int, threads: int) -> Floats:
        """``size`` sums for each of the ``slices``, over the cells of the first ``groups`` groups.

        Blocks have equally many cells, however uneven the slices are. Only a block's first slice
        can be shared with an earlier block, and it is added last, so no sum depends on the threads.
        """
        totals = np.zeros((len(slices), size), np.float32)
        numbers = self.records.view(np.float32)

        def add(block: tuple[Ints, int, int]) -> tuple[int, Floats]:
            starts, begin, end = block
            first, last = np.searchsorted(starts, (begin, end - 1), side="right") - 1
            inside, head = starts[first : last + 2].clip(begin, end), np.zeros_like(totals[:1])
            summing(self.records, numbers, inside[:2], slices[0] + first, head)
            if last > first:
                rest = totals[first + 1 : last + 1]
                summing(self.records, numbers, inside[1:], slices[0] + first + 1, rest)
            return first, head[0]

        for starts in self.starts[:groups, slices.start : slices.stop + 1]:
            edges = [*range(starts[0], starts[-1], BLOCK), starts[-1]]
            for first, head in parallel_map(add, ((starts, *e) for e in pairwise(edges)), threads):
                totals[first] += head
        return totals


def sorted_by_slice(
    rows: Rows, threads: int, values: Floats, held_out: Ints
) -> tuple[CellsBySlice, ...]:
    """One copy for each mode, with other ``values`` (float32). ``held_out`` is 0 or 1 (uint8)."""
    modes = range(len(rows.shape))
    return tuple(parallel_map(lambda k: CellsBySlice.of(rows, k, values, held_out), modes, threads))
