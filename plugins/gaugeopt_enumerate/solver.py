"""An enumeration, as a tree whose subtrees are ranges of outer states and of Gray-code steps."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gaugeopt.backends import BackendError, Problem
from gaugeopt.backends.trees import Proof, Searched, Tree, TreeSolver
from gaugeopt.backends.types import Floats, Ints
from gaugeopt_enumerate import kernels
from gaugeopt_enumerate.layout import ScanLayout, choose_layout

# A piece starts by contracting all the cells, and should take ten times as long as that.
_PIECE_SECONDS_PER_INDEX = 1e-8


class _Block(NamedTuple):
    states: range
    steps: range


@dataclass(eq=False)
class _Scan(Tree[_Block]):
    layout: ScanLayout
    arranged: tuple[Ints, Ints, Ints, Ints]  # the cells, as ``kernels.scan`` takes them
    costs: Floats

    def __post_init__(self) -> None:
        self.root = _Block(range(self.layout.outer_states), range(self.layout.steps))

    def cut(self, subtree: _Block, seconds: float) -> list[_Block]:
        layout, (states, steps) = self.layout, subtree
        seconds = max(seconds, _PIECE_SECONDS_PER_INDEX * layout.cells.indices.size)
        most_states = max(1, int(seconds / layout.state_seconds))
        most_steps = max(4, int(seconds / layout.step_seconds))
        blocks = [
            _Block(states[most_states:], steps),
            _Block(states[:most_states], steps[most_steps:]),
            _Block(states[:most_states], steps[:most_steps]),
        ]
        return [block for block in blocks if block.states and block.steps]

    def search(self, subtree: _Block, to_beat: float, seconds: float) -> Searched:
        layout, (states, steps) = self.layout, subtree
        factors = layout.outer_factors(np.arange(states.start, states.stop))
        _, state, bits = kernels.scan(
            self.costs,
            *self.arranged,
            factors,
            np.empty((layout.rows, layout.columns)),
            layout.lane_bits,
            steps.start,
            steps.stop,
            float(layout.family.low),
            layout.limits.get(layout.closing, -1),
            to_beat,
        )
        nodes = len(states) * len(steps) << layout.lane_bits
        if state < 0:
            return Searched(None, nodes)
        inner = layout.factor_of(np.array([bits]), layout.rows)[0]
        return Searched(layout.atom(self.costs, factors[state], inner), nodes)


class Enumeration(TreeSolver):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        cells = problem.cells
        layout = self._layout = choose_layout(cells, problem.family)
        if layout.seconds == math.inf:
            raise BackendError(f"shape {cells.shape} has too many atoms to enumerate")
        rows = 0 if layout.inner is None else cells.indices[:, layout.inner].astype(np.int64)
        targets = (rows * layout.columns + cells.indices[:, layout.closing]).astype(np.uint64)
        entries = layout.outer_entries.ravel()
        slots = np.argsort(entries, kind="stable")
        slice_cells = (slots // max(1, len(layout.outer))).astype(np.uint32)
        slice_starts = np.cumsum([0, *np.bincount(entries)]).astype(np.uint32)
        self._arranged = targets, layout.outer_entries, slice_starts, slice_cells
        # Compile now, so that it does not count against the time limit of a solve.
        nothing = _Scan(layout, self._arranged, np.zeros(len(cells)))
        nothing.search(_Block(range(1), range(1)), -1.0, 0.0)

    def prove(self, proof: Proof) -> None:
        tree = _Scan(self._layout, self._arranged, proof.costs)
        proof.search(tree, proof.level_to_prove(self._layout.seconds))
