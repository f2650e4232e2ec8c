"""A Markov chain over the factors of a Bayesian CP model. The average draw is the estimate."""

from __future__ import annotations

import copy

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.centers.contract import Structure
from gaugeopt.centers.low_rank.row_kernels import find_residuals
from gaugeopt.centers.low_rank.sweep_kernels import (
    LEAST_NOISE,
    TAIL_FREEDOM,
    Problem,
    Recipe,
    run_sweeps,
)
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.lanes import MEDIUM
from gaugeopt.tensors.observations import Observations

OUTLYING = 0.015
"""The share of the values, at each end, that may be outliers and would drown the signal."""
# Enough for one wrong slice to set a chain apart from an exact one.
_OUTLIER_WEIGHT = 1e-3
# Components start at this share of the size that the prior expects.
_START = 0.5


def problem_of(observations: Observations, structure: Structure) -> Problem:
    cells, visits = observations.cells, []
    for mode, length in enumerate(cells.shape):
        order = np.argsort(cells.indices[:, mode].astype(np.min_scalar_type(length)), kind="stable")
        partners = np.delete(cells.positions, mode, axis=1).take(order, axis=0)
        visits.append(np.column_stack([order.astype(np.uint32), partners]))
    sizes = np.bincount(cells.positions.ravel(), minlength=cells.atom_length)
    return Problem(
        offsets=cells.offsets,
        ordered=np.isin(np.arange(cells.order), structure.ordered),
        positions=cells.positions,
        starts=np.concatenate([[0], np.cumsum(sizes)]),
        visits=np.ascontiguousarray(np.vstack(visits)),
        targets=observations.values.astype(np.float32),
        counts=observations.counts / observations.counts.mean(),
        nonnegative=structure.nonnegative and not structure.dense,
    )


def unstacked(rows: Floats, offsets: Ints) -> CPTensor:
    """The tensor whose factors stand one above the other in ``rows``."""
    return CPTensor(np.ones(rows.shape[1]), tuple(np.split(rows, offsets[1:-1])))


def sweep_work(structure: Structure, rank: int) -> float:
    """The work of drawing every variable once. A unit is about a second on one core."""
    width = MEDIUM * (rank // MEDIUM + 1)
    visits, slices = len(structure.shape) * structure.observed, sum(structure.shape)
    return 2e-5 + 1e-9 * (visits * (6 + 0.01 * width**2) + slices * (300 + width**2))


class Chain:
    """It starts at random, and draws from ``random`` alone, so chains may run side by side."""

    def __init__(
        self, recipe: Recipe, rank: int, problem: Problem, random: np.random.Generator
    ) -> None:
        self.recipe, self._random, self.age = recipe, random, 0
        self._levels = np.ones(problem.offsets[-1])
        targets = problem.targets
        spread = targets.clip(*np.quantile(targets, [OUTLYING, 1 - OUTLYING])).var()
        self._noise = max(recipe.opening_noise * float(spread or targets.var()), LEAST_NOISE)
        self._set(np.empty((len(self._levels), 0)), np.empty(0))
        self.observe(problem)
        self.resize(rank)
        self._rows[:, 0] = 1.0

    @property
    def rank(self) -> int:
        return len(self._rates)

    @property
    def rows(self) -> Floats:
        """The factors of all modes, one above the other. Shape (Σr, rank)."""
        return self._rows[:, : self.rank].astype(np.float64)

    def observe(self, problem: Problem) -> None:
        """Go on with the cells of ``problem``."""
        self.problem, weights = problem, problem.counts / self._noise
        if self.recipe.uneven:
            weights *= self._levels[problem.positions].prod(axis=1)
        if self.recipe.robust:
            weights /= 1 + weights * self._residuals() ** 2 / TAIL_FREEDOM
        self._roots = np.sqrt(weights).astype(np.float32)

    def fork(self) -> Chain:
        """A copy that goes its own way."""
        other = copy.copy(self)
        other._random = self._random.spawn(1)[0]
        other._levels, other._roots = self._levels.copy(), self._roots.copy()
        other._set(self.rows, self._rates.copy())
        return other

    def move_to(self, rows: Floats) -> None:
        """Leave the present state for these factors, which fit better."""
        self._set(rows, np.full(rows.shape[1], self.recipe.size * self._variance(rows.shape[1])))
        self._levels = np.ones(len(rows))
        self._noise = self.misfit() + LEAST_NOISE
        self.observe(self.problem)

    def run(self, sweeps: int) -> None:
        """Draw every variable so many times."""
        ages, self.age = (self.age, self.age + sweeps), self.age + sweeps
        self._noise = run_sweeps(
            self.problem, self.recipe, self._rows, self._rates, self._levels, self._roots,
            self._noise, ages, self._random,
        )  # fmt: skip

    def misfit(self) -> float:
        """The draw's squared error on its cells. Outliers, which no draw fits, count little."""
        squares = self._residuals() ** 2
        capped = np.minimum(squares, np.quantile(squares, 1 - 2 * OUTLYING))
        return float(capped.mean() + _OUTLIER_WEIGHT * squares.mean())

    def draw(self) -> CPTensor:
        return unstacked(self.rows, self.problem.offsets)

    def used(self) -> int:
        """The number of components that stand out from the noise."""
        return max(1, int(np.count_nonzero(self._strengths() > 1)))

    def strongest(self, count: int) -> Ints:
        """The numbers of so many components."""
        return np.sort(np.argsort(-self._strengths())[:count])

    def resize(self, rank: int) -> None:
        """Keep the strongest components, or add random ones, to have ``rank`` of them."""
        kept, more, variance = self.strongest(rank), max(0, rank - self.rank), self._variance(rank)
        if self.age:  # new components start at the size of what is left to explain
            variance *= min(1.0, self._noise) ** (1 / len(self.problem.ordered))
        new = self._random.normal(0, _START * np.sqrt(variance), (len(self._rows), more))
        self._set(
            np.hstack([self.rows[:, kept], np.abs(new) if self.problem.nonnegative else new]),
            np.append(self._rates[kept], np.full(more, self.recipe.size * variance)),
        )

    def _set(self, rows: Floats, rates: Floats) -> None:
        width = MEDIUM * (len(rates) // MEDIUM + 1)
        self._rows, self._rates = np.zeros((len(rows), width), np.float32), rates
        self._rows[:, : len(rates)] = rows

    def _variance(self, rank: int) -> float:
        """That of the entries of ``rank`` components whose sum has a variance of 1."""
        return float(rank ** (-1 / len(self.problem.ordered)))

    def _residuals(self) -> Floats:
        problem, residuals = self.problem, np.empty(len(self.problem.targets))
        flat, width = self._rows.reshape(-1), self._rows.shape[1]
        find_residuals(flat, width, problem.positions, problem.targets, residuals)
        return residuals

    def _strengths(self) -> Floats:
        """The squared error that a component explains, in noise variances for each entry."""
        offsets = self.problem.offsets
        sizes = np.add.reduceat(self.rows**2, offsets[:-1]) / np.diff(offsets)[:, None]
        return np.asarray(sizes.prod(axis=0) * (self._roots @ self._roots) / offsets[-1])
