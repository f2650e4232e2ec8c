"""The gaps of a Gaussian process, given its other points."""

import numpy as np
from scipy.linalg.lapack import spttrf, spttrs

from gaugeopt.arrays import Bools, Floats
from gaugeopt.centers.series.process import Process
from gaugeopt.runtime.budget import Budget

# The preconditioner matches the precision over this share of the frequencies, the lowest.
_SLOW_SHARE = 0.01
# Keeps the preconditioner positive definite in single precision.
_LEAST_PULL = 1e-5
# These steps are taken even when time is up, since they remove most of a draw's noise.
_SURE_STEPS = 3


class Conditional:
    """The law of the ``missing`` points of series that follow ``process``.

    With Q the precision matrix of all points, the mean x of the gaps g given the observations y
    solves Q_gg x = -Q_go y. Conjugate gradients find it, with Q applied by Fourier transforms.
    """

    def __init__(self, process: Process, missing: Bools) -> None:
        self._process, self._gaps = process, np.flatnonzero(missing)
        self._weights = 1 / process.volatility
        self._chain = self._factored_chain(missing.shape[1])

    def draw(
        self, series: Floats, steps: int, tolerance: float, random: np.random.Generator
    ) -> None:
        """Move the gaps of ``series`` to a draw from this law, in place."""
        noise = random.standard_normal(series.shape, np.float32) * np.sqrt(self._weights)
        self._solve(series, noise, steps, tolerance, Budget())

    def mean(self, series: Floats, steps: int, tolerance: float, budget: Budget) -> None:
        """Move the gaps of ``series`` to their mean, in place.

        ``tolerance`` is the squared error to reach, as a share of the variance of a gap.
        """
        self._solve(series, 0.0, steps, tolerance, budget)

    def _solve(
        self, series: Floats, noise: Floats | float, steps: int, tolerance: float, budget: Budget
    ) -> None:
        gaps, process = self._gaps, self._process
        pulls: Floats = process.shocks(series) * self._weights + noise
        residual = -process.shocks_transposed(pulls).take(gaps)
        moved, direction = np.zeros((2, len(gaps)), np.float32)
        spread, before = np.zeros_like(series), np.inf
        for step in range(steps):
            guess = spttrs(*self._chain, residual)[0]
            size = float(residual @ guess)
            if not size > tolerance * len(gaps) or (step >= _SURE_STEPS and budget.exhausted):
                break
            direction, before = guess + (size / before) * direction, size
            spread.reshape(-1)[gaps] = direction
            pulls = process.shocks(spread)
            pulls *= self._weights
            image = process.shocks_transposed(pulls).take(gaps)
            curvature = float(direction @ image)
            if not curvature > 0:
                break
            moved += (size / curvature) * direction
            residual -= (size / curvature) * image
        series.reshape(-1)[gaps] += moved

    def _factored_chain(self, length: int) -> tuple[Floats, Floats]:
        """The preconditioner: Q_gg of a like process in which only neighbours in time interact."""
        precision = self._process.own_precision()
        # Its inverse spectrum is pull + tension * (2 - 2 cos(frequency)).
        pull = precision[:, : max(2, int(_SLOW_SHARE * precision.shape[1]))].mean(1)
        tension = np.maximum(precision.mean(1) - pull, 0) / 2
        pull = np.maximum(pull, _LEAST_PULL * tension)
        row, weights = self._gaps // length, self._weights.take(self._gaps)
        adjacent = (np.diff(self._gaps) == 1) & (np.diff(row) == 0)
        beside = -tension[row[1:]] * adjacent * np.sqrt(weights[1:] * weights[:-1])
        diagonal, beside, _ = spttrf((pull + 2 * tension)[row] * weights, beside)
        return diagonal, beside
