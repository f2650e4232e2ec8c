"""The members of a workbook that change when its table is filled. All others are copied."""

import re
import zipfile
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gaugeopt.io.changes import places_of
from gaugeopt.io.formats.excel.reading import Workbook
from gaugeopt.io.formats.excel.references import Move, shifted, unshared
from gaugeopt.io.formats.excel.sheet_xml import (
    BOOK,
    FORMULA,
    MAX_ROWS,
    Cell,
    Row,
    Sheet,
    linked_parts,
    sheet_paths,
)
from gaugeopt.io.tables.filled import FilledTable

Parts = dict[str, bytes | None]
# A row's place among those of the input or -1, its cells, and which of them are new.
FilledRow = tuple[int, Sequence[Any], Sequence[bool]]

_MERGED = re.compile(r"<((?:\w+:)?mergeCells)\b.*</\1>", re.S)
_HAS_FORMULAS = re.compile(r"xl/(workbook|worksheets/[^/]+|charts/[^/]+)\.xml")
_HANGS_ON_CELLS = re.compile(r"xl/(tables/|comments|threadedComments/)")
_TYPES, _LINKS = "[Content_Types].xml", "xl/_rels/workbook.xml.rels"
_KINDS = (
    b"openxmlformats-officedocument.spreadsheetml.sheet.main",
    b"ms-excel.sheet.macroEnabled.main",
)


def edited_parts(
    archive: zipfile.ZipFile, book: Workbook, table: FilledTable, filled: Sequence[FilledRow]
) -> Parts:
    original, path = table.completion.original, sheet_paths(archive)[book.title]
    first, places = original.first_row + 1, [place + 1 for place in places_of(table.columns)]
    added = {p: c.heading for p, c in zip(places, table.columns, strict=True) if c.number is None}
    sources = np.array([source for source, _, _ in filled], int)
    lines = np.arange(MAX_ROWS + 1)
    lines[len(book.cells) + 1 :] += np.count_nonzero(sources < 0)
    lines[first + sources[sources >= 0]] = first + np.flatnonzero(sources >= 0)
    moves_rows = bool((sources != np.arange(len(sources))).any())

    parts: Parts = {}
    xml = unshared(archive.read(path).decode())
    if moves_rows or added:
        move = Move(book.title, lines.clip(max=MAX_ROWS), list(added))
        own = set(filter(_HANGS_ON_CELLS.match, linked_parts(archive, path).values()))
        for name in {*filter(_HAS_FORMULAS.fullmatch, archive.namelist()), *own} - {path}:
            parts[name] = move.applied(archive.read(name).decode(), name in own).encode()
        xml = move.applied(_MERGED.sub("", xml) if moves_rows else xml, is_own=True)
    sheet = Sheet(xml, book.epoch, is_resized=moves_rows or bool(added))
    rows = {
        int(lines[line]): Row(
            row.attributes, {shifted(k, list(added)): c for k, c in row.cells.items()}
        )
        for line, row in sheet.rows().items()
    }
    body = (row for line, row in reversed(rows.items()) if line >= first)
    styles = {k: cell.style for row in body for k, cell in row.cells.items() if cell.content}

    def put(line: int, items: Mapping[int, Any], styles: Mapping[int, str]) -> bool:
        """Whether that replaced a formula."""
        cells = rows.setdefault(line, Row()).cells
        had_formula = any(FORMULA.search(cells[k].content) for k in items if k in cells)
        for k, item in items.items():
            like = cells.get(k - (k in added), Cell(styles.get(k, "")))
            cells[k] = sheet.cell(item, like.style)
        return had_formula

    if original.header_row is not None:
        put(original.header_row + 1, added, {})
    moves_formulas = moves_rows or bool(added)
    for line, (source, items, new) in enumerate(filled, first):
        given = rows.get(line, Row()).cells
        changes = {
            k: item
            for k, item, is_new in zip(places, items, new, strict=True)
            if is_new
            or (moves_rows and not given.get(k, Cell()).content)  # as under a merged label
        }
        moves_formulas |= put(line, changes, styles if source < 0 else {})
    parts[path] = sheet.with_rows((line, rows[line]) for line in sorted(rows) if line <= MAX_ROWS)
    # A workbook that claims an older version is calculated anew when it is opened.
    parts[BOOK] = re.sub(rb'calcId="\d+"', b'calcId="0"', parts.get(BOOK) or archive.read(BOOK))
    return _without(archive, parts, "calcChain") if moves_formulas else parts


def as_kind(archive: zipfile.ZipFile, parts: Parts, has_macros: bool) -> Parts:
    """Excel refuses a workbook whose content does not match its extension, xlsx or xlsm."""
    parts = parts if has_macros else _without(archive, parts, "vbaProject")
    types = parts.get(_TYPES) or archive.read(_TYPES)
    return parts | {_TYPES: types.replace(_KINDS[not has_macros], _KINDS[has_macros])}


def _without(archive: zipfile.ZipFile, parts: Parts, word: str) -> Parts:
    """Leave out the members that have ``word`` in their names, and the entries that list them."""
    entry = re.compile(rb"<[^<>]*/%b[^<>]*/>" % word.encode())
    lists = {
        name: entry.sub(b"", parts.get(name) or archive.read(name)) for name in (_TYPES, _LINKS)
    }
    return parts | lists | {name: None for name in archive.namelist() if word in name}
