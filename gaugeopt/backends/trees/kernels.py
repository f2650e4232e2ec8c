"""The compiled step that finds the best factor of an ordered mode."""

import numpy as np

from gaugeopt.arrays import Atoms, Floats
from gaugeopt.runtime.parallel import kernel


@kernel
def best_ordered_factor(sums: Floats, low: float, limit: int, factor: Atoms) -> None:
    """Fill ``factor`` to maximise ``factor @ sums`` with at most ``limit`` changes."""
    runs = np.zeros(2 * limit + 2)  # 2 * changes + (whether it ends low)
    changed = np.zeros((len(sums), len(runs)), np.bool_)
    for column in range(len(sums)):
        for row in range(len(runs) - 1, -1, -1):
            if row >= 2 and runs[(row ^ 1) - 2] > runs[row]:
                runs[row], changed[column, row] = runs[(row ^ 1) - 2], True
            runs[row] += low * sums[column] if row & 1 else sums[column]
    row = 2 * limit + (runs[2 * limit + 1] > runs[2 * limit])
    for column in range(len(sums) - 1, -1, -1):
        factor[column] = low if row & 1 else 1.0
        if changed[column, row]:
            row = (row ^ 1) - 2
