"""A Parquet file, or a folder of them, as a table."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from gaugeopt.errors import InputError
from gaugeopt.io.checks import check_count
from gaugeopt.io.dataset import Dataset, Mode, listed
from gaugeopt.io.files.extras import require
from gaugeopt.io.files.source import damage_as_error
from gaugeopt.io.formats.contract import Stream, starts_with
from gaugeopt.io.objects.frames import as_table, from_pandas
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.table import Table

SUFFIXES = (".parquet", ".pq")
is_parquet = starts_with(b"PAR1\x15")


@dataclass(frozen=True)
class StoredParquet:
    """The file's schema, and for each column of the table its position in that.

    A range of numbers as the index has none, since it is only described in the metadata.
    """

    schema: Any
    positions: tuple[int | None, ...]


def parquet_files(folder: Path) -> list[Path]:
    """Those in a folder and below it, with part 10 after part 9. Markers and hidden files aside."""
    files = []
    for path in folder.rglob("*"):
        parts = path.relative_to(folder).parts
        if path.is_file() and not any(p.startswith(("_", ".")) and "=" not in p for p in parts):
            with open(path, "rb") as stream:
                if path.suffix.lower() in SUFFIXES or is_parquet(stream):
                    files.append(path)
    return sorted(files, key=lambda p: re.sub(r"\d+", lambda n: n[0].zfill(20), str(p)))


def to_frame(table: Any) -> pd.DataFrame:
    """Whole numbers and flags with nulls among them keep their type: as floats, ids would merge."""
    frame = table.to_pandas(use_threads=False, split_blocks=True)
    for k, position in enumerate(_column_positions(table.schema)):
        if (exact := _with_nulls(table.column(position))) is not None:
            frame.isetitem(k, exact)
    for k, name in enumerate(_index_fields(table.schema)):
        if name in table.schema.names and (exact := _with_nulls(table[name])) is not None:
            levels = frame.index.to_frame(index=False, allow_duplicates=True)
            levels.isetitem(k, exact)
            index = pd.MultiIndex.from_frame(levels, names=frame.index.names)
            frame.index = index if index.nlevels > 1 else index.get_level_values(0)
    return frame


def _with_nulls(column: Any) -> Any:
    kind = re.fullmatch(r"(u?)int(\d+)|bool", str(column.type))
    if kind is None or column.null_count == 0:
        return None
    name = f"{kind[1].upper()}Int{kind[2]}" if kind[2] else "boolean"
    return pd.api.types.pandas_dtype(name).__from_arrow__(column)


def _index_fields(schema: Any) -> list[Any]:
    return list((schema.pandas_metadata or {}).get("index_columns", []))


def _column_positions(schema: Any) -> list[int]:
    index = _index_fields(schema)
    return [k for k, name in enumerate(schema.names) if name not in index]


def _load(stream: Stream) -> Any:
    parquet = require("pyarrow.parquet", "reading Parquet")
    with damage_as_error("a Parquet file"):
        file = parquet.ParquetFile(stream)
        check_count(file.metadata.num_rows)
        return file.read(use_threads=False)


def read_file(stream: Stream, settings: ReadSettings) -> Dataset:
    return _from_arrow([_load(stream)], settings, "Parquet table")


def read_folder(folder: Path, settings: ReadSettings) -> Dataset | None:
    """Folders named as in year=2024 give their files one more column."""
    files = list(map(str, parquet_files(folder)))
    if not files:
        return None
    arrow, parts = (require(name, "reading Parquet") for name in ("pyarrow", "pyarrow.dataset"))
    parquet, schemas = require("pyarrow.parquet", "reading Parquet"), []
    for file in files:
        with damage_as_error(f"a folder of Parquet files, as {Path(file).name} shows"):
            schemas.append(parquet.read_schema(file))
        if sorted(schemas[-1].names) != sorted(schemas[0].names):
            raise InputError(
                f"{Path(file).name} has the columns {listed(schemas[-1].names, 12)}, and "
                f"{Path(files[0]).name} has {listed(schemas[0].names, 12)}"
            )
    with damage_as_error("a folder of Parquet files with columns of the same types"):
        where = {"partitioning": "hive", "partition_base_dir": str(folder), "format": "parquet"}
        schema = arrow.unify_schemas(schemas, promote_options="permissive")
        for field in parts.dataset(files, **where).schema:
            schema = schema if field.name in schema.names else schema.append(field)
        found = parts.dataset(files, schema, **where)
        check_count(found.count_rows())
        tables = [found.to_table()]
    return _from_arrow(tables, settings, "table in a folder of Parquet files")


def _from_arrow(tables: list[Any], settings: ReadSettings, kind: str) -> Dataset:
    """The one table is taken out of the list, so that its memory goes as soon as it can."""
    schema = tables[0].schema
    with damage_as_error("a Parquet file"):
        frame = to_frame(tables.pop())
    require("pyarrow", "reading Parquet").default_memory_pool().release_unused()
    dataset = from_pandas(frame, settings, kind)
    assert dataset.original is not None
    assert dataset.original.listing is not None
    count = sum(column.number is not None for column in dataset.original.listing.columns)
    index = [schema.names.index(n) if n in schema.names else None for n in _index_fields(schema)]
    positions = (*(index or [None]), *_column_positions(schema))[-count:]
    return replace(
        dataset, original=replace(dataset.original, contents=StoredParquet(schema, positions))
    )


def read_cells(stream: Stream, settings: ReadSettings, modes: Sequence[Mode]) -> Table:
    frame = to_frame(_load(stream))
    return as_table(frame, any(name is not None for name in frame.index.names), settings)
