"""A table that lists the cells which ``gaugeopt predict`` is asked for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Mode, listed
from gaugeopt.io.labels.date_parts import find_split_date
from gaugeopt.io.labels.lookup import locate_columns
from gaugeopt.io.labels.modes import positions_of
from gaugeopt.io.original import Column, Listing, Original
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.grid import Grid, find_table
from gaugeopt.io.tables.table import Table

_TOP_ROWS = 50


def find_asked_table(grid: Grid, modes: Sequence[Mode], settings: ReadSettings) -> Table:
    if settings.header_row is None:
        settings = replace(settings, header_row=_header_row(grid, modes))
    return find_table(grid, settings)


def asked_cells(
    table: Table, modes: Sequence[Mode], value_name: str, settings: ReadSettings
) -> Original:
    """Every column goes back out as it came, but those that held values hold the predictions."""
    across = _across(table, modes)
    modes = modes[:-1] if across else modes
    names = [name.casefold() for name in table.names]
    exact, folded = ({n: k for k, n in [*enumerate(own)][::-1]} for own in (table.names, names))
    found = [exact.get(mode.name, folded.get(mode.name.casefold())) for mode in modes]
    labels = [None if k is None else table.columns[k] for k in found]
    absent = [position for position, k in enumerate(found) if k is None]
    is_named = any(mode.labels is not None for k, mode in enumerate(modes) if k not in absent)
    is_time = len(absent) == 1 and modes[absent[0]].temporal
    if is_time and (date := find_split_date(table.names, table.columns, settings.date_order)):
        labels[absent[0]] = date.moments
    elif absent and not is_named and len(names) - len(modes) in (0, 1, len(across)):
        found = list(range(len(modes)))
        labels = list(table.columns[: len(modes)])
    elif absent:
        raise InputError(
            f"the model needs the columns {listed([mode.name for mode in modes], 32)}, "
            f"and this table has {listed(table.names, 12)}"
        )
    if settings.index_base is not None:
        modes = [replace(mode, first=settings.index_base) for mode in modes]
    if (tidy := table.spelling.tidy) is not None:
        labels = [np.frompyfunc(tidy, 1, 1)(column) for column in labels]
    indices = locate_columns(labels, modes, table.place)
    columns = [Column(*pair) for pair in zip(table.names, table.columns, strict=True)]
    rest = [k for k in range(len(names)) if k not in found]
    value = next((k for k in rest if names[k] in (value_name.casefold(), "")), None)
    if across:
        for position, k in enumerate(across):
            columns[k] = Column(table.names[k], value=position)
    elif value is None or (names[value] == "" and table.original.header):
        columns.append(Column(value_name, value=0))
    else:
        columns[value] = Column(table.names[value], value=0)
    decimal = settings.decimal or table.spelling.decimal
    dialect = replace(table.original.dialect, decimal=decimal, below=())
    listing = Listing(indices, np.full((len(indices), len(across) or 1), np.nan), tuple(columns))
    if across:
        listing = replace(listing, across=np.array([*across.values()])[:, None])
    return replace(table.original, dialect=dialect, listing=listing, contents=None)


def _is_wide(modes: Sequence[Mode]) -> bool:
    """Numbered rows do not count, since those of another table would be taken for them."""
    is_labelled = all(mode.labels is not None for mode in modes)
    return len(modes) > 1 and modes[-1].name == "column" and is_labelled


def _across(table: Table, modes: Sequence[Mode]) -> dict[int, int]:
    """In a wide table, the columns that are headed by a slice of the last mode, and that slice."""
    if not _is_wide(modes) or "column" in map(str.casefold, table.names):
        return {}
    slices = positions_of(table.names, modes[-1]).tolist()
    return {k: position for k, position in enumerate(slices) if position >= 0}


def _header_row(grid: Grid, modes: Sequence[Mode]) -> int | None:
    """The row that names the modes, or 0 if the first row is a cell already."""
    rows = [grid.row(number) for number in range(min(len(grid.cells), _TOP_ROWS))]
    for number, row in enumerate(rows, 1):
        if {mode.name.casefold() for mode in modes} <= {str(cell).casefold() for cell in row}:
            return number
    for number, row in enumerate(rows if _is_wide(modes) else (), 1):
        if (positions_of(row, modes[-1]) >= 0).sum() > 1 and positions_of(row[:1], modes[0])[0] < 0:
            return number
    for number, row in enumerate(rows, 1):
        if len(cells := [cell for cell in row if cell != ""]) >= len(modes):
            pairs = zip(cells, modes, strict=False)
            return 0 if any(positions_of([cell], m)[0] >= 0 for cell, m in pairs) else number
    return None
