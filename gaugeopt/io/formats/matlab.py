"""MATLAB's files. Format 7.3, which is HDF5, is read too; an output has format 5."""

from __future__ import annotations

import io
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Dataset, listed
from gaugeopt.io.files.extras import require
from gaugeopt.io.files.source import damage_as_error
from gaugeopt.io.filling import Completion
from gaugeopt.io.formats.contract import Format, Stream, starts_with
from gaugeopt.io.formats.named_arrays import Archive, filled_variables, from_list, from_variables
from gaugeopt.io.original import Original
from gaugeopt.io.settings import ReadSettings, several

_LISTS = (("subs", "vals"), ("indices", "values"), ("idx", "vals"), ("idx", "val"), ("ind", "val"))
_SIZES = ("sz", "size", "siz", "shape", "dims")
_MOST_BYTES_IN_A_VARIABLE = 2**31


def _read(stream: Stream, settings: ReadSettings) -> Dataset:
    import scipy.io

    is_hdf5 = stream.read(10) == b"MATLAB 7.3"
    stream.seek(0)
    h5py = require("h5py", "reading MATLAB's format 7.3") if is_hdf5 else None
    with damage_as_error("a MATLAB file"):
        if h5py is None:
            loaded = {k: _plain(v) for k, v in scipy.io.loadmat(stream).items() if k[:2] != "__"}
        else:
            with h5py.File(stream) as file:
                loaded = {name: _from_hdf5(file[name]) for name in file if name[0] != "#"}
    variables = _flattened(loaded)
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
        _from_list(variables, lists[0], settings)
        if lists
        else from_variables(variables, settings, "mat")
    )
    modes = dataset.modes if lists else tuple(replace(mode, first=1) for mode in dataset.modes)
    notes = dataset.notes
    if lost := [name for name, item in variables.items() if item is None]:
        notes = (*notes, f"MATLAB objects cannot be copied to an output: {listed(lost)}.")
    return replace(dataset, modes=modes, source="a MATLAB file", notes=notes)


def _from_list(
    variables: dict[str, Any], names: tuple[str, str], settings: ReadSettings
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
        original=Original("mat", contents=Archive(variables, list_names=names)),
    )


def _plain(item: Any) -> Any:
    """A struct, or an object of an old-style class, as a dict. None for what cannot be saved."""
    if type(item).__name__ in ("MatlabFunction", "MatlabOpaque"):
        return None
    if isinstance(item, np.ndarray) and item.dtype.names and item.size == 1:
        return {name: _plain(item[name].item()) for name in item.dtype.names}
    return item


def _from_hdf5(node: Any) -> Any:
    kind = node.attrs.get("MATLAB_class", b"double")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    if "MATLAB_sparse" in node.attrs:
        import scipy.sparse

        parts = (node.get("data", np.zeros(0))[()], node.get("ir", np.zeros(0, int))[()])
        shape = (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1)
        return scipy.sparse.csc_array((*parts, node["jc"][()]), shape)
    if hasattr(node, "keys"):
        return None if kind == "function_handle" else {k: _from_hdf5(node[k]) for k in node}
    if node.attrs.get("MATLAB_empty"):
        return np.zeros((0, 0))
    if node.attrs.get("MATLAB_object_decode") == 3:
        return None
    array = np.asarray(node[()]).T  # stored with the axes in reverse
    if array.dtype.names:
        return array["real"] + 1j * array["imag"]
    if array.dtype.kind == "O":
        cells = np.empty(array.shape, object)
        for at, reference in np.ndenumerate(array):
            cells[at] = _from_hdf5(node.file[reference])
        return cells
    if kind == "char":
        return np.array(["".join(map(chr, row)) for row in np.atleast_2d(array).tolist()])
    return array.astype(bool) if kind == "logical" else array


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
    import scipy.io

    nested: dict[str, Any] = {}
    is_own = completion.original.format == "mat"
    for name, item in filled_variables(completion, "mat", "biuf").items():
        *structs, last = map(_valid_name, name.split(".") if is_own else [name])
        place = nested
        for struct in structs:
            place = place.setdefault(struct, {})
        if item is not None:
            place[last] = item.astype(object) if not is_own and item.dtype.kind == "U" else item
    content = io.BytesIO()  # the writer seeks backwards, which a pipe or gzip cannot
    scipy.io.savemat(
        content,
        nested,
        long_field_names=True,
        oned_as="column" if completion.dataset.single_series else "row",
    )
    stream.write(content.getbuffer())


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
    recognizes=starts_with(b"MATLAB 5.0", b"MATLAB 7.3"),
    read=_read,
    write=_write,
    check=_check,
)
