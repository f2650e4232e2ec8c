"""Writing a filled table as text, in the dialect that it came in."""

import codecs
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.io.changes import is_new, places_of
from gaugeopt.io.files.formulas import guard, unguard
from gaugeopt.io.filling import Completion
from gaugeopt.io.formats.contract import Stream
from gaugeopt.io.formats.delimited.records import Records
from gaugeopt.io.original import Dialect, Unit
from gaugeopt.io.tables.filled import FilledTable, Numbers, Stretch

_PIECE = re.compile(r'(^"?|[,;\t|]"?)([^,;\t|"]+)')


def write_text(stream: Stream, completion: Completion, delimiter: str | None = None) -> None:
    table, dialect = FilledTable(completion), _dialect(completion, delimiter)
    given = completion.original.contents
    is_copy = isinstance(given, Records) and given.delimiter == dialect.delimiter
    encoder = codecs.getincrementalencoder(dialect.encoding)(errors="backslashreplace")
    stream.write(dialect.mark)
    for lines in _copied(table, dialect, given) if is_copy else _spelled(table, dialect):
        stream.write(encoder.encode("".join(lines)))


def _spelled(table: FilledTable, dialect: Dialect) -> Iterator[list[str]]:
    def guarded(line: str) -> str:
        return _PIECE.sub(lambda piece: piece[1] + guard(piece[2]), line)

    header = dialect.delimiter.join(_field(heading, dialect) for heading in table.headings)
    top = (*map(guarded, dialect.above), *[header] * table.completion.original.header)
    yield [line + dialect.newline for line in (*top, *map(guarded, dialect.below))]
    for block, stretch in table.stretches(rounded=True):
        lines = _lines(fields := _fields(table, stretch, dialect), dialect)
        for row in np.flatnonzero(block.indices[:, 0] < 0).tolist():
            if not any(column[row] for column in fields[1:]):  # a footnote, or an empty line
                lines[row] = fields[0][row] + dialect.newline
        yield lines


def _copied(table: FilledTable, dialect: Dialect, given: Records) -> Iterator[list[str]]:
    """The input's own text, but for the fields and the rows that are new."""
    original, places = table.completion.original, places_of(table.columns)
    pairs = zip(places, table.columns, strict=True)
    added = {place: _field(c.heading, dialect) for place, c in pairs if c.number is None}
    top = given.texts(np.arange(original.first_row))
    if added and (header := original.header_row) is not None:
        top[header] = given.edited(top[header], added, added, places[-1] + 1 - len(added))
        blanks = dict.fromkeys(added, "")
        top[header + 1 :] = [
            given.edited(line, blanks, added) if dialect.delimiter in line else line
            for line in top[header + 1 :]
        ]
    yield top
    owed = ""  # the line end that the input's last row lacks, should another row follow it
    for block, stretch in table.stretches(rounded=True):
        copied = block.rows >= 0
        fields = _fields(table, [*map(_only_fills, stretch)], dialect)
        lines = np.array([""] * len(copied) if copied.all() else _lines(fields, dialect), object)
        lines[copied] = given.texts(original.first_row + block.rows[copied])
        changes: dict[int, dict[int, str]] = defaultdict(dict)
        for column, cells, place, texts in zip(table.columns, stretch, places, fields, strict=True):
            for row in np.flatnonzero(is_new(column, cells, block.rows) & copied).tolist():
                changes[row][place] = texts[row]
        for row, new in changes.items():
            if dialect.delimiter in lines[row] or block.indices[row, 0] >= 0:  # no footnote
                lines[row] = given.edited(lines[row], new, added)
        for row, line in enumerate(lines):
            lines[row], owed = owed + line, "" if line.endswith(("\n", "\r")) else dialect.newline
        yield lines.tolist()


def _only_fills(cells: pd.Series | Numbers) -> pd.Series | Numbers:
    """Given values need not be spelled where they are copied."""
    if not isinstance(cells, Numbers):
        return cells
    return Numbers(np.where(cells.kept, np.nan, cells.values), cells.kept)


