"""For 0/1 data: atoms that add up to log-odds, in a ball round those of the mean."""

import math
from collections.abc import Sequence
from functools import cached_property

from gaugeopt.arrays import Floats, Ints
from gaugeopt.ball.ball import Ball
from gaugeopt.ball.options import Options
from gaugeopt.ball.path import ITERATIONS, Walk
from gaugeopt.ball.run import Run
from gaugeopt.centers.contract import Center, Estimate, Resources, Structure
from gaugeopt.limits import MAX_FACTOR_ENTRIES
from gaugeopt.losses.logistic import LOGISTIC
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.dense import Tensor, fibre_count
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.observations import Observations

# A thousand atoms of this length take 240 MB as factors.
_LONGEST_ATOM = 30_000
# The work of a whole path: for each cell, and for the weights of as many atoms as √cells calls for.
_CELL_WORK, _WEIGHT_WORK = 2.2e-6, 1.2e-3


class LogisticAtoms(Center):
    """A fold's ball is a point until ``tune`` grows it. The final fit walks the folds' path."""

    name, loss = "logistic atoms", LOGISTIC

    def cost(self, structure: Structure) -> float:
        length = sum(structure.shape)
        # Whoever asks for nothing can count on factors, and those of probabilities are an array's.
        has_factors = structure.dense or length * fibre_count(structure.shape) <= MAX_FACTOR_ENTRIES
        suits = structure.binary and not structure.nonnegative and length <= _LONGEST_ATOM
        return _work(structure.observed) if suits and has_factors else math.inf

    def fit(
        self,
        cells: Observations,
        structure: Structure,
        resources: Resources,
        earlier: Sequence[Estimate] = (),
    ) -> Estimate:
        seed, budget = int(resources.random.integers(2**32)), resources.budget
        options = Options(seed=seed, threads=resources.threads, loss=self.loss.name)
        ball = Ball(cells, AtomFamily(), Run(options, budget), trial=True)
        if not earlier or not isinstance(fold := earlier[0], AtomEstimate) or fold.walk is None:
            return AtomEstimate(ball.model(), ball=ball)
        model = fold.walk.retraced(ball, budget)
        return fold if budget.exhausted else AtomEstimate(model)

    def tune(
        self, estimates: Sequence[Estimate], tuning: Sequence[Observations], resources: Resources
    ) -> Sequence[Estimate]:
        def error(models: list[GaugeModel]) -> float:
            pairs = ((m, cells) for m, cells in zip(models, tuning, strict=True) if cells.n)
            return sum(
                c.n * c.loss(self.loss.predict(m.scores.predict(c.indices))) for m, c in pairs
            )

        balls = [each.ball for each in estimates if isinstance(each, AtomEstimate) and each.ball]
        share = min(1.0, resources.work / _work(len(balls[0].problem.cells)))
        iterations = max(1, round(share * ITERATIONS))
        walk = Walk.to_the_best(balls, error, resources.budget, iterations=iterations)
        return [AtomEstimate(model, walk=walk) for model in walk.models]


class AtomEstimate(Estimate):
    atoms: GaugeModel

    def __init__(
        self, atoms: GaugeModel, ball: Ball | None = None, walk: Walk | None = None
    ) -> None:
        self.atoms, self.ball, self.walk = atoms, ball, walk

    @cached_property
    def tensor(self) -> Tensor:  # type: ignore[override]  # an array, so only made if asked for
        return self.atoms.tensor

    def predict(self, indices: Ints) -> Floats:
        return self.atoms.predict(indices)


def _work(cells: int) -> float:
    return _CELL_WORK * cells + _WEIGHT_WORK * math.sqrt(cells)
