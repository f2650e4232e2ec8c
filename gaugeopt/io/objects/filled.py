"""Any object that was read, with its gaps filled."""

from typing import Any

import numpy as np

from gaugeopt.io.filling import Completion


def libraries_of(data: Any) -> set[str]:
    """By the modules of its classes, so that none has to be imported."""
    return {kind.__module__.split(".")[0] for kind in type(data).__mro__}


def filled_like(data: Any, completion: Completion) -> Any:
    """A new object of the same kind as ``data``. A sparse array comes back as a dense one."""
    libraries = libraries_of(data)
    if "pandas" in libraries:
        from gaugeopt.io.objects.frames import filled_pandas

        return filled_pandas(data, completion)
    if "polars" in libraries:
        from gaugeopt.io.objects.polars_frames import filled_polars

        return filled_polars(data, completion)
    if "xarray" in libraries:
        from gaugeopt.io.objects.labelled import filled_xarray

        return filled_xarray(completion)
    values = completion.arrays()[0]
    if isinstance(data, list | tuple):
        return values.tolist()
    if isinstance(data, np.ndarray) and data.dtype.kind == "f":
        values = values.astype(data.dtype, copy=False)
    if np.ma.isMaskedArray(data):
        fill_value = data.fill_value if data.dtype == values.dtype else None
        return np.ma.array(values, mask=np.isnan(values), fill_value=fill_value)
    return values
