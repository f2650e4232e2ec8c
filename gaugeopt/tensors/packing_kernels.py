"""Compiled loops over atoms stored one bit an entry. A set bit is -1, or 1 for 0/1 atoms."""

import numpy as np

from gaugeopt.arrays import Floats, Ints, Words
from gaugeopt.runtime.parallel import inlined, kernel
from gaugeopt.tensors.lanes import LANES, load, popcount, splat, store, where


@kernel
def group(keys: Ints, starts: Ints, order: Ints, places: Ints) -> None:
    """Counting sort: rows with key ``g`` go to ``order`` from ``starts[g]`` on, at ``places``."""
    for row in range(len(keys)):
        key = keys[row]
        order[starts[key]], places[row] = row, starts[key]
        starts[key] += 1


@inlined
def _product(bits: Words, positions: Ints, cell: int, nonnegative: bool) -> np.uint64:
    """The values of 64 atoms in one cell."""
    word = bits[positions[cell, 0]]
    for mode in range(1, positions.shape[1]):
        factor = bits[positions[cell, mode]]
        word = word & factor if nonnegative else word ^ factor
    return word


@kernel
def look_up(bits: Words, positions: Ints, nonnegative: bool, sums: Floats, point: Floats) -> None:
    """Add blocks of 64 atoms, a row of ``bits`` each, to ``point`` (m,), eight atoms at a time.

    ``sums[block, j, byte]`` is what its atoms 8j to 8j + 7 add where their bits are ``byte``.
    """
    for block in range(len(bits)):
        words, table = bits[block], sums[block].ravel()
        for cell in range(np.uint64(len(point))):
            word, total = _product(words, positions, cell, nonnegative), 0.0
            for j in range(8):
                total += table[np.uint64(256 * j) + ((word >> np.uint64(8 * j)) & np.uint64(255))]
            point[cell] += total


@kernel
def sum_marked(
    bits: Words, positions: Ints, nonnegative: bool, vector: Floats, sums: Floats
) -> None:
    """For blocks of 64 atoms, the ``sums`` of ``vector`` (m,) over the cells of their set bits."""
    for block in range(len(bits)):
        words, total = bits[block], splat(0.0)
        for cell in range(np.uint64(len(vector))):
            word = _product(words, positions, cell, nonnegative)
            total = where(word, total + splat(vector[cell]), total)
        store(sums, block * LANES, total)


@kernel
def pack(bits: Words, positions: Ints, slots: Ints, nonnegative: bool, columns: Words) -> None:
    """Fill ``columns`` (k, words) for k ≤ 64 atoms. Bit j of ``bits`` (Σr,) belongs to atom j.

    ``slots`` (64 · words,) gives the cell of each bit of a column, or -1 for padding.
    """
    block = np.empty(LANES, np.uint64)
    for word in range(columns.shape[1]):
        for lane in range(LANES):
            cell = slots[word * LANES + lane]
            product = np.uint64(0)
            if cell >= 0:
                product = _product(bits, positions, cell, nonnegative)
            block[lane] = product
        # Transpose the 64 × 64 bits by swapping ever smaller off-diagonal blocks.
        width, mask = 32, np.uint64(0xFFFFFFFF)
        while width:
            shift = np.uint64(width)
            for pair in range(32):
                low = np.uint64(pair + (pair & -width))
                swap = ((block[low] >> shift) ^ block[low + shift]) & mask
                block[low] ^= swap << shift
                block[low + shift] ^= swap
            width >>= 1
            mask ^= mask << np.uint64(width)
        for atom in range(columns.shape[0]):
            columns[atom, word] = block[atom]


@kernel
def sum_set(columns: Words, vector: Floats, sums: Floats) -> None:
    """For each column, the sum of ``vector`` (64 · words,) over its set bits."""
    lanes = np.empty(LANES)
    for atom in range(columns.shape[0]):
        total = splat(0.0)
        for word in range(columns.shape[1]):
            total = where(columns[atom, word], total + load(vector, word * LANES), total)
        store(lanes, 0, total)
        value = 0.0
        for lane in range(LANES):
            value += lanes[lane]
        sums[atom] = value


@kernel
def spread_set(columns: Words, weights: Floats, vector: Floats) -> None:
    """Add each column's weight to ``vector`` (64 · words,) at its set bits."""
    for first in range(0, columns.shape[0], 32):  # few enough rows at a time to stay cached
        for word in range(columns.shape[1]):
            total = load(vector, word * LANES)
            for atom in range(first, min(first + 32, columns.shape[0])):
                total = where(columns[atom, word], total + splat(weights[atom]), total)
            store(vector, word * LANES, total)


@kernel
def overlap(left: Words, right: Words, weights: Floats, nonnegative: bool, out: Floats) -> None:
    """``out[i, j]``: the weighted number of set bits in the product of two columns."""
    for j in range(right.shape[0]):
        for i in range(left.shape[0]):
            total = 0.0
            if nonnegative:
                for word in range(len(weights)):
                    total += weights[word] * popcount(left[i, word] & right[j, word])
            else:
                for word in range(len(weights)):
                    total += weights[word] * popcount(left[i, word] ^ right[j, word])
            out[i, j] = total
