"""Numbers and gaps as people type them."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.arrays import Floats
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import quoted
from gaugeopt.io.settings import ReadSettings

_GAP_WORDS = (
    *("", "NA", "N/A", "N.A.", "#N/A", "#NA", "<NA>", "NaN", "-NaN", "NULL", "(null)", "\\N"),
    *("None", "nil", "missing", "-", "--", "---", "–", "—", "?", ".", "..", "...", "…"),
    *(":", "***", "****", "#NV", "k.A."),
)
_GAPS = frozenset(word.casefold() for word in _GAP_WORDS)
USUAL_GAPS = sorted({*_GAP_WORDS, *_GAPS})
# Cells are converted this many at a time, so that one oddly written number slows only its block.
_BLOCK = 50_000
# Before 3.1, pandas may get a number's last bit wrong unless asked not to.
_PANDAS_VERSION = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS_VERSION < (3, 1) else {}


# Thousands go in threes or, as in India, in twos and a three.
_WHOLE = {
    ".": r"\d+|[1-9]\d{0,2}(?:[, '’]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3}",
    ",": r"\d+|[1-9]\d{0,2}(?:[. '’]\d{3})+",
}
_GRAMMARS = {
    mark: re.compile(rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][+-]?\d+)?")
    for mark, whole in _WHOLE.items()
}
_TO_PYTHON = {
    ".": str.maketrans("dD", "ee", ", '’"),
    ",": str.maketrans(",dD", ".ee", ". '’"),
}


def is_gap(cell: Any) -> bool:
    if not isinstance(cell, str):
        return bool(pd.isna(cell))
    text = cell.strip().casefold()
    return text in _GAPS or (text.startswith(": ") and len(text) <= 6)  # with a flag of Eurostat's


def to_number(cell: Any, decimal: str) -> float | None:
    """The number in a cell, or None if it holds none when written with this decimal mark."""
    if not isinstance(cell, str):
        is_real = isinstance(cell, Number | np.bool_) and not isinstance(cell, complex)
        return float(cell) if is_real else None
    text = cell.strip()
    if not text.isascii():
        # Plain forms of full-width digits and narrow spaces, but 10² must not turn into 102.
        text = "".join(c if c.isdigit() else unicodedata.normalize("NFKC", c) for c in text)
        text = text.replace("−", "-").replace("–", "-")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    if _GRAMMARS[decimal].fullmatch(text):
        return float(text.translate(_TO_PYTHON[decimal]))
    return math.inf if text.lstrip("+-").casefold() in ("inf", "infinity", "∞") else None


def any_number(cell: Any) -> float | None:
    """The number in a cell with either decimal mark, for telling numbers from words."""
    number = to_number(cell, ".")
    return to_number(cell, ",") if number is None else number


def find_decimal(cells: Iterable[Any], usual: str) -> tuple[str, int | None]:
    """The decimal mark of a column, and the position of a cell that leaves it in doubt, if any.

    The first cell that reads only one way decides. Failing that, only cells like 1,234 are left,
    and the ``usual`` mark of such a file is trusted where it would be strange to mean the other.
    """
    first_with: dict[str, int] = {}
    unmarked = False
    for position, cell in enumerate(cells):
        if not isinstance(cell, str) or ("," not in cell and "." not in cell):
            unmarked = unmarked or not is_gap(cell)
            continue
        with_point, with_comma = to_number(cell, "."), to_number(cell, ",")
        if (with_point is None) != (with_comma is None):
            return ("," if with_point is None else "."), None
        if with_point is not None:
            first_with.setdefault("," if "," in cell else ".", position)
    if usual == "." or not unmarked:
        first_with.pop(usual, None)
    return usual, min(first_with.values(), default=None)


def parse_values(
    cells: Any, settings: ReadSettings, usual_decimal: str, place: Callable[[int], str]
) -> tuple[Floats, str]:
    """A column as floats with NaN for its gaps, and its decimal mark. ``place`` names a row."""
    column = pd.Series(cells, copy=False, dtype=object if cells.dtype == object else None)
    decimal = settings.decimal or usual_decimal
    if column.dtype.kind in "biuf":
        values = column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
        for code in settings.missing_numbers:
            values[(column == code).to_numpy(dtype=bool, na_value=False)] = np.nan
    else:
        codes = [str(code).strip() for code in settings.missing_values]
        column = column.astype(object)
        rows = np.flatnonzero(~column.isin([*USUAL_GAPS, *codes]).to_numpy())
        texts = column.to_numpy()[rows]
        if settings.decimal is None:
            decimal, doubtful = find_decimal(texts, usual_decimal)
            if doubtful is not None:
                raise InputError(
                    f"{place(int(rows[doubtful]))}: the mark in {quoted(texts[doubtful])} may set "
                    "off decimals or thousands. Name the decimal mark: --decimal , or --decimal ."
                )
        values = np.full(len(column), np.nan)
        for start in range(0, len(rows), _BLOCK):
            block = slice(start, start + _BLOCK)
            numbers = parse_plain(texts[block], decimal)
            if numbers is None:
                numbers = np.array(
                    [
                        _value(cell, decimal, codes, settings, place, row)
                        for row, cell in zip(rows[block].tolist(), texts[block], strict=True)
                    ]
                )
            values[rows[block]] = numbers
        values[np.isin(values, settings.missing_numbers)] = np.nan
    return values, decimal


def parse_plain(texts: Any, decimal: str) -> Floats | None:
    """The quick way, for text that is all plain numbers. None for anything else."""
    try:
        column = pd.read_csv(
            io.BytesIO("\n".join(texts).encode()),
            sep="\x01",
            header=None,
            quoting=csv.QUOTE_NONE,
            decimal=decimal,
            na_filter=False,
            low_memory=False,
            **_EXACT_FLOATS,
        )
    except (TypeError, ValueError, OverflowError):
        return None
    is_plain = column.shape == (len(texts), 1) and column[0].dtype.kind in "iuf"
    return column[0].to_numpy(np.float64) if is_plain else None


def _value(
    cell: Any,
    decimal: str,
    codes: list[str],
    settings: ReadSettings,
    place: Callable[[int], str],
    row: int,
) -> float:
    if is_gap(cell) or (isinstance(cell, str) and cell.strip() in codes):
        return math.nan
    number = to_number(cell, decimal)
    if number is not None:
        return number
    if any_number(cell) is not None:
        advice = f"the decimal mark here is {decimal!r}; write all values one way, or see --decimal"
    else:
        advice = (
            f"if it marks a gap, give it to {settings.spell('missing_value')}; "
            f"if the values are in another column, name that with {settings.spell('value')}"
        )
    raise InputError(f"{place(row)}: the value {quoted(cell)} is not a number ({advice})")
