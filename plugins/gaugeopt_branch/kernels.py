"""The compiled walks through a tree. ``tree`` explains the method and its words.

An atom that survives all pruning is valued again in float64, on a grid where its sums are exact.
"""

import numpy as np

from gaugeopt.backends.compiled import LANES, inlined, kernel, popcount
from gaugeopt.backends.types import Atoms, Floats, Ints, Words
from gaugeopt_branch.pruning_kernels import (
    BLOCK_ROWS,
    Arranged,
    expand,
    new_scratch,
    set_needs,
    tabulate,
)

_ONE = np.uint64(1)


@kernel
def search(
    arranged: Arranged, states: Atoms, stack: Words, work: int, best: float, entries: Atoms
) -> tuple[float, int, int, int]:
    """Search depth first, through one state after another, for up to ``work`` expansions.

    ``stack`` (2, blocks + 1) holds the lanes still to try at each depth, and the lane being tried.
    Depth 0 chooses the rotation. It is where the first state begins, and where the search stopped.

    Returns the best value above ``best``, its state (-1 if none; the entries of its rows are left
    in ``entries``), the number of states finished, and the number of expansions.
    """
    rotations, blocks = arranged.orders.shape
    scratch, pending, path = new_scratch(arranged), stack[0], stack[1]
    exact, totals = np.empty(arranged.exact.shape[1]), np.empty(arranged.columns)
    best_state, done = -1, 0
    for state in range(len(states)):
        tabulate(arranged, scratch, states[state])
        set_needs(arranged, scratch, best)
        contracted, depth = False, blocks
        if state > 0:
            pending[0] = ~np.uint64(0) >> np.uint64(LANES - rotations)
        while pending[depth] == 0:
            depth -= 1
        for above in range(depth):
            expand(arranged, scratch, path, above)
        while depth >= 0:
            word = pending[depth]
            if word == 0:
                depth -= 1
                continue
            if done >= work:
                return best, best_state, state, done
            done += 1
            path[depth], pending[depth] = popcount(~word & (word - _ONE)), word & (word - _ONE)
            if depth < blocks:
                pending[depth + 1] = expand(arranged, scratch, path, depth)
                depth += 1
                continue
            if not contracted:
                _contract_exactly(arranged, scratch.terms, exact)
                contracted, done = True, done + len(scratch.terms)
            value = _value(arranged, exact, path, totals)
            if value > best:
                best, best_state = value, state
                _write_entries(arranged, path, entries)
                set_needs(arranged, scratch, best)
    return best, best_state, len(states), done


@kernel
def probe(arranged: Arranged, states: Atoms, walks: int, best: float) -> float:
    """The expansions that ``search`` should need for a state like these (Knuth 1975).

    Each of ``walks`` walks in each state goes down one surviving child at random, and takes it to
    stand for all its siblings.
    """
    rotations, blocks = arranged.orders.shape
    scratch, path = new_scratch(arranged), np.zeros(blocks + 1, np.uint64)
    total, random = 0.0, _ONE
    for state in range(len(states)):
        tabulate(arranged, scratch, states[state])
        set_needs(arranged, scratch, best)
        for walk in range(walks):
            path[0], alike = (state * walks + walk) % rotations, float(rotations)
            total += alike
            for depth in range(blocks):
                word = expand(arranged, scratch, path, depth)
                if word == 0:
                    break
                alike *= popcount(word)
                total += alike
                random = random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
                for _ in range(np.int64(random >> np.uint64(33)) % popcount(word)):
                    word &= word - _ONE
                path[depth + 1] = popcount(~word & (word - _ONE))
    return total / (len(states) * walks)


@inlined
def _contract_exactly(arranged: Arranged, terms: Ints, exact: Floats) -> None:
    for place in range(len(exact)):
        exact[place] = 0.0
    for plane in range(len(terms)):
        for place in range(len(exact)):
            exact[place] += terms[plane] * arranged.exact[plane, place]


@inlined
def _value(arranged: Arranged, exact: Floats, path: Words, totals: Floats) -> float:
    """The exact value at the end of ``path``, with the best closing factor."""
    columns, low = arranged.columns, arranged.low
    for column in range(columns):
        totals[column] = 0.0
    for depth in range(len(path) - 1):
        for row in range(BLOCK_ROWS):
            entry = low if path[depth + 1] >> np.uint64(row) & _ONE else 1
            start = np.uint64(
                (arranged.orders[path[0], depth] * BLOCK_ROWS + row) * arranged.stride
            )
            for column in range(columns):
                totals[column] += entry * exact[start + np.uint64(column)]
    value = 0.0
    for column in range(columns):
        value += max(totals[column], low * totals[column])
    return value


@inlined
def _write_entries(arranged: Arranged, path: Words, entries: Atoms) -> None:
    for depth in range(len(path) - 1):
        for row in range(BLOCK_ROWS):
            entry = arranged.low if path[depth + 1] >> np.uint64(row) & _ONE else 1
            entries[arranged.orders[path[0], depth] * BLOCK_ROWS + row] = entry
