"""The numbers in a table's columns of values."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.io.checks import check_finite
from gaugeopt.io.labels.numbers import find_decimal, parse_values
from gaugeopt.io.labels.units import EUROSTAT_HEADING, without_flags, without_unit
from gaugeopt.io.original import Unit
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.table import Table

_TOP = slice(200)


def read_values(
    table: Table, values: Sequence[int], labels: Sequence[int], settings: ReadSettings
) -> tuple[Floats, str, Sequence[Unit | None]]:
    """The numbers by row and column, with NaN in the gaps; their decimal mark; and their units."""
    width, decimal = len(values), table.spelling.decimal
    columns, units = zip(*(_bare(table, k, settings) for k in values), strict=True)

    def place(cell: int) -> str:
        return f"{table.place(cell // width)}, {table.title(values[cell % width])}"

    def place_in(column: int, row: int) -> str:
        return place(row * width + column)

    if table.spelling.tidy is None:
        parsed = [
            parse_values(column, settings, decimal, partial(place_in, k))[0]
            for k, column in enumerate(columns)
        ]
        numbers = parsed[0] if width == 1 else np.column_stack(parsed).reshape(-1)
    else:  # typed by people, with one decimal mark throughout
        if table.original.dialect.delimiter != ",":
            decimal = find_decimal([c for k in labels for c in table.cells(k, _TOP)], decimal)[0]
        found = None
        if not any(isinstance(column, np.ndarray) for column in columns):
            from gaugeopt.io.labels.arrow_numbers import parse_arrow_text

            found = parse_arrow_text(columns, settings, decimal)
        if found is None:
            given = np.column_stack([np.asarray(column, object) for column in columns])
            found = parse_values(given.reshape(-1), settings, decimal, place)
        numbers, decimal = found
    check_finite(numbers, place)
    return numbers.reshape(-1, width), decimal, units


def _bare(table: Table, k: int, settings: ReadSettings) -> tuple[Any, Unit | None]:
    if table.original.format != "csv":
        return table.columns[k], None
    if EUROSTAT_HEADING.fullmatch(table.names[0]):
        return without_flags(table.columns[k]), None
    return without_unit(table.columns[k], table.cells(k, _TOP), settings.missing_numbers)
