"""Tensors in CP form: weighted sums of outer products."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.runtime.parallel import kernel, parallel_map
from gaugeopt.tensors.lanes import prefetch
from gaugeopt.tensors.sorting import chunks

# Components are evaluated this many at a time, so that the rows in use stay in the cache.
_COMPONENT_BLOCK = 256
# The rows of a long mode are asked for this many cells before they are needed.
_AHEAD = 12


@dataclass(frozen=True, eq=False)
class CPTensor:
    """``weights`` of shape (k,), and for each mode a factor matrix of shape (r, k)."""

    weights: Floats
    factors: tuple[Floats, ...]

    @classmethod
    def constant(cls, value: float, shape: tuple[int, ...]) -> CPTensor:
        return cls(np.array([float(value)]), tuple(np.ones((length, 1)) for length in shape))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(factor) for factor in self.factors)

    @property
    def rank(self) -> int:
        return len(self.weights)

    def __add__(self, other: CPTensor) -> CPTensor:
        factors = tuple(np.hstack(pair) for pair in zip(self.factors, other.factors, strict=True))
        return CPTensor(np.concatenate([self.weights, other.weights]), factors)

    def scaled(self, factor: float) -> CPTensor:
        return CPTensor(self.weights * factor, self.factors)

    def predict(self, indices: Ints, threads: int = 1) -> Floats:
        """The values in the cells ``indices``, of shape (n, p), which must be in range."""
        values, offsets = np.zeros(len(indices)), np.cumsum((0, *self.shape[:-1]))

        def add(rows: Floats, weights: Floats, cells: slice) -> None:
            positions = np.ascontiguousarray(indices[cells], dtype=np.int64)
            _add_products(positions, offsets, rows, weights, values[cells])

        for block in chunks(self.rank, _COMPONENT_BLOCK):
            rows = np.vstack([factor[:, block] for factor in self.factors], dtype=np.float64)
            weights = np.array(self.weights[block], dtype=np.float64)
            parallel_map(
                partial(add, np.ascontiguousarray(rows), weights), chunks(len(values)), threads
            )
        return values

    def to_dense(self) -> Floats:
        """The whole array, as one matrix product of the leading modes with the trailing ones."""
        shape = self.shape
        cut = min(range(1, len(shape)), key=lambda k: math.prod(shape[:k]) + math.prod(shape[k:]))
        dense = np.zeros((math.prod(shape[:cut]), math.prod(shape[cut:])))
        for block in chunks(self.rank, _COMPONENT_BLOCK):
            factors = [factor[:, block] for factor in self.factors]
            leading = _khatri_rao(factors[:cut]) * self.weights[block]
            dense += leading @ _khatri_rao(factors[cut:]).T
        return dense.reshape(shape)

    def inner(self, other: CPTensor) -> float:
        """The sum over all cells of the product of two tensors, from their factors alone."""
        products = np.outer(self.weights, other.weights)
        for mine, theirs in zip(self.factors, other.factors, strict=True):
            products *= mine.T @ theirs
        return float(products.sum())


def _khatri_rao(factors: list[Floats]) -> Floats:
    product = factors[0]
    for factor in factors[1:]:
        product = (product[:, None, :] * factor[None, :, :]).reshape(-1, factor.shape[1])
    return product


@kernel
def _add_products(
    indices: Ints, offsets: Ints, rows: Floats, weights: Floats, values: Floats
) -> None:
    rank = len(weights)
    term = np.empty(rank)
    entries = rows.reshape(-1)
    for cell in range(indices.shape[0]):
        coming = min(cell + _AHEAD, len(indices) - 1)
        for mode in range(indices.shape[1]):
            row = offsets[mode] + indices[coming, mode]
            prefetch(entries, row * rank)
            prefetch(entries, row * rank + rank - 1)
        first = indices[cell, 0]
        for component in range(rank):
            term[component] = weights[component] * rows[first, component]
        for mode in range(1, indices.shape[1] - 1):
            row = offsets[mode] + indices[cell, mode]
            for component in range(rank):
                term[component] *= rows[row, component]
        last = offsets[-1] + indices[cell, -1]
        total = 0.0
        for component in range(rank):
            total += term[component] * rows[last, component]
        values[cell] += total
