"""Where a ball lies: its centre, and how it is stretched."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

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


@dataclass(frozen=True, eq=False)
class Placement:
    """A ball for ``cells`` round ``tensor``, ``stretched`` to follow the residuals or not.

    Where variables differ in unit, the ball and its loss are those of the standardised values.
    A blend that brings ``atoms`` of its own leaves no room for a ball.
    """

    context: Context
    cells: Observations
    tensor: Tensor | None
    stretched: bool = False
    atoms: GaugeModel | None = None

    @cached_property
    def residuals(self) -> Floats:
        """In the units of the ball."""
        values = self.cells.values
        left = values if self.tensor is None else values - self.tensor.predict(self.cells.indices)
        mode = self.context.structure.variables
        return left if mode is None else left / self.context.spreads[self.cells.indices[:, mode]]

    def ball(self, run: Run, trial: bool = True) -> Ball:
        """Its models, and any that it starts from, go through ``placed``."""
        cells, family, scales = self.cells, self.context.family, None
        if self.stretched:
            scales = slice_scales(cells.indices, self.residuals, cells.shape)
        if self.context.structure.variables is None:
            return Ball(cells, family, run, self.tensor, scales, trial=trial)
        return Ball(with_values(cells, self.residuals), family, run, None, scales, trial=trial)

    def placed(self, model: GaugeModel) -> GaugeModel:
        """A model of ``ball()``, in the user's units."""
        mode = self.context.structure.variables
        if mode is None:
            return model
        scales = list(model.scales or map(np.ones, model.shape))
        scales[mode] = scales[mode] * self.context.spreads
        return replace(model, center=self.tensor, scales=tuple(scales))

    def center_alone(self) -> GaugeModel:
        if self.atoms is not None:
            return replace(self.atoms, center=self.tensor)
        if not self.context.options.named_loss.quadratic:
            return self.ball(self.context.run).model()
        return GaugeModel.without_atoms(self.cells.shape, self.context.family, self.tensor)


@dataclass(frozen=True, eq=False)
class BallCenter:
    """A kind of centre, by its public ``name``, and its ``predictions`` for the held-out cells.

    ``on_fold`` places the ball for one fold, and ``refit`` for all observations.
    """

    name: str
    predictions: Floats
    on_fold: Callable[[int], Placement]
    refit: Callable[[Budget], Placement]

    def with_atoms(self, context: Context, models: list[GaugeModel]) -> Floats:
        """The held-out predictions of one placed model a fold."""
        pairs = zip(models, context.holdout.folds, strict=True)
        atoms = joined(replace(m, center=None).predict(fold.held.indices) for m, fold in pairs)
        return np.asarray(self.predictions + atoms) if models[0].loss.quadratic else atoms


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model round ``center``, and its ``predictions`` for the held-out cells.

    ``stand_in`` gives a model that is usable as it is, though it may have seen one fold only.
    ``refit`` fits the model to all observations, given the ball's placement for them.
    """

    center: BallCenter
    predictions: Floats
    stand_in: Callable[[], GaugeModel]
    refit: Callable[[Placement, Budget], GaugeModel]
    radius: float = 0.0

    @classmethod
    def without_atoms(cls, center: BallCenter) -> Candidate:
        return cls(
            center,
            center.predictions,
            lambda: center.on_fold(0).center_alone(),
            lambda placement, _: placement.center_alone(),
        )
