"""The roles of the columns: from the table's structure if that is evident, else by their looks."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from gaugeopt.errors import InputError
from gaugeopt.io.labels.date_parts import is_part_name
from gaugeopt.io.labels.months import month_number
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.layout import VALUE_NAME, is_wide, row_labels
from gaugeopt.io.tables.roles.keys import ColumnFacts
from gaugeopt.io.tables.roles.long import guess_labels, guess_value, several_measures
from gaugeopt.io.tables.roles.wide import (
    DENSE,
    Columns,
    helping_columns,
    is_description,
    other_numbers,
    time_down,
    times_across,
    wide_labels,
)

_REMARK = re.compile(r"(.*[\W_])?(note|remark|comment|flag|status|quality|qc|source)s?", re.I)
_MOST_FLAG_VALUES = 5


@dataclass(frozen=True)
class Roles:
    """Column numbers. A long table has one ``values`` column, a ``wide`` one a column a slice.

    The ``helpers`` among the values are fitted, and are not to be filled.
    """

    labels: Columns
    values: Columns
    wide: bool
    helpers: Columns = ()


def assign_roles(
    survey: ColumnFacts, labels: Columns | None, values: Columns | None, settings: ReadSettings
) -> Roles:
    """``labels`` and ``values`` are the columns that the user named."""
    if values is not None and len(values) > 1 and settings.layout == "long":
        raise InputError(f"a long table has one column of values: drop {settings.spell('layout')}")
    if labels is not None and set(labels) & set(values or ()):
        raise InputError(f"{settings.spell('modes')} must leave out the column of the values")
    if labels is None or values is None:
        found = None if labels is not None else _evident_roles(survey, values, settings)
        if (
            found is None
            and labels is None
            and values
            and (helpers := helping_columns(survey, values, settings))
        ):
            fitted = tuple(sorted(values + helpers))
            return Roles(wide_labels(survey, fitted), fitted, True, helpers)
        labels, values = found or _likely_roles(survey, labels, values, settings)
    if not values:
        raise InputError("there are no observations: no column holds numbers")
    return Roles(labels, values, len(values) > 1 or settings.layout == "wide")


def _evident_roles(
    survey: ColumnFacts, values: Columns | None, settings: ReadSettings
) -> tuple[Columns, Columns] | None:
    """Where times run across or down, or some columns tell the rows apart by design."""
    table, profiles = survey.table, survey.profiles
    everything = range(len(profiles))
    if len(profiles) == 1:
        return (), (0,) * profiles[0].numeric
    if settings.shape is not None:
        return None
    single = settings.layout == "long" or (values is not None and len(values) == 1)
    if values is None and not single and (across := times_across(survey)):
        return wide_labels(survey, across), across
    if table.index_levels and values is None and not single:
        levels = survey.without_descriptions(range(table.index_levels))
        if len(levels) > 1 or survey.names_rows(levels[0]):
            return levels, other_numbers(survey, range(table.index_levels))

    named = [k for k in everything if VALUE_NAME.fullmatch(table.names[k]) and profiles[k].numeric]
    numeric = [k for k in everything if profiles[k].numeric and not profiles[k].empty]
    has_measure = any(profiles[k].measured or profiles[k].gaps > 1 for k in numeric)
    reserved = values or named or ([] if has_measure else numeric[-1:])
    free = [k for k in everything if k not in reserved]
    time = time_down(survey, free)
    key = survey.find_key(free) if time is None or named or single else None
    key = key or (None if time is None else (time,))
    if key is None or (settings.layout == "wide" and all(profiles[k].numeric for k in key[:2])):
        return None
    values = values or _measures(survey, key, named, single)
    if not values or (single and len(values) > 1):
        return None
    if len(values) > 1:
        return key, values
    if len(key) == 1:  # a column of sensors, each read at its own times, is a mode all the same
        return (
            None
            if any(_may_be_mode(survey, k, key[0]) for k in range(values[0]))
            else (key, values)
        )
    return (key, values) if survey.density(key) >= DENSE or profiles[values[0]].gaps > 1 else None


def _likely_roles(
    survey: ColumnFacts, labels: Columns | None, values: Columns | None, settings: ReadSettings
) -> tuple[Columns, Columns]:
    """From what each column looks like by itself."""
    table, profiles = survey.table, survey.profiles
    free = [k for k in range(len(profiles)) if k not in (labels or ())]
    if not free:
        raise InputError(f"{settings.spell('modes')} must leave out the column of the values")
    if values is None and is_wide(table, profiles, settings):
        if labels is None:
            labels = row_labels(table, profiles)
            if not all(profiles[k].all_different for k in labels):
                labels = wide_labels(survey, ())
        return labels, other_numbers(survey, labels)
    if values is None and (measures := several_measures(survey, free, settings)):
        labels = wide_labels(survey, measures) if labels is None else labels
        numbers = other_numbers(survey, labels)
        return labels, tuple(k for k in numbers if not is_description(survey, k, labels))
    values = values or (guess_value(survey, free),)
    if labels is None and (len(values) > 1 or settings.layout == "wide"):
        labels = wide_labels(survey, values)
    return guess_labels(survey, values[0], settings) if labels is None else labels, values


def _measures(survey: ColumnFacts, key: Columns, named: Sequence[int], single: bool) -> Columns:
    profiles = survey.profiles
    found = [
        k for k in other_numbers(survey, key) if k in named or not is_description(survey, k, key)
    ]
    if any(map(survey.is_time, key)):
        found = [k for k in found if profiles[k].gaps or not is_part_name(survey.table.names[k])]
    filled = [k for k in found if not profiles[k].empty]
    if len(named) == 1 and named[0] in found and (len(key) > 1 or single):
        # Beside "value" stand its error or its weight, which lack only where it does.
        given = survey.coded(named[0]).codes >= 0
        gappy = (k for k in filled if profiles[k].gaps > 1 and not single)
        return tuple(
            sorted({*named, *(k for k in gappy if (survey.coded(k).codes[given] < 0).any())})
        )
    clear = [k for k in filled if profiles[k].gaps or not profiles[k].whole]
    if len(key) > 1 and len(clear) <= 1 and survey.density(key) < DENSE:
        return tuple(clear) if len(filled) > 1 else tuple(filled)
    if len(clear) == 1 and all(
        profiles[k].distinct <= _MOST_FLAG_VALUES for k in filled if k not in clear
    ):
        return tuple(clear)
    return tuple(found if len(filled) > 1 else filled)


def _may_be_mode(survey: ColumnFacts, k: int, time: int) -> bool:
    name, profile = survey.table.names[k], survey.profiles[k]
    if k == time or not survey.is_full(k) or survey.names_rows(k) or survey.coded(k).length < 2:
        return False
    if profile.numeric:
        return profile.whole and not is_part_name(name)
    first = str(survey.coded(k).labels[0])
    is_calendar = month_number(first) or re.search(r"day|tag|jour|season", f"{name} {first}", re.I)
    return not is_calendar and not _REMARK.fullmatch(name)
