"""MATLAB's format 7.3, which is HDF5 with the axes of each array in reverse."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np

from gaugeopt.io.files.extras import require

VERSION = b"\x00\x02IM"  # with which its header of 128 bytes ends
_CLASSES = {"float64": "double", "float32": "single"}


def load(content: bytes) -> dict[str, Any]:
    """Structs are dicts. None stands for what SciPy could not save again as it is."""
    with require("h5py", "reading MATLAB's format 7.3").File(io.BytesIO(content)) as file:
        return {name: _item(file[name]) for name in file if name[0] != "#"}


def with_arrays(content: bytes, arrays: Mapping[str, Any]) -> bytes:
    """The file with these variables, or fields such as ``data.X``, set or added."""
    with require("h5py", "MATLAB's format 7.3").File(copy := io.BytesIO(content), "r+") as file:
        for name, array in arrays.items():
            is_new = file.pop(path := name.replace(".", "/"), None) is None
            file[path] = np.atleast_2d(array).T
            kind = _CLASSES.get(array.dtype.name, array.dtype.name)
            file[path].attrs["MATLAB_class"] = np.bytes_(kind)
            if is_new:  # MATLAB then lists a struct's fields itself
                file[path].parent.attrs.pop("MATLAB_fields", None)
    return copy.getvalue()


def _item(node: Any) -> Any:
    kind = node.attrs.get("MATLAB_class", b"double")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    if "MATLAB_sparse" in node.attrs:
        import scipy.sparse

        parts = (node.get("data", np.zeros(0))[()], node.get("ir", np.zeros(0, int))[()])
        shape = (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1)
        return scipy.sparse.csc_array(
            (*parts, node["jc"][()]), shape, bool if kind == "logical" else None
        )
    if hasattr(node, "keys"):
        fields = {name: _item(node[name]) for name in node}
        return fields if kind in ("struct", "double") else {**fields, "class": None}
    if node.attrs.get("MATLAB_empty"):
        return np.zeros(node[()].ravel()) if kind in ("double", "canonical empty") else None
    if node.attrs.get("MATLAB_object_decode") == 3:
        return None
    array = np.asarray(node[()]).T
    if array.dtype.names:
        return array["real"] + 1j * array["imag"]
    if array.dtype.kind == "O":  # a cell array, or a field of an array of structs
        cells = np.empty(array.shape, object)
        for at, reference in np.ndenumerate(array):
            cells[at] = _item(node.file[reference])
        is_plain = kind == "cell" and all(hasattr(cell, "dtype") for cell in cells.flat)
        return cells if is_plain else None
    if kind == "char":
        return np.array(["".join(map(chr, row)) for row in np.atleast_2d(array).tolist()])
    return array.astype(bool) if kind == "logical" else array
