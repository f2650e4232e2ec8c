"""Running chains side by side: to a good optimum, and on to the average of their draws."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from gaugeopt.centers.contract import Resources, Structure
from gaugeopt.centers.low_rank.chain import Chain, sweep_work, unstacked
from gaugeopt.runtime.budget import Budget
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.tensors.dense import DenseTensor, Tensor

_Result = TypeVar("_Result")

# The budget is polled after about this much work.
_WORK_A_CALL = 0.01
# With so many draws of a chain, their sampling error is a small part of the posterior's spread.
_MOST_DRAWS = 24
# A chain whose misfit is this many times another's is stuck.
_STUCK = 4.0
# Chains are lost while a draw leaves more than this share of the variance, and there are fewer
# than so many cells a slice. They then search on, in turns of some sweeps, within some work.
_LITTLE_EXPLAINED, _THIN = 0.4, 30
_TURN, _MOST_TURNS, _SEARCH_WORK = 40, 16, 0.3


def on_each(
    job: Callable[[Chain, Budget], _Result],
    chains: Sequence[Chain],
    resources: Resources,
    share: float,
) -> list[_Result]:
    """Do ``job`` for each chain within a ``share`` of the budget, which cuts them all alike."""
    budget, threads = resources.budget.part(share), resources.threads

    def run(number: int) -> _Result:
        turns_left = -((number - len(chains)) // threads)
        return job(chains[number], budget.part(1 / turns_left))

    return parallel_map(run, range(len(chains)), threads)


def advance(chain: Chain, sweeps: int, structure: Structure, budget: Budget) -> None:
    stride = max(1, int(_WORK_A_CALL / sweep_work(structure, chain.rank)))
    for done in range(0, sweeps, stride):
        if not budget.exhausted:
            chain.run(min(stride, sweeps - done))


def average(chain: Chain, sweeps: int, structure: Structure, budget: Budget) -> Tensor:
    """That of evenly spaced draws from the next ``sweeps``. With no time, it is the present one.

    A tensor that is not an array gets the average of their factors, which keeps the chain's rank.
    That predicts as well, since a component that stands out from the noise drifts little.
    """
    count, total = min(sweeps, _MOST_DRAWS), np.zeros(())
    for number in range(1, count + 1):
        advance(chain, sweeps // count, structure, budget)
        total = total + (chain.draw().to_dense() if structure.dense else chain.rows)
        if budget.exhausted:
            count = number
            break
    mean = total / count
    return DenseTensor(mean) if structure.dense else unstacked(mean, chain.problem.offsets)


def rescue(chains: Sequence[Chain], structure: Structure, resources: Resources) -> None:
    """Let chains on the same cells search on while they are lost, and restart those that are stuck.

    Where samples are thin, a chain wanders for long and then finds the structure all at once.
    """
    thin = structure.observed < _THIN * sum(structure.shape)
    enough = _LITTLE_EXPLAINED * chains[0].problem.targets.var() if thin else np.inf
    work = _TURN * sum(sweep_work(structure, chain.rank) for chain in chains)
    misfits = [chain.misfit() for chain in chains]
    for _ in range(min(int(_SEARCH_WORK / work), _MOST_TURNS)):
        if min(misfits) > enough:
            on_each(lambda c, time: advance(c, _TURN, structure, time), chains, resources, 0.1)
            misfits = [chain.misfit() for chain in chains]
    for chain, misfit in zip(chains, misfits, strict=True):
        if misfit > _STUCK * min(misfits):
            chain.move_to(chains[int(np.argmin(misfits))].rows)
