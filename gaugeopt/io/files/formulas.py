"""Keeping a spreadsheet from running a CSV field as a formula.

Unless it is copied with its row from the input, such a field gets an apostrophe in front, which
reading takes off again.
"""

import re
from typing import Any

_FORMULA = re.compile(r"'*(?:=|[+\-@\t\r＝＋－＠].)", re.S)
_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?%?", re.A)


def guard(text: str) -> str:
    return "'" + text if _FORMULA.match(text.lstrip(" ")) and not _NUMBER.fullmatch(text) else text


def unguard(cell: Any) -> Any:
    is_guarded = isinstance(cell, str) and cell.startswith("'") and guard(cell[1:]) == cell
    return cell[1:] if is_guarded else cell
