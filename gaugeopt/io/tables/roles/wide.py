"""The columns of a table with several values a row: those that name its rows, and the rest."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gaugeopt.io.labels.months import month_number
from gaugeopt.io.labels.natural_order import natural_ranking
from gaugeopt.io.labels.steps import COUNTED_TIME
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.layout import VALUE_NAME
from gaugeopt.io.tables.roles.keys import ColumnFacts
from gaugeopt.io.tables.table import FEW_ROWS

Columns = tuple[int, ...]

_IDENTIFIER = re.compile(
    r"(.*[\W_])?(id|code|nr|no|zip|fips|index|lat|lon|long|lng|latitude|longitude|timestamp)\.?"
    r"|(?-i:.*[a-z]I[dD])|Unnamed: \d+",
    re.I,
)
# Labels that name this share of their cells form a panel, in which a further mode has no room.
DENSE = 0.3


def times_across(survey: ColumnFacts) -> Columns:
    """The columns of numbers whose headings are years, dates or months."""
    table = survey.table
    numeric = [k for k, profile in enumerate(survey.profiles) if profile.numeric]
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


def time_down(survey: ColumnFacts, free: Sequence[int]) -> int | None:
    """A column that gives each row its own time: in order, or ahead of any other name for it."""
    is_first = len(survey.table.rows) >= FEW_ROWS
    for k in free if is_first else ():
        profile = survey.profiles[k]
        if k == 0 and profile.measured and not profile.gaps and _is_elapsed_time(survey):
            return k
        if profile.numeric and (k > FEW_ROWS or not profile.whole):
            continue
        if survey.is_full(k) and survey.names_rows(k):
            if survey.is_time(k):
                ranking = survey.ranking(k)
                assert ranking is not None
                if is_first or abs(np.sign(np.diff(ranking.keys)).mean()) > 0.9:
                    return k
            is_first = False
    return None


def _is_elapsed_time(survey: ColumnFacts) -> bool:
    """Whether the first column is named for time, and rises."""
    name = re.split(r"[\W_]", survey.table.names[0])[0]
    ranking = survey.ranking(0) if COUNTED_TIME.fullmatch(name) and survey.names_rows(0) else None
    return ranking is not None and bool((np.diff(ranking.keys) > 0).all())


def wide_labels(survey: ColumnFacts, values: Sequence[int]) -> Columns:
    """The columns that name the rows of several values. Without any, the rows are numbered."""
    names, profiles = survey.table.names, survey.profiles
    others = [k for k in range(len(profiles)) if k not in values and survey.is_full(k)]
    words = [k for k in others if not profiles[k].numeric]
    leading = [k for k in others if k < min(values, default=0) and profiles[k].whole]
    if key := survey.find_key(sorted({*words, *leading})):
        return key
    numbered = (k for k in leading if k == 0 or _IDENTIFIER.fullmatch(names[k]))
    for k in (*words, *numbered):
        if survey.coded(k).length == len(survey.table.rows):
            return (k,)
    for columns, least in ((words, 0.0), (sorted({*words, *leading}), DENSE)):
        key = survey.without_descriptions(columns)
        key = tuple(k for k in key if not any(survey.are_twins(k, j) for j in key if j < k))
        recur = all(survey.density([k]) >= 1.5 for k in key)
        if len(key) > 1 and recur and survey.density(key) >= least and not survey.repeats(key):
            return key
    return ()


def helping_columns(survey: ColumnFacts, values: Columns, settings: ReadSettings) -> Columns:
    """In a table of samples, only the other measurements of a row can tell what it lacks."""
    profiles, rows = survey.profiles, len(survey.table.rows)
    if settings.layout == "long" or settings.shape is not None or rows < FEW_ROWS:
        return ()
    if VALUE_NAME.fullmatch(survey.table.names[values[0]]):
        return ()
    others = [k for k in range(len(profiles)) if k not in values and not profiles[k].empty]
    measures = [
        k for k in others if profiles[k].numeric and (profiles[k].measured or not survey.is_full(k))
    ]
    if not measures or (len(others) == 1 and profiles[others[0]].gaps == 0):
        return ()
    labels = [k for k in others if k not in measures and not survey.names_rows(k)]
    labels = [k for k in labels if not profiles[k].numeric or k < min(*values, *measures)]
    if len(labels) > 1 and 2 * survey.repeats(labels) < len(survey.sample):
        return ()
    return other_numbers(survey, (*values, *wide_labels(survey, (*values, *measures))))


def other_numbers(survey: ColumnFacts, labels: Sequence[int]) -> Columns:
    """The other columns of numbers, but for codes and coordinates."""
    names, profiles = survey.table.names, survey.profiles
    numeric = [k for k, profile in enumerate(profiles) if profile.numeric and k not in labels]
    kept = [
        k
        for k in numeric
        if not profiles[k].mixed and (profiles[k].gaps or not _IDENTIFIER.fullmatch(names[k]))
    ]
    return tuple(kept or numeric)


def is_description(survey: ColumnFacts, k: int, key: Columns) -> bool:
    """A number that never changes within a slice, and is not left out of single rows."""
    profile = survey.profiles[k]
    if len(key) < 2:
        return profile.distinct == 1 and not profile.gaps and profile.size >= FEW_ROWS
    other = survey.described(k, key)
    if other is None or _IDENTIFIER.fullmatch(survey.table.names[k]):
        return other is not None
    blank, slices = survey.coded(k).codes < 0, survey.coded(other).codes
    return not np.isin(slices[blank], slices[~blank]).any()
