"""Annealing among the atoms that meet some rows. Sparse matrices are (starts, indices, data)."""

import random

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.runtime.parallel import inlined, kernel

Sparse = tuple[Ints, Ints, Ints]

# One move changes at most this many variables.
LONGEST_CHAIN = 32


@inlined
def _excess(total: float, sides: Floats, row: int) -> float:
    """How far a row is broken, in steps of its largest coefficient."""
    return max(sides[row, 0] - total, total - sides[row, 1], 0.0) / sides[row, 2]


@inlined
def _step(columns: Sparse, sides: Floats, sums: Floats, x: Ints, column: int, by: int) -> float:
    """Change one variable, and return how much more the rows are broken."""
    starts, rows, weights = columns
    more = 0.0
    x[column] += by
    for k in range(starts[column], starts[column + 1]):
        more -= _excess(sums[rows[k]], sides, rows[k])
        sums[rows[k]] += by * weights[k]
        more += _excess(sums[rows[k]], sides, rows[k])
    return more


@inlined
def _move(
    rows: Sparse,
    columns: Sparse,
    sides: Floats,
    ranges: Ints,
    gains: Floats,
    sums: Floats,
    x: Ints,
    chain: Ints,
) -> tuple[int, float, float]:
    """Take the step in ``chain[0]``, and the cheapest that mend the rows, which join the chain.

    Returns the chain's length, its gain, and how much more the rows are broken.
    """
    length, done = 1, 0
    gain = chain[0, 1] * gains[chain[0, 0]]
    broken = _step(columns, sides, sums, x, chain[0, 0], chain[0, 1])
    while done < length:
        for place in range(columns[0][chain[done, 0]], columns[0][chain[done, 0] + 1]):
            row = columns[1][place]
            if length == len(chain) or _excess(sums[row], sides, row) == 0:
                continue
            best = -np.inf
            for k in range(rows[0][row], rows[0][row + 1]):
                column = rows[1][k]
                by = 1 if (sums[row] < sides[row, 0]) == (rows[2][k] > 0) else -1
                in_range = ranges[column, 0] <= x[column] + by <= ranges[column, 1]
                if by * gains[column] > best and in_range and column not in chain[:length, 0]:
                    chain[length, 0], chain[length, 1], best = column, by, by * gains[column]
            if best > -np.inf:
                broken += _step(columns, sides, sums, x, chain[length, 0], chain[length, 1])
                gain, length = gain + best, length + 1
        done += 1
    return length, gain, broken


@kernel
def anneal(
    offsets: Ints,
    starts: Ints,
    others: Ints,
    values: Floats,
    low: int,
    rows: Sparse,
    columns: Sparse,
    sides: Floats,
    ranges: Ints,
    schedule: Floats,
    seed: int,
    points: Ints,
    row_sums: Floats,
) -> None:
    """Improve each of ``points`` in place, through the (temperature, penalty) in ``schedule``.

    A move steps one variable, and then others of the same mode, or the user's own, to mend the
    rows that this breaks. What stays broken pays the penalty. ``starts``, ``others`` and ``values``
    list each slice's cells. ``sides`` has each row's two limits and its largest coefficient.
    """
    random.seed(seed)  # Numba's own generator, of which each thread has one
    first_own, count = offsets[-1], points.shape[1]
    gains, chain = np.empty(count), np.empty((LONGEST_CHAIN, 2), np.int64)
    for point in range(len(points)):
        x, sums = points[point], row_sums[point]
        for turn in range(len(schedule) * (len(offsets) - 1)):
            sweep, mode = divmod(turn, len(offsets) - 1)
            # What a step up gains. NaN keeps a variable out of a move.
            gains[:first_own], gains[first_own:] = np.nan, 0.0
            for entry in range(offsets[mode], offsets[mode + 1]):
                field = 0.0
                for k in range(starts[entry], starts[entry + 1]):
                    term = values[k]
                    for other in range(others.shape[1]):
                        term *= low + (1 - low) * x[others[k, other]]
                    field += term
                gains[entry] = (1 - low) * field
            temperature, penalty = schedule[sweep]
            for column in range(count):
                least, most = ranges[column]
                if np.isnan(gains[column]) or least == most:
                    continue
                down = x[column] == most or (x[column] > least and random.random() < 0.5)
                chain[0, 0], chain[0, 1] = column, -1 if down else 1
                length, gain, broken = _move(rows, columns, sides, ranges, gains, sums, x, chain)
                if gain - penalty * broken < temperature * np.log(1 - random.random()):
                    for k in range(length):
                        _step(columns, sides, sums, x, chain[k, 0], -chain[k, 1])
