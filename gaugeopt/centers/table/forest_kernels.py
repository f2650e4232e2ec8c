"""Extremely randomised regression trees (Geurts, Ernst and Wehenkel 2006).

Node i sends a row to ``links[i, 1]`` if its feature ``links[i, 0]`` is at most ``numbers[i]``, and
to the node after that one if not. A leaf has the feature -1, and its number is its value. The
first nodes are the roots.
"""

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.runtime.parallel import kernel

# Knuth's linear congruential generator. Its high bits are the good ones.
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)
MAX_ROWS = 1 << 16  # a row is drawn with 16 bits
# A cut lies between the values of two rows. Drawing two equal ones is no try, this many times.
_DRAWS_A_TRY = 5


@kernel
def grow(
    features: Floats,
    target: Floats,
    trees: int,
    tries: int,
    leaf: int,
    state: np.uint64,
    links: Ints,
    numbers: Floats,
    rows: Ints,
) -> int:
    """Grow ``trees`` on ``features`` (f, n), and return how many nodes they have.

    A node takes the best of ``tries`` random cuts that leave ``leaf`` rows on each side. ``state``
    seeds the cuts, and ``rows`` is a permutation of range(n), which is shuffled.
    """
    width, n = features.shape
    used = trees
    for root in range(trees):
        # Until a node is cut, its links hold its range in ``rows``.
        links[root, 0], links[root, 1] = 0, n
        node, following = root, used
        while node < used:
            start, stop = links[node, 0], links[node, 1]
            size, total, varies = stop - start, 0.0, False
            for i in range(start, stop):
                total += target[rows[i]]
                varies |= target[rows[i]] != target[rows[start]]
            best, chosen, number = -1.0, -1, total / size
            left = tries if varies and size >= 2 * leaf else 0
            for _ in range(_DRAWS_A_TRY * left):
                state = state * _MULTIPLIER + _INCREMENT
                bits = np.int64(state)
                feature = (((bits >> 48) & 0xFFFF) * width) >> 16
                one = features[feature, rows[start + ((((bits >> 32) & 0xFFFF) * size) >> 16)]]
                two = features[feature, rows[start + ((((bits >> 16) & 0xFFFF) * size) >> 16)]]
                if one == two:
                    continue
                cut = one + (two - one) * (((bits >> 8) & 0xFF) + 0.5) / 256
                count, below = 0, 0.0
                for i in range(start, stop):
                    row = rows[np.uint64(i)]
                    goes = features[feature, row] <= cut
                    count += goes
                    below += goes * target[row]
                if count >= leaf and size - count >= leaf:
                    gain = (below * size - total * count) ** 2 / (count * (size - count))
                    if gain > best * (1 + 1e-9):  # rounding must not pick among equal cuts
                        best, chosen, number = gain, feature, cut
                left -= 1
                if left == 0:
                    break
            links[node, 0], links[node, 1], numbers[node] = chosen, used, number
            if chosen >= 0:
                middle = start
                for i in range(start, stop):
                    row = rows[i]
                    rows[i], rows[middle] = rows[middle], row
                    middle += features[chosen, row] <= number
                links[used, 0], links[used, 1] = start, middle
                links[used + 1, 0], links[used + 1, 1] = middle, stop
                used += 2
            node, following = following, following + 1
    return used


@kernel
def descend(rows: Floats, trees: int, links: Ints, numbers: Floats, totals: Floats) -> None:
    """Add the leaf that each of ``rows`` (n, f) reaches in each tree to ``totals`` (n,)."""
    for root in range(trees):
        for row in range(rows.shape[0]):
            node = root
            while links[node, 0] >= 0:
                node = links[node, 1] + (rows[row, links[node, 0]] > numbers[node])
            totals[row] += numbers[node]
