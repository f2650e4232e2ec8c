"""Sums of atoms over cells, straight from the atoms' factors."""

import numpy as np

from gaugeopt.arrays import Atoms, Floats, Words
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.tensors import packing_kernels as kernels
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells
from gaugeopt.tensors.lanes import LANES
from gaugeopt.tensors.packing import to_lanes
from gaugeopt.tensors.sorting import chunks


class Unpacked:
    """Answers as a ``Packing`` does, but for the Gram matrix. An atom stands for its own column.

    Eight atoms are handled by one look-up in a table of 256 sums, which is several times quicker
    than packing their columns and going through those.
    """

    def __init__(self, cells: Cells, family: AtomFamily, threads: int) -> None:
        self._positions, self._family, self._threads = cells.positions, family, threads
        bits = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1, bitorder="little")
        self._entries = 1.0 * bits if family.nonnegative else 1 - 2.0 * bits  # (256, 8)

    def pack(self, atoms: Atoms) -> Atoms:
        return atoms

    def correlate(self, atoms: Atoms, vector: Floats) -> Floats:
        """The plain inner product of each atom with ``vector`` (m,)."""
        bits, nonnegative = self._blocks(atoms), self._family.nonnegative

        def sort_in(rows: slice) -> Floats:
            sums = np.zeros((len(bits), 8, 256))
            kernels.sort_in(bits, self._positions[rows], nonnegative, vector[rows], sums)
            return sums

        sums = np.sum(parallel_map(sort_in, chunks(len(vector)), self._threads), axis=0)
        return np.asarray((sums @ self._entries).ravel()[: len(atoms)])

    def combine(self, atoms: Atoms, weights: Floats) -> Floats:
        """The weighted sum of the atoms, shape (m,)."""
        bits, nonnegative = self._blocks(atoms), self._family.nonnegative
        sums = np.pad(weights, (0, -len(weights) % LANES)).reshape(-1, 8, 8) @ self._entries.T
        point = np.zeros(len(self._positions))

        def look_up(rows: slice) -> None:
            kernels.look_up(bits, self._positions[rows], nonnegative, sums, point[rows])

        parallel_map(look_up, chunks(len(point)), self._threads)
        return point

    def _blocks(self, atoms: Atoms) -> Words:
        blocks = [to_lanes(atoms[block], self._family) for block in chunks(len(atoms), LANES)]
        return np.array(blocks, np.uint64).reshape(-1, atoms.shape[1])
