"""pandas DataFrames and Series, in and out."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Dataset
from gaugeopt.io.filling import Completion
from gaugeopt.io.labels.modes import Spelling
from gaugeopt.io.labels.natural_order import natural_ranking
from gaugeopt.io.original import Column, Original
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.filled import FilledTable, Numbers, typed_values
from gaugeopt.io.tables.table import Table
from gaugeopt.io.tables.tabular import from_table

_GLIMPSE = 200


def from_pandas(
    data: pd.DataFrame | pd.Series, settings: ReadSettings, kind: str = "DataFrame"
) -> Dataset:
    if not isinstance(data, pd.DataFrame | pd.Series):
        raise InputError(f"cannot complete a {type(data).__name__}: pass a DataFrame or a Series")
    if data.empty:
        raise InputError(f"there are no observations: the {type(data).__name__} is empty")
    if isinstance(data, pd.Series):
        name = "value" if data.name is None else str(data.name)
        table = as_table(data.to_frame(name), with_index=True, settings=settings)
        says_nothing = not data.index.is_unique or data.index.equals(pd.RangeIndex(len(data)))
        if data.index.nlevels == 1 and _numbers_rows(data.index) and says_nothing:
            table = replace(table.with_columns([1]), whole=table)
        dataset = from_table(table, replace(settings, value=-1, layout="long"), kind)
        return replace(dataset, source="a Series")
    told = settings.value is not None or settings.modes is not None or settings.layout == "long"
    with_index = _index_has_labels(data, told)
    table = as_table(data, with_index, settings)
    if data.columns.nlevels > 1 and not told:
        names = [f"column{k}" if n is None else str(n) for k, n in enumerate(data.columns.names)]
        table = replace(table, heading_names=tuple(names))
        settings = replace(settings, layout="wide")
    elif data.columns.name is not None:
        table = replace(table, heading_names=(str(data.columns.name),))
    if with_index and not told and all(dtype.kind in "biuf" for dtype in data.dtypes):
        if data.index.nlevels > 1 and data.shape[1] == 1:
            settings = replace(settings, layout="long")
        elif data.shape[1] == 1 and data.index.is_unique and settings.keeps_modes:
            settings = replace(settings, layout="wide")
            table = replace(table, index_levels=1)
        elif data.index.is_unique or settings.layout == "wide":
            table = replace(table, index_levels=data.index.nlevels)
    return from_table(table, settings, kind)


def as_table(frame: pd.DataFrame, with_index: bool, settings: ReadSettings) -> Table:
    """The levels of the index, if it is there or worth keeping, and then the columns."""
    names = frame.columns.tolist()
    columns = [frame.iloc[:, k] for k in range(frame.shape[1])]
    if with_index or frame.index.name is not None or not isinstance(frame.index, pd.RangeIndex):
        unnamed = "row" if frame.index.nlevels == 1 else "mode{}"
        for level, name in reversed(list(enumerate(frame.index.names))):
            names.insert(0, unnamed.format(level) if name is None else str(name))
            columns.insert(0, pd.Series(frame.index.get_level_values(level)))
    whole = Table(
        tuple(names),
        tuple(columns),
        np.arange(len(frame), dtype=np.int32),
        "row {}".format,
        original=Original("parquet"),
        spelling=Spelling(date_order=settings.date_order),
    )
    first = 0 if with_index else len(columns) - frame.shape[1]
    return replace(whole.with_columns(range(first, len(columns))), whole=whole)


def filled_pandas(data: pd.DataFrame | pd.Series, completion: Completion) -> Any:
    """``data``, which was read into the completion's dataset, with its gaps filled."""
    table = FilledTable(completion)
    stretches = [stretch for _, stretch in table.stretches()]

    def joined(k: int, column: Column) -> pd.Series:
        parts = [stretch[k] for stretch in stretches]
        if isinstance(parts[0], Numbers):
            dtype = table.value_type(column)
            parts = [typed_values(part, dtype) for part in parts]
        cells, own = pd.concat(parts, ignore_index=True), getattr(column.cells, "dtype", None)
        is_recoded = column.source is not None and cells.dtype == object and str(own) != "category"
        return cells.astype(own) if is_recoded or str(own) == "object" else cells

    columns = [joined(k, column) for k, column in enumerate(table.columns)]
    frame = data.to_frame() if isinstance(data, pd.Series) else data
    levels = sum(column.number is not None for column in table.columns) - frame.shape[1]
    index = data.index
    if completion.listing.sources is not None:
        index = pd.RangeIndex(len(columns[0]))
        if levels > 1:
            index = pd.MultiIndex.from_arrays(columns[:levels], names=data.index.names)
        elif levels and (table.columns[0].mode is not None or not _numbers_rows(data.index)):
            index = pd.Index(columns[0]).rename(data.index.name)
    if isinstance(data, pd.Series):
        result = columns[-1].set_axis(index).rename(data.name)
    else:
        headings = data.columns
        if len(columns) - levels > len(headings):
            headings = pd.Index(table.headings[levels:], name=headings.name, tupleize_cols=False)
        result = pd.concat(columns[levels:], axis=1).set_axis(index).set_axis(headings, axis=1)
    result.attrs = dict(data.attrs)
    return result


def _index_has_labels(frame: pd.DataFrame, is_long: bool) -> bool:
    """Whether the index says something, rather than only numbering the rows."""
    index = frame.index
    if any(name in frame.columns or str(name).startswith("__") for name in index.names if name):
        return False
    if index.nlevels > 1 or _is_time(index):
        return True
    if not is_long and all(dtype.kind in "biuf" for dtype in frame.dtypes):
        return not _numbers_rows(index)
    if index.is_unique:
        return frame.shape[1] < 3 and not _numbers_rows(index)
    return frame.shape[1] < 3 or index.name is not None


def _numbers_rows(index: pd.Index) -> bool:
    return index.name is None and index.dtype.kind in "iu"


def _is_time(index: pd.Index) -> bool:
    labels = index[:_GLIMPSE].dropna().unique()
    if isinstance(index, pd.RangeIndex) and index.name is None and index.start < 1000:
        return False
    ranking = natural_ranking(labels, str(index.name or "")) if len(labels) else None
    return ranking is not None and ranking.times is not None
