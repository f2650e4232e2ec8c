"""Turn whatever was passed to ``complete`` into a Dataset.

Libraries are recognised by the module of the object's class, so none is imported needlessly.
"""

import os
from typing import Any

from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Dataset, numbered_modes
from gaugeopt.io.objects.arrays import from_array
from gaugeopt.io.objects.filled import libraries_of
from gaugeopt.io.review import reviewed
from gaugeopt.io.settings import ReadSettings
from gaugeopt.tensors.observations import Observations


def adapt(data: Any, settings: ReadSettings, mask: Any = None) -> Dataset:
    if isinstance(data, Dataset):
        return data
    libraries = libraries_of(data)
    is_path = isinstance(data, str | os.PathLike)
    if mask is not None and (is_path or libraries & {"gaugeopt", "pandas", "polars"}):
        raise InputError(f"mask= is for dense arrays, not for a {type(data).__name__}")
    if is_path:
        from gaugeopt.io.read import read_dataset

        return read_dataset(data, settings)
    if "pandas" in libraries:
        from gaugeopt.io.objects.frames import from_pandas

        dataset = from_pandas(data, settings)
    elif "polars" in libraries:
        from gaugeopt.io.objects.polars_frames import from_polars

        dataset = from_polars(data, settings)
    elif "xarray" in libraries:
        from gaugeopt.io.objects.labelled import from_xarray

        dataset = from_xarray(data, settings, mask)
    elif settings.value is not None or settings.layout is not None:
        raise InputError(f"value= and layout= are for tables, not for a {type(data).__name__}")
    elif isinstance(data, Observations):
        if settings.missing_values:
            raise InputError("missing_value= does not apply to Observations: leave the gaps out")
        dataset = Dataset(data, numbered_modes(data.shape), source="Observations")
    else:
        dataset = from_array(data, settings, mask)
    return reviewed(dataset, settings)
