"""Data that is a few atoms: a sample shows them, and one pass over all the rows judges them."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gaugeopt.arrays import Floats, Words
from gaugeopt.ball.ball import Ball
from gaugeopt.ball.result import Result, Status
from gaugeopt.ball.run import Run
from gaugeopt.pursuit import EXACT, sample_size
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.packing import to_lanes
from gaugeopt.tensors.passes import kernels
from gaugeopt.tensors.passes.rows import Draw, Rows
from gaugeopt.tensors.passes.shards import InMemory, Shards
from gaugeopt.tensors.passes.summaries import Extent
from gaugeopt.tensors.slices import SliceMap

# With a radius, the attempt may take this share of the time, and gives up on atoms hard to find.
_SHARE, _PATIENCE = 0.2, 0.01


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
    misfit = _total_misfit(shards, model)
    exact = misfit <= min(EXACT, run.options.tol) * extent.squares
    loss, least = (misfit + extent.scatter) / extent.count, extent.scatter / extent.count
    bound = least * (1 - EXACT)  # give way to rounding
    return Result(model, Status.OPTIMAL if exact else Status.UNPROVED, loss, bound, total)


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


def _total_misfit(shards: Shards, model: GaugeModel) -> float:
    """That of up to 64 atoms, which is several times quicker from their bits than in CP form."""
    family = model.family
    bits = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1, bitorder="little") * 1.0
    weights = np.append(model.weights, np.zeros(-len(model.weights) % 8)).reshape(-1, 8)
    sums = weights @ (bits if family.nonnegative else 1 - 2 * bits).T
    return sum(shards.map(_misfit, to_lanes(model.atoms, family), family.nonnegative, sums))


def _misfit(rows: Rows, _threads: int, bits: Words, nonnegative: bool, sums: Floats) -> float:
    return kernels.misfit_of_atoms(
        rows.indices, rows.offsets, bits, nonnegative, sums, rows.values, rows.counts
    )
