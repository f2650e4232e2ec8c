"""Which products the MIP linearises, and how atoms and objectives map onto its variables.

The variables, or *nodes*, are numbered. First come an atom's entries, then products of two earlier
nodes, each 1 where its entry or product is 1, and 0 where that is -1 or 0. Then come two helpers
for each cell that has no node of its own, one node for each pair of neighbours along an ordered
mode, and last the variables that a user's rows brought with them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gaugeopt.arrays import Atoms, Floats, Ints
from gaugeopt.separation.constraints.rows import AtomRows
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells


@dataclass(frozen=True, eq=False)
class Products:
    """One formulation of the separation problem on ``cells``, as index arrays.

    A cell's value is its node in ``cell_nodes``, unless the formulation is *lean*. It is then the
    product of the two nodes a and b in its row of ``pairs``, which is not declared. Its helpers
    are held only from below, by a - b and by a + b - 1, and its cost presses one of them down.
    """

    cells: Cells
    family: AtomFamily
    levels: tuple[Ints, ...]  # each (t, 3): node, left, right, with node = left · right
    first_helper: int  # the number of entries and products
    cell_nodes: Ints  # (m,), or empty if lean
    pairs: Ints  # (m, 2) if lean, or else empty
    fixed: tuple[tuple[int, int], ...] = ()  # (mode, entry) pairs set to 1, to break symmetry
    free_mode: int = 0  # it takes the signs that the fixed modes give up
    relaxed_mode: int | None = None  # its entries come out whole once all others are
    branching_order: tuple[int, ...] = ()  # modes, the first to branch on first
    rows: AtomRows | None = None

    @cached_property
    def helpers(self) -> Ints:
        """For each lean cell, the nodes of max(0, a - b) and of max(0, a + b - 1). Shape (m, 2)."""
        return self.first_helper + np.arange(self.pairs.size).reshape(-1, 2)

    @cached_property
    def neighbours(self) -> list[tuple[Ints, int]]:
        """For each ordered mode, its limit and the (change, entry, next entry) nodes, (r-1, 3)."""
        found, first = [], self.first_helper + self.pairs.size
        for mode, limit in self.family.max_changes:
            steps = np.arange(self.cells.shape[mode] - 1)
            entries = self.cells.offsets[mode] + steps
            found.append((np.column_stack([first + steps, entries, entries + 1]), limit))
            first += len(steps)
        return found

    @property
    def is_lattice(self) -> bool:
        """Whether this is a matrix with parity rows."""
        return self.cells.order == 2 and len(self.levels) > 1

    @property
    def first_own(self) -> int:
        """The first node of the user's own variables."""
        return self.first_helper + self.pairs.size + sum(len(n) for n, _ in self.neighbours)

    @property
    def node_count(self) -> int:
        return self.first_own + (self.rows.own_count if self.rows else 0)

    @property
    def row_count(self) -> int:
        products = (3 if self.family.nonnegative else 4) * sum(map(len, self.levels))
        changes = sum(2 * len(nodes) + 1 for nodes, _ in self.neighbours if len(nodes))
        return products + self.pairs.size + changes + (self.rows.side_count if self.rows else 0)

    def costs(self, objective: Floats) -> tuple[Floats, float]:
        """Node costs and a constant, such that ⟨objective, atom⟩ = costs @ nodes + constant."""
        low, costs = self.family.low, np.zeros(self.node_count)
        gains, constant = (1 - low) * objective, low * float(objective.sum())
        if len(self.cell_nodes):
            costs[self.cell_nodes] = gains
            return costs, constant
        # With the helpers p and r, the 0-1 product is a - p where it gains and r where it loses.
        # Of signs it is 1 + a - b - 2p, and 1 - a - b + 2r.
        gain, loss = gains.clip(min=0), gains.clip(max=0)
        costs[self.helpers] = (1 - low) * np.column_stack([-gain, loss])
        np.add.at(costs, self.pairs[:, 0], gain + low * loss)
        np.add.at(costs, self.pairs[:, 1], low * gains)
        return costs, constant - low * float(gains.sum())

    def encode(self, atom: Atoms) -> Floats:
        """The nodes of ``atom``, with its signs moved so that the fixed entries are 1."""
        values = np.zeros(self.node_count)
        values[: len(atom)] = atom
        factors = np.split(values[: len(atom)], self.cells.offsets[1:-1])
        for mode, entry in self.fixed:
            if values[entry] < 0:
                factors[mode] *= -1
                factors[self.free_mode] *= -1
        for node, left, right in (level.T for level in self.levels):
            values[node] = values[left] * values[right]
        for nodes, _ in self.neighbours:
            values[nodes[:, 0]] = values[nodes[:, 1]] != values[nodes[:, 2]]
        values = (values > 0).astype(np.float64)
        a, b = values[self.pairs].T
        values[self.helpers] = np.column_stack([a - b, a + b - 1]).clip(0)
        if self.rows:
            values[self.first_own :] = self.rows.own_values(self.decode(values))
        return values

    def decode(self, nodes: Floats) -> Atoms:
        """The atom nearest to a solver's solution."""
        return np.where(nodes[: self.cells.atom_length] > 0.5, 1, self.family.low).astype(np.int8)
