"""The modes that a table's rows and its headings make."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from gaugeopt.arrays import Bools, Floats, Ints
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Mode, counted
from gaugeopt.io.labels.indices import zero_based
from gaugeopt.io.labels.modes import mode_from_axis, mode_from_column
from gaugeopt.io.labels.numbers import parse_values
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.roles.assign import Roles
from gaugeopt.io.tables.table import FEW_ROWS, JOINED, Table


@dataclass(eq=False)
class RowLabels:
    """``indices`` has a row for each row of the table, which is -1 if that holds no cell."""

    modes: list[Mode]
    indices: Ints
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_row_labels(
    table: Table, roles: Roles, values: Floats, settings: ReadSettings
) -> RowLabels:
    if not roles.labels:
        return _numbered(table)
    names = [table.names[k] or f"mode{position}" for position, k in enumerate(roles.labels)]
    if settings.shape is not None and not roles.wide:
        columns = (table.columns[k] for k in roles.labels)
        numbers = [parse_values(column, ReadSettings(), ".", table.place)[0] for column in columns]
        indices, modes = zero_based(np.column_stack(numbers), settings, None, table.place)
        return RowLabels([replace(m, name=n) for m, n in zip(modes, names, strict=True)], indices)
    if len(names) == 1:
        names = [table.names[roles.labels[0]] or "row"]
    found = _labelled(table, roles, names)
    if found.indices.min() < 0:
        kept = found.indices.min(axis=1) >= 0
        notes, warnings = _check_unlabelled(table, roles, found.indices, kept, values, settings)
        rest = _labelled(table.with_rows(kept), roles, names)
        found.indices[kept], found.indices[~kept] = rest.indices, -1
        found = replace(rest, indices=found.indices, notes=notes, warnings=rest.warnings + warnings)
    inside = found.indices[:, 0] >= 0
    first, count = found.modes[0], int(inside.sum())
    if roles.wide and len(names) == 1 and first.length == count and first.labels is not None:
        labels = first.labels.take(found.indices[inside, 0])  # a matrix keeps its order of rows
        found.modes[0] = mode_from_axis(first.name, labels, table.spelling)
        found.indices[inside, 0] = np.arange(count)
    elif not roles.wide and len(names) > 1:
        found.warnings += [
            f"Every row has its own label in {mode.name!r}, so rows cannot inform each other. "
            f"If it is no mode, name the others with {settings.spell('modes')}."
            for mode in found.modes
            if mode.length == count >= FEW_ROWS and not mode.temporal
        ]
    return found


def read_headings(table: Table, roles: Roles) -> tuple[list[Mode], Ints]:
    """The modes across a wide table, and where in them each column of values lies.

    Headings that repeat, as under a row of groups, are no labels: the columns are then numbered.
    """
    across = np.arange(len(roles.values))[:, None]
    headings = [table.headings[k] for k in roles.values]
    if len(set(headings)) < len(headings) or not table.original.header:
        return [Mode("column", len(across))], across
    if len(table.heading_names) < 2:
        name = table.heading_names[0] if table.heading_names else "column"
        labels = pd.Index(headings, tupleize_cols=False)
        return [mode_from_axis(name, labels, table.spelling)], across
    levels = zip(table.heading_names, zip(*headings, strict=True), strict=True)
    parts = [mode_from_column(name, pd.Series(level), table.spelling) for name, level in levels]
    return [mode for mode, _, _ in parts], np.column_stack([codes for _, codes, _ in parts])


def _numbered(table: Table) -> RowLabels:
    # An empty row of a matrix is a slice, and dropping it would shift those below.
    rows = table.rows - table.rows[0] if table.keeps_blank_rows else np.arange(len(table.rows))
    found = RowLabels([Mode("row", int(rows[-1]) + 1)], rows[:, None].astype(np.int64))
    if table.has_blank_edges and table.original.format == "csv":
        found.warnings.append(
            "Empty rows or columns at the edge of the matrix were left out. "
            "If they belong to it, write NaN in them."
        )
    return found


def _labelled(table: Table, roles: Roles, names: list[str]) -> RowLabels:
    found = RowLabels([], np.empty((len(table.rows), len(names)), np.int32, order="F"))
    for position, (name, k) in enumerate(zip(names, roles.labels, strict=True)):
        column = table.columns[k]
        if table.spelling.tidy is not None and isinstance(column.dtype, pd.CategoricalDtype):
            # Text that its reader has coded: each spelling is looked at once, not each row.
            codes, spellings = column.array.codes, column.array.categories.to_numpy()
            occurs = np.ones(len(spellings), bool)
            if table.whole is None or len(codes) < len(table.whole.rows):
                occurs = np.bincount(codes, minlength=len(spellings)) > 0
            mode, places, warnings = mode_from_column(name, spellings[occurs], table.spelling)
            places = places[np.cumsum(occurs) - 1].astype(np.int32)[codes]
        else:
            mode, places, warnings = mode_from_column(name, column, table.spelling)
        found.indices[:, position] = places
        found.modes.append(mode)
        found.warnings += warnings
    return found


def _check_unlabelled(
    table: Table, roles: Roles, indices: Ints, kept: Bools, values: Floats, settings: ReadSettings
) -> tuple[list[str], list[str]]:
    """A note or a warning on rows that lack a label. In a list, they must lack their value too."""
    valued = ~kept & ~np.isnan(values).all(axis=1)
    if valued.any():
        row = int(np.argmax(valued))
        column = roles.labels[int(np.argmax(indices[row] < 0))]
        cause = f"{table.place(row)} has a value but no label in {table.title(column)}"
        advice = (
            f"Fill that in, choose the label columns with {settings.spell('modes')}, or pass "
            f"{settings.spell('layout', 'wide')} if the table is a matrix"
        )
        if table.origins[column] == JOINED:
            cause = f"{table.place(row)} has a value, and its date is not in the calendar"
            advice = f"Mend that, or keep the parts apart with {settings.spell('modes')}"
        if settings.modes is None and np.isnan(values).any():
            rows = counted(int((~kept).sum()), "such row")
            return [], [f"Left as it is, and out of the fit: {cause} ({rows})."]
        raise InputError(f"{cause}. {advice}")
    if not kept.any():
        raise InputError("there are no observations: no row has all its labels and a value")
    partial = ~kept & (indices >= 0).any(axis=1)
    if not partial.any():
        return [], []
    return [
        f"Passed over {counted(int(partial.sum()), 'row')} with neither a value nor all "
        f"labels, from {table.place(int(np.argmax(partial)))}."
    ], []
