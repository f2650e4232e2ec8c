"""A long table in pieces that the workers read: a folder of Parquet files, or a Dask DataFrame."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, groupby, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.errors import InputError
from gaugeopt.io.dataset import find_name, find_names, listed
from gaugeopt.io.formats.parquet.files import open_folder
from gaugeopt.io.objects.arrow_reading import index_fields, to_frame
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.roles.names import VALUE_NAME
from gaugeopt.tensors.observations import checked_shape

_UNNAMED_INDEX = re.compile(r"__(index_level_\d+|null_dask_index)__")
# Row groups are read together up to this many rows, which bounds a worker's temporary memory.
_ROWS_A_PIECE = 2_000_000


@dataclass(frozen=True)
class Piece:
    """``frame`` is a Dask ``Delayed``, or a function that reads an Arrow table.

    Its rows are those from ``first_row`` on of the file or partition ``name``.
    """

    frame: Any
    name: str
    first_row: int = 0
    rows: int = 1

    def place(self, row: int) -> str:
        return f"{self.name}, row {self.first_row + row}"


@dataclass(frozen=True, eq=False)
class Source:
    """``columns`` is the table without rows, and ``pieces`` cuts up those that it is asked for."""

    columns: pd.DataFrame
    pieces: Callable[[list[str]], list[Piece]]
    kind: str
    name: str = ""
    keys: tuple[str, ...] = ()  # the columns that come from the names of subfolders

    @classmethod
    def of(cls, data: Any) -> Source:
        return _from_folder(Path(data)) if isinstance(data, str | os.PathLike) else _from_dask(data)

    def roles(self, settings: ReadSettings, unused: Sequence[str] = ()) -> tuple[list[str], str]:
        """The columns of the labels, and that of the values, from their names and types alone."""
        names, first = list(self.columns), 0 if settings.in_python else 1
        labels = [names[find_name(c, names, "column", first)] for c in settings.modes or ()]
        if settings.value is None:
            free = [name for name in names if name not in (*labels, *unused)]
            value = self._likeliest_value(free or names, settings)
        else:
            value, *others = (names[k] for k in find_names(settings.value, names, "column", first))
            if others:
                raise InputError(
                    f"not offered on a cluster: several columns in {settings.spell('value')}"
                )
        if value in labels or len(set(labels)) < len(labels):
            raise InputError(
                f"{settings.spell('modes')} must name each column once, and not that of the values"
            )
        labels = labels or [name for name in names if name not in (value, *unused)]
        checked_shape([1] * len(labels))
        return labels, value

    def _likeliest_value(self, free: list[str], settings: ReadSettings) -> str:
        named = [name for name in free if VALUE_NAME.fullmatch(name)]
        measured = [name for name in free if self.columns[name].dtype.kind == "f"]
        free = [name for name in free if self.columns[name].dtype != "category"] or free
        if len(measured) > 1 and len(named) != 1:
            raise InputError(
                f"several columns hold measurements: {listed(measured)}. Choose one with "
                f"{settings.spell('value')} and the label columns with {settings.spell('modes')}"
            )
        return named[0] if len(named) == 1 else (measured or free)[-1]


def _from_dask(frame: Any) -> Source:
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    if not all(isinstance(name, str) for name in frame.columns):
        frame = frame.rename(columns=str)

    def pieces(names: list[str]) -> list[Piece]:
        return [Piece(part, f"partition {k}") for k, part in enumerate(frame[names].to_delayed())]

    return Source(frame._meta, pieces, "Dask DataFrame")


def _from_folder(folder: Path) -> Source:
    schema, parts = open_folder(folder)
    columns = to_frame(schema.empty_table().replace_schema_metadata(), list(parts[0].keys))
    index = [name for name in index_fields(schema) if name in schema.names]
    names = [n for n in dict.fromkeys([*index, *columns]) if not _UNNAMED_INDEX.fullmatch(n)]

    def pieces(names: list[str]) -> list[Piece]:
        found = []
        for part in parts:
            starts = [0, *accumulate(part.group_rows)]
            runs = [start // _ROWS_A_PIECE for start in starts]
            for _, run in groupby(range(len(part.group_rows)), runs.__getitem__):
                groups = list(run)
                first, read = starts[groups[0]], partial(part.read, groups, names)
                found.append(Piece(read, str(part.path), first, starts[groups[-1] + 1] - first))
        return found

    return Source(
        columns[names], pieces, "folder of Parquet files", folder.name, tuple(parts[0].keys)
    )


def split_evenly(pieces: list[Piece], hands: int) -> list[list[Piece]]:
    """At most ``hands`` runs of pieces, with about equally many rows."""
    rows = np.array([piece.rows for piece in pieces])
    middles = np.cumsum(rows) - rows / 2
    cuts = np.searchsorted(middles, np.linspace(0, rows.sum() + 0.5, hands + 1))
    return [pieces[first:end] for first, end in pairwise(cuts) if first < end]
