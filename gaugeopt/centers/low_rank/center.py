"""Low-rank centres: the average draw of Bayesian CP models, corrected by kriging."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import add

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.centers.blend import blend_weights
from gaugeopt.centers.contract import Center, Estimate, Resources, Structure
from gaugeopt.centers.low_rank import sampling
from gaugeopt.centers.low_rank.averages import DenseAverage, DrawAverage
from gaugeopt.centers.low_rank.chain import OUTLYING, Chain
from gaugeopt.centers.low_rank.compression import from_draws
from gaugeopt.centers.low_rank.kriging_search import Correction, tune_kriging
from gaugeopt.centers.low_rank.slice_index import SliceIndex
from gaugeopt.centers.low_rank.workload import ChainPlan, full_workload, quick_workload
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.dense import DenseTensor, Tensor
from gaugeopt.tensors.observations import Observations

# Shares of a chain's sweeps. On its fold: finding a good optimum, settling there, averaging.
_SEARCHING, _SETTLING, _AVERAGING = 0.4, 0.12, 0.48
# Then on all observations: taking in the new cells, and averaging.
_ABSORBING, _FINAL_AVERAGING = 0.08, 0.55
# Below this share of the variance, a held-out error suggests that the data has an exact fit.
_NEARLY_EXACT = 0.02
# Beyond a matrix, more components cut the squared error of a few by up to this factor.
_HEADROOM = 4.0
# With so little work at stake, it is tried there whatever its pilot did.
_ALWAYS_WORTH = 0.8
# With this many rows a column, a covariance holds all that a few components could.
_ROWS_A_COLUMN = 500


@dataclass(eq=False)
class _Draws(Estimate):
    """The ``averages`` of ``chains`` on ``cells``, which count by their ``weights``."""

    cells: Observations
    structure: Structure
    chains: list[Chain]
    averages: list[Tensor]
    weights: Floats
    budget: Budget
    exact: bool = False
    correction: Correction = field(default_factory=Correction)

    @cached_property
    def tensor(self) -> Tensor:  # type: ignore[override]
        if self.exact:
            return self.averages[0]
        if self.structure.dense:
            return DenseTensor(
                self.correction.applied(self.dense(), self.cells, self.structure, self.budget)
            )
        shares = list(zip(self.weights, self.chains, self.averages, strict=True))
        target = reduce(add, (a.scaled(w) for w, _, a in shares if w and isinstance(a, CPTensor)))
        start = reduce(add, (chain.draw().scaled(w) for w, chain, _ in shares if w))
        return from_draws(target, start, self.structure.nonnegative, self.budget)

    def dense(self) -> Floats:
        pairs = zip(self.weights, self.averages, strict=True)
        return np.asarray(sum(weight * average.to_dense() for weight, average in pairs if weight))


class QuickLowRank(Center):
    """One short chain of a few components. It also finds most fits that are exact."""

    name = "low rank"

    def cost(self, structure: Structure) -> float:
        lengths = [length for length in structure.shape if length > 1]
        long_table = (
            len(lengths) == 2 and structure.dense and max(lengths) > _ROWS_A_COLUMN * min(lengths)
        )
        suits = len(lengths) > 1 and not long_table
        return self._workload(structure, math.inf).work(structure) if suits else math.inf

    def fit(
        self,
        cells: Observations,
        structure: Structure,
        resources: Resources,
        earlier: Sequence[Estimate] = (),
    ) -> Estimate:
        workload = self._workload(structure, resources.work)
        index = SliceIndex(cells.cells, structure.nonnegative and not structure.dense)
        if earlier:
            return _go_on(_own(earlier), cells, index, workload, resources)
        streams = resources.random.spawn(len(workload.recipes))
        chains = [
            Chain(recipe, workload.rank, cells, index, structure.ordered, random)
            for recipe, random in zip(workload.recipes, streams, strict=True)
        ]
        searching = math.ceil(_SEARCHING * workload.sweeps)
        sampling.advance(chains, searching, _part(resources, 0.45))
        sampling.search_on(chains, cells, searching, workload.extra_work, _part(resources, 0.4))
        sampling.advance(chains, math.ceil(_SETTLING * workload.sweeps), _part(resources, 0.25))
        weights = np.full(len(chains), 1 / len(chains))
        start = _Draws(cells, structure, chains, [], weights, resources.budget)
        return _averaged(start, math.ceil(_AVERAGING * workload.sweeps), resources)

    def tune(
        self, estimates: Sequence[Estimate], tuning: Sequence[Observations], resources: Resources
    ) -> Sequence[Estimate]:
        folds = _own(estimates)
        if folds[0].structure.raised:
            return folds
        errors = [
            held.loss(fold.predict(held.indices)) / (fold.cells.values.var() or 1.0)
            if len(held.values)
            else 0.0
            for fold, held in zip(folds, tuning, strict=True)
        ]
        for number in np.argsort(errors, kind="stable"):
            fold = folds[number]
            if fold.exact or errors[number] > _NEARLY_EXACT:
                continue
            chain = sampling.made_exact(
                min(fold.chains, key=Chain.misfit), fold.cells, resources.budget
            )
            if chain is None:
                break
            folds[number] = _exact(fold, chain)
        return folds

    def _workload(self, structure: Structure, allowed: float) -> ChainPlan:
        return quick_workload(structure, allowed)


class LowRank(QuickLowRank):
    """Longer chains of several kinds and many components, with their residuals kriged."""

    def __init__(self, pilot: Center) -> None:
        self.pilot = pilot

    def headroom(self, structure: Structure) -> float:
        if sum(length > 1 for length in structure.shape) < 3:
            return super().headroom(structure)
        if self.cost(structure) <= _ALWAYS_WORTH:
            return math.inf
        growth = full_workload(structure).rank / quick_workload(structure).rank
        return min(_HEADROOM, super().headroom(structure) * max(1.0, growth))

    def tune(
        self, estimates: Sequence[Estimate], tuning: Sequence[Observations], resources: Resources
    ) -> Sequence[Estimate]:
        folds = _own(super().tune(estimates, tuning, resources))
        if any(fold.exact for fold in folds) or not any(len(held.values) for held in tuning):
            return folds
        errors = [
            np.column_stack([a.predict(held.indices) - held.values for a in fold.averages])
            for fold, held in zip(folds, tuning, strict=True)
        ]
        weights = blend_weights(_without_outliers(np.vstack(errors)))
        folds = [replace(fold, weights=weights, budget=resources.budget) for fold in folds]
        if not folds[0].structure.dense or resources.budget.exhausted:
            return folds
        fitted, trains = [fold.dense() for fold in folds], [fold.cells for fold in folds]
        correction = tune_kriging(fitted, trains, tuning, folds[0].structure, _part(resources, 0.7))
        return [replace(fold, correction=correction) for fold in folds]

    def _workload(self, structure: Structure, allowed: float) -> ChainPlan:
        return full_workload(structure, allowed)


def _go_on(
    folds: list[_Draws],
    cells: Observations,
    index: SliceIndex,
    workload: ChainPlan,
    resources: Resources,
) -> _Draws:
    """The folds' chains, carried on with all cells."""
    folds = [fold for fold in folds if fold.exact] or folds
    pairs = [(w, c) for fold in folds for w, c in zip(fold.weights, fold.chains, strict=True) if w]
    weights, chains = np.array([w for w, _ in pairs]) / len(folds), [chain for _, chain in pairs]
    for chain in chains:
        chain.observe(cells, index)
    start = replace(
        folds[0], cells=cells, chains=chains, weights=weights, budget=resources.budget, exact=False
    )
    if not any(sampling.is_exact(chain, cells) for chain in chains):
        sampling.advance(chains, math.ceil(_ABSORBING * workload.sweeps), _part(resources, 0.15))
    return _averaged(start, math.ceil(_FINAL_AVERAGING * workload.sweeps), _part(resources, 0.8))


