"""Arrow's tables as a Dataset. Parquet files and Polars frames both come this way."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from gaugeopt.io.dataset import Dataset
from gaugeopt.io.files.extras import require
from gaugeopt.io.objects.frames import from_pandas
from gaugeopt.io.settings import ReadSettings


@dataclass(frozen=True, eq=False)
class GivenTable:
    """The Arrow ``table``, and for each column that was read its position in that.

    A range of numbers as the index has none, since it is only described in the metadata.
    ``int96`` says that a Parquet file stored its times in that old type.
    """

    table: Any
    positions: tuple[int | None, ...]
    int96: bool = False


def from_arrow(
    table: Any, settings: ReadSettings, kind: str, keys: Sequence[str] = (), int96: bool = False
) -> Dataset:
    """The columns named in ``keys`` are known to hold labels."""
    frame, schema = to_frame(table, keys), table.schema
    dataset = from_pandas(frame, settings, kind)
    assert dataset.original is not None
    assert dataset.original.listing is not None
    count = sum(column.number is not None for column in dataset.original.listing.columns)
    index = [schema.names.index(n) if n in schema.names else None for n in index_fields(schema)]
    given = GivenTable(table, (*(index or [None]), *_column_positions(schema))[-count:], int96)
    return replace(dataset, original=replace(dataset.original, contents=given))


def to_frame(table: Any, keys: Sequence[str] = ()) -> pd.DataFrame:
    """Whole numbers and flags with nulls among them keep their type: as floats, ids would merge."""
    for k, field in enumerate(table.schema):
        if re.search(r"time64|date\d|tz=", str(field.type)):
            try:
                if hasattr(field.type, "tz"):  # pandas takes any year, and fails on it later
                    require("pyarrow.compute", "reading Parquet").min_max(table[k]).as_py()
                else:
                    (table[k] if field.type.num_fields else table[k].unique()).to_pandas()
            except (ValueError, OverflowError):  # Python has no nanoseconds, and no year after 9999
                table = table.set_column(k, field.name, table[k].cast(_times_as_text(field.type)))
    is_plain = not any(hasattr(kind, "storage_type") for kind in table.schema.types)
    frame = table.to_pandas(use_threads=False, split_blocks=is_plain)  # which fails on JSON, say
    for k, position in enumerate(_column_positions(table.schema)):
        if (exact := _exactly(table[position])) is not None:
            frame.isetitem(k, exact)
    for k, name in enumerate(index_fields(table.schema)):
        if name in table.schema.names and (exact := _exactly(table[name])) is not None:
            levels = frame.index.to_frame(index=False, allow_duplicates=True)
            levels.isetitem(k, exact)
            index = pd.MultiIndex.from_frame(levels, names=frame.index.names)
            frame.index = index if index.nlevels > 1 else index.get_level_values(0)
    return frame.astype({key: "category" for key in keys if key in frame}) if keys else frame


def _times_as_text(kind: Any) -> Any:
    arrow = require("pyarrow", "reading Parquet")
    inner = [f.with_type(_times_as_text(f.type)) for f in map(kind.field, range(kind.num_fields))]
    if inner:
        return arrow.struct(inner) if arrow.types.is_struct(kind) else arrow.large_list(inner[0])
    return arrow.string() if arrow.types.is_temporal(kind) else kind


def _exactly(column: Any) -> Any:
    """None where the usual conversion is exact too."""
    if column.type.num_fields:
        return column.to_pandas(integer_object_nulls=True).to_numpy()
    kind = re.fullmatch(r"(u?)int(\d+)|bool", str(column.type))
    if kind is None or column.null_count == 0:
        return None
    name = f"{kind[1].upper()}Int{kind[2]}" if kind[2] else "boolean"
    return pd.api.types.pandas_dtype(name).__from_arrow__(column)


def index_fields(schema: Any) -> list[Any]:
    return list((schema.pandas_metadata or {}).get("index_columns", []))


def _column_positions(schema: Any) -> list[int]:
    index = index_fields(schema)
    return [k for k, name in enumerate(schema.names) if name not in index]
