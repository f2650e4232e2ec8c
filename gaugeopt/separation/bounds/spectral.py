"""The spectral bound: the largest singular value of an unfolding with scaled rows and columns."""

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.bounds import certificate
from gaugeopt.separation.bounds.unfolding import Matrix, Unfolding, bound_seconds, row_modes
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells

# Unfoldings after the first seldom gain much, so they are tried only while this cheap.
_SPARE_SECONDS = 0.3


def seconds(cells: Cells, family: AtomFamily) -> float:
    return bound_seconds(cells, row_modes(cells)[0], certificate.seconds)


def prove(cells: Cells, family: AtomFamily, objective: Floats, budget: Budget) -> float:
    first, *others = row_modes(cells)
    bound = _of_unfolding(Unfolding.of(cells, first), family, objective, budget)
    for modes in others:
        if bound_seconds(cells, modes, certificate.seconds) <= min(
            _SPARE_SECONDS, budget.remaining
        ):
            bound = min(bound, _of_unfolding(Unfolding.of(cells, modes), family, objective, budget))
    return bound


def of_matrix(matrix: Matrix) -> float:
    """A limit on sᵀ ``matrix`` t for signs s and t, with each column weighted by its length."""
    return certificate.certified_bound(matrix, np.sqrt((matrix * matrix).sum(axis=0)))


def _of_unfolding(
    unfolding: Unfolding, family: AtomFamily, objective: Floats, budget: Budget
) -> float:
    bound = unfolding.bound(objective, budget, lambda band, _: of_matrix(band))
    if family.nonnegative:  # x = (1 + s) / 2 and y = (1 + t) / 2, for signs s and t
        margins = (np.bincount(side, objective) for side in (unfolding.rows, unfolding.columns))
        bound = min(bound, (objective.sum() + sum(np.abs(m).sum() for m in margins) + bound) / 4)
    return float(bound + len(objective) * certificate.EPSILON * np.abs(objective).sum())
