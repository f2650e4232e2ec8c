"""The ridge fit on cells that stay in their shards, here or on a cluster.

Where one mode is far the longest, a pilot on evenly spaced slices of it gives a head start. Those
keep all their cells, and the shorter modes have cells to spare. So the part shows the strong
components as the whole would, and the many sweeps that find them cost a fraction.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.centers.contract import EXACT, PassEstimate, ShardedCells
from gaugeopt.centers.ridge.factors import Factors, empty_table
from gaugeopt.centers.ridge.search import Search, refitted
from gaugeopt.centers.ridge.sweep import Training
from gaugeopt.centers.simple import SliceMeans
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.observations import rebuilt
from gaugeopt.tensors.passes.by_slice import CellsBySlice, sorted_by_slice
from gaugeopt.tensors.passes.rows import Draw, Rows
from gaugeopt.tensors.passes.summaries import Extent
from gaugeopt.tensors.sorting import chunks

# A pilot has at least this many cells. It is worth a search of its own if it is this much smaller.
_FEWEST_CELLS, _LEAST_STRIDE = 1_000_000, 8
# It keeps a hundredth of the cells that tune the whole fit, at least.
_MOST_STRIDE = 100
_PILOT_SHARE = 0.45


class RidgeInPasses(PassEstimate):
    def __init__(self, name: str, cells: ShardedCells) -> None:
        self._name, self._cells, self._whole = name, cells, _training(cells)
        self._factors = self._slice_means = Factors.zero(cells.tuning.shape)

    @property
    def name(self) -> str:
        return self._name if self._factors.rank else SliceMeans.name

    @property
    def tensor(self) -> CPTensor:  # type: ignore[override]
        return self._factors.tensor()

    def predict(self, indices: Ints) -> Floats:
        return self._factors.predict(indices)

    def yardsticks(self) -> dict[str, CPTensor]:
        return {SliceMeans.name: self._slice_means.tensor()}

    def search(self, seed: int, budget: Budget, watch: Callable[[float, str], None]) -> bool:
        def take(search: Search) -> None:
            self._factors, self._slice_means = search.best, search.slice_means
            watch(search.error, f"pass {search.passes}, rank {search.best.rank}")

        cells = self._cells
        training = self._whole.without(cells.held)
        search = Search(training, cells.tuning, np.random.default_rng(seed), budget, take)
        self._factors = search.run(lambda: _pilot(cells, seed, budget.part(_PILOT_SHARE)))
        self._slice_means = search.slice_means
        return search.cut_short

    def finish(self, budget: Budget) -> None:
        self._factors = refitted(self._factors, self._whole, budget)
        self.exact = self._factors.noise < EXACT
        self._whole.shards.release()


def _training(cells: ShardedCells) -> Training:
    """All cells, standardised and sorted, with those held out as the second group."""
    scatter = 0.0
    if cells.extent.scatter:
        scatter = sum(cells.shards.map(_scatter, cells.mode, cells.scales))
    shards = cells.shards.derive(_sorted, cells.draw, cells.mode, cells.offsets, cells.scales)
    return Training(shards, cells.extent.count, scatter, 2, cells.nonnegative)


def _pilot(cells: ShardedCells, seed: int, budget: Budget) -> Factors | None:
    """Factors for the whole tensor, with those of the longest mode still to be solved."""
    shape, tuning = cells.tuning.shape, cells.tuning
    mode, (second, longest) = int(np.argmax(shape)), sorted(shape)[-2:]
    stride = min(round(longest / second), round(cells.extent.rows / _FEWEST_CELLS), _MOST_STRIDE)
    if stride < _LEAST_STRIDE or mode == cells.mode or budget.exhausted:
        return None
    chosen = np.flatnonzero(tuning.indices[:, mode] % stride == 0)
    if len(chosen) < len(tuning.values) / stride / 4:  # these slices are not like the rest
        return None
    divisors = np.where(np.arange(len(shape)) == mode, stride, 1)
    smaller = tuple((-(-np.array(shape) // divisors)).tolist())
    tuning = rebuilt(tuning, chosen, tuning.indices[chosen] // divisors, smaller)
    shards = cells.shards.derive(_part, cells.draw, mode, stride, smaller)
    training = _training(replace(cells, shards=shards, extent=Extent.of(shards), draw=Draw(0, ())))
    shards.release()

    factors = Search(training.without(), tuning, np.random.default_rng(seed), budget).run()
    tables = list(factors.tables)
    tables[mode] = empty_table(longest, len(factors.weights))
    return replace(factors, tables=tuple(tables), on_trial=0, caution=1.0)


def _part(
    rows: Rows, threads: int, draw: Draw, mode: int, stride: int, shape: tuple[int, ...]
) -> Rows:
    part = rows.take(np.flatnonzero(rows.indices[:, mode] % stride == 0))
    part = part.take(np.flatnonzero(draw.lots(part, threads) == 0))
    part.indices[:, mode] //= stride
    return replace(part, shape=shape)


def _scatter(rows: Rows, _threads: int, mode: int | None, scales: Floats) -> float:
    repeated = np.flatnonzero(rows.scatter > 0)
    own = scales[0 if mode is None else rows.indices[repeated, mode]]
    return float(np.sum((np.sqrt(rows.scatter[repeated]) / own) ** 2))


def _sorted(
    rows: Rows, threads: int, draw: Draw, mode: int | None, offsets: Floats, scales: Floats
) -> tuple[CellsBySlice, ...]:
    targets = np.empty(len(rows.values), np.float32)
    for part in chunks(len(targets)):
        at = 0 if mode is None else rows.indices[part, mode]
        targets[part] = (rows.values[part] - offsets[at]) / scales[at]
    return sorted_by_slice(rows, threads, targets, draw.lots(rows, threads).clip(max=1))
