"""Writing the record of a fit as a model file."""

import json
from typing import Any

import numpy as np

from gaugeopt.ball.result import Progress
from gaugeopt.ball.validation import Validation
from gaugeopt.io.dataset import Mode
from gaugeopt.io.files.atomic import PathLike, atomic_path
from gaugeopt.kinds.contract import Kind
from gaugeopt.model import file_format as names
from gaugeopt.model.record import FitRecord
from gaugeopt.tensors.dense import DenseTensor
from gaugeopt.version import VERSION


def write_record(record: FitRecord, path: PathLike) -> None:
    loose = json.dumps(_header(record), default=lambda number: number.item())  # one of NumPy's
    # JSON has no infinity or NaN, so they go as text, which ``float`` reads.
    header = json.dumps(json.loads(loose, parse_constant=lambda name: str(float(name)))).encode()
    arrays: dict[str, Any] = {names.HEADER: np.frombuffer(header, np.uint8), **_arrays(record)}
    with atomic_path(path) as temporary, open(temporary, "wb") as stream:
        np.savez(stream, **arrays)


def _header(record: FitRecord) -> dict[str, Any]:
    result, model = record.result, record.result.model
    return {
        "format": names.FORMAT,
        "gaugeopt": VERSION,
        **_fields(record),
        **_fields(record.dataset),
        **_fields(result),
        "modes": [_mode_record(mode) for mode in record.dataset.modes],
        "kinds": [_kind_record(kind) for kind in record.dataset.kinds],
        "limits": result.limits and _fields(result.limits),
        "family": _fields(model.family),
        "link": {"loss": model.loss.name} | {name: getattr(model, name) for name in names.LINK},
        "validation": result.validation and _validation_record(result.validation),
        "options": _fields(record.options),
        "history": {n: [getattr(p, n) for p in record.history] for n in names.FIELDS[Progress]},
    }


def _fields(part: object) -> dict[str, Any]:
    return {name: getattr(part, name) for name in names.FIELDS[type(part)]}


def _validation_record(held: Validation) -> dict[str, Any]:
    return _fields(held) | {
        "variables": held.variables and held.variables.mode,
        "precision": held.precision and _fields(held.precision),
    }


def _kind_record(kind: Kind) -> dict[str, Any]:
    from gaugeopt.io.labels.records import label_to_record

    return {"name": kind.name, "labels": kind.labels and list(map(label_to_record, kind.labels))}


def _mode_record(mode: Mode) -> dict[str, Any]:
    labels = None
    if mode.labels is not None:
        from gaugeopt.io.labels.records import labels_to_record

        labels = labels_to_record(mode.labels)
    sequence = None if mode.sequence is None else mode.sequence.tolist()
    return {**_fields(mode), "labels": labels, "sequence": sequence}


def _arrays(record: FitRecord) -> dict[str, Any]:
    model, held = record.result.model, record.result.validation
    observations = record.dataset.observations
    index_type = np.min_scalar_type(max(record.slices.shape))
    arrays = {
        "slices": np.concatenate(record.slices.kept).astype(index_type),
        "compact_shape": np.array(model.shape, np.int64),
        "atoms": np.packbits(model.atoms == 1, axis=1),
        "weights": model.weights,
        "observed_indices": observations.indices.astype(index_type),
        "observed_values": observations.values,
        "observed_counts": observations.counts.astype(
            np.min_scalar_type(observations.counts.max(initial=1))
        ),
        "observed_scatter": observations.scatter[observations.counts > 1],
    }
    if model.scales is not None:
        arrays["scales"] = np.concatenate(model.scales)
    for name, tensor in (("center", model.center), ("spread", held.spread if held else None)):
        if isinstance(tensor, DenseTensor):
            arrays[f"{name}_cells"] = tensor.values
        elif tensor is not None:
            arrays[f"{name}_weights"] = tensor.weights
            arrays[f"{name}_factors"] = np.vstack(tensor.factors)
    if held is not None:
        arrays |= {f"held_out_{name}": getattr(held, name) for name in names.HELD_OUT}
    if held is not None and held.variables is not None:
        arrays["variable_errors"] = np.array(
            [getattr(held.variables, n) for n in names.VARIABLE_ERRORS]
        )
    if limits := record.result.limits:
        arrays["limits"] = np.array([limits.low, limits.high])
    for number, mode in enumerate(record.dataset.modes):
        if mode.coordinates is not None:
            arrays[f"coordinates{number}"] = mode.coordinates
    return arrays | {n: mask for n in names.MASKS if (mask := getattr(record, n)) is not None}
