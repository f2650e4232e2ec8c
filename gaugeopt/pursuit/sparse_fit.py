"""Models of a few atoms with free weights, and how well they are worth their size."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gaugeopt.arrays import Atoms, Floats, Words
from gaugeopt.bcg.problem import LeastSquares
from gaugeopt.pursuit.refine_kernels import refine
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.search.local import LocalSearch
from gaugeopt.tensors.lanes import LANES
from gaugeopt.tensors.packing import from_lanes, to_lanes

MAX_ATOMS = LANES

# A misfit this small, relative to the targets, is an exact fit of values stored to six digits.
EXACT = 1e-12
# An atom this near (in squared, relative distance) to the span of the others adds nothing.
_DEPENDENT = 1e-9
_REFINE_ROUNDS = 12
_CALL_WORK = 50_000_000  # cells times atoms, between looks at the clock


@dataclass(frozen=True, eq=False)
class SparseFit:
    """Atoms with their least-squares weights, all positive.

    ``misfit`` is the weighted sum of the squared ``residual``. ``inverse`` inverts the Gram matrix.
    """

    atoms: Atoms
    columns: Words
    weights: Floats
    inverse: Floats
    residual: Floats
    misfit: float

    def __len__(self) -> int:
        return len(self.weights)


@dataclass(frozen=True, eq=False)
class Offers:
    """What d candidate columns could add to a fit.

    ``gram`` (d, d) holds their products, ``slopes`` (d,) those with the residual, and ``fresh``
    (d, d) those of their parts outside the span of the fit's atoms.
    """

    gram: Floats
    slopes: Floats
    fresh: Floats

    @property
    def gains(self) -> Floats:
        """How far each, added alone with a positive weight, would lower the misfit."""
        sizes = self.fresh.diagonal()
        usable = (self.slopes > 0) & (sizes > _DEPENDENT * self.gram.diagonal())
        return np.divide(self.slopes**2, sizes, out=np.zeros(len(sizes)), where=usable)

    def after_taking(self, row: int) -> Offers:
        shared = self.fresh[row] / self.fresh[row, row]
        slopes = self.slopes - shared * self.slopes[row]
        return Offers(self.gram, slopes, self.fresh - np.outer(shared, self.fresh[row]))


class Fitter:
    """Builds and improves sparse fits to one problem."""

    def __init__(self, problem: LeastSquares, threads: int) -> None:
        self.problem, self._threads = problem, threads
        cells, weights = problem.cells, problem.weights
        self.total = float(problem.weighted_targets @ problem.targets)
        self.samples = float(weights.sum() ** 2 / (weights @ weights))
        self.atom_cost = problem.family.log_count(cells.shape)
        ordered = dict(problem.family.max_changes)
        self._free = np.flatnonzero(
            np.repeat([mode not in ordered for mode in range(cells.order)], cells.shape)
        )

    @cached_property
    def search(self) -> LocalSearch:
        return LocalSearch(self.problem.cells, self.problem.family, self._threads)

    @property
    def refine_work(self) -> int:
        """Roughly what ``refined`` costs with a few atoms, in the search's unit of work."""
        return 40 * self.search.sweep_work

    @property
    def chance(self) -> float:
        """The share of pure noise that the best of all atoms can be expected to explain."""
        return -math.expm1(-2 * self.atom_cost / self.samples)

    def is_exact(self, fit: SparseFit) -> bool:
        return fit.misfit <= EXACT * self.total

    def length(self, atoms: int, misfit: float) -> float:
        """The description length in nats: that of the atoms, less what they save on the values.

        An atom shortens it just when it explains more of the residual than ``chance``.
        """
        share = max(misfit / self.total, EXACT)
        return atoms * self.atom_cost + max(self.samples - atoms, 0) / 2 * math.log(share)

    def score(self, fit: SparseFit) -> float:
        return self.length(len(fit), fit.misfit)

    def fit(self, atoms: Atoms, columns: Words | None = None) -> SparseFit:
        """Least squares on ``atoms``, leaving out those that get no positive weight."""
        problem, packing = self.problem, self.problem.packing
        if columns is None:
            columns = packing.pack(atoms)
        gram = packing.gram(columns, columns)
        linear = packing.correlate(columns, problem.weighted_targets)
        rows = np.flatnonzero(gram.diagonal() > 0)
        while True:
            block = gram[rows][:, rows]
            inverse = np.linalg.inv(block + np.diag(1e-14 * block.diagonal()))
            weights = inverse @ linear[rows]
            redundant = np.abs(inverse.diagonal()) * block.diagonal() > 1 / _DEPENDENT
            if redundant.any():
                rows = np.delete(rows, np.flatnonzero(redundant)[-1])
            elif (weights <= 0).any():
                rows = np.delete(rows, weights.argmin())
            else:
                break
        residual = problem.targets - packing.combine(columns[rows], weights)
        misfit = float(problem.weights @ residual**2)
        return SparseFit(atoms[rows], columns[rows], weights, inverse, residual, misfit)

    def offers(self, fit: SparseFit, columns: Words) -> Offers:
        packing = self.problem.packing
        gram, cross = packing.gram(columns, columns), packing.gram(columns, fit.columns)
        slopes = packing.correlate(columns, self.problem.weights * fit.residual)
        return Offers(gram, slopes, gram - cross @ fit.inverse @ cross.T)

    def extended(self, fit: SparseFit, atoms: Atoms, columns: Words) -> SparseFit:
        return self.fit(np.vstack([fit.atoms, atoms]), np.vstack([fit.columns, columns]))

    def refined(self, fit: SparseFit, budget: Budget) -> SparseFit:
        """Alternate between the atoms' entries, each against all the others, and the weights."""
        for _ in range(_REFINE_ROUNDS):
            if not len(fit) or self.is_exact(fit) or budget.exhausted:
                break
            before, fit = fit, self.flipped(fit, self.problem.weights, budget)
            if fit is before:
                break
        return fit

    def flipped(self, fit: SparseFit, weights: Floats, budget: Budget) -> SparseFit:
        """One pass that decides every slice anew, judged with these cell ``weights``."""
        family, search = self.problem.family, self.search
        bits = to_lanes(fit.atoms, family)
        least_gain = 1e-6 * float(weights @ fit.residual**2) / len(weights)
        residual, changes = fit.residual.copy(), 0
        for positions in np.array_split(self._free, 1 + len(fit) * search.sweep_work // _CALL_WORK):
            if not budget.exhausted:
                changes += refine(
                    positions, search.starts, search.entries, search.others, weights, fit.weights,
                    family.nonnegative, least_gain, bits, residual,
                )  # fmt: skip
        return self.fit(from_lanes(bits, family, np.arange(len(fit)))) if changes else fit

    def pruned(self, fit: SparseFit) -> SparseFit:
        """Drop, weakest first, the atoms that are not worth their description."""
        while len(fit):
            losses = fit.weights**2 / fit.inverse.diagonal()
            if self.length(len(fit) - 1, fit.misfit + losses.min()) > self.score(fit):
                break
            kept = np.arange(len(fit)) != losses.argmin()
            fit = self.fit(fit.atoms[kept], fit.columns[kept])
        return fit
