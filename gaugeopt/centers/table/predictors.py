"""All that a row of a table says about one of its fields: numbers, labels and neighbours."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from gaugeopt.arrays import Bools, Floats, Ints
from gaugeopt.centers.contract import Resources, Structure
from gaugeopt.centers.table.covariance import Shrinkage, fit_covariance
from gaugeopt.centers.table.mixture import Mixture
from gaugeopt.tensors.dense import along, nearest_seen

# A column of up to so many labels gets an indicator for each, and a longer one for its commonest
# few. The others act through their group's mean, and so does a label with at most this share.
_MOST_LABELS, _COMMONEST, _RARE = 48, 12, 0.005
# In a shorter series, a row's neighbours and its series' mean would give its own value away.
_SHORTEST_SERIES = 8
# Where a number may bend, as quantiles.
_KNOTS = (0.1, 0.3, 0.5, 0.7, 0.9)
# The covariance that fills the gaps among the predictors is learnt from at most so many rows.
# It would cost too much among more predictors than the second figure, whose gaps get their means.
_COVARIANCE_ROWS, _WIDEST = 1000, 300
# All indicators together hold at most about so many numbers.
_MOST_MARKS = 20_000_000
# Beside the straight line between its two neighbours, a row sees their mean this many steps round.
_WINDOW = 4.0
# A series is smooth if that line leaves less than this share of its variance.
_SMOOTH = 0.1


@dataclass(frozen=True, eq=False)
class Predictors:
    """``plain`` (n, f) is all that trees need, and ``bends`` (n, b) lets a linear model curve.

    ``blocks`` numbers the field that each column of the two comes from. ``groups`` (n, g) are
    the labels too many for indicators, with -1 for a gap.
    """

    plain: Floats
    bends: Floats
    blocks: Ints
    groups: Ints


class Rows:
    """A table's fields: first ``numbers`` (n, f), then ``labels`` (n, g), with NaN or -1 in gaps.

    Its rows are the cells of the leading modes of the ``structure``, whose lengths are ``grid``.
    """

    def __init__(
        self,
        numbers: Floats,
        labels: Ints,
        grid: tuple[int, ...],
        structure: Structure,
        resources: Resources,
    ) -> None:
        self._grid, self._structure, self.width = grid, structure, numbers.shape[1]
        parts = [_standardised(column) for column in numbers.T]
        parts += [_indicators(codes, _MOST_MARKS // labels.size + 1) for codes in labels.T]
        self._fields = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
        self._table = np.hstack([*map(self._bridged, parts[: self.width]), *parts[self.width :]])
        self._groups = {
            field: codes
            for field, codes in enumerate([*map(_as_codes, numbers.T), *labels.T])
            if codes.max() + 1 > parts[field].shape[1] + 1
        }
        self._model, gaps = None, np.isnan(self._table)
        if len(np.unique(self._fields[gaps.any(axis=0)])) > 1 and gaps.shape[1] <= _WIDEST:
            rows = resources.random.permutation(np.flatnonzero(~gaps.all(axis=1)))[
                :_COVARIANCE_ROWS
            ]
            level = max(0.0, math.log(len(rows) / (1 + len(self._fields) / 2), 3))
            self._model = fit_covariance(self._table[rows], Shrinkage(level), resources.budget)

    def predictors(self, fields: Sequence[int], targets: Floats, known: Bools) -> Predictors:
        """For ``targets`` (n, k), which are those ``fields``, and help to fill no others."""
        others = ~np.isin(self._fields, fields)
        plain, blocks = np.ascontiguousarray(self._table[:, others]), self._fields[others]
        if (model := self._model) is not None and others.any():
            covariances = np.ascontiguousarray(model.covariances[:, others][:, :, others])
            means = np.ascontiguousarray(model.means[:, others])
            plain = Mixture(model.weights, means, covariances, model.metric[others]).fill(plain)
        plain = np.nan_to_num(plain)
        numbers = plain[:, blocks < self.width]
        bends = [_bends(column, known) for column in numbers.T]
        near = [
            each
            for mode in self._structure.ordered
            if mode < len(self._grid) and self._grid[mode] >= _SHORTEST_SERIES
            for each in self._neighbours(targets, numbers, known, mode)
        ]
        sizes = [each.shape[1] for each in (*near, *bends)]
        more = np.repeat(np.arange(len(sizes)), sizes) + self._fields.max(initial=0) + 1
        groups = [codes for other, codes in self._groups.items() if other not in fields]
        return Predictors(
            np.hstack([plain, *near]),
            np.hstack([plain[:, :0], *bends]),
            np.unique(np.concatenate([blocks, more]), return_inverse=True)[1],
            np.array(groups, np.int64).reshape(len(groups), len(plain)).T,
        )

    def _neighbours(
        self, targets: Floats, numbers: Floats, known: Bools, mode: int
    ) -> list[Floats]:
        """What the known rows on either side suggest for each row, and for its other numbers."""
        own = (targets - targets[known].mean(axis=0)) / (targets[known].std() or 1.0)
        window = np.exp(-np.abs(np.arange(-3 * _WINDOW, 3 * _WINDOW + 1)) / _WINDOW)
        window[len(window) // 2] = 0.0
        totals, counts = (
            ndimage.convolve1d(each.reshape(*self._grid, -1), window, mode, mode="constant")
            for each in (np.nan_to_num(own), 1.0 * known)
        )
        mean = (totals / (counts + 0.01)).reshape(own.shape)
        changes = numbers - self._line(numbers, known, mode)
        return [self._line(own, known, mode), mean, *changes.T[:, :, None]]

    def _line(self, columns: Floats, known: Bools, mode: int) -> Floats:
        """In each row, the straight line between the nearest other rows that are ``known``."""
        length, here = self._grid[mode], along(np.arange(self._grid[mode]), mode, len(self._grid))
        given = np.where(known[:, None], columns, 0.0).reshape(*self._grid, columns.shape[1])
        before, after = nearest_seen(known.reshape(self._grid), mode)
        before = np.where(here > 0, np.roll(before, 1, mode), -1)
        after = np.where(here < length - 1, np.roll(after, -1, mode), length)
        places = np.append(self._structure.positions(mode), np.inf)
        total, weight = np.zeros(given.shape), np.full((*self._grid, 1), 1e-300)
        for side in (before[..., None], after[..., None]):
            pull = 1 / np.abs(places[side] - places[here][..., None])
            total += pull * np.take_along_axis(given, side.clip(0, length - 1), mode)
            weight += pull
        return (total / weight).reshape(columns.shape)

    def _bridged(self, column: Floats) -> Floats:
        """A smooth series is filled from its own course, which holds if a whole row is lost."""
        time, known = self._structure.time, np.asarray(~np.isnan(column).any(axis=1))
        if time is None or time >= len(self._grid) or known.all():
            return column
        line = self._line(column, known, time)
        is_smooth = np.mean((line - column)[known] ** 2) < _SMOOTH
        return np.where(known[:, None], column, line) if is_smooth else column


def count_indicators(labels: int) -> int:
    return 1 if labels == 2 else labels if labels <= _MOST_LABELS else _COMMONEST


def _indicators(codes: Ints, most: int) -> Floats:
    """A centred column for each common label, with NaN in the gaps. Two labels need only one."""
    counts = np.bincount(codes[codes >= 0], minlength=1)
    common = np.argsort(-counts, kind="stable")[: min(most, count_indicators(len(counts)))]
    common = common[counts[common] > max(1, _RARE * counts.sum())]
    marks = (codes[:, None] == common) - counts[common] / max(1, counts.sum())
    return np.where(codes[:, None] >= 0, 2 * marks, np.nan)


def _standardised(column: Floats) -> Floats:
    given = column[~np.isnan(column)]
    if len(given) < 2 or not np.ptp(given):
        return np.empty((len(column), 0))
    return np.asarray((column - given.mean()) / given.std())[:, None]


def _as_codes(column: Floats) -> Ints:
    """Numbers that repeat may be labels too, such as those of subjects."""
    distinct, codes = np.unique(column, return_inverse=True)
    return np.where(np.isnan(column) | (len(distinct) > len(column) / 2), -1, codes)


def _bends(column: Floats, known: Bools) -> Floats:
    """Hinges at the inner knots. Each faces outwards, so that the middle keeps the plain slope."""
    given = column[known]
    knots = np.unique(np.quantile(given, _KNOTS, method="nearest"))
    knots = knots[(given.min() < knots) & (knots < given.max())]
    reach = (column.clip(given.min(), given.max())[:, None] - knots) * np.where(
        knots < np.median(given), -1, 1
    )
    return np.asarray(reach.clip(0))
