"""Whatever was given as a mask, as an array that is true where a cell is observed."""

from typing import Any

import numpy as np

from gaugeopt.arrays import Bools
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import listed


def checked_mask(mask: Any, shape: tuple[int, ...]) -> Bools:
    """The shape is checked first, since a sparse mask of another may be too large to spell out."""
    try:
        own = np.shape(mask)
    except (ValueError, TypeError):
        raise InputError(
            f"the mask must be one array, and this {type(mask).__name__} is not"
        ) from None
    pairs = zip(own[::-1], shape[::-1], strict=False)
    if len(own) > len(shape) or any(length not in (1, wanted) for length, wanted in pairs):
        raise InputError(f"the mask has shape {own}, which does not broadcast to {shape}")
    flags = _dense(mask)
    if flags.dtype.kind == "O":  # as from columns of several types
        is_valid = all(isinstance(f, int | float | np.bool_) and f in (0, 1) for f in flags.flat)
    else:
        is_valid = flags.dtype.kind in "biuf" and bool(((flags == 0) | (flags == 1)).all())
    if not is_valid:
        raise InputError(
            "the mask must be an array with True or 1 for observed cells and False or 0 for the "
            f"rest, and this {type(mask).__name__} is not"
        )
    return np.broadcast_to(flags.astype(bool), shape)


def aligned_mask(mask: Any, array: Any) -> Any:
    """The mask for a DataArray, on its coordinates. One without dimensions goes by position."""
    if not hasattr(mask, "dims") or not hasattr(mask, "name"):
        return None if mask is None else array.copy(data=checked_mask(mask, array.shape))
    if extra := [name for name in mask.dims if name not in array.dims]:
        raise InputError(f"the mask has the dimension {listed(extra)}, which the data lacks")
    try:
        mask = mask.copy(data=_dense(mask))
        for name in mask.indexes.keys() & array.indexes.keys():
            if {mask[name].dtype.name, array[name].dtype.name} == {"float32", "float64"}:
                at = array[name].data  # 0.1 is not the same number in the two types
                near = {"method": "nearest", "tolerance": 1e-6 * abs(at)}
                mask = mask.sortby(name).reindex({name: at}, **near)
        mask = mask.fillna(0).reindex_like(array, fill_value=False)
        return mask.broadcast_like(array).transpose(*array.dims)
    except (ValueError, TypeError) as error:
        raise InputError(f"the mask does not match the data's coordinates: {error}") from None


def _dense(mask: Any) -> Any:
    mask = mask.data if hasattr(mask, "coords") and hasattr(mask, "name") else mask
    if type(mask).__module__.startswith("pyttb"):
        mask = mask.double()
    return np.asarray(np.ma.filled(mask.todense() if hasattr(mask, "todense") else mask, False))
