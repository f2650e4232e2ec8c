"""Fit the centres on the same folds, cheap ones first, and blend them by their held-out errors."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.centers.contract import Center, Estimate, Resources
from gaugeopt.runtime.budget import Budget
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.selection.blending import Blend, Member, ScaledEstimate
from gaugeopt.selection.context import Context
from gaugeopt.selection.measure import MEAN
from gaugeopt.selection.units import PLAIN, Units, power_choices
from gaugeopt.selection.validation.holdout import joined
from gaugeopt.selection.views import View

# Centres that take at most this work on all folds go first, under the likeliest choice of powers.
# The best is then tried under the other choices, and so is the next if it is very cheap.
_CHEAP, _VERY_CHEAP = 0.5, 0.1
# A dear centre that leads the blend is tried under a second choice, if it takes at most this work.
_AFFORDABLE = 2.5
# Dear centres take the likeliest choice too, unless another did better by this factor.
_CLEARLY_BETTER = 0.9
# A dear centre is also tried if its pilot has this much weight in the blend.
_USEFUL_WEIGHT = 0.25
# The work planned for each second of the time limit, and the most in all.
_WORK_A_SECOND, _MOST_WORK = 0.75, 90.0
# A centre that no pilot vouches for is worth this much work in all, and more on a large tensor.
_AMPLE_WORK, _AMPLE_WORK_A_CELL = 4.0, 3e-5
# A centre is left out if it would have to shrink by more than this factor to keep to its work.
_MOST_SHRINKING = 4.0
# Fits shorter than this are mostly Python, where threads only wait for each other.
_WORTH_THREADS = 0.08


class Contest:
    """``blend`` is the best that is known so far. The first of ``centers`` is always fitted."""

    def __init__(self, context: Context, centers: Sequence[Center]) -> None:
        self._context, structure = context, context.structure
        self._costs = {c: cost for c in centers if math.isfinite(cost := c.cost(structure))}
        choices = power_choices(context.observations, structure) if len(centers) > 1 else []
        self._views = [
            View.of(context, p) for p in choices or [np.full(len(context.spreads), PLAIN)]
        ]
        self._work = min(_WORK_A_SECOND * context.options.time_limit, _MOST_WORK)
        self.members: list[Member] = []
        self._enter([(centers[0], self._views[-1])], context.run.budget)

    def run(self, budget: Budget, watch: Callable[[], None] = lambda: None) -> None:
        """Try every centre that suits and promises a gain. ``watch`` is called between rounds."""
        folds = len(self._context.holdout.folds)
        waiting = sorted(list(self._costs)[1:], key=self._costs.__getitem__)
        self._enter([(c, view) for c in waiting if c.simple for view in self._views], budget)
        waiting = [center for center in waiting if not center.simple]

        def enter(centers: list[Center]) -> None:
            for center in centers:
                waiting.remove(center)
            if not budget.exhausted and not self.exact_members():
                watch()
                self._enter([(c, self._best_view(c)) for c in centers if self._promises(c)], budget)

        enter([c for c in waiting if c.pilot is None and self._costs[c] * folds <= _CHEAP])
        leaders = sorted((m for m in self.members if not m.center.simple), key=self._error)
        quick = [m for m in leaders[1:2] if self._costs[m.center] * folds <= _VERY_CHEAP]
        if not self.exact_members():
            self._enter(
                [(m.center, v) for m in leaders[:1] + quick for v in self._views[1:]], budget
            )
        while waiting:
            ready = [center for center in waiting if center.pilot not in waiting]
            enter([center for center in ready if center.pilot is None] or ready[:1])
        self._try_leader_again(budget)

    def exact_members(self) -> list[Member]:
        return [
            m for m in self.members if any(p.estimate.exact and p.units.linear for p in m.parts)
        ]

    def without_atoms(self) -> Floats:
        """The held-out predictions of the best blend of the centres that bring no atoms."""
        others = [member for member in self.members if member.center.loss.quadratic]
        if len(others) == len(self.members):
            return self.blend.predictions
        return Blend.of(self._context, others, self._context.holdout.tuning).predictions

    def yardsticks(self) -> dict[str, Floats]:
        """The held-out predictions of the simple centres, by name. The first one is the mean."""
        simple = {MEAN: self.members[0].predictions}
        for member in sorted(self.members[1:], key=lambda member: -self._error(member)):
            if member.center.simple and member.parts[0].units.linear:
                simple[member.center.name] = member.predictions
        return simple

    def refit(self, members: Sequence[Member], budget: Budget) -> list[ScaledEstimate]:
        """Each member on all observations, or as on the first fold if there is no time for that."""
        context = self._context

        def refitted(member: Member) -> ScaledEstimate:
            center, first = member.center, member.parts[0]
            if budget.exhausted and not center.simple:
                return first
            units = Units.of(context.observations, context.structure, first.units.powers)
            earlier = [part.estimate for part in member.parts]
            if exact := next((part for part in member.parts if part.estimate.exact), None):
                units, earlier = exact.units, [exact.estimate]  # it is exact in those units only
            units = units if center.loss.quadratic else units.undone()
            structure = replace(context.structure, raised=not units.linear)
            resources = self._resources(center, units, "all", budget, member.work)
            estimate = center.fit(
                units.observations(context.observations), structure, resources, earlier
            )
            if estimate.atoms is not None:
                return ScaledEstimate(units, estimate)  # they went on from the first fold's
            _ = estimate.tensor  # it may be worked out on first use, which takes time too
            return (
                first if budget.exhausted and not center.simple else ScaledEstimate(units, estimate)
            )

        by_cost = sorted(members, key=lambda member: -self._costs[member.center])
        threads = self._threads([member.center for member in members])
        parts = dict(zip(by_cost, parallel_map(refitted, by_cost, threads), strict=True))
        return [parts[member] for member in members]

    def _enter(self, entries: list[tuple[Center, View]], budget: Budget) -> None:
        """Fit each centre in its view on every fold, and blend again."""
        context, folds = self._context, self._context.holdout.folds
        ample = _AMPLE_WORK + _AMPLE_WORK_A_CELL * min(
            math.prod(context.structure.shape), 10 * context.structure.observed
        )
        ample = math.inf if any(center.pilot for center, _ in entries) else ample
        work = min(ample, self._work / (1 + len(entries))) / (len(folds) + 1)
        entries = [
            (c, view) for c, view in entries if c.simple or self._costs[c] <= _MOST_SHRINKING * work
        ]
        threads = self._threads([center for center, _ in entries])

        def member(entry: tuple[Center, View]) -> Member | None:
            center, view = entry
            if not center.loss.quadratic:
                view = View.of(context, self._views[-1].powers, as_given=True)

            def fit(k: int) -> Estimate:
                resources = self._resources(center, view.units[k], k, fitting, work)
                return center.fit(view.trains[k], view.structure, resources)

            if budget.exhausted and not center.simple:
                return None
            with context.stage(budget, 0.8) as fitting:
                estimates = parallel_map(fit, range(len(folds)), threads)
            tuned = center.tune(
                estimates, view.tuning, self._resources(center, view.units[0], "tune", budget, work)
            )
            parts = [ScaledEstimate(*pair) for pair in zip(view.units, tuned, strict=True)]
            predictions = context.clipped(
                joined(p.predict(f.held.indices) for p, f in zip(parts, folds, strict=True))
            )
            return (
                Member(center, parts, predictions, work) if np.isfinite(predictions).all() else None
            )

        if entries:
            self.members += filter(None, parallel_map(member, entries[::-1], threads)[::-1])
            self._work -= sum(min(self._costs[c], work) * (len(folds) + 1) for c, _ in entries)
            self.blend = Blend.of(context, self.members, context.holdout.tuning)
            context.run.report(
                "centre",
                context.holdout.held.loss(self.blend.predictions),
                0.0,
                0,
                entries[-1][0].name,
            )

    def _try_leader_again(self, budget: Budget) -> None:
        """Roots and plain values err in different cells, so a dear leader may gain from both."""
        leader, share = max(self.blend.shares.items(), key=lambda item: item[1])
        work = self._costs[leader.center] * len(leader.parts)
        worth = share > 0.5 and leader.center.pilot is not None and work <= _AFFORDABLE
        if worth and len(self._views) > 1 and not self.exact_members():
            other = self._views[0 if leader.parts[0].units.linear else -1]
            self._enter([(leader.center, other)], budget)

    def _promises(self, center: Center) -> bool:
        pilots = [member for member in self.members if member.center is center.pilot]
        if not pilots:
            return center.pilot not in self._costs
        weight = sum(self.blend.shares.get(pilot, 0.0) for pilot in pilots)
        least = min(map(self._error, self.members))
        return (
            weight >= _USEFUL_WEIGHT
            or min(map(self._error, pilots)) <= center.headroom(self._context.structure) * least
        )

    def _best_view(self, center: Center) -> View:
        """The view in which the pilot did best, or else the best of the other estimators did."""
        tried = [m for m in self.members if not m.center.simple]
        witnesses = [m for m in tried if m.center is center.pilot] or tried

        def error(view: View) -> float:
            own = (m for m in witnesses if np.array_equal(m.parts[0].units.powers, view.powers))
            least = min(map(self._error, own), default=math.inf)
            return _CLEARLY_BETTER * least if view is self._views[0] else least

        return min(self._views, key=error)

    def _error(self, member: Member) -> float:
        return self.blend.error(member.predictions)

    def _threads(self, centers: Sequence[Center]) -> int:
        worth = any(self._costs[center] > _WORTH_THREADS for center in centers)
        return self._context.options.threads if worth else 1

    def _resources(
        self, center: Center, units: Units, step: object, budget: Budget, work: float
    ) -> Resources:
        purpose = f"{list(self._costs).index(center)} {units.powers.sum()} {step}"
        return Resources(budget, self._context.random(purpose), self._threads([center]), work)
