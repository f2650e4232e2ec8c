"""A filled table as Arrow's tables. What came from Arrow is taken from its own arrays."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gaugeopt.arrays import Ints
from gaugeopt.io.changes import is_new
from gaugeopt.io.dataset import listed
from gaugeopt.io.filling import Completion
from gaugeopt.io.objects.arrow_reading import GivenTable
from gaugeopt.io.original import Column
from gaugeopt.io.tables.filled import FilledTable, Numbers, typed_values

_VIEWS = {"string_view": pa.large_string(), "binary_view": pa.large_binary()}


class FilledArrow:
    """From Arrow, the columns keep their types and their order, and pandas finds its index."""

    def __init__(self, completion: Completion) -> None:
        self._table, given = FilledTable(completion), completion.original.contents
        columns = self._table.columns
        self._types = [None if c.value is None else self._table.value_type(c) for c in columns]
        self._given: dict[int, Any] = {}
        if is_own := isinstance(given, GivenTable):
            self._fields = self._own_fields(given)
        else:
            self._fields = {k: self._new_field(k) for k in range(len(columns))}
        self.schema = pa.schema(self._fields.values())
        if len(set(names := self.schema.names)) < len(names):
            raise ValueError(f"its columns need different names, and are {listed(names, 12)}")
        if is_own:
            self.schema = self.schema.with_metadata(_metadata(given.table.schema, self.schema))

    def blocks(self) -> Iterator[tuple[Ints, Any]]:
        """For each block its rows in the input, or -1, and its table."""
        for block, stretch in self._table.stretches():
            arrays = [self._array(k, stretch[k], block.rows) for k in self._fields]
            table, is_row = pa.table(arrays, schema=self.schema), block.indices[:, 0] >= 0
            if not (self._given or is_row.all()):  # an empty line or a footnote is no row
                is_row |= np.any([array.is_valid() for array in arrays[1:]], axis=0)
                table = table.filter(is_row)
            yield block.rows, table

    def _own_fields(self, given: GivenTable) -> dict[int, Any]:
        """By the number of the column. A new one follows that before it."""
        completion = self._table.completion
        adds_rows = completion.filling.missing_only or completion.count_rows() > len(given.table)
        fields, places, place = {}, {}, -1
        for k, column in enumerate(self._table.columns):
            if column.number is None:
                fields[k] = self._new_field(k)
            elif (position := given.positions[column.number]) is not None:
                place, field = position, given.table.field(position)
                is_decimal = pa.types.is_decimal(field.type)
                if column.value is None or self._types[k] == column.cells.dtype or is_decimal:
                    self._given[k] = given.table[position]
                else:
                    field = field.with_type(self._new_field(k).type)
                may_be_null = adds_rows if column.value is None else is_decimal
                fields[k] = field.with_nullable(field.nullable or may_be_null)
            places[k] = place
        return {k: fields[k] for k in sorted(fields, key=places.__getitem__)}

    def _new_field(self, k: int) -> Any:
        column, dtype = self._table.columns[k], self._types[k]
        name = str(column.heading).removesuffix(" 00:00:00") or f"column{k + 1}"
        if dtype is not None:
            return pa.field(name, pa.from_numpy_dtype(getattr(dtype, "numpy_dtype", dtype)))
        is_flag = getattr(column.cells, "dtype", None) == np.bool_
        if self._table.completion.original.format == "csv" and not is_flag:
            return pa.field(name, pa.string())
        try:
            found = pa.array(self._all_cells(column), from_pandas=True).type
        except (pa.ArrowException, OverflowError):  # mixed, or the dates of another calendar
            found = pa.string()
        return pa.field(name, pa.string() if found == pa.null() else found)

    def _all_cells(self, column: Column) -> Any:
        if column.cells is None:
            assert column.mode is not None
            labels = self._table.completion.dataset.modes[column.mode].labels
            return [0] if labels is None else labels
        return column.cells[column.cells != ""] if column.cells.dtype == object else column.cells

    def _array(self, k: int, cells: pd.Series | Numbers, sources: Ints) -> Any:
        if k not in self._given:
            return _converted(cells, self._types[k], self._fields[k])
        new, given = is_new(self._table.columns[k], cells, sources), self._given[k]
        if not new.any():
            return _taken(given, sources)
        kept = _taken(given, sources[~new])
        if isinstance(cells, Numbers):
            made = _converted(cells, self._types[k], self._fields[k]).filter(new)
        else:
            made = _converted(cells[new], None, self._fields[k])
        return _taken(
            pa.chunked_array([*kept.chunks, made]), np.argsort(np.argsort(new, kind="stable"))
        )


def _taken(column: Any, rows: Ints) -> Any:
    if len(rows) and (np.diff(rows) == 1).all():
        return column.slice(rows[0], len(rows))
    if str(column.type) in _VIEWS:  # for which Arrow has no take
        return column.cast(_VIEWS[str(column.type)]).take(rows).cast(column.type)
    return column.take(rows)


def _converted(cells: pd.Series | Numbers, value_type: Any, field: Any) -> Any:
    kind = field.type
    if isinstance(cells, Numbers) and pa.types.is_decimal(kind):
        largest = (1 - 10.0 ** -min(kind.precision, 14)) * 10.0 ** (kind.precision - kind.scale)
        found = pa.array(cells.values.clip(-largest, largest), from_pandas=True)
    elif isinstance(cells, Numbers):
        found = pa.array(typed_values(cells, value_type), from_pandas=field.nullable)
    elif cells.isna().all():
        return pa.nulls(len(cells), kind)
    elif pa.types.is_dictionary(kind):
        found = pa.array(cells.astype("category"))
    elif isinstance(cells.dtype, pd.StringDtype):
        found = pa.array(cells)
    elif kind == pa.string():
        found = pa.array(cells.astype(object).map(str, na_action="ignore").astype(object), kind)
    else:
        found = pa.array(cells, kind)
    return (found.combine_chunks() if hasattr(found, "chunks") else found).cast(kind)


def _metadata(old: Any, new: Any) -> dict[bytes, bytes]:
    """pandas must not be told the former type of a column that has become one of floats."""
    metadata = dict(old.metadata or {})
    changed = {field.name for field in old if field.type != new.field(field.name).type}
    if changed and (described := old.pandas_metadata) is not None:
        for entry in described["columns"]:
            if entry.get("field_name") in changed:
                entry |= {"pandas_type": "float64", "numpy_type": "float64", "metadata": None}
        metadata[b"pandas"] = json.dumps(described).encode()
    return metadata
