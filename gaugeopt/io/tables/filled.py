"""A table with its gaps filled, a block of rows at a time, for any format to write."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.arrays import Bools, Floats, Ints
from gaugeopt.errors import InputError
from gaugeopt.io.filling import Block, Completion
from gaugeopt.io.original import Column
from gaugeopt.io.tables.table import is_chunked, take_from_chunks
from gaugeopt.kinds.category import Category
from gaugeopt.kinds.contract import Kind


@dataclass(frozen=True, eq=False)
class Numbers:
    """A stretch of a column of values. Those that are ``kept`` were read from ``given``."""

    values: Floats
    kept: Bools
    given: pd.Series | None = None


Stretch = list[pd.Series | Numbers]


class FilledTable:
    """``columns`` are the input's and then, in a long table, the ends of an interval.

    Any flags for the filled fields come last.
    """

    def __init__(self, completion: Completion) -> None:
        self.completion, self.listing = completion, completion.listing
        ends = [] if self.listing.wide else completion.layer_names(completion.dataset.value_name)
        unit = next((c.unit for c in self.listing.columns if c.value is not None), None)
        added = (Column(name, value=0, unit=unit) for name in ends[1:])
        filling = completion.filling
        self._keeps_given = not (filling.denoise or filling.missing_only or completion.layer)
        self._own = tuple(map(self._as_written, self.listing.columns))
        self._marked, flags = self._flags() if filling.mark_filled else ([], [])
        self.columns = (*self._own, *added, *flags)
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
            stretch: Stretch = [self._stretch(c, block, sources) for c in self._own]
            if not self.listing.wide:
                computed = np.zeros(len(sources), bool)
                stretch += [Numbers(end[:, 0], computed) for end in block.layers[1:]]
            is_filled = ~block.kept & ~np.isnan(block.layers[0])
            for at, gaps in ((c.source, c.gaps) for c in self._own if c.gaps is not None):
                is_filled[:, at] &= (sources < 0) | gaps[sources]  # --denoise spares the others
            stretch += [pd.Series(is_filled[:, k]) for k in self._marked]
            yield replace(block, rows=sources), stretch

    def value_type(self, column: Column) -> Any:
        """The type of a column of values in a format that has types: its own, where it can be."""
        own = getattr(column.cells, "dtype", np.dtype(float))
        if own.kind not in "biu":
            return own if own.kind == "f" else np.dtype(float)
        has_room = not isinstance(own, np.dtype) and column.cells.hasnans  # for gaps, as Int64 has
        is_kept = (has_room and self._keeps_given) or self._gets_no_fill(column)
        return own if is_kept else np.dtype(float)

    def _gets_no_fill(self, column: Column) -> bool:
        """It has no gap, or else neither a value nor a cell that the model says anything of."""
        if column.value is None or self.completion.filling.listed_only or not self._keeps_given:
            return False
        completion, inside = self.completion, self.listing.indices[:, 0] >= 0
        gaps = np.isnan(self.listing.values[inside, column.value])
        if gaps.all() and completion.model and not completion.filling.fill_unobserved:
            own = replace(self.listing, across=self.listing.across[[column.value]])
            return not completion.model.covers(own.cells(own.indices[inside])).any()
        return not gaps.any() and completion.count_rows() == len(inside)

    def _as_written(self, column: Column) -> Column:
        """Predictions have no cells to copy labels from, and a list of gaps keeps no given cell."""
        filling, kinds = self.completion.filling, self.completion.dataset.kinds
        is_asked = filling.listed_only and column.value is not None
        if is_asked and kinds[1:] and self.listing.wide:
            kinds = tuple(kinds[k] for k in self.listing.across[column.value])
        if is_asked and any(kind.labels for kind in kinds):
            blanks = np.full(len(self.listing.indices), "", object)
            return replace(column, cells=blanks, value=None, source=column.value, gaps=blanks == "")
        if filling.missing_only and column.gaps is not None:
            return replace(column, gaps=np.ones_like(column.gaps))
        is_typed = isinstance(column.cells, pd.Series) and self.completion.original.format != "csv"
        if is_typed and column.cells.dtype.kind not in "biuf" and self._gets_no_fill(column):
            return replace(column, value=None)  # so that "007" does not become 7.0
        return column

    def _flags(self) -> tuple[list[int], list[Column]]:
        """The positions among the values of the columns that have gaps, and a flag for each."""
        completion, inside = self.completion, self.listing.indices[:, 0] >= 0
        fills_all = completion.filling.denoise or completion.count_rows() > len(inside)
        gappy = np.asarray(np.isnan(self.listing.values[inside]).any(axis=0) | fills_all)
        names = {
            k: f"{column.heading if column.name is None else column.name}_filled"
            for column in self._own
            for k in (column.value, column.source)
            if k is not None and gappy[k]
        }
        if taken := [c.heading for c in self._own if c.heading in names.values()]:
            raise InputError(f"the table has a column {taken[0]!r} already: rename it or drop it")
        return list(names), [Column(name, pd.Series([False])) for name in names.values()]

    def _own_cells(self, column: Column, block: Block, sources: Ints) -> pd.Series:
        """A gap gets the cell of a row that has the same label, or else a number as text."""
        assert column.source is not None
        assert column.gaps is not None
        values, dataset = block.layers[0][:, column.source], self.completion.dataset
        new = (sources < 0) | column.gaps[sources]
        fills, sources = new & ~np.isnan(values), np.where(new, -1, sources)
        kinds = dataset.kinds or [Kind()] * (column.source + 1)
        if type(kinds[column.source]) is Category and not self.completion.filling.listed_only:
            codes, rows = np.unique(self.listing.values[:, column.source], return_index=True)
            nearest = np.searchsorted((codes[1:] + codes[:-1]) / 2, values[fills])
            given = self.listing.sources
            sources[fills] = rows[nearest] if given is None else given[rows[nearest]]
            return _taken(column.cells, sources)
        cells, original = _taken(column.cells, sources).astype(object), self.completion.original
        slices = self.listing.cells(block.indices)[column.source :: len(self.listing.across), -1]
        labels = [kinds[k if kinds[1:] else 0].labels for k in slices[fills]]
        is_text, mark = original.format not in ("xlsx", "xls"), original.dialect.decimal
        is_text &= not any(isinstance(cell, float) for cell in cells.dropna())
        cells[fills] = [
            own[round(value)] if own else f"{value:.7g}".replace(".", mark) if is_text else value
            for own, value in zip(labels, values[fills].tolist(), strict=True)
        ]
        return cells

    def _stretch(self, column: Column, block: Block, sources: Ints) -> pd.Series | Numbers:
        if column.value is not None:
            layer = self.completion.layer
            given = None if column.cells is None else _taken(column.cells, sources)
            return Numbers(block.layers[layer][:, column.value], block.kept[:, column.value], given)
        if column.source is not None:
            return self._own_cells(column, block, sources)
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
