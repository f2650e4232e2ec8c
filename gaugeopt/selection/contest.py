"""Fit the centres on the same folds, cheap steps first, and blend them by their held-out errors."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.centers.contract import Center
from gaugeopt.runtime.budget import Budget
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.selection.blending import Blend, Member, ScaledEstimate
from gaugeopt.selection.context import Context
from gaugeopt.selection.measure import MEAN
from gaugeopt.selection.rounds import refitted, take, threads_for
from gaugeopt.selection.steering import Standings, Step
from gaugeopt.selection.units import PLAIN, power_choices
from gaugeopt.selection.views import View

# Steps run side by side if they cost less than this many times the cheapest, which a round that
# doubles does not. So do all that take less than this work, where a look at the standings counts.
_ALIKE, _NEGLIGIBLE = 1.9, 0.01
# Costs are rough, and differ clearly only by this factor.
_CLEARLY = 1.3
# A member with less than this share of the blend is not fitted again if that takes more than so
# much work. The cells that its first fold held out would add little.
_MINOR, _DEAR = 0.2, 0.4
# Another view of a centre gains little, so it waits as if it cost this many times as much.
_OTHER_VIEW = 4.0
# More work errs less as a rule, so a round stands unless it errs this many times as much.
_TOLERATED = 1.05


class Contest:
    """The first of ``centers`` is always fitted."""

    def __init__(self, context: Context, centers: Sequence[Center]) -> None:
        self._context, structure = context, context.structure
        self._costs = {c: cost for c in centers if math.isfinite(cost := c.cost(structure))}
        choices = power_choices(context.observations, structure) if len(centers) > 1 else []
        self._views = [View(context, p) for p in choices or [np.full(len(context.spreads), PLAIN)]]
        self.members: list[Member] = []
        self._taken: set[object] = set()  # members that had another round, and centres with views
        self._take([Step(centers[0], self._views[-1], 0.0)], context.run.budget)
        self._taken |= {(centers[0], view) for view in self._views}

    @cached_property
    def blend(self) -> Blend:
        """The best that is known so far."""
        return Blend.of(self._context, self.members, self._context.holdout.tuning)

    def final_blend(self) -> Blend:
        """For the fit to all observations, which also weighs the cells that were scored."""
        return Blend.of(self._context, self.members, np.ones_like(self._context.holdout.tuning))

    def run(self, budget: Budget, watch: Callable[[], None] = lambda: None) -> None:
        """Take every step that promises a gain. ``watch`` is called between them."""
        simple = [(center, cost) for center, cost in self._costs.items() if center.simple][1:]
        self._take([Step(c, view, cost) for c, cost in simple for view in self._views], budget)
        while not self.exact_members():
            found = self._standings.steps(self._costs, self._taken)
            steps = list({step.member or (step.center, step.view): step for step in found}.values())
            if not steps or budget.exhausted:
                break
            watch()
            self._take(self._next_of(steps), budget)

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
        for member in sorted(self.members[1:], key=lambda m: -self._standings.error(m.predictions)):
            if member.center.simple and member.parts[0].units.linear:
                simple[member.center.name] = member.predictions
        return simple

    def refit(self, shares: Mapping[Member, float], budget: Budget) -> list[ScaledEstimate]:
        """Each member of a blend with these ``shares`` on all observations, as time allows."""
        context, members = self._context, list(shares)
        dear = [m for m in members if m.cost > _DEAR and not m.center.simple]
        minor = [m for m in dear if shares[m] < _MINOR]
        by_cost = sorted((m for m in members if m not in minor), key=lambda m: -m.cost)
        threads = threads_for(context, max((m.cost for m in by_cost), default=0.0))
        parts = parallel_map(lambda member: refitted(context, member, budget), by_cost, threads)
        return [m.parts[0] if m in minor else parts[by_cost.index(m)] for m in members]

    def _next_of(self, steps: list[Step]) -> list[Step]:
        """The cheapest steps, which run side by side."""
        folds, known = len(self._context.holdout.folds), {m.center for m in self.members}
        turns = {step: folds * step.cost for step in steps}
        turns |= {s: _OTHER_VIEW * turns[s] for s in steps if s.center in known and not s.member}
        most = max(_ALIKE * min(turns.values()), _NEGLIGIBLE)
        # The views of a centre keep in step, or the first to go on would always look best.
        going_on = {step.center for step in steps if step.member and turns[step] <= most}
        due = [step for step in steps if turns[step] <= most or step.center in going_on]
        # A newcomer may make a dear round needless, so one that is clearly cheaper goes first.
        newcomer = min((turns[step] for step in due if not step.member), default=math.inf)
        return [s for s in due if not s.member or turns[s] <= max(_DEAR, _CLEARLY * newcomer)]

    def _take(self, steps: list[Step], budget: Budget) -> None:
        """A round that errs clearly more than the last is undone, and is its member's last."""
        context, steps = self._context, sorted(steps, key=lambda step: -step.cost)
        rivals = self._standings if self.members else None
        threads = threads_for(context, max((step.cost for step in steps), default=0.0))
        outcomes = parallel_map(lambda step: take(context, step, rivals, budget), steps, threads)
        for step, new in zip(steps, outcomes, strict=True):
            self._taken.add(step.member or (step.center, step.view))
            if new and step.member is None:
                self.members.append(new)
            elif new and step.member and self._is_better(new, step.member):
                self.members[self.members.index(step.member)] = new
        if steps:
            vars(self).pop("blend", None)
            self._standings: Standings = Standings(context, self.members, self._views)
            loss = context.holdout.held.loss(self._standings.predictions)
            context.run.report("centre", loss, 0.0, 0, steps[0].center.name)

    def _is_better(self, new: Member, old: Member) -> bool:
        error = self._standings.error
        exact = any(part.estimate.exact for part in new.parts)
        return exact or error(new.predictions) < _TOLERATED * error(old.predictions)
