"""Fill gaps so that every small patch looks like the patches round it.

The differences within a patch are taken as Gaussian, with the covariance that they have nearby.
Beside an edge they vary little along it and much across it, so the fill follows the edge. The gaps
minimise the sum of all patches' quadratic forms, and covariances and gaps are found in turns.

Arrays are float32, of shape (channels, *places).
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from gaugeopt.arrays import Bools, Floats

# The patches in a block of this side share a covariance, drawn from about so many cells round it.
_BLOCK, _REACH = 4, 4.0
# A patch with no observed cell counts this much in a covariance, and one with all observed 1 more.
_UNSEEN_WEIGHT = 0.02
# Each covariance gets this share of an even field's, whose squared differences grow with this power
# of the distance, and this share of noise. Else a fill would only confirm its own smoothness.
_EVEN_SHARE, _EVEN_POWER, _NOISE_SHARE = 0.01, 1.9, 0.01
# A place whose variance is under this share of the usual one is flat, and has no direction.
_FLAT = 0.005
# Channels are never quite alike, and their correlation is shrunk as if by so many unrelated cells.
_OWN_SHARE, _UNRELATED_CELLS = 0.03, 10
# A round's conjugate gradients stop at this share of the largest squared remainder, or after so
# many steps. What they leave is smooth, and a coarser scale has set it.
_ACCURACY, _STEPS = 0.03, 8


def refined(values: Floats, missing: Bools, side: int, rounds: int) -> Floats:
    """``values`` with better ones where ``missing``. Every mode has 2 · ``side`` slices or more."""
    seen, order = 1 - missing.astype(np.float32), values.ndim - 1
    weights = _UNSEEN_WEIGHT + sum(_shifted(seen, side)) / side**order
    for _ in range(rounds):
        precisions = _precisions(values, weights, side)
        matrix = _summed(precisions, values.shape[1:], side)
        values = _minimised(values, missing, matrix, _channel_correlation(values, seen))
    return values


def _shifted(array: Floats, side: int) -> list[Floats]:
    """For each cell of a patch, its value in every patch."""
    order = array.ndim - 1
    windows = sliding_window_view(array, (side,) * order, tuple(range(1, array.ndim)))
    return [windows[..., *cell] for cell in np.ndindex((side,) * order)]


def _precisions(values: Floats, weights: Floats, side: int) -> Floats:
    """Each block's quadratic form in the k cells of a patch. Shape (k, k, *blocks)."""
    order, (first, *others) = values.ndim - 1, _shifted(values, side)
    blocks = [math.ceil(length / _BLOCK) for length in first.shape[1:]]
    differences = np.zeros((len(others), len(values), *np.multiply(blocks, _BLOCK)), np.float32)
    inside, roots = tuple(map(slice, first.shape)), np.sqrt(weights)
    for difference, other in zip(differences, others, strict=True):
        np.multiply(other - first, roots, out=difference[inside])
    split = differences.reshape(len(others), -1, *(n for count in blocks for n in (count, _BLOCK)))
    within = range(3, split.ndim, 2)
    samples = split.transpose(*(k - 1 for k in within), 0, 1, *within)
    samples = samples.reshape(math.prod(blocks), len(others), -1)
    moments = (samples @ samples.mT).reshape(len(samples), -1)
    mass = weights.sum(axis=0)
    for mode, count in enumerate(blocks):
        mass = np.add.reduceat(mass, _BLOCK * np.arange(count), mode)
    covariances = _smoothed(moments.reshape(*blocks, -1)) / _smoothed(mass[..., None])
    covariances = covariances.reshape(len(others), len(others), -1)

    cells = np.indices((side,) * order).reshape(order, -1)
    apart = np.linalg.norm(cells[:, :, None] - cells[:, None], axis=0)
    even, noise = (_of_differences(squares) for squares in (apart**_EVEN_POWER, np.sign(apart)))
    sizes = np.trace(covariances)
    covariances = covariances / (sizes.mean() or 1) + _FLAT * even
    sizes = np.trace(covariances)
    inverses = _inverted(covariances / sizes + (_EVEN_SHARE * even + _NOISE_SHARE * noise))
    inverses /= sizes**0.75  # a patch that varies much is held less firmly
    # A patch's level is free, so each row and column sums to zero.
    for axis in (0, 1):
        inverses = np.concatenate([-inverses.sum(axis, keepdims=True), inverses], axis)
    return inverses.reshape(*apart.shape, *blocks)


