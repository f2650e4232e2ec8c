"""From the cells that a user names, by position or by label, to zero-based indices."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from gaugeopt.arrays import Ints
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Mode, listed, quoted
from gaugeopt.tensors.observations import checked_indices


def locate_cells(cells: Any, modes: Sequence[Mode]) -> Ints:
    """Indices of shape (n, p). See ``Fit.predict`` for what ``cells`` may be."""
    shape = tuple(mode.length for mode in modes)
    if hasattr(cells, "nlevels"):
        named = all(name is not None for name in cells.names)
        cells = cells.to_frame(index=False) if named else list(cells)
    if isinstance(cells, Mapping) or hasattr(cells, "columns"):
        return locate_columns(_named_columns(cells, modes), modes)
    if not isinstance(cells, np.ndarray):
        if not np.iterable(cells):
            raise InputError(f"cells must be rows of {len(modes)} indices or labels, not {cells!r}")
        cells = list(cells)
    if len(cells) and np.ndim(cells[0]) == 0:
        cells = cells[None] if isinstance(cells, np.ndarray) else [cells]
    if not len(cells) or _are_positions(cells, modes):
        return checked_indices(cells, shape)
    if any(np.ndim(row) == 0 or len(row) != len(modes) for row in cells):
        raise InputError(f"each cell needs one label for each of {listed([m.name for m in modes])}")
    return locate_columns(list(zip(*cells, strict=True)), modes)


def locate_columns(
    columns: Sequence[Any], modes: Sequence[Mode], place: Callable[[int], str] = "row {}".format
) -> Ints:
    """Indices of shape (n, p) from one column of n labels a mode. ``place`` names a row."""
    from gaugeopt.io.labels.modes import positions_of

    located = []
    for column, mode in zip(columns, modes, strict=True):
        positions = positions_of(column, mode)
        if (positions < 0).any():
            row = int(np.argmax(positions < 0))
            known = (
                f"its indices run from {mode.first} to {mode.first + mode.length - 1}"
                if mode.labels is None
                else f"it has {listed(list(mode.labels[:5]), total=mode.length)}"
            )
            label = quoted(np.asarray(column, object)[row])
            raise InputError(f"{place(row)}: mode {mode.name!r} has no slice {label}; {known}")
        located.append(positions)
    return np.column_stack(located)


def _are_positions(rows: Any, modes: Sequence[Mode]) -> bool:
    if all(mode.labels is None for mode in modes):
        return True
    if isinstance(rows, np.ndarray):
        return rows.dtype.kind in "iu"
    if not all(isinstance(entry, Integral) for entry in rows[0]):
        return False
    from gaugeopt.io.labels.modes import has_number_labels

    return not all(mode.labels is None or has_number_labels(mode) for mode in modes)


def _named_columns(table: Any, modes: Sequence[Mode]) -> list[Any]:
    table = table.to_pandas() if hasattr(table, "to_pandas") else table
    columns = {str(name): table[name] for name in table}
    if hasattr(table, "columns"):
        levels = [name for name in table.index.names if name is not None]
        columns = {str(name): table.index.get_level_values(name) for name in levels} | columns
    absent = [mode.name for mode in modes if mode.name not in columns]
    lacks_time = len(absent) == 1 and any(m.temporal for m in modes if m.name in absent)
    if lacks_time and hasattr(table, "columns"):
        from gaugeopt.io.labels.date_parts import find_split_date

        if date := find_split_date(list(columns), [column.array for column in columns.values()]):
            columns[absent.pop()] = date.moments
    if absent:
        raise InputError(f"the cells need a column {listed(absent)}, and have {listed([*columns])}")
    chosen = [columns[mode.name] for mode in modes]
    lengths = {len(column) for column in chosen if np.ndim(column)} or {1}
    if len(lengths) > 1:
        raise InputError(f"the columns of the cells differ in length: {sorted(lengths)}")
    return [column if np.ndim(column) else [column] * max(lengths) for column in chosen]
