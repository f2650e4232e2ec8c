"""The columns that a table's roles are chosen among: those named, and a split date as one."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gaugeopt.errors import InputError
from gaugeopt.io.dataset import find_names, listed
from gaugeopt.io.labels.date_parts import SplitDate, find_split_date
from gaugeopt.io.original import Spell
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.roles.assign import Roles, assign_roles
from gaugeopt.io.tables.roles.facts import ColumnFacts
from gaugeopt.io.tables.table import JOINED, Table


def choose_columns(
    facts: ColumnFacts, settings: ReadSettings
) -> tuple[ColumnFacts, Roles, dict[int, Spell]]:
    """The survey is of the table to read. Last, by their origins, how to write a date's parts."""
    table = facts.table
    labels, values = (_named(table, option, settings) for option in ("modes", "value"))
    date = None
    if labels is None and settings.shape is None and len(table.columns) > 2:
        taken = {*(values or ()), *(k for k, at in enumerate(table.origins) if at in table.kinds)}
        names = ["" if k in taken else name for k, name in enumerate(table.names)]
        date = find_split_date(names, table.columns, table.spelling.date_order)
    mentioned = {str(name).casefold() for name in settings.mode_names}
    if date is not None and not any(
        k in (values or ()) or table.names[k].casefold() in mentioned for k in date.columns
    ):
        joined = _with_date(table, date)
        moved = values and tuple(joined.origins.index(table.origins[k]) for k in values)
        survey = ColumnFacts(joined, settings)
        if any(profile.numeric for profile in survey.profiles):
            roles = assign_roles(survey, None, moved, settings)
            if roles.wide or not _stays_apart(date, settings):
                origins = [table.origins[k] for k in date.columns]
                spellers = [partial(date.spell, kind) for kind in date.parts]
                return survey, roles, dict(zip(origins, spellers, strict=True))
    roles = assign_roles(facts, labels, values, settings)
    return facts, roles if labels else _with_constant_labels(facts, roles, settings), {}


def _with_constant_labels(survey: ColumnFacts, roles: Roles, settings: ReadSettings) -> Roles:
    """A part of a plain long table has the modes of the whole, even those with one label left."""
    if roles.wide or len(roles.labels) < (1 if settings.keeps_modes else 2):
        return roles
    (value,), first = roles.values, roles.labels[0]
    others = [k for k in range(len(survey.profiles)) if k != value and k not in roles.labels]
    others = [k for k in others if not survey.is_counter(k)]
    if value > first and settings.value is None:
        others = [k for k in others if k < value]  # remarks follow the values
    if all(survey.coded(k).length == 1 and survey.coded(k).codes.min() == 0 for k in others):
        return replace(roles, labels=tuple(sorted((*roles.labels, *others))))
    return roles


def _named(table: Table, option: str, settings: ReadSettings) -> tuple[int, ...] | None:
    if (wanted := getattr(settings, option)) is None:
        return None
    found = find_names(wanted, table.names, "column", 0 if settings.in_python else 1)
    if len(set(found)) < len(found):
        raise InputError(f"{settings.spell(option)} names a column twice")
    return tuple(found)


def _with_date(table: Table, date: SplitDate) -> Table:
    first = min(date.columns)
    kept = [k for k in range(len(table.columns)) if k == first or k not in date.columns]
    name = "time" if {"hour", "clock"} & set(date.parts) else "date"
    parts = listed([table.names[k] or k + 1 for k in date.columns], 6)
    rest = table.with_columns(kept, f"Joined the columns {parts} into one {name}.")

    def swapped(old: tuple[Any, ...], new: Any) -> tuple[Any, ...]:
        return tuple(new if k == first else item for k, item in zip(kept, old, strict=True))

    return replace(
        rest,
        headings=swapped(rest.headings, name),
        columns=swapped(rest.columns, date.moments),
        origins=swapped(rest.origins, JOINED),
    )


def _stays_apart(date: SplitDate, settings: ReadSettings) -> bool:
    """Parts can be modes of a long table unless they make false cells, such as 30 February.

    Dates and times of day that span whole days always are.
    """
    if settings.keeps_modes and not settings.add_missing_steps and "day" not in date.parts:
        return True
    if "date" not in date.parts:
        return False
    moments = date.moments.dropna()
    clock = (moments - moments.dt.normalize()).to_numpy()
    first, last = clock[np.argmin(moments)], clock[np.argmax(moments)]
    return bool(first == clock.min() and last == clock.max())
