"""The two formulations: the published one, and one that shares, drops and adds products."""

import math
from dataclasses import replace

import numpy as np

from gaugeopt.arrays import Ints
from gaugeopt.errors import InputError
from gaugeopt.separation.constraints.rows import AtomRows
from gaugeopt.separation.mip.parity import with_parity
from gaugeopt.separation.mip.products import Products
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells

FORMULATIONS = ("shared", "paper")

# Lean cells make the LPs of a search tree quicker. With more whole entries than this, trees gain
# little, and a search by unsatisfiable cores is many times slower without the cells' own nodes.
_MOST_LEAN_ENTRIES = 32

_NO_PAIRS = np.empty((0, 2), np.int64)


def plain_products(cells: Cells, family: AtomFamily, formulation: str) -> Products:
    """A formulation that keeps every atom and gives each cell a node, so that rows can be added."""
    if formulation not in FORMULATIONS:
        raise InputError(
            f"formulation must be one of {', '.join(FORMULATIONS)}, not {formulation!r}"
        )
    if formulation == "paper":
        return _chains(cells, family, list(range(cells.order)), share=False)
    # Fixing the short modes leaves the two long ones a matrix problem, with a node for each entry.
    bits = factor_bits(cells, family)
    modes = sorted(range(cells.order), key=lambda mode: bits[mode])
    return replace(_chains(cells, family, modes, share=True), branching_order=tuple(modes))


def plan_products(
    cells: Cells,
    family: AtomFamily,
    formulation: str,
    max_rows: int | None = None,
    rows: AtomRows | None = None,
) -> Products:
    """What a backend is given for the atoms that meet ``rows``, with every shortcut that is safe.

    Rows that only tighten it are left out past ``max_rows``.
    """
    products = replace(plain_products(cells, family, formulation), rows=rows)
    if formulation == "paper" or not len(cells):
        return products
    modes = products.branching_order
    # Negating two factors leaves a signed atom as it is, and in its family.
    negatable = [m for m in modes if not family.nonnegative and (not rows or rows.can_negate(m))]
    is_tied = modes[-1] in dict(family.max_changes) or (rows and rows.mentions(modes[-1]).any())
    products = replace(
        products,
        fixed=tuple((mode, _busiest_entry(cells, mode)) for mode in negatable[:-1]),
        free_mode=negatable[-1] if negatable else 0,
        relaxed_mode=None if is_tied else modes[-1],
    )
    if cells.order > 2:
        return with_parity(_lean(products), max_rows)
    tightened = with_parity(products, max_rows)  # a matrix's parity rows are on its cells' nodes
    return _lean(products) if tightened is products else tightened


def factor_bits(cells: Cells, family: AtomFamily) -> list[float]:
    """For each mode, about log₂ of how many factors it has, up to sign."""
    bits: list[float] = [length - 1 for length in cells.shape]
    for mode, limit in family.max_changes:
        gaps = cells.shape[mode] - 1
        if limit < gaps / 2:
            choices = math.lgamma(gaps + 1) - math.lgamma(limit + 1) - math.lgamma(gaps - limit + 1)
            bits[mode] = choices / math.log(2)
    return bits


def _lean(products: Products) -> Products:
    """Without the cells' own nodes. A cost presses against one row then, where it had two."""
    cells, relaxed = products.cells, products.relaxed_mode
    if cells.atom_length - (0 if relaxed is None else cells.shape[relaxed]) > _MOST_LEAN_ENTRIES:
        return products
    *levels, last = products.levels
    first = products.first_helper - len(last)
    pairs = last[products.cell_nodes - first, 1:]
    return replace(
        products, levels=tuple(levels), first_helper=first, cell_nodes=last[:0, 0], pairs=pairs
    )


def _chains(cells: Cells, family: AtomFamily, modes: list[int], share: bool) -> Products:
    """Multiply each cell's entries from the last of ``modes`` to the first.

    With ``share``, cells that agree on the modes so far have one node for their product.
    """
    positions = cells.positions.astype(np.int64)
    levels: list[Ints] = []
    tails, count = positions[:, modes[-1]], cells.atom_length
    for mode in reversed(modes[:-1]):
        entries = positions[:, mode]
        keys = entries * count + tails if share else np.arange(len(cells))
        _, first, slot = np.unique(keys, return_index=True, return_inverse=True)
        nodes = count + np.arange(len(first))
        levels.append(np.column_stack([nodes, entries[first], tails[first]]))
        tails, count = nodes[slot], count + len(first)
    return Products(cells, family, tuple(levels), count, tails, _NO_PAIRS)


def _busiest_entry(cells: Cells, mode: int) -> int:
    return int(cells.offsets[mode] + np.bincount(cells.indices[:, mode]).argmax())
