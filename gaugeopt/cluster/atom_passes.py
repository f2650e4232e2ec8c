"""What conditional gradients ask of the observations, as passes over shards.

Values are in multiples of a unit that makes them of order 1. Each row weighs 1 / their number.
"""

from dataclasses import dataclass

import numpy as np

from gaugeopt.arrays import Atoms, Floats, Words
from gaugeopt.bcg.certificate import box_bound
from gaugeopt.bcg.problem import LeastSquares
from gaugeopt.cluster.atom_kernels import add_fields
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells
from gaugeopt.tensors.lanes import LANES
from gaugeopt.tensors.passes.rows import Rows
from gaugeopt.tensors.sorting import chunks


@dataclass(frozen=True, eq=False)
class Point:
    """A shard's part of a model: its atoms' ``columns``, and the rest as in ``Standing``."""

    problem: LeastSquares
    columns: Words
    objective: Floats
    loss: float
    worth: float


def problem_of(
    rows: Rows, _threads: int, family: AtomFamily, unit: float, count: int
) -> LeastSquares:
    weights = np.full(len(rows.values), 1 / count)
    return LeastSquares(Cells(rows.indices, rows.shape), family, rows.values / unit, weights)


def bound_of(problem: LeastSquares, _threads: int, radius: float) -> float:
    return box_bound(problem, radius)


def point_of(problem: LeastSquares, _threads: int, atoms: Atoms, weights: Floats) -> Point:
    columns = problem.packing.pack(atoms)
    standing = problem.standing(problem.packing.combine(columns, weights))
    objective = standing.objective.astype(np.float32)
    return Point(problem, columns, objective, standing.loss, standing.worth)


def loss_and_worth(point: Point, _threads: int) -> tuple[float, float]:
    return point.loss, point.worth


def products(point: Point, _threads: int, atoms: Atoms) -> Floats:
    """A row for each of ``atoms``: its products with the point's, with them, and with the data."""
    problem, packing = point.problem, point.problem.packing
    columns = packing.pack(atoms)
    linear = packing.correlate(columns, problem.weighted_targets)
    return np.column_stack(
        [packing.gram(columns, point.columns), packing.gram(columns, columns), linear]
    )


def fields(point: Point, threads: int, mode: int, bits: Words) -> Floats:
    """What an entry of 1 is worth in each slice of ``mode``, to each atom. Shape (r, 64)."""
    cells, nonnegative = point.problem.cells, point.problem.family.nonnegative

    def add(part: slice) -> Floats:
        sums = np.zeros(cells.shape[mode] * LANES, np.float32)
        add_fields(
            cells.indices[part], cells.offsets, mode, bits, nonnegative, point.objective[part], sums
        )
        return sums.reshape(-1, LANES)

    first, *others = parallel_map(add, chunks(len(cells), -(-len(cells) // threads)), threads)
    return sum(others, first)


def best_entries(
    total: Floats, _threads: int, _mode: int, _bits: Words, *, nonnegative: bool
) -> tuple[Words, Floats]:
    """A word for each slice, given the ``total`` of ``fields``, and the atoms' values with them."""
    marked = total > 0 if nonnegative else total < 0
    gains = total.clip(min=0) if nonnegative else np.abs(total)
    words = np.packbits(marked, bitorder="little").view(np.uint64)
    return words, gains.sum(axis=0, dtype=np.float64)
