"""The variables of a NetCDF file that have gaps, as a Dataset."""

import io
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from gaugeopt.io.dataset import Dataset, counted
from gaugeopt.io.files.extras import require
from gaugeopt.io.files.source import damage_as_error
from gaugeopt.io.formats.contract import Stream
from gaugeopt.io.formats.named_arrays import Archive, read_mask
from gaugeopt.io.formats.netcdf.missing_steps import with_missing_steps
from gaugeopt.io.formats.netcdf.variables import (
    all_variables,
    as_stored,
    attributes_of,
    open_netcdf,
    with_coordinates,
)
from gaugeopt.io.labels.steps import stretched
from gaugeopt.io.objects import cf
from gaugeopt.io.objects.labelled import axis_modes, from_arrays
from gaugeopt.io.objects.variables import Variables
from gaugeopt.io.original import Original
from gaugeopt.io.settings import ReadSettings, several


def read_netcdf(stream: Stream, settings: ReadSettings) -> Dataset:
    require("xarray", "reading NetCDF"), require("netCDF4", "reading NetCDF")
    content = stream.read()
    with damage_as_error("a NetCDF file"), open_netcdf(content) as file:
        variables = all_variables(file)
        names, notes = _chosen(variables, settings)
        arrays = [with_coordinates(variables[name]) for name in names]
        if settings.add_missing_steps:
            axis, longer = stretched(axis_modes(arrays[0]), settings)
            content = with_missing_steps(file, variables[names[0]], axis, longer)
            settings = replace(settings, add_missing_steps=False, value=names)
            dataset = read_netcdf(io.BytesIO(content), settings)
            added = counted(longer.mode.length - len(longer.positions), "missing step")
            return replace(
                dataset, notes=(*dataset.notes, f"Added {added} of {longer.mode.name!r}.")
            )
        mask, attributes = read_mask(variables, settings), attributes_of(file)
        if mask is not None and not isinstance(mask, np.ndarray):
            mask = as_stored(mask)
            mask = mask.copy(data=cf.unpacked(mask))
    if len({array.name for array in arrays}) < len(arrays):
        arrays = [array.rename(name) for array, name in zip(arrays, names, strict=True)]
    dataset = from_arrays(arrays, attributes, settings, mask)
    original = Original("netcdf", contents=Archive({}, content, tuple(names)))
    return replace(dataset, source="NetCDF", notes=(*notes, *dataset.notes), original=original)


def _chosen(variables: dict[str, Any], settings: ReadSettings) -> tuple[list[str], list[str]]:
    outlines = {
        path: SimpleNamespace(
            dims=variable.dimensions,
            shape=variable.shape,
            dtype=variable.datatype if isinstance(variable.datatype, np.dtype) else np.dtype("O"),
            attrs=attributes_of(variable),
        )
        for path, variable in variables.items()
        if path != settings.mask
    }
    axes = [path for path in outlines if variables[path].dimensions == (variables[path].name,)]
    for axis in axes:  # the bounds of an axis are known only from its attributes
        bounds = outlines.pop(axis).attrs.get("bounds")
        outlines.pop(axis.removesuffix(variables[axis].name) + str(bounds), None)

    def in_full(name: Any) -> Any:
        """A variable in a group goes by its own name too, if no other has that."""
        found = [path for path in outlines if f"/{path}".endswith("/" + str(name).lstrip("/"))]
        return found[0] if len(found) == 1 else name

    if (value := settings.value) is not None:
        settings = replace(settings, value=list(map(in_full, several(value))))
    return Variables(outlines, lambda path: as_stored(variables[path]), settings).choose()
