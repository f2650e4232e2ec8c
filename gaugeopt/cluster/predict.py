"""Predictions for a folder of cells, which the workers read, and write as another folder."""

import pickle
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.arrays import Ints
from gaugeopt.cluster.pool import WorkerPool
from gaugeopt.cluster.source import Piece, Source, split_evenly
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Mode, listed
from gaugeopt.io.files.atomic import PathLike, atomic_folder, atomic_path
from gaugeopt.io.filling import Filling
from gaugeopt.io.labels.lookup import locate_columns
from gaugeopt.io.objects.arrow_reading import to_frame
from gaugeopt.model import predictions
from gaugeopt.model.record import FitRecord, without_data
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.runtime.scheduler import connect


def predict_folder(
    record: FitRecord, cells: PathLike, output: PathLike, filling: Filling, scheduler: Any
) -> Ints:
    """The files of ``output`` hold the rows of ``cells`` in order, with the model's values.

    Returns how many cells were written, and how many of them the model does not cover.
    """
    source, modes = Source.of(cells), record.dataset.shown_modes
    if absent := [mode.name for mode in modes if mode.name not in source.columns]:
        raise InputError(
            f"the cells need a column {listed(absent)}, and have {listed([*source.columns])}"
        )
    pieces = source.pieces(list(source.columns))
    if not pieces:
        raise InputError(f"the files in {cells} have no rows")
    with atomic_folder(output) as folder, connect(scheduler) as client:
        pool = WorkerPool(client)
        hands = split_evenly(pieces, len(pool.threads))
        files = (folder / f"part-{k:06}.parquet" for k in range(len(pieces)))
        jobs = [[(piece, next(files)) for piece in hand] for hand in hands]
        model = np.frombuffer(pickle.dumps(without_data(record)), np.uint8)  # an array is sent once
        counts = pool.results(
            lambda: [
                pool.submit(k, _write, job, *pool.shared([model, filling]))
                for k, job in enumerate(jobs)
            ]
        )
    return np.sum(counts, axis=0)


def _write(jobs: Sequence[tuple[Piece, Path]], threads: int, model: Ints, filling: Filling) -> Ints:
    record = pickle.loads(model.tobytes())
    counts = parallel_map(lambda job: _write_piece(*job, record, filling), jobs, threads)
    return np.sum(counts, axis=0)


def _write_piece(piece: Piece, file: Path, record: FitRecord, filling: Filling) -> tuple[int, int]:
    import pyarrow as pa
    from pyarrow import parquet

    table, dataset = piece.frame().replace_schema_metadata(), record.dataset
    frame = to_frame(table)
    indices = np.zeros((len(frame), len(dataset.modes)), np.int64)
    for k, mode in enumerate(dataset.shown_modes):
        indices[:, k] = _positions(frame[mode.name], mode, piece)
    covered, layers = predictions.covers(record, indices), [predictions.predict(record, indices)]
    if filling.interval is not None:
        ends = predictions.interval(record, indices, filling.interval)
        layers += [np.where(np.isfinite(ends[1]), end, np.nan) for end in ends]
    columns = dict(zip(table.column_names, table.columns, strict=True))
    is_blank = ~(covered | filling.fill_unobserved)
    for ending, layer in zip(("", "_lower", "_upper"), layers, strict=False):
        columns[dataset.value_name + ending] = pa.array(layer, mask=is_blank | np.isnan(layer))
    with atomic_path(file) as temporary:
        parquet.write_table(pa.table(columns), temporary)
    return len(frame), int((~covered).sum())


def _positions(labels: pd.Series, mode: Mode, piece: Piece) -> Ints:
    """Labels that are just as in the model are found quickly, and the others as anywhere else."""
    known = (
        pd.RangeIndex(mode.first, mode.first + mode.length) if mode.labels is None else mode.labels
    )
    positions = known.get_indexer(labels)
    if len(others := np.flatnonzero(positions < 0)):
        positions[others] = locate_columns(
            [labels.iloc[others]], [mode], lambda k: piece.place(others[k])
        )[:, 0]
    return np.asarray(positions)
