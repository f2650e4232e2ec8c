"""CSV and its relatives."""

from dataclasses import replace
from functools import partial

from gaugeopt.io.dataset import Dataset
from gaugeopt.io.formats.contract import TABLE_SETTINGS, Format, Stream
from gaugeopt.io.formats.delimited.clean_files import read_clean_table
from gaugeopt.io.formats.delimited.reading import read_grid
from gaugeopt.io.formats.delimited.writing import write_text
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.grid import find_table
from gaugeopt.io.tables.tabular import from_table

_KINDS = {",": "CSV table", "\t": "TSV table", " ": "table with spaces between its fields"}


def _read(stream: Stream, settings: ReadSettings) -> Dataset:
    table = read_clean_table(stream, settings) or find_table(read_grid(stream, settings), settings)
    delimiter = table.original.dialect.delimiter
    kind = _KINDS.get(delimiter, f"table with {delimiter!r} between its fields")
    return from_table(table, settings, kind)


CSV = Format(
    name="csv",
    suffixes=(".csv", ".txt"),
    holds="table",
    heeds=(*TABLE_SETTINGS, "header_row", "encoding", "delimiter"),
    read=_read,
    read_cells=read_grid,
    write=write_text,
    check=lambda completion: getattr(completion.original.contents, "content", None),  # see Records
)
TSV = replace(CSV, name="tsv", suffixes=(".tsv", ".tab"), write=partial(write_text, delimiter="\t"))
