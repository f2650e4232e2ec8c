"""The weak separation oracle: known atoms, then the local search, then the backend."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gaugeopt.arrays import Atoms
from gaugeopt.bcg.oracle import Answer, Query
from gaugeopt.bcg.problem import Problem
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.exact.prover import Prover
from gaugeopt.separation.search.local import Effort, LocalSearch

# The backend leaves this share of the time, so that a failed proof still ends within the limit.
_RESERVE = 0.03


@dataclass(frozen=True)
class Strategy:
    """How the cascade spends its effort."""

    atoms_per_call: int
    known_atoms: int  # how many of the atoms found earlier are looked at first
    search: Effort | None  # None sends every call to the backend
    thorough: bool  # whether to start from active atoms too, and to anneal before the final "no"
    proves_every_no: bool  # or only the final one


CORRECTIVE = Strategy(32, 64, Effort(sweeps=6, climbs=8), thorough=True, proves_every_no=False)
# A Newton step costs more than a search, so it gets more atoms and better ones.
NEWTON = Strategy(64, 0, Effort(sweeps=32, climbs=4), thorough=True, proves_every_no=False)
PAPER = Strategy(1, 1024, Effort(), thorough=False, proves_every_no=True)
BACKEND_ONLY = Strategy(32, 0, None, thorough=False, proves_every_no=True)


class Cascade:
    """Asks each stage in turn until one finds an atom that is good enough.

    Without a ``prover``, or once it has failed, a "no" comes with no bound.
    """

    def __init__(
        self,
        problem: Problem,
        search: LocalSearch,
        prover: Prover | None,
        strategy: Strategy,
        random: np.random.Generator,
    ) -> None:
        self._packing, self._search, self._prover = problem.packing, search, prover
        self._strategy, self._random = strategy, random
        self._known: Atoms = np.empty((0, problem.cells.atom_length), np.int8)
        self._known_columns = problem.packing.pack(self._known)

    def can_prove(self, budget: Budget) -> bool:
        if self._prover is None:
            return False
        return self._strategy.search is None or self._prover.stands_a_chance(budget)

    def separate(self, query: Query, budget: Budget) -> Answer:
        best, best_atom = Answer(self._known[:0], -math.inf, "search"), None
        for stage, atoms in self._heuristics(query, budget):
            answer, atom = self._judge(atoms, stage, query)
            if answer.value >= best.value:
                best, best_atom = answer, atom
            if best.value >= query.enough:
                return best
        strategy = self._strategy
        wanted = query.final or (strategy.proves_every_no and query.needs_proof)
        if strategy.search is None or (wanted and self.can_prove(budget)):
            return self._ask_backend(query, best, best_atom, budget, tentative=False)
        if query.final and self._prover is not None and self._prover.can_try():
            return self._ask_backend(query, best, best_atom, budget, tentative=True)
        return best

    def _heuristics(self, query: Query, budget: Budget) -> Iterator[tuple[str, Atoms]]:
        strategy = self._strategy
        if strategy.search is None:
            return
        if len(self._known):
            values = self._packing.correlate(self._known_columns, query.objective)
            best = np.argsort(-values, kind="stable")[: strategy.atoms_per_call]
            if values[best[-1]] >= query.enough:  # less than a full answer is not worth a step
                yield "known", self._known[best]
        efforts = [strategy.search]
        if query.final and strategy.thorough:
            efforts.append(self._search.thorough)
        for effort in efforts:
            effort = replace(effort, starts=query.active if strategy.thorough else None)
            yield "search", self._search.run(query.objective, effort, self._random, budget).atoms

    def _judge(self, atoms: Atoms, stage: str, query: Query) -> tuple[Answer, Atoms]:
        """The answer these atoms make, from their exact values, and the best of them."""
        strategy, columns = self._strategy, self._packing.pack(atoms)
        values = self._packing.correlate(columns, query.objective)
        order = np.argsort(-values, kind="stable")
        useful = order[values[order] > query.useful]
        if stage == "search":
            fresh, room = useful[: 2 * strategy.atoms_per_call - 1], strategy.known_atoms
            self._known = np.vstack([atoms[fresh], self._known])[:room]
            self._known_columns = np.vstack([columns[fresh], self._known_columns])[:room]
        answer = Answer(atoms[useful[: strategy.atoms_per_call]], float(values[order[0]]), stage)
        return answer, atoms[order[0]]

    def _ask_backend(
        self,
        query: Query,
        best: Answer,
        warm_start: Atoms | None,
        budget: Budget,
        *,
        tentative: bool,
    ) -> Answer:
        assert self._prover is not None
        alone = self._strategy.search is None
        allowed = budget if alone else budget.part(1 - _RESERVE)
        found = self._prover.maximize(
            query.objective,
            allowed,
            warm_start=warm_start,
            stop_at_value=query.enough,
            stop_at_bound=query.ceiling,
            tentative=tentative,
        )
        if found is None or allowed.exhausted:
            self._prover = None
        if found is None:
            self._strategy = CORRECTIVE if alone else self._strategy
            return replace(self.separate(query, budget), retracts=True)
        if found.value > max(best.value, query.useful):
            # The solutions that the solver met on its way lower the loss too, at no cost.
            met, _ = self._judge(np.array([found.atom, *found.others]), "backend", query)
            atoms = met.atoms if found.others and len(met.atoms) else found.atom[None]
            return Answer(atoms, found.value, "backend", found.bound)
        return Answer(best.atoms, max(best.value, found.value), "backend", found.bound)
