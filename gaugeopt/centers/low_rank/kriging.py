"""Spread a low-rank fit's residuals to similar cells, by a Gaussian process.

A low-rank model misses what is local: one car park's busy afternoon, one bright patch of an image.
The covariance of two residuals is taken as a product over the modes. In each, two slices are
alike if the fit shows them so, or if they are neighbours in an ordered mode. On a dense grid such
a covariance is applied one mode at a time.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.centers.scales import scale_at, slice_scales
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.statistics import mean_value, root_mean_square

# Slices of a longer mode are left independent, since a covariance matrix would be too large.
LONGEST_MODE = 1500
# Conjugate gradients stop at this relative residual, or after this many steps.
_ACCURACY, _MOST_STEPS = 0.03, 30
# Settings, which are logarithms, stay within this of zero.
_LIMIT = 5.0

Knob = tuple[int, int] | None
"""An entry of ``Settings.modes``, or None for the noise."""


@dataclass(frozen=True, eq=False)
class Settings:
    """``modes`` (p, 4) holds the logarithms of the arguments of each mode's ``_covariance``.

    ``log_noise`` is that of the part of a residual that no other cell shares. ``gain`` multiplies
    the correction.
    """

    modes: Floats
    log_noise: float = -1.0
    gain: float = 1.0

    @classmethod
    def first_guess(cls, order: int) -> Settings:
        return cls(np.tile([1.0, -0.5, -1.0, 0.0], (order, 1)))

    def moved(self, place: Knob, step: float) -> Settings:
        if place is None:
            return Settings(self.modes, float(np.clip(self.log_noise + step, -_LIMIT, _LIMIT)))
        modes = self.modes.copy()
        modes[place] += step
        return Settings(modes.clip(-_LIMIT, _LIMIT), self.log_noise)


class Kriging:
    """The residuals of ``observations`` from ``base``, which is the dense array ``fitted``.

    ``from_mean`` makes it a constant instead, and ``fitted`` then only says which slices are alike.
    """

    def __init__(
        self, fitted: Floats, observations: Observations, ordered: tuple[int, ...], from_mean: bool
    ) -> None:
        indices, self._shape, self._ordered = observations.indices, fitted.shape, ordered
        self.base = np.broadcast_to(mean_value(observations), self._shape) if from_mean else fitted
        self._places = np.ravel_multi_index(tuple(indices.T), fitted.shape)
        residuals = observations.values - self.base[tuple(indices.T)]
        scales, size = slice_scales(indices, residuals, fitted.shape), root_mean_square(residuals)
        self._residuals = residuals / (size * scale_at(scales, indices))
        self._scale = size * reduce(np.multiply.outer, scales)
        self._noise = 1 / observations.counts
        self._distances = [_slice_distances(fitted, mode) for mode in range(fitted.ndim)]
        # A search changes one mode's settings at a time.
        self._covariances = lru_cache(3 * fitted.ndim)(self._covariance)

    def knobs(self) -> list[Knob]:
        """The settings that make a difference here, in the order in which to tune them."""
        knobs: list[Knob] = [None]
        for mode, length in enumerate(self._shape):
            if 1 < length <= LONGEST_MODE:
                knobs += [(mode, k) for k in ((2, 1, 0, 3) if mode in self._ordered else (1, 0))]
        return knobs

    def correction(self, settings: Settings, budget: Budget) -> Floats:
        """The expected residual in every cell, by conjugate gradients. A dense array."""
        matrices = [self._covariances(k, *np.exp(row)) for k, row in enumerate(settings.modes)]
        noise = math.exp(settings.log_noise) * self._noise
        field = np.zeros(math.prod(self._shape), np.float32)
        remainder = direction = self._residuals
        size = first = remainder @ remainder
        for _ in range(_MOST_STEPS):
            if size <= _ACCURACY**2 * first or budget.exhausted:
                break
            spread = self._spread(direction, matrices)
            image = spread[self._places] + noise * direction
            step = size / (direction @ image)
            field += np.float32(step) * spread
            remainder = remainder - step * image
            size, previous = remainder @ remainder, size
            direction = remainder + size / previous * direction
        return np.asarray(settings.gain * self._scale * field.reshape(self._shape))

    def _spread(self, values: Floats, matrices: list[Floats | None]) -> Floats:
        grid: Floats = np.zeros(math.prod(self._shape), np.float32)
        grid[self._places] = values
        for length, matrix in zip(self._shape, matrices, strict=True):
            grid = grid.reshape(length, -1).T  # each product moves its mode to the end
            grid = grid if matrix is None else grid @ matrix
        return grid.ravel()

    def _covariance(
        self, mode: int, sharpness: float, odds: float, decay: float, smoothness: float
    ) -> Floats | None:
        """A mix, at these ``odds``, of likeness and nearness.

        Likeness falls off with ``sharpness``. Nearness falls off with ``decay``, and as
        ``smoothness`` grows it goes from an exponential curve, at 1, towards a Gaussian one.
        """
        distances = self._distances[mode]
        if distances is None:
            return None
        near = np.eye(len(distances))
        if mode in self._ordered:
            places = np.arange(len(distances))
            by_lag = np.exp(-((decay * places) ** (2 * smoothness / (1 + smoothness))))
            near = by_lag[np.abs(places[:, None] - places)]
        covariance = (odds * np.exp(-sharpness * distances) + near) / (odds + 1)
        covariance[covariance < 1e-9] = 0  # or products fall to subnormal numbers, which are slow
        return np.asarray(covariance, np.float32)


def _slice_distances(fitted: Floats, mode: int) -> Floats | None:
    """2 - 2 · correlation between the slices of one mode, apart from what all slices share."""
    if fitted.shape[mode] > LONGEST_MODE:
        return None
    slices = np.moveaxis(fitted, mode, 0).reshape(fitted.shape[mode], -1)
    slices = slices - slices.mean(axis=0)
    slices -= slices.mean(axis=1, keepdims=True)
    slices /= np.abs(slices).max() or 1.0
    products = slices @ slices.T
    lengths = np.sqrt(products.diagonal())
    lengths = np.where(lengths > 0, lengths, 1.0)
    distances = (2 - 2 * products / lengths / lengths[:, None]).clip(0)
    np.fill_diagonal(distances, 0.0)
    return np.asarray(distances)
