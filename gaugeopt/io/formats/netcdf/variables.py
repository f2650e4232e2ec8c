"""The variables of an open NetCDF file, in all its groups, as they are stored."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gaugeopt.io.files.extras import require
from gaugeopt.io.objects import cf

_TIME_ENCODING = ("units", "calendar")


@contextmanager
def open_netcdf(source: bytes | Path, mode: str = "r", **details: Any) -> Iterator[Any]:
    netcdf = require("netCDF4", "NetCDF")
    is_content = isinstance(source, bytes)
    with netcdf.Dataset(
        "input" if is_content else source, mode, memory=source if is_content else None, **details
    ) as file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        yield file


@contextmanager
def scratch_file() -> Iterator[Path]:
    """The library writes only to a path."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder) / "out.nc"


def all_variables(group: Any, prefix: str = "") -> dict[str, Any]:
    found = {prefix + name: variable for name, variable in group.variables.items()}
    for name, inner in group.groups.items():
        found |= all_variables(inner, f"{prefix}{name}/")
    return found


def attributes_of(item: Any) -> dict[str, Any]:
    return {name: item.getncattr(name) for name in item.ncattrs()}


def nearby(variable: Any, name: str) -> Any:
    """The variable of this name in the same group, or in the nearest group above it."""
    group = variable.group()
    while group is not None and name not in group.variables:
        group = group.parent
    return None if group is None else group.variables[name]


def as_stored(variable: Any) -> Any:
    """A DataArray of the stored numbers, with no coordinates."""
    values, dimensions = np.asarray(variable[...]), variable.dimensions
    if values.dtype.kind == "S" and values.ndim:  # text, a letter a cell
        joined = np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0]
        values, dimensions = np.char.decode(joined, "utf-8", "replace"), dimensions[:-1]
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    array = require("xarray", "NetCDF").DataArray(values, dims=dimensions, name=variable.name)
    array.attrs, array.encoding = attributes_of(variable), {"dtype": values.dtype}
    return array


def with_coordinates(variable: Any) -> Any:
    """The same, with its axes, further coordinates and grid mapping, which are decoded."""
    array = as_stored(variable)
    named = " ".join(str(array.attrs.get(key, "")) for key in ("coordinates", "grid_mapping"))
    array.attrs.pop("coordinates", None)
    for name in dict.fromkeys([*array.dims, *named.replace(":", " ").split()]):
        if (found := nearby(variable, name)) is None:
            continue
        other = as_stored(found)
        if all(array.sizes.get(dimension) == n for dimension, n in other.sizes.items()):
            values = cf.unpacked(other) if other.ndim else other.to_numpy()
            dates = cf.decoded_times(values, other.attrs) if other.ndim == 1 else None
            spent = cf.PACKING if dates is None else (*cf.PACKING, *_TIME_ENCODING)
            attributes = {key: value for key, value in other.attrs.items() if key not in spent}
            values = values if dates is None else dates.to_numpy()
            array.coords[name] = (other.dims, values, attributes)
    return array
