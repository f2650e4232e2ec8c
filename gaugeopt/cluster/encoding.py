"""What a worker makes of its pieces of a table: small numbers for labels, and values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.arrays import Bools, Floats, Ints
from gaugeopt.cluster.source import Piece
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import quoted
from gaugeopt.io.labels.numbers import parse_values
from gaugeopt.io.objects.arrow_reading import to_frame
from gaugeopt.io.settings import ReadSettings
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.tensors.observations import MAX_MAGNITUDE
from gaugeopt.tensors.passes.rows import Rows
from gaugeopt.tensors.sorting import chunks

# For each row the number of its label, and those labels.
_Column = tuple[Ints, pd.Index]


@dataclass(frozen=True, eq=False)
class Encoded:
    """Observation i has the label ``labels[k][codes[k][i]]`` in mode k.

    Rows without a value are gone, but their labels are kept. ``observed`` marks the others.
    """

    codes: list[Ints]
    values: Floats
    labels: list[pd.Index]
    observed: list[Bools]


def encoded(
    frames: Sequence[Any], threads: int, pieces: Sequence[Piece], settings: ReadSettings
) -> Encoded:
    """``frames`` are DataFrames, or functions that read a table. The values come last."""
    pairs = zip(frames, pieces, strict=True)
    parts = parallel_map(lambda pair: _parsed(*pair, settings), pairs, threads)
    values = np.concatenate([numbers for _, numbers in parts])
    columns = [list(column) for column in zip(*(labels for labels, _ in parts), strict=True)]
    del parts
    valued = ~np.isnan(values)
    rows = slice(None) if valued.all() else valued
    result = Encoded([], values[rows], [], [])
    while columns:
        codes, labels = _joined(columns.pop(0))
        result.codes.append(codes[rows])
        result.labels.append(labels)
        result.observed.append(np.zeros(len(labels), bool))
        result.observed[-1][result.codes[-1]] = True
    return result


def labels_of(table: Encoded, _threads: int) -> tuple[list[pd.Index], list[Bools]]:
    return table.labels, table.observed


def as_rows(table: Encoded, _threads: int, shape: tuple[int, ...], *slices: Ints) -> Rows:
    """``slices`` gives the slice of each of the table's labels, for each mode."""
    indices = np.empty((len(table.values), len(shape)), np.int32)
    for part in chunks(len(indices)):
        for mode, codes in enumerate(table.codes):
            indices[part, mode] = slices[mode].take(codes[part])
    return Rows.once_each(shape, indices, table.values)


def _parsed(frame: Any, piece: Piece, settings: ReadSettings) -> tuple[list[_Column], Floats]:
    if callable(frame):
        frame = to_frame(frame().replace_schema_metadata())
    *names, value = frame.columns
    given = frame[value]
    if given.dtype.kind in "cmM":
        raise InputError(f"{piece.name}: column {value!r} holds {given.dtype}, not real numbers")
    values, _ = parse_values(given, settings, ".", piece.place)
    gaps = np.isnan(values)
    if len(wrong := np.flatnonzero(~(np.abs(values) <= MAX_MAGNITUDE) & ~gaps)):
        raise InputError(
            f"{piece.place(wrong[0])}: {quoted(given.iloc[wrong[0]])} in column {value!r} is not a "
            f"finite number of at most {MAX_MAGNITUDE:g} in size"
        )
    unlabelled = np.zeros(len(frame), bool)
    for name in names:
        unlabelled |= frame[name].isna().to_numpy()
        if len(wrong := np.flatnonzero(unlabelled & ~gaps)):
            raise InputError(f"{piece.place(wrong[0])} has a value but no label in column {name!r}")
    if unlabelled.any():
        frame, values = frame[~unlabelled], values[~unlabelled]
    return [_column(frame[name]) for name in names], values


def _column(labels: pd.Series) -> _Column:
    try:
        codes, distinct = pd.factorize(labels)
    except TypeError as error:
        raise InputError(
            f"labels in {labels.name!r} must be text, numbers or dates: {error}"
        ) from None
    if isinstance(distinct, pd.CategoricalIndex):
        distinct = distinct.astype(distinct.categories.dtype)
    return codes.astype(np.int32), distinct


def _joined(parts: list[_Column]) -> _Column:
    parts = [(codes, own) for codes, own in parts if len(own)] or parts[:1]
    places, labels = pd.factorize(parts[0][1].append([own for _, own in parts[1:]]))
    each = np.split(places.astype(np.int32), np.cumsum([len(own) for _, own in parts]))[:-1]
    return np.concatenate([new[codes] for new, (codes, _) in zip(each, parts, strict=True)]), labels
