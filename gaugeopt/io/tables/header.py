"""Telling a table's header from the titles above it and the data below it."""

import re
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from gaugeopt.arrays import Ints
from gaugeopt.errors import InputError
from gaugeopt.io.labels.numbers import any_number, is_gap
from gaugeopt.io.labels.written_times import YEARS
from gaugeopt.io.tables.table import Profile, looks_numeric

COMMENT = re.compile(r"#(\s|#|$)|```")
_NO_UNIT = ("", "-", "–", "—")

Row = list[Any]


def extent(row: Row) -> int:
    """How many columns a row reaches over."""
    return max((k + 1 for k, cell in enumerate(row) if cell != ""), default=0)


def find_header(
    rows: list[Row], numbers: Ints, locate: Callable[[int], str]
) -> tuple[int | None, int]:
    """Among the first rows: the header's position, if there is one, and that of the first data.

    Blank rows are left out of ``rows``; ``numbers`` says where each stood, for ``locate``.
    """
    usual = sorted(map(extent, rows))[round(0.75 * (len(rows) - 1))]
    full = next(k for k, row in enumerate(rows) if extent(row) >= usual)
    if len(rows) == 1:
        is_header = _are_years(rows[0], []) or all(any_number(cell) is None for cell in rows[0])
        return (0, 1) if is_header else (None, 0)
    below = rows[full + 1 :] or rows[-1:]
    data = below[min(3, len(below) // 2) :]
    profiles = [Profile.of(column) for column in zip(*data, strict=True)]
    numeric = [k for k, profile in enumerate(profiles) if profile.numeric and not profile.empty]

    def is_heading(k: int) -> bool:
        return _has_names(rows[k], rows[k + 1 :], numeric) or _are_years(rows[k], data)

    def fitness(k: int) -> tuple[bool, bool, bool, int]:
        """A title is a comment, or stands apart, or is wider than the data, or says less."""
        return (
            not COMMENT.match(str(rows[k][0])),
            k + 1 == len(rows) or numbers[k + 1] == numbers[k] + 1,
            extent(rows[k]) <= max(map(extent, data)),
            len(set(rows[k]) - {""}),
        )

    top = next((k for k in range(full) if _is_short_data(rows[k], rows[k + 1 :])), full)
    if len(numeric) > 1 and below[1:] and all(_is_word(below[0][k]) for k in numeric):
        full += not is_heading(full) and len({rows[full][k] for k in numeric}) < len(numeric)
    if is_heading(full):  # which may lie under a row of groups, such as 2020, 2020, 2021, 2021
        end = next((k for k in range(full + 1, len(rows) - 1) if not is_heading(k)), len(rows) - 1)
        header = max(range(full, max(end, full + 1)), key=fitness)
    elif top > 0 and _is_short_header(rows[top - 1], usual):
        header = top - 1
    elif _has_number_names(rows[top], rows[top + 1 :], locate(int(numbers[top]))):
        header = top
    else:
        return None, top
    start = header + 1
    while start < len(rows) - 1 and _is_units(rows[start], rows[header], numeric, data):
        start += 1
    return header, start


def stacked_names(rows: list[Row], header: int, start: int) -> tuple[Row | None, int]:
    """Names that repeat, joined with the rows that tell them apart, and the data's start.

    A blank continues the name on its left. pandas puts the index's name in one more row.
    """
    own = [cell for cell in rows[header] if cell != ""]
    first = header
    while first and len(set(rows[first - 1][1:]) - {""}) > 1:
        first -= 1
    end, repeat = start, len(set(own)) < len(own)
    while end < len(rows) - 1 and all(map(_is_word, rows[end][1 : extent(rows[header])])):
        end += 1
    dated = next((k for k in range(header + 1, len(rows)) if re.search(r"\d", str(rows[k][0]))), 0)
    index = dated - 1 if header + 2 < dated <= end + 1 + repeat else end
    is_word = index < len(rows) - 1 and not re.search(r"\d", str(rows[index][0]))
    has_index = is_word and extent(rows[index]) == 1
    end = index if has_index else end
    levels = [accumulate(row, _or_left) for row in rows[first:end]]
    names: Row = [" ".join(str(x) for x in parts if x != "") for parts in zip(*levels, strict=True)]
    names = (names if repeat else rows[header])[: max(map(extent, rows[first:end]))]
    is_stacked = repeat or (has_index and end == dated - 1 > header + 1)
    if not is_stacked or len(set(names)) < len(names):
        return None, start
    names[0] = rows[end][0] if has_index else names[0]
    return [*names, *[""] * (len(rows[header]) - len(names))], end + has_index


def _or_left(left: Any, cell: Any) -> Any:
    return left if cell == "" else cell


def _is_word(cell: Any) -> bool:
    return not is_gap(cell) and any_number(cell) is None


def _recurs(row: Row, column: int, below: list[Row]) -> bool:
    return any(other[column] == row[column] for other in below if other is not row)


def _is_short_data(row: Row, below: list[Row]) -> bool:
    """Whether a row that stops short is data with gaps at its end, rather than a title."""
    cells = [cell for cell in row if cell != ""]
    numbers = sum(any_number(cell) is not None for cell in cells)
    if numbers == len(cells) or numbers >= 2:
        return True
    return len(cells) > 1 and row[0] != "" and _recurs(row, 0, below)


def _is_short_header(row: Row, usual: int) -> bool:
    return extent(row) >= max(2, usual - 1) and all(map(_is_word, row[: extent(row)]))


def _has_names(row: Row, below: list[Row], numeric: Sequence[int]) -> bool:
    """Whether a row has words where the rows below have numbers."""
    if not numeric:
        return all(any_number(cell) is None for cell in row)
    words = [k for k in numeric if not is_gap(row[k]) and not looks_numeric(row[k])]
    last = extent(row) - 1
    if not words:  # names such as "10 mg"
        return len(numeric) > 1 and all(map(_is_word, row[1:]))
    if words != [last]:
        return True
    # One word at the end is just as well a row of data with a bad value, which must be reported.
    if any(any_number(row[k]) is not None for k in numeric):
        return False
    labels = [k for k in range(last) if row[k] != ""]
    return not labels or not all(_recurs(row, k, below) for k in labels)


def _are_years(row: Row, data: list[Row]) -> bool:
    """Whether a row's numbers are a run of years, above columns that hold something else."""
    columns = [k for k, cell in enumerate(row) if any_number(cell) is not None]
    years = [any_number(row[k]) for k in columns]
    if len(years) < 2 or not all(year in YEARS for year in years) or not _is_steady(years):
        return False
    if any(_is_word(cell) and _recurs(row, k, data) for k, cell in enumerate(row)):
        return False
    return not any(all(any_number(other[k]) in YEARS for k in columns) for other in data)


def _is_steady(numbers: Sequence[Any]) -> bool:
    steps = np.diff(numbers)
    return len(steps) > 0 and bool((steps > 0).all() or (steps < 0).all())


def _is_units(row: Row, names: Row, numeric: Sequence[int], data: list[Row]) -> bool:
    """Whether a row under the header gives units, and cannot be data with a bad value."""
    if any(any_number(cell) is not None for cell in row):
        return False
    named = [k for k, name in enumerate(names) if name != "" and k < max(map(extent, data))]
    units = [k for k in named if row[k] not in _NO_UNIT]
    if any(_recurs(row, k, data) for k in units):
        return False
    if all(str(row[k]).startswith(("(", "[")) for k in units):
        return True
    words = sum(not is_gap(row[k]) and not looks_numeric(row[k]) for k in numeric)
    labels = [k for k in named if k not in numeric] or named
    return words > 1 or (words == 1 and not set(labels) <= set(units))


def _has_number_names(row: Row, below: list[Row], place: str) -> bool:
    """Whether a row of numbers names the columns: doses, identifiers, or the 0, 1, 2 of pandas."""
    used = [k for k in range(len(row)) if any(other[k] != "" for other in (row, *below))]
    lead = next((n for n, k in enumerate(used) if any_number(row[k]) is not None), len(used))
    numbers = [any_number(row[k]) for k in used[lead:]]
    if not (numbers and below) or None in numbers or len(set(numbers)) < len(numbers):
        return False
    if any(_recurs(row, k, below) or re.search(r"\d", str(row[k])) for k in used[:lead]):
        return False
    first, *rest = (Profile.of([other[k] for other in below]) for k in used)
    counting = numbers == list(range(len(numbers)))
    if lead > 1:
        return counting
    if lead == 0:
        if not counting or len(used) > 4 or first.gaps or not first.whole:
            return counting
    else:
        if len(numbers) < 2 or first.distinct + first.gaps < first.size:
            return False
        labels = [any_number(other[used[0]]) for other in below]
        if first.numeric and not first.whole and (None in labels or not _is_steady(labels)):
            return False  # a matrix whose first cell is missing
        whole = all(number is not None and number.is_integer() for number in numbers)
        if _is_steady(numbers) or (whole and not all(profile.whole for profile in rest)):
            return True
        if not whole:
            return False
    raise InputError(
        f"{place} may be a header or data. If it is the header, give its number to --header-row; "
        "if there is none, pass --header-row 0"
    )
