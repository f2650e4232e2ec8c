"""Single passes over cells, for work on all observations that NumPy would do in many.

``indices`` has shape (m, p). Tables have one entry a slice, mode ``k``'s from ``offsets[k]`` on.
"""

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.runtime.parallel import kernel


@kernel
def tally(indices: Ints, offsets: Ints, values: Floats, unit: float, totals: Ints) -> None:
    """Add to ``totals`` (Σr, 2) each slice's number of cells, and its values in whole ``unit``s."""
    per_unit = 1 / unit
    for cell in range(indices.shape[0]):
        rounded = np.int64(np.rint(values[cell] * per_unit))
        for mode in range(indices.shape[1]):
            position = np.uint64(offsets[mode] + indices[cell, mode])
            totals[position, 0] += 1
            totals[position, 1] += rounded


@kernel
def look_up(indices: Ints, mode: int, lookup: Ints, located: Ints) -> None:
    """Fill one column of ``located`` with the ``lookup`` of that of ``indices``."""
    for cell in range(indices.shape[0]):
        located[cell, mode] = lookup[indices[cell, mode]]
