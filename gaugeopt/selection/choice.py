"""Choose the centre, the radius and the stopping point on held-out cells, then refit."""

import math
from dataclasses import replace

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.ball.result import Result, Status
from gaugeopt.centers.catalogue import CENTERS
from gaugeopt.runtime.budget import Budget
from gaugeopt.selection.atoms.few_atoms import (
    AtomSearch,
    compresses,
    explains,
    few_atoms,
    may_be_signs,
)
from gaugeopt.selection.atoms.given_radius import fit_folds, fit_in_ball
from gaugeopt.selection.atoms.path import along_path
from gaugeopt.selection.atoms.placement import Candidate, Placement
from gaugeopt.selection.ball_centers import blended_center, final_blend, plain_center
from gaugeopt.selection.contest import Contest
from gaugeopt.selection.context import Context
from gaugeopt.selection.exact_fits import from_exact_atoms, from_exact_center
from gaugeopt.selection.measure import MEAN
from gaugeopt.tensors.model import GaugeModel

# Atoms are judged on the folds if a first look comes within this factor of the best error.
_PROMISING = 1.3
# They get a real search if that error is above this share of the mean's on few cells, and under
# half of the tensor's, since that is how thinly sampled sign-structured data looks.
_UNEXPLAINED, _FEW_CELLS, _THIN = 0.6, 50_000, 0.5
# So they do if a first look leaves less than this share, however well the centres predict.
_NEARLY_EXACT = 0.005
# A richer model must win by a standard error, and by this share of the error.
_LEAST_GAIN = 0.001


def choose(context: Context) -> Result:
    """The fit with no radius."""
    options, budget = context.options, context.run.budget
    search = AtomSearch(context)
    round_zero = options.center in (None, "auto", "none") and not options.names_variables
    round_zero &= options.named_loss.quadratic and not context.has_empty_steps
    if round_zero and (options.center == "none" or may_be_signs(context)):
        with context.stage(budget, 0.25) as stage:
            search.glance(stage)
        if found := from_exact_atoms(context, search):
            return found
    choice = _Choice(context)
    if found := choice.try_centers(0.7):
        return found
    if round_zero and (choice.explains_little() or search.error() < choice.error()):
        with context.stage(budget, 0.4) as stage:
            search.search(stage)
        if found := from_exact_atoms(context, search):
            return found
    with context.stage(budget, 0.5) as stage:
        choice.try_atoms(search, stage)
    return choice.finish()


def fit_at_radius(context: Context, radius: float) -> Result:
    choice, budget = _Choice(context), context.run.budget
    choice.try_centers(0.4)
    center = choice.best.center
    with context.stage(budget, 0.3) as stage:
        models = fit_folds(context, center, radius, stage)
    choice.best = replace(choice.best, predictions=center.with_atoms(context, models))
    with context.stage(budget, 0.5) as stage:
        placement = center.refit(stage)
    like = choice.result(placement.center_alone(), Status.INTERRUPTED)
    return fit_in_ball(placement, radius, like, models[0] if budget.exhausted else None)


