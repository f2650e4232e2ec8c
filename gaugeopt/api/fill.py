"""``fill``: the data back as it came, with its gaps filled."""

import os
from dataclasses import replace
from typing import Any

from gaugeopt.api.complete import complete
from gaugeopt.errors import InputError, warn_caller
from gaugeopt.io.adapt import adapt
from gaugeopt.io.dataset import Dataset, counted
from gaugeopt.io.filling import Completion, Filling
from gaugeopt.io.objects.filled import filled_like, libraries_of
from gaugeopt.io.settings import python_settings
from gaugeopt.limits import MAX_DENSE_CELLS
from gaugeopt.report.verdict import status_warnings

_READING = ("mask", "value", "modes", "layout", "missing_value", "add_missing_steps")


def fill(
    data: Any, *, fill_unobserved: bool = False, mark_filled: bool = False, **keywords: Any
) -> Any:
    """A copy of ``data`` in which the gaps are filled, and nothing else has changed.

    Args:
        data: An array, a Series, a long or wide DataFrame, a DataArray or a Dataset. A DataFrame,
            of pandas or Polars, keeps its rows and its other columns. A sparse array becomes dense.
        fill_unobserved: Also fill slices, and places in a grid, that hold no observation at all.
        mark_filled: Add to a DataFrame a column ``NAME_filled``, true where NAME was filled.
        keywords: Those of ``complete``.
    """
    if isinstance(data, str | os.PathLike):
        raise InputError(
            "fill takes data in memory. Read the file first, pass it to complete(), "
            "or run gaugeopt complete FILE -o OUT"
        )
    settings = replace(python_settings(**keywords), keeps_modes=False)
    mask = keywords.get("mask")
    keywords = {name: value for name, value in keywords.items() if name not in _READING}
    filling = Filling(fill_unobserved=bool(fill_unobserved), mark_filled=bool(mark_filled))
    if mark_filled and not hasattr(data, "columns"):
        raise InputError("mark_filled= adds columns, so it is for a DataFrame")
    if not ("xarray" in libraries_of(data) and hasattr(data, "data_vars")):
        return _filled(data, adapt(data, settings, mask), filling, keywords)

    from gaugeopt.io.objects.variables import Variables

    for group in Variables(data.data_vars, data.__getitem__, settings).groups():
        data = _filled(data, adapt(data, replace(settings, value=group), mask), filling, keywords)
    return data


def _filled(data: Any, dataset: Dataset, filling: Filling, keywords: dict[str, Any]) -> Any:
    listing = dataset.original.listing if dataset.original else None
    if listing is not None and dataset.original is not None:
        original = replace(dataset.original, listing=replace(listing, shows_gaps=True))
        dataset = replace(dataset, original=original)
    completion = Completion(dataset, filling)
    if completion.cells > MAX_DENSE_CELLS:
        raise InputError(
            f"the result would hold {counted(completion.cells, 'cell')}, and the limit is "
            f"{MAX_DENSE_CELLS:,}: use complete(), and predict() for the cells you need"
        )
    if listing is not None and dataset.observations.n == listing.values.size < completion.size:
        warn_caller(
            "No row of this table has a gap, and fill adds no rows. For the cells that it does "
            "not list, use complete(data).to_frame(keep_observed=True)."
        )
    fit = complete(dataset, **keywords)
    for message in status_warnings(fit.status):
        warn_caller(message)
    return filled_like(data, replace(completion, model=fit))
