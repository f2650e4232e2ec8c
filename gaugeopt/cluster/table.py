"""Load a table on the workers. Only each column's distinct labels come to this process."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.arrays import Ints
from gaugeopt.cluster.encoding import as_rows, encoded, labels_of
from gaugeopt.cluster.pool import WorkerPool
from gaugeopt.cluster.shards import OnWorkers
from gaugeopt.cluster.source import Piece, Source, split_evenly
from gaugeopt.cluster.unused import find_unused
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Dataset, Mode, counted, listed
from gaugeopt.io.formats.parquet import PARQUET
from gaugeopt.io.gap_codes import gap_code_warnings
from gaugeopt.io.labels.indices import zero_based
from gaugeopt.io.labels.modes import Spelling, mode_from_column
from gaugeopt.io.read import unheeded
from gaugeopt.io.settings import ReadSettings
from gaugeopt.tensors.observations import checked_shape
from gaugeopt.tensors.passes.rows import Rows, gathered
from gaugeopt.tensors.passes.summaries import Extent
from gaugeopt.tensors.slices import SliceMap

# Codes for a gap are looked for in about this many rows.
_SAMPLED_ROWS = 50_000


@dataclass(frozen=True, eq=False)
class ShardedTable:
    """``shards`` hold ``count`` rows of the compact tensor. The ``dataset`` has no observations.

    ``ends`` are the least and the greatest value.
    """

    dataset: Dataset
    slices: SliceMap
    shards: OnWorkers
    count: int
    ends: tuple[float, float]

    def count_between(self, low: float, high: float) -> int:
        return sum(self.shards.map(_count_between, low, high))


def load_table(source: Source, settings: ReadSettings, pool: WorkerPool) -> ShardedTable:
    names, value = source.roles(settings, find_unused(source, settings, pool))
    hands = split_evenly(source.pieces([*names, value]), len(pool.threads))
    raw = OnWorkers(pool, range(len(hands)), lambda k: _submit(pool, k, hands[k], settings))
    found = raw.map(labels_of) if hands else []
    if not any(observed[0].any() for _, observed in found):
        raise InputError(f"there are no observations: column {value!r} has no values")

    columns = []
    for k in range(len(names)):
        first, *others = (labels[k] for labels, _ in found if len(labels[k]))
        columns.append(pd.Series(first.append(others)))
    modes, positions, warnings = _modes(names, columns, settings)
    shape = checked_shape([mode.length for mode in modes])
    kept = [
        np.flatnonzero(np.bincount(places[np.concatenate([seen[k] for _, seen in found])]))
        for k, places in enumerate(positions)
    ]
    slices = SliceMap(shape, tuple(kept))
    lookups = [
        np.split(
            np.searchsorted(kept[k], places).astype(np.int32),
            np.cumsum([len(labels[k]) for labels, _ in found]),
        )
        for k, places in enumerate(positions)
    ]
    shards = raw.derive_each(
        as_rows,
        [
            (slices.compact_shape, *(lookup[k] for lookup in lookups))
            if observed[0].any()
            else None
            for k, (_, observed) in enumerate(found)
        ],
    )
    raw.release()

    notes = [f"The observations stayed on {counted(len(hands), 'worker')}."]
    if unused := [name for name in source.columns if name not in (*names, value)]:
        notes.append(f"Not used in the fit: {listed(unused)}.")
    nothing = gathered([Rows.once_each(shape, np.empty((0, len(shape)), np.int32), np.empty(0))])
    dataset = Dataset(
        nothing, tuple(modes), value, f"a long {source.kind}", tuple(notes), file_name=source.name
    )
    extent = Extent.of(shards)
    table = ShardedTable(dataset, slices, shards, extent.count, (extent.least, extent.most))
    sample = gathered(shards.map(_sample, extent.rows // _SAMPLED_ROWS + 1))
    warnings += unheeded(PARQUET, settings, modes)
    warnings += gap_code_warnings(
        replace(dataset, observations=sample), settings, lambda v: table.count_between(v, v)
    )
    return replace(table, dataset=replace(dataset, warnings=tuple(warnings)))


def _sample(rows: Rows, _threads: int, stride: int) -> Rows:
    """Evenly spaced rows, and those of the least and the greatest value."""
    ends = [rows.values.argmin(), rows.values.argmax()]
    return rows.take(np.union1d(np.arange(0, len(rows.values), stride), ends))


def _count_between(rows: Rows, _threads: int, low: float, high: float) -> int:
    return int(np.count_nonzero((low <= rows.values) & (rows.values <= high)))


def _submit(pool: WorkerPool, number: int, pieces: list[Piece], settings: ReadSettings) -> Any:
    frames = [piece.frame for piece in pieces]
    if hasattr(frames[0], "compute"):
        frames = pool.client.compute(frames, workers=[pool.home(number)], allow_other_workers=True)
    places = [replace(piece, frame=None) for piece in pieces]
    return pool.submit(number, encoded, frames, places, settings)


def _modes(
    names: list[str], columns: list[pd.Series], settings: ReadSettings
) -> tuple[list[Mode], list[Ints], list[str]]:
    """The modes of some columns of labels, each label's position, and any warnings."""
    if settings.shape is None:
        spelling = Spelling(date_order=settings.date_order)
        parts = [mode_from_column(*pair, spelling) for pair in zip(names, columns, strict=True)]
        return [p[0] for p in parts], [p[1] for p in parts], [w for p in parts for w in p[2]]
    longest = max(map(len, columns))
    numbers = [
        np.resize(pd.to_numeric(c, errors="coerce").to_numpy(float), longest) for c in columns
    ]
    indices, modes = zero_based(np.column_stack(numbers), settings, None, lambda _: "in the table")
    named = [replace(mode, name=name) for mode, name in zip(modes, names, strict=True)]
    return named, [indices[: len(column), k] for k, column in enumerate(columns)], []
