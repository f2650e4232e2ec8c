"""The paper's problem on shards: pursuit on a sample, then fully corrective conditional gradients.

The oracle is the alternating search alone. No backend sees the observations, so a fit is proved
optimal only if it meets the bound that the range of the ball gives, as an exact fit does.
"""

import math
from collections import deque
from functools import partial

import numpy as np
from scipy.optimize import nnls

from gaugeopt.arrays import Atoms, Floats
from gaugeopt.ball.result import Result, Status
from gaugeopt.ball.run import Run
from gaugeopt.cluster import atom_passes as passes
from gaugeopt.selection.streamed.few_atoms import pursued
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.lanes import LANES
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.packing import from_lanes, to_lanes
from gaugeopt.tensors.passes.rows import Draw
from gaugeopt.tensors.passes.shards import Shards
from gaugeopt.tensors.passes.summaries import Extent

# The weights are found afresh in each iteration, which takes seconds at this many atoms.
_MOST_ATOMS = 1500
# A search ends after this many sweeps, or when a sweep adds less than this share to the values.
_MOST_SWEEPS, _SETTLED = 12, 0.01
# The fit ends once this many iterations gain less than the tolerance.
_PATIENCE = 4
# Starts near the model's own atoms have this share of their entries drawn anew.
_SHAKEN = 0.2


def fit_in_ball(shards: Shards, shape: tuple[int, ...], radius: float, run: Run) -> Result:
    """``shards`` hold ``Rows`` of a compact tensor of this ``shape``."""
    options, extent = run.options, Extent.of(shards)
    family, unit = AtomFamily(options.nonnegative), extent.size
    random = np.random.default_rng(options.seed)
    start = pursued(shards, shape, extent, Draw(options.seed, ()), run) if radius else None
    problems = shards.derive(passes.problem_of, family, unit, extent.count)
    bound = unit**2 * sum(problems.map(passes.bound_of, radius / unit))
    tolerance = options.tol * extent.squares / extent.count

    atoms: Atoms = np.empty((0, sum(shape)), np.int8)
    weights: Floats = np.empty(0)
    system = np.empty((0, 1))  # the atoms' products with each other, then with the values
    new = atoms if start is None else start.model.atoms
    point = problems.derive(passes.point_of, atoms, weights)
    losses: deque[float] = deque(maxlen=_PATIENCE + 1)
    while True:
        if len(new):
            rows = np.sum(point.map(passes.products, new), axis=0)
            system = np.vstack(
                [np.insert(system, [-1] * len(new), rows[:, : len(atoms)].T, axis=1), rows]
            )
            weights = best_weights(system[:, :-1], system[:, -1], radius / unit)
            used = weights > 0
            atoms, weights = np.vstack([atoms, new])[used], weights[used]
            system = system[used][:, np.append(used, True)]
            point.release()
            point = problems.derive(passes.point_of, atoms, weights)
        losses.append(unit**2 * sum(point.map(passes.loss_of)))
        model = GaugeModel(shape, family, atoms, weights * unit)
        result = partial(
            Result, model, loss=losses[-1], lower_bound=min(bound, losses[-1]), radius=radius
        )
        run.report("fit", losses[-1], min(bound, losses[-1]), len(atoms), "search")
        run.checkpoint(partial(result, Status.INTERRUPTED))
        if losses[-1] - bound <= tolerance:
            return result(Status.OPTIMAL)
        if run.budget.exhausted:
            return result(Status.INTERRUPTED if run.budget.interrupted else Status.TIME_LIMIT)
        if len(atoms) >= _MOST_ATOMS:
            run.warn(
                f"The fit stopped at its limit of {_MOST_ATOMS:,} atoms. Try a smaller radius."
            )
            return result(Status.UNPROVED)
        if radius == 0 or (len(losses) > _PATIENCE and losses[0] - losses[-1] <= tolerance):
            return result(Status.UNPROVED)
        new = _search(point, model, random, run)


def rehearse(shards: Shards, shape: tuple[int, ...]) -> None:
    """Run each pass once."""
    family, atoms = AtomFamily(), np.ones((1, sum(shape)), np.int8)
    Draw(0, (0.5,)).fetch(shards, 1)
    point = shards.derive(passes.problem_of, family, 1.0, 1).derive(
        passes.point_of, atoms, np.ones(1)
    )
    point.map(passes.products, atoms)
    point.map(passes.fields, 0, to_lanes(atoms, family))


def best_weights(gram: Floats, linear: Floats, radius: float) -> Floats:
    """The nonnegative w with a sum of at most ``radius`` that minimises wᵀ gram w - 2 linearᵀ w.

    That is the point nearest to a target in the hull of the origin and the atoms at full radius.
    Nonnegative least squares on their differences from it, with a row of ones, finds its multiple.
    """
    sizes, axes = np.linalg.eigh(gram)
    kept = sizes > 1e-13 * sizes[-1]
    roots, axes = np.sqrt(sizes[kept]), axes[:, kept].T
    target = axes @ linear / roots
    free = (
        nnls(roots[:, None] * axes, target, maxiter=30 * len(linear))[0]
        if kept.any()
        else 0 * linear
    )
    if free.sum() <= radius:
        return np.asarray(free)
    corners = np.column_stack([radius * roots[:, None] * axes, 0 * target]) - target[:, None]
    system = np.vstack([corners / math.sqrt(target @ target), np.ones(len(linear) + 1)])
    shares = nnls(system, np.append(0 * target, 1.0), maxiter=30 * len(linear))[0]
    return np.asarray(radius * shares[:-1] / shares.sum())


def _search(point: Shards, model: GaugeModel, random: np.random.Generator, run: Run) -> Atoms:
    """Distinct atoms from 64 starts, each improved one mode at a time."""
    family, shape = model.family, model.shape
    starts = random.choice(np.array([family.low, 1], np.int8), (LANES, sum(shape)))
    starts[-1] = 1
    if len(model.atoms):
        near = random.choice(model.atoms, LANES // 2)
        shaken = random.integers(256, size=near.shape, dtype=np.uint8) < 256 * _SHAKEN
        np.copyto(starts[: len(near)], near, where=~shaken)
    bits, ends, before = to_lanes(starts, family), np.cumsum(shape), 0.0
    finish = partial(passes.best_entries, nonnegative=family.nonnegative)
    for _ in range(_MOST_SWEEPS):
        for mode in np.argsort(shape, kind="stable")[::-1].tolist():
            size = 4 * LANES * shape[mode]
            ((words, values),) = point.add_up(passes.fields, finish, [mode], bits, size=size)
            bits = np.concatenate([bits[: ends[mode] - shape[mode]], words, bits[ends[mode] :]])
        if values.sum() <= before * (1 + _SETTLED) or run.budget.exhausted:
            break
        before = values.sum()
    return from_lanes(bits, family, np.unique(values, return_index=True)[1])
