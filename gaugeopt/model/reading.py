"""Reading a model file of any format so far."""

import json
import os
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from gaugeopt.ball.limits import Limits
from gaugeopt.ball.options import Options
from gaugeopt.ball.result import Progress, Result, Status
from gaugeopt.ball.validation import Precision, Validation, VariableErrors
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Dataset, Mode
from gaugeopt.io.files.atomic import PathLike
from gaugeopt.io.files.source import damage_as_error, open_source, zip_members
from gaugeopt.kinds.catalogue import KINDS
from gaugeopt.kinds.contract import Kind
from gaugeopt.losses.catalogue import LOSSES
from gaugeopt.model import file_format as names
from gaugeopt.model.record import FitRecord
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.dense import DenseTensor, Tensor
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.observations import Observations, checked_indices, checked_shape, subset
from gaugeopt.tensors.slices import SliceMap

_Part = TypeVar("_Part")


def read_record(path: PathLike) -> FitRecord:
    try:
        with open_source(path) as stream, damage_as_error("a gaugeopt model file"):
            is_zip = stream.read(2) == b"PK"
            if not is_zip or f"{names.HEADER}.npy" not in zip_members(stream):
                raise InputError("it is not a gaugeopt model file")
            with np.load(stream, allow_pickle=False) as arrays:
                header = json.loads(arrays[names.HEADER].tobytes())
                if header["format"] > names.FORMAT:
                    raise InputError(
                        f"it has format {header['format']}, from gaugeopt {header.get('gaugeopt')},"
                        f" and this version reads up to format {names.FORMAT}: upgrade gaugeopt"
                    )
                return _record(header, arrays)
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


class _Reader:
    """Takes arrays from the archive and checks their shapes, on which compiled code relies."""

    def __init__(self, arrays: Mapping[str, Any]) -> None:
        self.arrays = arrays
        self.shape = checked_shape(arrays["compact_shape"].tolist())

    def take(self, name: str, dtype: type, *shape: int | None) -> Any:
        array = self.arrays[name].astype(dtype, casting="same_kind")
        if array.ndim != len(shape) or any(
            length not in (None, actual) for length, actual in zip(shape, array.shape, strict=True)
        ):
            raise ValueError(f"{name} has the wrong shape, {array.shape}")
        return array

    def by_mode(self, name: str, dtype: type, *columns: int) -> tuple[Any, ...]:
        stacked = self.take(name, dtype, sum(self.shape), *columns)
        return tuple(np.split(stacked, np.cumsum(self.shape)[:-1]))

    def tensor(self, name: str) -> Tensor:
        if f"{name}_cells" in self.arrays:
            return DenseTensor(self.take(f"{name}_cells", np.float64, *self.shape))
        weights = self.take(f"{name}_weights", np.float64, None)
        return CPTensor(weights, self.by_mode(f"{name}_factors", np.float64, len(weights)))

    def by_variable(self, name: str, rows: int, mode: int | None) -> Any:
        return self.take(name, np.float64, rows, 1 if mode is None else self.shape[mode])

    def mask(self, name: str) -> Any:
        if name not in self.arrays:
            return None
        mask = self.take(name, np.bool_, *[None] * len(self.shape))
        np.broadcast_to(mask, self.shape)  # refuses a wrong shape
        return mask


def _record(header: dict[str, Any], arrays: Mapping[str, Any]) -> FitRecord:
    reader = _Reader(arrays)
    modes = tuple(_mode(record, k, reader) for k, record in enumerate(header["modes"]))
    shape = checked_shape([mode.length for mode in modes])
    kept = reader.by_mode("slices", np.int64)
    for slices, length in zip(kept, shape, strict=True):
        if slices.min() < 0 or slices.max() >= length:
            raise ValueError("a slice lies outside its mode")
    kinds, limits = tuple(map(_kind, header.get("kinds", ()))), header.get("limits")
    observations = _observations(reader, shape)
    if limits is not None:
        low, high = reader.by_variable("limits", 2, limits["mode"])
        limits = _restored(Limits, limits, low=low, high=high)
    result = _restored(
        Result,
        header,
        model=_model(header, reader),
        status=Status(header["status"]),
        validation=header["validation"] and _validation(header["validation"], reader),
        limits=limits,
    )
    columns = names.FIELDS[Progress]
    points = zip(*(header["history"][name] for name in columns), strict=True)
    return _restored(
        FitRecord,
        header,
        dataset=_restored(Dataset, header, observations=observations, modes=modes, kinds=kinds),
        slices=SliceMap(shape, kept),
        result=result,
        options=_restored(Options, header["options"]),
        history=tuple(_restored(Progress, dict(zip(columns, p, strict=True))) for p in points),
        **{name: reader.mask(name) for name in names.MASKS},
    )


