"""The sums by slice from which a slice's row of factors is solved.

Tables are those of ``Factors``, flattened. A cell's *design* is 1, for the slice's own effect, then
the products of the other modes' rows, then the cell's residual.
"""

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.centers.square_kernels import add_squares
from gaugeopt.runtime.parallel import inlined, kernel
from gaugeopt.tensors.lanes import (
    SHORT,
    load_short,
    multiply_add,
    prefetch,
    splat_short,
    store,
    total,
)

# Designs are laid out this many at a time, in the first-level cache.
_BATCH = 128
# A long mode's rows are not in the cache, and are asked for this many cells before they are needed.
_AHEAD = 24


@kernel
def slice_sums(
    others: tuple[Floats, ...],
    own: Floats,
    weights: Floats,
    unknowns: int,
    records: Ints,
    numbers: Floats,
    starts: Ints,
    first: int,
    sums: Floats,
) -> None:
    """Add to ``sums[j]`` those over ``records[starts[j]:starts[j + 1]]``, of slice ``first + j``.

    They are the lower triangle of Σ design · designᵀ, row by row, and then for each unknown the
    variance that the design has from the other modes. ``weights`` is 0 outside the components.
    """
    width = len(weights)
    designs = np.empty(_BATCH * width, np.float32)
    squares = np.empty((width + 1) * width, np.float32)  # the last row holds the variances
    row = np.empty(width, np.float32)
    for j in range(len(starts) - 1):
        if starts[j] == starts[j + 1]:
            continue
        at = 2 * width * (first + j)
        for tile in range(0, width, SHORT):
            store(row, tile, load_short(own, at + tile) * load_short(weights, tile))
        for place in range(0, len(squares), SHORT):
            store(squares, place, splat_short(np.float32(0)))
        for begin in range(starts[j], starts[j + 1], _BATCH):
            count = min(_BATCH, starts[j + 1] - begin)
            cells, effect = (records, numbers, begin, count), own[at]
            if width == SHORT:  # the compiler does far better with a width that it knows
                _lay_out(SHORT, others, row, effect, unknowns, cells, designs, squares)
            elif width == 2 * SHORT:
                _lay_out(2 * SHORT, others, row, effect, unknowns, cells, designs, squares)
            else:
                _lay_out(width, others, row, effect, unknowns, cells, designs, squares)
            add_squares(designs, count, width, width, squares, (SHORT, load_short, splat_short))
        _pack(squares, width, unknowns, sums, j)


@inlined
def _lay_out(
    width: int,
    others: tuple[Floats, ...],
    row: Floats,
    effect: float,
    unknowns: int,
    cells: tuple[Ints, Floats, int, int],
    designs: Floats,
    squares: Floats,
) -> None:
    """The designs of ``count`` records from ``begin`` on. Their variances are added up."""
    records, numbers, begin, count = cells
    modes, repeats = len(others), records.shape[1] > len(others) + 1
    ahead = np.uint64(_AHEAD if begin + count + _AHEAD <= len(records) else 0)
    for slot in range(count):
        cell = np.uint64(begin + slot)
        root = numbers[cell, modes + 1] if repeats else np.float32(1)
        residual, roots = numbers[cell, modes] - effect, splat_short(root)
        for mode in range(modes):
            residual -= others[mode][np.uint64(2 * width * records[cell, mode])]
        fitted = splat_short(np.float32(0))
        for tile in range(0, width, SHORT):
            mean, variance = roots, splat_short(np.float32(0))
            for mode in range(modes):
                table, at = others[mode], 2 * width * records[cell, mode] + tile
                prefetch(table, 2 * width * records[cell + ahead, mode] + 2 * tile)
                factor, doubt = load_short(table, at), load_short(table, at + width)
                variance = multiply_add(
                    variance, multiply_add(factor, factor, doubt), mean * mean * doubt
                )
                mean = mean * factor
            fitted = multiply_add(mean, load_short(row, tile), fitted)
            store(designs, slot * width + tile, mean)
            at = width * width + tile
            store(squares, at, load_short(squares, at) + variance)
        designs[np.uint64(slot * width)] = root
        designs[np.uint64(slot * width + unknowns)] = root * residual - total(fitted)


@inlined
def _pack(squares: Floats, width: int, unknowns: int, sums: Floats, j: int) -> None:
    place = 0
    for line in range(unknowns + 1):
        for column in range(line + 1):
            sums[j, np.uint64(place + column)] += squares[np.uint64(column * width + line)]
        place += line + 1
    for column in range(1, unknowns):
        sums[j, np.uint64(place + column)] += squares[np.uint64(width * width + column)]
