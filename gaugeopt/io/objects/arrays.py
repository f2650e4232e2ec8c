"""Observations from arrays: dense, masked or sparse."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gaugeopt.arrays import Bools, Ints
from gaugeopt.errors import InputError
from gaugeopt.io.checks import check_count, check_finite
from gaugeopt.io.dataset import SERIES, Dataset, Mode, counted, listed, numbered_modes
from gaugeopt.io.objects.masks import checked_mask
from gaugeopt.io.settings import ReadSettings
from gaugeopt.tensors.observations import Observations, checked_shape


def from_array(data: Any, settings: ReadSettings, mask: Any = None) -> Dataset:
    """A dense array, or a sparse one of SciPy, pydata or pyttb."""
    if not hasattr(data, "subs") and not hasattr(data, "asformat"):
        data = data.double() if type(data).__module__.startswith("pyttb") else data
        return from_dense(data, settings, mask)
    if mask is not None:
        raise InputError("a mask is for dense arrays: the gaps of a sparse one are not stored")
    if hasattr(data, "subs"):
        indices, values = data.subs, data.vals.ravel()
    else:
        entries = data.asformat("coo")
        indices, values = np.transpose(entries.coords), entries.data
    dataset, warnings = from_sparse(indices, values, data.shape, settings), []
    if dataset.observations.counts.max() > 1:
        warnings.append(
            "Entries stored twice count as repeats. To add them up, call sum_duplicates()."
        )
    unstored, stored_gaps = math.prod(data.shape) - len(values), int((values != values).sum())
    if stored_gaps and unstored > 0 and getattr(data, "fill_value", 0) == 0:
        warnings.append(
            f"This sparse array stores NaN in {counted(stored_gaps, 'cell')}, and nothing in "
            f"{unstored:,}. Those count as gaps too. If they are zeros, pass a dense array."
        )
    return replace(dataset, warnings=tuple(warnings))


def from_dense(data: Any, settings: ReadSettings, mask: Any = None) -> Dataset:
    """An array whose gaps are NaN, masked, or False in ``mask``."""
    array = _real_array(np.ma.getdata(data) if np.ma.isMaskedArray(data) else data)
    if array.ndim == 1:
        flags = None if mask is None else checked_mask(mask, array.shape)[:, None]
        column = (data if np.ma.isMaskedArray(data) else array)[:, None]
        dataset = from_dense(column, settings, flags)
        return replace(dataset, modes=(dataset.modes[0], SERIES), single_series=True)
    shape = checked_shape(array.shape)
    observed = ~is_missing(array, settings)
    if np.ma.isMaskedArray(data):
        observed &= ~np.ma.getmaskarray(data)
    if mask is not None:
        observed &= checked_mask(mask, shape)
    check_count(int(np.count_nonzero(observed)))
    indices = np.argwhere(observed)
    values = array[observed].astype(np.float64)
    check_finite(values, lambda row: f"cell {tuple(indices[row].tolist())}")
    source = "a masked array" if np.ma.isMaskedArray(data) else "an array"
    dataset = Dataset(Observations(indices, values, shape), numbered_modes(shape), source=source)
    is_rounded = array.dtype.kind in "iu" and max(values.max(), -values.min()) >= 2**53
    warning = "Whole numbers above 2**53 lose their last digits, since they become doubles."
    return replace(dataset, warnings=(warning,)) if is_rounded else dataset


def from_sparse(
    indices: Ints, stored: Any, shape: Sequence[int], settings: ReadSettings
) -> Dataset:
    """Stored entries are the observations, so a stored 0 is a zero and the rest are gaps."""
    values = _real_array(stored)
    observed = ~is_missing(values, settings)
    if not observed.all():
        indices, values = indices[observed], values[observed]
    check_finite(values, lambda row: f"cell {tuple(indices[row].tolist())}")
    observations = Observations(indices, values, shape)
    return Dataset(observations, numbered_modes(observations.shape), source="a sparse array")


def with_variables(arrays: Mapping[str, Any], settings: ReadSettings, mask: Any) -> Dataset:
    """Several arrays of one shape, as the slices of one more mode."""
    import pandas as pd

    if len({np.shape(array) for array in arrays.values()}) > 1:
        raise InputError(f"{listed(list(arrays))} differ in shape, and cannot be filled together")
    slices = [_real_array(array) for array in arrays.values()]
    stacked = np.stack([np.where(is_missing(s, settings), np.nan, s) for s in slices], axis=-1)
    flags = None if mask is None else checked_mask(mask, stacked.shape[:-1])[..., None]
    dataset = from_dense(stacked, settings, flags)
    variables = Mode("variable", len(arrays), pd.Index(list(arrays)), sequential=False)
    return replace(dataset, modes=(*dataset.modes[:-1], variables), variables=stacked.ndim - 1)


def is_missing(values: Any, settings: ReadSettings) -> Bools:
    missing = np.isnan(values) if values.dtype.kind == "f" else np.zeros(values.shape, bool)
    for code in settings.missing_numbers:
        missing |= values == code  # compared in the array's own precision
    return missing


def _real_array(data: Any) -> Any:
    if isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None):
        raise InputError("named columns are not an array of numbers: make a DataFrame of them")
    try:
        array = np.asarray(data)
        if array.dtype.kind == "O":
            import pandas as pd

            array = np.where(pd.isna(array), np.nan, array).astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"cannot use this {type(data).__name__} as an array of numbers: {error}"
        ) from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"values must be real numbers, and these are {array.dtype.name}")
    return array


def finished_array(dataset: Dataset, settings: ReadSettings) -> Dataset:
    """For data that has no columns to choose from, ``modes`` gives the modes their names."""
    if settings.add_missing_steps and all(mode.coordinates is None for mode in dataset.modes):
        flag = settings.spell_switch("add_missing_steps")
        raise InputError(f"{flag} needs dates or times among the labels, and this data has none")
    if settings.modes is None:
        return dataset
    names = [str(name) for name in settings.modes]
    names += [dataset.modes[1].name] * dataset.single_series
    if len(names) != len(dataset.modes) or len(set(names)) != len(names):
        raise InputError(
            f"{settings.spell('modes')} needs {len(dataset.modes)} different names, one a mode"
        )
    if set(names) == {mode.name for mode in dataset.modes} and names != [
        mode.name for mode in dataset.modes
    ]:
        raise InputError(f"{settings.spell('modes')} cannot reorder an array's axes: transpose it")
    modes = (replace(mode, name=name) for mode, name in zip(dataset.modes, names, strict=True))
    return replace(dataset, modes=tuple(modes))
