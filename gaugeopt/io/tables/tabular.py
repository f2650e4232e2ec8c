"""From a table, long or wide, to a Dataset."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.errors import InputError
from gaugeopt.io.checks import check_count
from gaugeopt.io.dataset import SERIES, Dataset, Mode, listed
from gaugeopt.io.grids import with_grid
from gaugeopt.io.labels.numbers import is_gap, to_number
from gaugeopt.io.original import Column, Listing, Spell, Unit
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.absent_rows import absent_rows_note, with_missing_steps
from gaugeopt.io.tables.others import read_covariates
from gaugeopt.io.tables.recoding import recoded, with_recoding
from gaugeopt.io.tables.roles.assign import Roles, is_one_measure
from gaugeopt.io.tables.roles.columns import choose_columns
from gaugeopt.io.tables.roles.facts import ColumnFacts
from gaugeopt.io.tables.roles.keys import designed_key
from gaugeopt.io.tables.row_labels import RowLabels, read_headings, read_row_labels
from gaugeopt.io.tables.table import JOINED, Table, looks_numeric, take
from gaugeopt.io.tables.totals import without_totals
from gaugeopt.io.tables.values import read_values
from gaugeopt.tensors.observations import Observations, checked_shape

# A design gets rows for its other cells only if it then has at most this many times as many.
_MOST_GROWTH = 1.5


def from_table(table: Table, settings: ReadSettings, kind: str) -> Dataset:
    """``kind`` describes the source in a word or two, such as "CSV table"."""
    whole = table.whole or table
    facts, recoding = recoded(without_totals(table, settings), settings)
    survey, roles, date_parts = choose_columns(facts, settings)
    checked_shape([1] * max(2, len(roles.labels)))
    values, decimal, units = read_values(survey.table, roles.values, roles.labels, settings)
    for k, column in enumerate(roles.values):  # a code for a gap may also be a label's position
        values[:, k] = recoding.codes.get(survey.table.origins[column], values[:, k])
    table = replace(survey.table, spelling=replace(facts.table.spelling, decimal=decimal))
    rows = read_row_labels(table, roles, values, settings)
    is_series = len(rows.modes) == 1 and not roles.wide
    if is_series:
        rows = _as_series(rows, settings)
    columns, notes = _columns(survey, roles, date_parts, whole, units)
    listing = _listing(table, whole, rows.indices, values, columns)
    modes = rows.modes
    if roles.wide:
        heading_modes, across = read_headings(table, roles)
        modes, listing = [*modes, *heading_modes], replace(listing, across=across)
    has_gaps = bool(np.isnan(values).any())
    has_gaps |= any(survey.has_gaps(k) for k, at in enumerate(table.origins) if at in table.kept)
    keeps_rows = has_gaps and _keeps_rows(survey, roles, modes, settings)
    listing = replace(listing, shows_gaps=keeps_rows)
    if settings.add_missing_steps:
        modes, listing, former, note = with_missing_steps(modes, listing, table.spelling, settings)
        roles, notes = replace(roles, values=tuple(roles.values[k] for k in former)), [*notes, note]
    observations = _observations(listing, modes, table.title(roles.values[0]))
    is_informed = has_gaps and settings.modes is None and settings.shape is None
    notes += absent_rows_note(modes, listing, settings)
    notes += ["Numbers have a decimal comma."] * (decimal == ",")

    value_name = "value" if roles.wide else table.names[roles.values[0]] or "value"
    *names, value_name = _distinct_names([*(mode.name for mode in modes), value_name])
    is_named = settings.value is not None or len(roles.labels) > 1
    has_variables = roles.wide and is_named and modes[-1].coordinates is None
    dialect = replace(table.original.dialect, decimal=decimal)
    dataset = Dataset(
        observations,
        tuple(replace(mode, name=name) for mode, name in zip(modes, names, strict=True)),
        value_name,
        source=f"a {'series in a' if is_series else 'wide' if roles.wide else 'long'} {kind}",
        notes=(*table.notes, *rows.notes, *notes),
        warnings=(*rows.warnings, *_stray_words(survey, roles, settings)),
        original=replace(table.original, dialect=dialect, listing=listing),
        variables=len(modes) - 1 if has_variables and len(table.heading_names) < 2 else None,
        single_series=is_series,
        covariates=read_covariates(survey, roles, listing, settings) if is_informed else None,
    )
    return with_recoding(with_grid(dataset, is_array=False), table, roles, recoding)


def _keeps_rows(
    facts: ColumnFacts, roles: Roles, modes: Sequence[Mode], settings: ReadSettings
) -> bool:
    """A table that marks its gaps does, but for a design of one measure, and for named modes."""
    if roles.wide or any(mode.temporal for mode in modes):
        return True
    if settings.modes is not None or settings.shape is not None:
        return False
    cells = math.prod(mode.length for mode in modes)
    listed = facts.rows - facts.repeats(roles.labels) if roles.labels else cells
    if cells > _MOST_GROWTH * listed or not is_one_measure(facts, roles.labels):
        return True
    # Plots in rows and columns may have blocks and treatments too, which a new row would lack.
    others = set(range(len(facts.profiles))) - {*roles.labels, *roles.values}
    factors = [k for k in others if facts.described(k, roles.labels) is None]
    return bool(designed_key(facts, factors))


def _stray_words(facts: ColumnFacts, roles: Roles, settings: ReadSettings) -> list[str]:
    """Warnings of columns that are numbers but for a word or two, which may stand for gaps."""
    return [
        f"{facts.table.title(k)} holds numbers and also {listed(words[:3])}, so it is kept as "
        f"text. If that marks a gap, give it to {settings.spell('missing_value')}."
        for k, profile in enumerate(facts.profiles)
        if profile.numeric and profile.words and not profile.mixed and k not in roles.labels
        if k not in (*roles.values, *facts.numeric)
        if (words := [x for x in facts.coded(k).labels if not (looks_numeric(x) or is_gap(x))])
    ]


def _as_series(rows: RowLabels, settings: ReadSettings) -> RowLabels:
    (mode,), notes = rows.modes, rows.notes
    if not mode.sequential:
        if mode.length < np.count_nonzero(rows.indices >= 0):
            raise InputError(
                "a long table needs two or more columns of labels and one of values, unless it "
                f"is a series, and the labels in {mode.name!r} repeat and have no order. "
                f"Name the labels with {settings.spell('modes')}"
            )
        mode = replace(mode, sequential=True)
        notes = [*notes, f"The labels in {mode.name!r} were taken in the order of the rows."]
    indices = np.column_stack([rows.indices, rows.indices.clip(max=0)])
    return replace(rows, modes=[mode, SERIES], indices=indices, notes=notes)


def _columns(
    survey: ColumnFacts,
    roles: Roles,
    date_parts: dict[int, Spell],
    whole: Table,
    units: Sequence[Unit | None],
) -> tuple[tuple[Column, ...], list[str]]:
    """All columns of the whole table with their roles, and notes on those that are not filled."""
    table = survey.table
    columns = {
        number: Column(heading, cells, number)
        for number, heading, cells in zip(whole.origins, whole.headings, whole.columns, strict=True)
    }
    positions = {k: position for position, k in enumerate(roles.values)}
    described: dict[str, list[str]] = {}
    for k, number in enumerate(table.origins):
        if k in roles.helpers:
            described.setdefault("Fitted too, but kept as they are", []).append(table.names[k])
            continue
        if k in positions:
            at, name = positions[k], table.headings[k]
            columns[number] = replace(columns[number], value=at, unit=units[at], name=name)
            continue
        label = k if k in roles.labels else survey.described(k, roles.labels)
        mode = None if label is None else roles.labels.index(label)
        for part, spell in (date_parts if number == JOINED else {number: list}).items():
            from_labels = spell if label == k else None
            columns[part] = replace(columns[part], mode=mode, from_labels=from_labels)
        if label != k:
            is_constant = survey.coded(k).length < 2
            is_other = label is None or is_constant
            what = "Other columns" if is_other else f"Descriptions of {table.title(label or 0)}"
            what += ", kept as they are"
            described.setdefault(what, []).append(table.names[k] or f"column {number + 1}")
            if is_constant and number != JOINED and roles.labels and survey.is_full(k):
                columns[number] = replace(columns[number], mode=0, from_labels=_constant(table, k))
    notes = [f"{what}: {listed(names, 12)}." for what, names in described.items()]
    return tuple(columns.values()), notes


def _constant(table: Table, k: int) -> Spell:
    first = take(table.columns[k], np.zeros(1, np.int64)).tolist()
    return lambda labels: first * len(labels)


def _listing(
    table: Table, whole: Table, indices: Ints, values: Floats, columns: tuple[Column, ...]
) -> Listing:
    """With the rows that were set aside back in their places."""
    if len(table.rows) == len(whole.rows):
        return Listing(indices, values, columns)
    at = table.rows - whole.rows[0]
    all_indices = np.full((len(whole.rows), indices.shape[1]), -1, indices.dtype)
    all_values = np.full((len(whole.rows), values.shape[1]), np.nan)
    all_indices[at], all_values[at] = indices, values
    aside = np.delete(np.arange(len(whole.rows)), at)
    for column in columns:
        if column.value is not None:
            cells = take(column.cells, aside).tolist()
            all_values[aside, column.value] = [to_number(c, table.spelling.decimal) for c in cells]
    if table.keeps_blank_rows and all(column.mode is None for column in columns):
        blank = aside[(aside > at[0]) & (aside < at[-1])]
        all_indices[blank], all_values[blank] = 0, np.nan
        all_indices[blank, 0] = blank - at[0]
    return Listing(all_indices, all_values, columns)


def _observations(listing: Listing, modes: Sequence[Mode], title: str) -> Observations:
    observed = ~np.isnan(listing.values) & (listing.indices[:, :1] >= 0)
    check_count(count := int(observed.sum()))
    if count == 0:
        raise InputError(f"there are no observations: {title} has no values")
    shape = [mode.length for mode in modes]
    if count == observed.size:
        return Observations(listing.cells(listing.indices), listing.values.reshape(-1), shape)
    rows, columns = np.nonzero(observed)
    indices = listing.indices[rows]
    if listing.wide:
        indices = np.hstack([indices, listing.across[columns]])
    return Observations(indices, listing.values[observed], shape)


def _distinct_names(names: Sequence[str]) -> list[str]:
    distinct: list[str] = []
    for name in names:
        while name in distinct:
            name += "_"
        distinct.append(name)
    return distinct
