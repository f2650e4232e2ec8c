"""The low-rank centre: the average draw of Bayesian CP models, corrected by kriging.

Its first round is one short chain of a few components, which also finds most fits that are exact.
The second adds chains of other recipes, and kriging. Each round gives the chains that predict well
more components if they use those that they have, and more sweeps.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import islice
from operator import add

import numpy as np

from gaugeopt.arrays import Floats
from gaugeopt.centers.blend import blend_weights
from gaugeopt.centers.contract import Center, Estimate, Resources, Structure
from gaugeopt.centers.low_rank.chain import OUTLYING, Chain, problem_of, sweep_work
from gaugeopt.centers.low_rank.gauss_newton import exact_fit
from gaugeopt.centers.low_rank.kriging_search import Correction, kriging_work
from gaugeopt.centers.low_rank.sampling import advance, average, on_each, rescue
from gaugeopt.centers.low_rank.sweep_kernels import Recipe
from gaugeopt.runtime.budget import Budget
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.dense import DenseTensor, Tensor
from gaugeopt.tensors.observations import Observations

# The first chain shrinks its components hard. A freer one joins it in the second round, with a
# noise for each slice if there are variables. So does a small one: where whole fibres are missing,
# many components can cancel out on the observed cells and not in the gaps.
_FIRST, _FREE, _UNEVEN = Recipe(0.3, 0.01), Recipe(0.45, 0.3), Recipe(0.15, 1.0, uneven=True)
_SMALL, _SMALL_RANK = Recipe(0.3, 0.003, uneven=True), 7
# Among few cells one outlier can bend a component, and more chains err less than longer ones.
_ROBUST, _FEW_CELLS = Recipe(0.3, 1.0, uneven=True, robust=True), 8000
# Each fills the lanes of its width. A chain gets the next if it uses this share of its components.
_RANKS, _FULL = (15, 31, 63, 95, 127), 0.75
# Sweeps in which a chain settles, after a start or a change, and in which it takes in new cells.
_SETTLING, _ABSORBING = 14, 4
# Sweeps that are averaged in the first round, and the most in any. They double unless ranks grow.
_FIRST_SWEEPS, _MOST_SWEEPS = 12, 400
# Below this share of the variance, a held-out error suggests that the data has an exact fit.
_NEARLY_EXACT = 0.02
# Beyond a matrix, kriging and more components cut the squared error by up to this factor.
_HEADROOM = 4.0
# With this many rows a column, a covariance holds all that a few components could.
_ROWS_A_COLUMN = 500


@dataclass(eq=False)
class _Draws(Estimate):
    """``chains`` on ``cells``, whose averages over some ``sweeps`` count by their ``weights``."""

    tensor: Tensor
    cells: Observations
    structure: Structure
    chains: list[Chain]
    weights: Floats
    sweeps: int
    correction: Correction = field(default_factory=Correction)
    exact: bool = False


class LowRank(Center):
    name = "low rank"

    def cost(self, structure: Structure) -> float:
        lengths = [length for length in structure.shape if length > 1]
        long_table = (
            len(lengths) == 2 and structure.dense and max(lengths) > _ROWS_A_COLUMN * min(lengths)
        )
        work = (_SETTLING + _FIRST_SWEEPS) * sweep_work(structure, _rank(structure))
        return work if len(lengths) > 1 and not long_table else math.inf

    def headroom(self, structure: Structure) -> float:
        matrix = sum(length > 1 for length in structure.shape) < 3
        return super().headroom(structure) if matrix else _HEADROOM

    def fit(
        self,
        cells: Observations,
        structure: Structure,
        resources: Resources,
        earlier: Sequence[Estimate] = (),
    ) -> Estimate:
        problem, folds = problem_of(cells, structure), _own(earlier)
        if folds:
            chains = [chain.fork() for fold in folds for chain in fold.chains]
            weights = np.concatenate([fold.weights for fold in folds]) / len(folds)
            draws = replace(folds[0], cells=cells, chains=chains, weights=weights, exact=False)
            for chain in chains:
                chain.observe(problem)
        else:
            chains = [Chain(_FIRST, _rank(structure), problem, resources.random)]
            nothing = CPTensor.constant(0.0, cells.shape)
            draws = _Draws(nothing, cells, structure, chains, np.ones(1), _FIRST_SWEEPS)

        def run(chain: Chain, budget: Budget) -> Tensor:
            advance(chain, _ABSORBING if folds else _SETTLING, structure, budget.part(0.6))
            return average(chain, draws.sweeps, structure, budget)

        averages = on_each(run, chains, resources, 0.6 if draws.correction.terms else 0.9)
        if any(fold.exact for fold in folds) and (found := _exact(draws, resources.budget)):
            return found
        return _corrected(_averaged(draws, averages), resources)

    def tune(
        self, estimates: Sequence[Estimate], tuning: Sequence[Observations], resources: Resources
    ) -> Sequence[Estimate]:
        folds = _own(estimates)
        errors = [
            held.loss(fold.predict(held.indices)) / (fold.cells.values.var() or 1.0)
            if len(held.values)
            else 0.0
            for fold, held in zip(folds, tuning, strict=True)
        ]
        for k in np.argsort(errors, kind="stable"):
            if errors[k] > _NEARLY_EXACT or not (found := _exact(folds[k], resources.budget)):
                break
            folds[k] = found
        return folds

    def next_cost(self, estimates: Sequence[Estimate]) -> float:
        folds = _own(estimates)
        structure, sweeps = folds[0].structure, _next_sweeps(folds[0])
        if sweeps > _MOST_SWEEPS or any(fold.exact for fold in folds):
            return math.inf
        each = [sweep_work(structure, _rank(structure, chain)) for chain in folds[0].chains]
        chains = max(2, len(each) + sum(recipe is not _SMALL for recipe in _joining(folds[0])))
        sampling = chains * (_SETTLING + sweeps) * sum(each) / len(each)
        return sampling + kriging_work(structure, len(folds))

    def improve(
        self, estimates: Sequence[Estimate], tuning: Sequence[Observations], resources: Resources
    ) -> Sequence[Estimate]:
        folds = _own(estimates)
        structure, sweeps = folds[0].structure, _next_sweeps(folds[0])
        folds = [replace(f, chains=_next_chains(f, resources.random), sweeps=sweeps) for f in folds]
        chains = [chain for fold in folds for chain in fold.chains]

        def settle(chain: Chain, budget: Budget) -> None:
            advance(chain, _SETTLING * (1 if chain.age else 2), structure, budget)

        on_each(settle, chains, resources, 0.35)
        for fold in folds:
            rescue(
                [c for c in fold.chains if c.recipe is not _SMALL] or fold.chains,
                structure,
                resources,
            )
        flat = iter(on_each(lambda c, t: average(c, sweeps, structure, t), chains, resources, 0.5))
        averages = [list(islice(flat, len(fold.chains))) for fold in folds]
        errors = [
            np.column_stack([each.predict(held.indices) - held.values for each in own])
            for own, held in zip(averages, tuning, strict=True)
        ]
        weights = blend_weights(_without_outliers(np.vstack(errors)))
        pairs = zip(folds, averages, strict=True)
        folds = [_averaged(replace(fold, weights=weights), own) for fold, own in pairs]
        folds = _own(self.tune(folds, tuning, resources))
        if not structure.dense or any(fold.exact for fold in folds):
            return folds
        fitted, trains = [fold.tensor.to_dense() for fold in folds], [fold.cells for fold in folds]
        correction = folds[0].correction.tuned(fitted, trains, tuning, structure, resources)
        folds = [replace(fold, correction=correction) for fold in folds]
        return parallel_map(lambda fold: _corrected(fold, resources), folds, resources.threads)


def _rank(structure: Structure, chain: Chain | None = None) -> int:
    """For the next round of ``chain``, or for a first one.

    No tensor needs more components than it has fibres, and few cells cannot pin many down.
    """
    if chain and chain.recipe is _SMALL:
        return _SMALL_RANK
    shape, used = structure.shape, chain.used() if chain else 0
    most = min(3 * structure.observed // sum(shape), 2 * math.prod(shape) // max(shape))
    return min(max(8, most), next((r for r in _RANKS if used <= _FULL * r), _RANKS[-1]))


def _next_sweeps(fold: _Draws) -> int:
    growing = any(_rank(fold.structure, chain) > chain.rank for chain in fold.chains)
    return fold.sweeps + (_FIRST_SWEEPS if growing else fold.sweeps)


def _joining(fold: _Draws) -> tuple[Recipe, ...]:
    second = fold.sweeps == _FIRST_SWEEPS
    if fold.structure.observed < _FEW_CELLS:
        return (_UNEVEN, _ROBUST, _SMALL) if second else (_UNEVEN, _ROBUST)
    return (_FREE if fold.structure.variables is None else _UNEVEN, _SMALL) if second else ()


def _next_chains(fold: _Draws, random: np.random.Generator) -> list[Chain]:
    """Copies, since the fold stands if the round gains nothing. Two chains err less than one."""
    chains = [chain.fork() for chain in fold.chains]
    for chain in chains:
        chain.resize(_rank(fold.structure, chain))
    for recipe in _joining(fold):
        rank = _SMALL_RANK if recipe is _SMALL else max(chain.rank for chain in chains)
        chains.append(Chain(recipe, rank, chains[0].problem, random.spawn(1)[0]))
    return chains if len(chains) > 1 else [chains[0], chains[0].fork()]


def _averaged(draws: _Draws, averages: list[Tensor]) -> _Draws:
    """With the blend of its chains' ``averages`` for a tensor, and only the chains that count."""
    kept = np.flatnonzero(draws.weights)
    chains, weights = [draws.chains[k] for k in kept], draws.weights[kept]
    parts = list(zip(weights, [averages[k] for k in kept], strict=True))
    if draws.structure.dense:
        tensor: Tensor = DenseTensor(reduce(add, (w * part.to_dense() for w, part in parts)))
    else:
        tensor = reduce(add, (part.scaled(w) for w, part in parts if isinstance(part, CPTensor)))
    return replace(draws, tensor=tensor, chains=chains, weights=weights)


def _corrected(draws: _Draws, resources: Resources) -> _Draws:
    if not draws.correction.terms:
        return draws
    fitted = draws.tensor.to_dense()
    kriged = draws.correction.applied(fitted, draws.cells, draws.structure, resources)
    return replace(draws, tensor=DenseTensor(kriged))


def _exact(draws: _Draws, budget: Budget) -> _Draws | None:
    chain = min(draws.chains, key=Chain.misfit).fork()
    if draws.structure.raised or (tensor := exact_fit(chain, draws.cells, budget)) is None:
        return None
    return replace(draws, tensor=tensor, chains=[chain], weights=np.ones(1), exact=True)


def _without_outliers(errors: Floats) -> Floats:
    """Cells in which every chain errs grossly say little of which is best, so they count less."""
    least = np.abs(errors).min(axis=1)
    cap = np.quantile(least, 1 - 3 * OUTLYING) if len(least) else 0.0
    return np.asarray(errors * (cap / least.clip(cap))[:, None]) if cap else errors


def _own(estimates: Sequence[Estimate]) -> list[_Draws]:
    return [estimate for estimate in estimates if isinstance(estimate, _Draws)]
