"""Writing a filled table as text, in the dialect that it came in."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.io.filling import Completion
from gaugeopt.io.formats.contract import Stream
from gaugeopt.io.formats.delimited.formulas import guard, unguard
from gaugeopt.io.original import Dialect, Unit
from gaugeopt.io.tables.filled import FilledTable, Numbers

_PIECE = re.compile(r'(^"?|[,;\t|]"?)([^,;\t|"]+)')


def write_text(stream: Stream, completion: Completion, delimiter: str | None = None) -> None:
    table, original = FilledTable(completion), completion.original
    dialect = _dialect(completion, delimiter)
    from_text = original.format == "csv"
    encoder = codecs.getincrementalencoder(dialect.encoding)(errors="backslashreplace")

    def write(lines: Iterable[str]) -> None:
        stream.write(encoder.encode("".join([line + dialect.newline for line in lines])))

    def guarded(line: str) -> str:
        return _PIECE.sub(lambda piece: piece[1] + guard(piece[2]), line)

    write(map(guarded, dialect.above))
    if original.header:
        write([dialect.delimiter.join(_field(heading, dialect) for heading in table.headings)])
    write(map(guarded, dialect.below))
    for block, stretch in table.stretches(rounded=True):
        fields = [
            _numbers(cells, column.unit, dialect, from_text)
            if isinstance(cells, Numbers)
            else _texts(cells, dialect, from_text)
            for cells, column in zip(stretch, table.columns, strict=True)
        ]
        lines = list(map(dialect.delimiter.join, zip(*fields, strict=True)))
        for row in np.flatnonzero(block.indices[:, 0] < 0).tolist():
            if not any(column[row] for column in fields[1:]) and not dialect.pads:
                lines[row] = fields[0][row]  # a footnote, or an empty line
        write(line or '""' * (len(fields) == 1) for line in lines)


def number_text(value: float) -> str:
    """The shortest text that reads back as the value."""
    return repr(value).removesuffix(".0")


def _dialect(completion: Completion, delimiter: str | None) -> Dialect:
    dialect = completion.original.dialect if completion.original.format == "csv" else Dialect()
    from_tsv = dialect.delimiter in "\t " and not dialect.encoding.startswith("utf-16")
    if delimiter is None and from_tsv and ".csv" in Path(completion.path.lower()).suffixes:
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
    computed = list(map(number_text, values[is_number & ~as_given].tolist()))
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
