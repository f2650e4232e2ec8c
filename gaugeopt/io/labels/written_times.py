"""Recognising times in text: dates, times of day, periods and years."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.io.labels import timeline
from gaugeopt.io.labels.months import in_english
from gaugeopt.io.labels.timeline import Timeline

YEARS = range(1800, 2201)

_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?\s*(?:([ap])\.?m\.?)?", re.I)
_CLOCKS = (" %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p", " %H:%M:%S.%f")
_PLAIN_DATES = (
    *("%Y/%m/%d", "%d.%m.%Y", "%d.%m.%y", "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y"),
    *("%b %d, %Y", "%B %d, %Y", "%b %d %Y", "%b %Y", "%B %Y", "%b-%Y", "%b-%y", "%m/%Y"),
    *("%Y/%m", "%Y.%m.%d", "%Y-%m-%d", "%Y%m%d", "%Y年%m月%d日", "%Y年%m月", "%Y %b", "%Y-%b"),
    *("%d. %b %Y", "%d/%b/%Y", "%b %y", "%A, %B %d, %Y", "%a, %d %b %Y", "%a %b %d %Y"),
)
_TWO_WAY_DATES = {
    "dmy": ("%d/%m/%Y", "%d/%m/%y", "%d-%m-%Y"),
    "mdy": ("%m/%d/%Y", "%m/%d/%y", "%m-%d-%Y"),
}
_ISO = re.compile(r"\d{4}-\d\d(-\d\d(?:([T ])\d\d(:\d\d)?(:\d\d)?(\.\d+)?(.*))?)?")
_YEAR_IN_TEXT = re.compile(r"(?:x|y|yr|fy|year)[ _.]?(\d{4})|(\d{4})(?: \[YR\d{4}\]|年)", re.I)
_PERIOD = re.compile(
    r"(?P<year>\d{4})[-_ ]?(?P<kind>[QMWH])(?P<period>\d\d?)"
    r"|(?P<kind_>[QMWH])(?P<period_>\d\d?)[-_ /](?P<year_>\d{4})",
    re.I,
)
_PER_YEAR = {"H": 2, "Q": 4, "M": 12}


def written_times(
    texts: Sequence[str], date_order: str | None
) -> tuple[Timeline | None, str | None]:
    """The times, and the order of day and month if that had to be guessed and matters."""
    if not re.search(r"\d\d", texts[0]):
        return None, None
    if found := clock_times(texts) or _years_in_text(texts) or _periods(texts):
        return found, None
    if not re.search(r"[-/. 年]|\dT\d", texts[0]):
        return None, None
    if zone := re.search(r"(?<=:\d\d)(?:\.\d+)?( [A-Z]{3,4})$", texts[0]):  # such as UTC
        found, guess = written_times([text.removesuffix(zone[1]) for text in texts], date_order)
        return found and found.spelled(lambda text: text + zone[1]), guess
    if found := _iso_dates(texts) or _dates(texts, _PLAIN_DATES):
        return found, None
    if (english := in_english(texts)) and (found := _dates(english[0], _PLAIN_DATES)):
        return found.spelled(english[1]), None
    readings = {
        order: found
        for order, layouts in _TWO_WAY_DATES.items()
        if date_order in (None, order) and (found := _dates(texts, layouts))
    }
    if not readings:
        return None, None
    # Measurements come at even steps and close in time, which the wrong reading would scatter.
    best = min(readings, key=lambda order: _steps_spanned(readings[order]))
    ranks = np.argsort(readings[best].ticks)
    agreed = all(np.array_equal(np.argsort(other.ticks), ranks) for other in readings.values())
    return readings[best], None if agreed else best


def _steps_spanned(times: Timeline) -> tuple[float, float]:
    steps = np.diff(np.unique(times.seconds))
    return (round(steps.sum() / steps.min()), steps.sum()) if len(steps) else (0, 0)


def clock_times(texts: Sequence[str]) -> Timeline | None:
    ticks = []
    for text in texts:
        match = _CLOCK.fullmatch(text)
        if match is None:
            return None
        hours = int(match[1]) % 12 + 12 * (match[4] in "pP") if match[4] else int(match[1])
        ticks.append(round(1e6 * (3600 * hours + 60 * int(match[2]) + float(match[3] or 0))))
    assert match is not None
    has_seconds, has_halves = bool(match[3]), bool(match[4])
    width = min(text.index(":") for text in texts)

    def spell(tick: int) -> str:
        hours, rest = divmod(tick // 10**6, 3600)
        shown = (hours - 1) % 12 + 1 if has_halves else hours
        seconds = f":{rest % 60:02}" + f".{tick % 10**6:06}".rstrip(".0")
        half = " AM" if hours < 12 else " PM"
        return f"{shown:0{width}}:{rest // 60:02}{seconds * has_seconds}{half * has_halves}"

    return Timeline(np.array(ticks), 1e-6, lambda ticks: list(map(spell, ticks.tolist())))


def _years_in_text(texts: Sequence[str]) -> Timeline | None:
    """Column names such as X2004, as R writes them, or the World Bank's 2004 [YR2004]."""
    years = []
    for text in texts:
        match = _YEAR_IN_TEXT.fullmatch(text)
        if match is None or int(match[1] or match[2]) not in YEARS:
            return None
        years.append(int(match[1] or match[2]))
    found = timeline.of_periods(np.array(years))
    return found.spelled(lambda pair: texts[0].replace(str(years[0]), str(pair[0])))


