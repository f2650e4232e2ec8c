"""What the record of a fit says about cells. ``indices`` are zero-based, of shape (n, p)."""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaugeopt.arrays import Bools, Floats, Ints
from gaugeopt.ball.limits import Limits
from gaugeopt.errors import GaugeoptWarning, InputError
from gaugeopt.limits import MAX_FACTOR_ENTRIES
from gaugeopt.model.record import FitRecord
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.dense import DenseTensor, Tensor, fibre_count

# The clipping is written into the factors of a tensor with up to this many cells.
_MOST_CLIPPED_CELLS = 30_000_000
# Clipping that moves no value by this share of the largest is rounding.
_ROUNDING = 1e-10


def predict(record: FitRecord, indices: Ints) -> Floats:
    """A slice never observed is the average of the others, or in time the nearest observed one.

    Gaps that are too long are NaN.
    """
    too_long = _marked(record.long_gaps, record.slices.locate(indices), record.slices.compact_shape)
    if (steps := _nearest_steps(record)) is not None:
        indices = indices.copy()
        indices[:, record.time] = steps[indices[:, record.time]]
    located = record.slices.locate(indices)

    def values_of(tensor: Tensor) -> Floats:
        return _with_average_slices(tensor, (located == tensor.shape).any(axis=0)).predict(located)

    values = _clipped(record, record.result.model.evaluated(values_of), located)
    values[too_long] = math.nan
    return values


def covers(record: FitRecord, indices: Ints) -> Bools:
    located, shape = record.slices.locate(indices), record.slices.compact_shape
    empty = _marked(record.long_gaps, located, shape) | _marked(
        record.unseen_places, located, shape
    )
    return np.asarray((located < shape).all(axis=1) & ~empty)


def interval(record: FitRecord, indices: Ints, level: float) -> tuple[Floats, Floats]:
    """The lower and upper ends. The fit must have held observations out."""
    assert record.result.validation is not None
    located = record.slices.locate(indices)
    reach = record.result.validation.half_width(located, level)
    reach[_marked(record.unseen_places, located, record.slices.compact_shape)] = math.inf
    middle = predict(record, indices)
    # An interval that says nothing stays unbounded, so that nobody takes the limits for one.
    ends = [_clipped(record, middle + sign * reach, located) for sign in (-1, 1)]
    floor = 0.0 if record.options.nonnegative else -math.inf
    return np.where(np.isinf(reach), floor, ends[0]), np.where(np.isinf(reach), math.inf, ends[1])


def dense(record: FitRecord) -> Floats:
    array = _clipped_array(record, _unclipped(record))
    if record.long_gaps is not None:
        array[_expanded(record, np.pad(record.long_gaps, (0, 1)))] = math.nan
    return array


def unseen_places(record: FitRecord) -> Bools:
    """In the full shape, the places of a grid that were never observed at any time."""
    time, shape = record.dataset.time_of_grid, record.slices.compact_shape
    if time is None:
        return np.zeros(record.slices.shape, bool)
    mask = np.broadcast_to(False if record.unseen_places is None else record.unseen_places, shape)
    mask = _expanded(record, np.pad(mask, (0, 1), constant_values=True))
    return np.broadcast_to(mask.all(axis=time, keepdims=True), mask.shape)


def cp_tensor(record: FitRecord) -> CPTensor:
    """The model as factors, clipped like its predictions wherever an array can show that."""
    model, shape = record.result.model, record.slices.shape
    own = model.tensor if model.loss.quadratic else None  # a link would make an array
    _check_entries(record, own.rank if isinstance(own, CPTensor) else fibre_count(model.shape))
    tensor = _in_full_shape(record, own if isinstance(own, CPTensor) else model.to_cp())
    assert isinstance(tensor, CPTensor)
    if record.result.limits is None or _plainly_within(tensor, record.result.limits):
        return tensor
    if math.prod(shape) > _MOST_CLIPPED_CELLS:
        message = "The tensor is too large to clip its factors to the bounds, as predict() does."
        warnings.warn(message, GaugeoptWarning, stacklevel=3)
        return tensor
    array = _unclipped(record)
    clipped = _clipped_array(record, array)
    if np.abs(clipped - array).max() <= _ROUNDING * np.abs(array).max():
        return tensor
    _check_entries(record, fibre_count(shape))
    return DenseTensor(clipped).to_cp()


