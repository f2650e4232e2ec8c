"""A tensor's cells as the entries of a matrix. An atom is then x yᵀ, and is worth xᵀ C y."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.cells import Cells, renumbered

Matrix = Any
"""A NumPy array, or a SciPy sparse array."""

MAX_SIDE = 4000
"""A certificate holds a few dense matrices with this many rows and columns, of 128 MB each."""

MAX_ENTRIES = MAX_SIDE**2
"""No array is made larger than that, or than the cells themselves."""

# Seconds on one core: for a multiply-add in dense and in sparse products, and to place one cell.
DENSE_SECONDS, SPARSE_SECONDS, _CELL_SECONDS = 4e-11, 5e-10, 4e-8
_DENSE_SHARE = DENSE_SECONDS / SPARSE_SECONDS  # of the entries; above it dense products are quicker
_MAX_UNFOLDINGS = 6
_GATHERED_ENTRIES = 1 << 16  # at a time, so that they stay in the cache


@dataclass(frozen=True)
class Size:
    """``side`` ≤ ``width`` and ``count`` entries: all that the cost of an unfolding depends on."""

    side: int
    width: int
    count: int

    @property
    def dense(self) -> bool:
        return self.is_filled_to(_DENSE_SHARE)

    def is_filled_to(self, share: float) -> bool:
        """And small enough to be held dense, unless that takes no more room than its cells do."""
        entries = self.side * self.width
        return self.count >= share * entries and entries <= max(MAX_ENTRIES, 2 * self.count)

    @property
    def setup_seconds(self) -> float:
        return _CELL_SECONDS * self.count

    def product_seconds(self, rank: int) -> float:
        """To multiply by a dense matrix with ``rank`` columns, and scale the rows that result."""
        each = DENSE_SECONDS * self.side * self.width if self.dense else SPARSE_SECONDS * self.count
        return rank * (each + 4 * SPARSE_SECONDS * (self.side + self.width))


def row_modes(cells: Cells) -> list[list[int]]:
    """Sets of modes to index the rows by, the squarest first: those give the best bounds."""
    modes = sorted(range(cells.order), key=lambda mode: cells.shape[mode])
    if len(modes) == 2:
        return [modes[:1]]
    choices = [[mode] for mode in modes] + [modes[:count] for count in range(2, len(modes) - 1)]

    def merit(choice: list[int]) -> tuple[bool, int]:
        side = size_of(cells, choice).side
        return (True, side) if side > MAX_SIDE else (False, -side)

    return sorted(choices, key=merit)[:_MAX_UNFOLDINGS]


def size_of(cells: Cells, modes: list[int]) -> Size:
    """At least the size of ``Unfolding.of(cells, modes)``, from the shape alone."""
    rows = math.prod(cells.shape[mode] for mode in modes)
    side, width = sorted(min(n, len(cells)) for n in (rows, math.prod(cells.shape) // rows))
    return Size(side, width, len(cells))


@dataclass(frozen=True, eq=False)
class Unfolding:
    """The row and the column of each cell. No row or column is empty."""

    rows: Ints
    columns: Ints

    @classmethod
    def of(cls, cells: Cells, modes: list[int]) -> Unfolding:
        """With ``modes`` along one side and the others along the other, the shorter as rows."""
        others = [mode for mode in range(cells.order) if mode not in modes]
        rows, columns = (cells.fibre_numbers(group) for group in (modes, others))
        return cls(rows, columns) if rows.max() <= columns.max() else cls(columns, rows)

    @cached_property
    def size(self) -> Size:
        return Size(int(self.rows.max()) + 1, int(self.columns.max()) + 1, len(self.rows))

    def matrix(self, values: Floats) -> Matrix:
        shape = self.size.side, self.size.width
        if self.size.dense:
            matrix = np.zeros(shape, values.dtype)
            matrix.ravel()[self._places] = values
            return matrix
        from scipy.sparse import csr_array

        order, columns, starts = self._compressed
        return csr_array((values[order], columns, starts), shape)

    def products(self, left: Floats, right: Floats) -> Floats:
        """The entries of ``left @ right.T`` at the cells."""
        if self.size.is_filled_to(_DENSE_SHARE / 4):  # gathering rows is slower still
            return np.take(left @ right.T, self._places)
        products = np.empty(self.size.count, left.dtype)
        step = _GATHERED_ENTRIES // left.shape[1] + 1
        for part in (slice(first, first + step) for first in range(0, len(products), step)):
            products[part] = np.vecdot(left[self.rows[part]], right[self.columns[part]])
        return products

    def bound(
        self, values: Floats, budget: Budget, of_band: Callable[[Matrix, Budget], float]
    ) -> float:
        """The sum of bounds on bands of at most MAX_SIDE rows, which share the budget."""
        count, _ = band_sizes(self.size)
        if count == 1:
            return of_band(self.matrix(values), budget)
        bands, total = self.rows * count // self.size.side, 0.0
        for number in range(count):
            if number and budget.exhausted:
                return math.inf
            inside = bands == number
            band = Unfolding(renumbered(self.rows[inside]), renumbered(self.columns[inside]))
            total += of_band(band.matrix(values[inside]), budget.part(1 / (count - number)))
        return total

    @cached_property
    def _places(self) -> Ints:
        return self.rows * self.size.width + self.columns

    @cached_property
    def _compressed(self) -> tuple[Ints, Ints, Ints]:
        order = np.argsort(self.rows, kind="stable")
        return order, self.columns[order], np.concatenate([[0], np.bincount(self.rows).cumsum()])


def bound_seconds(cells: Cells, modes: list[int], of_band: Callable[[Size], float]) -> float:
    """To unfold the cells and bound each band, given the seconds for one."""
    size = size_of(cells, modes)
    count, band = band_sizes(size)
    return size.setup_seconds + count * of_band(band)


def band_sizes(size: Size) -> tuple[int, Size]:
    """How many bands there are, and about how large each is."""
    count = -(-size.side // MAX_SIDE)
    entries = size.count // count + 1
    return count, Size(-(-size.side // count), min(size.width, entries), entries)
