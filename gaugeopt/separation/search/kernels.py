"""Alternating maximisation from 64 starts at once, one start a bit.

``bits`` (Σr,) holds the 64 atoms as ``tensors.packing`` lays them out. The cells of slice ``s`` are
the entries ``starts[s]:starts[s + 1]``. Each entry has its cell's objective in ``values``, and the
positions of the cell's other factors in ``others`` (entries, p - 1).
"""

from typing import Any

import numpy as np

from gaugeopt.arrays import Floats, Ints, Words
from gaugeopt.runtime.parallel import inlined, kernel
from gaugeopt.tensors.lanes import LANES, at_least, converted, load, splat, store, where

# Heat drowns fine differences, so hot passes add 16-bit integers, at twice the speed of floats.
# A run of this many entries, each at most this large, cannot overflow.
ROUGH_RUN, ROUGH_LARGEST = 64, 511


@kernel
def arrange(positions: Ints, starts: Ints, cells: Ints, others: Ints) -> None:
    """List every cell under each of its slices. ``starts`` is used up as the write pointer."""
    order = positions.shape[1]
    for mode in range(order):
        for cell in range(positions.shape[0]):
            entry = starts[positions[cell, mode]]
            starts[positions[cell, mode]] = entry + 1
            cells[entry] = cell
            for other in range(order - 1):
                others[entry, other] = positions[cell, other + (other >= mode)]


@kernel
def limit_changes(gains: Floats, limit: int, bits: Words) -> None:
    """In each lane, set the ``bits`` (r,) of most gain that change at most ``limit`` times.

    A dynamic programme over (slice, changes allowed, bit). ``gains`` has shape (r · 64,).
    """
    length, states = len(bits), 2 * (limit + 1)
    best = np.zeros(states * LANES, gains.dtype)
    stayed = np.empty((length, states), np.uint64)
    for position in range(length):
        for state in range(states - 1, -1, -1):
            value = load(best, state * LANES)
            stay = ~np.uint64(0)
            if state >= 2:
                changed = load(best, ((state - 2) ^ 1) * LANES)
                stay = at_least(value, changed)
                value = where(stay, value, changed)
            if state & 1:
                value = value + load(gains, position * LANES)
            stayed[position, state] = stay
            store(best, state * LANES, value)
    lanes_in = np.zeros(states, np.uint64)
    lanes_in[states - 1] = at_least(
        load(best, (states - 1) * LANES), load(best, (states - 2) * LANES)
    )
    lanes_in[states - 2] = ~lanes_in[states - 1]
    for position in range(length - 1, -1, -1):
        word = np.uint64(0)
        for state in range(states):
            if state & 1:
                word |= lanes_in[state]
            if state >= 2:
                lanes_in[(state - 2) ^ 1] |= lanes_in[state] & ~stayed[position, state]
                lanes_in[state] &= stayed[position, state]
        bits[position] = word


@inlined
def _parity(bits: Words, others: Ints, entry: int, width: int) -> np.uint64:
    """Unrolled by hand: LLVM turns the plain loop into gathers, at twice the time."""
    word = bits[others[entry, 0]]
    if width > 1:
        word ^= bits[others[entry, 1]]
    if width > 2:
        word ^= bits[others[entry, 2]]
    if width > 3:
        word ^= bits[others[entry, 3]]
    if width > 4:
        word ^= bits[others[entry, 4]]
    if width > 5:
        word ^= bits[others[entry, 5]]
        for other in range(6, width):
            word ^= bits[others[entry, other]]
    return word


@inlined
def _add_marked(
    total: Any, bits: Words, others: Ints, values: Any, start: int, stop: int, nonnegative: bool
) -> Any:
    """Add each entry's value in the lanes marked by the product of its other factors."""
    width = others.shape[1]
    if nonnegative:
        for entry in range(np.uint64(start), np.uint64(stop)):
            word = bits[others[entry, 0]]
            for other in range(1, width):
                word &= bits[others[entry, other]]
                if not word:
                    break
            total = where(word, total + splat(values[entry]), total)
    elif width == 2:
        for entry in range(np.uint64(start), np.uint64(stop)):
            word = bits[others[entry, 0]] ^ bits[others[entry, 1]]
            total = where(word, total + splat(values[entry]), total)
    else:
        for entry in range(np.uint64(start), np.uint64(stop)):
            total = where(_parity(bits, others, entry, width), total + splat(values[entry]), total)
    return total


