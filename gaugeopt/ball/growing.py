"""Atoms under a loss with a link, in a ball that grows for as long as held-out cells gain."""

import math
from collections.abc import Sequence

import numpy as np

from gaugeopt.ball.ball import Ball
from gaugeopt.ball.result import Result
from gaugeopt.bcg.solver import Iterate
from gaugeopt.losses.contract import Loss
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.model import GaugeModel
from gaugeopt.tensors.observations import Observations

# Scores have no unit, so the same radii suit all data. Real data has been best at 5 to 40.
_RADII = 1.5 ** np.arange(-1, 14)
# BCG iterations at one radius. Each adds dozens of atoms, and the next radius goes on from them.
_ITERATIONS = 3
# The ball grows while that cuts the error by this share, and leaves this share of the first one.
_WORTHWHILE, _NOTHING_LEFT = 0.002, 1e-3
# More atoms at the chosen radius still predict better. They get this work for each cell, within
# these limits. A unit of work is about a second on one core.
_FINAL_WORK_A_CELL, _FINAL_WORK = 1e-4, (0.1, 2.5)
# An iteration's work for each cell, for each cell and atom, and for each pair of atoms.
_CELL_WORK, _ENTRY_WORK, _PAIR_WORK = 1e-7, 4e-10, 1.2e-7


def mean_score(cells: Observations, loss: Loss) -> float:
    """That of the mean, with one more observation at a score of zero to keep it finite."""
    total = cells.counts @ cells.values + loss.predict(np.zeros(1))
    return float(loss.score(total / (cells.n + 1))[0])


def usual_work(cells: int) -> float:
    """About what ``grow`` takes for one ball."""
    return 10 * _ITERATIONS * _iteration_work(cells, min(400.0, 3 * math.sqrt(cells)))


def grow(
    balls: Sequence[Ball], unseen: Sequence[Observations], budget: Budget, work: float
) -> list[Result]:
    """The balls at the one radius where they predict their ``unseen`` cells best.

    Each ball may take this much ``work``.
    """
    best, size = [ball.solve(0.0, budget) for ball in balls], len(balls[0].problem.cells)
    first = least = _error(best, unseen)
    for radius in _RADII.tolist():
        if work <= 0 or budget.exhausted or least <= _NOTHING_LEFT * first:
            break
        results = [ball.solve(radius, budget, monitor=_after_a_few) for ball in balls]
        work -= _ITERATIONS * _iteration_work(size, len(results[0].model.weights))
        error, before = _error(results, unseen), least
        if error < least:
            best, least = results, error
        if error > (1 - _WORTHWHILE) * before and radius > 1:
            break
    return best


def settle(ball: Ball, start: GaugeModel, radius: float, budget: Budget, work: float) -> Result:
    """Go on from the model of a fold, with at most about this much ``work``."""
    size = len(ball.problem.cells)
    work = min(work, float(np.clip(_FINAL_WORK_A_CELL * size, *_FINAL_WORK)))

    def spent(iterate: Iterate) -> bool:
        nonlocal work
        work -= _iteration_work(size, len(ball.model().weights))
        return work < 0 and _after_a_few(iterate)

    return ball.solve(radius, budget, start=start, monitor=spent)


def _after_a_few(iterate: Iterate) -> bool:
    return iterate.number >= _ITERATIONS


def _iteration_work(cells: int, atoms: float) -> float:
    return cells * (_CELL_WORK + _ENTRY_WORK * atoms) + _PAIR_WORK * atoms**2


def _error(results: Sequence[Result], unseen: Sequence[Observations]) -> float:
    """The geometric mean of the loss and the squared error.

    The first alone would stop at a few sure and wrong cells, and the second alone would not see
    the early gains where ones are rare.
    """
    losses = squares = 0.0
    for result, cells in zip(results, unseen, strict=True):
        loss, scores = result.model.loss, result.model.scores.predict(cells.indices)
        losses += float(cells.counts @ loss.value(scores, cells.values))
        squares += float(cells.counts @ (loss.predict(scores) - cells.values) ** 2)
    return math.sqrt(losses * squares)
