"""Putting arrays into a MATLAB file of format 5, whose other bytes stay as they are.

Such a file is a row of elements, each a type, a size and a body. A variable's body is a row of
elements too: flags, dimensions, name and then its numbers, or a struct's names and fields.
"""

import io
import struct
import zlib
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

_TEXT, _INTEGER, _MATRIX, _PACKED = 1, 5, 14, 15
_OBJECT, _FLOATS = 3, {6: np.float64, 7: np.float32}  # classes, which the flags begin with
_HEADER, _NAME_BYTES = 128, 1024
_OBJECTS_AT = slice(116, 124)  # where the header points to the variable that holds all objects


def is_version5(content: bytes) -> bool:
    """In this machine's byte order, which is the only one that SciPy writes."""
    return content[124:_HEADER] == saved({})[124:_HEADER]


def saved(variables: Mapping[str, Any], vectors: str = "row") -> bytes:
    import scipy.io

    scipy.io.savemat(content := io.BytesIO(), variables, long_field_names=True, oned_as=vectors)
    return content.getvalue()


def with_arrays(content: bytes, arrays: Mapping[str, Any]) -> list[bytes]:
    """The parts of the file with these variables, or fields such as ``data.X``, set or added."""
    header, elements = bytearray(content[:_HEADER]), _split(content[_HEADER:])
    starts = accumulate(map(len, elements), initial=_HEADER)
    offset = int.from_bytes(header[_OBJECTS_AT], "little")
    last = [element for element, start in zip(elements, starts, strict=False) if start == offset]
    elements = [element for element in elements if element not in last]
    names = [_body(_split(_unpacked(e, _NAME_BYTES)[8:])[2]).decode("latin-1") for e in elements]
    for path, array in arrays.items():
        name, *fields = path.split(".")
        if name not in names:
            names, elements = [*names, name], [*elements, b""]
        old = elements[k := names.index(name)]
        new = _with_array(_unpacked(old), name, fields, array)
        elements[k] = _element(_PACKED, zlib.compress(new)) if _is_packed(old) else new
    if last:
        header[_OBJECTS_AT] = (_HEADER + sum(map(len, elements))).to_bytes(8, "little")
    return [bytes(header), *elements, *last]


def _with_array(old: bytes, name: str, fields: Sequence[str], array: Any) -> bytes:
    parts = _split(old[8:])
    kind = _body(parts[0])[0] if parts else None
    if not fields:  # MATLAB stores doubles as small whole numbers where it can, and so they load
        array = array.astype(_FLOATS[kind], copy=False) if kind in _FLOATS else array
        flags, shape, _, *numbers = _split(saved({"x": array})[_HEADER + 8 :])
        flags = parts[0] if kind in _FLOATS else flags
        return _element(_MATRIX, b"".join([flags, shape, _element(_TEXT, name.encode()), *numbers]))
    head, key = parts[: 3 + (kind == _OBJECT)], fields[0].encode()
    width, text, *values = parts[len(head) :]
    step, text = int.from_bytes(_body(width), "little"), _body(text)
    keys = (text[at : at + step].partition(b"\0")[0] for at in range(0, len(text), step))
    found = dict(zip(keys, values, strict=True))
    found[key] = _with_array(found.get(key, b""), "", fields[1:], array)
    step = max(step, len(key) + 1)
    text = _element(_TEXT, b"".join(key.ljust(step, b"\0") for key in found))
    width = struct.pack("<HHi", _INTEGER, 4, step)
    return _element(_MATRIX, b"".join([*head, width, text, *found.values()]))


def _split(data: bytes) -> list[bytes]:
    """A body of up to four bytes may share the first word with its type and size."""
    elements, at = [], 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from("<II", data, at)
        length = 8 if kind >> 16 else 8 + size + _padding(kind, size)
        elements.append(data[at : (at := at + length)])
    return elements


def _body(element: bytes) -> bytes:
    kind, size = struct.unpack_from("<II", element)
    return element[4 : 4 + (kind >> 16)] if kind >> 16 else element[8 : 8 + size]


def _element(kind: int, body: bytes) -> bytes:
    return struct.pack("<II", kind, len(body)) + body + bytes(_padding(kind, len(body)))


def _padding(kind: int, size: int) -> int:
    return 0 if kind in (_MATRIX, _PACKED) else -size % 8


def _is_packed(element: bytes) -> bool:
    return element[:1] == bytes([_PACKED])


def _unpacked(element: bytes, most: int = 0) -> bytes:
    """All of it, or its first ``most`` bytes."""
    if _is_packed(element):
        return zlib.decompressobj().decompress(_body(element), most)
    return element[: most or None]
