"""Excel workbooks. The old xls format is read, and written as xlsx."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Dataset
from gaugeopt.io.files.source import is_zip_with
from gaugeopt.io.filling import Completion
from gaugeopt.io.formats.contract import TABLE_SETTINGS, Format, Stream, starts_with
from gaugeopt.io.formats.excel.reading import read_xls, read_xlsx
from gaugeopt.io.formats.excel.sheet_xml import MAX_COLUMNS, MAX_LETTERS, MAX_ROWS
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.filled import FilledTable
from gaugeopt.io.tables.grid import Grid, find_table
from gaugeopt.io.tables.tabular import from_table


def _read(
    read_grid: Callable[[Stream, ReadSettings], Grid], stream: Stream, settings: ReadSettings
) -> Dataset:
    return from_table(find_table(read_grid(stream, settings), settings), settings, "Excel table")


def _write(stream: Stream, completion: Completion) -> None:
    from gaugeopt.io.formats.excel.writing import write_xlsx

    write_xlsx(stream, completion)


def _check(completion: Completion) -> None:
    rows, columns = completion.count_rows(), FilledTable(completion).columns
    if rows + completion.original.first_row >= MAX_ROWS or len(columns) > MAX_COLUMNS:
        raise InputError(
            f"{rows:,} rows of {len(columns):,} columns do not fit an Excel sheet: "
            "write CSV or Parquet, or use --model and gaugeopt predict"
        )
    for column in columns:
        is_text = column.cells is not None and column.cells.dtype.kind in "OU"
        if is_text and max(map(len, map(str, column.cells.tolist()))) > MAX_LETTERS:
            raise InputError(
                f"{column.heading!r} has a text of more than the {MAX_LETTERS:,} characters that "
                "fit an Excel cell: write CSV or Parquet"
            )


XLSX = Format(
    name="xlsx",
    suffixes=(".xlsx", ".xlsm"),
    holds="table",
    heeds=(*TABLE_SETTINGS, "header_row", "sheet"),
    libraries=("openpyxl",),
    recognizes=lambda stream: is_zip_with(stream, lambda name: name.startswith("xl/")),
    read=partial(_read, read_xlsx),
    read_cells=read_xlsx,
    write=_write,
    check=_check,
)
XLS = replace(
    XLSX,
    name="xls",
    suffixes=(".xls",),
    recognizes=starts_with(b"\xd0\xcf\x11\xe0"),
    read=partial(_read, read_xls),
    read_cells=read_xls,
    write=None,
    written_as="xlsx",
)
