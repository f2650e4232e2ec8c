"""A solve's value and bound over time, as one field of a row."""

import math
from collections.abc import Sequence

import numpy as np

from gaugeopt.arrays import Floats

_MOST_POINTS = 200  # enough for a plot, and far below the size of field that CSV readers take


def trace_text(trace: Sequence[tuple[float, float, float]]) -> str:
    """``seconds:value:bound`` for evenly spaced points up to the last, with spaces between."""
    stride = math.ceil(len(trace) / _MOST_POINTS) or 1
    kept = trace[::-stride][::-1]
    return " ".join(f"{seconds:.4g}:{value:.8g}:{bound:.8g}" for seconds, value, bound in kept)


def trace_of(text: str) -> Floats:
    """Shape (3, points). It has none if a spreadsheet or an editor has spoilt the text."""
    try:
        return np.array([point.split(":") for point in text.split()], float).reshape(-1, 3).T
    except ValueError:
        return np.empty((3, 0))
