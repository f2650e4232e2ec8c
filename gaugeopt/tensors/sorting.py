"""Putting many cells in order, with little memory beside them."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import Any

import numpy as np

from gaugeopt.arrays import Bools, Ints
from gaugeopt.runtime.lookahead import map_ahead

CHUNK = 1 << 15
"""NumPy's temporaries for this many rows stay in the cache."""
BLOCK = 1 << 17
"""A thread's share of rows: enough that it seldom waits for the interpreter."""


def chunks(count: int, size: int = CHUNK) -> Iterator[slice]:
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def lexicographic_order(indices: Ints, shape: tuple[int, ...]) -> Ints:
    """The stable permutation that sorts cells, also where the shape has more than 2^63 of them.

    Modes that do not fit in one key take further rounds, the last modes first.
    """
    order: Ints | None = None
    for modes in _modes_by_key(shape, len(indices)):
        keys = _sorted_keys(indices, shape, modes, order)
        keys &= (1 << len(indices).bit_length()) - 1
        if order is not None:
            for rows in chunks(len(keys)):
                keys[rows] = order[keys[rows]]
        order = keys
    assert order is not None
    return order


class SortedCells:
    """The rows of ``indices`` in ``lexicographic_order``, to be read a block at a time.

    Where one key holds a cell, it is read from that, which is quicker than fetching its row.
    """

    def __init__(self, indices: Ints, shape: tuple[int, ...]) -> None:
        self._indices, self._shape = indices, shape
        self._row_mask = (1 << len(indices).bit_length()) - 1
        self._is_packed = len(_modes_by_key(shape, len(indices))) == 1
        if self._is_packed:
            self._keys = _sorted_keys(indices, shape, range(len(shape)), None)
        else:
            self._keys = lexicographic_order(indices, shape)

    def blocks(self) -> Iterator[slice]:
        """None of them parts the repeats of a cell."""
        start, count = 0, len(self._keys)
        while start + BLOCK < count:
            last = self._cell(start + BLOCK - 1)
            stop = bisect_right(range(count), last, start + BLOCK, key=self._cell)
            yield slice(start, stop)
            start = stop
        if start < count:
            yield slice(start, count)

    def first_of_cell(self, block: slice) -> Bools:
        """Which rows of the block are not repeats of the one before."""
        keys, first = self._keys[block], np.ones(block.stop - block.start, bool)
        if self._is_packed:
            first[1:] = keys[1:] ^ keys[:-1] > self._row_mask
        else:
            first[1:] = np.diff(self._indices[keys], axis=0).any(axis=1)
        return first

    def rows(self, block: slice) -> Ints:
        return self._keys[block] & self._row_mask

    def read_cells(self, block: slice, chosen: Ints, out: Ints) -> None:
        """Put the cells of the ``chosen`` rows of the block in ``out``."""
        keys = self._keys[block].take(chosen)
        if not self._is_packed:
            out[:] = self._indices[keys]
            return
        keys >>= self._row_mask.bit_length()
        for column, length in zip(out.T[::-1], self._shape[::-1], strict=True):
            np.bitwise_and(keys, (1 << _bits(length)) - 1, out=column)
            keys >>= _bits(length)

    def _cell(self, position: int) -> Any:
        key = int(self._keys[position])
        return [key | self._row_mask] if self._is_packed else self._indices[key].tolist()


def _sorted_keys(indices: Ints, shape: tuple[int, ...], modes: range, order: Ints | None) -> Ints:
    """Numbers are sorted far quicker than their order is found, so each key ends in its row."""
    keys = np.empty(len(indices), np.int64)

    def pack(rows: slice) -> bool:
        part, key = indices[rows] if order is None else indices[order[rows]], keys[rows]
        key[:] = part[:, modes[0]]
        for mode in modes[1:]:
            key <<= _bits(shape[mode])
            key |= part[:, mode].astype(np.int64, copy=False)
        key <<= len(keys).bit_length()
        key |= np.arange(rows.start, rows.stop)
        return bool((key[1:] > key[:-1]).all())

    rising = list(map_ahead(pack, chunks(len(keys), BLOCK)))
    if all(rising) and (keys[BLOCK::BLOCK] > keys[BLOCK - 1 : -1 : BLOCK]).all():
        return keys
    if len(keys) > 4 * BLOCK:
        return _radix_sorted(keys, len(keys).bit_length())
    keys.sort()
    return keys


def _radix_sorted(keys: Ints, low: int) -> Ints:
    """A stable sort by all but the ``low`` bits. It spoils ``keys``.

    The top byte deals the keys into buckets that fit in the cache, and NumPy's radix sort of short
    integers does the rest. Unlike ``ndarray.sort`` this uses every core, and it is not eight times
    slower on the processors whose AVX-512 is slow to store, such as AMD's Zen 4.
    """
    top = max(int(keys.max()).bit_length() - 8, low)

    def deal(rows: slice) -> list[Ints]:
        part = keys[rows]
        bucket = (part >> top).astype(np.uint8)
        order = bucket.argsort(kind="stable")
        part[:] = part.take(order)
        return np.split(
            part, np.searchsorted(bucket.take(order), np.arange(1, 256, dtype=np.uint8))
        )

    def sort(pieces: tuple[Ints, ...]) -> Ints:
        part: Ints = np.concatenate(pieces)
        for shift in range(low, top, 16):
            digits = (part >> shift).astype(np.uint16 if top - shift > 8 else np.uint8)
            part = part.take(digits.argsort(kind="stable"))
        return part

    buckets = zip(*map_ahead(deal, chunks(len(keys), BLOCK)), strict=True)
    result, start = np.empty_like(keys), 0
    for part in map_ahead(sort, buckets):
        result[start : start + len(part)] = part
        start += len(part)
    return result


def _modes_by_key(shape: tuple[int, ...], count: int) -> list[range]:
    """Runs of modes that fit in a key beside the number of one of ``count`` rows, from the last."""
    runs, end, used = [], len(shape), count.bit_length()
    for mode in reversed(range(len(shape))):
        if used + _bits(shape[mode]) > 63:
            runs.append(range(mode + 1, end))
            end, used = mode + 1, count.bit_length()
        used += _bits(shape[mode])
    return [*runs, range(end)]


def _bits(length: int) -> int:
    return (int(length) - 1).bit_length()
