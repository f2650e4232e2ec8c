"""The columns of a list that only say when each row was made, and so are no labels."""

from typing import Any

from gaugeopt.cluster.pool import WorkerPool
from gaugeopt.cluster.source import Source
from gaugeopt.io.labels.times import TIME_NAME
from gaugeopt.io.objects.arrow_reading import to_frame
from gaugeopt.io.objects.frames import as_table
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.roles.facts import ColumnFacts

_ROWS = 50_000  # as many as one machine looks at


def find_stamps(source: Source, settings: ReadSettings, pool: WorkerPool) -> list[str]:
    """A worker looks at the first rows, if a name or a type suggests a time."""
    kinds = source.columns.dtypes
    has_time = any(kind.kind == "M" or TIME_NAME.fullmatch(name) for name, kind in kinds.items())
    if len(kinds) < 4 or settings.modes or settings.shape or not has_time:
        return []
    first = [piece.frame for piece in source.pieces(list(source.columns))[:1]]
    frames = pool.client.compute(first) if first and hasattr(first[0], "compute") else first
    found = pool.results(lambda: [pool.submit(0, _in, f, settings) for f in frames])
    return found[0] if found else []


def _in(frame: Any, _threads: int, settings: ReadSettings) -> list[str]:
    """There are none unless the other labels tell most rows apart."""
    if callable(frame):
        frame = to_frame(frame().slice(0, _ROWS).replace_schema_metadata())
    top = frame.head(_ROWS).reset_index(drop=True)
    if top.empty:
        return []
    facts = ColumnFacts(as_table(top, False, settings), settings)
    stamps = [name for k, name in enumerate(top) if facts.is_stamp(k)]
    if len(top.columns) - len(stamps) < 3:
        return []
    labels, _ = Source(top, lambda _: [], "").roles(settings, stamps)
    return stamps if 2 * facts.repeats(map(top.columns.get_loc, labels)) < len(top) else []
