"""Pursuit's few refitted atoms. On sign-structured data nothing else comes near them."""

import math

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.ball.from_sample import atoms_in_sample
from gaugeopt.runtime.budget import Budget
from gaugeopt.selection.atoms.placement import BallCenter, Candidate, Placement
from gaugeopt.selection.context import Context
from gaugeopt.selection.validation.holdout import Holdout
from gaugeopt.tensors.atoms import root_of_cells
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.passes.rows import Draw, Rows
from gaugeopt.tensors.passes.shards import InMemory
from gaugeopt.tensors.passes.summaries import Extent
from gaugeopt.tensors.statistics import root_mean_square

# Pursuit's patience: for a real search; for a first look at few cells, which is all that most data
# needs; and for a first look at many, or a fold.
_SEARCH, _GLANCE, _BRIEF = 1.0, 0.1, 0.02
# The first look is at a sample: this many cells for each slice, or for each √(cells of the tensor).
# That shows the atoms of sign-structured data, and wastes little time on any other.
_SAMPLE_A_SLICE, _SAMPLE_A_ROOT, _SAMPLE_BOUNDS = 30, 8, (3000, 50_000)
# Atoms explain values, rather than list them, if they take at most this share of the values' bits.
_COMPRESSED = 0.5
# A search sees all cells but this share, which checks its atoms: 100 to 2,000, if a tenth allows.
_WITNESS_SHARE, _WITNESSES = 0.04, (100, 2000)
# Data with this many distinct values or fewer may be a constant plus a few sign patterns.
_FEW_VALUES = 64


class AtomSearch:
    """Looks for atoms round zero that stand out from chance, unseen by the cells of ``check``."""

    def __init__(self, context: Context) -> None:
        self._context, size = context, len(context.observations.values)
        count = max(1, min(size // 10, int(np.clip(_WITNESS_SHARE * size, *_WITNESSES))))
        rows = np.sort(context.random("witnesses").choice(size, count, replace=False))
        self.check = Holdout.of_rows(context.observations, [rows], np.zeros(size, bool))
        self.model: GaugeModel | None = None

    def glance(self, budget: Budget) -> None:
        train = self.check.folds[0].train
        size = max(_SAMPLE_A_SLICE * sum(train.shape), _SAMPLE_A_ROOT * root_of_cells(train.shape))
        patience = _GLANCE if len(train.values) <= _SAMPLE_BOUNDS[0] else _BRIEF
        self._pursue(float(np.clip(size, *_SAMPLE_BOUNDS)), patience, budget)

    def search(self, budget: Budget) -> None:
        self._pursue(math.inf, _SEARCH, budget)

    def exact_model(self) -> GaugeModel | None:
        context, model = self._context, self.model
        return model if model and explains(context, model, context.observations) else None

    def error(self) -> float:
        """The mean squared scaled error on the cells of ``check``."""
        if self.model is None:
            return math.inf
        return float(np.mean(self._context.scaled_errors(self.check.held, self.predictions()) ** 2))

    def predictions(self) -> Floats:
        assert self.model is not None
        return self.model.predict(self.check.held.indices)

    def _pursue(self, size: float, patience: float, budget: Budget) -> None:
        if not budget.exhausted:
            family, run = self._context.family, self._context.run
            shards = InMemory(Rows.of(self.check.folds[0].train), run.options.threads)
            extent, draw = Extent.of(shards), Draw(run.options.seed, ())
            self.model = atoms_in_sample(
                shards, extent, draw, size, family, run, budget, lambda _: patience
            ).model


def may_be_signs(context: Context) -> bool:
    """Whether a first look is worth its time, which on first use includes compiling the search."""
    values = context.observations.values
    signed = values.min() < 0 < values.max() and context.structure.variables is None
    return bool(
        signed or context.options.nonnegative or len(np.unique(values[:10_000])) <= _FEW_VALUES
    )


def few_atoms(context: Context, center: BallCenter, budget: Budget) -> Candidate | None:
    """Pursuit on each fold, as a candidate."""
    models = []
    for number in range(len(context.holdout.folds)):
        if not budget.exhausted:
            placement = center.on_fold(number)
            models.append(placement.placed(placement.ball(context.run).pursue(budget, _BRIEF)))
    if budget.exhausted or not all(len(model.weights) for model in models):
        return None

    def refit(placement: Placement, budget: Budget) -> GaugeModel:
        found = placement.placed(placement.ball(context.run).pursue(budget, _GLANCE))
        cells = placement.cells
        return min([found, *models], key=lambda model: cells.loss(model.predict(cells.indices)))

    radius = float(models[0].weights.sum())
    return Candidate(center, center.with_atoms(context, models), lambda: models[0], refit, radius)


def explains(context: Context, model: GaugeModel, cells: Observations) -> bool:
    """Whether the atoms fit all the ``cells``, and are too few for that to be chance."""
    return context.is_exact(cells, model.predict(cells.indices)) and compresses(model, cells)


def compresses(model: GaugeModel, observations: Observations) -> bool:
    values = observations.values
    counts = np.unique(np.round(values / root_mean_square(values), 10), return_counts=True)[1]
    bits = len(model.weights) * (sum(model.shape) - len(model.shape) + 1)
    return bool(bits <= _COMPRESSED * counts @ np.log2(len(values) / counts))
