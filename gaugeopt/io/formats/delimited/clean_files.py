"""The quick way through a large text table, with Arrow, if below its top it is plain UTF-8 rows.

The top goes through the general reader, which finds the dialect and the header. At anything that
the two might read differently this one gives up, and so results and errors are the same.
"""

import io
import os
import re
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pandas as pd

from gaugeopt.errors import InputError
from gaugeopt.io.files.source import mapped
from gaugeopt.io.formats.contract import Stream
from gaugeopt.io.formats.delimited.reading import read_grid
from gaugeopt.io.formats.delimited.records import Records
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.grid import find_table
from gaugeopt.io.tables.table import Profile, Table

_SMALLEST_BYTES = 1 << 20
# More than the general reader looks at to find the delimiter and the header.
_TOP_LINES, _FEWEST_TOP_LINES, _TOP_BYTES = 4_500, 300, 1 << 19
_MOST_CODED_COLUMNS = 12
_GLIMPSE = 100
_COMMENT = re.compile(r"^(#(\s|#|$)|```|[^\S\n]+$)", re.M)


def read_clean_table(stream: Stream, settings: ReadSettings) -> Table | None:
    size = stream.seek(0, os.SEEK_END)
    if size < _SMALLEST_BYTES or settings.encoding is not None or find_spec("pyarrow") is None:
        return None
    stream.seek(max(0, size - 100))
    ending = stream.read()
    empty_lines = max(0, ending[len(ending.rstrip(b"\r\n")) :].count(b"\n") - 1)
    stream.seek(0)
    lines: list[bytes] = []
    while len(lines) < (_TOP_LINES if stream.tell() < _TOP_BYTES else _FEWEST_TOP_LINES):
        lines.append(stream.readline())
    top = _top_table(lines, settings)
    if top is None or top.whole is None:
        return None
    first, dialect = top.original.first_row, top.original.dialect
    stream.seek(sum(map(len, lines[:first])))
    profiles = [Profile.of(top.cells(k, slice(_GLIMPSE))) for k in range(len(top.columns))]
    may_be_labels = [
        k < _MOST_CODED_COLUMNS and (not profile.numeric or (profile.whole and not profile.gaps))
        for k, profile in enumerate(profiles)
    ]
    if top.names[0] == "" and profiles[0].all_different:  # an index, with nothing to gain
        may_be_labels[0] = False
    from gaugeopt.io.formats.delimited.arrow_columns import read_columns

    columns = read_columns(stream, dialect.delimiter, may_be_labels)
    if columns is None or not _has_only_data(columns, empty_lines):
        return None
    count = len(columns[0])
    records = Records(mapped(stream, len(dialect.mark)), dialect.delimiter)
    whole = replace(
        top.whole,
        columns=tuple(columns),
        rows=np.arange(first, first + count, dtype=np.int32),
        locate=lambda row: f"line {row + 1}",
    )
    return replace(
        top,
        columns=tuple(columns[k].iloc[: count - empty_lines] for k in top.origins),
        rows=whole.rows[: count - empty_lines],
        locate=whole.locate,
        original=replace(top.original, contents=records),
        whole=whole,
    )


def _top_table(lines: list[bytes], settings: ReadSettings) -> Table | None:
    try:
        grid = read_grid(io.BytesIO(b"".join(lines)), settings)
        top = find_table(grid, settings)
    except InputError:
        return None
    assert top.whole is not None
    is_plain = (
        top.original.dialect.encoding == "utf-8"
        and top.original.dialect.delimiter != " "
        and top.original.dialect.delimiter.isascii()
        and len(grid.cells) == len(lines)
        and len(top.rows) == len(top.whole.rows)
        and not top.keeps_blank_rows
        and top.origins == top.whole.origins == tuple(range(len(top.origins)))
        and len(top.origins) > 1
    )
    return top if is_plain else None


def _has_only_data(columns: list[pd.Series], empty_lines: int) -> bool:
    """Whether no row is a comment or blank, but for the empty lines at the end."""
    first = columns[0]
    if isinstance(first.dtype, pd.CategoricalDtype):
        has_comment = _COMMENT.search("\n".join(first.cat.categories.tolist())) is not None
    else:
        has_comment = first.str.startswith("#").any() or first.str.startswith("`").any()
    blank = (first == "").to_numpy(bool)
    for column in columns[1:]:
        if blank.any():
            blank = blank & (column == "").to_numpy(bool)
    last = len(first) - 1 - empty_lines
    may_be_footnote = sum(column.iloc[last] != "" for column in columns) < 2
    return not has_comment and not may_be_footnote and blank.sum() == empty_lines
