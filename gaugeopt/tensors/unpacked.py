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

_BYTES = 1.0 * (np.arange(256) >> np.arange(8)[:, None] & 1)  # a column has the bits of a byte


class Unpacked:
    """Answers as a ``Packing`` does, but for the Gram matrix. An atom stands for its own column.

    Each cell's word holds 64 atoms. With hundreds of atoms on many cells, that is several times
    quicker than keeping their packed columns.
    """

    def __init__(self, cells: Cells, family: AtomFamily, threads: int) -> None:
        self._positions, self._family, self._threads = cells.positions, family, threads

    def pack(self, atoms: Atoms) -> Atoms:
        return atoms

    def correlate(self, atoms: Atoms, vector: Floats) -> Floats:
        """The plain inner product of each atom with ``vector`` (m,)."""
        bits, nonnegative = self._blocks(atoms), self._family.nonnegative

        def sum_marked(rows: slice) -> Floats:
            sums = np.empty(len(bits) * LANES)
            kernels.sum_marked(bits, self._positions[rows], nonnegative, vector[rows], sums)
            return sums[: len(atoms)]

        sums: Floats = np.sum(parallel_map(sum_marked, chunks(len(vector)), self._threads), axis=0)
        return sums if nonnegative else vector.sum() - 2 * sums

    def combine(self, atoms: Atoms, weights: Floats) -> Floats:
        """The weighted sum of the atoms, shape (m,)."""
        bits, nonnegative = self._blocks(atoms), self._family.nonnegative
        entries = _BYTES if nonnegative else 1 - 2 * _BYTES
        sums = np.pad(weights, (0, -len(weights) % LANES)).reshape(-1, 8, 8) @ entries
        point = np.zeros(len(self._positions))

        def look_up(rows: slice) -> None:
            kernels.look_up(bits, self._positions[rows], nonnegative, sums, point[rows])

        parallel_map(look_up, chunks(len(point)), self._threads)
        return point

    def _blocks(self, atoms: Atoms) -> Words:
        blocks = [to_lanes(atoms[block], self._family) for block in chunks(len(atoms), LANES)]
        return np.array(blocks, np.uint64).reshape(-1, atoms.shape[1])
