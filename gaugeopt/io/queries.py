"""Reading the list of cells that ``gaugeopt predict`` is asked for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gaugeopt.errors import InputError
from gaugeopt.io.dataset import SERIES, Mode
from gaugeopt.io.files.atomic import PathLike
from gaugeopt.io.original import Listing, Original
from gaugeopt.io.read import opened
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.asked import asked_cells, find_asked_table
from gaugeopt.io.tables.grid import Grid
from gaugeopt.io.tables.table import Table


def read_cells(
    path: PathLike, modes: Sequence[Mode], value_name: str, settings: ReadSettings
) -> Original:
    """The cells, all without a value, as the ``listing`` of the form that the file has."""
    if len(modes) == 2 and (modes[1].name, modes[1].length) == (SERIES.name, 1):
        modes = modes[:1]
    with opened(path, settings) as (stream, format):
        if format.read_cells is None:
            raise InputError(
                "list the cells in a table, a .tns file, or an npy array of shape (n, p)"
            )
        found = format.read_cells(stream, replace(settings, shape=tuple(m.length for m in modes)))
        if isinstance(found, Grid):
            found = find_asked_table(found, modes, settings)
        if isinstance(found, Table):
            asked = asked_cells(found, modes, value_name, settings)
        else:
            asked = Original(format.name, listing=Listing(found, np.full((len(found), 1), np.nan)))
    assert asked.listing is not None
    indices = np.pad(asked.listing.indices, [(0, 0), (0, int(len(modes) == 1))])
    return replace(asked, listing=replace(asked.listing, indices=indices))
