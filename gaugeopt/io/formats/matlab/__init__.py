"""MATLAB's files. An output has format 5, unless only the input's 7.3 can hold all that it has."""

import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Dataset
from gaugeopt.io.files.source import damage_as_error
from gaugeopt.io.filling import Completion
from gaugeopt.io.formats.contract import Format, Stream, starts_with
from gaugeopt.io.formats.matlab import version5, version7
from gaugeopt.io.formats.named_arrays import filled_variables, from_variables
from gaugeopt.io.settings import ReadSettings

_MOST_BYTES_IN_A_VARIABLE = 2**31


def _read(stream: Stream, settings: ReadSettings) -> Dataset:
    with damage_as_error("a MATLAB file"):
        variables = dict(_flattened(_load(content := stream.read())))
    return replace(from_variables(variables, settings, "mat", content), source="a MATLAB file")


def _load(content: bytes) -> dict[str, Any]:
    import scipy.io

    if content.startswith(version7.VERSION, 124):
        return version7.load(content)
    return {k: _plain(v) for k, v in scipy.io.loadmat(io.BytesIO(content)).items() if k[:2] != "__"}


def _plain(item: Any) -> Any:
    """A struct, or an object of an old-style class, as a dict. None for a newer object."""
    if type(item).__name__ in ("MatlabFunction", "MatlabOpaque"):
        return None
    if isinstance(item, np.ndarray) and item.dtype.names and item.size == 1:
        return {name: _plain(item[name].item()) for name in item.dtype.names}
    return item


def _flattened(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The fields of a struct as variables of their own, named as MATLAB would: ``data.X``."""
    for name, item in variables.items():
        is_struct = isinstance(item, dict)
        yield from _flattened(item, f"{prefix}{name}.") if is_struct else [(prefix + name, item)]


def _write(stream: Stream, completion: Completion) -> None:
    arrays, archive = filled_variables(completion, "mat", "biuf"), completion.original.contents
    if completion.original.format != "mat":
        cells = {name: a.astype(object) for name, a in arrays.items() if a.dtype.kind == "U"}
        named = {_valid_name(name): array for name, array in (arrays | cells).items()}
        stream.write(version5.saved(named, "column" if completion.dataset.single_series else "row"))
        return
    content, has_objects = archive.content, any(v is None for v in archive.variables.values())
    if has_objects and content.startswith(version7.VERSION, 124):
        stream.write(version7.with_arrays(content, arrays))
    else:
        content = content if version5.is_version5(content) else version5.saved(_load(content))
        stream.writelines(version5.with_arrays(content, arrays))


def _check(completion: Completion) -> None:
    is_list = getattr(completion.original.contents, "list_names", None) is not None
    numbers = completion.cells * (len(completion.modes) if is_list else 1)
    if 8 * numbers >= _MOST_BYTES_IN_A_VARIABLE:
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
