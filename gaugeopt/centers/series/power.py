"""The power spectrum of each series: a smooth background, and the marks that cycles leave on it.

No period is searched for. A steady cycle shows as narrow peaks. A pattern that drifts, so that
today resembles yesterday, shows as a correlation at one lag, here called an echo.
"""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.optimize import nnls

from gaugeopt.arrays import Floats

# The background is linear between knots, on logarithmic axes. Knots lie this share of their
# frequency apart, but by no fewer frequencies than the least, and no more than a share of all.
_KNOT_GROWTH, _LEAST_KNOT_GAP, _WIDEST_KNOT_GAP = 0.6, 2, 1 / 6
# Penalties on the bends of the shared background, and on the slope of a series' departure from it.
_BEND_PENALTY = 10.0
_DEPARTURE_PENALTY = 25.0
_PEAK_WIDTHS = (1, 3, 9, 27)
# The gain in log-likelihood that a peak or an echo must bring, beyond the log of the places tried.
_PEAK_EVIDENCE = 4.0
_ECHO_EVIDENCE = 1.0
# The background accounts for correlations at shorter lags.
_SHORTEST_ECHO = 4
# Peaks that were missed correlate at every lag. This bound on the log keeps their sum in hand.
_LOUDEST_ECHO = 3.0
# Single precision resolves no more of a series whose variance is 1.
_LEAST_POWER = 1e-8
# The first guess mixes this many autoregressions, with memories from one step to the whole series.
_MEMORIES = 8


def first_guess(series: Floats) -> Floats:
    """One spectrum for all ``series``, which have a variance of 1 and NaN in their gaps.

    It is that of a sum of noise and first-order autoregressions, fitted to the variogram.
    """
    length = series.shape[1]
    seen, values = fft.rfft(~np.isnan(series)), np.nan_to_num(series).astype(np.float64)
    lags = np.arange(1, length // 2)
    pairs = fft.irfft((np.abs(seen) ** 2).sum(0))[lags].round()
    products = (fft.rfft(values**2) * seen.conj()).real - np.abs(fft.rfft(values)) ** 2
    variogram = fft.irfft(products.sum(0))[lags] / np.maximum(pairs, 1)
    memories = np.append(0.0, np.exp(-1 / np.geomspace(1, length / 2, _MEMORIES)))
    # Short lags decide most fills. An endless one makes the variances add up to about 1.
    weights = np.sqrt(np.abs(pairs)) / lags
    weights = np.append(weights, 0.02 * weights.max() + 1e-6)
    design = (1 - memories ** np.append(lags, np.inf)[:, None]) * weights[:, None]
    variances = nnls(design, np.append(variogram, 1.0) * weights, maxiter=1000)[0]
    cosine = np.cos(2 * np.pi * np.arange(length // 2 + 1) / length)[:, None]
    spectra = (1 - memories**2) / (1 + memories**2 - 2 * memories * cosine)
    return (spectra @ variances + _LEAST_POWER).astype(np.float32)


def estimate(periodogram: Floats, observed: float) -> Floats:
    """The spectra behind a ``periodogram`` (series, frequencies).

    Series borrow from one another. Only the share ``observed`` of their points was measured, and
    the rest, being drawn, is no evidence of a cycle.
    """
    periodogram = periodogram + _LEAST_POWER
    trust = observed**0.5
    # A mean of logarithms is barely moved by peaks.
    hats = _hats(periodogram.shape[1])
    background = np.exp((np.log(periodogram) @ hats.T / hats.sum(1) + np.euler_gamma) @ hats)
    cycles = _cycles(periodogram / background, trust)
    background = _background(periodogram / cycles)
    return background * _cycles(periodogram / background, trust) + _LEAST_POWER


@lru_cache(maxsize=1)
def _hats(frequencies: int) -> Floats:
    """The piecewise linear functions that are 1 at one knot and 0 at the others."""
    knots = [0.0]
    while knots[-1] < frequencies - 1:
        gap = min(_KNOT_GROWTH * knots[-1], _WIDEST_KNOT_GAP * frequencies)
        knots.append(knots[-1] + max(_LEAST_KNOT_GAP, gap))
    places = np.log1p(np.array(knots) * (frequencies - 1) / knots[-1])
    at = np.log1p(np.arange(frequencies))
    return np.array([np.interp(at, places, row) for row in np.eye(len(knots))], np.float32)


def _background(periodogram: Floats) -> Floats:
    typical = np.exp(np.log(periodogram).mean(1, keepdims=True))
    mean = (periodogram / typical).mean(0, keepdims=True)
    shared = _smoothed(mean, 2, _BEND_PENALTY / len(periodogram))
    return shared * _smoothed(periodogram / shared, 1, _DEPARTURE_PENALTY)


def _smoothed(periodogram: Floats, order: int, penalty: float) -> Floats:
    """Whittle's likelihood, penalised by the differences of ``order`` of the log at the knots."""
    hats = _hats(periodogram.shape[1])
    widths = hats.sum(1)
    differences = np.diff(np.eye(len(hats)), order, axis=0)
    smoother = np.linalg.solve(
        np.diag(widths) + penalty * differences.T @ differences, np.diag(widths)
    )
    logs = np.zeros((len(periodogram), len(hats)), np.float32)
    spectrum = np.ones_like(periodogram)
    for _ in range(order + 1):
        logs = (logs + np.log((periodogram / spectrum) @ hats.T / widths)) @ smoother.T.astype(
            np.float32
        )
        spectrum = np.exp(logs @ hats)
    return spectrum


def _cycles(ratio: Floats, trust: float) -> Floats:
    """The factor that cycles put on the background: those of all series, then each one's own."""
    mean = ratio.mean(0, keepdims=True)
    # Related series repeat one another. The scatter of their mean tells how many they are worth.
    scatter = np.median(np.abs(np.diff(np.log(mean))))  # about 1 / √worth
    worth = float(np.clip((scatter + 1e-6) ** -2, 1, len(ratio)))
    echoes = _echoes(mean / _peaks(mean, worth, trust), worth * trust**2)
    shared = echoes * _peaks(mean / echoes, worth, trust)
    return shared if len(ratio) == 1 else shared * _peaks(ratio / shared, 1.0, trust)


def _peaks(ratio: Floats, worth: float, trust: float) -> Floats:
    """Narrow peaks come first, so that a tall one does not raise its neighbours."""
    peaks = np.ones_like(ratio)
    needed = _PEAK_EVIDENCE + np.log(ratio.size)
    for width in _PEAK_WIDTHS:
        if width > 1 and 8 * width > ratio.shape[1]:
            break
        excess = (
            uniform_filter1d(ratio / peaks, width, mode="mirror") - 1 if width > 1 else ratio - 1
        )
        # The least x whose gain, x - log(1 + x) for each coefficient, is enough.
        gain = needed / (worth * width)
        least = np.sqrt(2 * gain) + gain
        for _ in range(4):
            least -= (least - np.log1p(least) - gain) * (1 + least) / least
        found = excess > least / trust
        peaks[found] *= 1 + excess[found]
    return peaks


def _echoes(ratio: Floats, worth: float) -> Floats:
    correlation = fft.irfft(ratio)
    correlation /= correlation[:, :1]
    length = correlation.shape[1]
    lags = np.minimum(np.arange(length), np.arange(length, 0, -1))
    gain = worth * length * correlation**2 / 2
    kept = (lags >= _SHORTEST_ECHO) & (gain > _ECHO_EVIDENCE + np.log(lags + 1))
    return np.exp(np.clip(fft.rfft(correlation * kept).real, -_LOUDEST_ECHO, _LOUDEST_ECHO))
