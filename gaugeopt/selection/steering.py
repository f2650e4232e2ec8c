"""Which step of the contest is worth its work, judged by the errors on the tuning cells.

A step is a centre's first fit in a view, or another round of that fit. Dearer steps must promise
more. Only work and errors count here, never the clock, so the same data takes the same steps.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import huber

from gaugeopt.arrays import Floats, Ints
from gaugeopt.centers.blend import blend_weights
from gaugeopt.centers.contract import Center
from gaugeopt.selection.blending import Member, votes_of
from gaugeopt.selection.context import Context
from gaugeopt.selection.units import variable_of
from gaugeopt.selection.views import View
from gaugeopt.tensors.statistics import root_mean_square

# Another round needs the last to have cut the blend's squared error by a share, its price. That is
# the first figure for a usual amount of work, which grows with the observations, and at least the
# second.
_PRICE, _LEAST_PRICE = 0.12, 0.005
_USUAL_WORK, _USUAL_WORK_A_CELL = 0.5, 3e-6
# A member that is still behind goes on if its own error fell by this many times the price.
_CATCHING_UP = 2.0
# However much it errs alone, a member with the first weight in the blend vouches for the centre
# whose pilot it is, for each unit of work past one, and with the second for its own next round.
_USEFUL = (0.25, 0.5)
# A member is fitted in the other views if that takes at most this work, times its weight.
# There it gets rounds of no more work for as long as it has any weight.
_WORK_FOR_VIEWS = 0.22
# Errors past this many times the usual one count in proportion, or a few cells would steer.
_OUTLYING = 3.0
# A centre that errs this many times as much as the blend in a window gains it next to nothing.
_HOPELESS = 2.2
# The likeliest view is kept unless another does better by this factor.
_CLEARLY_BETTER = 0.9


@dataclass(frozen=True, eq=False)
class Step:
    """The next round of ``member``, or else a first fit. The ``cost`` is that of one fold."""

    center: Center
    view: View
    cost: float
    member: Member | None = None


class Standings:
    """The ``members`` so far, in a blend with one weight each. The likeliest view is first."""

    def __init__(self, context: Context, members: Sequence[Member], views: Sequence[View]) -> None:
        self._context, self._members, self._views = context, list(members), views
        held, votes = context.holdout.held, votes_of(context, members, context.holdout.tuning)
        spreads = context.spreads[variable_of(held.indices, context.structure.variables)]
        self._scales = np.sqrt(votes) / spreads
        each = [member.predictions for member in members]
        weights = blend_weights(self._errors(each))
        self._shares = dict(zip(members, weights.tolist(), strict=True))
        self.predictions: Floats = np.column_stack(each) @ weights
        self._bend = _OUTLYING * root_mean_square(self._errors([self.predictions])[:, 0])
        self._least = self.error(self.predictions)

    def error(self, predictions: Floats) -> float:
        """Huber's loss on the tuning cells, given all held-out ``predictions``."""
        return float(huber(self._bend, self._errors([predictions])).sum())

    def is_hopeless(self, rows: Ints, predictions: Floats) -> bool:
        """Whether ``predictions`` for these held-out cells err far more than the blend does."""
        errors = self._errors([self.predictions, self.predictions], rows)
        errors[:, 1] += (predictions - self.predictions[rows]) * self._scales[rows]
        blend, own = huber(self._bend, errors).sum(axis=0)
        return bool(own > _HOPELESS * blend)

    def steps(self, costs: Mapping[Center, float], taken: set[object]) -> Iterator[Step]:
        """Those that are worth their work and not yet ``taken``. ``costs`` are of first fits."""
        folds = len(self._context.holdout.folds)
        for center, cost in costs.items():
            if any((center, view) in taken for view in self._views):
                continue
            pilots = [member for member in self._members if member.center is center.pilot]
            vouched = pilots and self._vouches(self._best(pilots), center, folds * cost)
            if vouched or center.pilot not in costs:
                tried = pilots or [m for m in self._members if not m.center.simple]
                yield Step(center, self._best(tried).view if tried else self._views[0], cost)
        for member in self._members:
            center = member.center
            cost = center.next_cost([part.estimate for part in member.parts])
            if math.isfinite(cost) and member not in taken and self._earns(member, folds * cost):
                yield Step(center, member.view, cost, member)
            cost = costs[center]
            if folds * cost <= _WORK_FOR_VIEWS * self._shares[member]:
                yield from (Step(center, v, cost) for v in self._views if (center, v) not in taken)

    def _earns(self, member: Member, work: float) -> bool:
        """Whether another round is worth ``work``. A centre's lesser views must pay their way."""
        usual = _USUAL_WORK + _USUAL_WORK_A_CELL * self._context.structure.observed
        price, center = max(_LEAST_PRICE, _PRICE * work / usual), member.center
        own = [other for other in self._members if other.center is center]
        if member is not self._best(own):
            others = [m.predictions for m in self._members if m is not member]
            cheap = work <= _WORK_FOR_VIEWS and self._shares[member] > 0
            return cheap or self._gain(others) > price
        if member.earlier is None:
            return self._vouches(member, center, work)
        before = [
            m.earlier if m in own and m.earlier is not None else m.predictions
            for m in self._members
        ]
        left = (1 - _CATCHING_UP * price) * self.error(member.earlier)
        catching_up = self.error(member.predictions) < left and self._vouches(member, center, work)
        return catching_up or self._gain(before) > price

    def _vouches(self, member: Member, center: Center, work: float) -> bool:
        """Whether ``member`` is near enough to the blend for a step of ``center`` to pass it."""
        reach = 1 + (center.headroom(self._context.structure) - 1) / work
        own, least = np.sum(self._errors([member.predictions, self.predictions]) ** 2, axis=0)
        useful = _USEFUL[1] if member.center is center else _USEFUL[0] * max(1.0, work)
        return own <= reach * least or self._shares[member] >= useful

    def _gain(self, others: list[Floats]) -> float:
        """The share of its error that a blend of ``others`` has above the present one's."""
        error = self.error(np.column_stack(others) @ blend_weights(self._errors(others)))
        return 1 - self._least / error if error else 0.0

    def _best(self, members: Sequence[Member]) -> Member:
        def error(member: Member) -> float:
            likeliest = member.view is self._views[0]
            return self.error(member.predictions) * (_CLEARLY_BETTER if likeliest else 1.0)

        return min(members, key=error)

    def _errors(self, each: Sequence[Floats], rows: Ints | None = None) -> Floats:
        """A column for each of the held-out predictions, in some ``rows`` or the tuning cells."""
        holdout = self._context.holdout
        at = holdout.tuning if rows is None else rows
        errors = np.column_stack([p[at] for p in each]) - holdout.held.values[at, None]
        return np.asarray(errors * self._scales[at, None])
