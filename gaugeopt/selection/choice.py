"""Choose the centre, the radius and the stopping point on held-out cells, then refit."""

import math
from dataclasses import replace

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.ball.result import Result, Status
from gaugeopt.centers.catalogue import CENTERS
from gaugeopt.runtime.budget import Budget
from gaugeopt.selection.atoms.candidates import Candidate, along_path, at_radius, few_atoms
from gaugeopt.selection.atoms.placement import PlacedBall
from gaugeopt.selection.atoms.search import AtomSearch, compresses, explains, may_be_signs
from gaugeopt.selection.ball_centers import blended_center, from_exact_center, plain_center
from gaugeopt.selection.contest import Contest
from gaugeopt.selection.context import Context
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
    looks_so = round_zero and (options.center == "none" or may_be_signs(context))
    if looks_so and (found := search.glance(budget.part(0.25))):
        return found
    choice = _Choice(context)
    if found := choice.try_centers(0.7):
        return found
    hopeful = round_zero and (choice.explains_little() or search.error < choice.error())
    if hopeful and (found := search.look(budget.part(0.4))):
        return found
    choice.try_atoms(search, budget.part(0.5))
    return choice.finish()


def fit_at_radius(context: Context, radius: float) -> Result:
    """The optimum at a given radius: round a centre, or round zero with its error measured."""
    run, like = context.run, context.run.resume
    if like is not None and like.validation is not None:
        start: GaugeModel | None = like.model
    else:
        choice = _Choice(context)
        choice.try_centers(0.4)
        choice.best = at_radius(choice.best.center, radius, run.budget.part(0.3))
        like = choice.result(choice.best.center.refit(run.budget.part(0.5)))
        start = choice.best.stand_in() if run.budget.exhausted else None

    def described(result: Result) -> Result:
        return replace(result, center=like.center, validation=like.validation, limits=like.limits)

    cut_short, final = run.budget.fell_short, run.relaying(described)
    ball = PlacedBall(context, context.observations, like.model.center, like.center, final)
    result = described(ball.optimize(radius, start))
    # A proof stands though validation was cut short, but an unfinished centre should be told.
    optimal = result.status is Status.OPTIMAL and like.center != "smooth"
    return result if optimal else replace(result, status=run.status(cut_short, result.status))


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
        self.best = Candidate(plain_center(context, "none" if self._asked == "none" else "mean"))

    def try_centers(self, share: float) -> Result | None:
        """Run the contest. Returns the whole result if a centre turns out to fit exactly."""
        context, contest = self._context, self._contest

        def take_blend() -> None:
            only_mean = contest.blend.members == contest.members[:1]
            if self._asked in ("auto", "smooth") and not only_mean:
                self._take(Candidate(blended_center(context, contest)))

        stage = self._budget.part(share)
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
        if search.error < enough or (self._asked == "mean" and self._squared):
            center = self.best.center if self._asked == "mean" else plain_center(context, "none")
            candidate = few_atoms(center, budget.part(0.5))
            if candidate is not None and (
                context.tuning_error(candidate.predictions) < error
                or explains(context, candidate.stand_in(), context.holdout.folds[0].train)
            ):
                self._take(candidate)
        # Whoever names an algorithm or an oracle wants it to run, so the ball cannot be a point.
        lacking = not context.options.pursues and self.best.radius == 0
        if self._asked != "auto" or lacking:
            candidate = along_path(self.best.center, budget)
            if lacking or self._wins(candidate.predictions):
                self._take(candidate)

    def finish(self) -> Result:
        context, best = self._context, self.best
        center = best.center.refit(self._budget.part(0.85 if best.radius else 1.0))
        stage = self._budget.part(1.0 if context.options.pursues else 0.5)
        result = self.result(best.refit(center, stage))
        if best.radius > 0 and not self._budget.exhausted:
            result = self._certified(result, center)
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

    def result(self, model: GaugeModel) -> Result:
        context, best = self._context, self.best
        smooth = best.center.name == "smooth"
        validation = context.measure(
            context.holdout,
            context.clipped(best.predictions) if best.models else best.predictions,
            self._center_alone(),
            self._contest.yardsticks(),
            model if smooth or not self._squared else None,
        )
        if smooth:
            validation = replace(validation, blend=self._contest.final_blend().named_shares())
        limits = context.limits(context.observations)
        result = context.result(model, best.center.name, validation, limits)
        return replace(result, radius=max(best.radius, result.radius))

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
        self._context.run.checkpoint(lambda: self.result(candidate.stand_in()))

    def _certified(self, result: Result, center: GaugeModel) -> Result:
        """``result`` with a proved bound, and reached again by the algorithm that was named."""
        context, cells = self._context, self._context.observations
        afresh, standardised = not context.options.pursues, context.structure.variables is not None
        if standardised and not afresh:
            return result  # the bound would be about standardised values, and the loss is not
        run, goal = context.run.relaying(lambda _: result), result.model.mean_loss(cells)
        if standardised:
            errors = context.scaled_errors(cells, result.model.predict(cells.indices))
            goal = float(np.mean(errors**2))
        # The named algorithm starts afresh, and stops at the loss that validation chose.
        final = PlacedBall(context, cells, center.center, result.center, run).solve(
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
            result = self.result(final.model)
        if standardised:
            return result
        return replace(result, lower_bound=min(final.lower_bound, result.loss))
