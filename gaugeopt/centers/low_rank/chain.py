"""Bayesian CP by Gibbs sampling. The average of the draws is the estimate.

Each component has its own size, shared by the modes, so those that the data do not need shrink
away. Each mode learns the mean and spread of its rows. Along an ordered mode each component also
learns how alike neighbouring slices are, which may be not at all.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from gaugeopt.arrays import Floats, Ints
from gaugeopt.centers.low_rank.factor_kernels import MEAN_PRIOR_SLICES, draw_prior
from gaugeopt.centers.low_rank.gauss_newton import towards_exact_fit
from gaugeopt.centers.low_rank.slice_index import RowPrior, SliceIndex, values_at
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.cells import Cells
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.observations import Observations

# The lag-one correlations that a component may have along an ordered mode.
_CORRELATIONS = np.array([0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.87, 0.92, 0.95, 0.97, 0.985, 0.993])
# Gamma priors of this shape are exponential: weak, yet proper.
_WEAK = 1.0
# A component's expected variance, as a share of what would let all components explain the data.
_COMPONENT_SIZE = 0.3
# A slice's noise level is shrunk to the common one as if by twice this many typical cells.
_SLICE_NOISE_SHAPE = 4.0
# Student's t with these degrees of freedom discounts outliers and costs normal noise little.
_TAIL_FREEDOM = 4.0
# For this many sweeps the noise is held at ``Recipe.opening_noise``.
_OPENING_SWEEPS = 10
# The variance for that leaves out this share at each end, or outliers would drown the signal.
OUTLYING = 0.015
# Enough for one wrong slice to set a chain apart from an exact one.
_OUTLIER_WEIGHT = 1e-3
# Noise is kept above this share of the mean square, where the draws are still well conditioned.
_LEAST_NOISE = 1e-14
# Components start at this share of the size that the prior expects.
_START = 0.5
# Pruning keeps this many times the components in use, since weak ones add up and may yet grow.
_SPARE, _FEWEST_COMPONENTS = 1.6, 16

SETTLED = 25
"""Sweeps after which the residuals say more about the noise than about the random start."""


@dataclass(frozen=True)
class Recipe:
    """Which Bayesian CP model to fit.

    ``correlated`` learns a full covariance between components in each unordered mode. ``uneven``
    gives each slice a noise level of its own, and ``robust`` gives the noise heavy tails.

    A chain opens as if ``opening_noise`` times the variance were noise. With too little, its
    components fit chance patterns and hide the real ones; with too much, they all shrink to zero.
    Where that line lies depends on the data, so recipes differ in it.
    """

    correlated: bool = False
    uneven: bool = False
    robust: bool = False
    opening_noise: float = 0.7


class Chain:
    """A Markov chain over CP factors, from a random start, given the cells that ``index`` holds.

    It draws from ``random`` alone, so chains may run side by side.
    """

    def __init__(
        self,
        recipe: Recipe,
        rank: int,
        observations: Observations,
        index: SliceIndex,
        ordered: tuple[int, ...],
        random: np.random.Generator,
    ) -> None:
        self.recipe, self._ordered, self._random = recipe, ordered, random
        self._variance = rank ** (-1 / index.cells.order)
        rows = random.normal(0, _START * np.sqrt(self._variance), (index.cells.atom_length, rank))
        rows[:, 0] = 1.0
        self.rows: Floats = np.abs(rows) if index.nonnegative else rows
        self.age = 0
        self._rates = np.full(rank, _COMPONENT_SIZE * self._variance)
        self._slice_precision = np.ones(len(rows))
        targets = observations.values
        spread = float(targets.clip(*np.quantile(targets, [OUTLYING, 1 - OUTLYING])).var())
        spread = spread or float(targets.var())
        self._precision = 1 / max(recipe.opening_noise * spread, _LEAST_NOISE)
        self.observe(observations, index)

    @property
    def rank(self) -> int:
        return self.rows.shape[1]

    def observe(self, observations: Observations, index: SliceIndex) -> None:
        """Go on with these observations, which ``index`` lays out."""
        self.index, self._targets = index, observations.values
        self._counts = observations.counts / observations.counts.mean()
        self._root_weights = np.sqrt(self._precision * self._counts)
        if self.age > _OPENING_SWEEPS:
            self._draw_noise()

    def follow(self, leader: Chain, observations: Observations) -> None:
        """Leave a poor local optimum for the state of another chain."""
        self.rows, self._rates = leader.rows.copy(), leader._rates.copy()
        self._slice_precision = np.ones(len(self.rows))
        self.observe(observations, self.index)

    def predict(self, cells: Cells) -> Floats:
        """The present draw's values."""
        return values_at(self.rows, cells)

    def misfit(self) -> float:
        """The draw's squared error on its cells. Outliers, which no draw fits, count little."""
        squares = (self._targets - self.predict(self.index.cells)) ** 2
        capped = np.minimum(squares, np.quantile(squares, 1 - 2 * OUTLYING))
        return float(capped.mean() + _OUTLIER_WEIGHT * squares.mean())

    def draw(self, lean: bool = False) -> CPTensor:
        """The present draw. If ``lean``, only the components that are in use."""
        return self.index.tensor(self.rows[:, self._strongest()] if lean else self.rows)

    def prune(self) -> None:
        """Drop the components that are lost in the noise, but for some to spare."""
        self._keep(self._strongest(_SPARE, _FEWEST_COMPONENTS))

    def refined(self, rank: int, budget: Budget) -> Chain:
        """A copy with the ``rank`` strongest components, moved towards an exact fit."""
        other = copy.copy(self)
        other._keep(self._strongest(0.0, rank))
        other.rows = towards_exact_fit(other.rows, self.index.cells, self._targets, budget)
        return other

    def _strongest(self, spare: float = 1.0, fewest: int = 1) -> Ints:
        """The components that stand out from the noise, and more up to ``spare`` times as many."""
        cells = self.index.cells
        sizes = np.add.reduceat(self.rows**2, cells.offsets[:-1]) / np.c_[list(cells.shape)]
        # The squared error that a component explains, in noise variances for each of its entries.
        strength = sizes.prod(axis=0) * (self._root_weights @ self._root_weights) / len(self.rows)
        count = max(fewest, int(spare * np.count_nonzero(strength > 1)))
        return np.sort(np.argsort(-strength)[:count])

    def _keep(self, components: Ints) -> None:
        self.rows = np.ascontiguousarray(self.rows[:, components])
        self._rates = self._rates[components]

    def sweep(self, budget: Budget) -> None:
        """Draw every variable once."""
        index, random = self.index, self._random
        precisions = np.zeros(self.rank)
        for mode in range(index.cells.order):
            prior = self._draw_prior(mode)
            precisions += prior.precision.diagonal()
            index.update(self.rows, mode, self._targets, self._root_weights, prior, budget, random)
        self.age += 1
        shape = _WEAK * (1 + index.cells.order)
        expected = _COMPONENT_SIZE * self._variance
        self._rates = random.standard_gamma(shape, self.rank) / (_WEAK / expected + precisions)
        if (self.age > _OPENING_SWEEPS or self.recipe.robust) and not budget.exhausted:
            self._draw_noise()

    def _draw_prior(self, mode: int) -> RowPrior:
        factor, random, rank = self.index.factor(self.rows, mode), self._random, self.rank
        if self.age < _OPENING_SWEEPS // 3:
            return RowPrior.ridge(1 / self._variance, rank)
        if self.recipe.correlated and mode not in self._ordered and self.age > _OPENING_SWEEPS:
            return self._draw_correlated_prior(factor)
        choices = _CORRELATIONS if mode in self._ordered else _CORRELATIONS[:1]
        shape, drawn = _WEAK + len(factor) / 2, np.empty((3, rank))
        gumbels = random.gumbel(size=(rank, len(choices)))
        gammas, normals = random.standard_gamma(shape, rank), random.standard_normal(rank)
        draw_prior(factor, choices, shape, self._rates, gumbels, gammas, normals, drawn)
        return RowPrior(drawn[0], np.diag(drawn[1]), drawn[2])

    def _draw_correlated_prior(self, factor: Floats) -> RowPrior:
        """A draw from the normal-Wishart posterior, by Bartlett's decomposition."""
        random, (length, rank) = self._random, factor.shape
        count = length + MEAN_PRIOR_SLICES
        mean = factor.sum(axis=0) / count
        scatter = factor.T @ factor - count * np.outer(mean, mean)
        scatter.flat[:: rank + 1] += 2 * self._rates + 1e-10 * scatter.diagonal().max()
        bartlett = np.tril(random.standard_normal((rank, rank)))
        freedom = length + rank - 1 + 2 * _WEAK - np.arange(rank)
        bartlett.flat[:: rank + 1] = np.sqrt(random.chisquare(freedom))
        lower = lapack.dpotrf(scatter, lower=1)[0]
        root = lapack.dtrtrs(lower, bartlett, lower=1, trans=1)[0]
        shock = lapack.dtrtrs(bartlett, random.standard_normal(rank), lower=1, trans=1)[0]
        precision = np.ascontiguousarray(root @ root.T)
        return RowPrior(mean + lower @ shock / np.sqrt(count), precision, np.zeros(rank))

    def _draw_noise(self) -> None:
        cells, random = self.index.cells, self._random
        squares = (self._targets - values_at(self.rows, cells)) ** 2 + _LEAST_NOISE
        weights = self._counts.copy()
        if self.recipe.uneven:
            for column in cells.positions.T:
                weights *= self._slice_precision.take(column)
        if self.recipe.robust:
            rates = (_TAIL_FREEDOM + self._precision * weights * squares) / 2
            weights *= random.standard_gamma((_TAIL_FREEDOM + 1) / 2, len(cells)) / rates
        if self.recipe.uneven and self.age >= SETTLED:
            self._draw_slice_noise(weights, squares)
        if self.age > _OPENING_SWEEPS:
            self._precision = (
                2 * random.standard_gamma(_WEAK + len(cells) / 2) / (weights @ squares)
            )
        self._root_weights = np.sqrt(self._precision * weights)

    def _draw_slice_noise(self, weights: Floats, squares: Floats) -> None:
        """Redraw the noise levels of the next mode's slices, and bring ``weights`` up to date."""
        cells = self.index.cells
        mode = self.age % cells.order
        column, length = cells.indices[:, mode], cells.shape[mode]
        levels = self.index.factor(self._slice_precision, mode)
        energy = self._precision * np.bincount(column, weights * squares, length) / levels
        shape = _SLICE_NOISE_SHAPE + np.bincount(column, minlength=length) / 2
        drawn = self._random.standard_gamma(shape) / (_SLICE_NOISE_SHAPE + energy / 2)
        weights *= (drawn / levels)[column]
        levels[:] = drawn
