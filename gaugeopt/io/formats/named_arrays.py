"""What files of named arrays share: finding the data among them, and putting it back."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Dataset, Mode, find_name, find_names, listed
from gaugeopt.io.files.source import damage_as_error, open_source
from gaugeopt.io.filling import Completion
from gaugeopt.io.formats.contract import Stream
from gaugeopt.io.labels.indices import zero_based
from gaugeopt.io.objects.arrays import from_array, from_sparse, with_variables
from gaugeopt.io.original import Original
from gaugeopt.io.settings import ReadSettings, several

# How the names of a list's indices and values end. An npz file goes only by the first.
_LISTS = (("indices", "values"), ("subs", "vals"), ("idx", "vals"), ("idx", "val"), ("ind", "val"))
_SIZES = ("sz", "size", "siz", "shape", "dims")


@dataclass(frozen=True, eq=False)
class Archive:
    """A file's ``variables`` and ``content``, and the ``chosen`` arrays or a list's two."""

    variables: Mapping[str, Any]
    content: bytes
    chosen: tuple[str, ...] = ()
    list_names: tuple[str, str] | None = None


def load_npy(stream: Stream) -> Any:
    with damage_as_error("a NumPy array of numbers"):
        return np.lib.format.read_array(stream, allow_pickle=False)


def read_mask(arrays: Mapping[str, Any], settings: ReadSettings) -> Any:
    """``--mask`` names a variable of the same file, or an npy file."""
    if settings.mask is None:
        return None
    if arrays and not os.path.exists(settings.mask):
        return arrays[list(arrays)[find_name(settings.mask, list(arrays), "variable", 1)]]
    try:
        with open_source(settings.mask) as stream:
            return load_npy(stream)
    except InputError as error:
        raise InputError(f"--mask {settings.mask}: {error}") from None


def from_variables(
    variables: Mapping[str, Any], settings: ReadSettings, format: str, content: bytes
) -> Dataset:
    """The list of cells among them or, if there is none or another is asked for, the arrays."""
    wanted = list(several(settings.value))
    lists = [
        (prefix, prefix + indices, name)
        for name in variables
        for indices, values in (_LISTS if format == "mat" else _LISTS[:1])
        if name.endswith(values) and (prefix := name.removesuffix(values)) + indices in variables
        if wanted in ([], [name], [name.rpartition(".")[0]])
    ]
    gappy = (_has_gaps(array) and array.squeeze().ndim > 1 for array in variables.values())
    if lists and (wanted or any(gappy)):
        # With other data to fill, arrays that do not pair off are no faulty list, but unrelated.
        shapes = {at: np.shape(variables[at]) for _, at, _ in lists if np.ndim(variables[at]) == 2}
        lists = [(p, at, of) for p, at, of in lists if np.size(variables[of]) in shapes.get(at, ())]
    if len(lists) > 1:
        names = listed([name for *_, name in lists])
        raise InputError(f"there are several lists, {names}: choose one with --value")
    if lists:
        dataset = _from_list(variables, *lists[0], int(format == "mat"), settings)
        archive = Archive(variables, content, list_names=lists[0][1:])
    else:
        dataset, chosen = _from_arrays(variables, settings, format)
        archive = Archive(variables, content, chosen)
    return replace(dataset, original=Original(format, contents=archive))


def _from_arrays(
    variables: Mapping[str, Any], settings: ReadSettings, format: str
) -> tuple[Dataset, tuple[str, ...]]:
    arrays = {name: array for name, array in variables.items() if hasattr(array, "dtype")}
    names = _choose({k: v for k, v in arrays.items() if k != settings.mask}, settings)
    array, mask = arrays[names[0]], read_mask(arrays, settings)
    if len(names) > 1:
        dataset = with_variables({name: arrays[name] for name in names}, settings, mask)
    elif format == "mat" and isinstance(array, np.ndarray) and array.ndim == 2 and 1 in array.shape:
        flags = None if mask is None else np.ravel(mask)  # MATLAB has no arrays of one dimension
        dataset = from_array(array.ravel(), settings, flags)
    else:
        dataset = from_array(array, settings, mask)
    warnings = [
        f"{other!r} was not used. If it marks observed cells, pass --mask {other}."
        for other in arrays
        if other not in names and mask is None and _may_mask(other, arrays[other], array)
    ]
    modes = tuple(replace(mode, first=int(format == "mat")) for mode in dataset.modes)
    name, warnings = names[0] if len(names) == 1 else "value", [*dataset.warnings, *warnings]
    return replace(dataset, modes=modes, value_name=name, warnings=tuple(warnings)), tuple(names)


def _may_mask(name: str, other: Any, data: Any) -> bool:
    """By its name, or as zeros and ones beside data that shows no gaps of its own."""
    if "mask" in name.lower():
        return isinstance(data, np.ndarray)
    if not isinstance(other, np.ndarray) or other.shape != data.shape or _has_gaps(data):
        return False
    return other.dtype.kind in "biuf" and bool(np.isin(other, (0, 1)).all())


def _has_gaps(array: Any) -> bool:
    return isinstance(array, np.ndarray) and array.dtype.kind == "f" and bool(np.isnan(array).any())


def _from_list(
    variables: Mapping[str, Any], prefix: str, at: str, name: str, base: int, settings: ReadSettings
) -> Dataset:
    """Rows of indices that usually count from ``base``, their values, and perhaps the shape."""
    indices, values = np.asarray(variables[at]), np.asarray(variables[name])
    values = values.ravel() if 1 in values.shape else values
    if indices.ndim == 2 and len(indices) != len(values) == indices.shape[1]:
        indices = indices.T
    sizes = (*(prefix + size for size in _SIZES), "shape")
    shape = next((variables[size] for size in sizes if size in variables), None)
    if settings.mask is not None:
        raise InputError("--mask is for dense arrays; in a list, leave a gap's value out")
    if indices.ndim != 2 or indices.dtype.kind not in "iuf" or values.shape != (len(indices),):
        raise InputError(f"{name!r} needs shape (n,), beside whole-number indices of shape (n, p)")
    if settings.shape is None and shape is not None:
        lengths = np.ravel(shape).tolist()
        settings = replace(settings, shape=tuple(int(n) if n == n // 1 else n for n in lengths))
    indices, modes = zero_based(indices, settings, base, lambda row: f"row {row + base}")
    dataset = from_sparse(indices, values, [mode.length for mode in modes], settings)
    note = "Each mode ends at its largest index; if it goes on, pass --shape."
    return replace(dataset, modes=modes, notes=(note,) * (settings.shape is None))


def filled_variables(completion: Completion, format: str, label_kinds: str) -> dict[str, Any]:
    """The filled arrays and, unless the input had this format, the labels."""
    layers, archive = completion.arrays(), completion.original.contents
    if completion.original.format != format or not isinstance(archive, Archive):
        modes = () if completion.filling.listed_only else completion.modes
        labels = {f"{m.name}_labels": plain(m, label_kinds) for m in modes if m.labels is not None}
        names = completion.layer_names(completion.dataset.value_name)
        return labels | dict(zip(names, layers, strict=True))
    variables: dict[str, Any] = {}
    for k, chosen in enumerate(archive.chosen or [completion.dataset.value_name]):
        own = layers[..., k] if len(archive.chosen) > 1 else layers
        given = archive.variables.get(chosen)
        if isinstance(given, np.ndarray) and archive.chosen:
            own = own.reshape(len(own), *given.shape)
            own = own.astype(given.dtype) if given.dtype.kind == "f" else own
        variables |= dict(zip(completion.layer_names(chosen), own, strict=True))
    if taken := sorted(variables.keys() & archive.variables.keys() - {*archive.chosen}):
        raise InputError(f"the output would add a variable {listed(taken)}, and the file has one")
    if archive.list_names is not None:
        at, of = archive.list_names
        cells, given = np.argwhere(~np.isnan(layers[0])), archive.variables[of]
        values, wide_enough = layers[0][tuple(cells.T)], np.min_scalar_type(max(layers.shape))
        kind = np.promote_types(archive.variables[at].dtype, wide_enough)
        variables[at] = (cells + completion.modes[0].first).astype(kind)
        values = values.astype(given.dtype) if given.dtype.kind == "f" else values
        variables[of] = values if given.ndim == 1 else values[:, None]
    return variables


def plain(mode: Mode, kinds: str) -> Any:
    """A mode's labels as an array of one of these kinds, or else of text."""
    assert mode.labels is not None
    labels = np.asarray(mode.labels)
    return labels if labels.dtype.kind in kinds else np.array(list(map(str, mode.labels)))


def _choose(arrays: Mapping[str, Any], settings: ReadSettings) -> Sequence[str]:
    """The arrays asked for, or the only tensor among them, or the only one with gaps."""
    keys = list(arrays)
    if settings.value is not None:
        return [keys[k] for k in dict.fromkeys(find_names(settings.value, keys, "variable", 1))]
    numeric = [key for key in keys if arrays[key].dtype.kind in "biuf" and arrays[key].ndim]
    # MATLAB stores scalars and vectors as matrices.
    tensors = [key for key in numeric if sum(length > 1 for length in arrays[key].shape) >= 2]
    tensors = tensors or numeric
    if len(tensors) > 1:
        tensors = [key for key in tensors if _has_gaps(arrays[key])] or tensors
    if not tensors:
        raise InputError(f"no numeric array among {listed(keys, 12)}")
    if len(tensors) > 1:
        raise InputError(
            f"there are several arrays, {listed(tensors, 12)}: "
            f"choose one with {settings.spell('value', tensors[0])}"
        )
    return tensors
