"""Any delimited text, as a grid of its fields."""

import csv
import io
import re
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.errors import InputError
from gaugeopt.io.files.formulas import unguard
from gaugeopt.io.files.text import decode
from gaugeopt.io.formats.contract import Stream
from gaugeopt.io.formats.delimited.records import Records
from gaugeopt.io.labels.modes import Spelling, tidy_text
from gaugeopt.io.labels.numbers import is_gap
from gaugeopt.io.original import Dialect, Original
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.grid import Grid
from gaugeopt.io.tables.table import looks_numeric
from gaugeopt.runtime.resources import available_bytes

# In order of preference: a file that splits at semicolons has its commas inside numbers.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_SAMPLE_LINES = 200
# pandas hashes the fields of a chunk, which is quickest while they fit in the cache.
_CHUNK_FIELDS, _FEWEST_CHUNK_ROWS = 131_072, 1_000
# The peak memory of reading, a little under what tables of short and of long fields measure.
_BYTES_A_BYTE, _BYTES_A_FIELD = 2, 42


def read_grid(stream: Stream, settings: ReadSettings) -> Grid:
    stream.seek(0)
    text = decode(stream.read(), settings.encoding)
    data, delimiter = text.data, settings.delimiter
    if hint := re.match(rb'"?sep=([ -~\t])"?(?=\n)', data):
        data, delimiter = data[hint.end() :], delimiter or hint[1].decode()
    if not data or data.isspace():
        raise InputError("there are no observations: it is empty")
    head = [line.decode() for line in islice(io.BytesIO(data), _SAMPLE_LINES)]
    delimiter = delimiter or _find_delimiter(head)
    cells = _parse(data, delimiter, max(1, *map(len, _split(head, delimiter))))

    has_quotes = b'"' in data

    def line_of(row: int) -> int:
        inside_quotes = "".join(cells[:row].ravel()).count("\n") if has_quotes else 0
        return row + 1 + inside_quotes

    if has_quotes and len(cells) < data.count(b"\n"):
        _check_quotes(cells, delimiter, line_of)

    def lines(start: int, stop: int) -> tuple[str, ...]:
        found = islice(io.BytesIO(text.data), line_of(start) - 1, line_of(max(start, stop)) - 1)
        return tuple(line.decode().removesuffix("\n") for line in found)

    empty_row = delimiter.encode() * (cells.shape[1] - 1) + b"\n"
    pads = data.startswith(empty_row) or b"\n" + empty_row in data
    dialect = Dialect(delimiter, ".", text.encoding, text.mark, text.newline)
    note = "It is not UTF-8, and was read as Windows-1252. If labels look wrong, see --encoding."
    return Grid(
        cells,
        lambda row: f"line {line_of(row)}",
        Spelling(_tidy_field, "," if delimiter == ";" else ".", settings.date_order),
        Original("csv", dialect, contents=Records(text.typed, delimiter)),
        keeps_blank_rows=pads,
        lines=lines,
        notes=(note,) if text.guessed else (),
    )


def _tidy_field(cell: Any) -> Any:
    return unguard(tidy_text(cell))


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip(" \n") for line in lines]
    try:
        return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line.split(delimiter) for line in lines]


def _find_delimiter(head: list[str]) -> str:
    """The first delimiter that sets the numbers free: at the ends of rows, or else anywhere."""
    lines = [line for line in head if line.strip() and not line.startswith("# ")]
    tables = {delimiter: _split(lines, delimiter) for delimiter in _DELIMITERS}

    def is_value(field: str) -> bool:
        return is_gap(field) or looks_numeric(field)

    def share(delimiter: str, test: Callable[[list[str]], bool]) -> float:
        rows = tables[delimiter][len(tables[delimiter]) // 2 :]
        return sum(len(row) > 1 and test(row) for row in rows) / max(1, len(rows))

    def ends_in_value(row: list[str]) -> bool:
        return is_value(row[-1])

    def holds_value(row: list[str]) -> bool:
        return len(row) > 2 and any(map(is_value, row))

    *marks, space = _DELIMITERS
    for test in (ends_in_value, holds_value, lambda row: len(row) > 2):
        for delimiter in marks:
            if share(delimiter, test) >= 0.5:
                spaced = delimiter == "\t" and share(space, lambda row: all(map(is_value, row)))
                ragged = share("\t", lambda row: " " in row[0].strip()) >= 0.5
                return space if spaced == 1 and ragged else delimiter
    return space if share(space, holds_value) >= 0.5 else ","


def _parse(data: bytes, delimiter: str, width: int) -> Any:
    lines = data.count(b"\n") + 1
    needed = _BYTES_A_BYTE * len(data) + _BYTES_A_FIELD * width * lines
    if needed > (usable := available_bytes()):  # the compiled parser would crash rather than say so
        raise InputError(
            f"reading it takes about {needed / 1e9:.1f} GB of memory, and this process may use "
            f"{usable / 1e9:.1f} GB. It has {lines:,} lines of up to {width:,} fields; Parquet or "
            ".tns would take less"
        )
    # A first line of full width keeps pandas from judging the width by a title. It has one field
    # to spare, since pandas 2 silently cuts a line that is too long if it opens a chunk.
    ruler = delimiter.join("x" * (width + 1)).encode() + b"\n"
    cells, rows = np.empty((lines, width), object, order="F"), 0
    try:
        for chunk in pd.read_csv(
            io.BytesIO(ruler + data),
            sep=r"\s+" if delimiter == " " else delimiter,
            header=0,
            names=range(width + 1),
            index_col=False,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            engine="c",
            chunksize=max(_CHUNK_FIELDS // width, _FEWEST_CHUNK_ROWS),
        ):
            fields = chunk.to_numpy()
            if (spare := fields[:, width] != "").any():
                raise _too_long(rows + int(np.argmax(spare)) + 1, width, delimiter)
            cells[rows : rows + len(fields)] = fields[:, :width]
            rows += len(fields)
    except pd.errors.ParserError as error:
        if found := re.search(r"Expected \d+ fields in line (\d+)", str(error)):
            raise _too_long(int(found[1]) - 1, width, delimiter) from None
        if found := re.search(r"EOF inside string starting at row (\d+)", str(error)):
            raise InputError(f"line {found[1]} opens a quote that is never closed") from None
        if "out of memory" in str(error):
            raise MemoryError from None
        raise InputError(f"it is not a readable table ({str(error).strip()})") from None
    return cells[:rows]


def _too_long(line: int, width: int, delimiter: str) -> InputError:
    return InputError(
        f"line {line} has more fields than the {width} of those before it. "
        f"Put quotes round a field that holds {delimiter!r}, or see --delimiter"
    )


def _check_quotes(cells: Any, delimiter: str, line_of: Callable[[int], int]) -> None:
    """A stray quote swallows whole rows into one field, up to the next quote."""
    for cell in pd.unique(cells.ravel("K")):
        if (
            "\n" in cell
            and cell.count(delimiter) >= max(2, cells.shape[1] - 1)
            and delimiter != " "
        ):
            line = line_of(int(np.argmax((cells == cell).any(axis=1))))
            raise InputError(f"line {line} opens a quote that runs on over the rows below it")