class _Choice:
    """The ``best`` candidate so far, and the stages that propose better ones."""

    def __init__(self, context: Context) -> None:
        self._context, self._budget, options = context, context.run.budget, context.options
        plain = (
            "none" if options.is_papers_problem else "auto" if options.radius is None else "mean"
        )
        self._asked, self._squared = options.center or plain, options.named_loss.quadratic
        if self._asked == "auto" and not self._squared:
            self._asked = "mean"
        blends = self._asked in ("auto", "smooth")
        # A model has one kind of atom, so a centre may bring its own only if no ball is asked for.
        free = self._asked == "auto" and options.radius is None and options.pursues
        free &= options.loss is None
        self._contest = Contest(
            context, [c for c in CENTERS if c.simple or (blends and (free or c.loss.quadratic))]
        )
        self.best = Candidate.without_atoms(
            plain_center(context, "none" if self._asked == "none" else "mean")
        )

    def try_centers(self, share: float) -> Result | None:
        """Run the contest. Returns the whole result if a centre turns out to fit exactly."""
        context, contest = self._context, self._contest

        def take_blend() -> None:
            only_mean = contest.blend.members == contest.members[:1]
            if self._asked in ("auto", "smooth") and not only_mean:
                self._take(Candidate.without_atoms(blended_center(context, contest)))

        with context.stage(self._budget, share) as stage:
            contest.run(stage, lambda: take_blend() if context.run.wants_checkpoint else None)
        take_blend()
        wants_atoms = context.options.radius is not None or not context.options.pursues
        wants_atoms |= context.has_empty_steps or not self._squared
        return None if wants_atoms else from_exact_center(context, contest)

    def error(self) -> float:
        """For atoms round zero to beat. On few cells, a blend's own atoms could hide exact ones."""
        few = self._context.structure.observed <= _FEW_CELLS
        error = self._context.tuning_error(self._center_alone() if few else self.best.predictions)
        return max(error, _NEARLY_EXACT * self._error_of_mean())

    def explains_little(self) -> bool:
        """Whether the centres fail as they do on thinly sampled sign-structured data."""
        structure = self._context.structure
        table = structure.variables is not None and len(structure.shape) == 2
        thin = structure.observed <= min(_FEW_CELLS, _THIN * math.prod(structure.shape))
        return thin and not table and self.error() > _UNEXPLAINED * self._error_of_mean()

    def try_atoms(self, search: AtomSearch, budget: Budget) -> None:
        """A few atoms if a first look was promising, and a path if the options ask for one."""
        context = self._context
        error = context.tuning_error(self.best.predictions)
        enough = max(_PROMISING * error, _NEARLY_EXACT * self._error_of_mean())
        if search.error() < enough or (self._asked == "mean" and self._squared):
            center = self.best.center if self._asked == "mean" else plain_center(context, "none")
            with context.stage(budget, 0.5) as stage:
                candidate = few_atoms(context, center, stage)
            if candidate is not None and (
                context.tuning_error(candidate.predictions) < error
                or explains(context, candidate.stand_in(), context.holdout.folds[0].train)
            ):
                self._take(candidate)
        # Whoever names an algorithm or an oracle wants it to run, so the ball cannot be a point.
        lacking = not context.options.pursues and self.best.radius == 0
        if self._asked != "auto" or lacking:
            candidate = along_path(context, self.best.center, budget)
            if lacking or self._wins(candidate.predictions):
                self._take(candidate)

    def finish(self) -> Result:
        context, best = self._context, self.best
        with context.stage(self._budget, 0.85 if best.radius else 1.0) as stage:
            placement = best.center.refit(stage)
        with context.stage(self._budget, 1.0 if context.options.pursues else 0.5) as stage:
            model = (
                best.stand_in() if stage.exhausted and best.radius else best.refit(placement, stage)
            )
        result = self.result(model, context.status(Status.EARLY_STOPPED))
        if best.radius > 0 and not self._budget.exhausted:
            result = self._certified(result, placement)
        else:
            context.run.report("fit", result.loss, result.lower_bound, len(result.model.weights))
        # Validation picked the ball, so a proof counts only if it holds for every ball. A centre
        # may pass through its own cells, so the held-out ones count too, but for a few atoms.
        cells = context.observations
        few = best.center.name == "none" and compresses(result.model, cells)
        exact = few or context.is_exact(context.holdout.held, best.predictions)
        if exact and self._squared and context.is_exact(cells, result.model.predict(cells.indices)):
            return replace(result, status=Status.OPTIMAL)
        return result

    def result(self, model: GaugeModel, status: Status) -> Result:
        context, best = self._context, self.best
        cells, limits = context.observations, context.limits(context.observations)
        fitted, predictions = model.predict(cells.indices), best.predictions
        if limits is not None:
            fitted = limits.clip(fitted, cells.indices)
        if best.radius > 0 or context.options.radius is not None:
            predictions = context.clipped(predictions)
        smooth = best.center.name == "smooth"
        yardsticks = self._contest.yardsticks()
        validation = context.measure(
            context.holdout,
            predictions,
            self._center_alone(),
            yardsticks,
            model if smooth or not self._squared else None,
        )
        validation = replace(
            validation, blend=final_blend(context, self._contest).named_shares() if smooth else ()
        )
        loss, radius = cells.loss(fitted), max(best.radius, float(model.weights.sum()))
        bound = min(cells.least_loss, loss)
        if not self._squared:
            loss, bound = model.mean_loss(cells), 0.0
        return Result(model, status, loss, bound, radius, best.center.name, validation, limits)

    def _error_of_mean(self) -> float:
        return self._context.tuning_error(self._contest.yardsticks()[MEAN])

    def _center_alone(self) -> Floats:
        center = self.best.center
        return self._contest.without_atoms() if center.name == "smooth" else center.predictions

    def _wins(self, predictions: Floats) -> bool:
        """Whether ``predictions`` beat the best so far on the tuning cells, by more than luck."""
        context, holdout = self._context, self._context.holdout
        rival, own = (
            context.scaled_errors(holdout.held, p)[holdout.tuning] ** 2
            for p in (self.best.predictions, predictions)
        )
        gains = holdout.held.counts[holdout.tuning] * (rival - own)
        margin = np.sqrt(gains @ gains)
        return bool(own.sum() < (1 - _LEAST_GAIN) * rival.sum() and gains.sum() > margin)

    def _take(self, candidate: Candidate) -> None:
        self.best = candidate
        self._context.run.checkpoint(lambda: self.result(candidate.stand_in(), Status.INTERRUPTED))

    def _certified(self, result: Result, placement: Placement) -> Result:
        """``result`` with a proved bound, and reached again by the algorithm that was named."""
        context, afresh = self._context, not self._context.options.pursues
        if context.structure.variables is not None and not afresh:
            return result  # the bound would be about standardised values, and the loss is not
        ball = placement.ball(context.run.relaying(lambda _: result), trial=False)
        cells = context.observations
        goal = result.model.mean_loss(cells)
        if context.structure.variables is not None:
            goal = float(
                np.mean(context.scaled_errors(cells, result.model.predict(cells.indices)) ** 2)
            )
        # The named algorithm starts afresh, and stops at the loss that validation chose.
        final = ball.solve(
            result.radius,
            self._budget,
            start=None if afresh else result.model,
            tolerance=context.options.tol * goal,
            iterations=math.inf if afresh else 0,
            goal=goal,
        )
        cut_short = final.status in (Status.TIME_LIMIT, Status.INTERRUPTED)
        if cut_short and final.loss > goal:
            result = replace(result, status=final.status)
        elif afresh:
            result = self.result(
                placement.placed(final.model), context.status(Status.EARLY_STOPPED)
            )
        if context.structure.variables is not None:
            return result
        return replace(result, lower_bound=min(final.lower_bound, result.loss))
