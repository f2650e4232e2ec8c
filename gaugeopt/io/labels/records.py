"""Labels as JSON, with their types, for the model file."""

import datetime
import math
from typing import Any

import numpy as np
import pandas as pd


def labels_to_record(labels: pd.Index) -> dict[str, Any]:
    if isinstance(labels, pd.CategoricalIndex):
        categories = labels_to_record(labels.categories)
        return {"categories": categories, "ordered": labels.ordered, "codes": labels.codes.tolist()}
    is_plain = isinstance(labels.dtype, np.dtype) and labels.dtype.kind != "O"
    items = [label_to_record(label) for label in labels.tolist()]
    return {"dtype": labels.dtype.name if is_plain else None, "items": items}


def labels_from_record(record: dict[str, Any]) -> pd.Index:
    if "categories" in record:
        kinds = pd.CategoricalDtype(labels_from_record(record["categories"]), record["ordered"])
        return pd.CategoricalIndex(pd.Categorical.from_codes(record["codes"], dtype=kinds))
    items = [label_from_record(item) for item in record["items"]]
    dtype = None if record["dtype"] is None else np.dtype(record["dtype"])
    return pd.Index(items, dtype=dtype, tupleize_cols=False)


def label_to_record(label: Any) -> Any:
    """JSON's own types as they are, others as [kind, parts...]. An unknown kind becomes text."""
    match label:
        case float() if not math.isfinite(label):
            return ["float", repr(float(label))]
        case None | str() | bool() | int() | float():
            return label
        case datetime.datetime():
            zone = getattr(label.tzinfo, "key", None) or getattr(label.tzinfo, "zone", None)
            return ["datetime", label.isoformat(), zone]
        case datetime.date():
            return ["date", label.isoformat()]
        case datetime.time():
            return ["time", label.isoformat()]
        case datetime.timedelta():
            return ["duration", pd.Timedelta(label).isoformat()]
        case pd.Period():
            return ["period", label.ordinal, label.freqstr]
        case pd.Interval():
            return ["interval", *map(label_to_record, (label.left, label.right)), label.closed]
        case tuple():
            return ["tuple", *map(label_to_record, label)]
        case np.number() | np.bool_():
            return label_to_record(label.item())
    return str(label)


def label_from_record(item: Any) -> Any:
    match item:
        case ["float", text]:
            return float(text)
        case ["datetime", text, zone]:
            return pd.Timestamp(text) if zone is None else pd.Timestamp(text).tz_convert(zone)
        case ["date", text]:
            return datetime.date.fromisoformat(text)
        case ["time", text]:
            return datetime.time.fromisoformat(text)
        case ["duration", text]:
            return pd.Timedelta(text)
        case ["period", ordinal, frequency]:
            return pd.Period(ordinal=ordinal, freq=frequency)
        case ["interval", left, right, closed]:
            return pd.Interval(label_from_record(left), label_from_record(right), closed)
        case ["tuple", *parts]:
            return tuple(map(label_from_record, parts))
        case list() | dict():
            raise ValueError(f"unknown kind of label: {item!r}")
    return item
