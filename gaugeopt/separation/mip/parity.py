"""Products that only tighten the relaxation: round a square, four signs multiply to +1.

For slices a and b of the second longest mode, (θ_a θ_k)(θ_b θ_k) is θ_a θ_b for each slice k of the
longest. One node for that imposes the cycle inequalities of all squares through both slices.
"""

import math
from dataclasses import replace

import numpy as np

from gaugeopt.arrays import Ints
from gaugeopt.separation.mip.products import Products

# Parity rows cut the nodes of a 10³ proof eightfold, but slow each LP. From order 3 on they were a
# gain in time up to this many products a cell, and from this many slices up.
_SHARE, _MIN_SLICES = 1 / 3, 7
# On a matrix they pay if it is like a lattice: with between so many products a cell, which is also
# this many times what chance would give.
_LATTICE_SHARES, _BEYOND_CHANCE = (0.3, 4.0), 2.0
# Squares are looked for among at most this many pairs of cells for each cell.
_MOST_PAIRS = 12


def with_parity(products: Products, max_rows: int | None) -> Products:
    """``products`` with parity rows, or itself where they would not pay or not fit."""
    if products.family.nonnegative:
        return products
    room = math.inf if max_rows is None else (max_rows - products.row_count) / 4
    return (_of_lattice if products.cells.order == 2 else _of_tensor)(products, room)


def _of_lattice(products: Products, room: float) -> Products:
    """All squares of a sparse matrix. Tying their nodes to the entries too would only slow it."""
    cells = products.cells
    rows, columns = (np.bincount(slices)[slices].mean() - 1 for slices in cells.indices.T)
    by_chance = (rows * columns) ** 2 / 2  # from the other cells in a cell's row and column
    least = max(_LATTICE_SHARES[0] * len(cells), _BEYOND_CHANCE * by_chance)
    if least > (most := min(_LATTICE_SHARES[1] * len(cells), room)):
        return products
    slices, sides = _squares(products.levels[0], len(cells), groups=1)
    fits = least <= len(sides) <= most
    return _extended(products, slices, sides, defined=False) if fits else products


def _of_tensor(products: Products, room: float) -> Products:
    """The squares within as few groups of slices as there is room for."""
    cells, level = products.cells, products.levels[0]
    if cells.shape[products.branching_order[-2]] < _MIN_SLICES:
        return products
    fixed = [entry for _, entry in products.fixed]  # a fixed slice has these rows already
    level = level[~np.isin(level[:, 1], fixed)]
    for groups in (2, 3):
        slices, sides = _squares(level, len(cells), groups)
        if 0 < len(slices) + len(sides) <= min(_SHARE * len(cells), room):
            return _extended(products, slices, sides, defined=True)
    return products


def _extended(products: Products, slices: Ints, sides: Ints, defined: bool) -> Products:
    """With a node for each pair of ``slices``, which may be ``defined`` as their product too."""
    new = products.first_helper + np.arange(len(slices))
    levels = [np.column_stack([new, slices])] * defined
    levels.append(np.column_stack([new[sides[:, 0]], sides[:, 1:]]))
    first_helper = products.first_helper + len(new)
    return replace(products, levels=(*products.levels, *levels), first_helper=first_helper)


def _squares(level: Ints, cells: int, groups: int) -> tuple[Ints, Ints]:
    """Pairs of slices (t, 2), and for each slice k they share: their pair, θ_a θ_k and θ_b θ_k.

    The slices are dealt into ``groups``, and paired within each.
    """
    group = np.unique(level[:, 1], return_inverse=True)[1] % groups
    keys = level[:, 2] * groups + group
    order = np.lexsort((level[:, 1], keys))
    level, keys = level[order], keys[order]
    later = np.searchsorted(keys, keys, side="right") - np.arange(len(keys)) - 1
    if later.sum() > _MOST_PAIRS * cells:
        later[:] = 0
    first = np.arange(len(keys)).repeat(later)
    second = first + 1 + np.arange(len(first)) - (np.cumsum(later) - later)[first]
    ends = np.column_stack([level[first, 1], level[second, 1]])
    slices, pair, shared = np.unique(ends, axis=0, return_inverse=True, return_counts=True)
    kept = shared > 1
    sides = np.column_stack([(np.cumsum(kept) - 1)[pair], level[first, 0], level[second, 0]])
    return slices[kept], sides[kept[pair]]
