"""Spread a low-rank fit's residuals to similar cells, by a Gaussian process.

A low-rank model misses what is local: one car park's busy afternoon, one bright patch of an image.
The covariance of two residuals is taken as a product over the modes. In each, two slices are
alike if the fit shows them so, if it errs alike in them, or if they are neighbours in an ordered
mode. On a dense grid such a covariance is applied one mode at a time.

*Settings* are logarithms. They have a row for each mode, with the arguments of its ``_covariance``,
and a last row that begins with the part of a residual that no other cell shares.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy.linalg import toeplitz

from gaugeopt.arrays import Floats, Ints
from gaugeopt.centers.scales import scale_at, slice_scales
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.statistics import mean_value, root_mean_square

LONGEST_MODE = 1500
"""Slices of a longer mode are left independent, since a covariance matrix would be too large."""
# Conjugate gradients stop at this relative residual, or after this many steps.
_ACCURACY, _MOST_STEPS = 0.02, 150
# A covariance's slope is its change over this step in a setting.
_NUDGE = 0.01
# Exponents end here, or products would fall to subnormal numbers, which are slow.
_FARTHEST = 20.0


def first_guess(order: int, from_mean: bool) -> Floats:
    """Values are alike over a longer range than residuals are."""
    mode = [-0.5, 0.8, -2.0, 0.0, -2.5] if from_mean else [1.0, -0.5, -1.0, 0.0, -1.0]
    return np.array([mode] * order + [[-1.0, 0.0, 0.0, 0.0, 0.0]])


class Kriging:
    """The residuals of ``observations`` from ``base``, which is the dense array ``fitted``.

    ``from_mean`` makes it a constant instead, and ``fitted`` then only says which slices are alike.
    Each solution starts from the last one, since a search changes the settings little.
    """

    def __init__(
        self, fitted: Floats, observations: Observations, ordered: tuple[int, ...], from_mean: bool
    ) -> None:
        indices, self._shape, self._ordered = observations.indices, fitted.shape, ordered
        self.base = np.broadcast_to(mean_value(observations), self._shape) if from_mean else fitted
        self._places = np.ravel_multi_index(tuple(indices.T), fitted.shape)
        residuals = observations.values - self.base[tuple(indices.T)]
        scales, size = slice_scales(indices, residuals, fitted.shape), root_mean_square(residuals)
        self._residuals = (residuals / (size * scale_at(scales, indices))).astype(np.float32)
        self._scale = size * reduce(np.multiply.outer, scales).ravel()
        self._counts = observations.counts.astype(np.float32)
        self._loads = self._adjoint = np.zeros(len(residuals), np.float32)
        misses = observations.values - fitted[tuple(indices.T)]
        misses = self._grid(misses / scale_at(slice_scales(indices, misses, fitted.shape), indices))
        self._likeness = {
            mode: (
                _correlations(_apart_from_usual(self._unfolded(fitted, mode))),
                _correlations(self._unfolded(misses, mode)),
            )
            for mode, length in enumerate(fitted.shape)
            if 1 < length <= LONGEST_MODE
        }

    def correction(self, settings: Floats, budget: Budget) -> Floats:
        """The expected residual in every cell. A flat array."""
        self._matrices = [self._covariance(k, row) for k, row in enumerate(settings[:-1])]
        self._noise = math.exp(settings[-1, 0]) / self._counts
        self._loads = self._solve(self._residuals, self._loads, budget)
        return np.asarray(self._scale * self._spread(self._grid(self._loads), self._matrices))

    def slopes(self, settings: Floats, places: Ints, pulls: Floats, budget: Budget) -> Floats:
        """The gradient of ``pulls @ correction[places]``, at the last correction's ``settings``.

        One more solution gives the slopes by every entry of every mode's covariance.
        """
        pull, loads = np.zeros(len(self._scale), np.float32), self._grid(self._loads)
        pull[places] = pulls * self._scale[places]
        felt = self._spread(pull, self._matrices)[self._places]
        self._adjoint = self._solve(felt, self._adjoint, budget)
        pull[self._places] -= self._adjoint
        slopes = np.zeros(settings.shape)
        slopes[-1, 0] = -(self._adjoint * self._noise) @ self._loads
        for mode, matrix in enumerate(self._matrices):
            if matrix is None:
                continue
            rest = self._spread(loads, [None if m is matrix else m for m in self._matrices])
            by_entry = self._unfolded(pull, mode) @ self._unfolded(rest, mode).T
            for k in (0, 1, 2, 3, 4) if mode in self._ordered else (0, 1, 4):
                nudged = self._covariance(mode, settings[mode] + _NUDGE * np.eye(5)[k])
                assert nudged is not None
                slopes[mode, k] = np.vdot(by_entry, nudged - matrix) / _NUDGE
        return slopes

    def _solve(self, wanted: Floats, start: Floats, budget: Budget) -> Floats:
        """The loads on the observed cells whose image is ``wanted``, by conjugate gradients."""

        def image(loads: Floats) -> Floats:
            spread = self._spread(self._grid(loads), self._matrices)
            return np.asarray(spread[self._places] + self._noise * loads)

        loads, remainder = np.zeros_like(wanted), wanted
        if start.any():
            old = image(start)
            share = (start @ wanted) / (start @ old)
            loads, remainder = share * start, wanted - share * old
        direction, size, enough = np.zeros_like(wanted), math.inf, _ACCURACY**2 * (wanted @ wanted)
        for _ in range(_MOST_STEPS):
            if remainder @ remainder <= enough or budget.exhausted:
                break
            size, previous = float(remainder @ remainder), size
            direction = remainder + size / previous * direction
            change = image(direction)
            step = size / (direction @ change)
            loads, remainder = loads + step * direction, remainder - step * change
        return loads

    def _grid(self, values: Floats) -> Floats:
        grid = np.zeros(len(self._scale), np.float32)
        grid[self._places] = values
        return grid

    def _spread(self, grid: Floats, matrices: Sequence[Floats | None]) -> Floats:
        for length, matrix in zip(self._shape, matrices, strict=True):
            grid = grid.reshape(length, -1).T  # each product moves its mode to the end
            grid = grid if matrix is None else grid @ matrix
        return grid.ravel()

    def _unfolded(self, grid: Floats, mode: int) -> Floats:
        return np.moveaxis(grid.reshape(self._shape), mode, 0).reshape(self._shape[mode], -1)

    def _covariance(self, mode: int, settings: Floats) -> Floats | None:
        """Nearness, with likeness in the fit at some odds, and in its misses at others.

        The first likeness falls off with a sharpness. Nearness falls off with a decay, and as the
        smoothness grows it goes from an exponential curve, at 1, towards a Gaussian one.
        """
        if mode not in self._likeness:
            return None
        in_fit, in_misses = self._likeness[mode]
        sharpness, odds, decay, smoothness, other_odds = np.exp(settings).tolist()
        lags = np.arange(len(in_fit))
        far = (decay * lags) ** (2 * smoothness / (1 + smoothness))
        near = np.exp(-far.clip(max=_FARTHEST)) if mode in self._ordered else lags == 0
        alike = np.exp((2 * sharpness * (in_fit - 1)).clip(-_FARTHEST))
        mix = toeplitz(near.astype(np.float32)) + odds * alike + other_odds * in_misses
        return np.asarray(mix / (1 + odds + other_odds))


def _apart_from_usual(slices: Floats) -> Floats:
    """Less what all slices share, and less each one's level."""
    slices = slices - slices.mean(axis=0)
    return np.asarray(slices - slices.mean(axis=1, keepdims=True))


def _correlations(slices: Floats) -> Floats:
    """The cosines between the rows. One of only zeros is like no other."""
    slices = (slices / (np.abs(slices).max() or 1.0)).astype(np.float32)
    slices /= np.linalg.norm(slices, axis=1, keepdims=True).clip(1e-12)
    cosines = slices @ slices.T
    np.fill_diagonal(cosines, 1.0)
    return np.asarray(cosines)
