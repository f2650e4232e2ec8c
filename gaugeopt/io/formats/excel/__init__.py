"""Excel workbooks. The old xls format is read, and written as xlsx."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from gaugeopt.io.dataset import Dataset, Mode
from gaugeopt.io.files.source import is_zip_with
from gaugeopt.io.formats.contract import TABLE_SETTINGS, Format, Stream, starts_with
from gaugeopt.io.formats.excel.reading import read_xls, read_xlsx
from gaugeopt.io.formats.excel.writing import check_size, write_xlsx
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.asked import find_asked_table
from gaugeopt.io.tables.grid import Grid, find_table
from gaugeopt.io.tables.table import Table
from gaugeopt.io.tables.tabular import from_table

_Reader = Callable[[Stream, ReadSettings], tuple[Grid, list[str]]]


def _read(reader: _Reader, stream: Stream, settings: ReadSettings) -> Dataset:
    grid, notes = reader(stream, settings)
    table = find_table(grid, settings)
    return from_table(replace(table, notes=(*notes, *table.notes)), settings, "Excel table")


def _read_cells(
    reader: _Reader, stream: Stream, settings: ReadSettings, modes: Sequence[Mode]
) -> Table:
    return find_asked_table(reader(stream, settings)[0], modes, settings)


XLSX = Format(
    name="xlsx",
    suffixes=(".xlsx", ".xlsm"),
    holds="table",
    heeds=(*TABLE_SETTINGS, "header_row", "sheet"),
    libraries=("openpyxl",),
    recognizes=lambda stream: is_zip_with(stream, lambda name: name.startswith("xl/")),
    read=partial(_read, read_xlsx),
    read_cells=partial(_read_cells, read_xlsx),
    write=write_xlsx,
    check=check_size,
)
XLS = Format(
    name="xls",
    suffixes=(".xls",),
    holds="table",
    heeds=(*TABLE_SETTINGS, "header_row", "sheet"),
    recognizes=starts_with(b"\xd0\xcf\x11\xe0"),
    read=partial(_read, read_xls),
    read_cells=partial(_read_cells, read_xls),
    written_as="xlsx",
)
