"""Writing a filled table as Parquet."""

from __future__ import annotations

import json
from typing import Any

import pandas as pd

from gaugeopt.io.dataset import listed
from gaugeopt.io.filling import Completion
from gaugeopt.io.formats.contract import Stream
from gaugeopt.io.formats.parquet.reading import StoredParquet
from gaugeopt.io.original import Column
from gaugeopt.io.tables.filled import FilledTable, Numbers, typed_values


def write_parquet(stream: Stream, completion: Completion) -> None:
    """From Parquet, the columns keep their types and their order, and pandas finds its index."""
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    table, stored = FilledTable(completion), completion.original.contents
    types = [None if column.value is None else table.value_type(column) for column in table.columns]
    if is_own := isinstance(stored, StoredParquet):
        fields = _own_fields(table, types, stored)
    else:
        fields = {k: _new_field(table, k, types[k]) for k in range(len(types))}
    schema = pa.schema(fields.values())
    if len(set(schema.names)) < len(schema.names):
        raise ValueError(f"its columns need different names, and are {listed(schema.names, 12)}")
    if is_own:
        schema = schema.with_metadata(_metadata(stored.schema, schema))
    with ParquetWriter(stream, schema) as writer:
        for rows, stretch in table.stretches():
            aside = rows.indices[:, 0] < 0
            arrays = [_converted(stretch[k], types[k], field.type) for k, field in fields.items()]
            block = pa.Table.from_arrays(arrays, schema=schema)
            writer.write_table(block if is_own or not aside.any() else block.filter(~aside))


def _own_fields(table: FilledTable, types: list[Any], stored: StoredParquet) -> dict[int, Any]:
    """By the number of the column. A new one follows that before it."""
    fields, places, place = {}, {}, -1
    for k, column in enumerate(table.columns):
        if column.number is None:
            fields[k] = _new_field(table, k, types[k])
        elif (position := stored.positions[column.number]) is not None:
            place, fields[k] = position, stored.schema.field(position).with_nullable(True)
            is_decimal = hasattr(fields[k].type, "scale")
            if column.value is not None and types[k] != column.cells.dtype and not is_decimal:
                fields[k] = fields[k].with_type(_new_field(table, k, types[k]).type)
        places[k] = place
    return {k: fields[k] for k in sorted(fields, key=places.__getitem__)}


def _new_field(table: FilledTable, k: int, value_type: Any) -> Any:
    import pyarrow as pa

    column = table.columns[k]
    name = str(column.heading).removesuffix(" 00:00:00") or f"column{k + 1}"
    if value_type is not None:
        return pa.field(name, pa.from_numpy_dtype(getattr(value_type, "numpy_dtype", value_type)))
    if table.completion.original.format == "csv":
        return pa.field(name, pa.string())
    try:
        found = pa.array(_all_cells(table, column), from_pandas=True).type
    except (pa.ArrowException, OverflowError):  # mixed, or the dates of another calendar
        found = pa.string()
    return pa.field(name, pa.string() if found == pa.null() else found)


def _all_cells(table: FilledTable, column: Column) -> Any:
    if column.cells is None:
        assert column.mode is not None
        labels = table.completion.dataset.modes[column.mode].labels
        return [0] if labels is None else labels
    return column.cells[column.cells != ""] if column.cells.dtype == object else column.cells


def _converted(cells: pd.Series | Numbers, value_type: Any, arrow_type: Any) -> Any:
    import pyarrow as pa

    if isinstance(cells, Numbers) and pa.types.is_decimal(arrow_type):
        return _decimals(cells, arrow_type)
    if isinstance(cells, Numbers):
        return pa.array(typed_values(cells, value_type), from_pandas=True).cast(arrow_type)
    if arrow_type == pa.string() and not isinstance(cells.dtype, pd.StringDtype):
        cells = cells.astype(object).map(str, na_action="ignore").astype(object)
    if pa.types.is_dictionary(arrow_type):
        return pa.array(cells.astype("category"), from_pandas=True).cast(arrow_type)
    return pa.array(cells, arrow_type, from_pandas=True)


def _decimals(numbers: Numbers, arrow_type: Any) -> Any:
    """Given values keep all their digits, and fills get those that the type has room for."""
    import pyarrow as pa
    import pyarrow.compute as pc

    digits, scale = arrow_type.precision, arrow_type.scale
    largest = (1 - 10.0 ** -min(digits, 14)) * 10.0 ** (digits - scale)
    fills = pa.array(numbers.values.clip(-largest, largest), from_pandas=True).cast(arrow_type)
    return pc.if_else(numbers.kept, pa.array(numbers.given, arrow_type, from_pandas=True), fills)


def _metadata(old: Any, new: Any) -> dict[bytes, bytes]:
    """pandas must not be told the former type of a column that has become one of floats."""
    metadata = dict(old.metadata or {})
    if (described := old.pandas_metadata) is not None:
        changed = {field.name for field in old if field.type != new.field(field.name).type}
        for entry in described["columns"]:
            if entry.get("field_name") in changed:
                entry |= {"pandas_type": "float64", "numpy_type": "float64", "metadata": None}
        metadata[b"pandas"] = json.dumps(described).encode()
    return metadata
