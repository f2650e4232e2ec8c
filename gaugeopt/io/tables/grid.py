"""Cutting the table out of a grid of cells, which may also hold titles, comments and blanks."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gaugeopt.arrays import Bools, Ints
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import counted, quoted
from gaugeopt.io.labels.modes import Spelling
from gaugeopt.io.labels.numbers import any_number, is_gap
from gaugeopt.io.original import Original
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.header import COMMENT, Row, extent, find_header, stacked_names
from gaugeopt.io.tables.table import Table

# The header is looked for, and compared with the data, within about this many cells from the top.
_TOP_CELLS = 8_000
_MOST_FOOTNOTES = 50
_FOOTNOTE = re.compile(r"(sources?|notes?|quelle|fuente|fonte|bron) ?:|[*©†]", re.I)


@dataclass(frozen=True, eq=False)
class Grid:
    """``cells`` is a 2-D object array with "" for a blank. ``locate`` names a row of it.

    For a text file, ``lines`` gives the text of a range of rows.
    """

    cells: Any
    locate: Callable[[int], str]
    spelling: Spelling
    original: Original
    keeps_blank_rows: bool = False
    lines: Callable[[int, int], tuple[str, ...]] | None = None
    notes: tuple[str, ...] = ()

    def row(self, number: int) -> Row:
        tidy = self.spelling.tidy
        return list(self.cells[number] if tidy is None else map(tidy, self.cells[number]))


def find_table(grid: Grid, settings: ReadSettings) -> Table:
    filled = grid.cells != ""
    rows = _rows_with_content(grid, filled)
    header, start = _header_among(rows, grid, settings)
    stacked = None
    if header is not None and settings.header_row is None:
        top = [grid.row(row) for row in rows[: start + 5]]
        stacked, start = stacked_names(top, header, start)
    body = rows[start:]
    if len(body) == 0:
        raise InputError("there are no observations: no rows follow the header")

    notes = list(grid.notes)
    if stacked:
        notes.append(f"Joined the rows of the header into names such as {quoted(stacked[1])}.")
    elif skipped := start - (header is not None):
        text = next(cell for cell in grid.cells[rows[1 if header == 0 else 0]] if cell != "")
        notes.append(f"Skipped {counted(skipped, 'line')} above the data, from {quoted(text)}.")
    if footnotes := _count_footnotes(grid, body, filled):
        text = next(cell for cell in grid.cells[body[-footnotes]] if cell != "")
        notes.append(f"Skipped {counted(footnotes, 'line')} below the data, from {quoted(text)}.")
        body = body[:-footnotes]
    used = filled[body].any(axis=0)
    if header is None:
        notes.append("There is no header: the first row is data.")
        names: Row = [""] * len(used)
        kept = list(range(int(np.argmax(used)), len(used) - int(np.argmax(used[::-1]))))
    else:
        names = _aligned(grid.row(rows[header]), grid, body, filled, notes)
        kept = [k for k, name in enumerate(names) if name != "" or used[k]]
        if any(any_number(name) is not None for name in names):
            notes.append(f"Took the numbers in {grid.locate(int(rows[header]))} for a header.")
        if isinstance(names[0], str):
            names[0] = names[0].removeprefix("# ")  # as NumPy's savetxt writes it
    heading_row = None if header is None else int(rows[header])
    if len(used) == 1 and grid.keeps_blank_rows:  # in a lone column, an empty line is a gap
        body = np.union1d(body, np.flatnonzero(~filled[:, 0]))
        body = body[body > (rows[start - 1] if start else -1)]
    spare_rows = body[0] > (rows[start - 1] + 1 if start else 0) or body[-1] + 1 < len(filled)
    spare_columns = header is None and len(kept) < len(used)
    unbroken = body[-1] - body[0] + 1 == len(body)
    selection = slice(body[0], body[-1] + 1) if unbroken else body
    whole = _whole_table(
        grid,
        names,
        {*kept, *np.flatnonzero(filled[body[0] :].any(axis=0)).tolist()},
        heading_row,
        body[0],
    )
    return replace(
        whole,
        headings=tuple((stacked or names)[k] for k in kept),
        columns=tuple(grid.cells[selection, k] for k in kept),
        origins=tuple(kept),
        rows=body,
        whole=whole,
        notes=tuple(notes),
        has_blank_edges=bool(spare_columns or (spare_rows and grid.keeps_blank_rows)),
    )


def _whole_table(grid: Grid, names: Row, used: set[int], header: int | None, first: int) -> Table:
    """Everything from the ``first`` row of data down, with the text above it for the writer."""
    original = replace(
        grid.original, header=header is not None, header_row=header, first_row=int(first)
    )
    if grid.lines is not None:
        top = first if header is None else header
        above, below = grid.lines(0, top), grid.lines(top + 1, first)
        original = replace(original, dialect=replace(original.dialect, above=above, below=below))
        delimiter, ending = original.dialect.delimiter, "".join(grid.lines(top, top + 1))
        if delimiter != " " and (header is None or ending.endswith(delimiter)):
            used = used | set(range(min(ending.count(delimiter) + 1, len(names), max(used) + 2)))
    numbers = sorted(used)
    return Table(
        headings=tuple(names[k] if k < len(names) else "" for k in numbers),
        columns=tuple(grid.cells[first:, k] for k in numbers),
        origins=tuple(numbers),
        rows=np.arange(first, len(grid.cells)),
        locate=grid.locate,
        spelling=grid.spelling,
        original=original,
        keeps_blank_rows=grid.keeps_blank_rows,
    )


def _rows_with_content(grid: Grid, filled: Bools) -> Ints:
    counts = filled.sum(axis=1)
    for row in np.flatnonzero((counts == 1) & filled[:, 0]):
        text = str(grid.cells[row, 0]).strip()
        if not text or COMMENT.match(text):
            counts[row] = 0
    if not counts.any():
        raise InputError("there are no observations: it is empty")
    return np.flatnonzero(counts)


def _count_footnotes(grid: Grid, body: Ints, filled: Bools) -> int:
    """Lone words at the end: after an empty row, under dates or numbers, or beginning as notes."""
    lone = int(np.argmax(filled[body[::-1][:_MOST_FOOTNOTES]].sum(axis=1) > 1))
    for count in range(lone, 0, -1):
        row, before = body[-count], body[-count - 1]
        column = int(np.argmax(filled[row]))
        text, above = str(grid.cells[row, column]).strip(), grid.cells[body[:-count][-3:], column]
        if any_number(text) is None and not text[:1].isdigit():
            under_digits = all(str(cell).strip()[:1].isdigit() for cell in above)
            if row > before + 1 or _FOOTNOTE.match(text) or (under_digits and not is_gap(text)):
                return count
    return 0


def _header_among(rows: Ints, grid: Grid, settings: ReadSettings) -> tuple[int | None, int]:
    if settings.header_row is None:
        top = [grid.row(row) for row in rows[: max(30, _TOP_CELLS // grid.cells.shape[1])]]
        return find_header(top, rows, grid.locate)
    if settings.header_row == 0:
        return None, 0
    if settings.header_row - 1 not in rows:
        raise InputError(f"--header-row {settings.header_row}: that row is empty")
    header = int(np.searchsorted(rows, settings.header_row - 1))
    return header, header + 1


def _aligned(names: Row, grid: Grid, body: Ints, filled: Bools, notes: list[str]) -> Row:
    """The names of the table's columns, also where rows run on past the header."""
    width = extent(names)
    beyond = np.flatnonzero(filled[body, width:].any(axis=1))
    if len(beyond) == 0:
        return names
    mostly_one_more = 2 * len(beyond) > len(body) > 1 and not filled[body, width + 1 :].any()
    if mostly_one_more and names[0] != "" and len(set(grid.cells[body, 0])) == len(body):
        return ["", *names[:-1]]  # R's write.table gives its row names no header
    place = grid.locate(int(body[beyond[0]]))
    if grid.lines is None:
        notes.append(f"Cells to the right of the header are not used, from {place}.")
        return names[:width]
    raise InputError(
        f"{place} has more fields than the {width} of the header. Put quotes round a field that "
        f"holds {grid.original.dialect.delimiter!r}, or name the header's line with --header-row"
    )