def _averaged(draws: _Draws, sweeps: int, resources: Resources) -> _Draws:
    def exact() -> _Draws | None:
        return next(
            (_exact(draws, c) for c in draws.chains if sampling.is_exact(c, draws.cells)), None
        )

    if found := exact():
        return found
    averages = [DenseAverage() if draws.structure.dense else DrawAverage() for _ in draws.chains]
    sampling.advance(draws.chains, sweeps, resources, averages)
    for chain, average in zip(draws.chains, averages, strict=True):
        if average.count == 0:  # time ran out
            average.add(chain)
    return exact() or replace(draws, averages=[average.tensor() for average in averages])


def _exact(draws: _Draws, chain: Chain) -> _Draws:
    chain = sampling.sharpened(chain, draws.budget)
    return replace(
        draws, chains=[chain], averages=[chain.draw(lean=True)], weights=np.ones(1), exact=True
    )


def _without_outliers(errors: Floats) -> Floats:
    """Cells in which every chain errs grossly say little of which is best, so they count less."""
    least = np.abs(errors).min(axis=1)
    cap = np.quantile(least, 1 - 3 * OUTLYING)
    return np.asarray(errors * (cap / least.clip(cap))[:, None]) if cap else errors


def _own(estimates: Sequence[Estimate]) -> list[_Draws]:
    return [estimate for estimate in estimates if isinstance(estimate, _Draws)]


def _part(resources: Resources, share: float) -> Resources:
    return replace(resources, budget=resources.budget.part(share))
