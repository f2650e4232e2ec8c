"""A copy of a NetCDF file whose time dimension has every step."""

from typing import Any

import numpy as np

from gaugeopt.errors import InputError
from gaugeopt.io.formats.netcdf.variables import attributes_of, nearby, open_netcdf, scratch_file
from gaugeopt.io.labels.steps import Stretched
from gaugeopt.io.objects import cf


def with_missing_steps(file: Any, variable: Any, axis: int, longer: Stretched) -> bytes:
    """``axis`` is the time's position among the dimensions of ``variable``."""
    time = nearby(variable, longer.mode.name)
    old, positions, seconds = time[...], longer.positions, longer.mode.coordinates
    assert longer.mode.labels is not None
    assert seconds is not None
    order = np.argsort(seconds[positions])
    times = cf.encoded_times(longer.mode.labels, attributes_of(time))
    if times is None:
        times = np.interp(seconds, seconds[positions][order], old[order])
    times = (np.rint(times) if old.dtype.kind in "iu" else np.asarray(times)).astype(old.dtype)
    times[positions] = old
    whole = {time: times}
    if (bounds := nearby(time, str(attributes_of(time).get("bounds")))) is not None:
        whole[bounds] = _bounds(bounds[...], times, positions)
    with scratch_file() as path:
        with open_netcdf(path, "w", format=file.data_model) as copy:
            _copy(file, copy, variable.get_dims()[axis], longer, whole)
        return path.read_bytes()


def _bounds(old: Any, times: Any, positions: Any) -> Any:
    """A new step reaches as far round its time as the first one, or up to its neighbours."""
    new = (times[:, None] + (old[0] - times[positions[0]])).astype(old.dtype)
    new[positions] = old
    if (old[:-1, 1] == old[1:, 0]).any():
        is_new = ~np.isin(np.arange(len(times)), positions)
        edges = np.where(is_new[1:] & ~is_new[:-1], new[:-1, 1], new[1:, 0])
        new[1:, 0] = np.where(is_new[1:], edges, new[1:, 0])
        new[:-1, 1] = np.where(is_new[:-1], edges, new[:-1, 1])
    return new


def _copy(group: Any, copy: Any, time: Any, longer: Stretched, whole: dict[Any, Any]) -> None:
    copy.setncatts(attributes_of(group))
    for name, dimension in group.dimensions.items():
        length = longer.mode.length if dimension is time else len(dimension)
        copy.createDimension(name, None if dimension.isunlimited() else length)
    for name, variable in group.variables.items():
        if not isinstance(variable.datatype, np.dtype) and variable.dtype is not str:
            raise InputError(f"steps cannot be added to this file: {name!r} has a type of its own")
        attributes, filters = attributes_of(variable), variable.filters() or {}
        new = copy.createVariable(
            name,
            variable.dtype,
            variable.dimensions,
            fill_value=attributes.pop("_FillValue", None),
            endian=variable.endian(),
            **{key: filters[key] for key in ("zlib", "complevel", "shuffle") if key in filters},
        )
        new.set_auto_maskandscale(False)
        new.set_auto_chartostring(False)
        new.setncatts(attributes)
        values = whole[variable] if variable in whole else np.asarray(variable[...])
        if variable not in whole and time in variable.get_dims():
            axis = variable.get_dims().index(time)
            is_text = variable.dtype is str
            gap = "" if is_text else attributes.get("missing_value", new.get_fill_value())
            shape = (longer.mode.length, *np.delete(values.shape, axis))
            stretched = np.full(shape, np.ravel(gap)[0], values.dtype)
            stretched[longer.positions] = np.moveaxis(values, axis, 0)
            values = np.moveaxis(stretched, 0, axis)
        new[...] = values
    for name, inner in group.groups.items():
        _copy(inner, copy.createGroup(name), time, longer, whole)
