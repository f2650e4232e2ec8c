"""Compiled Gibbs sweeps of Bayesian CP: the priors of the rows, the rows, and the noise.

Each component has its own size, shared by the modes, so those that the data do not need shrink
away. Each mode learns the mean and spread of its rows. Along an ordered mode each component also
learns how alike neighbouring slices are, which may be not at all.
"""

import math
from typing import NamedTuple

import numpy as np

from gaugeopt.arrays import Bools, Floats, Ints
from gaugeopt.centers.low_rank.row_kernels import draw_rows, find_residuals
from gaugeopt.runtime.parallel import kernel

CORRELATIONS = np.array([0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.87, 0.92, 0.95, 0.97, 0.985, 0.993])
"""The lag-one correlations that a component may have along an ordered mode."""
MEAN_PRIOR_SLICES = 1.0
"""The prior on a component's mean counts as this many slices."""
LEAST_NOISE = 1e-13
"""Values of order 1 are held in single precision."""
TAIL_FREEDOM = 4.0
"""Student's t with these degrees of freedom discounts outliers and costs normal noise little."""
# Gamma priors of this shape are exponential: weak, yet proper.
_WEAK = 1.0
# A slice's noise level is shrunk to the common one as if by twice this many typical cells.
_SLICE_NOISE_SHAPE = 4.0
# A row goes past its posterior mean by this share of its way there. The posterior stays the same
# (Adler 1981), and the chain takes about half as many sweeps along a narrow valley.
_OVERSHOOT = 0.7
# For the first of these sweeps all priors are alike, and until the second the noise is held. After
# the third the residuals say more about each slice's noise than about the random start.
_PLAIN_SWEEPS, _OPENING_SWEEPS, _SETTLED = 3, 10, 25


class Problem(NamedTuple):
    """The cells that chains are fitted to. A row is a slice of any mode, numbered as in ``Cells``.

    Row i has the ``visits`` from ``starts[i]`` to ``starts[i + 1]``: see ``draw_rows``.
    """

    offsets: Ints
    ordered: Bools
    positions: Ints
    starts: Ints
    visits: Ints
    targets: Floats
    counts: Floats
    nonnegative: bool


class Recipe(NamedTuple):
    """Which Bayesian CP model to fit.

    ``uneven`` gives each slice a noise level of its own. ``robust`` gives the noise heavy tails.

    A chain opens as if ``opening_noise`` times the variance were noise. With too little, its
    components fit chance patterns and hide the real ones; with too much, they all shrink to zero.
    Where that line lies depends on the data, so recipes differ in it. They also differ in a
    component's expected variance, whose ``size`` is 1 if all together would explain the data.
    """

    opening_noise: float
    size: float = 0.3
    uneven: bool = False
    robust: bool = False


@kernel
def run_sweeps(
    problem: Problem,
    recipe: Recipe,
    rows: Floats,
    rates: Floats,
    levels: Floats,
    roots: Floats,
    noise: float,
    ages: tuple[int, int],
    random: np.random.Generator,
) -> float:
    """Draw every variable once for each age in the range ``ages``, and return the noise's variance.

    ``rows`` has the shape (Σr, width). A component's precision has a prior with its entry of
    ``rates``, whose own prior the recipe sets. ``levels`` are the slices' shares in the
    precision of the noise, and ``roots`` the square roots of each cell's.
    """
    rank, width, order = len(rates), rows.shape[1], len(problem.ordered)
    variance = rank ** (-1 / order)
    flat, residuals = rows.reshape(-1), np.empty(len(roots))
    for age in range(ages[0], ages[1]):
        totals = np.zeros(rank)
        for mode in range(order):
            first, last = problem.offsets[mode], problem.offsets[mode + 1]
            prior = np.zeros((3, rank))
            if age < _PLAIN_SWEEPS:
                for a in range(rank):
                    prior[1, a] = 1 / variance
            else:
                choices = len(CORRELATIONS) if problem.ordered[mode] else 1
                draw_prior(rows[first:last], choices, rates, random, prior)
            shocks = np.empty((last - first, rank), np.float32)
            for a in range(rank):
                totals[a] += prior[1, a]
                for i in range(last - first):
                    shocks[i, a] = random.standard_normal()
            starts, overshoot = (
                problem.starts[first : last + 1],
                _OVERSHOOT * (age >= _OPENING_SWEEPS),
            )
            cells = starts, problem.visits, problem.targets, roots
            draw_rows(flat, width, first, *cells, prior, shocks, overshoot, problem.nonnegative)
        for a in range(rank):
            rate = _WEAK / (recipe.size * variance) + totals[a]
            rates[a] = random.standard_gamma(_WEAK * (1 + order)) / rate
        if age >= _OPENING_SWEEPS or recipe.robust:
            find_residuals(flat, width, problem.positions, problem.targets, residuals)
            noise = _draw_noise(problem, recipe, residuals, levels, roots, noise, age, random)
    return noise


