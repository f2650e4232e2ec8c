"""A sheet of an Excel workbook, as a grid of cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from gaugeopt.errors import InputError
from gaugeopt.io.dataset import counted, find_name, listed
from gaugeopt.io.files.extras import require
from gaugeopt.io.files.source import damage_as_error
from gaugeopt.io.formats.contract import Stream
from gaugeopt.io.formats.excel.sheet_xml import sheet_paths, uncalculated
from gaugeopt.io.labels.modes import Spelling, tidy_text
from gaugeopt.io.labels.numbers import any_number
from gaugeopt.io.original import Original
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.grid import Grid
from gaugeopt.limits import MAX_DENSE_CELLS

_ESCAPED = re.compile(r"_x([0-9A-Fa-f]{4})_")
_FEWEST_NUMBERS = 3  # a sheet of notes may hold a year or a version
_TOP_ROWS = 200
_STATES = ("visible", "hidden", "veryHidden")

Rows = Iterable[Sequence[Any]]


@dataclass(frozen=True, eq=False)
class Workbook:
    """The sheet that was read, with its ``cells``, and the file's ``content`` if it is xlsx.

    ``sheets`` gives the rows of every sheet by its title, and ``states`` says which are hidden.
    """

    title: str
    cells: Any
    sheets: Mapping[str, Callable[[], Rows]]
    states: Mapping[str, str]
    content: bytes | None = None
    epoch: Any = None


def read_xlsx(stream: Stream, settings: ReadSettings) -> Grid:
    """The sheet asked for, or the first that holds a table of numbers."""
    openpyxl, content = require("openpyxl", "reading xlsx"), stream.read()
    with damage_as_error("an Excel workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # many programs state them wrongly
        sheets = {
            sheet.title: partial(sheet.iter_rows, values_only=True) for sheet in book.worksheets
        }
        states = {sheet.title: sheet.sheet_state for sheet in book.worksheets}
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            paths = sheet_paths(archive)
            title = _choose(sheets, states, settings, lambda t: uncalculated(archive, paths[t]))
            if stale := uncalculated(archive, paths[title]):
                more = f", as do {counted(len(stale) - 1, 'other')}" * (len(stale) > 1)
                raise InputError(
                    f"on the sheet {title!r}, cell {stale[0]} holds a formula that was never "
                    f"calculated{more}: open the file in a spreadsheet, recalculate it and save it"
                )
            spans = re.findall(rb'mergeCell ref="(\w+:\w+)"', archive.read(paths[title]))
        bounds = (openpyxl.utils.range_boundaries(span.decode()) for span in spans)
        merged = [(top - 1, bottom, left - 1, right) for left, top, right, bottom in bounds]
        cells = _cells(sheets[title](), merged)
    return _grid(Workbook(title, cells, sheets, states, content, book.epoch), "xlsx", settings)


def read_xls(stream: Stream, settings: ReadSettings) -> Grid:
    xlrd = require("xlrd", "reading xls")
    with damage_as_error("an Excel workbook without a password"):
        book = xlrd.open_workbook(
            file_contents=stream.read(), formatting_info=True, logfile=io.StringIO()
        )

        def value(cell: Any) -> Any:
            if cell.ctype == xlrd.XL_CELL_DATE:
                moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
                return moment.time() if cell.value < 1 else moment
            if cell.ctype == xlrd.XL_CELL_ERROR:
                return xlrd.error_text_from_code[cell.value]
            if cell.ctype == xlrd.XL_CELL_BOOLEAN:
                return bool(cell.value)
            is_whole = cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer()
            return int(cell.value) if is_whole else cell.value

        def rows(sheet: Any) -> Rows:
            return (list(map(value, row)) for row in sheet.get_rows())

        sheets = {sheet.name: partial(rows, sheet) for sheet in book.sheets()}
        states = {sheet.name: _STATES[sheet.visibility] for sheet in book.sheets()}
        title = _choose(sheets, states, settings, lambda title: [])
        cells = _cells(sheets[title](), book.sheet_by_name(title).merged_cells)
    return _grid(Workbook(title, cells, sheets, states), "xls", settings)


def _choose(
    sheets: dict[str, Any],
    states: dict[str, str],
    settings: ReadSettings,
    unread: Callable[[str], list[str]],
) -> str:
    """``unread`` lists a sheet's formulas without a result, which may well be numbers."""
    if settings.sheet is not None:
        return list(sheets)[find_name(settings.sheet, list(sheets), "sheet", 1)]

    def holds_table(title: str, fewest_columns: int) -> bool:
        rows = (
            [c for c in row if c not in (None, "")] for row in islice(sheets[title](), _TOP_ROWS)
        )
        numbers = sum(
            any_number(c) is not None for r in rows if len(r) >= fewest_columns for c in r
        )
        return numbers >= _FEWEST_NUMBERS or numbers + len(unread(title)) >= _FEWEST_NUMBERS

    visible = [title for title, state in states.items() if state == "visible"]
    tables = (title for width in (3, 1) for title in visible if holds_table(title, width))
    return visible[0] if len(visible) == 1 else next(tables, visible[0])


def _grid(book: Workbook, format: str, settings: ReadSettings) -> Grid:
    others = [other for other in book.sheets if other != book.title]
    note = f"Took the sheet {book.title!r}; --sheet chooses among {listed(others)}."
    return Grid(
        book.cells,
        lambda row: f"row {row + 1}",
        Spelling(tidy_text, ".", settings.date_order),
        Original(format, contents=book),
        keeps_blank_rows=True,
        notes=(note,) if others and settings.sheet is None else (),
    )


def _plain(cell: Any) -> Any:
    if isinstance(cell, str) and "_x00" in cell:
        return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), cell)
    return "" if cell is None else cell


def _cells(sheet: Rows, merged: Iterable[tuple[int, int, int, int]]) -> Any:
    """``merged`` holds ranges of rows and of columns."""
    rows = []
    for row in sheet:
        cells = list(map(_plain, row))
        while cells and cells[-1] == "":
            cells.pop()
        rows.append(cells)
    while rows and not rows[-1]:
        rows.pop()
    width = max(map(len, rows), default=0)
    if len(rows) * width > MAX_DENSE_CELLS:
        raise InputError(f"the sheet spans more than the limit of {MAX_DENSE_CELLS:,} cells")
    grid = np.full((len(rows), max(width, 1)), "", object)
    for number, cells in enumerate(rows):
        grid[number, : len(cells)] = cells
    # A label merged down several rows belongs to each of them.
    for top, bottom, left, right in merged:
        if right - left == 1 and left < width and top < len(rows):
            grid[top:bottom, left] = grid[top, left]
    return grid
