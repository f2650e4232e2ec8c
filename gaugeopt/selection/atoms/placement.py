"""Where a ball lies: its centre, and how it is stretched."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.ball.ball import Ball
from gaugeopt.ball.run import Run
from gaugeopt.centers.scales import slice_scales
from gaugeopt.runtime.budget import Budget
from gaugeopt.selection.context import Context
from gaugeopt.selection.units import with_values
from gaugeopt.selection.validation.holdout import joined
from gaugeopt.tensors.dense import Tensor
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.observations import Observations


class PlacedBall(Ball):
    """A ball for ``cells`` round ``center``. Round the blend, it stretches with the ``residuals``.

    Where variables differ in unit, the ball, the residuals and the loss are those of the
    standardised values, and only the models are in the user's units. It is a trial ball unless it
    is given the ``final`` run.
    """

    def __init__(
        self,
        context: Context,
        cells: Observations,
        center: Tensor | None,
        name: str,
        final: Run | None = None,
    ) -> None:
        mode, run = context.structure.variables, final or context.run
        left = cells.values if center is None else cells.values - center.predict(cells.indices)
        self.residuals = left if mode is None else left / context.spreads[cells.indices[:, mode]]
        scales = None
        if name == "smooth":
            scales = slice_scales(cells.indices, self.residuals, cells.shape)
        if mode is None:
            super().__init__(cells, context.family, run, center, scales, trial=not final)
        else:
            standard = with_values(cells, self.residuals)
            super().__init__(standard, context.family, run, None, scales, trial=not final)
            in_units = list(scales or map(np.ones, cells.shape))
            in_units[mode] = in_units[mode] * context.spreads
            self._center, self._scales = center, tuple(in_units)


@dataclass(frozen=True, eq=False)
class BallCenter:
    """A kind of centre, by its public ``name``, and its ``predictions`` for the held-out cells.

    ``on_fold`` gives it as a model for one fold, and ``refit`` for all observations. A blend that
    brings atoms of its own leaves no room for a ball.
    """

    context: Context
    name: str
    predictions: Floats
    on_fold: Callable[[int], GaugeModel]
    refit: Callable[[Budget], GaugeModel]

    def ball(self, number: int) -> PlacedBall:
        """The ball of one fold."""
        train = self.context.holdout.folds[number].train
        return PlacedBall(self.context, train, self.on_fold(number).center, self.name)

    def with_atoms(self, models: Sequence[GaugeModel]) -> Floats:
        """The held-out predictions of one model a fold."""
        pairs = zip(models, self.context.holdout.folds, strict=True)
        atoms = joined(replace(m, center=None).predict(fold.held.indices) for m, fold in pairs)
        return np.asarray(self.predictions + atoms) if models[0].loss.quadratic else atoms
