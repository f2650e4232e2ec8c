"""The heuristic: multi-start alternating maximisation, with annealing when asked."""

import math
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from gaugeopt.arrays import Atoms, Floats, Ints, Words
from gaugeopt.runtime.budget import Budget
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.separation.search import kernels
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells
from gaugeopt.tensors.lanes import LANES
from gaugeopt.tensors.packing import from_lanes, to_lanes

# Work is counted in visits of a cell by a block of 64 starts, each of a nanosecond or two.
_WORK_PER_CALL = 20_000_000  # between looks at the clock
_WORK_PER_THREAD = 100_000  # below this, waking a thread costs more than it saves
_THOROUGH_WORK, _THOROUGH_SWEEPS = 100_000_000, 200  # limits on a block's last look
_SLICE_WORK = 6  # deciding a slice costs as much as this many cells
_STATE_WORK = 4  # and a state of an ordered mode's dynamic programme as much as this many


@dataclass(frozen=True)
class Effort:
    """``blocks`` of 64 starts each cool from ``hot`` to ``cold`` in ``sweeps``, then climb.

    Temperatures are relative to the typical gain of a slice, so 1 is near where order sets in.
    Up to half of each block begins at one of ``starts``, and the rest at random.
    """

    blocks: int = 2
    sweeps: int = 0
    hot: float = 0.6
    cold: float = 0.2
    climbs: int = 24
    keep: int = LANES  # of the atoms reached, the best so many are returned
    starts: Atoms | None = field(default=None, compare=False)


@dataclass(frozen=True, eq=False)
class Finds:
    """``atoms`` of distinct value, best first, and the number of starts that reached the best."""

    atoms: Atoms
    agreement: int


class LocalSearch:
    """Looks for atoms of high value on fixed cells. It never proves anything."""

    def __init__(self, cells: Cells, family: AtomFamily, threads: int = 1) -> None:
        self.cells, self.family, self._threads = cells, family, threads
        sizes = np.bincount(cells.positions.ravel(), minlength=cells.atom_length)
        self.starts = np.concatenate([[0], np.cumsum(sizes)])
        self.entries = np.empty(cells.order * len(cells), np.int32)
        self.others = np.empty((len(self.entries), cells.order - 1), np.uint32)
        kernels.arrange(cells.positions, self.starts.copy(), self.entries, self.others)
        self._limits = np.full(cells.order, -1)
        for mode, limit in family.max_changes:
            if limit < cells.shape[mode] - 1:
                self._limits[mode] = limit
        self.sweep_work = len(self.entries) + _SLICE_WORK * cells.atom_length
        # Plans leave this work out, so that a long ordered mode is annealed as well as any other.
        self._order_work = _STATE_WORK * int(2 * (self._limits + 1) @ cells.shape)

    @property
    def thorough(self) -> Effort:
        """The effort for a last look, before the search gives its best atom as final."""
        return Effort(4, min(_THOROUGH_SWEEPS, _THOROUGH_WORK // self.sweep_work))

    def run(
        self, objective: Floats, effort: Effort, random: np.random.Generator, budget: Budget
    ) -> Finds:
        """The best atoms reached."""
        arranged = self._arranged(objective)
        temperatures = np.concatenate(
            [np.linspace(effort.hot, effort.cold, effort.sweeps), np.zeros(effort.climbs)]
        ).astype(np.float32)
        stride = max(2, _WORK_PER_CALL // self.sweep_work)
        pace = max(1, _WORK_PER_CALL // self._order_work) if self._order_work else stride

        def climb(block: tuple[Words, int]) -> Floats:
            bits, seed = block
            scores = np.empty(LANES, np.float32)
            for first in range(0, len(temperatures), stride):
                heats = temperatures[first : first + stride]
                generator = np.array([seed + first], np.uint64)
                for done in range(0, len(heats), pace):
                    converged = kernels.sweep(
                        self.cells.offsets, self.starts, self.others, *arranged, self._limits,
                        self.family.nonnegative, heats[: done + pace], done, _noise(), generator,
                        bits, scores,
                    )  # fmt: skip
                    if converged or budget.exhausted:
                        return scores
            return scores

        seeds = random.integers(2**62, size=effort.blocks).tolist()
        blocks = [(self._begin(random, effort.starts), seed) for seed in seeds]
        threaded = self.sweep_work * (effort.sweeps + effort.climbs // 3) >= _WORK_PER_THREAD
        scores = np.concatenate(parallel_map(climb, blocks, self._threads if threaded else 1))
        _, firsts, repeats = np.unique(-scores, return_index=True, return_counts=True)
        block_of, lane_of = np.divmod(firsts[: effort.keep], LANES)
        atoms = np.empty((len(lane_of), self.cells.atom_length), np.int8)
        for block in set(block_of.tolist()):
            rows = block_of == block
            atoms[rows] = from_lanes(blocks[block][0], self.family, lane_of[rows])
        return Finds(atoms, int(repeats[0]))

    def _arranged(self, objective: Floats) -> tuple[Floats, Floats, Ints, float]:
        """The objective as ``kernels.sweep`` takes it, scaled so that a slice gains about 1."""
        scaled = objective / (np.abs(objective).max() or 1.0)
        spread = math.sqrt(scaled @ scaled * self.cells.order / self.cells.atom_length) or 1.0
        values = np.empty(len(self.entries), np.float32)
        rough = np.empty(len(self.entries), np.int16)
        totals = np.empty(self.cells.atom_length, np.float32)
        unit = 1 / spread / kernels.ROUGH_LARGEST
        narrow = (scaled / spread).astype(np.float32)
        kernels.distribute(narrow, self.entries, self.starts, unit, values, totals, rough)
        return values, totals, rough, unit

    def _begin(self, random: np.random.Generator, starts: Atoms | None) -> Words:
        bits = random.bit_generator.random_raw(self.cells.atom_length)
        if self.family.nonnegative:
            # Random 0/1 atoms of high order are almost empty, so every other start is fuller.
            fuller = random.bit_generator.random_raw((2, len(bits)))
            bits |= (fuller[0] | fuller[1]) & np.uint64(0x5555555555555555)
        if starts is not None and len(starts):
            chosen = starts[random.permutation(len(starts))[: LANES // 2]]
            bits = (bits << np.uint64(len(chosen))) | to_lanes(chosen, self.family)
        return bits


@cache
def _noise() -> Floats:
    """Logistic noise, read from random offsets: far cheaper than drawing it for every decision."""
    return np.random.default_rng(0).logistic(scale=0.5, size=4096 + LANES).astype(np.float32)
