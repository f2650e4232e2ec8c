"""Data that is a few atoms: a sample shows them, and one pass over all the rows judges them."""

import math
from collections.abc import Callable
from dataclasses import replace

from gaugeopt.arrays import Atoms, Floats
from gaugeopt.ball.ball import Ball
from gaugeopt.ball.result import Result, Status
from gaugeopt.ball.run import Run
from gaugeopt.pursuit import EXACT, sample_size
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.passes.rows import Draw, Rows
from gaugeopt.tensors.passes.shards import InMemory, Shards
from gaugeopt.tensors.passes.summaries import Extent
from gaugeopt.tensors.slices import SliceMap
from gaugeopt.tensors.sorting import chunks
from gaugeopt.tensors.unpacked import Unpacked

# With a radius, the attempt may take this share of the time, and gives up on atoms hard to find.
_SHARE, _PATIENCE = 0.2, 0.01
_ROWS_AT_ONCE = 1 << 18  # their errors stay in the cache


def atoms_in_sample(
    shards: Shards,
    extent: Extent,
    draw: Draw,
    size: float,
    family: AtomFamily,
    run: Run,
    budget: Budget,
    patience: Callable[[Observations], float],
    radius: float = math.inf,
) -> Result:
    """Pursuit's atoms, within ``radius``, for about ``size`` of the rows in the ``draw``'s lot 0.

    ``patience`` gives pursuit's, on sight of the sample. The loss is that of all rows. Nothing gets
    below the scatter of repeats, so a model that reaches it is optimal, and any other unproved.
    """
    draw = replace(draw, shares=(*draw.shares, size / extent.rows))
    (sample,) = draw.fetch(shards, len(draw.shares))
    model = Ball(sample, family, run, trial=True).pursue(budget, patience(sample))
    total = float(model.weights.sum())
    if total > radius:
        model, total = replace(model, weights=model.weights * (radius / total)), radius
    misfit = sum(shards.map(_misfit, family, model.atoms, model.weights))
    exact = misfit <= min(EXACT, run.options.tol) * extent.squares
    loss, least = (misfit + extent.scatter) / extent.count, extent.scatter / extent.count
    bound = least * (1 - EXACT)  # give way to rounding
    status = Status.OPTIMAL if exact else Status.UNPROVED
    return Result(model, status, loss, bound, total, limits=run.options.limits)


def is_plentiful(observations: Observations) -> bool:
    return len(observations.cells) > 2 * sample_size(observations.shape)


def exact_from_sample(
    observations: Observations, slices: SliceMap, family: AtomFamily, radius: float, run: Run
) -> Result | None:
    """The optimum, if the model of a sample lies in the ball and fits every observed cell.

    This skips sorting and packing all the cells, which would be most of the work.
    """
    shards = InMemory(Rows.of(observations, slices), run.options.threads)
    found = atoms_in_sample(
        shards, Extent.of(shards), Draw(run.options.seed, ()), sample_size(observations.shape),
        family, run, run.budget.part(_SHARE), lambda _: _PATIENCE, radius,
    )  # fmt: skip
    if found.status is not Status.OPTIMAL:
        return None
    run.report("fit", found.loss, found.lower_bound, len(found.model.weights))
    return replace(found, radius=radius)


def _misfit(rows: Rows, threads: int, family: AtomFamily, atoms: Atoms, weights: Floats) -> float:
    """The squared errors of a few atoms, several times quicker from their bits than in CP form."""
    total = 0.0
    for part in chunks(len(rows.values), _ROWS_AT_ONCE):
        cells = Cells(rows.indices[part], rows.shape)
        misses = Unpacked(cells, family, threads).combine(atoms, weights)
        misses -= rows.values[part]
        total += float(misses @ (rows.counts[part] * misses if len(rows.counts) else misses))
    return total
