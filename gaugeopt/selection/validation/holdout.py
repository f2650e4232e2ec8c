"""Observations set aside to tune models on, and others to score them by."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gaugeopt.arrays import Bools, Floats, Ints
from gaugeopt.centers.contract import Structure
from gaugeopt.selection.survey.order import by_fibre
from gaugeopt.selection.validation.gaps import (
    Gaps,
    find_tracks,
    hide_gaps,
    sample_gaps,
    sampled_cells,
)
from gaugeopt.selection.validation.remoteness import EMPTY, Remoteness
from gaugeopt.tensors.cells import renumbered
from gaugeopt.tensors.dense import marked
from gaugeopt.tensors.observations import Observations, subset

# A model fitted to nine tenths of the data stands in well for the one fitted to all of it.
_SHARE = 0.1
# Folds are added until the second figure is held out. Half of it is scored, which fixes the
# coverage of a 90% interval to about 0.8%. Only to reach the first does a fold hold out more.
_FEWEST_HELD_OUT, _ENOUGH_HELD_OUT, _MOST_HELD_OUT = 1500, 3000, 40_000
# Each fold is one more fit.
_MOST_FOLDS, _MOST_FOLDED_CELLS = 5, 60_000
# A table is expected at once, so past this many cells it gets fewer folds, down to this number.
_TABLE_CELLS, _TABLE_FOLDS = 1000, 2
# The gaps are scattered if fewer than this share of them have a shape.
_FEW_SHAPED = 0.04
# Where a fold would hold fewer than this many gaps of the usual size, it takes its largest share.
_MANY_BOXES = 50
# Held-out cells are weighted to be as remote as the gaps are, but none by more than this.
_MOST_WEIGHT, _SAMPLED_GAPS = 6.0, 20_000
# A tensor too large for an array is held out in fibres if its observed ones are this full.
_FULL_FIBRES, _FEWEST_FIBRES = 0.5, 15


@dataclass(frozen=True, eq=False)
class Fold:
    """``held`` cells are either for ``tuning``, a mask over them, or for scoring."""

    train: Observations
    held: Observations
    tuning: Bools


@dataclass(frozen=True, eq=False)
class Holdout:
    """``held`` is the folds' held-out cells end to end, and the arrays have a row for each.

    Every choice is made on the ``tuning`` cells, and every reported error comes from the others.
    ``rows`` numbers the cell, which several folds may hold out, and ``gaps`` the gap that it was
    hidden in. ``levels`` is its remoteness from its fold's training cells, and ``weights`` make the
    levels as common as they are in the real gaps. A weight of zero marks a whole variable or
    series, where few real gaps are of that kind. Training cells that stay in shards have no fold.
    """

    folds: list[Fold]
    held: Observations
    tuning: Bools
    rows: Ints
    gaps: Ints
    levels: Ints
    weights: Floats
    shapes: str = ""

    @classmethod
    def of_rows(cls, observations: Observations, parts: Sequence[Ints], tuning: Bools) -> Holdout:
        """A fold for each part, which lists rows. ``tuning`` has an entry for each observation."""
        rows, folds = np.concatenate(parts), []
        for part in parts:
            train = np.delete(np.arange(len(tuning)), part)
            folds.append(
                Fold(subset(observations, train), subset(observations, part), tuning[part])
            )
        return cls.of_cells(subset(observations, rows), tuning[rows], rows, folds)

    @classmethod
    def of_cells(
        cls, held: Observations, tuning: Bools, rows: Ints, folds: list[Fold], shapes: str = ""
    ) -> Holdout:
        """Each cell is a gap of its own, and all count alike."""
        levels = np.zeros(held.indices.shape, np.int8)
        return cls(folds, held, tuning, rows, rows, levels, np.ones(len(rows)), shapes)

    @property
    def description(self) -> str:
        count, scored = (
            np.count_nonzero(np.bincount(rows)) for rows in (self.rows, self.rows[~self.tuning])
        )
        return f"{count:,} cells{self.shapes}, {scored:,} of them for scoring"

    def split(self, values: Floats) -> list[Floats]:
        """Values for ``held``, fold by fold."""
        return np.split(values, np.cumsum([len(f.held.values) for f in self.folds[:-1]]))


def hold_out(
    observations: Observations,
    structure: Structure,
    random: np.random.Generator,
    unwanted: Bools | None = None,
) -> Holdout:
    """Folds whose held-out cells lie in gaps like the real ones, but for those ``unwanted``.

    Needs two distinct cells. A cell's repeats stay together.
    """
    everything, hidable = observations, _hidable(observations, structure)
    if hidable is not None:
        observations = subset(everything, hidable)
    size = len(observations.values)
    count = min(math.ceil(_ENOUGH_HELD_OUT / (_SHARE * size)), size, _MOST_FOLDS)
    count = min(count, math.ceil(_MOST_FOLDED_CELLS / len(everything.values)))
    if len(observations.shape) == 2:
        most = math.ceil(_MOST_FOLDS * _TABLE_CELLS / len(everything.values))
        count = min(count, max(_TABLE_FOLDS, most))
    share = min(max(_SHARE, _FEWEST_HELD_OUT / (count * size)), 1 / _MOST_FOLDS)
    quota = max(1.0, min(share * size, _MOST_HELD_OUT))
    if not structure.dense:
        return _by_groups(observations, *_groups_of_sparse(observations), count, quota, random)
    seen = marked(observations.indices, observations.shape)
    wanted = ~seen if unwanted is None else ~seen & ~unwanted
    if (covariates := structure.covariates) is not None:
        order = covariates.rows.shape[1]
        listed = marked(covariates.rows, seen.shape[:order]) | (not covariates.listed_only)
        wanted &= (listed[..., None] & covariates.gappy).reshape(seen.shape)
    shapes = sample_gaps(seen, wanted, structure.ordered, random)
    shaped = shapes.sizes > 1
    if shaped.sum() <= _FEW_SHAPED * len(shaped):
        holdout = _by_groups(observations, np.arange(size), "", count, quota, random)
    else:
        usual, largest = np.median(shapes.sizes), min(size / _MOST_FOLDS, _MOST_HELD_OUT)
        if seen.mean() * usual > quota / _MANY_BOXES:
            quota = max(quota, largest)
        tracks = find_tracks(seen, shapes, structure.ordered, largest)
        if (tracks is not None or usual > quota / _MANY_BOXES) and size <= _MOST_FOLDED_CELLS:
            count = max(count, 2)  # a few gaps would settle every choice by luck
        if tracks is None:
            holdout = _in_boxes(observations, seen, shapes, count, quota, random)
        else:
            groups = renumbered(tracks[tuple(observations.indices.T)])
            holdout = _by_groups(observations, groups, " in whole tracks", count, quota, random)
        if holdout.tuning.all() or not holdout.tuning.any():  # too few cells for boxes
            holdout = _by_groups(observations, np.arange(size), "", count, quota, random)
    if hidable is not None:
        parts = np.split(
            hidable[holdout.rows], np.cumsum([len(f.tuning) for f in holdout.folds[:-1]])
        )
        tuning = np.isin(np.arange(len(everything.values)), hidable[holdout.rows[holdout.tuning]])
        among = Holdout.of_rows(everything, parts, tuning)
        holdout = replace(among, gaps=holdout.gaps, shapes=holdout.shapes)
        seen = marked(everything.indices, seen.shape)
    levels = np.concatenate(
        [
            Remoteness(marked(fold.train.indices, seen.shape), structure).at(fold.held.indices)
            for fold in holdout.folds
        ]
    )
    weights = holdout.weights
    if holdout.shapes:
        real = Remoteness(seen, structure).at(sampled_cells(wanted, _SAMPLED_GAPS, random))
        weights = _weights(levels, real, structure.time)
    if (mode := structure.variables) is not None:
        known = (np.isin(f.held.indices[:, mode], f.train.indices[:, mode]) for f in holdout.folds)
        weights = weights * joined(1.0 * each for each in known)
    return replace(holdout, levels=levels, weights=weights)


def _hidable(observations: Observations, structure: Structure) -> Ints | None:
    """In a table, the cells of the columns to be filled: the others will be there to help."""
    covariates = structure.covariates
    if covariates is None or covariates.gappy.all():
        return None
    rows = np.flatnonzero(covariates.gappy[observations.indices[:, -1]])
    return rows if len(rows) >= 2 * _MOST_FOLDS else None


def joined(parts: Iterable[Floats]) -> Floats:
    return np.concatenate(list(parts))


def _by_groups(
    observations: Observations,
    groups: Ints,
    shapes: str,
    count: int,
    quota: float,
    random: np.random.Generator,
) -> Holdout:
    """Disjoint folds of whole groups, which take turns at tuning and scoring."""
    number = int(groups.max()) + 1
    places = random.permutation(number)[groups]
    fold_of = ((places + 0.5) / max(1.0, quota * number / len(groups))).astype(np.int64)
    parts = [np.flatnonzero(fold_of == fold) for fold in range(count)]
    holdout = Holdout.of_rows(observations, parts, places % 2 == 1)
    return replace(holdout, gaps=groups[holdout.gaps], shapes=shapes)


def _in_boxes(
    observations: Observations,
    seen: Bools,
    shapes: Gaps,
    count: int,
    quota: float,
    random: np.random.Generator,
) -> Holdout:
    """Each fold hides boxes at places of its own, and single cells for the rest of its quota."""
    size = len(observations.values)
    singles = np.array_split(random.permutation(size), count)
    tuning, used = np.zeros(size, bool), np.zeros(size, bool)
    parts, gaps, numbered = [], [], 0
    fewest_singles = max(2, round(quota * np.mean(shapes.sizes == 1)))
    for pool in singles:
        boxes = hide_gaps(seen, shapes, quota, random)[tuple(observations.indices.T)]
        wanted = max(fewest_singles, int(quota) - np.count_nonzero(boxes))
        alone = pool[boxes[pool] == 0][: min(wanted, size - np.count_nonzero(boxes) - 1)]
        boxes[alone] = boxes.max() + 1 + np.arange(len(alone))
        rows = np.flatnonzero(boxes)
        numbers = numbered + np.unique(boxes[rows], return_inverse=True)[1]
        # A cell that two folds hold out has the same role in both.
        tuning[rows] = np.where(used[rows], tuning[rows], numbers % 2 == 1)
        used[rows], numbered = True, int(numbers.max()) + 1
        parts.append(rows)
        gaps.append(numbers)
    holdout = Holdout.of_rows(observations, parts, tuning)
    return replace(holdout, gaps=np.concatenate(gaps), shapes=" in gaps like the real ones")


def _groups_of_sparse(observations: Observations) -> tuple[Ints, str]:
    size, shape = len(observations.values), observations.shape
    found = [by_fibre(observations, mode) for mode in range(len(shape))]
    counts = np.array([fibres[-1] + 1 for _, fibres in found])
    fullness = np.where((counts >= _FEWEST_FIBRES) & (size >= 2 * counts), size / counts / shape, 0)
    rows, fibres = found[int(np.argmax(fullness))]
    return (
        (fibres[np.argsort(rows)], " in whole fibres")
        if fullness.max() >= _FULL_FIBRES
        else (np.arange(size), "")
    )


def _weights(held: Ints, real: Ints, time: int | None) -> Floats:
    """Rake the ``held`` levels (h, p) to the ``real`` ones, one mode after another."""
    weights = np.ones(len(held))
    if time is not None and np.mean(real[:, time] == EMPTY) < 0.5:
        weights[held[:, time] == EMPTY] = 0.0
        real = real[real[:, time] < EMPTY]
    if np.count_nonzero(weights) < len(held) / 10:
        return np.ones(len(held))
    for mode in list(range(held.shape[1])) * 3:
        have = np.bincount(held[:, mode], weights, EMPTY + 1)
        # A level that was never held out counts as the next lower one that was.
        nearest = np.maximum.accumulate(
            np.where(have > 0, np.arange(EMPTY + 1), np.argmax(have > 0))
        )
        want = np.bincount(nearest[real[:, mode]], None, EMPTY + 1) + 1.0
        weights *= (want / np.where(have > 0, have, 1.0))[held[:, mode]]
        weights = np.minimum(weights / weights[weights > 0].mean(), _MOST_WEIGHT)
    return weights
