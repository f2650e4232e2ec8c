"""One covariance of all columns, shrunk towards a simpler one as far as the data asks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.centers.table.mixture import Mixture, independent
from gaugeopt.runtime.budget import Budget

# The pull of the diagonal is eased level by level, each starting from the last. That also takes
# EM through its slow stretch on collinear columns. The last level keeps the covariance invertible.
_STRONGEST, _EASING, LEVELS = 0.75, 3.0, 13
_STEPS, _SEPARABLE_STEPS = 3, 12
# This share of the cells is hidden meanwhile. A change must lower their error by the least gain.
_PROBED, _LEAST_GAIN = 0.1, 1e-3
# A separable covariance counts as this many rows for each column. From 1 to 4 did equally well.
_SEPARABLE_ROWS = 2
_FLIP_FLOPS = 3


@dataclass(frozen=True)
class Shrinkage:
    """Towards the diagonal, less at a higher ``level``.

    With more than one of ``groups``, the columns are that many runs of equal length, such as the
    same indicators year after year. The covariance is then also drawn to the Kronecker product of
    one between the groups and one within them.
    """

    level: float
    groups: int = 1

    @classmethod
    def usual(cls, choices: Sequence[Shrinkage]) -> Shrinkage:
        groups = sorted(choice.groups for choice in choices)[len(choices) // 2]
        return cls(float(np.mean([choice.level for choice in choices])), groups)


def steps(levels: int, groups: int) -> int:
    """The steps of EM to plan for. Few tables need the last third of all levels."""
    return (min(levels, LEVELS * 2 // 3) + 1) * _STEPS + (2 * _SEPARABLE_STEPS if groups > 1 else 0)


def choose_covariance(
    table: Floats, levels: int, groups: int, random: np.random.Generator, budget: Budget
) -> tuple[Mixture, Shrinkage]:
    """A single t for the rows of ``table``, and its shrinkage, within ``levels`` and ``groups``."""
    probed = ~np.isnan(table)
    probed[probed] = random.permutation(probed.sum()) < _PROBED * probed.sum()
    rest, truth = np.where(probed, np.nan, table), table[probed]
    best = start = independent(table)
    least, chosen = math.inf, Shrinkage(0)

    def gains(shrinkage: Shrinkage) -> bool:
        nonlocal best, least, chosen
        model, filled = _settle(best, rest, start, shrinkage, budget)
        error = float(np.abs(filled[probed] - truth).sum())
        if gained := error < least * (1 - _LEAST_GAIN):
            best, least, chosen = model, error, shrinkage
        return gained

    for level in range(levels):
        if not gains(Shrinkage(level)):
            break
    if groups > 1:
        gains(Shrinkage(chosen.level, groups))
    return _settle(best, table, start, chosen, budget)[0], chosen


def fit_covariance(table: Floats, shrinkage: Shrinkage, budget: Budget) -> Mixture:
    """The same for a known ``shrinkage``."""
    model = start = independent(table)
    for step in [*map(Shrinkage, range(math.ceil(shrinkage.level))), shrinkage, shrinkage]:
        model = _settle(model, table, start, step, budget)[0]
    return model


def _settle(
    model: Mixture, table: Floats, start: Mixture, shrinkage: Shrinkage, budget: Budget
) -> tuple[Mixture, Floats]:
    """Some steps of EM, and the table as the last of them found it."""
    filled, (rows, columns) = table, table.shape
    for _ in range(_STEPS if shrinkage.groups == 1 else _SEPARABLE_STEPS):
        if budget.exhausted:
            break
        moments = model.moments(table)
        prior, weight = start.covariances, rows * _STRONGEST / _EASING**shrinkage.level
        if shrinkage.groups > 1:
            plain = model.updated(moments, prior, weight).covariances[0]
            extra = _SEPARABLE_ROWS * columns
            prior = (weight * prior + extra * separable(plain, shrinkage.groups)) / (weight + extra)
            weight += extra
        model, filled = model.updated(moments, prior, weight), moments.filled
    return model, filled


def separable(covariance: Floats, groups: int) -> Floats:
    """The likeliest Kronecker product for data of this ``covariance`` (Dutilleul's flip-flop)."""
    length = len(covariance) // groups
    blocks, within = covariance.reshape(groups, length, groups, length), np.eye(length)
    for _ in range(_FLIP_FLOPS):
        between = np.einsum("aibj,ij->ab", blocks, np.linalg.inv(within)) / length
        within = np.einsum("aibj,ab->ij", blocks, np.linalg.inv(between)) / groups
    return np.kron(between, within)
