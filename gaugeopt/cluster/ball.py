"""The paper's problem on shards: pursuit on a sample, then BCG over sums from the workers.

The oracle is the alternating search alone. No backend sees the observations, so a fit is proved
optimal only if it meets the bound that the range of the ball gives, as an exact fit does.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from gaugeopt.arrays import Atoms, Floats, Words
from gaugeopt.ball.ball import ending
from gaugeopt.ball.result import Result, Status
from gaugeopt.ball.run import Run
from gaugeopt.bcg.active_set import ActiveSet
from gaugeopt.bcg.corral import Corral, tabulated
from gaugeopt.bcg.oracle import Answer, Query
from gaugeopt.bcg.problem import Standing
from gaugeopt.bcg.solver import Iterate, Stop, minimize
from gaugeopt.cluster import atom_passes as passes
from gaugeopt.runtime.budget import Budget
from gaugeopt.selection.streamed.few_atoms import pursued
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.lanes import LANES
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.packing import from_lanes, to_lanes
from gaugeopt.tensors.passes.rows import Draw
from gaugeopt.tensors.passes.shards import Shards
from gaugeopt.tensors.passes.summaries import Extent

# A search ends after this many sweeps, or when a sweep adds less than this share to the values.
_MOST_SWEEPS, _SETTLED = 12, 0.01
# The final "no" takes this many searches.
_LAST_LOOKS = 4
# An iteration takes dozens of passes, so fewer that gain nothing are waited for than in memory.
_PATIENCE = 5
# Starts near the model's own atoms have this share of their entries drawn anew.
_SHAKEN = 0.2


def fit_in_ball(shards: Shards, shape: tuple[int, ...], radius: float, run: Run) -> Result:
    """``shards`` hold ``Rows`` of a compact tensor of this ``shape``."""
    options, extent = run.options, Extent.of(shards)
    family, unit = AtomFamily(options.nonnegative), extent.size
    draw = Draw(options.seed, ())
    start = pursued(shards, shape, extent, draw, run, radius=radius) if radius else None
    if start is not None and start.status is Status.OPTIMAL:
        run.report("fit", start.loss, start.lower_bound, len(start.model.weights))
        return replace(start, radius=radius)
    problems = shards.derive(passes.problem_of, family, unit, extent.count)
    active = ShardedSet(problems, sum(shape), radius / unit)
    if start is not None:
        active.add(start.model.atoms, Budget())

    def result(status: Status, iterate: Iterate) -> Result:
        model = GaugeModel(shape, family, active.atoms, active.weights * unit)
        loss, bound = unit**2 * iterate.loss, unit**2 * iterate.lower_bound
        return Result(model, status, loss, bound, radius, limits=options.limits)

    def watch(iterate: Iterate) -> bool:
        so_far = result(Status.INTERRUPTED, iterate)
        run.report("fit", so_far.loss, so_far.lower_bound, len(active), iterate.stage)
        run.checkpoint(lambda: so_far)
        return False

    oracle = ShardedSearch(active, shape, family, run)
    tolerance = options.tol * active.loss_at_origin
    stop, last = minimize(active, oracle, tolerance, run.budget, watch, patience=_PATIENCE)
    return result(ending(stop, stop is Stop.PROVED, run.budget, run.warn), last)


def rehearse(shards: Shards, shape: tuple[int, ...]) -> None:
    """Run each pass once."""
    family, atoms = AtomFamily(), np.ones((1, sum(shape)), np.int8)
    Draw(0, (0.5,)).fetch(shards, 1)
    point = shards.derive(passes.problem_of, family, 1.0, 1).derive(
        passes.point_of, atoms, np.ones(1)
    )
    point.map(passes.products, atoms)
    point.map(passes.fields, 0, to_lanes(atoms, family))


class ShardedSet(ActiveSet):
    """The best weights for the atoms at hand. Their ``point`` stays on the shards."""

    def __init__(self, problems: Shards, atom_length: int, radius: float) -> None:
        super().__init__(atom_length, radius)
        self._problems, self._gram, self._linear = problems, np.empty((0, 0)), np.empty(0)
        self.point = problems.derive(passes.point_of, self.atoms, self.weights)
        self.loss_at_origin = self.standing().loss
        self._corral = Corral(radius, 1.0, self.loss_at_origin)

    def standing(self) -> Standing:
        loss, worth = np.sum(self.point.map(passes.loss_and_worth), axis=0).tolist()
        return Standing(loss, np.empty(0), np.empty(0), worth)

    def box_bound(self) -> float:
        return sum(self._problems.map(passes.bound_of, self.radius))

    def separation_bound(self, standing: Standing, limit: float) -> float:
        return 0.0  # no oracle that sees the shards gives a limit

    def descend(self, gap_estimate: float, budget: Budget) -> None:
        """There is no gap inside the set."""

    def add(self, atoms: Atoms, budget: Budget) -> bool:
        if not len(atoms) or budget.exhausted:
            return False
        known, rows = len(self), np.sum(self.point.map(passes.products, atoms), axis=0)
        gram = np.block([[self._gram, rows[:, :known].T], [rows[:, :-1]]])
        linear = np.append(self._linear, rows[:, -1])
        members = self._corral.improve(tabulated(gram), linear, np.arange(known), budget)
        if np.array_equal(self.weights, self._corral.weights):
            return False
        self.atoms, self.weights = np.vstack([self.atoms, atoms])[members], self._corral.weights
        self._gram, self._linear = gram[np.ix_(members, members)], linear[members]
        self.point.release()
        self.point = self._problems.derive(passes.point_of, self.atoms, self.weights)
        return True


class ShardedSearch:
    """The oracle for a ``ShardedSet``: 64 starts, each improved one mode at a time."""

    def __init__(
        self, active: ShardedSet, shape: tuple[int, ...], family: AtomFamily, run: Run
    ) -> None:
        self._active, self._shape, self._family, self._run = active, shape, family, run
        self._random = np.random.default_rng(run.options.seed)

    def can_prove(self, budget: Budget) -> bool:
        return False

    def separate(self, query: Query, budget: Budget) -> Answer:
        self._run.oracle_calls["search"] += 1
        for _ in range(_LAST_LOOKS if query.final else 1):
            bits, values = self._climb(self._starts(query.active), budget)
            if values.max() > query.useful or budget.exhausted:
                break
        # Their products take one pass however many they are, so the lesser atoms go along too.
        lanes = np.unique(-values, return_index=True)[1]
        atoms = from_lanes(bits, self._family, lanes if values.max() > query.useful else lanes[:0])
        return Answer(atoms, float(values.max()), "search")

    def _starts(self, active: Atoms) -> Words:
        random, entries = self._random, np.array([self._family.low, 1], np.int8)
        starts = random.choice(entries, (LANES, sum(self._shape)))
        starts[-1] = 1
        if len(active):
            near = random.choice(active, LANES // 2)
            shaken = random.integers(256, size=near.shape, dtype=np.uint8) < 256 * _SHAKEN
            np.copyto(starts[: len(near)], near, where=~shaken)
        return to_lanes(starts, self._family)

    def _climb(self, bits: Words, budget: Budget) -> tuple[Words, Floats]:
        shape, point, before = self._shape, self._active.point, 0.0
        finish = partial(passes.best_entries, nonnegative=self._family.nonnegative)
        for _ in range(_MOST_SWEEPS):
            for mode in np.argsort(shape, kind="stable")[::-1].tolist():
                first, size = sum(shape[:mode]), 4 * LANES * shape[mode]
                ((words, values),) = point.add_up(passes.fields, finish, [mode], bits, size=size)
                bits = np.concatenate([bits[:first], words, bits[first + shape[mode] :]])
            if values.sum() <= before * (1 + _SETTLED) or budget.exhausted:
                break
            before = values.sum()
        return bits, values
