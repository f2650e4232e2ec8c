"""Which parts of a tensor to show, and what to call them. Heat maps and lines share this."""

import math

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.io.dataset import Mode
from gaugeopt.model import predictions
from gaugeopt.model.record import FitRecord
from gaugeopt.report.text import label_text
from gaugeopt.tensors.sorting import lexicographic_order

# A model without its observations is shown on up to this many slices of each mode.
_STAND_IN_CELLS = 120


def has_data(record: FitRecord) -> bool:
    return len(record.dataset.observations.values) > 0


def cells_with_data(record: FitRecord) -> tuple[Ints, Floats]:
    """The observations. Without them, cells in slices that had some stand in, with NaN values."""
    if has_data(record):
        return record.dataset.observations.indices, record.dataset.observations.values
    count = min(_STAND_IN_CELLS, max(record.slices.compact_shape))
    indices = np.column_stack([np.resize(kept[:count], count) for kept in record.slices.kept])
    return indices, np.full(count, np.nan)


def fills(record: FitRecord, cells: Ints) -> Floats:
    """The model's values, and NaN in the cells that are left empty."""
    return np.where(predictions.covers(record, cells), predictions.predict(record, cells), np.nan)


def variables_mode(record: FitRecord) -> int | None:
    """The mode whose slices have their own units."""
    held, asked = record.result.validation, record.options.variables
    if held is not None and held.variables is not None:
        return held.variables.mode
    if asked is None:
        return record.dataset.variables
    return None if asked is False else asked


def time_mode(record: FitRecord) -> int | None:
    """The mode that series run along: the one that the fit found, or else one of times."""
    dataset, shape = record.dataset, record.slices.compact_shape
    if record.time is not None:
        return record.time
    temporal = [k for k, mode in enumerate(dataset.modes) if mode.temporal and shape[k] > 1]
    return max(temporal, key=shape.__getitem__, default=0 if dataset.single_series else None)


def fixed_positions(record: FitRecord, others: list[int], most: int) -> Ints:
    """Up to ``most`` positions in the modes ``others``, shared out among the variables."""
    indices, variables = cells_with_data(record)[0][:, others], variables_mode(record)
    modes = [record.dataset.modes[k] for k in others]
    size = math.prod(n for k, n in enumerate(record.slices.shape) if k not in others)
    if variables not in others or len(others) == 1:
        return _spread(indices, modes, size, most)
    at = others.index(variables)
    shown, rest = np.unique(indices[:, at])[:most], modes[:at] + modes[at + 1 :]
    parts = (np.delete(indices[indices[:, at] == variable], at, 1) for variable in shown)
    picks = (_spread(part, rest, size, most // len(shown)) for part in parts)
    return np.vstack([np.insert(p, at, v, 1) for p, v in zip(picks, shown, strict=True)])


def named(record: FitRecord, others: list[int], fixed: Ints) -> list[tuple[str, str]]:
    """The name and label of each of the modes ``others``, at its position in ``fixed``."""
    modes = [] if record.dataset.single_series else [record.dataset.modes[k] for k in others]
    return [(label_text(m.name), labels_of(m, fixed[[j]])[0]) for j, m in enumerate(modes)]


def quantity_at(record: FitRecord, others: list[int], fixed: Ints) -> str:
    """What the values there are of: their variable, if it has a name."""
    variables, modes = variables_mode(record), record.dataset.modes
    if variables is None or variables not in others or modes[variables].labels is None:
        return label_text(record.dataset.value_name)
    return labels_of(modes[variables], fixed[[others.index(variables)]])[0]


def places_in(shown: Ints, positions: Ints) -> Ints:
    """Where in ``shown`` each of ``positions`` is."""
    order = np.argsort(shown)
    return order[np.searchsorted(shown[order], positions)]


def labels_of(mode: Mode, positions: Ints) -> list[str]:
    """Fractions get four digits, unless it takes more to tell them apart."""
    labels = mode.labels_at(positions).tolist()
    rounded = [float(f"{x:.4g}") if isinstance(x, float) and abs(x) < 1000 else x for x in labels]
    return [label_text(x) for x in (rounded if len(set(rounded)) == len(labels) else labels)]


def in_order(mode: Mode, places: Ints) -> Ints:
    """The positions of the slices that come at ``places`` in the mode's natural order."""
    return places if mode.sequence is None else mode.sequence[places]


def _spread(indices: Ints, modes: list[Mode], size: int, most: int) -> Ints:
    """Positions in ``modes``: all where they are few, else a spread of the observed ones.

    A part with all its ``size`` cells observed is passed over, unless all are like that.
    """
    shape = tuple(mode.length for mode in modes)
    if not modes:
        return np.empty((1, 0), np.int64)
    if math.prod(shape) <= most:
        places = np.argwhere(np.ones(shape)).T
        return np.column_stack([in_order(*pair) for pair in zip(modes, places, strict=True)])
    ordered = indices[lexicographic_order(indices, shape)]
    starts = np.flatnonzero(np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)])
    counts = np.diff(starts, append=len(ordered))
    if counts.min() < size:
        starts, counts = starts[counts < size], counts[counts < size]
    busiest = starts[np.argsort(-counts, kind="stable")]
    spread = np.linspace(0, len(busiest) - 1, min(most, len(busiest))).round().astype(int)
    return ordered[busiest[spread if most > 1 else [len(busiest) // 2]]]
