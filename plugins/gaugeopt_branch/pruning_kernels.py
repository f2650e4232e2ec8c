"""Which prefixes survive. ``tree`` explains the rule and its words.

A prefix is judged on *whole* costs: 32-bit integers, whose sums are exact. Its 64 children are
first sifted on *rough* ones of 16 bits, which are quicker, with an allowance for the rounding.
"""

from typing import Any, NamedTuple

import numpy as np

from gaugeopt.backends.compiled import (
    LANES,
    at_least,
    converted,
    inlined,
    kernel,
    load,
    splat,
    store,
    total,
    where,
)
from gaugeopt.backends.types import Atoms, Floats, Ints, Words

BLOCK_ROWS = 6
"""A lane stands for one choice of this many entries: row r is low where the lane has bit r."""

ROUGH_RUN = 16
"""Rough values are added up in 16 bits over this many columns. More would make them coarser."""

_LANES_WITH_BIT = tuple(
    np.uint64(sum(1 << lane for lane in range(LANES) if lane >> row & 1))
    for row in range(BLOCK_ROWS)
)
_ONE = np.uint64(1)


class Arranged(NamedTuple):
    """One objective. A *plane* is the matrix of the cells that share all their outer indices."""

    exact: Floats  # (planes, size): row after row, in blocks, and then at least 64 zeros
    whole: Ints  # the same in whole ``unit``s, as int32
    unit: float
    rounding: float  # in units: no atom is worth more than its whole value plus this
    outer: Ints  # (planes, outer modes): the entries of a state that a plane is multiplied by
    orders: Ints  # (rotations, blocks): the blocks in the order in which each rotation fixes them
    lanes: Words  # (blocks,): the lanes that differ, where a block has fewer rows than it could
    columns: int
    stride: int  # from one row to the next
    low: int
    shift: int  # a rough unit is 2**shift whole ones
    bend: float  # 1, or less to ask more of each prefix than a proof may


class Scratch(NamedTuple):
    terms: Ints  # (planes,): what each plane is multiplied by in ``matrix``
    matrix: Ints  # (2, size), flat: the state's matrix, and that times ``low``
    tables: Ints  # (blocks, columns, 64), flat: the rough sum of a block's rows in each lane
    alone: Ints  # (blocks, 64), flat: each lane's value without the other blocks
    most: Floats  # (blocks,): the largest of those
    needed: Ints  # (rotations, blocks): the least value with which a prefix survives
    sums: Ints  # (blocks, stride + 64), flat: the sum of the rows fixed above each depth
    rough: Ints  # (stride + 64,): the last of those, rough


