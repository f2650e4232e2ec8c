"""Whether the data is a few atoms round zero, which may end a default fit before its contest."""

import math

import numpy as np

from gaugeopt.ball.from_sample import atoms_in_sample
from gaugeopt.ball.result import Result
from gaugeopt.runtime.budget import Budget
from gaugeopt.selection.context import Context
from gaugeopt.selection.measure import MEAN
from gaugeopt.selection.validation.holdout import Holdout
from gaugeopt.tensors.atoms import root_of_cells
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.passes.rows import Draw, Rows
from gaugeopt.tensors.passes.shards import InMemory
from gaugeopt.tensors.passes.summaries import Extent
from gaugeopt.tensors.statistics import mean_tensor, root_mean_square

# Pursuit's patience: for a real search; for a first look at few cells, which is all that most data
# needs; and for a first look at many, or a fold.
_SEARCH, GLANCE, BRIEF = 1.0, 0.1, 0.02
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
    """Looks for atoms round zero that stand out from chance, unseen by a few witness cells.

    ``error`` is the mean squared scaled error on those, after the last look.
    """

    def __init__(self, context: Context) -> None:
        self._context, size = context, len(context.observations.values)
        count = max(1, min(size // 10, int(np.clip(_WITNESS_SHARE * size, *_WITNESSES))))
        rows = np.sort(context.random("witnesses").choice(size, count, replace=False))
        self._check = Holdout.of_rows(context.observations, [rows], np.zeros(size, bool))
        self.error = math.inf

    def glance(self, budget: Budget) -> Result | None:
        train = self._check.folds[0].train
        size = max(_SAMPLE_A_SLICE * sum(train.shape), _SAMPLE_A_ROOT * root_of_cells(train.shape))
        patience = GLANCE if len(train.values) <= _SAMPLE_BOUNDS[0] else BRIEF
        return self.look(budget, float(np.clip(size, *_SAMPLE_BOUNDS)), patience)

    def look(
        self, budget: Budget, size: float = math.inf, patience: float = _SEARCH
    ) -> Result | None:
        """Search ``size`` cells. Returns the whole result if their atoms explain all the others."""
        if budget.exhausted:
            return None
        context, run, (fold,) = self._context, self._context.run, self._check.folds
        shards = InMemory(Rows.of(fold.train), run.options.threads)
        extent, draw = Extent.of(shards), Draw(run.options.seed, ())
        model = atoms_in_sample(
            shards, extent, draw, size, context.family, run, budget, lambda _: patience
        ).model
        predictions = model.predict(fold.held.indices)
        self.error = float(np.mean(context.scaled_errors(fold.held, predictions) ** 2))
        if not (run.options.pursues and explains(context, model, context.observations)):
            return None
        means = mean_tensor(fold.train, context.structure.variables, run.options.nonnegative)
        mean = means.predict(fold.held.indices)
        validation = context.measure(self._check, predictions, 0 * mean, {MEAN: mean})
        return context.exact_result(model, "none", validation)


def may_be_signs(context: Context) -> bool:
    """Whether a first look is worth its time, which on first use includes compiling the search."""
    values = context.observations.values
    signed = values.min() < 0 < values.max() and context.structure.variables is None
    return bool(
        signed or context.options.nonnegative or len(np.unique(values[:10_000])) <= _FEW_VALUES
    )


def explains(context: Context, model: GaugeModel, cells: Observations) -> bool:
    """Whether the atoms fit all the ``cells``, and are too few for that to be chance."""
    return context.is_exact(cells, model.predict(cells.indices)) and compresses(model, cells)


def compresses(model: GaugeModel, observations: Observations) -> bool:
    values = observations.values
    counts = np.unique(np.round(values / root_mean_square(values), 10), return_counts=True)[1]
    bits = len(model.weights) * (sum(model.shape) - len(model.shape) + 1)
    return bool(bits <= _COMPRESSED * counts @ np.log2(len(values) / counts))
