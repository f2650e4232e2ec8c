"""Writing NetCDF: into a copy of the input if that was NetCDF, and otherwise anew."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.errors import InputError
from gaugeopt.io.files.extras import require
from gaugeopt.io.filling import Completion
from gaugeopt.io.formats.contract import Stream
from gaugeopt.io.formats.named_arrays import plain
from gaugeopt.io.formats.netcdf.variables import all_variables, as_stored, open_netcdf, scratch_file
from gaugeopt.io.objects import cf

# What an interval's ends share with their variable.
_SHARED_ATTRIBUTES = ("units", "coordinates", "grid_mapping")
_ROUNDING = re.compile(r"least_significant_digit|_Quantize\w+")


def write_netcdf(stream: Stream, completion: Completion) -> None:
    if completion.filling.listed_only:
        raise InputError("a list of cells cannot be written as NetCDF: choose a table format")
    with scratch_file() as path:
        if completion.original.format == "netcdf":
            path.write_bytes(completion.original.contents.content)
            _fill(path, completion.original.contents.chosen, completion)
        else:
            _create(path, completion)
        with open(path, "rb") as written:
            shutil.copyfileobj(written, stream)


def _fill(path: Path, names: tuple[str, ...], completion: Completion) -> None:
    layers = completion.arrays()
    with _without_rounding(path, names), open_netcdf(path, "a") as file:
        variables = all_variables(file)
        order = variables[names[0]].dimensions
        for k, name in enumerate(names):
            variable = variables[name]
            axes = [0, *(1 + order.index(dimension) for dimension in variable.dimensions)]
            own = (layers[..., k] if len(names) > 1 else layers).transpose(axes)
            array = as_stored(variable)
            variable[...] = cf.with_values(array, own[0], completion.filling.missing_only)
            if "actual_range" in array.attrs and completion.model is not None:
                _widen_range(variable, np.ravel(array.attrs["actual_range"]), own[0])
            for end, values in zip(completion.layer_names(variable.name)[1:], own[1:], strict=True):
                _add_end(variable, end, values, array.attrs)


@contextmanager
def _without_rounding(path: Path, names: tuple[str, ...]) -> Iterator[None]:
    """Take off the attributes by which the library would round all that it writes, given or not.

    It reads them as it opens the file. netCDF4 cannot rename them safely: it reads a freed name.
    """
    taken = {}
    with open_netcdf(path, "a") as file:
        for name in names:
            variable = all_variables(file)[name]
            for key in filter(_ROUNDING.fullmatch, variable.ncattrs()):
                taken[name, key] = variable.getncattr(key)
                variable.delncattr(key)
    yield
    with open_netcdf(path, "a") as file:
        for (name, key), value in taken.items():
            all_variables(file)[name].setncattr(key, value)


def _widen_range(variable: Any, ends: Any, values: Floats) -> None:
    if ends.dtype.kind == "f" and len(ends) == 2 and not np.isnan(values).all():
        wider = [min(ends[0], np.nanmin(values)), max(ends[1], np.nanmax(values))]
        variable.setncattr("actual_range", np.array(wider, ends.dtype))


def _add_end(variable: Any, name: str, values: Floats, attributes: dict[str, Any]) -> None:
    group = variable.group()
    if name in group.variables:
        raise InputError(f"--interval would add a variable {name!r}, and the file has one")
    dtype = variable.dtype if variable.dtype.kind == "f" else np.float64
    end = group.createVariable(name, dtype, variable.dimensions, fill_value=np.nan)
    end.setncatts({key: attributes[key] for key in _SHARED_ATTRIBUTES if key in attributes})
    end[...] = values


def _create(path: Path, completion: Completion) -> None:
    modes = completion.modes
    dimensions = [_valid_name(mode.name) for mode in modes]
    coordinates = {
        name: mode.labels.to_numpy()
        if hasattr(mode.labels[0], "calendar")
        else plain(mode, "iufmM")
        for name, mode in zip(dimensions, modes, strict=True)
        if mode.labels is not None
    }
    names = map(_valid_name, completion.layer_names(completion.dataset.value_name))
    variables = {
        n: (dimensions, layer) for n, layer in zip(names, completion.arrays(), strict=True)
    }
    require("xarray", "writing NetCDF").Dataset(variables, coordinates).to_netcdf(
        path, engine="netcdf4"
    )


def _valid_name(name: str) -> str:
    name = re.sub(r"[/\x00-\x1f\x7f]", "_", name)[:60].strip()
    return name if re.match(r"\w", name) else "x" + name
