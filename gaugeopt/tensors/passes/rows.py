"""A shard of observations as they were read, and samples of it that depend on the cells alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.tensors.observations import Observations, merged
from gaugeopt.tensors.passes import kernels
from gaugeopt.tensors.passes.shards import Shards
from gaugeopt.tensors.slices import SliceMap
from gaugeopt.tensors.sorting import chunks

BLOCK = 1 << 18
"""A thread takes this many cells at a time: about a millisecond's work."""


@dataclass(frozen=True, eq=False)
class Rows:
    """``indices`` (n, p) of 32 bits and ``values`` (n,), in any order and perhaps with repeats.

    ``counts`` and ``scatter`` are as in ``Observations``, or empty if each row counts once.
    """

    shape: tuple[int, ...]
    indices: Ints
    values: Floats
    counts: Ints
    scatter: Floats

    @classmethod
    def once_each(cls, shape: tuple[int, ...], indices: Ints, values: Floats) -> Rows:
        return cls(shape, indices, values, np.empty(0, np.int64), np.empty(0))

    @classmethod
    def of(cls, observations: Observations, slices: SliceMap | None = None) -> Rows:
        """The observations, as cells of the compact tensor if ``slices`` are given."""
        shape, values = observations.shape, np.ascontiguousarray(observations.values)
        if slices is None:
            indices: Ints = np.ascontiguousarray(observations.indices, np.int32)
        else:
            shape, indices = slices.compact_shape, slices.locate(observations.indices, np.int32)
        if observations.n == len(values):
            return cls.once_each(shape, indices, values)
        return cls(shape, indices, values, observations.counts, observations.scatter)

    def take(self, rows: Ints) -> Rows:
        indices, values = self.indices.take(rows, axis=0), self.values[rows]
        if not len(self.counts):
            return Rows.once_each(self.shape, indices, values)
        return Rows(self.shape, indices, values, self.counts[rows], self.scatter[rows])


@dataclass(frozen=True)
class Draw:
    """Puts each row in lot 1, 2, ... with the chances ``shares``, and else in lot 0.

    It is a hash of the cell, so all its repeats share a lot, whichever shard has them. A further
    share takes its rows from lot 0, and leaves the other lots as they are.
    """

    seed: int
    shares: tuple[float, ...]

    def lots(self, rows: Rows, threads: int) -> Ints:
        (salt,) = np.random.SeedSequence(self.seed).generate_state(1, np.uint64)
        lots, edges = np.empty(len(rows.values), np.uint8), np.cumsum([0.0, *self.shares])[1:]
        parallel_map(
            lambda part: kernels.draw_lots(rows.indices[part], salt, edges, lots[part]),
            chunks(len(lots), BLOCK),
            threads,
        )
        return lots

    def fetch(self, shards: Shards, *lots: int) -> list[Observations]:
        """The cells of these lots, brought to this process."""
        return [gathered(parts) for parts in zip(*shards.map(_drawn, self, lots), strict=True)]


def _drawn(rows: Rows, threads: int, draw: Draw, wanted: tuple[int, ...]) -> list[Rows]:
    lots = draw.lots(rows, threads)
    return [rows.take(np.flatnonzero(lots == lot)) for lot in wanted]


def gathered(parts: Sequence[Rows]) -> Observations:
    """Rows from several shards as one set of distinct cells, which may be empty."""
    indices = np.concatenate([part.indices for part in parts])
    values = np.concatenate([part.values for part in parts])
    counts = np.concatenate(
        [p.counts if len(p.counts) else np.ones(len(p.values), int) for p in parts]
    )
    scatter = np.concatenate(
        [p.scatter if len(p.counts) else np.zeros(len(p.values)) for p in parts]
    )
    return merged(indices, values, counts, scatter, parts[0].shape)
