"""Which mode, if any, has slices that are different quantities or of very different sizes."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.statistics import SliceSummary

# The slices of a mode like a table's columns differ in unit if their spreads differ by the first
# factor. Those of any other mode, such as stations large and small, need the second.
_COLUMN_RATIO, _OTHER_RATIO = 8.0, 100.0
# Columns also differ in unit if their means lie this many usual spreads apart.
_FAR_APART = 10.0
# Columns too short to compare spreads differ in unit if their means differ by this factor.
_OTHER_MAGNITUDE = 20.0
# Beyond a matrix, a mode is like a table's columns only if it is this short.
_FEW_COLUMNS = 12
# The spread of fewer cells than this is mostly chance. Columns need half as many.
_FEWEST_CELLS = 8
# Spreads that change by less than this factor from slice to slice follow a trend or a cycle.
_GRADUAL = 1.4
# More named columns than this are likelier items or stations than different quantities.
_MOST_MEASURES, _LONGEST_SCALE = 50, 10


def find_variables(
    observations: Observations, excluded: Collection[int], measures: int | None = None
) -> int | None:
    """Named ``measures`` are variables even if their spreads are alike, unless all are ratings."""
    if measures is not None and measures not in excluded:
        values, length = observations.values, observations.shape[measures]
        are_ratings = (
            values.min() >= 0 and values.max() <= _LONGEST_SCALE and not (values % 1).any()
        )
        if 1 < length <= min(_MOST_MEASURES, len(values) / _FEWEST_CELLS) and not are_ratings:
            return measures
    columns = zip(observations.indices.T, observations.shape, strict=True)
    return mode_of_variables(
        [SliceSummary.of(c, observations.values, r) for c, r in columns], excluded
    )


def mode_of_variables(summaries: Sequence[SliceSummary], excluded: Collection[int]) -> int | None:
    """Of the modes whose slices cannot share a scale, the one that sorts the cells best."""
    lengths = [len(summary.counts) for summary in summaries]
    longest_columns = min(lengths) if len(lengths) == 2 else _FEW_COLUMNS
    uneven = [
        mode
        for mode, summary in enumerate(summaries)
        if mode not in excluded and _is_uneven(summary, lengths[mode] <= longest_columns)
    ]
    return min(uneven, key=lambda mode: _usual_spread(summaries[mode]), default=None)


def _usual_spread(summary: SliceSummary) -> float:
    """The log of a typical cell's spread. Slices that mix quantities have that of the largest."""
    usable = summary.spreads > 0
    return float(np.average(np.log(summary.spreads[usable]), weights=summary.counts[usable]))


def _differ_in_magnitude(summary: SliceSummary) -> bool:
    """Whether every slice keeps near its own mean, and some of the means are far apart."""
    seen = summary.counts > 0
    sizes, spreads = np.abs(summary.means[seen]), summary.spreads[seen]
    steady = spreads.any() and (2 * spreads < sizes).all()
    return bool(steady and sizes.max() > _OTHER_MAGNITUDE * sizes.min())


def _is_uneven(summary: SliceSummary, like_columns: bool) -> bool:
    fewest = _FEWEST_CELLS // 2 if like_columns else _FEWEST_CELLS
    usable = (summary.counts >= fewest) & (summary.spreads > 0)
    if usable.sum() < max(2, np.count_nonzero(summary.counts < fewest)):
        return like_columns and _differ_in_magnitude(summary)
    logs = np.log(summary.spreads[usable])
    # The spreads of a few cells each differ by about this much through chance alone.
    chance = 2 * math.sqrt(math.log(len(logs)) / np.median(summary.counts[usable]))
    excess = np.ptp(logs) - chance - math.log(_COLUMN_RATIO if like_columns else _OTHER_RATIO)
    steps = np.diff(logs)
    gradual = np.median(np.abs(steps)) < math.log(_GRADUAL) and np.mean(steps**2) < logs.var() / 2
    apart = np.ptp(summary.means[usable]) / np.median(summary.spreads[usable])
    return bool(not gradual if excess > 0 else like_columns and apart > _FAR_APART)