@kernel
def new_scratch(arranged: Arranged) -> Scratch:
    (planes, size), (rotations, blocks) = arranged.whole.shape, arranged.orders.shape
    return Scratch(
        np.zeros(planes, np.int32),
        _aligned(2 * size),
        _aligned(blocks * arranged.columns * LANES // 2).view(np.int16),
        np.zeros(blocks * LANES, np.int32),
        np.zeros(blocks, np.float64),
        np.zeros((rotations, blocks), np.int32),
        _aligned(blocks * (arranged.stride + LANES)),
        _aligned(arranged.stride + LANES).view(np.int16),
    )


@kernel
def _aligned(length: int) -> Ints:
    """Integers that begin on a cache line, so that no load of a vector spans two."""
    room = np.zeros(length + 16, np.int32)
    return room[16 - np.int64(room.ctypes.data) % 64 // 4 :][:length]


@inlined
def _gain(sums: Any, low: int) -> Any:
    """What the better entry of the closing factor makes of a column's sum."""
    zero = sums - sums
    positive = at_least(sums, zero)
    return where(positive, sums, zero) if low == 0 else where(positive, sums, zero - sums)


@inlined
def _rough(whole: Any, shift: int) -> Any:
    """Lanes of int32 over 2 ** ``shift``, rounded to the nearest int16."""
    return converted((whole + splat(np.int32(1 << shift >> 1))) >> splat(np.int32(shift)), np.int16)


@inlined
def tabulate(arranged: Arranged, scratch: Scratch, state: Atoms) -> None:
    """Bring the matrix to ``state``, and tabulate its blocks."""
    matrix, columns, zero = scratch.matrix, arranged.columns, splat(np.int32(0))
    size, stride, shift = arranged.whole.shape[1], arranged.stride, arranged.shift
    for plane in range(len(scratch.terms)):
        term = 1
        for mode in range(arranged.outer.shape[1]):
            term *= state[arranged.outer[plane, mode]]
        if term != scratch.terms[plane]:
            change, whole = splat(np.int32(term - scratch.terms[plane])), arranged.whole[plane]
            for start in range(0, size, LANES):
                store(matrix, start, load(matrix, start) + change * load(whole, start))
            scratch.terms[plane] = term
    if arranged.low < 0:
        for start in range(0, size, LANES):
            store(matrix, size + start, zero - load(matrix, start))
    for block in range(len(scratch.most)):
        values = zero
        for column in range(columns):
            sums = zero
            for row in range(BLOCK_ROWS):
                entry = splat(matrix[np.uint64((block * BLOCK_ROWS + row) * stride + column)])
                lowered = sums if arranged.low == 0 else sums - entry
                sums = where(_LANES_WITH_BIT[row], lowered, sums + entry)
            store(scratch.tables, (block * columns + column) * LANES, _rough(sums, shift))
            values = values + _gain(sums, arranged.low)
        store(scratch.alone, block * LANES, values)
        most = np.int32(0)
        for lane in range(LANES):
            most = max(most, scratch.alone[np.uint64(block * LANES + lane)])
        scratch.most[block] = most


@inlined
def set_needs(arranged: Arranged, scratch: Scratch, best: float) -> None:
    """What each prefix must be worth, if it is to lead to an atom worth more than ``best``."""
    (rotations, blocks), most = arranged.orders.shape, scratch.most
    # One unit less covers the rounding in the shares, and the limit keeps all within an int32.
    wanted = min(max(best / arranged.unit - arranged.rounding - 1, 0.0), 2.0**30)
    for block in range(blocks - 1, rotations - 1, -1):
        for rotation in range(rotations):
            scratch.needed[rotation, block] = wanted
        wanted = max(wanted - most[block], 0.0)
    ring = 0.0
    for block in range(rotations):
        ring += most[block] + 1  # so that no rotation starts from a block that is all zero
    for rotation in range(rotations):
        prefix = 0.0
        for depth in range(rotations):
            prefix += most[arranged.orders[rotation, depth]] + 1
            share = prefix / ring if arranged.bend == 1 else (prefix / ring) ** arranged.bend
            scratch.needed[rotation, depth] = np.ceil(share * wanted)


@inlined
def expand(arranged: Arranged, scratch: Scratch, path: Words, depth: int) -> np.uint64:
    """The lanes of the next block that may survive, below ``path[: depth + 1]``."""
    columns, low, rotation = arranged.columns, arranged.low, path[0]
    block, needed = arranged.orders[rotation, depth], scratch.needed[rotation, depth]
    if depth == 0:
        lanes = arranged.lanes[block] & at_least(load(scratch.alone, block * LANES), splat(needed))
        # Negating all rows, and the closing factor with them, changes nothing.
        return lanes if low == 0 else lanes & ~_LANES_WITH_BIT[0]
    if _add_block(arranged, scratch, path, depth) < scratch.needed[rotation, depth - 1]:
        return np.uint64(0)
    values = splat(np.int32(0))
    for first in range(0, columns, ROUGH_RUN):
        run = splat(np.int16(0))
        for column in range(first, min(first + ROUGH_RUN, columns)):
            table = load(scratch.tables, (block * columns + column) * LANES)
            run = run + _gain(table + splat(scratch.rough[np.uint64(column)]), low)
        values = values + converted(run, np.int32)
    # In each column, the table and the sum were rounded by half a rough unit at most.
    least = np.int32((needed >> arranged.shift) - columns)
    return arranged.lanes[block] & at_least(values, splat(least))


@inlined
def _add_block(arranged: Arranged, scratch: Scratch, path: Words, depth: int) -> int:
    """Add the lane chosen at ``depth`` to the sums above it. Returns that prefix's whole value."""
    stride, low, sums, zero = arranged.stride, arranged.low, scratch.sums, splat(np.int32(0))
    here, first = depth * (stride + LANES), arranged.orders[path[0], depth - 1] * BLOCK_ROWS
    gains, lane, size = zero, path[depth], arranged.whole.shape[1]
    for start in range(0, stride, LANES):
        prefix = load(sums, here - stride - LANES + start)
        for row in range(BLOCK_ROWS):
            copy = np.int64(lane >> np.uint64(row) & _ONE) * size
            prefix = prefix + load(scratch.matrix, copy + (first + row) * stride + start)
        prefix = where(~np.uint64(0) >> np.uint64(max(0, start + LANES - stride)), prefix, zero)
        store(sums, here + start, prefix)
        store(scratch.rough, start, _rough(prefix, arranged.shift))
        gains = gains + _gain(prefix, low)
    return total(gains)
