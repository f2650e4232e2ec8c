"""What the rows of a table say beside the values that make its tensor."""

from __future__ import annotations

from dataclasses import dataclass, replace

from gaugeopt.arrays import Bools, Floats, Ints
from gaugeopt.tensors.slices import SliceMap


@dataclass(frozen=True, eq=False)
class Covariates:
    """The n ``rows`` of a table, of shape (n, q), are its cells in the first q modes.

    ``numbers`` (n, f) has NaN in a gap, and ``labels`` (n, g) has codes from 0, and -1 in a gap.
    A row is ``informed`` if they say more of it than where it lies. ``gappy`` marks the columns of
    values that are to be filled, which in a wide table are the slices of the last mode. With
    ``listed_only``, no cell outside these rows will be asked for.
    """

    rows: Ints
    numbers: Floats
    labels: Ints
    informed: Bools
    gappy: Bools
    listed_only: bool = False

    def compact(self, slices: SliceMap) -> Covariates:
        """Those of the rows that lie in the kept ``slices``, placed among those."""
        order = self.rows.shape[1]
        leading = SliceMap(slices.shape[:order], slices.kept[:order])
        located = leading.locate(self.rows)
        kept = (located < leading.compact_shape).all(axis=1)
        return replace(
            self,
            rows=located[kept],
            numbers=self.numbers[kept],
            labels=self.labels[kept],
            informed=self.informed[kept],
            gappy=self.gappy[slices.kept[-1]] if order < len(slices.shape) else self.gappy,
        )
