"""Single passes over cells, for work on all observations that NumPy would do in many.

``indices`` has shape (m, p). Tables have one entry a slice, mode ``k``'s from ``offsets[k]`` on.
"""

import numpy as np

from gaugeopt.arrays import Floats, Ints, Words
from gaugeopt.runtime.parallel import inlined, kernel

_MIXER = np.uint64(0x9E3779B97F4A7C15)


@kernel
def tally(indices: Ints, offsets: Ints, values: Floats, unit: float, totals: Ints) -> None:
    """Add to ``totals`` (Σr, 2) each slice's number of cells, and its values in whole ``unit``s."""
    per_unit = 1 / unit
    for cell in range(indices.shape[0]):
        rounded = np.int64(np.rint(values[cell] * per_unit))
        for mode in range(indices.shape[1]):
            position = np.uint64(offsets[mode] + indices[cell, mode])
            totals[position, 0] += 1
            totals[position, 1] += rounded


@kernel
def sample(indices: Ints, offsets: Ints, salts: Words, share: float, rows: Ints) -> int:
    """List in ``rows`` about ``share`` < 1 of the cells, by a hash of their slices' random words.

    Returns how many there are. ``rows`` must have room for all cells.
    """
    count, below = 0, np.uint64(share * 2.0**64)
    for cell in range(indices.shape[0]):
        rows[count] = cell
        # Without the multiplication, the sample would be a linear code.
        count += 1 if _product(indices, offsets, salts, False, cell) * _MIXER < below else 0
    return count


@kernel
def squares(
    indices: Ints,
    offsets: Ints,
    bits: Words,
    nonnegative: bool,
    sums: Floats,
    values: Floats,
    counts: Ints,
) -> tuple[float, float]:
    """Σ counts · (values - model)² and Σ counts · values², for the up to 64 atoms in ``bits``.

    ``sums[j, byte]`` is what atoms 8j to 8j + 7 add to a cell in which their bits are ``byte``.
    """
    misfit = total = 0.0
    for cell in range(indices.shape[0]):
        word, residual = _product(indices, offsets, bits, nonnegative, cell), values[cell]
        for byte in range(len(sums)):
            residual -= sums[byte, word & np.uint64(255)]
            word >>= np.uint64(8)
        misfit += counts[cell] * residual * residual
        total += counts[cell] * values[cell] * values[cell]
    return misfit, total


@inlined
def _product(indices: Ints, offsets: Ints, table: Words, nonnegative: bool, cell: int) -> np.uint64:
    """The XOR of the words of a cell's slices, or their AND for ``nonnegative`` atoms."""
    word = table[np.uint64(indices[cell, 0])]
    for mode in range(1, indices.shape[1]):
        other = table[np.uint64(offsets[mode] + indices[cell, mode])]
        word = word & other if nonnegative else word ^ other
    return word
