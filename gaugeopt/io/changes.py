"""Where a filled table differs from the given one. A writer copies all the rest as it came."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gaugeopt.arrays import Bools, Ints
from gaugeopt.io.original import Column
from gaugeopt.io.tables.filled import Numbers


def is_new(column: Column, cells: pd.Series | Numbers, sources: Ints) -> Bools:
    """Which cells of a stretch the input does not hold. ``sources`` are its rows there, or -1."""
    added = (sources < 0) | (column.number is None)
    if column.gaps is not None:
        return np.asarray(added | column.gaps[sources])
    return added | ~cells.kept if isinstance(cells, Numbers) else added


def places_of(columns: Sequence[Column]) -> list[int]:
    """Where each column goes among those of the file. A new one follows that before it."""
    places, added = [-1], 0
    for column in columns:
        added += column.number is None
        places.append(places[-1] + 1 if column.number is None else column.number + added)
    return places[1:]
