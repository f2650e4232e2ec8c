"""A table with its gaps filled, a block of rows at a time, for any format to write."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.arrays import Bools, Floats, Ints
from gaugeopt.io.filling import Block, Completion
from gaugeopt.io.original import Column
from gaugeopt.io.tables.table import is_chunked, take_from_chunks


@dataclass(frozen=True, eq=False)
class Numbers:
    """A stretch of a column of values. Those that are ``kept`` were read from ``given``."""

    values: Floats
    kept: Bools
    given: pd.Series | None = None


Stretch = list[pd.Series | Numbers]


class FilledTable:
    """``columns`` are the input's and then, in a long table, the ends of an interval."""

    def __init__(self, completion: Completion) -> None:
        self.completion, self.listing = completion, completion.listing
        ends = [] if self.listing.wide else completion.layer_names(completion.dataset.value_name)
        unit = next((c.unit for c in self.listing.columns if c.value is not None), None)
        added = (Column(name, value=0, unit=unit) for name in ends[1:])
        self.columns = (*self.listing.columns, *added)
        self._donors: dict[int, Ints] = {}

    @property
    def headings(self) -> list[Any]:
        return [column.heading for column in self.columns]

    def stretches(self, *, rounded: bool = False) -> Iterator[tuple[Block, Stretch]]:
        """Each block, whose ``rows`` are those of the input, and a stretch of each column."""
        completion = self.completion
        for block in completion.blocks(rounded=rounded):
            if completion.dataset.time_of_grid is not None and self.completion.original.listing:
                block = _without_new_empty_rows(block)
            sources = block.rows
            if self.listing.sources is not None:
                sources = np.where(sources >= 0, self.listing.sources[sources], -1)
            stretch: Stretch = [self._stretch(c, block, sources) for c in self.listing.columns]
            if not self.listing.wide:
                computed = np.zeros(len(sources), bool)
                stretch += [Numbers(end[:, 0], computed) for end in block.layers[1:]]
            yield replace(block, rows=sources), stretch

    def value_type(self, column: Column) -> Any:
        """The type of a column of values in a format that has types: its own, where it can be."""
        own, completion = getattr(column.cells, "dtype", np.dtype(float)), self.completion
        if own.kind == "f" or own.kind not in "biu":
            return own if own.kind == "f" else np.dtype(float)
        if completion.filling.denoise or completion.filling.missing_only or completion.layer:
            return np.dtype(float)
        if not isinstance(own, np.dtype) and column.cells.hasnans:
            return own  # whole numbers with room for gaps
        inside = self.listing.indices[:, 0] >= 0
        is_full = not np.isnan(self.listing.values[inside, column.value]).any()
        return own if is_full and completion.count_rows() == len(inside) else np.dtype(float)

    def _stretch(self, column: Column, block: Block, sources: Ints) -> pd.Series | Numbers:
        if column.value is not None:
            layer = self.completion.layer
            given = None if column.cells is None else _taken(column.cells, sources)
            return Numbers(block.layers[layer][:, column.value], block.kept[:, column.value], given)
        if column.mode is None:
            return _taken(column.cells, sources)
        slices, mode = block.indices[:, column.mode], self.completion.dataset.modes[column.mode]
        if column.cells is None:
            return pd.Series(mode.labels_at(slices))
        if (sources < 0).any():
            sources = np.where(sources >= 0, sources, self._donors_of(column)[slices])
        new = sources < 0
        if column.from_labels is None or not new.any():
            return _taken(column.cells, sources)
        known = _taken(column.cells, sources[~new])
        spelled = pd.Series(column.from_labels(mode.labels_at(slices[new])))
        if not isinstance(known.dtype, pd.CategoricalDtype):
            spelled = spelled.astype(known.dtype)
        order = np.argsort(np.concatenate([np.flatnonzero(~new), np.flatnonzero(new)]))
        return pd.concat([known, spelled]).iloc[order].reset_index(drop=True)

    def _donors_of(self, column: Column) -> Ints:
        """For each slice of the column's mode, a row from which to copy its cell, or -1."""
        assert column.mode is not None
        if id(column) not in self._donors:
            slices, sources = self.listing.indices[:, column.mode], self.listing.sources
            sources = np.arange(len(slices)) if sources is None else sources
            cells = pd.Series(column.cells)
            usable = (slices >= 0) & (sources >= 0)
            usable &= ~(cells.isna() | cells.isin([""])).to_numpy()[sources]
            donors = np.full(self.completion.shape[column.mode], -1)
            donors[slices[usable][::-1]] = sources[usable][::-1]
            self._donors[id(column)] = donors
        return self._donors[id(column)]


def typed_values(numbers: Numbers, dtype: Any) -> pd.Series:
    """A stretch of values in the type that ``value_type`` chose."""
    if dtype.kind == "f":
        return pd.Series(numbers.values).astype(dtype)
    assert numbers.given is not None
    plain = getattr(dtype, "numpy_dtype", dtype)
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(plain).min, np.iinfo(plain).max)
    fills = np.where(numbers.kept, 0, np.rint(numbers.values).clip(low, high))
    return numbers.given.astype(dtype).where(numbers.kept, pd.Series(fills).astype(dtype))


def _taken(cells: Any, rows: Ints) -> pd.Series:
    """Blank where a row is -1. Whole numbers stay whole, since they may be long identifiers."""
    if isinstance(cells, np.ndarray):
        taken = cells[rows]
        taken[(rows < 0) | (taken == "")] = None
        return pd.Series(taken, dtype=object)
    if is_chunked(cells):
        return take_from_chunks(cells, rows)
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "biu" and (rows < 0).any():
        return pd.Series(pd.array(cells.to_numpy()[rows])).mask(rows < 0)
    taken = cells.array.take(rows, allow_fill=True)
    return pd.Series(taken, dtype=object if cells.dtype == object else None)


def _without_new_empty_rows(block: Block) -> Block:
    """A table that leaves out the land does not get rows for it."""
    rows = (block.rows >= 0) | ~np.isnan(block.layers[0]).all(axis=1)
    layers = tuple(layer[rows] for layer in block.layers)
    return Block(block.indices[rows], block.rows[rows], block.kept[rows], layers)
