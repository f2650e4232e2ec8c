"""Fit a table that the workers hold: the default fit, or the paper's problem."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from gaugeopt.ball.options import Options
from gaugeopt.ball.result import Result
from gaugeopt.ball.run import Run
from gaugeopt.centers.contract import Structure
from gaugeopt.cluster.ball import fit_in_ball, rehearse
from gaugeopt.cluster.table import ShardedTable
from gaugeopt.runtime.budget import Budget
from gaugeopt.selection.streamed.fit import fit_surveyed
from gaugeopt.selection.streamed.survey import Survey
from gaugeopt.tensors.passes.rows import Rows
from gaugeopt.tensors.passes.shards import InMemory

_REHEARSED_ROWS = 1000


def prepared(table: ShardedTable, options: Options) -> Callable[[Run], Result]:
    """The fit, once the work is done that the time limit does not count.

    That is compiling, and sorting the rows: cut short, neither would leave any model.
    """
    table.shards.map(_compile, options.radius is not None)
    if options.radius is not None:
        return partial(fit_in_ball, table.shards, table.slices.compact_shape, options.radius)
    variables = options.variables if options.names_variables else None
    temporal = tuple(k for k, mode in enumerate(table.dataset.modes) if mode.temporal)
    structure = Structure(
        table.slices.compact_shape, table.count, False, ordered=temporal, variables=variables
    )
    survey = Survey(table.shards, structure, options)
    _ = survey.training
    return lambda run: run.judged(fit_surveyed(survey, run))


def _compile(rows: Rows, _threads: int, in_ball: bool) -> None:
    _rehearse(len(rows.shape), in_ball)


@cache
def _rehearse(order: int, in_ball: bool) -> None:
    shape, random = (40,) * order, np.random.default_rng(0)
    indices = random.integers(40, size=(_REHEARSED_ROWS, order), dtype=np.int32)
    shards = InMemory(Rows.once_each(shape, indices, np.ones(_REHEARSED_ROWS)), 1)
    if in_ball:
        rehearse(shards, shape)
    else:
        survey = Survey(shards, Structure(shape, _REHEARSED_ROWS, False), Options())
        fit_surveyed(survey, Run(Options(), Budget()))
