"""How much sampling a low-rank centre gets, from the sizes of the problem alone."""

import math
from dataclasses import dataclass

import numpy as np

from gaugeopt.centers.contract import Structure
from gaugeopt.centers.low_rank.chain import Recipe
from gaugeopt.centers.low_rank.slice_index import sweep_work

# The work of one fit is _WORK at _CELLS observed cells, and grows more slowly than they do.
_WORK, _CELLS, _GROWTH, _MOST_WORK = 2.6, 20_000, 0.75, 6.0
# With fewer cells than this for each slice there is little to learn, and the work shrinks.
_CELLS_A_SLICE = 3
_RANKS = (64, 56, 48, 40, 32, 24, 20, 16, 12, 8, 6, 4)
# Sweeps of one chain. Rank gives way before they fall below the first figure. With many cells for
# each entry of the factors, draws vary little and fewer serve.
_WANTED_SWEEPS, _FEWEST_SWEEPS, _MOST_SWEEPS = 80, 40, 200
# On fewer cells than this a sweep is cheap at any rank, and three chains take little work.
_FEW_CELLS, _MOST_WORK_ON_FEW = 8000, 0.5
# The centres for tables do most of what a small matrix allows, so it gets one short chain.
_SMALL_MATRIX, _SMALL_MATRIX_RANK = 10_000, 16
# A first look: enough to tell whether a few components explain the data.
_QUICK_RANK, _QUICK_SWEEPS = 8, 30

_ROBUST = Recipe(robust=True, opening_noise=0.7)
_RECIPES = (Recipe(correlated=True, opening_noise=0.45), Recipe(opening_noise=0.3))
# Where cells are few, one noisy slice or one outlier can bend a whole component.
_RECIPES_FOR_FEW = (
    Recipe(correlated=True, uneven=True, opening_noise=0.15),
    Recipe(opening_noise=0.4),
    _ROBUST,
)


@dataclass(frozen=True)
class ChainPlan:
    """A chain of each of the ``recipes`` takes ``sweeps`` at ``rank``, or more while it is lost."""

    recipes: tuple[Recipe, ...]
    rank: int
    sweeps: int
    extra_work: float = 0.0

    def work(self, structure: Structure) -> float:
        each = sweep_work(structure.shape, structure.observed, self.rank)
        return len(self.recipes) * self.sweeps * each


def quick_workload(structure: Structure, allowed: float = math.inf) -> ChainPlan:
    rank = min(_QUICK_RANK, _useful_rank(structure))
    affordable = allowed / sweep_work(structure.shape, structure.observed, rank)
    sweeps = int(np.clip(affordable, _QUICK_SWEEPS // 2, _QUICK_SWEEPS))
    return ChainPlan((Recipe(opening_noise=0.3),), rank, sweeps)


def full_workload(structure: Structure, allowed: float = math.inf) -> ChainPlan:
    count, useful = structure.observed, _useful_rank(structure)
    if count < _SMALL_MATRIX and sum(length > 1 for length in structure.shape) == 2:
        return ChainPlan((_ROBUST,), min(useful, _SMALL_MATRIX_RANK), _FEWEST_SWEEPS)
    work = min(_WORK * (count / _CELLS) ** _GROWTH, _MOST_WORK, allowed)
    work = min(work, _MOST_WORK_ON_FEW) if count < _FEW_CELLS else work
    work *= min(1.0, count / (_CELLS_A_SLICE * sum(structure.shape)))
    wanted = np.clip(_WANTED_SWEEPS * math.sqrt(_CELLS / count), _FEWEST_SWEEPS, _WANTED_SWEEPS)

    recipes = _RECIPES_FOR_FEW if count < _FEW_CELLS else _RECIPES

    def sweeps(rank: int) -> float:
        return work / (len(recipes) * sweep_work(structure.shape, count, rank))

    least = min(useful, _SMALL_MATRIX_RANK) if count < _FEW_CELLS else _RANKS[-1]
    rank = next(r for r in _RANKS if r <= least or (r <= useful and sweeps(r) >= wanted))
    return ChainPlan(
        recipes, rank, int(np.clip(sweeps(rank), wanted, _MOST_SWEEPS)), min(1.0, allowed)
    )


def _useful_rank(structure: Structure) -> int:
    """No tensor needs more components than it has fibres, and few cells cannot pin many down."""
    shape = structure.shape
    most = min(3 * structure.observed // sum(shape), 2 * math.prod(shape) // max(shape))
    return max(_RANKS[-3], most)
