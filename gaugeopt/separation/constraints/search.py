"""The heuristic under a user's rows. It gives only atoms that are checked to meet them."""

import math

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.runtime.budget import Budget
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.separation.constraints import kernels
from gaugeopt.separation.constraints.rows import AtomRows
from gaugeopt.separation.search.local import Effort, Finds, LocalSearch
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells
from gaugeopt.tensors.lanes import LANES

# Starts run one after another here, so a block of them is about this much more work.
_SLOWDOWN = 32
_STARTS_A_CALL = 16  # between looks at the clock
_MOST_CLIMBS = 5
# A broken row first costs less than a slice gains, so that rows across modes can be passed through.
_FIRST_PENALTY, _LAST_PENALTY = 0.5, 20.0


class ConstrainedSearch(LocalSearch):
    """For a family without ordered modes."""

    def __init__(self, cells: Cells, family: AtomFamily, rows: AtomRows, threads: int = 1) -> None:
        super().__init__(cells, family, threads)
        # Each variable's move scans its rows, and does so again for each own variable it sets off.
        scans = int(np.square(np.diff(rows.matrix.indptr), dtype=np.int64).sum())
        links = min(1 + rows.own_count, kernels.LONGEST_CHAIN)
        self._rows, self.sweep_work = rows, _SLOWDOWN * (self.sweep_work + links * scans)
        self._ranges = np.vstack([np.tile([0, 1], (cells.atom_length, 1)), rows.own_bounds])
        largest = abs(rows.matrix).max(axis=1).toarray().ravel()
        self._sides = np.column_stack([rows.lower, rows.upper, largest])
        self._by_row, self._by_column = (
            (form.indptr.astype(np.int64), form.indices.astype(np.int64), form.data)
            for form in (rows.matrix, rows.matrix.tocsc())
        )

    def run(
        self, objective: Floats, effort: Effort, random: np.random.Generator, budget: Budget
    ) -> Finds:
        cells, rows, low = self.cells, self._rows, self.family.low
        scaled = objective / (np.abs(objective).max() or 1.0)
        spread = math.sqrt(scaled @ scaled * cells.order / cells.atom_length) or 1.0
        values = (scaled / spread)[self.entries]
        heats = np.linspace(effort.hot, effort.cold, effort.sweeps)
        heats = np.append(heats, np.zeros(min(effort.climbs, _MOST_CLIMBS)))
        schedule = np.column_stack([heats, np.geomspace(_FIRST_PENALTY, _LAST_PENALTY, len(heats))])

        points = np.tile(rows.example, (effort.blocks * LANES, 1))
        sigma = points[:, : cells.atom_length]
        sigma[:] = random.integers(2, size=sigma.shape)
        if (starts := effort.starts) is not None:
            chosen = starts[random.permutation(len(starts))[: len(points) // 2]]
            sigma[: len(chosen)] = chosen == 1

        def anneal(call: tuple[Ints, int]) -> None:
            some, seed = call
            if not budget.exhausted:
                sums = np.ascontiguousarray((rows.matrix @ some.T).T, np.float64)
                kernels.anneal(
                    cells.offsets, self.starts, self.others, values, low, self._by_row,
                    self._by_column, self._sides, self._ranges, schedule, seed, some, sums,
                )  # fmt: skip

        calls = np.split(points, len(points) // _STARTS_A_CALL)
        seeds = random.integers(2**31, size=len(calls)).tolist()
        parallel_map(anneal, zip(calls, seeds, strict=True), self._threads)
        atoms = rows.atoms_of(np.vstack([points[rows.hold_at(points)], rows.example]), low)
        scores = np.array([objective @ cells.evaluate(atom) for atom in atoms])
        _, firsts, repeats = np.unique(-scores, return_index=True, return_counts=True)
        return Finds(atoms[firsts[: effort.keep]], int(repeats[0]))
