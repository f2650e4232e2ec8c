"""The order that labels have by what they say: numbers, dates, times, months, "week 2"."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.arrays import Ints
from gaugeopt.io.labels.months import month_number
from gaugeopt.io.labels.numbers import any_number, find_decimal, to_numbers
from gaugeopt.io.labels.timeline import Timeline
from gaugeopt.io.labels.times import numeric_times, typed_times
from gaugeopt.io.labels.written_times import written_times

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_WEEKDAYS = {form: number for number, name in enumerate(_DAYS) for form in (name, name[:3])}
_NUMERAL = re.compile(r"((?:(?<![\w.])-)?\d+(?:\.\d+)?)")


@dataclass(frozen=True, eq=False)
class Ranking:
    """One sort key a label. ``kind`` is "number", "date" or "other".

    ``guess`` is the order of day and month that was assumed, where it matters and is not evident.
    ``times`` is there if the labels are times, as years are too.
    """

    keys: Any
    kind: str = "other"
    guess: str | None = None
    times: Timeline | None = None

    def take(self, positions: Ints) -> Ranking:
        times = self.times and self.times.take(positions)
        return replace(self, keys=self.keys[positions], times=times)


def natural_ranking(
    labels: pd.Index, name: str = "", decimal: str = ".", date_order: str | None = None
) -> Ranking | None:
    """None for labels, such as names, that have no order of their own. ``name`` is the mode's."""
    if isinstance(labels, pd.CategoricalIndex):
        plain = natural_ranking(labels.categories.take(labels.codes), name, decimal, date_order)
        agrees = plain and np.array_equal(np.argsort(plain.keys), np.argsort(labels.codes))
        return Ranking(labels.codes) if labels.ordered and not agrees else plain
    if (numbers := _as_numbers(labels, decimal)) is not None:
        times = numeric_times(numbers, name)
        if times is not None and isinstance(labels[0], str):
            times = times.spelled(str)
        return Ranking(numbers, "number", times=times)
    if (times := typed_times(labels)) is not None:
        return Ranking(times.ticks, "date", times=times)
    if labels.dtype.kind in "mM" or isinstance(labels, pd.PeriodIndex | pd.IntervalIndex):
        return Ranking(np.argsort(labels.argsort()))
    items = labels.tolist()
    if not all(issubclass(kind, str | date) for kind in set(map(type, items))):
        return None
    texts = [str(item).strip() for item in items]
    times, guess = written_times(texts, date_order)
    if times is None:
        return _as_names(texts) or _as_series(texts)
    if isinstance(items[0], date):
        times = times.spelled(pd.Timestamp)
    return Ranking(times.ticks, "date", guess, times)


def _as_numbers(labels: pd.Index, usual_decimal: str) -> Any:
    if labels.dtype.kind in "biuf":
        return labels.to_numpy()
    if any_number(labels[0]) is None:
        return None
    items = labels.tolist()
    numbers = to_numbers(items, find_decimal(items, usual_decimal)[0])
    return None if np.isnan(numbers).any() else numbers


def _as_names(texts: Sequence[str]) -> Ranking | None:
    """Months, weekdays, and single letters such as the rows of a well plate."""
    if all(map(month_number, texts)):
        return Ranking(np.array(list(map(month_number, texts))))
    if all(text.casefold() in _WEEKDAYS for text in texts):
        return Ranking(np.array([_WEEKDAYS[text.casefold()] for text in texts]))
    if all(len(text) == 1 and text.isascii() and text.isalpha() for text in texts):
        keys = np.array([ord(text) for text in texts])
        return Ranking(keys) if np.ptp(keys) + 1 == len(keys) else None
    return None


def _as_series(texts: Sequence[str]) -> Ranking | None:
    """The same words round a number that varies, as in "10 mg", or round a year and one more."""
    words = _NUMERAL.split(texts[0])[::2]
    if not 2 <= len(words) <= 3:
        return None
    rows = []
    for text in texts:
        parts = _NUMERAL.split(text)
        if parts[::2] != words:
            return None
        rows.append(parts[1::2])
    numbers = np.array(rows, np.float64).T
    varying = [column for column in numbers if np.ptp(column) > 0] or [numbers[0]]
    if len(varying) == 1:
        return Ranking(varying[0])
    for years, rest in (varying, varying[::-1]):
        if years.min() >= 1000 and years.max() < 3000 and rest.min() >= 0 and rest.max() < 1000:
            return Ranking(1000 * years + rest)
    return None
