"""Columns that are no plain numbers, rewritten so that the rest of the reader can take them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.arrays import Bools, Floats
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Dataset, find_names
from gaugeopt.io.kinds import MOST_COLUMNS, with_kinds
from gaugeopt.io.labels.numbers import any_number, is_gap
from gaugeopt.io.original import Column
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.roles.assign import Roles
from gaugeopt.io.tables.roles.facts import Coded, ColumnFacts
from gaugeopt.io.tables.roles.names import VALUE_NAME, are_serial
from gaugeopt.io.tables.table import FEW_ROWS, Table
from gaugeopt.kinds.catalogue import KEEP, KINDS
from gaugeopt.kinds.category import Category, could_be_codes
from gaugeopt.kinds.contract import Kind
from gaugeopt.tensors.observations import Observations

_LIMIT = re.compile(r"\s*([<>≤≥])=?\s*(\d.*|\.\d+)")
# A reading below a limit is fitted as this share of it, near the chemists' 1/√2.
_BELOW_LIMIT = 0.7
_PADDED = re.compile(r"0\d{3,}")  # directions and days of the year are padded to three
_NO_LABEL = ("NA", "N/A", "#N/A", "NaN", "NULL", "?")
_FEWEST_TICKS = 3


@dataclass(eq=False)
class Recoding:
    """All are by a column's origin, and the arrays have an entry for each row of the table.

    ``codes`` are the values of a column of labels. ``limits`` are NaN, or the detection limit of
    a gap: positive where it lies below, and negative above. ``censored`` columns keep their text.
    """

    kinds: dict[int, Kind] = field(default_factory=dict)
    codes: dict[int, Floats] = field(default_factory=dict)
    limits: dict[int, Floats] = field(default_factory=dict)
    censored: set[int] = field(default_factory=set)


def recoded(table: Table, settings: ReadSettings) -> tuple[ColumnFacts, Recoding]:
    """The facts are those of the rewritten table."""

    def columns_of(names: Any) -> list[int]:
        return find_names(names, table.names, "column", 0 if settings.in_python else 1)

    codes = [(k, code) for name, code in settings.column_codes for k in columns_of(name)]
    for k, code in (pair for pair in codes if not _LIMIT.fullmatch(str(pair[1]))):
        gaps = _rows_with(_as_given(table, k), [code])
        table = _with_column(table, k, _blanked(table.columns[k], gaps))
    facts, found = ColumnFacts(table, settings), Recoding()
    is_told = settings.kinds or settings.fill_categories or settings.missing_values or codes
    if len(table.columns) > MOST_COLUMNS and not is_told:
        return facts, found
    named = {k: kind for name, kind in settings.kinds or () for k in columns_of(name)}
    wanted = set(range(len(table.names)) if settings.value is None else columns_of(settings.value))
    wanted -= set(columns_of(settings.modes) if settings.modes else ())
    if settings.value is None and facts.rows >= FEW_ROWS:
        named = {k: KEEP for k in wanted if _stays(facts, k, settings)} | named
    kept = {k for k, kind in named.items() if kind == KEEP}
    if idle := sorted(set(named) - kept - wanted):
        raise InputError(f"{table.title(idle[0])} is given a kind, but is no column to be filled")
    for k in sorted(k for k in wanted - kept if not facts.profiles[k].empty):
        own = [*settings.missing_values, *(code for j, code in codes if j == k)]
        cells = _recoded(facts, k, named.get(k), own, settings.fill_categories, found)
        table = table if cells is None else _with_column(table, k, cells)
    if table is facts.table and not found.kinds:
        table = _without_series_of_words(facts, wanted - kept, found)
    if kept or found.kinds or table is not facts.table:
        origins = frozenset(table.origins[k] for k in kept)
        facts = ColumnFacts(replace(table, kept=origins, kinds=frozenset(found.kinds)), settings)
    return facts, found


def _recoded(
    facts: ColumnFacts, k: int, kind: str | None, gaps: list[Any], fills: bool, found: Recoding
) -> Any:
    """Other cells for a column, or None. ``fills`` says that text is to be filled too."""
    table, origin, profile = facts.table, facts.table.origins[k], facts.profiles[k]
    if kind is not None:
        found.kinds[origin] = KINDS[kind]()
        if kind != Category.name and not profile.numeric:
            raise InputError(f"{table.title(k)} holds text, so its kind cannot be {kind}")
    has_words = profile.words or any(_LIMIT.fullmatch(str(code)) for code in gaps)
    if profile.numbers and has_words and kind != Category.name:
        cells = _with_limits(table, k, gaps, found)
        if cells is not None:
            return cells
    if k in facts.numeric and not _holds_truths(facts, k):
        if kind is None and profile.whole and facts.has_gaps(k) and _is_padded(facts.coded(k)):
            found.kinds[origin] = Category()
    elif kind == Category.name or (fills and kind is None):
        places, labels = _as_codes(facts, k, gaps)
        given = ~np.isnan(places)
        repeat = 1 < len(labels) <= max(2, given.sum() / 2)
        if kind or (repeat and not given.all() and not facts.is_time(k)):
            found.kinds[origin], found.codes[origin] = Category(labels), places
            return np.where(given, np.nan_to_num(places).astype(int).astype(str), "").astype(object)
    return None


def _without_series_of_words(facts: ColumnFacts, wanted: set[int], found: Recoding) -> Table:
    """Where one column has the readings of all sensors, without those that say on and off."""
    table, numbers = facts.table, [k for k in wanted if facts.profiles[k].numbers]
    named = [k for k in numbers if VALUE_NAME.fullmatch(table.names[k]) or facts.has_gaps(k)]
    if len(values := named or numbers) != 1 or not facts.profiles[values[0]].words:
        return table
    readings = facts.in_full(values[0])
    is_number = ~np.isnan(readings.numbers())
    for k in range(len(table.names)):
        if k not in values and 3 * facts.coded(k).length <= facts.rows and not facts.is_time(k):
            series = facts.in_full(k).codes
            if len(worded := np.setdiff1d(series[readings.codes >= 0], series[is_number])):
                found.censored.add(table.origins[values[0]])
                note = f"Kept as they are: the rows whose {table.title(k)} has only words."
                return table.with_rows(~np.isin(series, worded), note)
    return table


def with_recoding(dataset: Dataset, table: Table, roles: Roles, recoding: Recoding) -> Dataset:
    """With its kinds and limits, and columns of labels that are filled with their own cells."""
    original, origins = dataset.original, [table.origins[k] for k in roles.values]
    assert original is not None
    assert original.listing is not None
    listing = original.listing
    known = {k: Kind() for k, column in enumerate(roles.values) if column in roles.helpers}
    known |= {origins.index(at): kind for at, kind in recoding.kinds.items() if at in origins}
    if listing.across.shape[1] > 1:
        if recoding.kinds or recoding.limits:
            raise InputError("columns of several levels can hold only plain numbers")
        return dataset
    if recoding.limits:
        by_row = np.full((len(table.rows) + 1, len(origins)), np.nan)
        for at in recoding.limits.keys() & origins:
            by_row[:-1, origins.index(at)] = recoding.limits[at]
        limits, inside = by_row[table.rows_in(listing)], listing.indices[:, 0] >= 0
        if (bounded := ~np.isnan(limits) & inside[:, None]).any():
            cells = listing.cells(listing.indices)[bounded.ravel()]
            found = Observations(cells, limits[bounded], dataset.observations.shape)
            dataset = replace(dataset, limits=found)
            if dataset.covariates is not None:  # a row with nothing but limits is filled too
                dataset.covariates.informed[bounded[inside].any(axis=1)] = True
    dataset = with_kinds(dataset, [table.names[k] for k in roles.values], known)
    categories = [k for k, kind in enumerate(dataset.kinds) if isinstance(kind, Category)]

    def own(column: Column) -> Column:
        if column.value not in categories and column.number not in recoding.censored:
            return column
        gaps = np.isnan(listing.values[:, column.value]) & (listing.indices[:, 0] >= 0)
        if listing.sources is not None:
            gaps = np.isin(np.arange(len(column.cells)), listing.sources[gaps])
        return replace(column, value=None, source=column.value, gaps=gaps)

    columns = tuple(c if c.value is None else own(c) for c in listing.columns)
    return replace(dataset, original=replace(original, listing=replace(listing, columns=columns)))


def _with_column(table: Table, k: int, cells: Any) -> Table:
    return replace(table, columns=(*table.columns[:k], cells, *table.columns[k + 1 :]))


def _as_given(table: Table, k: int) -> Coded:
    return ColumnFacts(table.with_columns([k]), ReadSettings()).in_full(0)


def _rows_with(coded: Coded, codes: Sequence[Any]) -> Bools:
    wanted = {str(code).replace(" ", "") for code in codes} | set(map(any_number, codes)) - {None}
    hits = [bool({str(x).replace(" ", ""), any_number(x)} & wanted) for x in coded.labels.tolist()]
    return np.append(hits, False).astype(bool)[coded.codes]


def _blanked(column: Any, rows: Bools) -> Any:
    if isinstance(column, pd.Series) and column.dtype.kind in "biuf":
        return column.astype(float).mask(rows)
    return np.where(rows | pd.isna(np.asarray(column, object)), "", np.asarray(column, object))


def _stays(facts: ColumnFacts, k: int, settings: ReadSettings) -> bool:
    """A column of limits alone, or one that is 1 or blank beside others that measure something.

    A rarer tick, or an option's own number, counts only in a table that is no matrix.
    """
    profile, profiles = facts.profiles[k], facts.profiles
    if profile.empty:
        return any(_LIMIT.fullmatch(str(label)) for label in facts.coded(k).labels)
    if profile.distinct > 1 or not profile.gaps or len(profiles) > MOST_COLUMNS:
        return False
    ticks = (numbers := facts.coded(k).numbers())[~np.isnan(numbers)]
    if len(set(ticks)) != 1 or ticks[0] not in range(1, len(profiles)):
        return False
    measures = [p for p in profiles[profiles[0].all_different :] if p.numeric and p.distinct > 1]
    if len(ticks) >= _FEWEST_TICKS and ticks[0] == 1:
        return bool(measures) or settings.fill_categories
    is_full = any(other.distinct > FEW_ROWS and 2 * other.gaps < other.size for other in measures)
    return is_full and 2 * len(ticks) < len(numbers) and not are_serial(facts.table.names)


def _is_padded(coded: Coded) -> bool:
    is_padded = any(_PADDED.fullmatch(str(label)) for label in coded.labels.tolist())
    return is_padded and could_be_codes(coded.numbers())


def _holds_truths(facts: ColumnFacts, k: int) -> bool:
    is_short = facts.profiles[k].distinct <= 2
    return is_short and all(isinstance(x, bool) for x in facts.coded(k).labels.tolist())


def _as_codes(facts: ColumnFacts, k: int, gaps: list[Any]) -> tuple[Floats, tuple[Any, ...]]:
    """Positions among the sorted labels. NA is a gap in a file, unless among codes such as NZ."""
    coded, gaps = facts.in_full(k), ["", *gaps]
    if facts.table.spelling.tidy is not None and any(len(str(x)) != 2 for x in coded.labels):
        gaps += _NO_LABEL
    codes = np.where(_rows_with(coded, gaps), -1, coded.codes)
    order = sorted(np.unique(codes[codes >= 0]).tolist(), key=lambda code: str(coded.labels[code]))
    positions = np.full(len(coded.labels) + 1, np.nan)
    positions[order] = np.arange(len(order))
    return positions[codes], tuple(coded.labels[order].tolist())


def _with_limits(table: Table, k: int, gaps: list[Any], found: Recoding) -> Any:
    """The cells with a number for each detection limit that is no gap. None if there are none."""
    coded, origin = _as_given(table, k), table.origins[k]
    words = [x for x in coded.labels.tolist() if any_number(x) is None and not is_gap(x)]
    if not words or not all(_LIMIT.fullmatch(str(word)) or word in gaps for word in words):
        return None  # such as the bands <18, 18-65 and >65
    matches = [_LIMIT.fullmatch(str(label)) for label in coded.labels.tolist()]
    signed = [m and (any_number(m[2]) or np.nan) * (1 if m[1] in "<≤" else -1) for m in matches]
    limits = np.array([*signed, None], float)[coded.codes]
    named = _rows_with(coded, gaps) & ~np.isnan(limits)
    if named.any():
        found.limits[origin] = np.where(named, limits, np.nan)
    carried = ~np.isnan(limits) & ~named
    if carried.any():
        found.censored.add(origin)
    cells = _blanked(table.columns[k], named)
    cells[carried] = np.where(limits > 0, _BELOW_LIMIT * limits, -limits)[carried].tolist()
    return cells if named.any() or carried.any() else None
