"""Re-deciding, slice by slice, the entries of up to 64 weighted atoms at once."""

import numpy as np

from gaugeopt.arrays import Floats, Ints, Words
from gaugeopt.runtime.parallel import kernel

JOINT = 11
"""The most atoms whose flips are tried in every combination."""

# With more cells than this for each atom, a slice is so well determined that single flips do.
_THIN = 5


@kernel
def best_flips(costs: Floats, pairs: Floats, count: int, table: Floats) -> int:
    """The subset f of ``count`` flips with the least Σ costs[i] + Σ_{i>j} pairs[i, j], as bits.

    ``table`` is scratch space of length 2^(count + 1).
    """
    table[0], joint = 0.0, table[1 << count :]
    for i in range(count):
        joint[0] = costs[i]
        for j in range(i):
            half, pair = np.uint64(1 << j), pairs[i, j]
            for subset in range(half):
                joint[half + subset] = joint[subset] + pair
        half = np.uint64(1 << i)
        for subset in range(half):
            table[half + subset] = table[subset] + joint[subset]
    best = 0
    for subset in range(1 << count):
        if table[subset] < table[best]:
            best = subset
    return best


@kernel
def refine(
    free: Ints,
    starts: Ints,
    entries: Ints,
    others: Ints,
    cell_weights: Floats,
    atom_weights: Floats,
    nonnegative: bool,
    least_gain: float,
    bits: Words,
    residual: Floats,
) -> int:
    """Lower the weighted squared ``residual`` by flipping ``bits`` at the positions ``free``.

    The layout is that of ``separation.search_kernels``. Returns the number of changes.
    """
    count, longest, one = len(atom_weights), 0, np.uint64(1)
    for position in free:
        longest = max(longest, starts[position + 1] - starts[position])
    words, effect = np.empty(longest, np.uint64), np.empty(longest)
    pull, mass = np.empty(longest), np.empty(longest)
    costs, effects = np.empty(count), np.empty((JOINT, _THIN * count))
    chosen, chosen_costs = np.empty(JOINT, np.int64), np.empty(JOINT)
    pairs, table = np.empty((JOINT, JOINT)), np.empty(2 << JOINT)
    changes = 0
    for position in free:
        first, size = starts[position], starts[position + 1] - starts[position]
        misfit = 0.0
        for row in range(size):
            word = bits[others[first + row, 0]]
            for other in range(1, others.shape[1]):
                factor = bits[others[first + row, other]]
                word = word & factor if nonnegative else word ^ factor
            words[row], mass[row] = word, cell_weights[entries[first + row]]
            pull[row] = residual[entries[first + row]]
            misfit += mass[row] * pull[row] * pull[row]
        if misfit <= least_gain:
            continue
        for atom in range(count):
            _effect(words, size, atom, atom_weights[atom], bits[position], nonnegative, effect)
            cost = 0.0
            for row in range(size):
                cost += mass[row] * effect[row] * (effect[row] - 2 * pull[row])
            costs[atom] = abs(cost)
            if cost < -least_gain:
                bits[position] ^= one << np.uint64(atom)
                changes += 1
                for row in range(size):
                    pull[row] -= effect[row]
        if count > 1 and size <= _THIN * count:
            joint = min(JOINT, count)
            for i in range(joint):  # the least certain atoms
                atom = 0
                for other in range(count):
                    if costs[other] < costs[atom]:
                        atom = other
                chosen[i], costs[atom] = atom, np.inf
                _effect(words, size, atom, atom_weights[atom], bits[position], nonnegative, effect)
                chosen_costs[i] = 0.0
                for row in range(size):
                    effects[i, row] = effect[row]
                    chosen_costs[i] += mass[row] * effect[row] * (effect[row] - 2 * pull[row])
                for j in range(i):
                    total = 0.0
                    for row in range(size):
                        total += mass[row] * effect[row] * effects[j, row]
                    pairs[i, j] = 2 * total
            flips = best_flips(chosen_costs, pairs, joint, table)
            if table[flips] < -least_gain:
                changes += 1
                for i in range(joint):
                    if flips >> i & 1:
                        bits[position] ^= one << np.uint64(chosen[i])
                        for row in range(size):
                            pull[row] -= effects[i, row]
        for row in range(size):
            residual[entries[first + row]] = pull[row]
    return changes


@kernel
def _effect(
    words: Words,
    size: int,
    atom: int,
    weight: float,
    own: np.uint64,
    nonnegative: bool,
    out: Floats,
) -> None:
    """How the model changes in each cell of a slice if the atom's entry there is flipped."""
    mask = np.uint64(1) << np.uint64(atom)
    signed = -weight if own & mask else weight
    if_set, if_clear = (signed, 0.0) if nonnegative else (2 * signed, -2 * signed)
    for row in range(size):
        out[row] = if_set if words[row] & mask else if_clear
