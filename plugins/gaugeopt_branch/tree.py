"""The tree of branch and bound, and the rule that prunes it.

As in an enumeration, each *state* of the outer modes contracts the tensor to a matrix, and the
closing factor follows from the signs of its rows. The rows are fixed in *blocks* of up to six, with
all 64 choices of a block tried at once: an *expansion*.

The blocks stand in a *ring*, and each is given a share of the value to beat. Take an atom that
beats that value. Its blocks add up to more than their shares, so by the cycle lemma (Dvoretzky and
Motzkin 1947) there is a block from which, going round the ring, every *prefix* is worth at least
its share. With a closing factor of its own, a prefix is worth no less. So the search is run once
from each block, a *rotation*, and drops any prefix that falls short. A typical prefix of d rows
grows like √d and its share like d, so few survive past the middle of the ring.

Rows far lighter than the others would pass any test while they double the prefixes. They form a
*tail* that is fixed last, and the ring need only reach the value less the most that they can add.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from gaugeopt.backends.compiled import LANES
from gaugeopt.backends.trees import Layout, Searched, Tree
from gaugeopt.backends.types import Floats, Words
from gaugeopt_branch import kernels
from gaugeopt_branch.effort import expansion_seconds, state_seconds
from gaugeopt_branch.pruning_kernels import BLOCK_ROWS, ROUGH_RUN, Arranged
from gaugeopt_branch.rings import Ring

_WHOLE_BITS = 29  # the ℓ1 norm in whole units; twice that still fits an int32
_LINE = 16  # rows begin on a cache line, which holds this many int32
_PROBED_STATES, _FEWEST_WALKS = 32, 64
_LEAST_TABULATIONS = 20  # a piece begins by tabulating, and should take this many times as long


class Subtree(NamedTuple):
    """``stack`` is what is left of the first of ``states``: see ``kernels.search``."""

    states: range
    stack: Words


class BranchTree(Tree[Subtree]):
    """All atoms, for exact ``costs`` (m,), with the rows dealt as in ``ring``."""

    def __init__(self, layout: Layout, costs: Floats, ring: Ring) -> None:
        self._layout, self._costs = layout, costs
        blocks, rotations = ring.blocks + ring.tail, len(ring.blocks)
        self._places = np.zeros(layout.rows, np.int64)
        for number, rows in enumerate(blocks):
            self._places[rows] = number * BLOCK_ROWS + np.arange(len(rows))
        stride = math.ceil(layout.columns / _LINE) * _LINE
        size = (len(blocks) * BLOCK_ROWS * stride // LANES + 2) * LANES
        indices, kept = layout.cells.indices, costs != 0
        places = self._places[indices[:, layout.inner]] * stride
        outer, planes = layout.planes
        exact = np.zeros((len(outer), size))
        exact[planes[kept], (places + indices[:, layout.closing])[kept]] = costs[kept]

        unit = math.ldexp(1.0, math.frexp(float(np.abs(costs).sum()))[1] - _WHOLE_BITS)
        whole = np.rint(exact / unit)
        orders = np.tile(np.arange(len(blocks)), (rotations, 1))
        orders[:, :rotations] = (orders[:, :rotations] + np.arange(rotations)[:, None]) % rotations
        self._arranged = Arranged(
            exact=exact,
            whole=whole.astype(np.int32),
            unit=unit,
            rounding=float(np.abs(exact / unit - whole).sum()),
            outer=outer,
            orders=orders,
            lanes=np.array([2**2 ** len(rows) - 1 for rows in blocks], np.uint64),
            columns=layout.columns,
            stride=stride,
            low=layout.family.low,
            shift=_rough_shift(layout, costs / unit),
            bend=1.0,
        )
        stack = np.zeros((2, len(blocks) + 1), np.uint64)
        stack[0, 0] = 2**rotations - 1
        self.root = Subtree(range(layout.outer_states), stack)
        self._expansion_seconds = expansion_seconds(layout)
        self._state_seconds = state_seconds(layout)
        self.expansions_per_state = 0.0  # as last forecast

    def forecast(self, to_beat: float, seconds: float) -> float:
        """The seconds that the search should take on one core, judged by ``seconds`` of work."""
        count = self._layout.outer_states
        numbers = np.random.default_rng(0).integers(count, size=min(count, _PROBED_STATES))
        states = self._layout.outer_factors(numbers)
        walk_seconds = len(self._arranged.lanes) * self._expansion_seconds
        walks = math.ceil(max(_FEWEST_WALKS, seconds / walk_seconds) / len(states))
        self.expansions_per_state = kernels.probe(self._arranged, states, walks, to_beat)
        return count * self._seconds_per_state

    @property
    def is_complete(self) -> bool:
        return self._arranged.bend == 1

    def bent(self, power: float) -> "BranchTree":
        """A smaller tree, where a prefix of share s needs s ** ``power`` of the value to beat.

        It proves nothing, yet most good atoms are in it: their prefixes exceed their shares by far.
        """
        tree = copy.copy(self)
        tree._arranged = self._arranged._replace(bend=power)
        return tree

    def rows(self) -> Floats:
        """The costs of each row that is in a block, plane after plane."""
        places = self._places[:, None] * self._arranged.stride + np.arange(self._layout.columns)
        return self._arranged.exact[:, places].transpose(1, 0, 2).reshape(len(places), -1)

    def cut(self, subtree: Subtree, seconds: float) -> list[Subtree]:
        states, most = subtree.states, max(1, int(seconds / self._seconds_per_state))
        pieces = [Subtree(states[most:], self.root.stack), Subtree(states[:most], subtree.stack)]
        return [piece for piece in pieces if piece.states]

    def search(self, subtree: Subtree, to_beat: float, seconds: float) -> Searched:
        layout, states, stack = self._layout, subtree.states, subtree.stack.copy()
        factors = layout.outer_factors(np.arange(states.start, states.stop))
        entries = np.ones(stack.shape[1] * BLOCK_ROWS, np.int8)
        # A range of states that was cut to fit should seldom leave a scrap.
        seconds = max(seconds * min(len(states), 2), _LEAST_TABULATIONS * self._state_seconds)
        work = math.ceil(seconds / self._expansion_seconds)
        _, state, finished, expansions = kernels.search(
            self._arranged, factors, stack, work, to_beat, entries
        )
        atom = None
        if state >= 0:
            atom = layout.atom(self._costs, factors[state], entries[self._places])
        return Searched(atom, expansions, self._halves(Subtree(states[finished:], stack)))

    @property
    def _seconds_per_state(self) -> float:
        return self._state_seconds + self.expansions_per_state * self._expansion_seconds

    def _halves(self, subtree: Subtree) -> list[Subtree]:
        """What an unfinished search leaves, in two parts if it can be, so that more cores join."""
        states, stack = subtree
        if len(states) != 1:
            middle = len(states) // 2
            halves = [Subtree(states[middle:], self.root.stack), Subtree(states[:middle], stack)]
            return halves if states else []
        depth = np.flatnonzero(stack[0])[0]
        lanes = [1 << lane for lane in range(LANES) if int(stack[0, depth]) >> lane & 1]
        other = stack.copy()
        other[0] = 0
        other[0, depth] = sum(lanes[len(lanes) // 2 :])
        stack[0, depth] ^= other[0, depth]
        return [Subtree(states, half) for half in (other, stack) if half[0].any()]


def _rough_shift(layout: Layout, whole: Floats) -> int:
    """The fewest bits to drop so that no run of columns is worth more than an int16 holds."""
    runs = layout.cells.indices[:, layout.closing] // ROUGH_RUN
    most = np.bincount(runs, np.abs(whole) + 0.5).max()
    return max(1, math.frexp(most / (2**15 - 1 - ROUGH_RUN))[1])
