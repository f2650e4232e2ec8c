"""The least loss in one gauge-norm ball: BCG and its oracle, put together for a run."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.ball.options import Options
from gaugeopt.ball.oracles import cascade_for, prover_for
from gaugeopt.ball.result import Result, Status
from gaugeopt.ball.run import Run
from gaugeopt.bcg.active_set import InMemorySet
from gaugeopt.bcg.certificate import box_bound, separation_bound
from gaugeopt.bcg.corrective import CorrectiveSet
from gaugeopt.bcg.newton import NewtonSet
from gaugeopt.bcg.oracle import Answer, Query
from gaugeopt.bcg.problem import LeastSquares, Problem
from gaugeopt.bcg.simplex_descent import SimplexDescentSet
from gaugeopt.bcg.solver import MAX_ATOMS, Iterate, Stop, minimize
from gaugeopt.pursuit import SparseFit, pursue
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.bounds.least import QUICK_BOUNDS
from gaugeopt.separation.cascade import Cascade
from gaugeopt.separation.relaxed_ball import bound_along, loss_bound, loss_bound_seconds
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.dense import Tensor
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.observations import Observations

# A fit that ends without a proof may spend this long, past its budget, on a lower bound.
_CLOSING_SECONDS = 0.5
# BCG leaves that bound this multiple of its estimated cost, and at most this share of the time.
_CLOSING_SLACK, _CLOSING_SHARE = 4.0, 0.2
# With time to spare, the bound may take as long as the fit did, or this long.
_MODEST_SECONDS = 3.0
# With many atoms and no proof in reach, progress below this share of the loss is not waited for.
# A ``tol`` under its default lowers the share in proportion.
_SLOW_PROGRESS = 1e-3
# The warm start leaves BCG the rest of the time.
_PURSUIT_SHARE = 0.8


class Ball:
    """The models ``center + scales ∘ (sum of atoms)``, fitted to ``observations``.

    If the run's loss has a link, the atoms add up to scores instead, round zero or the score of
    the mean as its options say. ``misfit`` is the loss at the centre, less the problem's constant.
    Each ``solve`` goes on from the one before, so a path of radii is warm-started. A ``trial`` ball
    serves validation: it uses the default algorithm, asks no backend, proves nothing and writes no
    checkpoint.
    """

    def __init__(
        self,
        observations: Observations,
        family: AtomFamily,
        run: Run,
        center: Tensor | None = None,
        scales: tuple[Floats, ...] | None = None,
        *,
        trial: bool = False,
    ) -> None:
        self._run, self._center, self._scales, self._trial = run, center, scales, trial
        self._random = np.random.default_rng(run.options.seed)
        self._prover = prover_for(observations.cells, family, run)
        self._active: InMemorySet
        if run.options.named_loss.quadratic:
            squares = _least_squares(observations, family, center, scales)
            plain = run.options.algorithm == "paper" and not trial
            self._active = (SimplexDescentSet if plain else CorrectiveSet)(squares, 0.0)
            self._loss_of_zero = observations.loss(0.0)
        else:
            self._center = self._scales = None
            self._active = NewtonSet(_with_link(observations, family, run.options), 0.0)
            self._loss_of_zero = self._active.loss_at_origin
        self.problem = self._active.problem
        self.misfit = self._active.loss_at_origin - self.problem.constant

    def model(self) -> GaugeModel:
        """The model at the present point."""
        return self._model(self._active)

    def pursue(self, budget: Budget, patience: float = 1.0) -> GaugeModel:
        """The few atoms that stand out from chance, refitted with no limit on their weights.

        ``patience`` scales the work spent on atoms that are hard to find. The point does not move.
        """

        def watch(loss: float, atoms: int) -> None:
            self._run.report("pursuit", loss, self.problem.constant, atoms, "search")

        problem, threads = self.problem, self._run.options.threads
        if self._run.rows or not isinstance(problem, LeastSquares):  # pursuit knows of neither
            return self.model()
        return self._model(pursue(problem, self._random, threads, budget, patience, watch))

    def optimize(self, radius: float, start: GaugeModel | None = None) -> Result:
        """BCG to the optimum in the run's time, from ``start`` if it suits or else from pursuit."""
        budget, pursues = self._run.budget, self._run.options.pursues and radius > 0
        if start is None or start.family != self.problem.family:
            start = self.pursue(budget.part(_PURSUIT_SHARE)) if pursues else None
        return self.solve(radius, budget, start=start)

    def solve(
        self,
        radius: float,
        budget: Budget,
        *,
        start: GaugeModel | None = None,
        tolerance: float | None = None,
        iterations: float = math.inf,
        goal: float = -math.inf,
    ) -> Result:
        """Minimise the loss within ``radius``, from the atoms and weights of ``start`` if given.

        ``tolerance`` is absolute, and by default the run's. The solve stops early after so many
        ``iterations``, or at a loss of ``goal``.
        """
        run, active = self._run, self._active
        if tolerance is None:
            tolerance = run.options.tol * self._loss_of_zero
        active.resize(radius)
        if start is not None and radius > 0:
            kept = [run.rows.admits(atom) for atom in start.atoms] if run.rows else slice(None)
            active.reset(start.atoms[kept], start.weights[kept])

        def result(status: Status, loss: float, bound: float) -> Result:
            limits = run.options.limits
            return Result(self.model(), status, loss, min(bound, loss), radius, limits=limits)

        def watch(iterate: Iterate) -> bool:
            phase = "validation" if self._trial else "fit"
            run.report(phase, iterate.loss, iterate.lower_bound, len(active), iterate.stage)
            if not self._trial:
                run.checkpoint(
                    lambda: result(Status.INTERRUPTED, iterate.loss, iterate.lower_bound)
                )
            return iterate.number >= iterations or iterate.loss <= goal

        if to_the_end := math.isinf(iterations) and math.isinf(goal) and not self._trial:
            slow = _SLOW_PROGRESS * min(1.0, run.options.tol / Options.tol)
            allowed = self._less_closing_time(budget)
            stop, last = minimize(active, self, tolerance, allowed, watch, slow_progress=slow)
        else:
            stop, last = minimize(active, self, tolerance, budget, watch)
        bound = last.lower_bound
        if stop is not Stop.PROVED and not self._trial:
            bound = self._closing_bound(last, budget, thorough=to_the_end)
            run.report("fit", last.loss, min(bound, last.loss), len(active), last.stage)
        if self._prover.used:
            run.backends_asked.append(self._prover.exact.name)
        warn = (lambda _: None) if self._trial else run.warn
        return result(ending(stop, last.loss - bound <= tolerance, budget, warn), last.loss, bound)

    def separate(self, query: Query, budget: Budget) -> Answer:
        """The oracle that BCG sees: the cascade, with its calls counted and recorded."""
        run, problem = self._run, self.problem
        if run.on_oracle_call is not None and not self._trial:
            run.on_oracle_call(
                problem.cells, problem.family, query.objective, query.enough, query.ceiling
            )
        answer = self._cascade.separate(query, budget)
        run.oracle_calls[answer.stage] += 1
        return answer

    def can_prove(self, budget: Budget) -> bool:
        return self._cascade.can_prove(budget)

    @cached_property
    def _cascade(self) -> Cascade:
        prover = None if self._trial else self._prover
        return cascade_for(self.problem, self._run, prover, self._random)

    def _less_closing_time(self, budget: Budget) -> Budget:
        share = _CLOSING_SHARE * budget.remaining
        needed = loss_bound_seconds(self.problem, max(share, _CLOSING_SECONDS))
        return budget.part(at_most=budget.remaining - min(share, _CLOSING_SLACK * needed))

    def _closing_bound(self, last: Iterate, budget: Budget, thorough: bool) -> float:
        """The best lower bound to be had for a solve that ended without a proof."""
        problem, radius, prover = self.problem, self._active.radius, self._prover
        seconds = min(budget.remaining, max(budget.elapsed, _MODEST_SECONDS)) if thorough else 0.0
        closing = budget.overtime(max(seconds, _CLOSING_SECONDS))
        bound = bound_along(problem, radius, last.residual, closing, QUICK_BOUNDS)
        brief = closing.part(at_most=_CLOSING_SECONDS)
        if prover.stands_a_chance(brief) and (
            found := prover.maximize(problem.weights * last.residual, brief)
        ):
            bound = max(bound, separation_bound(problem, radius, last.residual, found.bound))
        if thorough:
            bound = max(bound, loss_bound(problem, radius, last.residual, closing))
        return max(bound, box_bound(problem, radius) if prover.failed else last.lower_bound)

    def _model(self, fit: InMemorySet | SparseFit) -> GaugeModel:
        problem = self.problem
        return GaugeModel(
            problem.cells.shape, problem.family, fit.atoms, fit.weights, self._center, self._scales,
            problem.loss, problem.offset,
        )  # fmt: skip