def _fields(table: FilledTable, stretch: Stretch, dialect: Dialect) -> list[list[str]]:
    from_text = table.completion.original.format == "csv"
    return [
        _numbers(cells, column.unit, dialect, from_text)
        if isinstance(cells, Numbers)
        else _texts(cells, dialect, from_text)
        for cells, column in zip(stretch, table.columns, strict=True)
    ]


def _lines(fields: list[list[str]], dialect: Dialect) -> list[str]:
    lines = map(dialect.delimiter.join, zip(*fields, strict=True))
    return [(line or '""') + dialect.newline for line in lines]


def _dialect(completion: Completion, delimiter: str | None) -> Dialect:
    dialect = completion.original.dialect if completion.original.format == "csv" else Dialect()
    from_tsv = dialect.delimiter in "\t " and not dialect.encoding.startswith("utf-16")
    is_csv = ".csv" in Path(completion.path.lower()).suffixes
    was_csv = ".csv" in completion.dataset.file_name.lower() and not completion.filling.listed_only
    if delimiter is None and from_tsv and is_csv and not was_csv:
        delimiter = ";" if dialect.decimal == "," else ","
    if delimiter in (None, dialect.delimiter):
        return dialect
    above = tuple(line for line in dialect.above if not line.lstrip('"').startswith("sep="))
    below = tuple(line.replace(dialect.delimiter, delimiter) for line in dialect.below)
    return replace(dialect, delimiter=delimiter, above=above, below=below)


def _texts(cells: pd.Series, dialect: Dialect, from_text: bool) -> list[str]:
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:  # lists, say
        codes, distinct = pd.factorize(cells.map(str, na_action="ignore"))
    labels = map(unguard, distinct.tolist()) if from_text else distinct.tolist()
    has_clock = distinct.dtype.kind == "M" and bool((distinct != distinct.normalize()).any())
    texts = [str(label) if has_clock else _field(label, dialect) for label in labels]
    blank = '""' * (dialect.delimiter == " ")
    return list(np.array([text or blank for text in (*texts, "")], object)[codes].tolist())


def _numbers(numbers: Numbers, unit: Unit | None, dialect: Dialect, from_text: bool) -> list[str]:
    texts = np.full(len(numbers.values), "NaN" if dialect.delimiter == " " else "", object)
    is_number = ~np.isnan(numbers.values)
    values, as_given = numbers.values, numbers.kept & from_text
    if numbers.given is None:
        as_given = np.zeros_like(as_given)
    elif from_text:
        given = numbers.given.astype(object).to_numpy(na_value="")
        texts[as_given] = [_quoted(text.strip(), dialect) for text in given[as_given].tolist()]
        words = as_given & ~is_number
        texts[words] = [_field(unguard(text), dialect) for text in given[words].tolist()]
    elif numbers.given.dtype == np.float32:  # whose shortest text is shorter than a double's
        values = np.where(numbers.kept, values.astype(np.float32).astype(str).astype(float), values)
    computed = [repr(value).removesuffix(".0") for value in values[is_number & ~as_given].tolist()]
    if dialect.decimal == "," or unit is not None:
        around = (unit or Unit()).around
        computed = [_quoted(around(t.replace(".", dialect.decimal)), dialect) for t in computed]
    texts[is_number & ~as_given] = computed
    return list(texts.tolist())


def _field(label: Any, dialect: Dialect) -> str:
    text = str(label).removesuffix(" 00:00:00") if isinstance(label, datetime) else str(label)
    return _quoted(guard(text), dialect, also=";\t,")


def _quoted(text: str, dialect: Dialect, also: str = "") -> str:
    """``also`` lists delimiters that a spreadsheet might assume, which could set a formula free."""
    frees_formula = also and any(m in text for m in also) and any(sign in text for sign in "=+@")
    if dialect.delimiter in text or '"' in text or "\n" in text or "\r" in text or frees_formula:
        return '"' + text.replace('"', '""') + '"'
    return text
