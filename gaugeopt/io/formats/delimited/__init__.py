"""CSV and its relatives."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from gaugeopt.io.dataset import Dataset, Mode
from gaugeopt.io.files.text import decode
from gaugeopt.io.formats.contract import TABLE_SETTINGS, Format, Stream
from gaugeopt.io.formats.delimited.clean_files import read_clean_table
from gaugeopt.io.formats.delimited.reading import read_grid
from gaugeopt.io.formats.delimited.writing import write_text
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.asked import find_asked_table
from gaugeopt.io.tables.grid import find_table
from gaugeopt.io.tables.table import Table
from gaugeopt.io.tables.tabular import from_table

_KINDS = {",": "CSV table", "\t": "TSV table", " ": "table with spaces between its fields"}


def _read(stream: Stream, settings: ReadSettings) -> Dataset:
    table = read_clean_table(stream, settings) or _read_any_table(stream, settings)
    delimiter = table.original.dialect.delimiter
    kind = _KINDS.get(delimiter, f"table with {delimiter!r} between its fields")
    return from_table(table, settings, kind)


def _read_any_table(stream: Stream, settings: ReadSettings) -> Table:
    stream.seek(0)
    text = decode(stream.read(), settings.encoding)
    table = find_table(read_grid(text, settings), settings)
    note = "It is not UTF-8, and was read as Windows-1252. If labels look wrong, see --encoding."
    return replace(table, notes=(*table.notes, note)) if text.guessed else table


def _read_cells(stream: Stream, settings: ReadSettings, modes: Sequence[Mode]) -> Table:
    grid = read_grid(decode(stream.read(), settings.encoding), settings)
    return find_asked_table(grid, modes, settings)


CSV = Format(
    name="csv",
    suffixes=(".csv", ".txt"),
    holds="table",
    heeds=(*TABLE_SETTINGS, "header_row", "encoding", "delimiter"),
    read=_read,
    read_cells=_read_cells,
    write=write_text,
    check=lambda completion: getattr(completion.original.contents, "content", None),  # see Records
)
TSV = replace(CSV, name="tsv", suffixes=(".tsv", ".tab"), write=partial(write_text, delimiter="\t"))
