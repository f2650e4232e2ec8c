"""Ways to deal the rows into a ring and a tail. Any is correct, but some prune far better."""

import math
from typing import NamedTuple

import numpy as np

from gaugeopt.backends.types import Floats, Ints
from gaugeopt_branch.pruning_kernels import BLOCK_ROWS

# Tails are tried that hold these shares of the weight, if their rows are light enough.
_TAIL_SHARES = (1e-4, 0.01, 0.05, 0.2)
_LIGHT = 0.5  # of the mean weight of a row
# With this many columns to a row, little can be pruned, and rotations may only repeat the work.
_WIDE = 8
# Most survivors span about this share of the ring, and lie this many deviations above the mean.
_WINDOW, _DEVIATIONS = 0.55, 3.0
_MAX_SWAPS = 100


class Ring(NamedTuple):
    """The rows of each block. A row that is in no block is all zero."""

    blocks: list[Ints]
    tail: list[Ints]


def rings_by_weight(weights: Floats, columns: int) -> list[Ring]:
    """The heaviest rows first: all in the ring, and then with ever more of them in the tail."""
    rows = np.argsort(-weights, kind="stable")[: max(1, np.count_nonzero(weights))]
    lightest = np.cumsum(weights[rows[::-1]])
    sizes = [len(rows)]
    for share in _TAIL_SHARES:
        light = int(np.searchsorted(lightest, share * lightest[-1]))
        size = math.ceil((len(rows) - light) / BLOCK_ROWS) * BLOCK_ROWS
        if size < sizes[-1] and weights[rows[size:]].mean() < _LIGHT * weights[rows].mean():
            sizes.append(size)
    if sizes[-1] > BLOCK_ROWS and columns >= _WIDE * len(rows):
        sizes.append(BLOCK_ROWS)
    return [Ring(_blocks(rows[:size]), _tail(rows[size:])) for size in sizes]


def rearranged(ring: Ring, matrix: Floats) -> Ring:
    """``ring`` with rows swapped, one best pair at a time, so that neighbours suit each other."""
    rows = np.concatenate(ring.blocks)
    count = len(rows)
    block = np.repeat(np.arange(len(ring.blocks)), [len(each) for each in ring.blocks])
    apart = np.abs(block - block[:, None]) / len(ring.blocks)
    # How many of the prefixes that matter hold both of two places.
    together = np.maximum(0, _WINDOW - apart) + np.maximum(0, _WINDOW - 1 + apart)
    np.fill_diagonal(together, 0)
    harm, order = _harm(matrix[rows]), np.arange(count)
    field = together @ harm  # what each row would suffer at each place
    for _ in range(_MAX_SWAPS):
        moved = field[:, order] - field[np.arange(count), order]
        change = moved + moved.T + 2 * together * harm[np.ix_(order, order)]
        one, other = np.unravel_index(change.argmin(), change.shape)
        if change[one, other] >= -1e-9 * np.abs(field).max():
            break
        field += np.outer(together[one] - together[other], harm[order[other]] - harm[order[one]])
        order[[one, other]] = order[[other, one]]
    return Ring(_blocks(rows[order]), ring.tail)


def _harm(matrix: Floats) -> Floats:
    """How much each pair of rows raises the upper tail of a prefix's value, to second order.

    Rows that are large in the same columns cancel, which lowers the mean. Rows that are nearly
    parallel add up or cancel all at once, which raises the variance.
    """
    matrix = matrix[:, (matrix**2).any(axis=0)]
    squares = matrix**2
    lengths = np.sqrt(_WINDOW * squares.sum(axis=0))  # of the columns of a prefix
    excess = (squares - squares.mean(axis=0)) / lengths / np.sqrt(lengths)
    mean = -0.2 * excess @ excess.T
    variance = ((matrix / lengths) @ matrix.T) ** 2 - (squares / lengths) @ (squares / lengths).T
    harm = mean + _DEVIATIONS / (math.pi * 0.6 * np.linalg.norm(lengths)) * variance
    np.fill_diagonal(harm, 0)
    return harm


def _blocks(rows: Ints) -> list[Ints]:
    """As equal as can be, so that all rotations cost about the same."""
    return np.array_split(rows, math.ceil(len(rows) / BLOCK_ROWS))


def _tail(rows: Ints) -> list[Ints]:
    """The last blocks are expanded most often, so they are the full ones."""
    starts = range(len(rows) % BLOCK_ROWS, len(rows), BLOCK_ROWS)
    return [block for block in np.split(rows, starts) if len(block)]
