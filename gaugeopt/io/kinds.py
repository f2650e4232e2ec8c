"""The kind of each column or variable of a dataset: as it was named, or as its values suggest."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Dataset, find_names
from gaugeopt.io.settings import ReadSettings
from gaugeopt.kinds.catalogue import KEEP, KINDS
from gaugeopt.kinds.contract import Kind, words_of
from gaugeopt.kinds.total import Total
from gaugeopt.tensors.dense import with_gaps

# A larger array is not copied for a look at its kinds, and more columns are items of one kind.
_MOST_CELLS, MOST_COLUMNS = 5_000_000, 200


def with_kinds(dataset: Dataset, names: Sequence[str], known: Mapping[int, Kind]) -> Dataset:
    """One name is for all values, and several are for the slices of the last mode."""
    shape, found, time = dataset.observations.shape, dict(known), dataset.time
    suggested = list(KINDS.values())
    if names[1:] and time == len(shape) - 1 and not known and dataset.limits is None:
        names, suggested = [dataset.value_name], [Total]  # the columns are the times of one measure
    grid = shape if len(names) == 1 else shape[:-1]
    along_time = time is not None and time < len(grid)
    are_measures = any(words_of(name) != words_of(names[0]) for name in names)  # unlike V1, V2
    is_log = len(grid) == 1 and dataset.modes[0].sequential and are_measures
    if math.prod(shape) <= _MOST_CELLS and len(names) <= MOST_COLUMNS and any(names):
        array = with_gaps(dataset.observations).reshape(*grid, -1)
        axis = (time or 0) * along_time
        order = dataset.modes[axis].sequence if along_time else None  # the latest may come first
        array = np.moveaxis(array, axis, 0)[slice(None) if order is None else order]
        for k, (name, values) in enumerate(zip(names, np.moveaxis(array, -1, 0), strict=True)):
            if k not in found and 0 < np.isnan(values).sum() < values.size:
                # Without a time, a column that starts again is likelier a count within groups.
                timed = along_time or (is_log and (np.diff(values[~np.isnan(values)]) >= 0).all())
                kinds = (kind for kind in suggested if kind.is_suggested(name, values, bool(timed)))
                found[k] = next(kinds, Kind)()
    if all(type(kind) is Kind for kind in found.values()) and dataset.limits is None:
        return dataset
    if len(names) > 1 and any(kind.apart for kind in found.values()):
        dataset = replace(dataset, variables=len(grid))
    return replace(dataset, kinds=tuple(found.get(k, Kind()) for k in range(len(names))))


def with_kinds_of_array(dataset: Dataset, settings: ReadSettings) -> Dataset:
    """Its fields are its variables, or the columns of a matrix."""
    named, last = dict(settings.kinds or ()), dataset.modes[-1]
    if settings.column_codes or settings.fill_categories or KEEP in named.values():
        raise InputError(
            f"{settings.spell_switch('fill_categories')}, the kind {KEEP!r} and a code for the "
            "gaps of one column are for tables"
        )
    names = [dataset.value_name if any(m.labels is not None for m in dataset.modes) else ""]
    is_matrix = len(dataset.modes) == 2 and named and dataset.value_name not in named
    if dataset.has_columns or is_matrix:
        names = list(map(str, last.labels_at(np.arange(last.length)).tolist()))
    titles = [name or dataset.value_name for name in names]
    known = {k: KINDS[named[n]]() for n in named for k in find_names(n, titles, "variable")}
    return with_kinds(dataset, names, known)
