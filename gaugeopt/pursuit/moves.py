"""The ways in which pursuit improves a sparse fit. Each returns the same fit if it cannot."""

import math
from dataclasses import dataclass

import numpy as np

from gaugeopt.arrays import Atoms, Words
from gaugeopt.pursuit.sparse_fit import MAX_ATOMS, Fitter, SparseFit
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.search.local import Effort

# Annealing at level 0 is this short. Each level doubles the work, first in longer runs and then in
# more of them: planted atoms were hit most often by runs of about a hundred sweeps near 0.6.
_FIRST_SWEEPS, _MOST_SWEEPS = 10, 160
_HOT, _COLD, _CLIMBS = 0.7, 0.5, 2
# Looking ahead: how many atoms deep, how wide at most, and the nats by which a branch must win.
# Chance atoms fitted to one another gain a few nats; real ones soon gain tens.
_DEPTH, _WIDEST, _CLEAR_WIN = 4, 48, 15.0
_ALIKE = 0.7  # atoms that overlap more than this are variants of one
# A look at level 0 is for atoms that many starts reach, so it keeps fewer candidates. Where it is
# too short for a second thread to pay, it also makes do with one block of starts.
_CANDIDATES, _FIRST_CANDIDATES, _BRIEF_WORK = 48, 24, 400_000
_NEGLIGIBLE = 1e-6  # nats


@dataclass(frozen=True, eq=False)
class Candidates:
    atoms: Atoms
    columns: Words
    agreement: int


class Moves:
    def __init__(self, fitter: Fitter, random: np.random.Generator, budget: Budget) -> None:
        self._fitter, self._random, self._budget = fitter, random, budget
        self.work = 0

    def look(self, fit: SparseFit, level: int) -> Candidates:
        """Atoms that correlate with the residual, from a search whose work doubles each level."""
        problem, search = self._fitter.problem, self._fitter.search
        sweeps = min(int(_FIRST_SWEEPS * 2 ** (level / 1.5)), _MOST_SWEEPS)
        block_work = (sweeps + _CLIMBS) * search.sweep_work
        brief = level == 0 and block_work < _BRIEF_WORK
        blocks = 1 if brief else 2 * round(_FIRST_SWEEPS * 2**level / sweeps)
        self.work += blocks * block_work
        residual = fit.residual
        if problem.family.nonnegative:
            # A 0/1 atom of weight w gains w · Σ (2 · residual - w) over its cells: guess at w.
            residual = residual - self._random.random() * math.sqrt(
                fit.misfit / problem.weights.sum()
            )
        objective = problem.weights * residual
        keep = _CANDIDATES if level else _FIRST_CANDIDATES
        effort = Effort(blocks, sweeps, _HOT, _COLD, _CLIMBS, keep)
        finds = search.run(objective, effort, self._random, self._budget)
        return Candidates(finds.atoms, problem.packing.pack(finds.atoms), finds.agreement)

    def settled(self, fit: SparseFit) -> SparseFit:
        return self._fitter.pruned(self._fitter.refined(fit, self._budget))

    def grown(self, fit: SparseFit, candidates: Candidates) -> SparseFit:
        """Add the best candidates for as long as each is worth its description."""
        fitter, misfit = self._fitter, fit.misfit
        offers = fitter.offers(fit, candidates.columns)
        rows: list[int] = []
        for size in range(len(fit), MAX_ATOMS):
            gains = offers.gains
            best = int(gains.argmax())
            if fitter.length(size + 1, misfit - gains[best]) >= fitter.length(size, misfit):
                break
            rows.append(best)
            offers, misfit = offers.after_taking(best), misfit - gains[best]
        if not rows:
            return fit
        grown = fitter.extended(fit, candidates.atoms[rows], candidates.columns[rows])
        return self._better(fit, self.settled(grown))

    def untangled(self, fit: SparseFit) -> SparseFit:
        """Free wrong slices that hold each other in place through the cells they share.

        Each slice is decided again, with little weight on cells where two ill-fitting slices meet.
        """
        if not len(fit):
            return fit
        problem = self._fitter.problem
        positions, order = problem.cells.positions, problem.cells.order
        squares = fit.residual**2
        sizes = np.maximum(np.bincount(positions.ravel()), 1)
        misfit = np.bincount(positions.ravel(), np.repeat(squares, order)) / sizes
        second_worst = np.sort(misfit[positions], axis=1)[:, -2]
        trust = problem.weights / (second_worst / squares.mean() + 0.1) ** 2
        return self._better(fit, self.settled(self._fitter.flipped(fit, trust, self._budget)))

    def shaken(self, fit: SparseFit) -> SparseFit:
        """Drop a third of the atoms, put back more than stand out, and prune.

        0/1 atoms overlap so much that a greedy choice is often the union of several real ones.
        """
        fitter = self._fitter
        kept = self._random.random(len(fit)) > 1 / 3
        trial = fitter.fit(fit.atoms[kept], fit.columns[kept])
        for _ in range(min(len(fit) + _DEPTH, MAX_ATOMS) - len(trial)):
            if fitter.is_exact(trial) or self._budget.exhausted:
                break
            trial = next(iter(self._children(trial, self.look(trial, 0), 1)), trial)
        return self._better(fit, self.settled(fitter.pruned(trial)))

    def looked_ahead(self, fit: SparseFit, candidates: Candidates, level: int) -> SparseFit:
        """A beam search through atoms that do not yet stand out.

        A real atom can look no better than the chance ones. But taking it away makes the next
        real one stand out more, while taking away a chance atom only blurs it.
        """
        fitter, beam = self._fitter, [fit]
        if len(fit) and level % 2:  # an atom already taken may be a chance one, or a mixture
            kept = self._random.permutation(len(fit))[: self._random.integers(len(fit))]
            beam = [fitter.refined(fitter.fit(fit.atoms[kept], fit.columns[kept]), self._budget)]
        width = min(_WIDEST, 2 ** (level // 2))
        node_level = min(level, max(3, level - round(math.log2(width)) - 1))
        for depth in range(min(_DEPTH, MAX_ATOMS - len(fit))):
            children = []
            for parent in beam:
                if self._budget.exhausted:
                    return fit
                found = (
                    candidates
                    if parent is fit
                    else self.look(parent, node_level if depth else level)
                )
                children += self._children(parent, found, max(2, width // 4) if depth else width)
            distinct = {round(fitter.score(child), 4): child for child in children}
            beam = [distinct[score] for score in sorted(distinct)[:width]]
            if beam and fitter.score(beam[0]) < fitter.score(fit) - _CLEAR_WIN:
                return fitter.pruned(beam[0])
        return fit

    def _children(self, fit: SparseFit, candidates: Candidates, count: int) -> list[SparseFit]:
        """``fit`` with each of the ``count`` best candidates, passing over variants."""
        fitter, columns = self._fitter, candidates.columns
        offers = fitter.offers(fit, columns)
        gains, overlap = offers.gains, offers.gram
        taken: list[int] = []
        for row in np.argsort(-gains):
            if len(taken) == count or gains[row] <= 0:
                break
            if (overlap[row, taken] < _ALIKE * overlap[row, row]).all():
                taken.append(int(row))
        self.work += len(taken) * fitter.refine_work
        return [
            fitter.refined(fitter.extended(fit, candidates.atoms[row], columns[row]), self._budget)
            for row in taken
        ]

    def _better(self, fit: SparseFit, trial: SparseFit) -> SparseFit:
        return trial if self._fitter.score(trial) < self._fitter.score(fit) - _NEGLIGIBLE else fit