def _least_squares(
    observations: Observations,
    family: AtomFamily,
    center: Tensor | None,
    scales: tuple[Floats, ...] | None,
) -> LeastSquares:
    """count · (value - centre - scale · x)² is count · scale² · ((value - centre) / scale - x)²."""
    indices, targets = observations.indices, observations.values
    weights = observations.counts / observations.n
    if center is not None:
        targets = targets - center.predict(indices)
    if scales is not None:
        scale = math.prod(vector[indices[:, mode]] for mode, vector in enumerate(scales))
        targets, weights = targets / scale, weights * scale**2
    return LeastSquares(observations.cells, family, targets, weights, observations.least_loss)


def _with_link(observations: Observations, family: AtomFamily, options: Options) -> Problem:
    """The mean takes in one more observation, at a score of zero, to keep its own score finite."""
    loss, counts, values = options.named_loss, observations.counts, observations.values
    mean = (counts @ values + loss.predict(np.zeros(1))) / (observations.n + 1)
    round_zero = options.is_papers_problem or options.center == "none"
    return Problem(
        observations.cells, family, values, counts / observations.n, loss=loss,
        offset=0.0 if round_zero else float(loss.score(mean)[0]), threads=options.threads,
    )  # fmt: skip


def ending(stop: Stop, proved: bool, budget: Budget, warn: Callable[[str], None]) -> Status:
    if stop is Stop.FULL:
        warn(f"The fit stopped at its limit of {MAX_ATOMS:,} atoms. Try a smaller radius.")
    if proved:
        return Status.OPTIMAL
    if stop is Stop.BUDGET:
        return Status.INTERRUPTED if budget.interrupted else Status.TIME_LIMIT
    return Status.EARLY_STOPPED if stop is Stop.MONITOR else Status.UNPROVED
