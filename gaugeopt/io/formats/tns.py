"""The ``.tns`` text formats: FROSTT's bare rows, and Tensor Toolbox's, which have a header."""

import io
import math
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from operator import add

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.errors import InputError
from gaugeopt.io.checks import check_finite
from gaugeopt.io.dataset import Dataset, counted, quoted
from gaugeopt.io.files.text import decode
from gaugeopt.io.filling import Completion
from gaugeopt.io.formats.contract import Format, Stream
from gaugeopt.io.labels.indices import zero_based
from gaugeopt.io.labels.numbers import is_gap, to_number
from gaugeopt.io.objects.arrays import from_dense, is_missing
from gaugeopt.io.original import Dialect, Listing, Original
from gaugeopt.io.settings import ReadSettings
from gaugeopt.tensors.observations import Observations, checked_shape

_TOOLBOX = re.compile(rb"(?:\s*#[^\n]*\n)*\s*(sp)?tensor[ \t]*\n")
_ROW = re.compile(r"^([^\S\n]*[^\s#].*\n)", re.M)


def _has_toolbox_header(data: bytes) -> bool:
    return _TOOLBOX.match(data[:4096]) is not None


def _read(stream: Stream, settings: ReadSettings) -> Dataset:
    text = decode(stream.read(), settings.encoding, only_numbers=True)
    kind, source, data, start, stated, notes = "tns", "FROSTT text", text.data, 0, None, []
    if _has_toolbox_header(data):
        kind, source = "sptensor", "Tensor Toolbox text"
        shape, stated, start = _toolbox_header(data)
        if settings.shape not in (None, shape):
            raise InputError(f"--shape {settings.shape} differs from the file's own, {shape}")
        settings = replace(settings, shape=shape)
        if stated is None:
            return _dense_toolbox(data, start, settings)
    elif settings.shape is None:
        notes.append("Each mode ends at its largest index; if it goes on, pass --shape.")
    rows, place = _read_rows(data, settings, start)
    if stated is not None and stated != len(rows):
        raise InputError(f"the header promises {stated:,} entries, and {len(rows):,} follow")
    if rows.shape[1] < 3:
        raise InputError(f"{place(0)}: a line needs two or more indices and then a value")
    indices, modes = zero_based(rows[:, :-1], settings, 1, place)
    values = rows[:, -1].copy()
    values[is_missing(values, settings)] = np.nan
    check_finite(values, place)
    dialect = Dialect(" ", settings.decimal or ".", text.encoding, text.mark, text.newline)
    observed = ~np.isnan(values)
    return Dataset(
        Observations(indices[observed], values[observed], [mode.length for mode in modes]),
        modes,
        source=source,
        notes=tuple(notes),
        original=Original(kind, dialect, Listing(indices, values[:, None]), contents=data),
    )


def _read_cells(stream: Stream, settings: ReadSettings) -> Ints:
    assert settings.shape is not None
    order = len(settings.shape)
    shape = (*settings.shape, 1) if order == 1 else settings.shape
    settings = replace(settings, shape=shape)
    data = decode(stream.read(), settings.encoding, only_numbers=True).data
    if _has_toolbox_header(data):
        stream.seek(0)
        original = _read(stream, settings).original
        if original is None or original.listing is None:
            raise InputError("a dense tensor is no list of cells")
        return original.listing.indices[:, :order]
    rows, place = _read_rows(data, settings)
    if order == 1 and rows.shape[1] < 3:  # the index of a series, and perhaps a value
        rows = np.insert(rows[:, :1], 1, 0 if settings.index_base == 0 else 1, axis=1)
    has_values = rows.shape[1] == len(shape) + 1
    return zero_based(rows[:, :-1] if has_values else rows, settings, 1, place)[0][:, :order]


def _write(stream: Stream, completion: Completion, kind: str = "tns") -> None:
    """From a file of the same kind, the given lines are copied, with the comments above them."""
    original, shape = completion.original, completion.shape
    base = completion.modes[0].first if original.format in ("tns", "sptensor") else 1
    is_copy = original.format == kind and original.contents is not None
    dialect = original.dialect if is_copy else Dialect()
    header = ["sptensor\n", f"{len(shape)}\n", " ".join(map(str, shape)) + "\n", "0\n"]
    top, given, end = [] if kind == "tns" else header, [], ""
    if is_copy:
        text = original.contents.decode().removesuffix("\n") + "\n"
        *parts, end = _ROW.split(text)
        given = list(map(add, ["", *parts[2::2]], parts[1::2]))
        top, given = [parts[0], *given[: len(top)]], given[len(top) :]
    if kind != "tns":
        top[-1] = _with_value(top[-1], str(completion.count_rows()))

    def write(lines: list[str]) -> None:
        text = "".join(lines).replace("\n", dialect.newline)
        stream.write(text.encode(dialect.encoding, "replace"))

    stream.write(dialect.mark)
    write(top)
    for block in completion.blocks(rounded=True):
        columns = [map(str, column.tolist()) for column in (block.indices + base).T]
        numbers = block.layers[completion.layer][:, 0].tolist()
        values = [repr(v).removesuffix(".0").replace(".", dialect.decimal) for v in numbers]
        lines = [" ".join(row) + "\n" for row in zip(*columns, values, strict=True)]
        for k in np.flatnonzero((block.rows >= 0) & is_copy).tolist():
            line = given[block.rows[k]]
            lines[k] = line if block.kept[k, 0] else _with_value(line, values[k])
        write(lines)
    write([end])


