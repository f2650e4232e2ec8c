"""Any tensor as a sum of ±1 atoms, through the Walsh-Hadamard transform."""

import math

import numpy as np

from gaugeopt.arrays import Atoms, Floats


def padded_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Each length rounded up to a power of two. The expansion has one atom for each such cell."""
    return tuple(1 << (length - 1).bit_length() for length in shape)


def walsh_expansion(tensor: Floats) -> tuple[Floats, Atoms]:
    """Positive weights (k,) and atoms (k, Σr) that add up to ``tensor``.

    By Parseval and Cauchy-Schwarz, the weights sum to at most its Frobenius norm.
    """
    from scipy.linalg import hadamard

    padded = padded_shape(tensor.shape)
    spectrum = np.zeros(padded)
    spectrum[tuple(map(slice, tensor.shape))] = tensor
    for bit in range(spectrum.size.bit_length() - 1):
        pairs = spectrum.reshape(-1, 2, 1 << bit)
        pairs[:, 0], pairs[:, 1] = pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]
    terms = np.nonzero(spectrum)
    factors = [
        hadamard(size, np.int8)[rows, :length]
        for size, length, rows in zip(padded, tensor.shape, terms, strict=True)
    ]
    factors[0] *= np.sign(spectrum[terms]).astype(np.int8)[:, None]
    return np.abs(spectrum[terms]) / math.prod(padded), np.hstack(factors)
