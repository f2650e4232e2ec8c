"""Fill a field from coarse to fine, tile by tile, so that work and memory follow its size.

Each scale starts from the fill of the field at half its size. So a hole is crossed at the scale
where it is a few cells wide, and a tile needs to see only a little beyond its own edge.
"""

import math
from itertools import pairwise, product

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.centers.contract import SHORTEST_IN_FIELD, Resources
from gaugeopt.centers.field.patches import refined
from gaugeopt.runtime.parallel import parallel_map

# By the number of modes: the width of a tile whose matrix stays in the cache, and its margin.
_TILES = {2: (200, 8), 3: (40, 4)}
# With many channels, a tile is cut down to this many cells.
_TILE_CELLS = 1_000_000


def filled(
    field: Floats, side: int, rounds: int, resources: Resources, start: Floats | None = None
) -> Floats:
    """``field``, of shape (channels, *places), with a value for each NaN. See ``refined``."""
    missing = np.isnan(field)
    if not missing.any():
        return field
    if start is None:
        start = _from_coarser(field, side, rounds, resources)
    start = np.where(missing, start, field)
    result, (width, margin) = start.copy(), _TILES[field.ndim - 1]
    width = min(width, int((_TILE_CELLS / len(field)) ** (1 / (field.ndim - 1))))

    def refine(spans: tuple[tuple[int, int], ...]) -> None:
        own = (slice(None), *(slice(*span) for span in spans))
        wide = (slice(None), *(slice(max(0, low - margin), high + margin) for low, high in spans))
        if missing[own].any() and not resources.budget.exhausted:
            values = refined(start[wide], missing[wide], side, rounds)
            inner = (slice(min(low, margin), min(low, margin) + high - low) for low, high in spans)
            result[own] = values[:, *inner]

    cuts = (np.linspace(0, n, math.ceil(n / width) + 1).astype(int) for n in field.shape[1:])
    parallel_map(refine, product(*map(pairwise, cuts)), resources.threads)
    return result


def _from_coarser(field: Floats, side: int, rounds: int, resources: Resources) -> Floats:
    """A first guess: the fill of the means of pairs of slices, or at last each channel's mean."""
    long = [k for k in range(1, field.ndim) if field.shape[k] >= 2 * SHORTEST_IN_FIELD]
    sums, counts = np.nan_to_num(field), (~np.isnan(field)).astype(np.float32)
    if not long:
        totals, cells = (a.sum(tuple(range(1, a.ndim)), keepdims=True) for a in (sums, counts))
        return np.asarray((totals + sums.sum() / counts.sum()) / (cells + 1))
    for k in long:
        sums, counts = _in_pairs(sums, k), _in_pairs(counts, k)
    coarse = filled(sums / np.where(counts > 0, counts, np.nan), side, rounds, resources)
    for k in reversed(long):
        twice = coarse.repeat(2, k).swapaxes(0, k)
        twice[1:-1] = (twice[:-2] + twice[2:]) / 4 + twice[1:-1] / 2
        coarse = twice[: field.shape[k]].swapaxes(0, k)
    return coarse


def _in_pairs(array: Floats, axis: int) -> Floats:
    slices = array.swapaxes(0, axis)
    sums = slices[::2].copy(order="K")
    sums[: len(slices) // 2] += slices[1::2]
    return sums.swapaxes(0, axis)
