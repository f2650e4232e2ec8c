"""For each column, a forest that predicts it from the others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.centers.contract import Resources
from gaugeopt.centers.table.clusters import Average
from gaugeopt.centers.table.forest_kernels import descend, grow
from gaugeopt.runtime.parallel import parallel_map

_LEAF_ROWS = 2
# The share of the columns that a node tries to cut, and the most. Trying more makes trees alike.
_TRIED_SHARE, _MOST_TRIES = 0.4, 24


def tries(columns: int) -> int:
    return min(max(2, int(_TRIED_SHARE * columns) + 1), _MOST_TRIES)


@dataclass(frozen=True, eq=False)
class Forest:
    """Trees in the form that ``forest_kernels`` describes."""

    trees: int
    links: Ints
    numbers: Floats

    def predict(self, rows: Floats) -> Floats:
        totals = np.zeros(len(rows))
        descend(np.ascontiguousarray(rows), self.trees, self.links, self.numbers, totals)
        return totals / self.trees


def grow_forest(rows: Floats, target: Floats, trees: int, seed: np.uint64) -> Forest:
    most_nodes = 2 * trees * max(1, len(rows) // _LEAF_ROWS)
    links, numbers = np.empty((most_nodes, 2), np.int32), np.empty(most_nodes)
    features, order = np.ascontiguousarray(rows.T), np.arange(len(rows), dtype=np.uint32)
    used = grow(
        features, target, trees, tries(len(features) + 1), _LEAF_ROWS, seed, links, numbers, order
    )
    return Forest(trees, links[:used].copy(), numbers[:used].copy())


def predict_several(
    rows: Floats, targets: Floats, asked: Floats, trees: int, random: np.random.Generator
) -> Floats:
    """The means of ``targets`` (n, k) in the leaves that the ``asked`` rows reach. Shape (m, k).

    Each tree splits on a random mix of the targets (Joly, Geurts and Wehenkel 2014).
    """
    totals, by_column = np.zeros((len(asked), targets.shape[1])), np.asfortranarray(rows)
    for _ in range(trees):
        mix = targets @ random.standard_normal(targets.shape[1])
        tree = grow_forest(by_column, mix, 1, np.uint64(random.integers(1 << 62)))
        count, is_leaf = len(tree.numbers), tree.links[:, 0] < 0
        numbered = replace(tree, numbers=np.where(is_leaf, np.arange(count), tree.numbers))
        own, reached = (numbered.predict(each).astype(np.int64) for each in (rows, asked))
        sums = np.column_stack([np.bincount(own, column, count) for column in targets.T])
        totals += sums[reached] / np.bincount(own, None, count)[reached, None]
    return totals / trees


@dataclass(frozen=True, eq=False)
class ColumnForests:
    """Trees need whole rows, so ``first`` fills the gaps, and the forests then fill them again.

    A column with no forest keeps its first values.
    """

    first: Average
    forests: Sequence[Forest | None]

    def fill(self, table: Floats) -> Floats:
        filled = self.first.fill(table)
        for column, forest in enumerate(self.forests):
            gaps = np.isnan(table[:, column])
            if forest is not None and gaps.any():
                filled[gaps, column] = forest.predict(np.delete(filled[gaps], column, axis=1))
        return filled


def grow_forests(first: Average, table: Floats, trees: int, resources: Resources) -> ColumnForests:
    filled = first.fill(table)
    seeds = [np.uint64(resources.random.integers(1 << 62)) for _ in range(table.shape[1])]

    def forest(column: int) -> Forest | None:
        known = ~np.isnan(table[:, column])
        if not known.any() or resources.budget.exhausted:
            return None
        rows = np.delete(filled[known], column, axis=1)
        return grow_forest(rows, table[known, column], trees, seeds[column])

    return ColumnForests(first, parallel_map(forest, range(table.shape[1]), resources.threads))
