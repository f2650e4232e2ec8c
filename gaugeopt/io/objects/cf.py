"""The CF conventions: which stored numbers are gaps, how they are packed, and what times mean.

An array here is an xarray DataArray, either as stored or as xarray has decoded it.
"""

import math
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.arrays import Floats
from gaugeopt.io.files.extras import require

PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")

# What NetCDF leaves in a cell that was never written. Bytes have no such value.
_UNWRITTEN = {
    **dict.fromkeys(("f4", "f8"), 9.969209968386869e36),
    **{f"i{size}": 1 + (size == 8) - 2 ** (8 * size - 1) for size in (2, 4, 8)},
    **{f"u{size}": 2 ** (8 * size) - 1 - (size == 8) for size in (2, 4, 8)},
}
_SINCE = re.compile(r"\s*(\w+)\s+since\s+(.+)", re.I)
_MONTHS_IN = {"month": 1, "year": 12, "common_year": 12}
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


def unpacked(array: Any) -> Any:
    """The values in their own units, with NaN wherever the attributes declare a gap."""
    attributes, values = array.attrs, array.to_numpy()
    if values.dtype.kind not in "iuf":
        return values
    values, codes = values.view(_true_type(array)), _gap_codes(array)
    scale, offset = _packing(attributes)
    stored, slack = values, 0.0
    if (decoded := _packing(array.encoding)) != (1, 0):  # xarray has unpacked it
        stored, slack = (values - decoded[1]) / decoded[0], 0.49 * _is_packed_whole(array)
    low, high = _stored_range(array)
    gaps = (stored < low - slack) | (stored > high + slack)
    for code in codes:
        gaps |= np.abs(stored - code) <= slack if slack else stored == code
    if (scale, offset) != (1, 0):
        values = values * np.float64(scale) + offset
    return np.where(gaps, np.nan, values) if gaps.any() else values


def with_values(array: Any, values: Floats, everywhere: bool = False) -> Any:
    """The array's own numbers, with those of ``values`` packed in where they differ.

    Where ``values`` is NaN the array stays as it is or, with ``everywhere``, gets a gap.
    """
    given = unpacked(array)
    result = array.to_numpy().copy()
    new = ~np.isnan(values) & (values != given)
    scale, offset = _packing(array.attrs)
    later_scale, later_offset = _packing(array.encoding)
    low, high = _stored_range(array)
    if _is_packed_whole(array):
        limits = np.iinfo(_true_type(array) if result.dtype.kind in "iu" else _file_type(array))
        low, high = max(low, limits.min), min(high, limits.max)
    codes = [code for code in _gap_codes(array, decoded_too=True) if _is_packed_whole(array)]
    while low in codes or high in codes:
        low, high = low + (low in codes), high - (high in codes)
    ends = sorted(end * later_scale + later_offset for end in (low, high))
    packed = ((values[new] - offset) / scale).clip(*ends)
    if result.dtype.kind in "biu":
        whole = np.rint(packed)
        packed = np.where(np.isin(whole, codes), whole + np.where(packed < whole, -1, 1), whole)
    stored = result.view(_true_type(array))
    stored[new] = packed
    if everywhere:
        stored[np.isnan(values)] = next(iter(_gap_codes(array)), 0 if codes else np.nan)
    return result


def decoded_times(numbers: Any, attributes: Mapping[str, Any]) -> pd.Index | None:
    """The dates that a coordinate with units such as "days since 2000-01-01" stands for."""
    match = _SINCE.fullmatch(str(attributes.get("units", "")))
    if match is None or numbers.dtype.kind not in "iuf" or not np.isfinite(numbers).all():
        return None
    cftime, calendar = require("cftime", "decoding times"), _calendar(attributes)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about years before 1 and the like
            if months := _MONTHS_IN.get(match[1].lower().removesuffix("s")):
                origin = cftime.num2date(0, f"days since {match[2]}", calendar)
                dates = [_months_after(origin, months * number) for number in numbers.tolist()]
            else:
                dates = list(cftime.num2date(numbers, match[0], calendar))
    except (ValueError, OverflowError, TypeError):
        return None
    if calendar in _REAL_CALENDARS and all(1678 <= date.year <= 2261 for date in dates):
        return pd.DatetimeIndex([date.isoformat() for date in dates])
    return pd.Index(dates, dtype=object)


