"""Cells laid out slice by slice, for fitting CP factors one mode at a time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.centers.low_rank.factor_kernels import evaluate, update_rows
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.cells import Cells
from gaugeopt.tensors.cp import CPTensor

# Cells a kernel call: a few hundredths of a second, after which the budget is polled.
_CELLS_A_CALL = 50_000


@dataclass(frozen=True, eq=False)
class RowPrior:
    """A normal prior on one mode's rows. See ``update_rows`` for the three arrays."""

    mean: Floats
    precision: Floats
    correlation: Floats

    @classmethod
    def ridge(cls, strength: float, rank: int) -> RowPrior:
        return cls(np.zeros(rank), strength * np.eye(rank), np.zeros(rank))


@dataclass(frozen=True, eq=False)
class _Slices:
    order: Ints
    starts: Ints
    partners: Ints
    calls: list[tuple[int, int]]


class SliceIndex:
    """The ``cells`` that a CP model is fitted to. Factors are stacked as ``rows`` (Σr, rank)."""

    def __init__(self, cells: Cells, nonnegative: bool = False) -> None:
        self.cells, self.nonnegative = cells, nonnegative

    def update(
        self,
        rows: Floats,
        mode: int,
        targets: Floats,
        root_weights: Floats,
        prior: RowPrior,
        budget: Budget,
        random: np.random.Generator,
    ) -> None:
        """Redraw one mode's factor in place, from its posterior given the others."""
        slices, size = self._slices[mode], (self.cells.shape[mode], rows.shape[1])
        shocks = random.standard_normal(size)
        data = slices.starts, slices.partners, targets[slices.order], root_weights[slices.order]
        belief = prior.mean, prior.precision, prior.correlation
        first = int(self.cells.offsets[mode])
        for begin, end in slices.calls:
            if not budget.exhausted:
                update_rows(
                    rows, first, begin, end, *data, *belief, shocks, self.nonnegative or None
                )

    def factor(self, rows: Floats, mode: int) -> Floats:
        """A view of one mode's factor, of shape (r, rank)."""
        return rows[self.cells.offsets[mode] : self.cells.offsets[mode + 1]]

    def tensor(self, rows: Floats) -> CPTensor:
        factors = (self.factor(rows, mode).copy() for mode in range(self.cells.order))
        return CPTensor(np.ones(rows.shape[1]), tuple(factors))

    @cached_property
    def _slices(self) -> list[_Slices]:
        return [self._sorted_by(mode) for mode in range(self.cells.order)]

    def _sorted_by(self, mode: int) -> _Slices:
        column, length = self.cells.indices[:, mode], self.cells.shape[mode]
        order = np.argsort(column.astype(np.min_scalar_type(length)), kind="stable")
        starts = np.concatenate([[0], np.cumsum(np.bincount(column, minlength=length))])
        partners = np.delete(self.cells.positions, mode, axis=1).take(order, axis=0)
        inner = np.searchsorted(starts, np.arange(_CELLS_A_CALL, len(order), _CELLS_A_CALL))
        cuts = sorted({0, length, *inner.tolist()})
        return _Slices(order, starts, np.ascontiguousarray(partners), list(pairwise(cuts)))


def values_at(rows: Floats, cells: Cells) -> Floats:
    """The CP tensor with these stacked factors, in each of ``cells``. Shape (m,)."""
    values = np.empty(len(cells))
    evaluate(rows, cells.positions, values)
    return values


def sweep_work(shape: tuple[int, ...], cells: int, rank: int) -> float:
    """The work of updating every mode once. A unit is about a second on one core."""
    visits, slices = len(shape) * cells, sum(shape)
    nanoseconds = visits * (25 + 0.8 * rank + 0.03 * rank**2) + slices * (700 + 6 * rank**2)
    return 1e-9 * nanoseconds + 5e-5 * len(shape)
