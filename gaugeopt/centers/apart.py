"""Columns whose kind takes several numbers, such as categories: they predict and are predicted.

Such a column is one block of predictors, so that a hidden field hides all its numbers.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gaugeopt.arrays import Floats, Ints
from gaugeopt.centers.contract import Resources, Structure
from gaugeopt.centers.table.samples import Trees, count_trees, predict_field, rows_of
from gaugeopt.kinds.category import Category
from gaugeopt.kinds.contract import Kind
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.tensors.observations import Observations, is_binary

METHOD = Trees.name


def fill_apart(
    table: Floats, kinds: Sequence[Kind], structure: Structure, resources: Resources, final: bool
) -> Floats:
    """``table`` with the gaps filled in each column whose kind takes several numbers."""
    filled, columns = table.copy(), [k for k, kind in enumerate(kinds) if kind.apart]
    if not columns:
        return filled
    numbers, labels = _as_predictors(table, kinds)
    owners = [k for k in numbers for _ in numbers[k].T]
    own_labels = np.column_stack([np.empty((len(table), 0), np.int64), *labels.values()])
    rows = rows_of(np.hstack([table[:, :0], *numbers.values()]), own_labels, structure, resources)
    owners += [-1] * (rows.width - len(owners)) + list(labels)

    def fill(job: tuple[int, np.random.Generator]) -> None:
        k, random = job
        targets, known = kinds[k].encode(table[:, k]), ~np.isnan(table[:, k])
        if 0 < known.sum() < len(known):
            found = targets[known].mean(axis=0)
            if known.sum() > 2 and not resources.budget.exhausted:
                fields = [field for field, owner in enumerate(owners) if owner == k]
                found = predict_field(rows, fields, targets, count_trees(len(table), final), random)
            filled[~known, k] = kinds[k].decode(found, table[:, k])

    jobs = zip(columns, resources.random.spawn(len(columns)), strict=True)
    parallel_map(fill, jobs, resources.threads)
    return filled


def numbers_alone(
    given: Floats, kinds: Sequence[Kind], structure: Structure
) -> tuple[Observations, Structure]:
    """The tensor of the other columns, to which those apart are covariates."""
    covariates, plain = structure.covariates, [not kind.apart for kind in kinds]
    assert covariates is not None
    array, last = given[:, plain].reshape(*structure.shape[:-1], -1), len(structure.shape) - 1
    cells = Observations(np.argwhere(~np.isnan(array)), array[~np.isnan(array)], array.shape)
    rows = given[np.ravel_multi_index(tuple(covariates.rows.T), array.shape[:-1])]
    numbers, labels = _as_predictors(rows, kinds)
    covariates = replace(
        covariates,
        numbers=np.hstack([covariates.numbers, *(numbers[k] for k in numbers if not plain[k])]),
        labels=np.column_stack([covariates.labels, *labels.values()]),
        gappy=covariates.gappy[plain] | (not covariates.gappy[plain].any()),
    )
    return cells, replace(
        structure,
        shape=array.shape,
        observed=len(cells.values),
        ordered=tuple(mode for mode in structure.ordered if mode != last),
        time=None if structure.time == last else structure.time,
        field=(),
        binary=is_binary(cells),
        covariates=covariates,
    )


def _as_predictors(
    table: Floats, kinds: Sequence[Kind]
) -> tuple[dict[int, Floats], dict[int, Ints]]:
    """By column: the numbers that stand for its values or, for a category, its labels' codes."""
    numbers, labels = {}, {}
    for k, (kind, column) in enumerate(zip(kinds, table.T, strict=True)):
        if isinstance(kind, Category):
            labels[k] = np.where(np.isnan(column), -1, np.unique(column, return_inverse=True)[1])
        else:
            numbers[k] = kind.encode(column)
    return numbers, labels
