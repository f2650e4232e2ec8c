"""Centres that read each row of a table as a sample, and predict a field from all the others."""

import math
from collections.abc import Sequence

import numpy as np

from gaugeopt.arrays import Bools, Floats, Ints
from gaugeopt.centers.contract import Center, Estimate, Resources, Structure
from gaugeopt.centers.table.forest import grow_forest, predict_several, tries
from gaugeopt.centers.table.forest_kernels import MAX_ROWS
from gaugeopt.centers.table.predictors import Predictors, Rows, count_indicators
from gaugeopt.centers.table.regression import group_effects, regress
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.tensors.dense import DenseTensor, with_gaps
from gaugeopt.tensors.observations import Observations

# A fold of so many rows has so many trees, a longer one fewer, and the final fit twice as many.
_USUAL_ROWS, _TREES = 600, 24
# More rows than this add less than they cost.
_MOST_ROWS = min(20_000, MAX_ROWS)
# So many columns of labels are crossed with each mode, if that makes at most so many labels.
_MOST_CROSSED, _CROSSED_LABELS = 3, 24


class Regression(Center):
    """A sum of effects: a curve for each number, a step for each label, and the neighbours'."""

    name = "regression on samples"
    has_trees = False

    def cost(self, structure: Structure) -> float:
        covariates = structure.covariates
        if covariates is None or not structure.dense:
            return math.inf
        grid = structure.shape[: covariates.rows.shape[1]]
        rows, gappy = math.prod(grid), int(covariates.gappy.sum())
        numbers = covariates.numbers.shape[1] + len(covariates.gappy)
        if gappy in (0, numbers + covariates.labels.shape[1]):
            return math.inf  # nothing to predict, or the other centres see all that there is
        levels = [*covariates.labels.max(axis=0, initial=0) + 1, *(n for n in grid if n < rows)]
        plain = numbers * (1 + len(structure.ordered)) + sum(count_indicators(n) for n in levels)
        width, learnt = plain + 4 * numbers, min(rows, _MOST_ROWS)
        linear = 2e-3 + 1e-7 * rows * width + 1e-10 * learnt * width**2 + 6e-10 * width**3
        trees = self.has_trees * count_trees(rows, False)
        cuts = trees * learnt * math.log2(learnt) * (tries(plain) + 10)
        return float(gappy * (linear + 1.5e-9 * cuts))

    def fit(
        self,
        cells: Observations,
        structure: Structure,
        resources: Resources,
        earlier: Sequence[Estimate] = (),
    ) -> Estimate:
        assert structure.covariates is not None, "the cost is infinite"
        table = with_gaps(cells).reshape(-1, len(structure.covariates.gappy))
        rows = rows_of(table, np.empty((len(table), 0), np.int64), structure, resources)
        filled = np.where(np.isnan(table), cells.values.mean(), table)

        def fill(job: tuple[int, np.random.Generator]) -> None:
            column, random = job
            targets, gaps = table[:, column, None], np.isnan(table[:, column])
            if (~gaps).sum() > 2 and not resources.budget.exhausted:
                trees = self.has_trees * count_trees(len(table), bool(earlier))
                found = predict_field(rows, [column], targets, trees, random)
                filled[gaps, column] = found[:, 0]

        columns = np.flatnonzero(structure.covariates.gappy).tolist()
        jobs = zip(columns, resources.random.spawn(len(columns)), strict=True)
        parallel_map(fill, jobs, resources.threads)
        return Estimate(DenseTensor(filled.reshape(structure.shape)))


class Trees(Regression):
    """Trees that split on labels and numbers, and start from what the regression has found."""

    name = "trees on samples"
    has_trees, pilot = True, Regression()


def count_trees(rows: int, final: bool) -> int:
    return (1 + final) * round(_TREES * min(2, max(0.4, (_USUAL_ROWS / rows) ** 0.5)))


def rows_of(table: Floats, own_labels: Ints, structure: Structure, resources: Resources) -> Rows:
    """Its numbers and its labels are the table's own, then the covariates and the rows' slices."""
    covariates = structure.covariates
    assert covariates is not None
    grid = structure.shape[: covariates.rows.shape[1]]
    at = np.ravel_multi_index(tuple(covariates.rows.T), grid)
    numbers = np.full((len(table), covariates.numbers.shape[1]), np.nan)
    labels = np.full((len(table), covariates.labels.shape[1]), -1)
    numbers[at], labels[at] = covariates.numbers, covariates.labels
    slices = np.column_stack(np.unravel_index(np.arange(len(table)), grid))
    slices = slices[:, [1 < length < len(table) for length in grid]]
    # A group may have a course of its own along a mode, as a treatment has over the visits.
    crossed = [
        np.where(own < 0, -1, own * (other.max() + 1) + other)[:, None]
        for own in labels.T[:_MOST_CROSSED]
        for other in slices.T
        if 2 < (own.max() + 1) * (other.max() + 1) <= _CROSSED_LABELS
    ]
    labels = np.hstack([own_labels, labels, slices, *crossed])
    return Rows(np.hstack([table, numbers]), labels, grid, structure, resources)


def predict_field(
    rows: Rows, fields: Sequence[int], targets: Floats, trees: int, random: np.random.Generator
) -> Floats:
    """``targets`` (n, k) in the rows where they are NaN. They are those ``fields``."""
    known = ~np.isnan(targets[:, 0])
    found, wanted = rows.predictors(fields, targets, known), ~known
    learnt = np.zeros(len(known), bool)
    learnt[random.permutation(np.flatnonzero(known))[:_MOST_ROWS]] = True
    fitted, effects = _linear(found, targets, learnt)
    if trees == 0:
        return (fitted + effects)[wanted]
    features = np.hstack([found.plain, fitted])

    def forest(values: Floats) -> Floats:
        given, asked = features[learnt], features[wanted]
        if values.shape[1] > 1:
            return predict_several(given, values[learnt], asked, trees // 2, random)
        seed = np.uint64(random.integers(1 << 62))
        return grow_forest(given, values[learnt, 0], trees // 2, seed).predict(asked)[:, None]

    alone, added = forest(targets - effects), forest(targets - effects - fitted)
    return effects[wanted] + (alone + fitted[wanted] + added) / 2


def _linear(found: Predictors, targets: Floats, known: Bools) -> tuple[Floats, Floats]:
    """What the predictors explain, and what the groups add to that."""
    columns = np.hstack([found.plain, found.bends])
    fitted = np.broadcast_to(targets[known].mean(axis=0), targets.shape)
    if columns.shape[1]:
        fitted = regress(columns, found.blocks, targets, known)
    effects = np.zeros(targets.shape)
    for groups in found.groups.T:
        effects += group_effects(groups, targets - fitted - effects, known)
    return fitted, effects


CENTERS = (Trees.pilot, Trees())
