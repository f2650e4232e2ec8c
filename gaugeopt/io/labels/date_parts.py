"""A date that is split over several columns, such as year, month, day and hour."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.arrays import Floats, Ints
from gaugeopt.io.labels.months import month_number
from gaugeopt.io.labels.natural_order import natural_ranking
from gaugeopt.io.labels.numbers import any_number, is_gap, to_number
from gaugeopt.io.labels.times import TIME_NAME, YEAR_NAME
from gaugeopt.io.labels.written_times import YEARS

_NAMES = {
    "year": YEAR_NAME.pattern + "|y",
    "month": r"month|mon?|mn?th|mm?|monat|mois|m[eê]s|mese|maand|m[åa]nad|måned|месяц|月份?",
    "day": r"day|dy|dd?|da|tag|jour|d[ií]a|giorno|dag|день|日|day_of_month",
    "day_of_year": r"doy|jday|yday|julian(_day)?|day_?of_?year",
    "quarter": r"quarter|qtr|q|quartal|trimestre",
    "week": r"week|wk|kw|woche|semaine|semana|settimana",
    "hour": r"hour|hr|hh?|stunde|heure|hora|ora|uur|час|[时時]|hhmm",
    "minute": r"minute|min|mi|mm|mn|minuto|分",
    "second": r"second|sec|ss|sekunde|秒",
}
_PATTERNS = {part: re.compile(rf"#?(\w+_)?({names})", re.I) for part, names in _NAMES.items()}
_RANGES = {
    "year": (1678, YEARS[-1]),
    "month": (1, 12),
    "day": (1, 31),
    "day_of_year": (1, 367),
    "quarter": (1, 4),
    "week": (1, 53),
    "hour": (0, 24),
    "minute": (0, 59),
    "second": (0, 59),
}
_SECONDS = {"date": 86_400, "hour": 3600, "minute": 60, "second": 1, "clock": 1}
_DAYS = (("date",), ("year", "month", "day"), ("year", "day_of_year"))
_PERIODS = (("year", "month"), ("year", "quarter"), ("year", "week"))
_TIMES = (("clock",), ("hour", "minute", "second"), ("hour", "minute"), ("hour",), ())
_CLOCK = re.compile(r"(\d\d?)[:.](\d\d)[:.](\d\d)|(\d\d?):(\d\d)")
_MOST_COLUMNS, _GLIMPSE = 40, 50


@dataclass(frozen=True, eq=False)
class DatePart:
    """A column whose ``distinct`` cells, which ``codes`` point to, stand for ``numbers``."""

    column: int
    codes: Ints
    distinct: list[Any]
    numbers: Floats
    spell: Callable[[int], Any]

    @property
    def by_row(self) -> Floats:
        return np.append(self.numbers, np.nan)[self.codes]


@dataclass(frozen=True, eq=False)
class SplitDate:
    """``moments`` has NaT where a row lacks a part, or names a day such as 30 February."""

    parts: dict[str, DatePart]
    moments: pd.Series

    @property
    def columns(self) -> list[int]:
        return [part.column for part in self.parts.values()]

    def spell(self, kind: str, labels: Any) -> list[Any]:
        """From moments to the cells that this part's column would hold for them."""
        part = self.parts[kind]
        known = dict(zip(part.numbers.tolist(), part.distinct, strict=True))
        ends_day = any(
            np.nanmax(p.numbers) * _SECONDS[name] == 86_400
            for name, p in self.parts.items()
            if name in ("hour", "clock")
        )
        moments = pd.DatetimeIndex(labels)
        days = (moments - pd.Timedelta(seconds=int(ends_day))).normalize()
        seconds = (moments - days).total_seconds().astype(int)
        numbers = {
            "date": (days - pd.Timestamp(0)).days,
            "year": days.isocalendar().year if "week" in self.parts else days.year,
            "week": days.isocalendar().week,
            "clock": seconds,
            "hour": seconds // 3600,
            "minute": seconds // 60 % 60,
            "second": seconds % 60,
        }
        found = numbers[kind] if kind in numbers else getattr(days, kind)
        return [known[n] if n in known else part.spell(n) for n in found.tolist()]