@kernel
def sweep(
    offsets: Ints,
    starts: Ints,
    others: Ints,
    values: Floats,
    totals: Floats,
    rough: Ints,
    rough_unit: float,
    limits: Ints,
    nonnegative: bool,
    temperatures: Floats,
    done: int,
    noise: Floats,
    generator: Words,
    bits: Words,
    scores: Floats,
) -> bool:
    """One heat-bath pass over all modes at each temperature; zero gives the greedy step.

    ``totals`` (Σr,) sums ``values`` by slice, and ``rough`` has them in whole ``rough_unit``s.
    ``limits`` (p,) holds an ordered mode's changes, and -1 for other modes. ``noise`` is logistic,
    of length 2^k + 64. Leaves the atoms' values in ``scores`` (64,) and its random state in
    ``generator`` (1,), so a later call can go on after the temperatures that are ``done``.
    Returns true on reaching a greedy pass that improves no lane.
    """
    zero, whole_zero = splat(np.float32(0)), splat(np.int16(0))
    state, span = generator[0], np.uint64(len(noise) - LANES - 1)
    longest = 0
    for mode in range(len(limits)):
        if limits[mode] >= 0:
            longest = max(longest, offsets[mode + 1] - offsets[mode])
    gains, noisy = np.empty(longest * LANES, np.float32), np.empty(longest * LANES, np.float32)
    score = load(scores, 0)
    for step in range(done, len(temperatures)):
        heat, before = splat(temperatures[step]), score
        for mode in range(len(limits)):
            first, end = offsets[mode], offsets[mode + 1]
            score = zero
            for position in range(first, end):
                # What setting the bit gains. For ±1 atoms that is twice the sum over the cells
                # whose other factors multiply to -1, less the sum over all, and is halved here.
                start, stop = starts[position], starts[position + 1]
                if temperatures[step] == 0:
                    gain = _add_marked(zero, bits, others, values, start, stop, nonnegative)
                else:
                    gain = zero
                    while start < stop:
                        until = min(start + ROUGH_RUN, stop)
                        run = _add_marked(
                            whole_zero, bits, others, rough, start, until, nonnegative
                        )
                        gain, start = gain + converted(run, np.float32), until
                    gain = gain * splat(np.float32(rough_unit))
                if not nonnegative:
                    gain = gain + gain - splat(totals[position])
                state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
                drawn = gain + heat * load(noise, np.int64((state >> np.uint64(40)) & span))
                if limits[mode] >= 0:
                    store(gains, (position - first) * LANES, gain)
                    store(noisy, (position - first) * LANES, drawn)
                else:
                    word = at_least(drawn, zero)
                    bits[position] = word
                    score = where(word, score + gain, score if nonnegative else score - gain)
            if limits[mode] >= 0:
                limit_changes(noisy, limits[mode], bits[first:end])
                for position in range(first, end):
                    gain, word = load(gains, (position - first) * LANES), bits[position]
                    score = where(word, score + gain, score if nonnegative else score - gain)
        store(scores, 0, score)
        greedy = step > 0 and temperatures[step - 1] == 0 and temperatures[step] == 0
        if greedy and at_least(before, score) == ~np.uint64(0):
            return True
    generator[0] = state
    return False


@kernel
def distribute(
    objective: Floats,
    cells: Ints,
    starts: Ints,
    unit: float,
    values: Floats,
    totals: Floats,
    rough: Ints,
) -> None:
    """Fill in what ``sweep`` needs of an ``objective`` (m,), for the ``cells`` from ``arrange``."""
    for position in range(len(totals)):
        total = np.float32(0)
        for entry in range(np.uint64(starts[position]), np.uint64(starts[position + 1])):
            value = objective[cells[entry]]
            values[entry], rough[entry] = value, np.rint(value / unit)
            total += value
        totals[position] = total
