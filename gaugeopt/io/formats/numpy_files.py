"""NumPy's files: npy with one array, and npz with several."""

import io
import zipfile
from dataclasses import replace

import numpy as np

from gaugeopt.arrays import Ints
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Dataset
from gaugeopt.io.files.source import copy_zip, damage_as_error, is_zip_with
from gaugeopt.io.filling import Completion
from gaugeopt.io.formats.contract import Format, Stream, starts_with
from gaugeopt.io.formats.named_arrays import filled_variables, from_variables, load_npy, read_mask
from gaugeopt.io.objects.arrays import from_dense
from gaugeopt.io.original import Original
from gaugeopt.io.settings import ReadSettings
from gaugeopt.tensors.observations import checked_indices


def _read_npy(stream: Stream, settings: ReadSettings) -> Dataset:
    dataset = from_dense(array := load_npy(stream), settings, read_mask({}, settings))
    return replace(dataset, source="a NumPy array", original=Original("npy", contents=array.dtype))


def _read_cells(stream: Stream, settings: ReadSettings) -> Ints:
    assert settings.shape is not None
    cells = load_npy(stream)
    cells = cells[:, None] if cells.ndim == len(settings.shape) == 1 else cells
    return checked_indices(cells, settings.shape)


def _write_npy(stream: Stream, completion: Completion) -> None:
    own = completion.original.contents
    kind = own.str if isinstance(own, np.dtype) and own.kind == "f" else "<f8"
    header = {"descr": kind, "fortran_order": False, "shape": completion.array_shape}
    np.lib.format.write_array_header_1_0(stream, header)
    for layers in completion.flat_blocks() if completion.model else ():
        stream.write(layers[completion.layer].astype(kind).tobytes())


def _read_npz(stream: Stream, settings: ReadSettings) -> Dataset:
    with damage_as_error("a NumPy archive of numbers"):
        arrays, content = {}, stream.read()
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            for name in archive.files:
                try:
                    arrays[name] = archive[name]
                except ValueError as error:  # a pickle is only ever copied
                    if "allow_pickle" not in str(error):
                        raise
        if "gaugeopt_model" in arrays:
            raise InputError("this is a model file, not data: use it with gaugeopt predict")
        if {"format", "shape", "data"} <= set(arrays):
            import scipy.sparse

            stream.seek(0)
            arrays, content = {"value": scipy.sparse.load_npz(stream)}, b""
        elif {"coords", "shape", "data"} <= set(arrays):
            listing = {"indices": arrays["coords"].T, "values": arrays["data"]}
            arrays, content = listing | {"shape": arrays["shape"]}, b""
    return replace(from_variables(arrays, settings, "npz", content), source="a NumPy archive")


def _write_npz(stream: Stream, completion: Completion) -> None:
    arrays, given = filled_variables(completion, "npz", "biufmM"), completion.original.contents
    content = given.content if (is_own := completion.original.format == "npz") else b""
    if is_own and not content:  # the file of a sparse array, which becomes a plain one
        arrays = {**given.variables, **arrays}
    members = {}
    for name, array in arrays.items():
        np.save(member := io.BytesIO(), array, allow_pickle=False)
        members[f"{name}.npy"] = member.getvalue()
    copy_zip(zipfile.ZipFile(io.BytesIO(content), "a"), stream, members)


NPY = Format(
    name="npy",
    suffixes=(".npy",),
    holds="array",
    recognizes=starts_with(b"\x93NUMPY"),
    read=_read_npy,
    read_cells=_read_cells,
    write=_write_npy,
)
NPZ = Format(
    name="npz",
    suffixes=(".npz",),
    holds="arrays",
    heeds=("value",),
    recognizes=lambda stream: is_zip_with(stream, lambda name: name.endswith(".npy")),
    read=_read_npz,
    write=_write_npz,
)
