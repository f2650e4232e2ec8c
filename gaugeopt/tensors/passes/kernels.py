"""Loops over rows, whose ``indices`` have shape (n, p)."""

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.runtime.parallel import kernel
from gaugeopt.tensors.lanes import prefetch

_MIXER = np.uint64(0x9E3779B97F4A7C15)
# A row's place is asked for this many rows before it is written, since it is not in the cache.
_AHEAD = 16


@kernel
def draw_lots(indices: Ints, salt: np.uint64, edges: Floats, lots: Ints) -> None:
    """Hash each cell to [0, 1). Its lot is 1 + the number of ``edges`` below, or 0 past them."""
    for cell in range(len(lots)):
        word = salt
        for mode in range(indices.shape[1]):
            word = (word ^ np.uint64(indices[cell, mode])) * _MIXER
            word ^= word >> np.uint64(32)
        draw, lot = np.int64((word * _MIXER) >> np.uint64(11)) * 2.0**-53, 1
        for edge in edges:
            lot += draw >= edge
        lots[cell] = lot if lot <= len(edges) else 0


@kernel
def count_by_slice(indices: Ints, mode: int, groups: Ints, sizes: Ints) -> None:
    """Add to ``sizes`` (groups, r) the number of rows of each group in each slice."""
    for cell in range(len(groups)):
        sizes[groups[cell], np.uint64(indices[cell, mode])] += 1


@kernel
def sort_by_slice(
    indices: Ints,
    mode: int,
    groups: Ints,
    values: Floats,
    counts: Ints,
    free: Ints,
    records: Ints,
    numbers: Floats,
) -> None:
    """Write each row at the next ``free`` (groups, r) place. See ``CellsBySlice`` for a record."""
    order, last = indices.shape[1], len(groups) - 1
    places, words = free.reshape(-1), records.reshape(-1)
    for cell in range(len(groups)):
        prefetch(places, indices[min(cell + 2 * _AHEAD, last), mode])
        prefetch(words, places[indices[min(cell + _AHEAD, last), mode]] * records.shape[1])
        group, own = groups[cell], np.uint64(indices[cell, mode])
        place = np.uint64(free[group, own])
        free[group, own] += 1
        for column in range(order - 1):
            records[place, column] = indices[cell, column + (column >= mode)]
        numbers[place, order - 1] = values[cell]
        if len(counts):
            numbers[place, order] = np.sqrt(counts[cell])


@kernel
def moments_by_slice(
    indices: Ints, mode: int, lots: Ints, values: Floats, unit: float, moments: Floats
) -> None:
    """For the rows of lot 0, fill ``moments`` (r, 4) with sums that no offset makes inaccurate.

    They are a slice's count, its first value, and the sum and squares of its others less that one.
    """
    for cell in range(len(lots)):
        if lots[cell] == 0:
            own, value = np.uint64(indices[cell, mode]), values[cell] / unit
            if moments[own, 0] == 0:
                moments[own, 1] = value
            value -= moments[own, 1]
            moments[own, 0] += 1
            moments[own, 2] += value
            moments[own, 3] += value * value