def is_part_name(name: str) -> bool:
    return len(name) > 2 and any(pattern.fullmatch(name) for pattern in _PATTERNS.values())


def find_split_date(
    names: Sequence[str], columns: Sequence[Any], date_order: str | None = None
) -> SplitDate | None:
    """The fullest date that the columns spell out, if they spell out any."""
    parts: dict[str, DatePart] = {}
    for k, (name, column) in enumerate(zip(names[:_MOST_COLUMNS], columns, strict=False)):
        plain = re.sub(r"[\s.-]+", "_", re.sub(r"\s*[(\[].*", "", name))
        kinds = [kind for kind, pattern in _PATTERNS.items() if pattern.fullmatch(plain)]
        kinds += ["day_of_year"] * ("day" in kinds)
        for kind in (kind for kind in (*kinds, "clock", "date") if kind not in parts):
            if (part := _as_part(kind, k, name, column, date_order)) is not None:
                parts[kind] = part
                break
    if not any(set(day) <= set(parts) for day in _DAYS):
        parts |= _unnamed_parts(columns[:_MOST_COLUMNS], parts)
    for chain in (*(day + time for day in _DAYS for time in _TIMES), *_PERIODS):
        if set(chain) <= set(parts):
            chosen = {kind: parts[kind] for kind in chain}
            moments = _joined({kind: part.by_row for kind, part in chosen.items()})
            return None if len(chain) == 1 or moments is None else SplitDate(chosen, moments)
    return None


def _unnamed_parts(columns: Sequence[Any], named: dict[str, DatePart]) -> dict[str, DatePart]:
    """In any language, years beside months beside 28 to 31 days are a date. Hours may follow."""

    def at(kind: str, k: int, fewest: int) -> DatePart | None:
        part = _as_part(kind, k, "", columns[k], None) if 0 <= k < len(columns) else None
        return part if part and len(part.numbers) >= fewest else None

    for k in range(len(columns)):
        if (year := at("year", k, 1)) is not None:
            for way in (1, -1):
                if (month := at("month", k + way, 1)) and (day := at("day", k + 2 * way, 28)):
                    hour = named.get("hour") or at("hour", max(k, day.column) + 1, 24)
                    found = {"year": year, "month": month, "day": day, "hour": hour}
                    return {kind: part for kind, part in found.items() if part}
    return {}


def _as_part(kind: str, number: int, name: str, column: Any, order: str | None) -> DatePart | None:
    column = getattr(column, "array", column)
    for cells in (column[:_GLIMPSE], column):
        try:
            codes, found = pd.factorize(cells)
        except (TypeError, NotImplementedError):
            return None
        distinct = list(found.tolist())
        filled = [k for k, cell in enumerate(distinct) if not is_gap(cell)]
        read = _read(kind, name, [distinct[k] for k in filled], order) if filled else None
        if read is None:
            return None
    assert read is not None
    numbers = np.full(len(distinct), np.nan)
    numbers[filled] = read[0]
    return DatePart(number, codes, distinct, numbers, read[1])


def _read(
    kind: str, name: str, cells: list[Any], date_order: str | None
) -> tuple[Any, Callable[[int], Any]] | None:
    """The numbers that distinct cells stand for, and how to write another like them."""
    if kind == "date":
        if any_number(cells[0]) is not None and not TIME_NAME.fullmatch(name):
            return None
        labels = pd.Index(cells, tupleize_cols=False)
        ranking = natural_ranking(labels, name, date_order=date_order)
        times = ranking and ranking.times
        if not times or (len(cells) > _GLIMPSE and times.tick_seconds != 86_400):
            return None
        if times.tick_seconds < 86_400:
            return None
        days = times.ticks if times.tick_seconds == 86_400 else np.full(len(cells), np.nan)
        return days, lambda day: times.spell(np.array([day]))[0]
    if kind == "clock":
        return _read_clock(name, cells)
    numbers = [_whole_number(kind, cell) for cell in cells]
    low, high = _RANGES[kind]
    if not all(n is not None and low <= n <= high and n % 1 == 0 for n in numbers):
        return None
    width = min(len(str(cell).strip()) for cell in cells)
    return numbers, (lambda n: str(n).zfill(width)) if isinstance(cells[0], str) else int


