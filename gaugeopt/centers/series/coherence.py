"""How series move together, in each band of frequencies."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaugeopt.arrays import Floats

Spectra = NDArray[np.complexfloating[Any, Any]]
"""Fourier coefficients in single precision, in shape (series, frequencies)."""

# Each band ends at this multiple of its first frequency, and the lowest holds at least this many.
_BAND_RATIO = 1.5
_LEAST_BAND = 8
# A band's covariance is drawn towards that of the bands round it, which count this much less with
# each remove, and that towards independence. The two pulls are in frequencies for each series.
_NEIGHBOUR_WEIGHT = 0.4
_PULL_TO_NEIGHBOURS = 2.0
_PULL_TO_INDEPENDENCE = 0.2
# Leads and lags, the imaginary part, are halved in a band of this many frequencies for each series.
_PULL_TO_NO_LAG = 0.5
# Every pair of series is related if there are few, or up to the larger number if they are long.
_FEW_SERIES, _MOST_PAIRED, _FREQUENCIES_A_SERIES = 64, 400, 10
# Otherwise they are related through principal components, each resting on this many frequencies.
_MOST_COMPONENTS, _FREQUENCIES_A_COMPONENT = 48, 8
_POWER_ITERATIONS = 3
_LEAST_VARIANCE = 1e-3


def related(count: int, frequencies: int) -> int:
    """The size of a band's covariance matrix, for ``count`` series."""
    if count <= max(_FEW_SERIES, min(_MOST_PAIRED, frequencies // _FREQUENCIES_A_SERIES)):
        return count
    return max(1, min(_MOST_COMPONENTS, frequencies // _FREQUENCIES_A_COMPONENT))


@dataclass(frozen=True, eq=False)
class Coherence:
    """The covariance C of Fourier coefficients across series, constant in each of ``bands``.

    ``roots`` holds each band's Hermitian C^(-1/2). With an orthonormal ``basis`` (series,
    components), it acts within the basis, and the number ``rest`` acts outside it.
    """

    bands: list[slice]
    roots: Spectra
    basis: Floats | None
    rest: Floats

    @classmethod
    def of(cls, spectra: Spectra, random: np.random.Generator) -> Coherence:
        """Estimate it from ``spectra`` that each have a variance of about 1."""
        count, frequencies = spectra.shape
        bands, size = _bands(frequencies), related(count, frequencies)
        basis = None if size == count else _principal_components(spectra, size, random)
        scores = spectra if basis is None else _real_product(basis.T, spectra)
        sums = np.array([scores[:, band] @ scores[:, band].conj().T for band in bands], complex)
        variances, axes = np.linalg.eigh(_shrunk(sums, _widths(bands)))
        scaled = axes * np.maximum(variances, _LEAST_VARIANCE**2)[:, None] ** -0.5
        roots = (scaled @ axes.conj().transpose(0, 2, 1)).astype(np.complex64)
        rest = np.ones(len(bands), np.float32)
        if basis is not None:
            left = (np.abs(spectra) ** 2).sum(0) - (np.abs(scores) ** 2).sum(0)
            for k, band in enumerate(bands):
                rest[k] = max(left[band].mean() / (count - size), _LEAST_VARIANCE) ** -0.5
        return cls(bands, roots, basis, rest)

    def inverse(self) -> Coherence:
        return Coherence(self.bands, np.linalg.inv(self.roots), self.basis, 1 / self.rest)

    def decorrelate(self, spectra: Spectra) -> Spectra:
        """C^(-1/2) times ``spectra``."""
        scores = spectra if self.basis is None else _real_product(self.basis.T, spectra)
        product = np.empty_like(scores)
        for band, root in zip(self.bands, self.roots, strict=True):
            np.matmul(root, scores[:, band], out=product[:, band])
        if self.basis is None:
            return product
        rest = np.repeat(self.rest, _widths(self.bands))
        product = _real_product(self.basis, product - rest * scores)
        product += rest * spectra
        return product

    def own_precision(self) -> Floats:
        """The diagonal of the inverse of C, in shape (series, frequencies)."""
        if self.basis is None:
            diagonals = (np.abs(self.roots) ** 2).sum(2).T
        else:
            inside = ((self.basis @ (self.roots @ self.roots).real) * self.basis).sum(2).T
            diagonals = inside + np.outer(1 - (self.basis**2).sum(1), self.rest**2)
        return np.repeat(diagonals, _widths(self.bands), axis=1)


def _bands(frequencies: int) -> list[slice]:
    edges = [frequencies]
    while edges[-1] / _BAND_RATIO >= _LEAST_BAND:
        edges.append(int(edges[-1] / _BAND_RATIO))
    return [slice(*ends) for ends in pairwise([0, *reversed(edges)])]


def _widths(bands: list[slice]) -> NDArray[np.int64]:
    return np.array([band.stop - band.start for band in bands])


def _shrunk(sums: Spectra, widths: NDArray[np.int64]) -> Spectra:
    """Each band's covariance, from its sum of outer products."""
    size, order, counts = sums.shape[1], np.arange(len(widths)), widths[:, None, None]
    weights = _NEIGHBOUR_WEIGHT ** np.abs(order[:, None] - order)
    pull = _PULL_TO_INDEPENDENCE * size
    around = np.tensordot(weights, sums.real, 1) + pull * np.eye(size)
    around /= np.tensordot(weights, counts, 1) + pull
    own = sums.real + 1j * sums.imag * counts / (counts + _PULL_TO_NO_LAG * size)
    pull = _PULL_TO_NEIGHBOURS * size
    return (own + pull * around) / (counts + pull)


def _real_product(matrix: Floats, spectra: Spectra) -> Spectra:
    return (matrix @ spectra.view(np.float32)).view(np.complex64)


def _principal_components(spectra: Spectra, size: int, random: np.random.Generator) -> Floats:
    parts = spectra.view(np.float32)
    basis = random.standard_normal((len(parts), size), np.float32)
    for _ in range(_POWER_ITERATIONS):
        basis = np.linalg.qr(parts @ (parts.T @ basis))[0]
    return basis
