"""Exact reductions: peel the cells that are free to take either sign, and split what is left."""

from dataclasses import dataclass

import numpy as np

from gaugeopt.arrays import Atoms, Floats, Ints
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells, renumbered

# A chain of cells peels from its ends alone, and each round is a pass over all that remain.
_PEELING_VISITS = 20_000_000
_MAX_PEELING_ROUNDS = 2000
# Each part has a solver of its own, so past this many the smallest share one.
_MAX_PARTS = 256


@dataclass(frozen=True, eq=False)
class Part:
    """Some of the cells, as a tensor of their own, which as a rule has no empty slice."""

    cells: Cells
    family: AtomFamily
    rows: Ints  # (len(cells),): which cells of the whole these are
    entries: Ints  # (cells.atom_length,): which entries of a whole atom they depend on


@dataclass(frozen=True, eq=False)
class Reduction:
    """The maximum over ``cells`` adds up the parts' maxima and |objective| where peeled."""

    cells: Cells
    family: AtomFamily
    parts: tuple[Part, ...]  # the largest last
    peeled: tuple[tuple[Ints, Ints], ...] = ()  # for each round: cells, and the entry each owns

    def peeled_value(self, objective: Floats) -> float:
        return sum(float(np.abs(objective[rows]).sum()) for rows, _ in self.peeled)

    def assemble(self, atoms: list[Atoms], objective: Floats) -> Atoms:
        """A whole atom from one for each part, with the best sign in every peeled cell."""
        atom = np.ones(self.cells.atom_length, np.int8)
        for part, piece in zip(self.parts, atoms, strict=True):
            atom[part.entries] = piece
        if self.parts:  # with an ordered mode there is one at most
            for mode, _ in self.family.max_changes:
                self._continue_runs(atom, mode, self.parts[0].entries)
        for rows, owned in reversed(self.peeled):
            terms = objective[rows] * atom[self.cells.positions[rows]].prod(axis=1)
            atom[owned[terms < 0]] *= -1
        return atom

    def _continue_runs(self, atom: Atoms, mode: int, known: Ints) -> None:
        """Give each slice outside the part a neighbour's entry, which adds no change."""
        start, end = self.cells.offsets[mode : mode + 2]
        known = known[(known >= start) & (known < end)]
        nearest = np.searchsorted(known, np.arange(start, end)).clip(max=len(known) - 1)
        atom[start:end] = atom[known[nearest]]


def unreduced(cells: Cells, family: AtomFamily) -> Reduction:
    """All the cells as one part."""
    parts = (_part(cells, family, np.arange(len(cells))),) if len(cells) else ()
    return Reduction(cells, family, parts)


def whole(cells: Cells, family: AtomFamily) -> Reduction:
    """One part that keeps its empty slices too, since a user's rows may mention them."""
    part = Part(cells, family, np.arange(len(cells)), np.arange(cells.atom_length))
    return Reduction(cells, family, (part,))


def reduce(cells: Cells, family: AtomFamily) -> Reduction:
    rows, peeled = _peel(cells, family)
    if not len(rows):
        groups = []
    elif family.max_changes:  # the limit ties all slices of the mode together
        groups = [rows]
    else:
        groups = _connected(cells, rows)
    return Reduction(cells, family, tuple(_part(cells, family, g) for g in groups), tuple(peeled))


def _peel(cells: Cells, family: AtomFamily) -> tuple[Ints, list[tuple[Ints, Ints]]]:
    """A cell alone in a slice gets the sign it wants from that slice, whatever the others do.

    Not so in an ordered mode, nor with 0/1 entries, where another factor can still make it zero.
    """
    rows: Ints = np.arange(len(cells))
    rounds: list[tuple[Ints, Ints]] = []
    free = [mode for mode in range(cells.order) if mode not in dict(family.max_changes)]
    if family.nonnegative or not free:
        return rows, rounds
    positions, visits = cells.positions[:, free], 0
    while len(rows) and visits < _PEELING_VISITS and len(rounds) < _MAX_PEELING_ROUNDS:
        visits += positions.size + cells.atom_length
        alone = (np.bincount(positions.ravel()) == 1)[positions]
        loose = alone.any(axis=1)
        if not loose.any():
            break
        rounds.append((rows[loose], positions[loose, alone[loose].argmax(axis=1)]))
        rows, positions = rows[~loose], positions[~loose]
    return rows, rounds


def _connected(cells: Cells, rows: Ints) -> list[Ints]:
    """Groups of cells that share no slice with each other, the largest last."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    positions = cells.positions[rows].astype(np.int32)
    ends = positions[:, :-1].ravel(), positions[:, 1:].ravel()
    links = coo_array((np.ones(len(ends[0]), bool), ends), shape=(cells.atom_length,) * 2)
    labels = connected_components(links, directed=False)[1][positions[:, 0]]
    sizes = np.bincount(labels)
    rank = np.argsort(np.argsort(-sizes, kind="stable"))[labels].clip(max=_MAX_PARTS - 1)
    order = np.argsort(rank, kind="stable")
    return sorted(np.split(rows[order], np.cumsum(np.bincount(rank))[:-1]), key=len)


def _part(cells: Cells, family: AtomFamily, rows: Ints) -> Part:
    indices = np.empty((len(rows), cells.order), np.int64)
    entries = []
    for mode in range(cells.order):
        column = cells.indices[rows, mode]
        indices[:, mode] = renumbered(column)
        seen = np.empty(indices[:, mode].max() + 1, np.int64)
        seen[indices[:, mode]] = column
        entries.append(cells.offsets[mode] + seen)
    shape = tuple(len(seen) for seen in entries)
    binding = tuple((mode, limit) for mode, limit in family.max_changes if limit < shape[mode] - 1)
    return Part(
        Cells(indices, shape),
        AtomFamily(family.nonnegative, binding),
        rows,
        np.concatenate(entries),
    )
