"""Writing a filled table as xlsx: into a copy of its workbook, or else into a new one."""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from itertools import chain
from typing import Any

import numpy as np
import openpyxl

from gaugeopt.io.changes import is_new, places_of
from gaugeopt.io.files.formulas import unguard
from gaugeopt.io.files.source import copy_zip
from gaugeopt.io.filling import Completion
from gaugeopt.io.formats.contract import Stream
from gaugeopt.io.formats.excel.editing import FilledRow, Parts, as_kind, edited_parts
from gaugeopt.io.formats.excel.reading import Rows, Workbook
from gaugeopt.io.formats.excel.sheet_xml import Row, Sheet, sheet_paths
from gaugeopt.io.tables.filled import FilledTable, Numbers

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d*[1-9])?")
_MOMENTS = (datetime(2000, 1, 1), date(2000, 1, 1), time(), timedelta())


def write_xlsx(stream: Stream, completion: Completion) -> None:
    table, book = FilledTable(completion), completion.original.contents
    if not isinstance(book, Workbook):
        rows = chain([table.headings] * completion.original.header, (r for _, r, _ in _rows(table)))
        archive, parts = _new_workbook({"completed": rows}, {})
    elif book.content is not None and _can_edit(table, book.content):
        archive = zipfile.ZipFile(io.BytesIO(book.content))
        parts = edited_parts(archive, book, table, list(_rows(table)))
    else:
        sheets = {title: rows() for title, rows in book.sheets.items()}
        archive, parts = _new_workbook(sheets | {book.title: _placed(table, book)}, book.states)
    copy_zip(archive, stream, as_kind(archive, parts, completion.path.lower().endswith(".xlsm")))


def _can_edit(table: FilledTable, content: bytes) -> bool:
    """Not if rows go, to which formulas may refer, or if a column comes into an Excel table."""
    is_added = [column.number is None for column in table.columns]
    splits_table = is_added != sorted(is_added) and b"xl/tables/" in content
    return not splits_table and (table.listing.wide or not table.completion.filling.missing_only)


def _rows(table: FilledTable) -> Iterator[FilledRow]:
    from_text = table.completion.original.format == "csv"

    def typed(text: Any) -> Any:
        """A number from a text file stays text unless it would be written the same as one."""
        if not from_text or text is None or not _PLAIN_NUMBER.fullmatch(text := unguard(text)):
            return text
        return float(text) if "." in text else int(text)

    for block, stretch in table.stretches(rounded=True):
        columns = [
            cells.values.tolist()
            if isinstance(cells, Numbers)
            else list(map(typed, cells.astype(object).where(cells.notna(), None).tolist()))
            for cells in stretch
        ]
        new = [is_new(*pair, block.rows) for pair in zip(table.columns, stretch, strict=True)]
        rows = zip(*columns, strict=True)
        yield from zip(block.rows.tolist(), rows, np.transpose(new).tolist(), strict=True)


def _placed(table: FilledTable, book: Workbook) -> Rows:
    """The table in its old place, under what stood above it."""
    original, places = table.completion.original, places_of(table.columns)

    def placed(cells: Sequence[Any]) -> list[Any]:
        return list(map(dict(zip(places, cells, strict=True)).get, range(places[-1] + 1)))

    for number, row in enumerate(book.cells[: original.first_row]):
        yield placed(table.headings) if number == original.header_row else row.tolist()
    yield from (placed(cells) for _, cells, _ in _rows(table))


def _new_workbook(
    sheets: Mapping[str, Rows], states: Mapping[str, str]
) -> tuple[zipfile.ZipFile, Parts]:
    """An empty workbook that has a style for each kind of time, and the XML of its sheets."""
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(_MOMENTS)
    styles = [(type(cell.value), f' s="{cell.style_id}"') for cell in book.active[1]]
    book.remove(book.active)
    for title in sheets:
        book.create_sheet(title).sheet_state = states.get(title, "visible")
    book.save(content)

    def row(items: Sequence[Any]) -> Row:
        own = (next((s for kind, s in styles if isinstance(item, kind)), "") for item in items)
        cells = enumerate(map(sheet.cell, items, own), 1)
        return Row("", {column: cell for column, cell in cells if cell.content})

    archive = zipfile.ZipFile(content)
    parts: Parts = {}
    for path, rows in zip(sheet_paths(archive).values(), sheets.values(), strict=True):
        sheet = Sheet(archive.read(path).decode(), book.epoch, is_resized=True)
        parts[path] = sheet.with_rows(enumerate(map(row, rows), 1))
    return archive, parts
