"""Numbers and gaps as people type them."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.arrays import Floats
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import quoted
from gaugeopt.io.settings import ReadSettings
from gaugeopt.tensors.sorting import chunks

_GAP_WORDS = (
    *("", "NA", "N/A", "N.A.", "#N/A", "#NA", "<NA>", "NaN", "-NaN", "NULL", "(null)", "\\N"),
    *("None", "nil", "missing", "-", "--", "---", "–", "—", "?", ".", "..", "...", "…"),
    *(":", "***", "****", "#NV", "k.A."),
)
_GAPS = frozenset(word.casefold() for word in _GAP_WORDS)
USUAL_GAPS = sorted({*_GAP_WORDS, *_GAPS})
# Cells are converted this many at a time, so that one oddly written number slows only its block.
_BLOCK = 50_000
# With these and a decimal mark, text means to Python what it means here, unlike 1_000 or nan.
_PLAIN = b"0123456789eE+- "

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
        return values, decimal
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
    for block in chunks(len(rows), _BLOCK):
        values[rows[block]] = numbers = to_numbers(texts[block], decimal)
        unread = np.isnan(numbers)
        for row, cell in zip(rows[block][unread].tolist(), texts[block][unread], strict=True):
            if not (is_gap(cell) or str(cell).strip() in codes):
                raise InputError(f"{place(row)}: {_why_no_number(cell, decimal, settings)}")
    values[np.isin(values, settings.missing_numbers)] = np.nan
    return values, decimal


def to_numbers(cells: Any, decimal: str) -> Floats:
    """NaN where a cell holds no number. Text that is all plain numbers is converted at once."""
    with suppress(TypeError, ValueError):
        if not "".join(cells).encode().translate(None, _PLAIN + decimal.encode()):
            pointed = cells if decimal == "." else [cell.replace(",", ".") for cell in cells]
            return np.array(pointed, float)
    return np.array([to_number(cell, decimal) for cell in cells], float)


def _why_no_number(cell: Any, decimal: str, settings: ReadSettings) -> str:
    if any_number(cell) is not None:
        advice = f"the decimal mark here is {decimal!r}; write all values one way, or see --decimal"
    else:
        advice = (
            f"if it marks a gap, give it to {settings.spell('missing_value')}; "
            f"if the values are in another column, name that with {settings.spell('value')}"
        )
    return f"the value {quoted(cell)} is not a number ({advice})"