def _of_differences(squares: Floats) -> Floats:
    """The covariance of differences from the first cell, given all mean ``squares``. Trace 1."""
    covariance = squares[1:, :1] + squares[:1, 1:] - squares[1:, 1:]
    return np.asarray(covariance / covariance.trace(), np.float32)[..., None]


def _smoothed(array: Floats) -> Floats:
    """Sums over nearby blocks. The last axis, which is not of blocks, comes first in the result."""
    for count in array.shape[:-1]:
        lags = np.subtract.outer(np.arange(count), np.arange(count)) * (_BLOCK / _REACH)
        array = np.tensordot(array, (np.exp(-(lags**2) / 2) * (abs(lags) < 3)).astype("f"), (0, 0))
    return array


def _inverted(matrices: Floats) -> Floats:
    """Gauss-Jordan steps on positive definite ``matrices`` (k, k, n), all at once and in place."""
    for k in range(len(matrices)):
        column = matrices[:, k].copy()
        matrices[:, k], matrices[k, k] = 0, 1
        row = matrices[k] / column[k]
        matrices -= column[:, None] * row
        matrices[k] = row
    return matrices


def _summed(precisions: Floats, shape: tuple[int, ...], side: int) -> sparse.dia_array:
    """The sum of the forms of all patches, as a banded matrix over the places."""
    order, size = len(shape), math.prod(shape)
    bands = np.zeros((2 * side - 1,) * order + shape, np.float32)
    for form, cell in zip(precisions, np.ndindex((side,) * order), strict=True):
        for axis in range(order, 0, -1):
            form = form.repeat(_BLOCK, axis)[
                (slice(None),) * axis + (slice(shape[axis - 1] - side + 1),)
            ]
        lags = (slice(side - 1 - k, 2 * side - 1 - k) for k in cell)
        places = (slice(k, k + length) for k, length in zip(cell, form.shape[1:], strict=True))
        bands[*lags, *places] += form.reshape((side,) * order + form.shape[1:])
    offsets = np.ravel_multi_index(tuple(np.indices(bands.shape[:order])), shape).ravel()
    return sparse.dia_array((bands.reshape(-1, size), offsets[-1] // 2 - offsets), (size, size))


def _channel_correlation(values: Floats, seen: Floats) -> Floats:
    """That of the finest detail, where both channels are observed. It is positive definite."""
    order = values.ndim - 1
    cells, seen = _shifted(values, 3), _shifted(seen, 3)[3**order // 2].reshape(len(values), -1)
    detail = (cells[len(cells) // 2] - sum(cells) / len(cells)).reshape(seen.shape) * seen
    squares, pairs = (detail * detail) @ seen.T, seen @ seen.T
    correlation = detail @ detail.T / (np.sqrt(squares) * np.sqrt(squares.T) + 1e-20)
    correlation *= pairs / (pairs + _UNRELATED_CELLS)
    np.fill_diagonal(correlation, 1)
    least = min(0.0, np.linalg.eigvalsh(correlation)[0])
    return np.asarray(correlation + (_OWN_SHARE - least) * np.eye(len(values)), np.float32)


def _minimised(
    values: Floats, missing: Bools, matrix: sparse.dia_array, correlation: Floats
) -> Floats:
    """Conjugate gradients on the gaps, for the precision ``correlation``⁻¹ ⊗ ``matrix``."""
    found, missing = values.reshape(len(values), -1).copy(), missing.reshape(len(values), -1)
    coupling, free = np.linalg.inv(correlation), missing.astype(np.float32)
    # The preconditioner inverts the coupling where a place lacks every channel.
    whole = free.prod(axis=0) / matrix.diagonal()
    single = (free / matrix.diagonal() - whole) / coupling.diagonal()[:, None]

    def pull(field: Floats) -> Floats:
        return np.asarray(free * (coupling @ np.stack([matrix @ channel for channel in field])))

    remainder, direction, size, largest = -pull(found), np.zeros_like(found), 1.0, 0.0
    for _ in range(_STEPS):
        scaled = whole * (correlation @ remainder) + single * remainder
        size, previous = float(np.vdot(remainder, scaled)), size
        if size <= _ACCURACY * (largest := max(largest, size)):
            break
        direction = scaled + size / previous * direction
        image = pull(direction)
        if (curvature := float(np.vdot(direction, image))) < 1e-20:
            break
        found += size / curvature * direction
        remainder -= size / curvature * image
    return found.reshape(values.shape)
