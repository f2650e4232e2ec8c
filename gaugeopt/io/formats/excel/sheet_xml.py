"""The XML inside an xlsx file, which alone shows stale formulas and allows edits in place.

A library that loads and saves a workbook drops its charts and the results of its formulas.
"""

import math
import posixpath
import re
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from html import escape
from typing import Any, NamedTuple
from xml.etree import ElementTree

BOOK = "xl/workbook.xml"
MAX_ROWS, MAX_COLUMNS, MAX_LETTERS = 1_048_576, 16_384, 32_767
FORMULA = re.compile(r"<(?:\w+:)?f[\s>/]")
_DATA, _ROW, _CELL = (
    re.compile(rf"<((?:\w+:)?){tag}\b([^>]*?)(?:/>|>(.*?)</\1{tag}>)", re.S)
    for tag in ("sheetData", "row", "c")
)
_RESULT = re.compile(r"<(?:\w+:)?v>([^<]+)<")
_PLACE = re.compile(r"""\sr=["']([A-Z]*)(\d+)["']""")
_STYLE = re.compile(r"""\ss=["']\d+["']""")
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]")
# The mark of XlsxWriter, which stores 0 for a formula unless it is told the result.
_WRITES_ZEROS = b'calcId="124519"'


class Cell(NamedTuple):
    """The XML of its attributes, but for its address, and of its content."""

    attributes: str = ""
    content: str = ""

    @property
    def style(self) -> str:
        return "".join(_STYLE.findall(self.attributes))


@dataclass(frozen=True)
class Row:
    """Its cells are by their column, from 1."""

    attributes: str = ""
    cells: dict[int, Cell] = field(default_factory=dict)


def linked_parts(archive: zipfile.ZipFile, path: str) -> dict[str, str]:
    """The members of the archive that one of them refers to, by the id of the link."""
    folder, name = posixpath.split(path)
    links = f"{folder}/_rels/{name}.rels"
    found = ElementTree.fromstring(archive.read(links)) if links in archive.namelist() else ()
    targets = {link.get("Id", ""): posixpath.join(folder, link.get("Target", "")) for link in found}
    return {key: posixpath.normpath(target).lstrip("/") for key, target in targets.items()}


def sheet_paths(archive: zipfile.ZipFile) -> dict[str, str]:
    """For the title of each sheet, the member of the archive that holds it."""
    targets = linked_parts(archive, BOOK)
    return {
        sheet.get("name", ""): targets[link]
        for sheet in ElementTree.fromstring(archive.read(BOOK)).iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id")
    }


def uncalculated(archive: zipfile.ZipFile, path: str) -> list[str]:
    """The addresses of a sheet's formulas that have no result, or only a stand-in for one."""
    xml, empty, zeros, count = archive.read(path).decode(errors="replace"), [], [], 0
    for cell in _CELL.finditer(xml) if FORMULA.search(xml) else ():
        if cell[3] and FORMULA.search(cell[3]):
            count += 1
            place, result = _PLACE.search(cell[2]), _RESULT.search(cell[3])
            address = place[1] + place[2] if place else "?"
            if result is None and '"str"' not in cell[2] and '"inlineStr"' not in cell[2]:
                empty.append(address)
            elif result is not None and result[1] in ("0", "0.0"):
                zeros.append(address)
    book = archive.read(BOOK)
    awaits_calculation = re.search(rb"""fullCalcOnLoad=["'](1|true)""", book)
    are_stand_ins = awaits_calculation and (len(zeros) == count or _WRITES_ZEROS in book)
    return empty + zeros if are_stand_ins else empty


class Sheet:
    """A sheet's XML, cut round its rows. Its dates count from ``epoch``."""

    def __init__(self, xml: str, epoch: datetime, is_resized: bool) -> None:
        head, self._prefix, _, self._data, self._tail = _DATA.split(xml, maxsplit=1)
        self._head = re.sub(r"<(\w+:)?dimension\b[^>]*/>", "", head) if is_resized else head
        self._epoch = epoch

    def rows(self) -> dict[int, Row]:
        """By their number, from 1. A row or a cell without an address follows that before it."""
        from openpyxl.utils import column_index_from_string

        rows, number = {}, 0
        for _, attributes, content in _ROW.findall(self._data or ""):
            number = int(place[2]) if (place := _PLACE.search(attributes)) else number + 1
            rows[number], column = (
                Row(re.sub(r'\sspans="[^"]*"', "", _PLACE.sub("", attributes))),
                0,
            )
            for _, own, inner in _CELL.findall(content):
                place = _PLACE.search(own)
                column = column_index_from_string(place[1]) if place else column + 1
                rows[number].cells[column] = Cell(_PLACE.sub("", own), inner)
        return rows

    def with_rows(self, rows: Iterable[tuple[int, Row]]) -> bytes:
        from openpyxl.utils import get_column_letter

        x, parts = self._prefix, []
        for number, row in rows:
            cells = "".join(
                f'<{x}c r="{get_column_letter(column)}{number}"{attributes}>{content}</{x}c>'
                for column, (attributes, content) in sorted(row.cells.items())
            )
            parts.append(f'<{x}row r="{number}"{row.attributes}>{cells}</{x}row>')
        return "".join(
            [self._head, f"<{x}sheetData>", *parts, f"</{x}sheetData>", self._tail]
        ).encode()

    def cell(self, item: Any, style: str) -> Cell:
        """What Excel's numbers cannot hold exactly is written as text, and text is no formula."""
        x = self._prefix
        if item is None or (isinstance(item, str | float) and (item == "" or item != item)):
            return Cell(style)
        if (number := self._number(item)) is not None:
            return Cell(style + ' t="b"' * isinstance(item, bool), f"<{x}v>{number!r}</{x}v>")
        text = str(item).removesuffix(" 00:00:00") if isinstance(item, date) else str(item)
        text = _NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(text, quote=False))
        inner = f'<{x}is><{x}t xml:space="preserve">{text}</{x}t></{x}is>'
        return Cell(f'{style} t="inlineStr"', inner)

    def _number(self, item: Any) -> float | None:
        if isinstance(item, float) or (isinstance(item, Decimal) and len(str(item)) <= 16):
            return float(item) if math.isfinite(item) else None
        if isinstance(item, int):
            return int(item) if abs(item) < 10**15 else None
        if not isinstance(item, date | time | timedelta) or getattr(item, "tzinfo", None):
            return None
        from openpyxl.utils.datetime import to_excel

        days = float(to_excel(item, self._epoch))
        is_too_fine = getattr(item, "microsecond", 0) % 1000 or getattr(item, "nanosecond", 0)
        return None if is_too_fine or (isinstance(item, date) and days < 1) else days
