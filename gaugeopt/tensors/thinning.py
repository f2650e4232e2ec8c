"""A weighted sample that stands for all cells, where most of them weigh next to nothing."""

import numpy as np

from gaugeopt.arrays import Floats, Ints

# The threshold is found on about this many of the cells, in this many rounds.
_LOOKED_AT, _ROUNDS = 4096, 6


def thinned(weights: Floats, count: int, random: np.random.Generator) -> tuple[Ints, Floats]:
    """About ``count`` rows, fewer than there are, and new ``weights`` that leave sums unbiased.

    Weights above a threshold in size stay. The others are raised to it or dropped, by chance.
    """
    sizes = np.abs(weights[random.integers(len(weights), size=_LOOKED_AT)])
    share, threshold = count / len(weights), np.inf
    for _ in range(_ROUNDS):
        threshold = np.minimum(sizes, threshold).mean() / share
    rows = np.flatnonzero(np.abs(weights) > threshold * random.random(len(weights), np.float32))
    return rows, np.copysign(np.abs(weights[rows]).clip(threshold), weights[rows])