def _with_value(row: str, value: str) -> str:
    return re.sub(r"^([^#\n]*?)[^\s#]+(?=\s*(#.*)?\n\Z)", rf"\g<1>{value}", row, flags=re.M)


def _read_rows(
    data: bytes, settings: ReadSettings, start: int = 0
) -> tuple[Floats, Callable[[int], str]]:
    """The numbers after the first ``start`` lines, a row a line, and a way to name a row."""

    def place(row: int) -> str:
        return f"line {next(islice(_lines(data, start), row, None))[0]}"

    rows: Floats
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about an empty file, which is refused below
            rows = np.loadtxt(io.BytesIO(data), skiprows=start, ndmin=2, encoding="utf-8")
    except ValueError:
        rows = _read_slowly(data, settings, start)
    if len(rows) == 0:
        raise InputError("there are no observations: no line holds numbers")
    return rows, place


def _lines(data: bytes, start: int = 0) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(islice(io.BytesIO(data), start, None), start + 1):
        if fields := line.decode().partition("#")[0].split():
            yield number, fields


def _read_slowly(data: bytes, settings: ReadSettings, start: int) -> Floats:
    """For numbers and gaps that NumPy does not know, and to name the line that is wrong."""
    numbers, width = [], 0
    for line, fields in _lines(data, start):
        width = width or len(fields)
        if len(fields) != width:
            raise InputError(
                f"line {line} has {counted(len(fields), 'field')}, and those before it {width}"
            )
        for field in fields:
            number = to_number(field, settings.decimal or ".")
            if number is None and (is_gap(field) or field in settings.missing_values):
                number = math.nan
            if number is None or (settings.decimal is None and "," in field):
                raise InputError(
                    f"line {line}: {quoted(field)} is not a number. For a table with a header or "
                    "labels pass --format csv, and for decimal commas --decimal ,"
                )
            numbers.append(number)
    return np.array(numbers).reshape(-1, width or 1)


def _toolbox_header(data: bytes) -> tuple[tuple[int, ...], int | None, int]:
    """The shape, the number of entries (None for a dense tensor), and the header's last line."""
    lines = _lines(data)
    line, (kind,) = next(lines)

    def whole_numbers(count: int, meaning: str) -> list[int]:
        nonlocal line
        line, fields = next(lines, (line + 1, []))
        if len(fields) != count or not all(
            field.isdecimal() and len(field) < 20 for field in fields
        ):
            raise InputError(f"line {line} of a Tensor Toolbox file must give {meaning}")
        return [int(field) for field in fields]

    (order,) = whole_numbers(1, "the number of modes")
    shape = checked_shape(whole_numbers(order, f"the lengths of {order} modes"))
    entries = whole_numbers(1, "the number of entries")[0] if kind == "sptensor" else None
    return shape, entries, line


def _dense_toolbox(data: bytes, start: int, settings: ReadSettings) -> Dataset:
    assert settings.shape is not None
    values = _read_rows(data, settings, start)[0].ravel()
    if len(values) != (cells := math.prod(settings.shape)):
        raise InputError(f"the header promises {cells:,} values, and {len(values):,} follow")
    dataset = from_dense(values.reshape(settings.shape, order="F"), settings)
    modes = tuple(replace(mode, first=1) for mode in dataset.modes)
    original = Original("sptensor")
    return replace(dataset, modes=modes, source="Tensor Toolbox text", original=original)


FROSTT = Format(
    name="tns",
    suffixes=(".tns",),
    holds="list",
    heeds=("decimal", "encoding"),
    read=_read,
    read_cells=_read_cells,
    write=_write,
)
TOOLBOX = replace(
    FROSTT,
    name="sptensor",
    suffixes=(".sptensor",),
    recognizes=lambda stream: _has_toolbox_header(
        stream.read(4096).removeprefix(b"\xef\xbb\xbf").replace(b"\r", b"\n")
    ),
    write=partial(_write, kind="sptensor"),
)
