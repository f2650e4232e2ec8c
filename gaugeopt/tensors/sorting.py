"""Putting many cells in order, with little memory beside them."""

from collections.abc import Iterator

import numpy as np

from gaugeopt.arrays import Ints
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


def cells_at(indices: Ints, rows: Ints) -> Ints:
    """``indices[rows]`` as int64, with no second copy in their own type."""
    cells = np.empty((len(rows), indices.shape[1]), np.int64)

    def fetch(part: slice) -> None:
        for mode, column in enumerate(indices.T):  # NumPy fetches short rows slowly
            cells[part, mode] = column[rows[part]]

    list(map_ahead(fetch, chunks(len(rows))))
    return cells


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
    if not (all(rising) and (keys[BLOCK::BLOCK] > keys[BLOCK - 1 : -1 : BLOCK]).all()):
        keys.sort()
    return keys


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
