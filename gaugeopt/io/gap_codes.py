"""Noticing a number such as -9999 that stands for a gap, where nobody said so."""

from collections.abc import Callable

import numpy as np

from gaugeopt.arrays import Bools, Floats, Ints
from gaugeopt.io.dataset import Dataset, counted, quoted
from gaugeopt.io.settings import ReadSettings

_NINES = [
    float("9" * whole + fraction)
    for whole in range(2, 9)
    for fraction in ("", ".9", ".99", ".999", ".9999")
]
_OTHERS = (888, 7777, 8888, 32767, 32768, 65535, 2**31 - 1, 2**31, 1e10, 1e20, 1e30, 1e35, 1e36)
_LARGEST = (9.96921e36, 1e37, 1e38, float(np.finfo(np.float32).max))
_TYPED = [-9.0, -9.99, -999.25, *(s * c for c in (*_NINES, *_OTHERS, *_LARGEST) for s in (1, -1))]
# In single precision a long run of nines rounds to a power of ten, which is an ordinary value.
_ROUND = {sign * 10.0**power for sign in (1, -1) for power in range(9)}
_SINGLE = {float(np.float32(code)): code for code in _TYPED}
_CODES = {k: code for k, code in _SINGLE.items() if k not in _ROUND} | {c: c for c in _TYPED}
_SORTED_CODES = np.sort(list(_CODES))
# The slices of a mode this short may be different quantities, each with its own range.
_MOST_SLICES = 64
_FEWEST_OTHERS, _FEWEST_ZEROS = 8, 3
_MOST_SAMPLED = 500_000


def gap_code_warnings(
    dataset: Dataset, settings: ReadSettings, count_of: Callable[[float], int] | None = None
) -> list[str]:
    """One for each usual code that lies far from all other values, overall or in a variable.

    Where ``dataset`` is only a sample, ``count_of`` says how often a value occurs in the whole.
    """
    observations = dataset.observations
    if max(observations.values.max(), -observations.values.min()) < np.abs(_SORTED_CODES).min():
        return []
    stride = len(observations.values) // _MOST_SAMPLED + 1
    ends = [observations.values.argmin(), observations.values.argmax()] if stride > 1 else []
    rows = np.r_[0 : len(observations.values) : stride, ends].astype(np.int64)
    values = observations.values[rows]
    is_code = _SORTED_CODES.take(_SORTED_CODES.searchsorted(values), mode="clip") == values
    warnings = []
    for code in np.unique(values[is_code]).tolist():
        found = values == code
        groups = [np.ones(len(values), bool)]
        for mode, length in enumerate(observations.shape):
            if length <= _MOST_SLICES or mode == dataset.variables:
                slices = observations.indices[rows, mode]
                groups.append(np.isin(slices, slices[found]))
        if dataset.has_columns:  # 999.9 may be a pressure, and beside it a missing temperature
            columns = observations.indices[rows, -1]
            groups += [columns == k for k in np.unique(columns[found])[:_MOST_SLICES]]
        # A mean of repeats says nothing if they scatter so widely that the code may be among them.
        clean = ~is_code & (observations.scatter[rows] < (code - values) ** 2)
        if any(_stands_apart(code, found & group, values[group & clean]) for group in groups):
            own = observations.counts[observations.values == code]
            count = count_of(code) if count_of else int(own.sum())
            text = f"{_CODES[code]:.12g}"
            advice = f"missing_value={text}" if settings.in_python else f"--missing-value {text}"
            warnings.append(
                f"{text} occurs {counted(count, 'time')}, far from the other values, and was "
                f"fitted as data. If it marks a gap, pass {advice}."
            )
    return warnings + _piles_of_zeros(dataset, rows, settings)


def _piles_of_zeros(dataset: Dataset, rows: Ints, settings: ReadSettings) -> list[str]:
    """Zeros among measurements that never come near zero, such as blood pressures."""
    values, last = dataset.observations.values[rows], dataset.modes[-1]
    columns = dataset.observations.indices[rows, -1] * dataset.has_columns
    warnings = []
    for k in np.unique(columns[values == 0])[:_MOST_SLICES].tolist():
        own = values[columns == k]
        zeros, others = int((own == 0).sum()), own[own != 0]
        if zeros < _FEWEST_ZEROS or len(np.unique(others)) < 2 * _FEWEST_OTHERS:
            continue
        if others.min() > others.std() and np.quantile(others, 0.02) > 2 * others.std():
            is_column = last.name == "column" and dataset.has_columns
            name = str(last.labels_at(np.array([k]))[0]) if is_column else ""
            code = "0" if not name else f"{{{name!r}: 0}}" if settings.in_python else f"{name}=0"
            advice = f"missing_value={code}" if settings.in_python else f"--missing-value {code}"
            warnings.append(
                f"{100 * zeros / len(own):.2g}% of {quoted(name or dataset.value_name)} is 0, far "
                f"from its other values, and was fitted as data. If 0 marks a gap, pass {advice}."
            )
    return warnings


def _stands_apart(code: float, found: Bools, others: Floats) -> bool:
    if len(others) < _FEWEST_OTHERS:
        return False
    low, high = others.min(), others.max()
    if code < 0 <= low:
        return True
    # A code that recurs need not lie as far out as a lone one, such as 999 among degrees.
    return bool(max(low - code, code - high) > (0.5 if found.sum() > 1 else 1.5) * (high - low))
