"""Polars DataFrames and Series, in and out, by way of Arrow."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Dataset
from gaugeopt.io.files.extras import require
from gaugeopt.io.filling import Completion
from gaugeopt.io.objects.arrow_reading import from_arrow
from gaugeopt.io.settings import ReadSettings

# Arrow has no such types. Like lists and structs they are only carried along.
_OPAQUE = ("Object", "Int128", "UInt128")


def from_polars(data: Any, settings: ReadSettings) -> Dataset:
    if isinstance(data, pl.Series):
        data, settings = data.to_frame(), replace(settings, value=0, layout="long")
    if not isinstance(data, pl.DataFrame):
        raise InputError(f"cannot complete a Polars {type(data).__name__}: collect() it first")
    require("pyarrow", "reading a Polars frame")
    plain = {c.name: c for c in data if not c.dtype.is_nested() and str(c.dtype) not in _OPAQUE}
    return from_arrow(pl.DataFrame(plain).to_arrow(), settings, "Polars DataFrame")


def filled_polars(data: Any, completion: Completion) -> Any:
    from gaugeopt.io.objects.arrow_writing import FilledArrow

    rows, tables = zip(*FilledArrow(completion).blocks(), strict=True)
    filled = pl.concat([pl.DataFrame(table) for table in tables], rechunk=True)
    filled.columns = tables[0].column_names  # Polars has renamed any without a name
    if isinstance(data, pl.Series):
        return filled.to_series().alias(data.name)
    sources = pl.Series(np.concatenate(rows)).replace(-1, None)
    columns = filled.get_columns()
    for k, column in enumerate(data):
        if column.name not in filled:
            columns.insert(k, column.gather(sources))
    return pl.DataFrame({column.name: column for column in columns})
