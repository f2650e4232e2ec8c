"""The attributes and coordinates of a labelled array, as JSON for the model file, and back."""

import base64
import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.io.labels.records import label_to_record, labels_from_record, labels_to_record
from gaugeopt.io.objects.cf import PACKING


def describe(array: Any, attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Dimensions go by their number, since the modes may be given other names."""
    coordinates = []
    for name, coordinate in array.coords.items():
        is_axis = coordinate.dims == (name,)
        coordinates.append(
            {
                "name": None if is_axis else str(name),
                "axes": [array.dims.index(dimension) for dimension in coordinate.dims],
                "values": None if is_axis else _to_record(coordinate.to_numpy()),
                "attrs": _to_record(dict(coordinate.attrs)),
            }
        )
    own = {name: value for name, value in attributes.items() if name not in PACKING}
    return {"attrs": _to_record(own), "coords": coordinates}


def restore(array: Any, record: Mapping[str, Any], names: Sequence[str]) -> Any:
    for coordinate in record.get("coords", ()):
        dimensions = [names[axis] for axis in coordinate["axes"]]
        attributes = _from_record(coordinate["attrs"])
        if coordinate["name"] is None:
            array[dimensions[0]].attrs.update(attributes)
        else:
            values = _from_record(coordinate["values"])
            array.coords[coordinate["name"]] = (dimensions, values, attributes)
    return array.assign_attrs(_from_record(record["attrs"])) if record else array


def _to_record(item: Any) -> Any:
    """JSON's own scalars as they are, and others as [kind, parts...]."""
    match item:
        case np.ndarray() if item.dtype.kind == "O":
            labels = pd.Index(item.ravel(), dtype=object, tupleize_cols=False)
            return ["objects", labels_to_record(labels), list(item.shape)]
        case np.ndarray() | np.generic():
            content = io.BytesIO()
            np.save(content, item, allow_pickle=False)
            kind = "array" if isinstance(item, np.ndarray) else "scalar"
            return [kind, base64.b64encode(content.getvalue()).decode()]
        case None | str() | bool() | int() | float():
            return label_to_record(item)
        case Mapping():
            return ["dict", {str(name): _to_record(value) for name, value in item.items()}]
        case list() | tuple():
            return ["list" if isinstance(item, list) else "tuple", *map(_to_record, item)]
    return str(item)


def _from_record(item: Any) -> Any:
    match item:
        case ["objects", labels, shape]:
            return labels_from_record(labels).to_numpy(object).reshape(shape)
        case ["array" | "scalar" as kind, text]:
            array = np.load(io.BytesIO(base64.b64decode(text)), allow_pickle=False)
            return array if kind == "array" else array[()]
        case ["float", text]:
            return float(text)
        case ["dict", entries]:
            return {name: _from_record(value) for name, value in entries.items()}
        case ["list" | "tuple" as kind, *parts]:
            return (list if kind == "list" else tuple)(map(_from_record, parts))
    return item
