"""The compiled loops of the enumeration. See ``layout`` and its base for the words used.

Costs lie on a grid on which every sum is exact, so nothing drifts over the updates.
``low`` is the entry that is not 1, and ``limit`` the closing mode's changes, or -1 for any number.
"""

import numpy as np

from gaugeopt.backends.compiled import kernel
from gaugeopt.backends.types import Atoms, Floats, Ints


@kernel
def scan(
    costs: Floats,
    targets: Ints,
    outer: Ints,
    slice_starts: Ints,
    slice_cells: Ints,
    states: Atoms,
    matrix: Floats,
    lane_bits: int,
    first_step: int,
    last_step: int,
    low: float,
    limit: int,
    best: float,
) -> tuple[float, int, int]:
    """The best value above ``best``, its row of ``states`` (-1 if none), and its inner bits.

    Cell c adds ``costs[c]``, times the entries ``outer[c]`` of a state, to the place
    ``targets[c]`` of ``matrix``, which is scratch of shape (rows, columns). The cells of outer
    entry e are ``slice_cells[slice_starts[e]:slice_starts[e + 1]]``.
    """
    rows, columns = matrix.shape
    lanes = 1 << lane_bits
    flat = matrix.reshape(rows * columns)
    table = np.empty((columns, lanes))
    sums = np.empty(columns)
    values = np.empty(lanes)
    runs = np.empty((2 * limit + 4, lanes))
    entries = np.empty(states.shape[1])
    best_state, best_bits = -1, 0

    for place in range(rows * columns):
        flat[place] = 0.0
    for entry in range(len(entries)):
        entries[entry] = states[0, entry]
    for cell in range(len(costs)):
        term = costs[cell]
        for mode in range(outer.shape[1]):
            term *= entries[outer[cell, mode]]
        flat[targets[cell]] += term

    for state in range(len(states)):
        for entry in range(len(entries)):
            change = states[state, entry] - entries[entry]
            if change != 0.0:
                entries[entry] = change  # so that the product below is the cell's change
                for slot in range(slice_starts[entry], slice_starts[entry + 1]):
                    cell = slice_cells[slot]
                    term = costs[cell]
                    for mode in range(outer.shape[1]):
                        term *= entries[outer[cell, mode]]
                    flat[targets[cell]] += term
                entries[entry] = states[state, entry]

        _fill_table(matrix, lane_bits, low, table)
        # No lane gains more from the other rows than those are worth alone, so many steps can be
        # passed over. With few steps the test costs more than it saves.
        reach = np.inf
        if last_step - first_step > 2:
            for column in range(columns):
                sums[column] = 0.0
            _close(table, sums, low, limit, runs, values)
            reach = values[0]
            for lane in range(lanes):
                reach = max(reach, values[lane])

        bits = first_step ^ (first_step >> 1)
        for column in range(columns):
            sums[column] = 0.0
        for row in range(lane_bits, rows):
            factor = low if (bits >> (row - lane_bits)) & 1 else 1.0
            for column in range(columns):
                sums[column] += factor * matrix[row, column]

        for step in range(first_step, last_step):
            if step > first_step:
                bit = 0
                while not (step >> bit) & 1:
                    bit += 1
                bits ^= 1 << bit
                change = low - 1.0 if (bits >> bit) & 1 else 1.0 - low
                for column in range(columns):
                    sums[column] += change * matrix[lane_bits + bit, column]
            alone = 0.0
            for column in range(columns):
                alone += max(sums[column], low * sums[column])
            if alone + reach <= best:
                continue
            _close(table, sums, low, limit, runs, values)
            better = 0
            for lane in range(lanes):
                better += values[lane] > best
            if better:
                for lane in range(lanes):
                    if values[lane] > best:
                        best, best_state, best_bits = values[lane], state, bits << lane_bits | lane
    return best, best_state, best_bits


@kernel
def _fill_table(matrix: Floats, lane_bits: int, low: float, table: Floats) -> None:
    """``table[column, lane]``: the first rows summed, times ``low`` where the lane has a bit."""
    for column in range(matrix.shape[1]):
        total = 0.0
        for row in range(lane_bits):
            total += matrix[row, column]
        table[column, 0] = total
        for row in range(lane_bits):
            change = (low - 1.0) * matrix[row, column]
            half = np.uint64(1 << row)  # unsigned, or every index is tested for being negative
            for lane in range(half):
                table[column, half + np.uint64(lane)] = table[column, lane] + change


@kernel
def _close(
    table: Floats, sums: Floats, low: float, limit: int, runs: Floats, values: Floats
) -> None:
    """``values[lane]``: what the best closing factor makes of ``table[:, lane] + sums``."""
    columns, lanes = table.shape
    if limit < 0:
        for lane in range(lanes):
            values[lane] = 0.0
        for column in range(columns):
            shift = sums[column]
            for lane in range(lanes):
                term = table[column, lane] + shift
                values[lane] += max(term, low * term)
        return
    # runs[2 * c + 2] and runs[2 * c + 3]: the best with up to c changes that ends in 1, and in low.
    for row in range(len(runs)):
        for lane in range(lanes):
            runs[row, lane] = -np.inf if row < 2 else 0.0
    for column in range(columns):
        shift = sums[column]
        for row in range(2 * limit + 3, 1, -1):
            factor = low if row & 1 else 1.0
            run, before = runs[row], runs[(row ^ 1) - 2]
            for lane in range(lanes):
                run[lane] = max(run[lane], before[lane]) + factor * (table[column, lane] + shift)
    for lane in range(lanes):
        values[lane] = max(runs[2 * limit + 2, lane], runs[2 * limit + 3, lane])
