"""What a text table writes beside its numbers: a unit such as % or $, or Eurostat's flags."""

import re
from collections.abc import Container
from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.io.labels.numbers import any_number, is_gap
from gaugeopt.io.original import Unit

_WITH_UNIT = re.compile(
    r"(?P<sign>[-(]?)(?P<before>(?:[$€£¥]\s?)?)(?P<digits>-?\d(?:[\d.,]|[ '’](?=\d{3}))*)"
    r"(?P<after>(?:\s?(?:°?[^\W\d]{1,4}|[%‰$€£¥°]))?)(?P<end>\)?)"
)
EUROSTAT_HEADING = re.compile(r".+\\(time|time_period|geo)", re.I)
_FLAG = re.compile(r"(?<=\d) +[a-z]{1,4} *$")


def split_unit(cell: Any) -> tuple[str, Unit] | None:
    """None unless the cell is a number with a unit."""
    found = _WITH_UNIT.fullmatch(cell.strip()) if isinstance(cell, str) else None
    if found is None or not (found["before"] or found["after"]):
        return None
    return found["sign"] + found["digits"] + found["end"], Unit(found["before"], found["after"])


def without_unit(column: Any, top: list[str], codes: Container[float]) -> tuple[Any, Unit | None]:
    """The bare numbers, if all but the gap ``codes`` have one unit. ``top`` is the first cells."""
    first = next((c for c in top if not is_gap(c) and any_number(c) not in codes), None)
    if (found := split_unit(first)) is None:
        return column, None
    rows, cells = pd.factorize(column)
    bare = []
    for cell in cells.tolist():
        number, unit = split_unit(cell) or (cell, None)
        is_other = unit is not None or any_number(cell) is not None
        if is_other and str(unit) != str(found[1]) and any_number(cell) not in codes:
            return column, None
        bare.append(number)
    return np.array(bare, object)[rows], found[1]


def without_flags(column: Any) -> Any:
    """Eurostat puts letters after a number, such as p for provisional."""
    rows, cells = pd.factorize(column)
    return np.array([_FLAG.sub("", cell) for cell in cells.tolist()], object)[rows]
