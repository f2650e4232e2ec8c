"""What a file format supplies. To add one, write a module and list it in ``registry.py``."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Literal

from gaugeopt.arrays import Ints
from gaugeopt.io.dataset import Dataset
from gaugeopt.io.filling import Completion
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.grid import Grid
from gaugeopt.io.tables.table import Table

Stream = IO[bytes]

TABLE_SETTINGS = ("value", "layout", "decimal", "date_order")
FORMAT_SETTINGS = (*TABLE_SETTINGS, "header_row", "sheet", "encoding", "delimiter")


@dataclass(frozen=True, kw_only=True)
class Format:
    """Streams are unpacked, and at their start. One that is read can seek; one written cannot.

    A folder is taken for one of Parquet files, and that format is given its path for a stream.

    Attributes:
        name: For ``--format``, and for ``Original.format``.
        suffixes: The extensions of such files.
        holds: A ``"table"``, a ``"list"`` of indices and values, one ``"array"``, or named
            ``"arrays"``. Long tables and named arrays have room for an interval's ends.
        heeds: Which of ``FORMAT_SETTINGS`` it reads by. The user is warned of the others.
        libraries: Those of the ``io`` extra that writing needs.
        recognizes: Whether content is of this format, which then counts for more than a name.
        read: The data. What ``write`` needs to give it back whole goes in ``Original.contents``.
        read_cells: The cells that ``gaugeopt predict`` is asked for, as a grid, a table or
            indices. The ``shape`` in its settings is the model's.
        write: Writes the completed data. It is rehearsed before the fit, to refuse in good time.
        check: Refuses an output that is too large, which a rehearsal would not show.
        written_as: For a format that is only read, the one that an output takes by default.
    """

    name: str
    suffixes: tuple[str, ...]
    holds: Literal["table", "list", "array", "arrays"]
    read: Callable[[Stream, ReadSettings], Dataset]
    heeds: tuple[str, ...] = ()
    libraries: tuple[str, ...] = ()
    recognizes: Callable[[Stream], bool] = lambda stream: False
    read_cells: Callable[[Stream, ReadSettings], Grid | Table | Ints] | None = None
    write: Callable[[Stream, Completion], None] | None = None
    check: Callable[[Completion], object] = lambda completion: None
    written_as: str | None = None


def starts_with(*signatures: bytes) -> Callable[[Stream], bool]:
    return lambda stream: stream.read(max(map(len, signatures))).startswith(signatures)
