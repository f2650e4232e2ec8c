"""xarray's DataArrays and Datasets, in and out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from gaugeopt.arrays import Floats
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Dataset, Mode, counted
from gaugeopt.io.files.extras import require
from gaugeopt.io.filling import Completion
from gaugeopt.io.grids import with_grid
from gaugeopt.io.labels.modes import mode_from_axis
from gaugeopt.io.labels.steps import stretched
from gaugeopt.io.objects import cf
from gaugeopt.io.objects.arrays import from_array, with_variables
from gaugeopt.io.objects.attributes import describe, restore
from gaugeopt.io.objects.masks import aligned_mask
from gaugeopt.io.objects.variables import Variables
from gaugeopt.io.original import Original
from gaugeopt.io.settings import ReadSettings


def from_xarray(data: Any, settings: ReadSettings, mask: Any = None) -> Dataset:
    """A DataArray, or the variables of a Dataset that have gaps, with their coordinates."""
    names: list[Any] = []
    notes: list[str] = []
    if hasattr(data, "data_vars"):
        names, notes = Variables(data.data_vars, data.__getitem__, settings).choose()
    elif not hasattr(data, "coords"):
        raise InputError(f"cannot complete a {type(data).__name__}: pass a DataArray or a Dataset")
    if settings.add_missing_steps:
        array = data[names[0]] if names else data
        axis, longer = stretched(axis_modes(array), settings)
        added = counted(longer.mode.length - array.shape[axis], "missing step")
        notes.append(f"Added {added} of {longer.mode.name!r}.")
        mask = aligned_mask(mask, array)
        data = data.reindex({array.dims[axis]: pd.Index(longer.mode.labels, name=array.dims[axis])})
    arrays = [_with_grid_mapping(data, name) for name in names] or [data]
    dataset = from_arrays(arrays, data.attrs, settings, mask)
    return replace(
        dataset,
        source=f"an xarray {'Dataset' if names else 'DataArray'}",
        notes=(*notes, *dataset.notes),
        original=Original("xarray", contents=(data, names)),
    )


def from_arrays(
    arrays: list[Any], attributes: Mapping[str, Any], settings: ReadSettings, mask: Any
) -> Dataset:
    """DataArrays with the same dimensions. Several make one more mode, with these attributes."""
    first = arrays[0]
    mask = aligned_mask(mask, first)
    if hasattr(first.data, "todense") and len(arrays) > 1:
        raise InputError("a sparse array is completed by itself")
    if len(arrays) == 1:
        dataset = from_array(
            first.data if hasattr(first.data, "todense") else cf.unpacked(first), settings, mask
        )
    else:
        values = {str(a.name): cf.unpacked(a.transpose(*first.dims)) for a in arrays}
        dataset = with_variables(values, settings, mask)
    dataset = replace(
        dataset,
        modes=(*axis_modes(first), *dataset.modes[first.ndim :]),
        value_name="value" if first.name is None or len(arrays) > 1 else str(first.name),
        attributes=describe(first, attributes if len(arrays) > 1 else first.attrs),
    )
    return with_grid(dataset, is_array=True)


def axis_modes(array: Any) -> list[Mode]:
    modes = []
    for name, length in zip(array.dims, array.shape, strict=True):
        if name not in array.indexes:
            modes.append(Mode(str(name), length))
            continue
        mode = mode_from_axis(str(name), array.indexes[name])
        if (dates := cf.decoded_times(array[name].to_numpy(), array[name].attrs)) is not None:
            mode = replace(mode_from_axis(str(name), dates), labels=mode.labels)
        modes.append(mode)
    return modes


def to_xarray(dataset: Dataset, dense: Floats) -> Any:
    """A value for every cell as a DataArray, with the data's coordinates and attributes."""
    modes = dataset.shown_modes
    names = [mode.name for mode in modes]
    array = require("xarray", "to_xarray()").DataArray(
        dense.reshape([mode.length for mode in modes]),
        dims=names,
        coords={m.name: _coordinate(m.labels, m.name) for m in modes if m.labels is not None},
        name=dataset.value_name,
    )
    return restore(array, dataset.attributes, names)


def filled_xarray(completion: Completion) -> Any:
    """The DataArray or Dataset that was read, with its gaps filled."""
    (data, names), values = completion.original.contents, completion.arrays()[0]

    def filled(array: Any, values: Floats) -> Any:
        if hasattr(array.data, "todense") or not (
            {*cf.PACKING} & {*array.attrs} or array.dtype.kind == "f"
        ):
            return array.copy(data=values)
        return array.copy(data=cf.with_values(array, values))

    if not names:
        return filled(data, values)
    result, order = data.copy(), data[names[0]].dims
    for k, name in enumerate(names):
        own = filled(data[name].transpose(*order), values[..., k] if len(names) > 1 else values)
        result[name] = own.transpose(*data[name].dims).variable
    return result


def _coordinate(labels: pd.Index, name: str) -> Any:
    return labels.to_numpy() if hasattr(labels[0], "calendar") else labels.rename(name)


def _with_grid_mapping(data: Any, name: Any) -> Any:
    array = data[name]
    named = str(array.attrs.get("grid_mapping", "")).replace(":", " ").split()
    scalars = [other for other in named if other in data.data_vars and not data[other].dims]
    return array.assign_coords({other: data[other].variable for other in scalars})