def _whole_number(kind: str, cell: Any) -> float | None:
    if isinstance(cell, str) and kind == "month" and (month := month_number(cell)):
        return month
    return any_number(cell.lstrip("QqWw") if isinstance(cell, str) else cell)


def _read_clock(name: str, cells: list[Any]) -> tuple[Any, Callable[[int], Any]] | None:
    if _PATTERNS["hour"].fullmatch(name) and any_number(cells[0]) is not None:  # as 1330
        mark = "," if any("," in str(cell) for cell in cells) else "."
        numbers = np.array([to_number(cell, mark) for cell in cells], np.float64)
        like: Any = str if isinstance(cells[0], str) else lambda number: number
        if (numbers % 1).any():  # decimal hours, which loggers round to two places or more
            minutes = np.rint(numbers * 60)
            if not ((numbers >= 0) & (numbers <= 24) & (abs(numbers * 60 - minutes) < 0.31)).all():
                return None
            hours = (lambda h: f"{h:g}".replace(".", mark)) if like is str else float
            return 60 * minutes, lambda second: hours(round(second / 3600, 4))
        if not ((numbers >= 0) & (numbers <= 2400) & (numbers % 100 < 60)).all():
            return None
        seconds = numbers // 100 * 3600 + numbers % 100 * 60
        return seconds, lambda second: like(second // 3600 * 100 + second // 60 % 60)
    if not _CLOCK.match(str(cells[0]).strip()) or len(str(cells[0])) > 12:
        return None
    mark = "." if ":" not in str(cells[0]) else ":"
    labels = [cell.replace(mark, ":") if isinstance(cell, str) else cell for cell in cells]
    ranking = natural_ranking(pd.Index(labels))
    if not ranking or not (times := ranking.times) or times.seconds.max() > 86_400:
        return None

    def spell(second: int) -> Any:
        cell = times.spell(np.array([round(second / times.tick_seconds)]))[0]
        return cell.replace(":", mark) if isinstance(cell, str) else cell

    return np.round(times.seconds, 6), spell


def _joined(numbers: dict[str, Floats]) -> pd.Series | None:
    known = ~np.isnan(sum(numbers.values()))
    whole = {kind: np.where(known, found, 1).astype(np.int64) for kind, found in numbers.items()}
    seconds = sum(whole[kind] * size for kind, size in _SECONDS.items() if kind in whole)
    if "year" in whole:
        month = whole.get("month", 3 * whole.get("quarter", 1) - 2)
        months = ((whole["year"] - 1970) * 12 + month - 1).astype("M8[M]")
        days = months.astype("M8[D]") + (whole.get("day", whole.get("day_of_year", 1)) - 1)
        if "week" in whole:  # the first is the one with 4 January
            days = np.busday_offset(days + 3, whole["week"] - 1, "backward", "Mon")
            if ((days + 3).astype("M8[Y]") != months.astype("M8[Y]"))[known].any():
                return None
        else:
            unit = "M8[M]" if "day" in whole else "M8[Y]"
            # A year's last interval ends at hour 0 of the day after its last.
            has_clock = "day_of_year" in whole and len(whole) > 2
            ends = (seconds == 0) & (whole.get("day_of_year", 0) > 365) & has_clock
            known &= (days - np.asarray(ends, np.int64)).astype(unit) == months.astype(unit)
        seconds = seconds + days.astype(np.int64) * 86_400
    if 2 * known.sum() <= len(known):
        return None
    return pd.Series(np.asarray(seconds).astype("M8[s]")).where(known)
