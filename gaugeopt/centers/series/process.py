"""A Gaussian process for series on a circle, and one step of learning it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from gaugeopt.arrays import Floats
from gaugeopt.centers.series import power
from gaugeopt.centers.series.coherence import Coherence, Spectra

# Volatility is a product of means of squared shocks, each over a window of steps and drawn
# towards 1 by a number of imagined shocks: one of all series, then a slower one of each series.
_SHARED_WINDOW = (3, 10.0)
_OWN_WINDOW = (73, 30.0)


@dataclass(frozen=True, eq=False)
class Process:
    """Series that are a linear filter of independent shocks.

    The filter gives each series its ``power`` (series, frequencies), and ties them by their
    ``coherence``. The shocks have the variance ``volatility`` (series, points), so that a storm
    or a faulty sensor does not count as much as calm readings do.
    """

    power: Floats
    coherence: Coherence | None
    volatility: Floats

    @classmethod
    def first_guess(cls, series: Floats) -> Process:
        """Independent series with one spectrum. ``series`` has NaN in its gaps."""
        spectrum = power.first_guess(series)
        return cls(np.tile(spectrum, (len(series), 1)), None, np.ones_like(series))

    @cached_property
    def _whitening(self) -> Floats:
        return self.power**-0.5

    def shocks(self, series: Floats) -> Floats:
        """The shocks that make ``series``."""
        spectra = _spectra(series)
        spectra *= self._whitening
        return _series(self._decorrelated(spectra))

    def shocks_transposed(self, shocks: Floats) -> Floats:
        """The transpose of the linear map ``shocks``."""
        spectra = self._decorrelated(_spectra(shocks))
        spectra *= self._whitening
        return _series(spectra)

    def own_precision(self) -> Floats:
        """The inverse spectrum of each series, given the others."""
        return (self.coherence.own_precision() if self.coherence else 1) / self.power

    def refitted(self, series: Floats, observed: float, random: np.random.Generator) -> Process:
        """The process that suits ``series``, whose gaps hold a draw from this one."""
        if self.coherence is None:
            spectra, volatility = _spectra(series), self.volatility
        else:
            shocks = self.shocks(series)
            volatility = _volatility(shocks)
            calmed = shocks / np.sqrt(volatility)
            calmed *= np.sqrt(_mean_squares(shocks) / _mean_squares(calmed))
            spectra = self.coherence.inverse().decorrelate(_spectra(calmed)) / self._whitening
        spectrum = power.estimate(np.abs(spectra) ** 2, observed)
        return Process(spectrum, Coherence.of(spectra * spectrum**-0.5, random), volatility)

    def _decorrelated(self, spectra: Spectra) -> Spectra:
        return self.coherence.decorrelate(spectra) if self.coherence else spectra


def _spectra(series: Floats) -> Spectra:
    return fft.rfft(series, norm="ortho")


def _series(spectra: Spectra) -> Floats:
    return fft.irfft(spectra, norm="ortho", overwrite_x=True)


def _mean_squares(series: Floats) -> Floats:
    return np.vecdot(series, series)[:, None] / series.shape[1] + 1e-12


def _volatility(shocks: Floats) -> Floats:
    def local_mean(squares: Floats, window: int, imagined: float) -> Floats:
        mean = uniform_filter1d(squares, window, mode="wrap")
        return (window * mean + imagined) / (window + imagined)

    squares = shocks**2 / _mean_squares(shocks)
    window, imagined = _SHARED_WINDOW
    volatility = local_mean(squares.mean(0), window, imagined / len(shocks))
    volatility = volatility * local_mean(squares / volatility, *_OWN_WINDOW)
    return volatility / volatility.mean()
