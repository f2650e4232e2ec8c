"""The columns of a list that are no labels: when each row was made, and where it is stored."""

from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.cluster.pool import WorkerPool
from gaugeopt.cluster.source import Source
from gaugeopt.io.labels.times import TIME_NAME
from gaugeopt.io.objects.arrow_reading import to_frame
from gaugeopt.io.objects.frames import as_table
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.roles.columns import choose_columns
from gaugeopt.io.tables.roles.facts import ColumnFacts

_ROWS = 50_000  # as many as one machine looks at


def find_unused(source: Source, settings: ReadSettings, pool: WorkerPool) -> list[str]:
    """Timestamps, if the other labels tell most rows apart, and keys that one machine omits."""
    kinds = source.columns.dtypes
    has_time = any(kind.kind == "M" or TIME_NAME.fullmatch(name) for name, kind in kinds.items())
    if len(kinds) < 4 or settings.modes or settings.shape or not (has_time or source.keys):
        return []
    if (sample := _sample(source, pool)).empty:
        return []
    facts = ColumnFacts(as_table(sample, False, settings), settings)
    stamps = [name for k, name in enumerate(sample) if facts.is_stamp(k)]
    labels = source.roles(settings, stamps)[0] if len(kinds) - len(stamps) > 2 else []
    if 2 * facts.repeats(map(sample.columns.get_loc, labels)) >= len(sample):
        stamps = []
    if source.keys:
        survey, roles, _ = choose_columns(facts, settings)
        modes = {survey.table.names[k] for k in roles.labels}
        if len(modes) > 1 and modes <= set(source.roles(settings, stamps)[0]):
            return [*stamps, *(key for key in source.keys if key not in modes)]
    return stamps


def _sample(source: Source, pool: WorkerPool) -> pd.DataFrame:
    """Of the first piece, or of them all if subfolders have keys, which are the same in a piece."""
    pieces = source.pieces(list(source.columns))[: None if source.keys else 1]
    share = _ROWS / max(1, sum(piece.rows for piece in pieces))
    frames = [pool.client.compute(p.frame) if hasattr(p.frame, "dask") else p.frame for p in pieces]
    parts = pool.results(
        lambda: [pool.submit(k, _drawn, frame, share, k) for k, frame in enumerate(frames)]
    )
    sample = pd.concat(parts or [source.columns], ignore_index=True)
    return sample.astype(dict.fromkeys(source.keys, "category"))


def _drawn(frame: Any, _threads: int, share: float, seed: int) -> pd.DataFrame:
    if not callable(frame):
        return frame.head(_ROWS)
    table = frame().replace_schema_metadata()
    return to_frame(table.filter(np.random.default_rng(seed).random(len(table)) < share))
