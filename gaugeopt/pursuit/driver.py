"""The order and the effort in which pursuit tries its moves."""

import math
from collections.abc import Callable

import numpy as np

from gaugeopt.arrays import Atoms
from gaugeopt.bcg.problem import LeastSquares
from gaugeopt.pursuit.moves import Moves
from gaugeopt.pursuit.sparse_fit import MAX_ATOMS, Fitter, SparseFit
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.atoms import root_of_cells
from gaugeopt.tensors.cells import Cells

# Work is counted as in ``separation.search``. The most that goes into one more atom is about ten
# seconds of one core, and a sixth of a second is always worth it unless the tensor is tiny.
_MOST_WORK = 6e9
_LEAST_WORK = 1e8
_LEAST_ROUNDS = 3
# Shakes in each of those rounds. Smooth data rewards them without end, so they stop at this work.
_SHAKES, _SHAKING_WORK = 4, 3e8
# Annealing finds a strong atom at once when there are several times √(cells) observations.
_EASY_DENSITY = 3.0
# Between these values of ``chance``, a real atom can hide among the chance ones. Below, it stands
# out; above, there are too few observations to tell even with the help of the other atoms.
_AMBIGUOUS = (0.1, 0.4)
# This many starts agreeing on the best atom suggests that there is no better one to find.
_SATURATED = 6
# A sample this large for each entry of an atom, and for each √(cells), shows the strong atoms.
# Under noise, samples grow until they are the whole.
_SAMPLE_PER_ENTRY, _SAMPLE_DENSITY, _SAMPLE_GROWTH = 20, 6, 4


def pursue(
    problem: LeastSquares,
    random: np.random.Generator,
    threads: int,
    budget: Budget,
    patience: float = 1.0,
    watch: Callable[[float, int], None] = lambda _loss, _atoms: None,
) -> SparseFit:
    """The model of shortest description that the search can find.

    ``patience`` scales the work spent without progress. ``watch`` is told each loss and size.
    """
    cells = problem.cells
    atoms: Atoms = np.empty((0, cells.atom_length), np.int8)
    size = sample_size(cells.shape)
    while 2 * size < len(cells) and not budget.exhausted:
        fitter = Fitter(_sample(problem, int(size), random), threads)
        fit = _improve(fitter, atoms, random, budget.part(0.5), patience / 10, watch)
        atoms, size = fit.atoms, math.inf if fitter.is_exact(fit) else size * _SAMPLE_GROWTH
    return _improve(Fitter(problem, threads), atoms, random, budget, patience, watch)


def sample_size(shape: tuple[int, ...]) -> float:
    """About as many cells as show the strong atoms of a tensor without noise."""
    return max(_SAMPLE_PER_ENTRY * sum(shape), _SAMPLE_DENSITY * root_of_cells(shape))


def _improve(
    fitter: Fitter,
    atoms: Atoms,
    random: np.random.Generator,
    budget: Budget,
    patience: float,
    watch: Callable[[float, int], None],
) -> SparseFit:
    """Go on from ``atoms``, doubling the effort after each round that gains nothing."""
    problem = fitter.problem
    if fitter.total == 0:
        return fitter.fit(atoms[:0])
    moves = Moves(fitter, random, budget)
    fit = moves.settled(fitter.fit(atoms))
    level = failures = work_at_last_gain = 0
    while len(fit) < MAX_ATOMS and not fitter.is_exact(fit) and not budget.exhausted:
        watch(problem.constant + fit.misfit, len(fit))
        ambiguous = _AMBIGUOUS[0] < fitter.chance < _AMBIGUOUS[1]
        candidates = moves.look(fit, level)
        better = moves.grown(fit, candidates)
        if better is fit and failures == 1:
            better = moves.untangled(fit)
        if better is fit and ambiguous and failures >= _LEAST_ROUNDS:
            better = moves.looked_ahead(fit, candidates, level)
        if problem.family.nonnegative and failures < _LEAST_ROUNDS:
            for _ in range(_SHAKES):
                if better is fit and moves.work < patience * _SHAKING_WORK:
                    better = moves.shaken(fit)
        if better is not fit:
            fit, level, failures, work_at_last_gain = better, max(0, level - 2), 0, moves.work
            continue
        level, failures = level + 1, failures + 1
        saturated = candidates.agreement >= _SATURATED and not ambiguous
        # The next round doubles the work so far.
        spent = 2 * (moves.work - work_at_last_gain) > patience * _worthwhile_work(fitter, fit)
        if failures >= _LEAST_ROUNDS and (saturated or spent):
            break
    return fit


def _worthwhile_work(fitter: Fitter, fit: SparseFit) -> float:
    """The work that one more atom is worth.

    Much where observations are thin and little is explained yet, since only there can a strong
    atom be hard to find. Never more than a search through atoms of this size can use.
    """
    cells = fitter.problem.cells
    thinness = min(1.0, _EASY_DENSITY * root_of_cells(cells.shape) / len(cells)) ** 4
    if fitter.chance >= _AMBIGUOUS[1]:
        return 0.0
    worth = max(_LEAST_WORK, _MOST_WORK * thinness * fit.misfit / fitter.total)
    return min(worth, fitter.search.sweep_work * math.exp(min(fitter.atom_cost / 3, 30)))


def _sample(problem: LeastSquares, size: int, random: np.random.Generator) -> LeastSquares:
    cells = problem.cells
    rows = np.sort(random.choice(len(cells), size, replace=False, shuffle=False))
    sampled = Cells(cells.indices.take(rows, axis=0), cells.shape)
    weights = problem.weights[rows] * (len(cells) / size)  # so that the loss stays comparable
    return LeastSquares(sampled, problem.family, problem.targets[rows], weights, problem.constant)
