"""For 0/1 data: atoms that add up to log-odds, in a ball round those of the mean."""

import math
from collections.abc import Sequence
from functools import cached_property

from gaugeopt.arrays import Floats, Ints
from gaugeopt.ball.ball import Ball
from gaugeopt.ball.growing import grow, mean_score, settle, usual_work
from gaugeopt.ball.options import Options
from gaugeopt.ball.run import Run
from gaugeopt.centers.contract import Center, Estimate, Resources, Structure
from gaugeopt.losses.logistic import LOGISTIC
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.dense import Tensor
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.observations import Observations

# A thousand atoms of this length take 240 MB as factors.
_LONGEST_ATOM = 30_000


class LogisticAtoms(Center):
    """A fold's ball is a point until ``tune`` grows it. The final fit keeps the folds' radius."""

    name, loss = "logistic atoms", LOGISTIC

    def cost(self, structure: Structure) -> float:
        suits = structure.binary and not structure.nonnegative
        small = sum(structure.shape) <= _LONGEST_ATOM
        return usual_work(structure.observed) if suits and small else math.inf

    def fit(
        self,
        cells: Observations,
        structure: Structure,
        resources: Resources,
        earlier: Sequence[Estimate] = (),
    ) -> Estimate:
        options = Options(seed=int(resources.random.integers(2**32)), threads=resources.threads)
        run, offset = Run(options, resources.budget), mean_score(cells, self.loss)
        ball = Ball(cells, AtomFamily(), run, trial=True, loss=self.loss, offset=offset)
        if not earlier or (start := earlier[0].atoms) is None:
            return AtomEstimate(ball.model(), ball)
        radius = float(start.weights.sum())
        return AtomEstimate(settle(ball, start, radius, resources.budget, resources.work).model)

    def tune(
        self, estimates: Sequence[Estimate], tuning: Sequence[Observations], resources: Resources
    ) -> Sequence[Estimate]:
        balls = [each.ball for each in estimates if isinstance(each, AtomEstimate) and each.ball]
        results = grow(balls, tuning, resources.budget, resources.work)
        return [AtomEstimate(result.model) for result in results]


class AtomEstimate(Estimate):
    atoms: GaugeModel

    def __init__(self, atoms: GaugeModel, ball: Ball | None = None) -> None:
        self.atoms, self.ball = atoms, ball

    @cached_property
    def tensor(self) -> Tensor:  # type: ignore[override]  # an array, so only made if asked for
        return self.atoms.tensor

    def predict(self, indices: Ints) -> Floats:
        return self.atoms.predict(indices)
