"""The loop of Blended Conditional Gradients (Braun, Pokutta, Tu and Wright 2019)."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from gaugeopt.arrays import Floats
from gaugeopt.bcg.active_set import ActiveSet
from gaugeopt.bcg.oracle import Oracle, Query
from gaugeopt.runtime.budget import Budget

ACCURACY = 2.0
"""The paper's K: an atom is good enough if it closes 1/K of the gap estimate Φ."""

MAX_ATOMS = 6000
"""The factor of the Gram matrix takes 300 MB at this size."""

# With no proof in reach, a solve ends once this many iterations gain less than the tolerance.
_PATIENCE = 30
# From this many atoms on, an iteration is costly, and the search can find tiny gains for hours.
_MANY_ATOMS = 1000


class Stop(Enum):
    PROVED = auto()
    STALLED = auto()
    FULL = auto()
    BUDGET = auto()
    MONITOR = auto()


@dataclass(frozen=True, eq=False)
class Iterate:
    """The active set's present state. ``stage`` is the oracle stage that led to it."""

    number: int
    residual: Floats
    loss: float
    lower_bound: float
    stage: str


def minimize(
    active: ActiveSet,
    oracle: Oracle,
    tolerance: float,
    budget: Budget,
    monitor: Callable[[Iterate], bool] = lambda _: False,
    *,
    slow_progress: float = 0.0,
    patience: int = _PATIENCE,
) -> tuple[Stop, Iterate]:
    """Improve ``active`` in place until its loss is proved within ``tolerance`` of the least.

    ``monitor`` sees every iterate and ends the solve by returning true. With many atoms, a gain
    below the share ``slow_progress`` of the gap counts as none.
    """
    radius, bound = active.radius, active.box_bound()
    # A proved "no" at this estimate closes the gap, with a margin for rounding.
    finest = max(0.9 * tolerance, 1e-13 * active.loss_at_origin)
    estimate = math.inf  # Φ
    losses: deque[float] = deque(maxlen=patience)
    number, stage, stalled = 0, "", False
    while True:
        active.descend(estimate, budget)
        standing = active.standing()
        loss = standing.loss
        losses.append(loss)
        if loss < bound - finest:  # the point itself shows that the oracle gave a false bound
            bound = active.box_bound()
        if number == 0:
            estimate = max(loss - bound, finest)
        iterate = Iterate(number, standing.residual, loss, min(bound, loss), stage)
        halted = monitor(iterate)
        negligible = max(tolerance, slow_progress * (loss - bound) * (len(active) >= _MANY_ATOMS))
        crawling = len(losses) == patience and losses[0] - loss <= negligible
        for stop, applies in (
            (Stop.PROVED, loss - bound <= tolerance),
            (Stop.BUDGET, budget.exhausted),
            (Stop.MONITOR, halted),
            (Stop.STALLED, stalled or radius == 0 or (crawling and not oracle.can_prove(budget))),
            (Stop.FULL, len(active) >= MAX_ATOMS),
        ):
            if applies:
                return stop, iterate

        # An atom of value v has the Frank-Wolfe gap 2 · radius · (v - level).
        level = standing.worth / radius
        margin = estimate / (2 * radius)
        query = Query(
            standing.objective,
            useful=level + finest / (2 * radius) / ACCURACY,
            enough=level + margin / ACCURACY,
            ceiling=level + margin,
            active=active.atoms,
            needs_proof=estimate < loss - bound,
            final=estimate == finest,
        )
        answer = oracle.separate(query, budget)
        if answer.retracts:
            bound = active.box_bound()
        bound = max(bound, active.separation_bound(standing, answer.bound))
        moved = loss - bound > tolerance and active.add(answer.atoms, budget)
        gap_seen = 2 * radius * (answer.value - level)
        if answer.value < query.enough or not moved:  # a gap step
            stalled = query.final and not moved
            estimate = max(min(estimate / 2, gap_seen), finest)
        elif number == 0:
            estimate = max(estimate, gap_seen / 2)
        number, stage = number + 1, answer.stage