def _periods(texts: Sequence[str]) -> Timeline | None:
    """Halves, quarters, months and weeks, as in 2024Q1, Q1 2024, 2024M01 and 2024-W05."""
    first = _PERIOD.fullmatch(texts[0])
    if first is None:
        return None
    year, kind, period = (name + "_" * (not first["year"]) for name in ("year", "kind", "period"))
    matches = [m for m in map(_PERIOD.fullmatch, texts) if m and m[kind] == first[kind]]
    if len(matches) < len(texts):
        return None
    years, periods = (np.array([int(m[part]) for m in matches]) for part in (year, period))
    width = min(len(m[period]) for m in matches)
    fields = {first[year]: "{0}", first[period]: f"{{1:0{width}}}"}
    layout = re.sub(r"\d+", lambda digits: fields[digits[0]], texts[0])
    if per_year := _PER_YEAR.get(first[kind].upper()):
        if periods.min() < 1 or periods.max() > per_year:
            return None
        return timeline.of_periods(years, periods, per_year).spelled(lambda at: layout.format(*at))
    try:
        mondays = [datetime.fromisocalendar(y, w, 1) for y, w in zip(years, periods, strict=True)]
        weeks = timeline.of_moments(pd.DatetimeIndex(mondays))
    except ValueError:
        return None
    return weeks.spelled(lambda monday: layout.format(*monday.isocalendar()))


def _iso_dates(texts: Sequence[str]) -> Timeline | None:
    match = _ISO.fullmatch(max(texts[:2], key=len))
    moments = parsed_dates(texts, "ISO8601") if match else None
    if match is None or moments is None:
        return None
    day, mark, minutes, seconds, fraction, zone = (part or "" for part in match.groups())
    clock = f"{mark}%H" * bool(mark) + ":%M" * bool(minutes) + ":%S" * bool(seconds)
    layout, is_wall = "%Y-%m" + "-%d" * bool(day) + clock, False
    if zone:
        moments = moments.tz_convert(pd.Timestamp(match[0]).tz)
        # Days that begin at one time on the wall clock are whole steps, whatever their offsets.
        days = [text[: match.start(6)] for text in texts]
        is_daily = len({day[10:] for day in days}) == 1 and len(set(days)) == len(days)
        if is_daily and (wall := parsed_dates(days, "ISO8601")) is not None:
            moments, is_wall = wall, True
    order = moments.argsort()
    in_order = moments[order]

    def spell(at: Any) -> str:
        """With the offset from UTC of the time before it, since that changes in summer."""
        before = zone and _ISO.fullmatch(
            texts[order[max(0, in_order.searchsorted(at, "right") - 1)]]
        )
        own = (before and before[6]) or zone
        if own != zone and not is_wall:
            at = at.tz_convert(pd.Timestamp(f"2000-01-01T00:00{own}").tz)
        return str(at.strftime(layout) + at.strftime(".%f000")[: len(fraction)] + own)

    return timeline.of_moments(moments).spelled(spell)


def _dates(texts: Sequence[str], layouts: Sequence[str]) -> Timeline | None:
    """In the first of these layouts, with or without a time of day, that fits all the texts."""
    clocks = _CLOCKS if ":" in texts[0] or ":" in texts[-1] else ("",)
    if clocks is _CLOCKS:  # spreadsheets leave midnight out
        midnight = " 0:00" + ":00" * (max(text.count(":") for text in texts[:2]) == 2)
        texts = [text if ":" in text else text + midnight for text in texts]
    for layout in (day + clock for day in layouts for clock in clocks):
        if (moments := parsed_dates(texts, layout)) is not None:
            return timeline.of_moments(moments).spelled(_speller(layout, texts))
    return None


def _speller(layout: str, texts: Sequence[str]) -> Callable[[Any], str]:
    """Days, months and hours get a zero in front only where the texts give them one."""
    fields = re.findall(r"%[^aAbBp]", layout)
    columns = zip(*(re.findall(r"\d+", text) for text in texts[:500]), strict=False)
    bare = [f for f, found in zip(fields, columns, strict=False) if min(map(len, found)) == 1]

    def spell(moment: Any) -> str:
        own = layout
        for field in bare:
            own = own.replace(field, str(int(moment.strftime(field))))
        return str(moment.strftime(own))

    return spell


def parsed_dates(texts: Sequence[str], layout: str) -> pd.DatetimeIndex | None:
    try:
        if layout != "ISO8601":
            datetime.strptime(texts[0], layout)  # much quicker than pandas at saying no
        moments = pd.to_datetime(texts, format=layout, utc=True)
    except (ValueError, OverflowError):
        return None
    return None if moments.hasnans else moments
