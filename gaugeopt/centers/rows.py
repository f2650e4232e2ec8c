"""Filling the rows of a long table."""

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.centers.contract import RowModel
from gaugeopt.runtime.parallel import parallel_map

# Rows are filled in blocks, which bounds the memory and gives threads their shares.
_BLOCK_ROWS = 8192


def fill_rows(model: RowModel, table: Floats, threads: int = 1) -> Floats:
    """``model.fill(table)`` for a table of any length."""
    blocks = [table[start : start + _BLOCK_ROWS] for start in range(0, len(table), _BLOCK_ROWS)]
    return np.concatenate(parallel_map(model.fill, blocks, threads))
