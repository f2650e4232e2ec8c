"""The roles of the columns: labels, values, and others that only inform the fit."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gaugeopt.errors import InputError
from gaugeopt.io.labels.months import month_number
from gaugeopt.io.labels.natural_order import natural_ranking
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.roles.facts import ColumnFacts, Columns
from gaugeopt.io.tables.roles.keys import DENSE, find_key, measures_beside
from gaugeopt.io.tables.roles.names import VALUE_NAME, are_serial, stem
from gaugeopt.io.tables.table import FEW_ROWS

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
    facts: ColumnFacts, labels: Columns | None, named: Columns | None, settings: ReadSettings
) -> Roles:
    """``labels`` and ``named`` are the columns of labels and of values that the user gave."""
    everything, spell = range(len(facts.profiles)), settings.spell
    if named is not None and len(named) > 1 and settings.layout == "long":
        raise InputError(f"a long table has one column of values: drop {spell('layout')}")
    if labels is not None and (set(labels) & set(named or ()) or len(labels) == len(everything)):
        raise InputError(f"{spell('modes')} must leave out the column of the values")
    if not (labels or named or settings.layout or settings.shape) and _is_matrix(facts):
        settings = replace(settings, layout="wide")
    across = () if named or settings.layout == "long" else _times_across(facts)
    plain = named or across or _plain_measures(facts, labels or (), settings)
    if not plain:
        raise InputError("there are no observations: no column holds numbers")
    key = _labels(facts, plain, bool(named or across), settings) if labels is None else labels
    if not (values := named or _values(facts, key, across, plain, settings)):
        key, values = (), plain  # the only numbers cannot be the names of the rows
    if len(values) > 1 and settings.layout == "long":
        raise InputError(
            f"several columns hold measurements: {', '.join(map(facts.table.title, values[:6]))}. "
            f"Choose with {spell('value')}, or drop {spell('layout', 'long')} to fill them all"
        )
    if named is None and settings.layout != "long":
        values = tuple(sorted({*values, *(k for k in facts.of_a_kind if k not in key)}))
    helpers: Columns = ()
    are_samples = labels is None and len(key) < 2 and not any(map(facts.is_time, key))
    if named and are_samples and settings.layout != "long":
        others = (k for k in measures_beside(facts, key) if not facts.profiles[k].words)
        helpers = tuple(k for k in others if k not in named)
        values = tuple(sorted(named + helpers)) if helpers else named
    return Roles(key, values, len(values) > 1 or settings.layout == "wide", helpers)


def is_one_measure(facts: ColumnFacts, key: Columns) -> bool:
    """Whether all else beside the key is text, a flag, a counter or a description, by any name."""
    others = (k for k in facts.numeric if not (k in key or facts.is_counter(k)))
    return sum(not (_is_flag(facts, k) or facts.is_description(k, key)) for k in others) <= 1


def _is_matrix(facts: ColumnFacts) -> bool:
    """Numbers that are too few or too complete for their gaps to tell them from a list."""
    profiles, names = facts.profiles, facts.table.names
    if not facts.table.original.header:
        return len(facts.numeric) == len(names) == 2 and not facts.is_time(0)
    is_alike = len(names) > 2 or (len(names) == 2 and stem(names[0]) == stem(names[1]))
    if not (is_alike and are_serial(names) and re.search(r"\d", names[-1])):
        return False
    first = profiles[profiles[0].numeric and facts.is_counter(0)]
    is_told = facts.rows >= FEW_ROWS and any(map(facts.has_gaps, facts.numeric))
    return first.all_different and all(p.numeric for p in profiles[1:]) and not is_told


def _plain_measures(facts: ColumnFacts, labels: Columns, settings: ReadSettings) -> Columns:
    """The columns that have gaps or fractions that seldom repeat, or else the likeliest one."""
    profiles = facts.profiles
    numbers = [k for k in facts.numeric if k not in labels and not profiles[k].empty]
    numbers = [k for k in numbers if not facts.is_reference(k)] or numbers
    named = [k for k in numbers if VALUE_NAME.fullmatch(facts.table.names[k])]
    found = [k for k in numbers if facts.has_gaps(k) or (facts.is_measure(k) and not named)]
    fractions = [k for k in numbers if profiles[k].measured]
    likeliest = named[:1] or fractions[-1:] or numbers[-1:]
    return tuple(found or (numbers if settings.layout == "wide" else likeliest))


def _labels(facts: ColumnFacts, plain: Columns, is_sure: bool, settings: ReadSettings) -> Columns:
    table, profiles = facts.table, facts.profiles
    free = [k for k, p in enumerate(profiles) if not p.empty or facts.coded(k).length]
    free = [k for k in free if k not in facts.of_a_kind]
    if settings.shape is not None and settings.layout != "wide":
        return tuple(k for k in free if k != plain[-1] and not facts.is_counter(k))
    if table.index_levels:
        levels = facts.without_descriptions(range(table.index_levels))
        if len(levels) > 1 or facts.names_rows(levels[0]):
            return levels
    is_bare = len(profiles) == len(facts.numeric) > 2 and are_serial(table.names)
    if settings.layout == "wide" or (is_bare and sum(map(facts.has_gaps, facts.numeric)) > 1):
        free = [k for k in free if k < min(plain) * is_sure or k not in facts.numeric or k == 0]
    elif is_bare and not (is_sure or settings.layout):
        _refuse_coded_matrix(facts, settings)
    if is_sure or not any(map(facts.has_gaps, plain)):
        named = [k for k in plain if is_sure or VALUE_NAME.fullmatch(table.names[k])]
        free = [k for k in free if k not in named]
    return find_key(facts, free, plain, settings)


def _values(
    facts: ColumnFacts, key: Columns, across: Columns, plain: Columns, settings: ReadSettings
) -> Columns:
    """Every measure that has gaps is among them, unless it is the error of one called the value."""
    profiles, names = facts.profiles, facts.table.names
    found = measures_beside(facts, key) or tuple(k for k in plain if k not in key)
    is_placed = len(key) > 1 or any(map(facts.is_time, key))
    if settings.layout == "wide" or facts.table.index_levels or not is_placed:  # a matrix is whole
        rest = (k for k in facts.numeric if k not in key and not facts.is_reference(k))
        found = tuple(k for k in rest if not profiles[k].empty) or found
        is_placed = False
    gappy = [k for k in found if facts.has_gaps(k)]
    if across and set(gappy) <= set(across):
        return across
    named = [k for k in found if VALUE_NAME.fullmatch(names[k])]
    if len(named) == 1 and (len(key) > 1 or settings.layout == "long"):
        given = facts.coded(named[0]).codes >= 0
        return tuple(k for k in found if k in named or (facts.coded(k).codes[given] < 0).any())
    clear = [k for k in found if k in plain or not profiles[k].whole]
    is_list = len(key) > 1 and (settings.modes is not None or facts.density(key) < DENSE)
    if settings.layout != "wide" and (is_list or settings.layout == "long"):
        clear = [k for k in found if k in plain] or clear or list(found[-1:])
        if len(clear) == 1:
            return tuple(clear)
    if len(clear) == 1 and is_placed and all(_is_flag(facts, k) for k in found if k not in clear):
        return tuple(clear)
    empty = [k for k in facts.numeric if profiles[k].empty and k not in key]
    return tuple(sorted((*found, *empty))) if found[1:] or facts.table.index_levels else found


def _is_flag(facts: ColumnFacts, k: int) -> bool:
    profile = facts.profiles[k]
    most = min(_MOST_FLAG_VALUES, facts.rows / 2)
    return profile.whole and profile.distinct <= most and not facts.has_gaps(k)


def _times_across(facts: ColumnFacts) -> Columns:
    """The columns of numbers whose headings are years, dates or months."""
    table, numeric = facts.table, facts.numeric
    months = tuple(k for k in numeric if month_number(table.names[k]))
    if len(months) >= 6:
        return months
    dated = [k for k in numeric if re.search(r"\d\d", table.names[k])]
    for first in range(min(3, len(dated) - 1)):  # a column such as "population 2020" may lead
        headings = pd.Index([table.headings[k] for k in dated[first:]], tupleize_cols=False)
        ranking = natural_ranking(headings, date_order=table.spelling.date_order)
        if ranking is not None and ranking.times is not None:
            return tuple(dated[first:]) if 2 * len(headings) >= len(numeric) - 4 else ()
    return ()


def _refuse_coded_matrix(facts: ColumnFacts, settings: ReadSettings) -> None:
    """Whole numbers with a code for a gap in any column may be ratings, or may be indices."""
    *inner, last = facts.numeric
    codes = settings.missing_numbers
    has_codes = codes and any(np.isin(facts.coded(k).numbers(), codes).any() for k in inner)
    if has_codes and facts.profiles[last].whole and not facts.profiles[0].all_different:
        raise InputError(
            "this table reads two ways. If each row is one observation, pass "
            f"{settings.spell('layout', 'long')}; for a matrix, {settings.spell('layout', 'wide')}"
        )
