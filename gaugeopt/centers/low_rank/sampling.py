"""Running several chains on the same cells, and helping those that are stuck."""

from collections.abc import Sequence

import numpy as np

from gaugeopt.centers.contract import EXACT, Resources, fits_exactly
from gaugeopt.centers.low_rank.averages import DenseAverage, DrawAverage
from gaugeopt.centers.low_rank.chain import SETTLED, Chain
from gaugeopt.centers.low_rank.gauss_newton import affordable_ranks
from gaugeopt.centers.low_rank.slice_index import sweep_work
from gaugeopt.runtime.budget import Budget
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.tensors.observations import Observations

Average = DenseAverage | DrawAverage

# Chains take turns, in rounds of about this much work, so that a time limit cuts them all alike.
_WORK_A_ROUND, _MOST_SWEEPS_A_ROUND = 0.2, 20
# A shorter sweep is mostly Python, where threads only wait for each other.
_WORTH_THREADS = 7e-4
# Neighbouring draws are nearly the same, so only every so-manyth is averaged.
_THINNING = 2
# A chain whose misfit is this many times another's is stuck.
_STUCK = 4.0
# Searching goes on, for at most these rounds, while a draw leaves more than a share of the
# variance and there are fewer than _THIN cells a slice.
_MOST_EXTRA_ROUNDS, _LITTLE_EXPLAINED, _THIN = 10, 0.4, 30


def advance(
    chains: Sequence[Chain], sweeps: int, resources: Resources, averages: Sequence[Average] = ()
) -> None:
    """Run every chain for ``sweeps``. Without ``averages``, they shed unused components."""
    budget = resources.budget

    def run(number: int) -> None:
        chain = chains[number]
        for _ in range(turn):
            if budget.exhausted:
                return
            chain.sweep(budget)
            if averages and chain.age % _THINNING == 0 and not budget.exhausted:
                averages[number].add(chain)
        if not averages and chain.age > SETTLED:
            chain.prune()

    while sweeps > 0 and not budget.exhausted:
        work = max(map(_work, chains))
        turn = min(sweeps, _MOST_SWEEPS_A_ROUND, max(1, round(_WORK_A_ROUND / work)))
        parallel_map(run, range(len(chains)), resources.threads if work > _WORTH_THREADS else 1)
        sweeps -= turn


def search_on(
    chains: Sequence[Chain], cells: Observations, sweeps: int, work: float, resources: Resources
) -> None:
    """More rounds of ``sweeps`` within ``work``, while little is explained or misfits fall.

    Where samples are thin, a chain wanders for long and then finds the structure all at once.
    """
    variance, thin = cells.values.var(), len(cells.values) < _THIN * sum(cells.shape)
    misfit = previous = _restart_stuck(chains, cells)
    for _ in range(min(int(work / (sweeps * sum(map(_work, chains)))), _MOST_EXTRA_ROUNDS)):
        lost = thin and misfit > _LITTLE_EXPLAINED * variance
        if misfit < EXACT * variance or not (lost or misfit < previous / 1.5):
            break
        advance(chains, sweeps, resources)
        previous, misfit = misfit, _restart_stuck(chains, cells)


def is_exact(chain: Chain, cells: Observations) -> bool:
    draw = chain.draw(lean=True)
    return fits_exactly(cells, draw, draw.rank * (sum(cells.shape) - len(cells.shape) + 1))


def made_exact(chain: Chain, cells: Observations, budget: Budget) -> Chain | None:
    """A copy of ``chain`` that fits exactly, if Gauss-Newton steps find one."""
    left = chain.misfit() / (cells.values.var() or 1.0)
    for rank in [] if chain.index.nonnegative else affordable_ranks(chain.index.cells, left):
        if rank <= chain.rank and is_exact(other := chain.refined(rank, budget), cells):
            return other
    return None


def sharpened(chain: Chain, budget: Budget) -> Chain:
    """An exact chain without the last of its sampling noise, where that is quick to take out."""
    rank = chain.draw(lean=True).rank
    if chain.index.nonnegative or rank > max(affordable_ranks(chain.index.cells, 0.0), default=0):
        return chain
    return min(chain, chain.refined(rank, budget), key=Chain.misfit)


def _restart_stuck(chains: Sequence[Chain], cells: Observations) -> float:
    """Restart stuck chains from the best, and return the least misfit."""
    misfits = [chain.misfit() for chain in chains]
    leader = chains[int(np.argmin(misfits))]
    for chain, misfit in zip(chains, misfits, strict=True):
        if misfit > _STUCK * min(misfits):
            chain.follow(leader, cells)
    return min(misfits)


def _work(chain: Chain) -> float:
    return sweep_work(chain.index.cells.shape, len(chain.index.cells), chain.rank)