def _restored(kind: type[_Part], record: Mapping[str, Any], /, **others: Any) -> _Part:
    """From its fields in the header's ``record``, and the ``others`` that take more work."""
    given = {name: _tuples(record[name]) for name in names.FIELDS[kind] if name in record}
    for field in fields(kind):  # type: ignore[arg-type]
        if field.type in (float, float | None) and given.get(field.name) is not None:
            given[field.name] = float(given[field.name])  # infinity and NaN come as text
    return kind(**given | others)


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _kind(record: dict[str, Any]) -> Kind:
    from gaugeopt.io.labels.records import label_from_record

    labels = record["labels"] and tuple(map(label_from_record, record["labels"]))
    return KINDS[record["name"]](labels)


def _mode(record: dict[str, Any], number: int, reader: _Reader) -> Mode:
    labels = None
    if record["labels"] is not None:
        from gaugeopt.io.labels.records import labels_from_record

        labels = labels_from_record(record["labels"])
        if len(labels) != record["length"]:
            raise ValueError(f"mode {record['name']!r} has the wrong number of labels")
    sequence = None if record["sequence"] is None else np.array(record["sequence"], np.int64)
    name = f"coordinates{number}"
    coordinates = reader.take(name, np.float64, record["length"]) if name in reader.arrays else None
    return _restored(Mode, record, labels=labels, sequence=sequence, coordinates=coordinates)


def _model(header: dict[str, Any], reader: _Reader) -> GaugeModel:
    family = _restored(AtomFamily, header["family"])
    weights, length = reader.take("weights", np.float64, None), sum(reader.shape)
    packed = reader.take("atoms", np.uint8, len(weights), (length + 7) // 8)
    atoms = np.where(np.unpackbits(packed, axis=1, count=length), np.int8(1), np.int8(family.low))
    center = (
        reader.tensor("center") if {"center_weights", "center_cells"} & {*reader.arrays} else None
    )
    scales = reader.by_mode("scales", np.float64) if "scales" in reader.arrays else None
    model = GaugeModel(reader.shape, family, atoms, weights, center, scales)
    if (link := header.get("link")) is None:
        return model
    if link["loss"] not in LOSSES:
        raise InputError(f"it has the loss {link['loss']!r}, which this version lacks: upgrade it")
    offset, share = (float(link[name]) for name in names.LINK)
    return replace(model, loss=LOSSES[link["loss"]], offset=offset, share=share)


def _validation(record: dict[str, Any], reader: _Reader) -> Validation:
    variables, mode = None, record.get("variables")
    if mode is not None:
        variables = VariableErrors(mode, *reader.by_variable("variable_errors", 3, mode))
    precision = record.get("precision")
    return _restored(
        Validation,
        record,
        precision=precision and _restored(Precision, precision),
        variables=variables,
        spread=reader.tensor("spread"),
        **{name: reader.take(f"held_out_{name}", np.float64, None) for name in names.HELD_OUT},
    )


def _observations(reader: _Reader, shape: tuple[int, ...]) -> Observations:
    values = reader.take("observed_values", np.float64, None)
    if len(values) == 0:
        return subset(Observations([[0] * len(shape)], [0.0], shape), np.zeros(0, int))
    indices = checked_indices(reader.take("observed_indices", np.int64, len(values), None), shape)
    observations = Observations(indices, values, shape)
    observations.counts = reader.take("observed_counts", np.int64, len(observations.values))
    repeated = observations.counts > 1
    observations.scatter[repeated] = reader.take("observed_scatter", np.float64, repeated.sum())
    return observations
