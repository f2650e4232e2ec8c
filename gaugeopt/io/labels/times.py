"""Recognising labels that are times: by their type, or as numbers with a telling name."""

import re
from datetime import date, time, timedelta
from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.io.labels import timeline
from gaugeopt.io.labels.timeline import Timeline
from gaugeopt.io.labels.written_times import YEARS, clock_times, parsed_dates

YEAR_NAME = re.compile(
    r"years?|yr|yy(yy)?|jahr|ann[ée]e|a[ñn]o|anno|jaar|år|vuosi|rok|год|年份?", re.I
)
TIME_NAME = re.compile(
    r"(.*[\W_])?(date|time|day|month|period|datum|zeit|fecha|data|epoch|ts|t|dt|yyyy\w*)"
    r"(time|stamp)?([\W_].*)?",
    re.I,
)

_IDENTIFIER = re.compile(r"(.*[\W_])?(id|code|nr|no|number|item|user|station|site|nm)", re.I)
_DIGIT_DATES = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
UNIX_TIMES = ((3e8, 4e9), (3e11, 4e12))  # 1979 to 2096, in seconds and in milliseconds
_EXCEL_DAYS, _EXCEL_1970 = (18_000, 73_000), 25_569  # 1949 to 2099
_DATE_NAME = re.compile(r"date|(date_?)?time(stamp)?|datum|fecha", re.I)


def typed_times(labels: pd.Index) -> Timeline | None:
    """For labels whose type says that they are times."""
    if labels.hasnans:
        return None
    if isinstance(labels, pd.PeriodIndex):
        starts = timeline.of_moments(labels.to_timestamp())
        return starts.spelled(lambda moment: moment.to_period(labels.freq))
    if labels.dtype.kind == "M":
        return timeline.of_moments(pd.DatetimeIndex(labels))
    if labels.dtype.kind == "m":
        return timeline.of_spans(pd.TimedeltaIndex(labels))
    if not isinstance(labels[0], date | time | timedelta) and not hasattr(labels[0], "calendar"):
        return None
    items = labels.tolist()
    try:
        if all(hasattr(item, "calendar") for item in items):
            return timeline.of_model_dates(items)
        if all(isinstance(item, timedelta) for item in items):
            return timeline.of_spans(pd.TimedeltaIndex(items))
        if all(isinstance(item, time) for item in items):
            clock = clock_times([item.replace(tzinfo=None).isoformat() for item in items])
            return clock and clock.spelled(time.fromisoformat)
        if all(type(item) is date for item in items):
            return timeline.of_moments(pd.DatetimeIndex(items)).spelled(pd.Timestamp.date)
    except (TypeError, ValueError):  # several calendars, or years that pandas cannot hold
        pass
    return None


def numeric_times(numbers: Any, name: str) -> Timeline | None:
    """Years and dates such as 20240131. If ``name`` speaks of time, also Excel's and Unix time."""
    low, high = numbers.min(), numbers.max()
    if _EXCEL_DAYS[0] < low <= high < _EXCEL_DAYS[1] and _DATE_NAME.fullmatch(name):
        seconds = np.rint((numbers - _EXCEL_1970) * 86_400).astype(np.int64)
        return timeline.of_moments(pd.DatetimeIndex(seconds.astype("M8[s]"))).spelled(_excel_day)
    if not 1000 <= low <= high < 1e14 or (numbers % 1).any() or _IDENTIFIER.fullmatch(name):
        return None
    whole = numbers.astype(np.int64)
    if high < YEARS.stop and (low >= YEARS.start or YEAR_NAME.fullmatch(name)):
        return timeline.of_periods(whole).spelled(lambda pair: pair[0])
    digits, is_named = len(str(int(low))), TIME_NAME.fullmatch(name) is not None
    in_years = all(int(str(int(end))[:4]) in YEARS for end in (low, high))
    if in_years and digits in _DIGIT_DATES and (is_named or digits >= 8):
        found = parsed_dates(list(map(str, whole.tolist())), _DIGIT_DATES[digits])
        if found is not None:
            dates = timeline.of_moments(found)
            return dates.spelled(lambda at: int(at.strftime(_DIGIT_DATES[digits])))
    for tick, (first, last) in zip((1.0, 1e-3), UNIX_TIMES, strict=True):
        if is_named and first < low and high < last:
            return Timeline(whole, tick, np.ndarray.tolist)
    return None


def _excel_day(moment: pd.Timestamp) -> float:
    day = round(moment.timestamp() / 86_400 + _EXCEL_1970, 8)
    return int(day) if day.is_integer() else day