@kernel
def draw_prior(
    factor: Floats, choices: int, rates: Floats, random: np.random.Generator, prior: Floats
) -> None:
    """Draw each component's mean, precision and lag-one correlation into ``prior`` (3, rank).

    A column of ``factor`` is a stationary autoregressive series, with one of the first ``choices``
    of the ``CORRELATIONS``.
    """
    length, shape = len(factor), _WEAK + len(factor) / 2
    for a in range(len(rates)):
        head, tail = np.float64(factor[0, a]), np.float64(factor[length - 1, a])
        total, squares, lagged = head, head * head, 0.0
        for i in range(1, length):
            entry = np.float64(factor[i, a])
            total, squares = total + entry, squares + entry * entry
            lagged += entry * factor[i - 1, a]
        best, gamma, normal = -math.inf, random.standard_gamma(shape), random.standard_normal()
        for choice in range(choices):
            rho = CORRELATIONS[choice]
            gain = 1.0 / (1.0 - rho * rho)
            steps = squares - head * head - 2 * rho * lagged + rho * rho * (squares - tail * tail)
            linear = head + gain * (1 - rho) * (total - head - rho * (total - tail))
            count = 1 + (1 - rho) / (1 + rho) * (length - 1) + MEAN_PRIOR_SLICES
            rate = rates[a] + 0.5 * max(0.0, head * head + gain * steps - linear * linear / count)
            # The greatest evidence over an exponential shock is a draw in proportion to it.
            shock = random.standard_gamma(1.0) * math.sqrt(count)
            evidence = (length - 1) / 2 * math.log(gain) - shape * math.log(rate) - math.log(shock)
            if evidence > best:
                best, prior[1, a], prior[2, a] = evidence, gamma / rate, rho
                prior[0, a] = linear / count + normal / math.sqrt(gamma / rate * count)


@kernel
def _draw_noise(
    problem: Problem,
    recipe: Recipe,
    residuals: Floats,
    levels: Floats,
    roots: Floats,
    noise: float,
    age: int,
    random: np.random.Generator,
) -> float:
    """Each cell's weight, the levels of the next mode's slices, and the common variance."""
    positions, mode = problem.positions, age % len(problem.ordered)
    energies, energy = np.zeros(len(levels)), 0.0
    for cell in range(len(roots)):
        weight, square = problem.counts[cell], residuals[cell] * residuals[cell] + LEAST_NOISE
        for k in range(positions.shape[1] if recipe.uneven else 0):
            weight *= levels[positions[cell, k]]
        if recipe.robust:
            rate = (TAIL_FREEDOM + weight * square / noise) / 2
            weight *= random.standard_gamma((TAIL_FREEDOM + 1) / 2) / rate
        roots[cell] = weight
        energies[positions[cell, mode]] += weight * square
    changes = np.empty(len(levels))
    for row in range(problem.offsets[mode], problem.offsets[mode + 1]):
        changes[row] = 1.0
        if recipe.uneven and age >= _SETTLED:
            shape = _SLICE_NOISE_SHAPE + (problem.starts[row + 1] - problem.starts[row]) / 2
            rate = _SLICE_NOISE_SHAPE * levels[row] + energies[row] / noise / 2
            changes[row] = random.standard_gamma(shape) / rate
        levels[row] *= changes[row]
        energy += changes[row] * energies[row]
    if age >= _OPENING_SWEEPS:
        noise = energy / (2 * random.standard_gamma(_WEAK + len(roots) / 2))
    for cell in range(len(roots)):
        roots[cell] = math.sqrt(roots[cell] * changes[positions[cell, mode]] / noise)
    return noise