def _check_entries(record: FitRecord, rank: int) -> None:
    loss, entries = record.result.model.loss, sum(record.slices.shape) * rank
    cause = (
        "" if loss.quadratic else f"predictions through the {loss.name} link have no low rank, so "
    )
    if entries > MAX_FACTOR_ENTRIES:
        raise InputError(
            f"{cause}the factors would hold {entries:,} numbers, and the limit is "
            f"{MAX_FACTOR_ENTRIES:,}: use predict() for the cells you need"
        )


def _plainly_within(tensor: CPTensor, limits: Limits) -> bool:
    """Whether the signs or the sizes of the factors alone show that no value is out of range."""
    reach = np.abs(tensor.weights) @ math.prod(np.abs(f).max(axis=0) for f in tensor.factors)
    positive = all(array.min() >= 0 for array in (tensor.weights, *tensor.factors))
    return bool(limits.low.max() <= (0.0 if positive else -reach) and reach <= limits.high.min())


def _unclipped(record: FitRecord) -> Floats:
    return record.result.model.evaluated(lambda tensor: _in_full_shape(record, tensor).to_dense())


def _in_full_shape(record: FitRecord, compact: Tensor) -> Tensor:
    """With the values that ``predict`` gives in the slices never observed."""
    slices = [record.slices.lookup(mode) for mode in range(len(compact.shape))]
    if record.time is not None and (steps := _nearest_steps(record)) is not None:
        slices[record.time] = slices[record.time][steps]
    padded = _with_average_slices(compact, np.less(compact.shape, record.slices.shape))
    if isinstance(padded, DenseTensor):
        return DenseTensor(padded.values[np.ix_(*slices)])
    return CPTensor(
        padded.weights, tuple(f[s] for f, s in zip(padded.factors, slices, strict=True))
    )


def _nearest_steps(record: FitRecord) -> Ints | None:
    """For each step in time the nearest that the model has, or None if that is always itself."""
    if record.time is None or record.options.is_papers_problem:
        return None
    mode, kept = record.dataset.modes[record.time], record.slices.kept[record.time]
    if len(kept) == mode.length:
        return None
    ranks = np.arange(mode.length) if mode.sequence is None else np.argsort(mode.sequence)
    kept = kept[np.argsort(ranks[kept])]
    return np.asarray(kept[np.searchsorted((ranks[kept][1:] + ranks[kept][:-1]) / 2, ranks)])


def _expanded(record: FitRecord, compact: NDArray[Any]) -> NDArray[Any]:
    """A compact array in the full shape. Its last slices stand for those never observed."""
    return compact[np.ix_(*(record.slices.lookup(mode) for mode in range(compact.ndim)))]


def _with_average_slices(tensor: Tensor, modes: Bools) -> Tensor:
    """Each of ``modes`` gets one more slice, which is the average of its others."""
    if isinstance(tensor, DenseTensor):
        widths = [(0, int(more)) for more in modes]
        return DenseTensor(np.pad(tensor.values, widths, "mean")) if modes.any() else tensor
    factors = (np.vstack([factor, factor.mean(axis=0)]) for factor in tensor.factors)
    return CPTensor(tensor.weights, tuple(factors))


def _marked(mask: Bools | None, located: Ints, shape: tuple[int, ...]) -> Bools:
    found = np.zeros(len(located), bool)
    if mask is not None:
        inside = (located < shape).all(axis=1)
        found[inside] = np.broadcast_to(mask, shape)[tuple(located[inside].T)]
    return found


def _clipped(record: FitRecord, values: Floats, located: Ints) -> Floats:
    limits = record.result.limits
    return _in_span(record, values if limits is None else limits.clip(values, located))


def _clipped_array(record: FitRecord, array: Floats) -> Floats:
    limits = record.result.limits
    if limits is not None and limits.mode is not None:
        low, high = limits.ends(record.slices.lookup(limits.mode))
        limits = replace(limits, low=low, high=high)
    return _in_span(record, array if limits is None else limits.clip_array(array))


def _in_span(record: FitRecord, values: Floats) -> Floats:
    """Keep to what the loss can predict, and above zero if that was asked for."""
    low, high = record.options.named_loss.span
    low = max(low, 0.0) if record.options.nonnegative else low
    return values if (low, high) == (-math.inf, math.inf) else values.clip(low, high, out=values)
