"""The values and the labels of a long table, where only the looks of its columns tell."""

from __future__ import annotations

from collections.abc import Sequence

from gaugeopt.errors import InputError
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.layout import VALUE_NAME, without_digits
from gaugeopt.io.tables.roles.keys import ColumnFacts
from gaugeopt.io.tables.table import FEW_ROWS

# Labels that name a smaller share of their cells, and are fractions, are measurements.
_SPARSEST_WITH_FRACTIONS = 0.01


def several_measures(survey: ColumnFacts, free: Sequence[int], settings: ReadSettings) -> list[int]:
    """The columns that plainly hold measurements, if there are several and none is the value."""
    if _named_value(survey, free) is not None:
        return []
    measured, rivals = _measured(survey, free)
    found = [k for k in measured if k in rivals or k == free[-1]]
    if len(found) < 2:
        found = _measures_of_samples(survey, free) or _serial_measures(survey, free)
    if found and settings.layout == "long":
        raise InputError(
            f"several columns hold measurements: {', '.join(map(survey.table.title, found[:6]))}. "
            f"Choose with {settings.spell('value')}, or drop {settings.spell('layout', 'long')} "
            "to fill them all"
        )
    return found


def guess_value(survey: ColumnFacts, free: Sequence[int]) -> int:
    """The last column, unless the names or the contents clearly point to another."""
    if (named := _named_value(survey, free)) is not None:
        return named
    profiles, last = survey.profiles, free[-1]
    numeric = [k for k in free if profiles[k].numeric and not profiles[k].empty]
    measured, rivals = _measured(survey, free)
    if last in numeric:
        rivals = [] if profiles[last].all_different else rivals
    elif numeric and not rivals and profiles[last].numbers == 0:
        is_keyed = numeric[-1] > 1 and not survey.repeats(range(numeric[-1]))
        rivals = numeric[-1:] if is_keyed else [0] * (numeric == [0] or 0 in measured)
    # Values stand before all labels or after them, and there are at least two of those.
    return rivals[0] if rivals and rivals[0] != 1 and rivals[0] in free else last


def guess_labels(survey: ColumnFacts, value: int, settings: ReadSettings) -> tuple[int, ...]:
    """All other columns but empty ones, descriptions, and remarks after a guessed value."""
    profiles = survey.profiles
    others = [
        k
        for k, profile in enumerate(profiles)
        if k != value and not (profile.empty and len(survey.coded(k).labels) == 0)
    ]
    if settings.shape is not None:
        return tuple(others)
    before = [k for k in others if k < value]
    if settings.value is None and 2 <= len(before) < len(others) and not survey.repeats(before):
        others = before
    repeating = [k for k in others if not profiles[k].measured or profiles[k].size < FEW_ROWS]
    kept = survey.without_descriptions(repeating if len(repeating) > 1 else others)
    return kept if len(kept) != 1 or survey.names_rows(kept[0]) else tuple(others)


def _measures_of_samples(survey: ColumnFacts, free: Sequence[int]) -> list[int]:
    """Rounded measurements repeat as labels do, but labels have no gaps and span fewer cells."""
    profiles = survey.profiles
    numeric = [k for k in free if profiles[k].numeric and not profiles[k].empty]
    fractions = [k for k in numeric if not profiles[k].whole]
    gappy = [k for k in numeric if profiles[k].gaps > 1]
    if len(gappy) == 1 and len(numeric) > 1:  # values after their labels, or amid other values
        before = [k for k in free if k < gappy[0]]
        has_key = (
            len(before) > 1
            and not any(map(survey.names_rows, before))
            and not survey.repeats(before)
        )
        is_amid = (
            gappy[0] not in (free[0], numeric[-1]) and not has_key and not survey.is_full(gappy[0])
        )
        is_sparse = len(fractions) > 2 and survey.density(fractions[:-1]) < _SPARSEST_WITH_FRACTIONS
        is_mostly_blank = (
            profiles[gappy[0]].whole and 2 * profiles[gappy[0]].gaps >= profiles[0].size
        )
        if not is_sparse and (not is_amid or is_mostly_blank):
            return []
    elif len(gappy) < 2:
        return []
    return sorted({*fractions, *gappy})


def _serial_measures(survey: ColumnFacts, free: Sequence[int]) -> list[int]:
    """The last columns, if their names count as in FY21, FY22, and one has a gap."""
    names, profiles = survey.table.names, survey.profiles
    stem = without_digits(names[free[-1]])
    serial = [
        k for k in free if profiles[k].numeric and names[k] != without_digits(names[k]) == stem
    ]
    is_run = len(free) > len(serial) > 3 and serial == list(free[-len(serial) :])
    return serial if is_run and any(profiles[k].gaps for k in serial[:-1]) else []


def _named_value(survey: ColumnFacts, free: Sequence[int]) -> int | None:
    named = [k for k in free if VALUE_NAME.fullmatch(survey.table.names[k])]
    measured, _ = _measured(survey, free)
    is_clear = len(named) == 1 and (named[0] in (free[-1], *measured) or free[-1] not in measured)
    return named[0] if is_clear else None


def _measured(survey: ColumnFacts, free: Sequence[int]) -> tuple[list[int], list[int]]:
    """The columns that look like measurements, and those of them that rival the last column."""
    profiles, last = survey.profiles, free[-1]
    numeric = [k for k in free if profiles[k].numeric and not profiles[k].empty]
    # A gap amid the columns is likelier a lost label than a sign of measurements.
    measured = [k for k in numeric if profiles[k].measured or (profiles[k].gaps and k in (0, last))]
    rivals = [k for k in measured if k != last and (profiles[k].measured or profiles[k].gaps > 1)]
    if profiles[last].size < FEW_ROWS and last in measured:
        rivals = [
            k for k in rivals if profiles[k].distinct + profiles[k].gaps == profiles[k].size > 3
        ]
    return measured, rivals