def encoded_times(dates: pd.Index, attributes: Mapping[str, Any]) -> Any:
    """The way back. None for a unit of months or years, in which equal steps are equal anyway."""
    match = _SINCE.fullmatch(str(attributes.get("units", "")))
    if (
        match is None
        or match[1].lower().removesuffix("s") in _MONTHS_IN
        or dates.dtype.kind in "iuf"
    ):
        return None
    items = dates.to_pydatetime() if isinstance(dates, pd.DatetimeIndex) else dates.to_numpy()
    return require("cftime", "encoding times").date2num(items, match[0], _calendar(attributes))


def _calendar(attributes: Mapping[str, Any]) -> str:
    name = str(attributes.get("calendar", "standard")).lower()
    return f"{name}_day" if name.isdecimal() else name


def _months_after(origin: Any, count: float) -> Any:
    """Whole months of the calendar, and a fraction of one as that of 30 days."""
    whole = math.floor(count + 0.01)
    year, month = divmod(12 * origin.year + origin.month - 1 + whole, 12)
    start = origin.replace(year=year, month=month + 1, day=1)
    return start.replace(day=min(origin.day + round(30 * (count - whole)), start.daysinmonth))


def _packing(attributes: Mapping[str, Any]) -> tuple[float, float]:
    scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
    return float(np.ravel(scale)[0]), float(np.ravel(offset)[0])


def _file_type(array: Any) -> np.dtype:
    return np.dtype(array.encoding.get("dtype", array.dtype))


def _true_type(array: Any) -> np.dtype:
    """NetCDF 3 has no unsigned types, and marks signed ones instead."""
    is_marked = array.dtype.kind == "i" and str(array.attrs.get("_Unsigned")).lower() == "true"
    return np.dtype(array.dtype.str.replace("i", "u") if is_marked else array.dtype)


def _is_packed_whole(array: Any) -> bool:
    return array.dtype.kind in "iu" or _file_type(array).kind in "iu"


def _numbers(array: Any, given: Any) -> list[Any]:
    """An attribute as numbers of the stored type."""
    try:
        found = np.ravel(given)
        found = found if found.dtype.kind in "iuf" else found.astype(np.float64)
    except ValueError:
        return []
    if found.dtype.kind == "i" and _true_type(array) != array.dtype:
        found = found.astype(array.dtype).view(_true_type(array))
    elif array.dtype.kind == "f":
        with np.errstate(over="ignore"):
            found = found.astype(array.dtype)
    return list(found.tolist())


def _gap_codes(array: Any, decoded_too: bool = False) -> list[Any]:
    known = {**array.encoding, **array.attrs}
    names = [
        n for n in ("_FillValue", "missing_value") if n in (known if decoded_too else array.attrs)
    ]
    codes = [code for name in names for code in _numbers(array, known[name])]
    if "dtype" in array.encoding and "_FillValue" not in known:
        unwritten = _UNWRITTEN.get(_file_type(array).str[1:])
        codes += [] if unwritten is None else _numbers(array, unwritten)
    return codes


def _stored_range(array: Any) -> tuple[float, float]:
    attributes = array.attrs
    ends = [attributes.get("valid_min"), attributes.get("valid_max")]
    if np.size(attributes.get("valid_range")) == 2:
        ends = list(np.ravel(attributes["valid_range"]))
    found = [-np.inf, np.inf]
    scale, offset = _packing({**array.encoding, **attributes})
    for k, end in enumerate(ends):
        if end is not None and (numbers := _numbers(array, end)):
            # The range of packed integers is packed too, unless its type shows otherwise.
            is_unpacked = np.asarray(end).dtype.kind == "f" and _is_packed_whole(array)
            found[k] = (numbers[0] - offset) / scale if is_unpacked else numbers[0]
    return min(found), max(found)
