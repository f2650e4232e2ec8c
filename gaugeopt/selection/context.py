"""What the stages of a validated fit share."""

import zlib
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from gaugeopt.arrays import Bools, Floats
from gaugeopt.ball.limits import Limits
from gaugeopt.ball.options import Options
from gaugeopt.ball.result import Result, Status
from gaugeopt.ball.run import Run
from gaugeopt.ball.validation import Validation
from gaugeopt.centers.contract import EXACT, Structure
from gaugeopt.selection.measure import measure
from gaugeopt.selection.survey.ranges import find_limits, signs_only
from gaugeopt.selection.units import Units, variable_of
from gaugeopt.selection.validation.holdout import Holdout, hold_out, joined
from gaugeopt.selection.validation.remoteness import Remoteness
from gaugeopt.selection.validation.spread import Traits
from gaugeopt.tensors.atoms import AtomFamily, default_max_changes
from gaugeopt.tensors.dense import marked
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.statistics import SliceSummary

# A fit is exact if every variable is. One of them may hold more than its share of what a centre
# that is exact leaves, so each is allowed this share of its own variance.
_EXACT_IN_EACH = 10 * EXACT
# A step in time has intervals of its own width only with this many held-out cells, on average.
_CELLS_A_STEP = 20


class Context:
    """Compact ``observations`` of at least two distinct cells. ``unwanted`` gaps stay empty."""

    def __init__(
        self,
        observations: Observations,
        structure: Structure,
        run: Run,
        unwanted: Bools | None = None,
    ) -> None:
        self.observations, self.structure, self.run = observations, structure, run
        self.options, self._unwanted = run.options, unwanted
        self.family = named_family(structure.shape, run.options)
        # Of every cell from the given ones. The final blend and its intervals ask for the same.
        self.remoteness = lru_cache(1)(
            lambda cells: Remoteness(marked(cells.indices, structure.shape), structure)
        )

    @cached_property
    def holdout(self) -> Holdout:
        return hold_out(self.observations, self.structure, self.random("holdout"), self._unwanted)

    @cached_property
    def spreads(self) -> Floats:
        """Each variable's standard deviation, or its size where it is constant. Never zero."""
        cells, mode = self.observations, self.structure.variables
        length = 1 if mode is None else cells.shape[mode]
        summary = SliceSummary.of(variable_of(cells.indices, mode), cells.values, length)
        return Units.standardising(summary, mode, centred=True).scales

    @property
    def has_empty_steps(self) -> bool:
        """Whether some step has no observation, of which even an exact model knows nothing."""
        cells = self.observations
        counts = (
            np.bincount(cells.indices[:, k], None, cells.shape[k]) for k in self.structure.ordered
        )
        return not all(count.all() for count in counts)

    def limits(self, cells: Observations) -> Limits | None:
        """The range that ``cells`` show. Under a given radius or link, only given bounds."""
        if self.options.radius is not None or not self.options.named_loss.quadratic:
            return self.options.limits
        return find_limits(cells, self.structure.variables, self.options)

    def clipped(self, predictions: Floats) -> Floats:
        """Held-out ``predictions``, each within the limits that its fold's training cells show."""
        parts = zip(
            self.holdout.split(predictions), self.holdout.folds, self._fold_limits, strict=True
        )
        within = (p if limits is None else limits.clip(p, f.held.indices) for p, f, limits in parts)
        return joined(within).clip(0 if self.options.nonnegative else -np.inf)

    @cached_property
    def _fold_limits(self) -> list[Limits | None]:
        return [self.limits(fold.train) for fold in self.holdout.folds]

    def scaled_errors(self, cells: Observations, predictions: Floats) -> Floats:
        """The errors of ``predictions``, each over the spread of its variable."""
        spreads = self.spreads[variable_of(cells.indices, self.structure.variables)]
        return np.asarray((predictions - cells.values) / spreads)

    def tuning_error(self, predictions: Floats) -> float:
        """The mean squared scaled error on the tuning cells, given all held-out ``predictions``."""
        holdout = self.holdout
        votes = holdout.held.counts * holdout.tuning
        return float(votes @ self.scaled_errors(holdout.held, predictions) ** 2 / votes.sum())

    def is_exact(self, cells: Observations, predictions: Floats) -> bool:
        """Whether ``predictions``, within any given bounds, match ``cells`` in every variable."""
        if bounds := self.options.limits:
            predictions = bounds.clip(predictions, cells.indices)
        variables = variable_of(cells.indices, self.structure.variables)
        totals = np.bincount(variables, self.scaled_errors(cells, predictions) ** 2)
        return bool(
            (totals <= min(self.options.tol, _EXACT_IN_EACH) * np.bincount(variables)).all()
        )

    def measure(
        self,
        holdout: Holdout,
        predictions: Floats,
        center_predictions: Floats,
        yardsticks: Mapping[str, Floats],
        model: GaugeModel | None = None,
    ) -> Validation:
        """Intervals follow each slice, and in an array the values of any ``model`` and the gaps."""
        structure, array = self.structure, None
        classes = [
            (mode, np.arange(length))
            for mode, length in enumerate(structure.shape)
            if mode != structure.time or len(predictions) >= _CELLS_A_STEP * length
        ]
        if model is not None and structure.dense:
            array = model.to_dense(), self.remoteness(self.observations)
        traits, random = Traits(structure, self.spreads, classes, array), self.random("intervals")
        return measure(holdout, predictions, center_predictions, yardsticks, traits, random)

    def random(self, purpose: str) -> np.random.Generator:
        """A stream of its own for each purpose, so that one stage never disturbs another."""
        return np.random.default_rng([self.options.seed, zlib.crc32(purpose.encode())])

    def result(
        self, model: GaugeModel, center: str, validation: Validation, limits: Limits | None
    ) -> Result:
        """Its status says whether any stage has run out of its share of the time."""
        cells, status = self.observations, self.run.status(self.run.budget.fell_short)
        if self.options.named_loss.quadratic:
            fitted = model.predict(cells.indices)
            loss = cells.loss(limits.clip(fitted, cells.indices) if limits else fitted)
            bound = min(cells.least_loss, loss)
        else:
            loss, bound = model.mean_loss(cells), 0.0
        radius = float(model.weights.sum())
        return Result(model, status, loss, bound, radius, center, validation, limits)

    def exact_result(self, model: GaugeModel, center: str, validation: Validation) -> Result:
        """The end of a fit that needs no choosing: the data is a few atoms, or of low rank."""
        result = self.result(model, center, validation, signs_only(self.limits(self.observations)))
        self.run.report("fit", result.loss, result.lower_bound, len(model.weights))
        return replace(result, status=Status.OPTIMAL)


def named_family(shape: tuple[int, ...], options: Options) -> AtomFamily:
    """The atoms that the options ask for."""
    limits = tuple((mode, default_max_changes(shape[mode])) for mode in sorted(options.ordered))
    return AtomFamily(options.nonnegative, limits)
