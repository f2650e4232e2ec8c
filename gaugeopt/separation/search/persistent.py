"""Annealing again and again, for as long as a better atom may still turn up."""

import itertools
import math

import numpy as np

from gaugeopt.arrays import Atoms, Floats
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.search.local import Effort, LocalSearch

# No one range of temperatures suits all: the first is for random costs, the last for near ties.
_TEMPERATURES = ((0.6, 0.2), (1.2, 0.1), (0.3, 0.1))
_BLOCKS = 4
_FIRST_SWEEPS, _MOST_SWEEPS = 25, 6400
# The search ends when its best value has been reached in this many rounds, and has stood for this
# many times the work that it took to find, and for a second or so at least.
_CONFIRMATIONS, _PATIENCE, _LEAST_WORK = 5, 4, 1_000_000_000
_LONGEST_WAIT = 200 * _LEAST_WORK  # even for a value that is never reached again
_SAME = 1e-12  # of ‖objective‖₁


def search_on(
    search: LocalSearch, objective: Floats, atom: Atoms, random: np.random.Generator, budget: Budget
) -> Atoms:
    """The best atom of ever slower annealings from random starts, or ``atom`` if none is better.

    A round that reaches the best value again is a sign that it is the optimum, and not a proof.
    """
    best, same = objective @ search.cells.evaluate(atom), _SAME * np.abs(objective).sum()
    work = found_at = confirmations = 0
    for number in itertools.count():
        settled = confirmations >= _CONFIRMATIONS
        wait = max(_PATIENCE * found_at, _LEAST_WORK) if settled else _LONGEST_WAIT
        if work - found_at >= wait or budget.exhausted:
            break
        # A round takes a tenth of the work so far, so that little is lost when time cuts it short.
        sweeps = min(math.ceil(work / 10 / _BLOCKS / search.sweep_work), _MOST_SWEEPS)
        hot, cold = _TEMPERATURES[number % len(_TEMPERATURES)]
        effort = Effort(_BLOCKS, max(sweeps, _FIRST_SWEEPS), hot, cold, keep=1)
        (found,) = search.run(objective, effort, random, budget).atoms
        work += _BLOCKS * (effort.sweeps + effort.climbs) * search.sweep_work
        value = objective @ search.cells.evaluate(found)
        if value > best + same:
            atom, best, found_at, confirmations = found, value, work, 0
        confirmations += value >= best - same
    return atom
