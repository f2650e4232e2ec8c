"""MATLAB's files. An output has format 5, unless only the input's 7.3 can hold all that it has."""

from __future__ import annotations

import io
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Dataset, listed
from gaugeopt.io.files.source import damage_as_error
from gaugeopt.io.filling import Completion
from gaugeopt.io.formats.contract import Format, Stream, starts_with
from gaugeopt.io.formats.matlab import version5, version7
from gaugeopt.io.formats.named_arrays import Archive, filled_variables, from_list, from_variables
from gaugeopt.io.original import Original
from gaugeopt.io.settings import ReadSettings, several

_LISTS = (("subs", "vals"), ("indices", "values"), ("idx", "vals"), ("idx", "val"), ("ind", "val"))
_SIZES = ("sz", "size", "siz", "shape", "dims")
_MOST_BYTES_IN_A_VARIABLE = 2**31


def _read(stream: Stream, settings: ReadSettings) -> Dataset:
    with damage_as_error("a MATLAB file"):
        variables = _flattened(_load(content := stream.read()))
    wanted = list(several(settings.value))
    lists = [
        (name.removesuffix(values) + indices, name)
        for name in variables
        for indices, values in _LISTS
        if name.endswith(values) and name.removesuffix(values) + indices in variables
        if wanted in ([], [name], [name.rpartition(".")[0]])
    ]
    if len(lists) > 1:
        names = listed([values for _, values in lists])
        raise InputError(f"there are several lists, {names}: choose one with --value")
    dataset = (
        _from_list(variables, lists[0], settings, content)
        if lists
        else from_variables(variables, settings, "mat", content)
    )
    modes = dataset.modes if lists else tuple(replace(mode, first=1) for mode in dataset.modes)
    return replace(dataset, modes=modes, source="a MATLAB file")


def _load(content: bytes) -> dict[str, Any]:
    import scipy.io

    if content.startswith(version7.VERSION, 124):
        return version7.load(content)
    return {k: _plain(v) for k, v in scipy.io.loadmat(io.BytesIO(content)).items() if k[:2] != "__"}


def _from_list(
    variables: dict[str, Any], names: tuple[str, str], settings: ReadSettings, content: bytes
) -> Dataset:
    """Tensor Toolbox's sparse tensor: subscripts from 1, their values, and the size."""
    indices, values = (np.asarray(variables[name]) for name in names)
    values = values.ravel() if 1 in values.shape else values
    if indices.ndim == 2 and len(indices) != len(values) == indices.shape[1]:
        indices = indices.T
    prefix = next(names[1].removesuffix(v) for _, v in _LISTS if names[1].endswith(v))
    size = next((variables[prefix + name] for name in _SIZES if prefix + name in variables), None)
    dataset = from_list(indices, values, size, 1, settings, names[1])
    unsized = size is None and settings.shape is None
    return replace(
        dataset,
        notes=("Each mode ends at its largest index; if it goes on, pass --shape.",) * unsized,
        original=Original("mat", contents=Archive(variables, content, list_names=names)),
    )


def _plain(item: Any) -> Any:
    """A struct, or an object of an old-style class, as a dict. None for a newer object."""
    if type(item).__name__ in ("MatlabFunction", "MatlabOpaque"):
        return None
    if isinstance(item, np.ndarray) and item.dtype.names and item.size == 1:
        return {name: _plain(item[name].item()) for name in item.dtype.names}
    return item


def _flattened(variables: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The fields of a struct as variables of their own, named as MATLAB would: ``data.X``."""
    flat: dict[str, Any] = {}
    for name, item in variables.items():
        flat |= (
            _flattened(item, f"{prefix}{name}.")
            if isinstance(item, dict)
            else {prefix + name: item}
        )
    return flat


def _write(stream: Stream, completion: Completion) -> None:
    arrays, archive = filled_variables(completion, "mat", "biuf"), completion.original.contents
    if completion.original.format != "mat":
        arrays = {
            _valid_name(k): a.astype(object) if a.dtype.kind == "U" else a
            for k, a in arrays.items()
        }
        parts = [version5.saved(arrays, "column" if completion.dataset.single_series else "row")]
    elif version5.is_version5(archive.content):
        parts = version5.with_arrays(archive.content, arrays)
    elif archive.content.startswith(version7.VERSION, 124) and any(
        item is None for item in archive.variables.values()
    ):
        parts = version7.with_arrays(archive.content, arrays)
    else:
        parts = version5.with_arrays(version5.saved(_load(archive.content)), arrays)
    stream.writelines(parts)


def _check(completion: Completion) -> None:
    archive = completion.original.contents
    is_list = isinstance(archive, Archive) and archive.list_names is not None
    if (
        8 * completion.cells * (len(completion.modes) if is_list else 1)
        >= _MOST_BYTES_IN_A_VARIABLE
    ):
        raise InputError("a variable of a MATLAB file holds at most 2 GB: write npz or npy")


def _valid_name(name: str) -> str:
    name = re.sub(r"\W", "_", name, flags=re.A)
    return (name if name[:1].isalpha() else "x" + name)[:63]


MAT = Format(
    name="mat",
    suffixes=(".mat",),
    holds="arrays",
    heeds=("value",),
    recognizes=starts_with(b"MATLAB 5.0", b"MATLAB 7."),
    read=_read,
    write=_write,
    check=_check,
)
