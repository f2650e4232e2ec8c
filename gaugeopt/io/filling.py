"""The cells of an output, a block at a time: given values kept, gaps filled by a model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, Protocol

import numpy as np

from gaugeopt.arrays import Bools, Floats, Ints
from gaugeopt.io.dataset import Dataset, Mode
from gaugeopt.io.digits import Digits
from gaugeopt.io.original import Column, Listing, Original
from gaugeopt.tensors.sorting import chunks

ENDS = ("lower", "upper")

# Large enough to hide the cost of a call, small enough that a block's text stays in megabytes.
_BLOCK_CELLS = 100_000
_REHEARSED_CELLS = 500


class Estimator(Protocol):
    @property
    def validation(self) -> object | None: ...
    def predict(self, cells: Any) -> Floats: ...
    def covers(self, cells: Any) -> Bools: ...
    def predict_interval(self, cells: Any, level: float) -> tuple[Floats, Floats]: ...


@dataclass(frozen=True)
class Filling:
    """The flags of the same names. ``listed_only`` writes the listed cells and no others."""

    missing_only: bool = False
    denoise: bool = False
    fill_unobserved: bool = False
    interval: float | None = None
    listed_only: bool = False
    mark_filled: bool = False


@dataclass(frozen=True, eq=False)
class Block:
    """k rows of w cells. ``rows`` are their rows in the listing, or -1.

    ``layers`` holds the values, NaN where a cell stays empty, then any interval's two ends.
    ``kept`` marks the values that were given. All these have shape (k, w).
    """

    indices: Ints
    rows: Ints
    kept: Bools
    layers: tuple[Floats, ...]


@dataclass(frozen=True, eq=False)
class Completion:
    """What a format is given to write. Without a ``model`` it is a rehearsal, of a few rows.

    If the file has no room for an interval, ``layer`` says whether it takes the values (0) or one
    of the ends.
    """

    dataset: Dataset
    filling: Filling
    model: Estimator | None = None
    path: str = "-"
    layer: int = 0

    @property
    def original(self) -> Original:
        return self.dataset.original or Original("npy")

    @property
    def modes(self) -> tuple[Mode, ...]:
        return self.dataset.shown_modes

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(mode.length for mode in self.dataset.modes)

    @cached_property
    def listing(self) -> Listing:
        """The input's rows, or for an array a long table of its observed cells."""
        listing = self.original.listing
        if listing is None:
            observations = self.dataset.observations
            listing = Listing(observations.indices, observations.values[:, None])
        if listing.columns:
            return listing
        labels = (Column(m.name, mode=k, from_labels=list) for k, m in enumerate(self.modes))
        return replace(listing, columns=(*labels, Column(self.dataset.value_name, value=0)))

    @property
    def keeps_rows(self) -> bool:
        lists_missing = self.filling.missing_only and not self.listing.wide
        return self.filling.listed_only or (self.listing.shows_gaps and not lists_missing)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def cells(self) -> int:
        """About how many values there are to write."""
        return self.listing.values.size if self.keeps_rows else self.size

    def layer_names(self, name: str) -> list[str]:
        return [name, *(f"{name}_{end}" for end in ENDS if self.filling.interval is not None)]

    def as_list(self) -> Completion:
        """The same for a format that lists every cell, and nothing else."""
        listing = self.original.listing
        if listing is None:
            return self
        inside = listing.indices[:, 0] >= 0
        rows = slice(None) if inside.all() else inside
        listing = Listing(listing.cells(listing.indices[rows]), listing.values[rows].reshape(-1, 1))
        original = replace(self.original, listing=listing)
        return replace(self, dataset=replace(self.dataset, original=original))

    def count_rows(self) -> int:
        """How many rows ``blocks`` gives."""
        indices = self.listing.indices
        inside = indices[indices[:, 0] >= 0]
        count = len(indices)
        if not self.keeps_rows:
            lengths = self.shape[: indices.shape[1]]
            count += math.prod(lengths) - len(np.unique(_ravel(inside, lengths)))
        if self.filling.missing_only and not self.listing.wide:
            count -= len(indices) - int(np.isnan(self._observed(inside)).sum())
        return count

    def blocks(self, *, rounded: bool = False) -> Iterator[Block]:
        """The listed rows in their order or, if rows have to be added, all by their labels."""
        listing, width = self.listing, len(self.listing.across)
        size = max(1, (_BLOCK_CELLS if self.model else _REHEARSED_CELLS) // width)
        lengths = self.shape[: listing.indices.shape[1]]
        found = _as_listed(listing, size) if self.keeps_rows else _every_row(listing, lengths, size)
        for indices, rows in found if self.model else islice(found, 1):
            if self.filling.missing_only and not listing.wide:
                missing = indices[:, 0] >= 0
                missing[missing] = np.isnan(self._observed(indices[missing]))
                indices, rows = indices[missing], rows[missing]
            given = np.where(rows[:, None] >= 0, listing.values[rows], np.nan)
            kept, layers = self._filled(listing.cells(indices), given.ravel(), rounded)
            shaped = tuple(layer.reshape(-1, width) for layer in layers)
            yield Block(indices, rows, kept.reshape(-1, width), shaped)

    def flat_blocks(self) -> Iterator[list[Floats]]:
        """The layers of each cell in row-major order. A cell given several times has its mean."""
        if self.filling.listed_only:
            yield from ([layer.ravel() for layer in block.layers] for block in self.blocks())
            return
        for block in chunks(self.size, _BLOCK_CELLS):
            cells = _unravel(np.r_[block], self.shape)
            yield self._filled(cells, self._observed(cells), rounded=False)[1]

    @property
    def array_shape(self) -> tuple[int, ...]:
        """That of ``arrays``: the tensor's, or the length of a list of cells."""
        if self.filling.listed_only:
            return (len(self.listing.indices),)
        return tuple(mode.length for mode in self.modes)

    def arrays(self) -> Floats:
        """One array a layer."""
        dense = np.full((len(self.layer_names("")), *self.array_shape), np.nan)
        flat, start = dense.reshape(len(dense), -1), 0
        for layers in self.flat_blocks() if self.model else ():
            flat[:, start : start + len(layers[0])] = layers
            start += len(layers[0])
        return dense

    def _filled(self, cells: Ints, given: Floats, rounded: bool) -> tuple[Bools, list[Floats]]:
        filling, model = self.filling, self.model
        kept = (~np.isnan(given) & (not filling.denoise)) | (cells[:, 0] < 0)
        layers = [np.where(kept, given, np.nan) for _ in self.layer_names("")]
        wanted = np.flatnonzero(~kept)
        if model is not None and len(wanted) and not filling.fill_unobserved:
            wanted = wanted[model.covers(cells[wanted])]
        if model is not None and len(wanted):
            cells = cells[wanted]
            found = [model.predict(cells)]
            if filling.interval is not None and model.validation is not None:
                ends = model.predict_interval(cells, filling.interval)
                bounded = np.isfinite(ends[1]) & ~np.isnan(found[0])
                found += [np.where(bounded, end, np.nan) for end in ends]
            for layer, values in zip(layers, found, strict=False):
                layer[wanted] = self._digits.rounded(values, cells) if rounded else values
        if filling.missing_only:  # where a cell cannot be left out, it is left empty
            return np.zeros_like(kept), [np.where(kept, np.nan, layer) for layer in layers]
        return kept, layers

    @cached_property
    def _digits(self) -> Digits:
        return Digits() if self.filling.listed_only else Digits.of(self.dataset.observations)

    @cached_property
    def _observed_cells(self) -> Ints:
        return _ravel(self.dataset.observations.indices, self.shape)

    def _observed(self, cells: Ints) -> Floats:
        """The mean observation in each cell, or NaN."""
        flat, observed = _ravel(cells, self.shape), self._observed_cells  # which are sorted
        if len(observed) == 0:
            return np.full(len(flat), np.nan)
        rows = np.searchsorted(observed, flat).clip(max=len(observed) - 1)
        return np.where(observed[rows] == flat, self.dataset.observations.values[rows], np.nan)


def _as_listed(listing: Listing, size: int) -> Iterator[tuple[Ints, Ints]]:
    for block in chunks(len(listing.indices), size):
        yield listing.indices[block].astype(np.int64), np.r_[block]


def _every_row(listing: Listing, shape: tuple[int, ...], size: int) -> Iterator[tuple[Ints, Ints]]:
    is_inside = listing.indices[:, 0] >= 0
    flat = _ravel(listing.indices[is_inside], shape)
    order = np.argsort(flat, kind="stable")
    flat, order = flat[order], np.flatnonzero(is_inside)[order]
    if np.count_nonzero(np.diff(flat)) + 1 == math.prod(shape):
        yield from _as_listed(listing, size)
        return
    for block in chunks(math.prod(shape), size):
        first, last = np.searchsorted(flat, [block.start, block.stop])
        unlisted = np.delete(np.r_[block], flat[first:last] - block.start)
        cells = np.concatenate([flat[first:last], unlisted])
        rows = np.concatenate([order[first:last], np.full(len(unlisted), -1)])
        merged = np.argsort(cells, kind="stable")
        yield _unravel(cells[merged], shape), rows[merged]
    if not is_inside.all():
        yield listing.indices[~is_inside].astype(np.int64), np.flatnonzero(~is_inside)


def _ravel(indices: Ints, shape: tuple[int, ...]) -> Ints:
    return np.asarray(np.ravel_multi_index(tuple(indices.T), shape))


def _unravel(flat: Ints, shape: tuple[int, ...]) -> Ints:
    return np.column_stack(np.unravel_index(flat, shape))
