"""A tensor as a table."""

import math
from dataclasses import dataclass

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.centers.contract import Structure
from gaugeopt.tensors.dense import DenseTensor, with_gaps
from gaugeopt.tensors.observations import Observations


@dataclass(frozen=True)
class Flattening:
    """The modes ``across`` are flattened into columns, and all others into rows."""

    shape: tuple[int, ...]
    across: tuple[int, ...]

    @property
    def columns(self) -> int:
        return math.prod(self.shape[mode] for mode in self.across)

    @property
    def rows(self) -> int:
        return math.prod(self.shape) // self.columns

    @property
    def groups(self) -> int:
        """The columns come in this many runs, one for each slice of the first of several modes."""
        lengths = [self.shape[mode] for mode in self.across if self.shape[mode] > 1]
        return lengths[0] if len(lengths) > 1 else 1

    @property
    def _order(self) -> list[int]:
        return [mode for mode in range(len(self.shape)) if mode not in self.across] + [*self.across]

    def table(self, cells: Observations) -> Floats:
        """Shape (rows, columns), with NaN in the gaps."""
        return np.ascontiguousarray(with_gaps(cells).transpose(self._order).reshape(self.rows, -1))

    def tensor(self, table: Floats) -> DenseTensor:
        array = table.reshape([self.shape[mode] for mode in self._order])
        return DenseTensor(np.ascontiguousarray(array.transpose(np.argsort(self._order))))


def layout_of(structure: Structure, by_slice: bool) -> Flattening | None:
    """The table that a centre works on, or None if there is none.

    The usual table has a column for each variable, or for each slice of the shortest mode. The
    table ``by_slice`` has a row for each slice of the longest mode, unless that is the same table,
    or has more columns than rows: a low rank then does far better for its cost.
    """
    shape = structure.shape
    modes = sorted(range(len(shape)), key=lambda mode: (shape[mode] == 1, shape[mode], -mode))
    usual = Flattening(shape, (modes[0] if structure.variables is None else structure.variables,))
    slices = Flattening(
        shape, tuple(mode for mode in range(len(shape)) if mode != np.argmax(shape))
    )
    layout = slices if by_slice else usual
    if not structure.dense or (
        by_slice and (slices.columns == usual.columns or slices.columns > slices.rows)
    ):
        return None
    return layout if min(layout.rows, layout.columns) >= 2 else None
