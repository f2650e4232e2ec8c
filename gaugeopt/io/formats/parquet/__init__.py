"""Parquet files, and folders of them."""

from pathlib import Path
from typing import Any

from gaugeopt.io.checks import check_count
from gaugeopt.io.dataset import Dataset
from gaugeopt.io.files.extras import require
from gaugeopt.io.files.source import damage_as_error
from gaugeopt.io.filling import Completion
from gaugeopt.io.formats.contract import TABLE_SETTINGS, Format, Stream
from gaugeopt.io.formats.parquet import files
from gaugeopt.io.objects.arrow_reading import from_arrow, to_frame
from gaugeopt.io.objects.frames import as_table
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.table import Table


def _load(source: Stream | Path) -> tuple[Any, list[str], bool]:
    """The table, the columns that subfolders add to it, and whether its times are INT96."""
    arrow = require("pyarrow", "reading Parquet")
    with damage_as_error("Parquet"):
        if isinstance(source, Path):
            parts = files.open_folder(source)[1]
            check_count(sum(sum(part.group_rows) for part in parts))
            table = arrow.concat_tables((p.read() for p in parts), promote_options="permissive")
            first, keys = files.open_file(parts[0].path), list(parts[0].keys)
        else:
            first, keys = files.open_file(source), []
            check_count(first.metadata.num_rows)
            table = files.read_rows(source)
        table = table.combine_chunks()  # so that pandas can share its memory
    arrow.default_memory_pool().release_unused()
    return table, keys, files.has_int96(first)


def _read(source: Stream | Path, settings: ReadSettings) -> Dataset:
    table, keys, int96 = _load(source)
    kind = "table in a folder of Parquet files" if isinstance(source, Path) else "Parquet table"
    return from_arrow(table, settings, kind, keys, int96)


def _read_cells(source: Stream | Path, settings: ReadSettings) -> Table:
    frame = to_frame(_load(source)[0])
    is_named = any(name and not str(name).startswith("__") for name in frame.index.names)
    return as_table(frame, is_named, settings)


def _write(stream: Stream, completion: Completion) -> None:
    from pyarrow.parquet import ParquetWriter

    from gaugeopt.io.objects.arrow_writing import FilledArrow

    filled, int96 = FilledArrow(completion), getattr(completion.original.contents, "int96", False)
    with ParquetWriter(stream, filled.schema, use_deprecated_int96_timestamps=int96) as writer:
        for _, table in filled.blocks():
            writer.write_table(table)


PARQUET = Format(
    name="parquet",
    suffixes=files.SUFFIXES,
    holds="table",
    heeds=TABLE_SETTINGS,
    libraries=("pyarrow",),
    recognizes=files.is_parquet,
    read=_read,
    read_cells=_read_cells,
    write=_write,
)
