"""Taking one step of the contest on every fold, and fitting its outcome again to all cells."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gaugeopt.centers.contract import Center, Estimate, Resources
from gaugeopt.centers.window import Window
from gaugeopt.runtime.budget import Budget
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.selection.blending import Member, ScaledEstimate
from gaugeopt.selection.context import Context
from gaugeopt.selection.steering import Standings, Step
from gaugeopt.selection.units import Units
from gaugeopt.selection.validation.holdout import joined

# A fit may plan for this much work, or for its cost if that is more.
_AMPLE_WORK = 20.0
# A fit is left out if it would have to shrink by more than this factor to keep to the time limit.
_MOST_SHRINKING = 4.0
# A first fit of more than this work on all folds is tried in a window first. That takes this share
# of one fold's work, unless it needs more to hold so many tuning cells.
_DEAR, _WINDOW_SHARE, _WITNESSES = 0.3, 0.1, 100
# Past this work, a fit is worth more of those cells in proportion.
_VERY_DEAR = 3.0
# A fit of less work than this is mostly Python, where threads only wait for each other.
# Several folds of one fit make threads worth their while a little sooner.
_WORTH_THREADS = 0.07


def threads_for(context: Context, work: float) -> int:
    return context.options.threads if work > _WORTH_THREADS else 1


def take(context: Context, step: Step, rivals: Standings | None, budget: Budget) -> Member | None:
    """None if the step comes to nothing."""
    center, view, folds = step.center, step.view, context.holdout.folds
    work = _work(center, step.cost, len(folds), budget)
    if not work or (rivals and not step.member and _is_hopeless(context, step, rivals, budget)):
        return None
    threads = threads_for(context, step.cost * math.sqrt(len(folds)))

    def resources(purpose: object, budget: Budget) -> Resources:
        return Resources(budget, context.random(_name(step, purpose)), threads, work)

    def fit(k: int) -> Estimate:
        return center.fit(view.trains[k], view.structure, resources(k, fitting))

    if step.member is None:
        fitting = budget.part(0.8)
        estimates: Sequence[Estimate] = parallel_map(fit, range(len(folds)), threads)
        estimates = center.tune(estimates, view.tuning, resources("tune", budget))
    else:
        estimates = [part.estimate for part in step.member.parts]
        estimates = center.improve(estimates, view.tuning, resources("improve", budget))
    parts = [ScaledEstimate(*pair) for pair in zip(view.units, estimates, strict=True)]
    pairs = zip(parts, folds, strict=True)
    predictions = context.clipped(joined(part.predict(fold.held.indices) for part, fold in pairs))
    member = Member(
        center,
        view,
        parts,
        predictions,
        step.cost,
        step.member.predictions if step.member else None,
    )
    return member if np.isfinite(predictions).all() else None


def refitted(context: Context, member: Member, budget: Budget) -> ScaledEstimate:
    """The member on all observations, or as on the first fold if there is no time for that."""
    center, first = member.center, member.parts[0]
    if not (work := _work(center, center.cost(context.structure), 1, budget)):
        return first
    units = Units.of(context.observations, context.structure, first.units.powers)
    earlier = [part.estimate for part in member.parts]
    if exact := next((part for part in member.parts if part.estimate.exact), None):
        units, earlier = exact.units, [exact.estimate]  # it is exact in those units only
    structure = replace(context.structure, raised=not units.linear)
    random = context.random(_name(Step(center, member.view, member.cost), "all"))
    resources = Resources(
        budget, random, threads_for(context, member.cost * math.sqrt(len(earlier))), work
    )
    estimate = center.fit(units.observations(context.observations), structure, resources, earlier)
    late = budget.exhausted and not center.simple and estimate.atoms is None
    return first if late else ScaledEstimate(units, estimate)


def _work(center: Center, cost: float, fits: int, budget: Budget) -> float:
    """What each of so many ``fits`` may plan for. It is zero if there is no time for them."""
    if center.simple or fits * cost <= budget.remaining:
        return max(cost, _AMPLE_WORK)
    budget.fall_short()
    return budget.remaining / fits if fits * cost <= _MOST_SHRINKING * budget.remaining else 0.0


def _is_hopeless(context: Context, step: Step, rivals: Standings, budget: Budget) -> bool:
    """Whether a dear centre does far worse than the blend, in a window of the first fold."""
    center, view, holdout = step.center, step.view, context.holdout
    work = len(holdout.folds) * step.cost
    if not center.learns_in_a_window or work <= _DEAR:
        return False
    fold, witnesses = holdout.folds[0], _WITNESSES * max(1.0, work / _VERY_DEAR)
    smallest = witnesses / max(1, fold.tuning.sum()) * view.structure.observed
    window = Window.within(
        view.structure,
        lambda part: center.cost(part) <= _WINDOW_SHARE * step.cost or part.observed <= smallest,
    )
    rows = np.flatnonzero(window.holds(fold.held) & fold.tuning)
    train, held = window.cut(view.trains[0]), window.cut(fold.held)
    if min(len(rows), train.n) < _WITNESSES / 2 or center.cost(window.structure) > step.cost / 2:
        return False
    resources = Resources(budget, context.random(_name(step, "window")))
    part = ScaledEstimate(view.units[0], center.fit(train, window.structure, resources))
    return rivals.is_hopeless(
        rows, part.predict(held.indices)[fold.tuning[window.holds(fold.held)]]
    )


def _name(step: Step, purpose: object) -> str:
    """What picks a fit's random numbers. Other centres in the catalogue have no part in it."""
    return f"{step.center.name} {step.view.powers.sum()} {step.cost:.3g} {purpose}"
