"""A proof by searching a tree of atoms, in short pieces that run on threads or on Dask workers.

A subtree leaves the list of pending ones only when its result has come back, and a bound is
claimed only once that list is empty.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from gaugeopt.arrays import Atoms, Floats
from gaugeopt.backends import Problem, Progress, Reason, Solution, Solver
from gaugeopt.runtime.parallel import parallel_map
from gaugeopt.runtime.workers import Workers, worker_slots

Subtree = TypeVar("Subtree")

# Pieces are cut by the work that should take this long, and never by the clock.
PIECE_SECONDS = 0.004  # stops are tested between pieces
_REMOTE_PIECE_SECONDS = 0.2  # Dask spends a few milliseconds on a task
# Pieces run in rounds, and share their best value only between rounds, so that the result does not
# depend on the number of threads. Rounds double in size up to this.
_MAX_ROUND = 128
_REMOTE_PIECES_PER_SLOT = 8  # at the end of a round, workers idle for half a piece
_LOCAL_ROUNDS = 6  # a proof that ends within these is not worth sending


class Searched(NamedTuple):
    """An atom better than the value to beat, if one was seen, and the subtrees still to search."""

    atom: Atoms | None
    nodes: int
    rest: Sequence[object] = ()


class Tree(ABC, Generic[Subtree]):
    """All atoms, for one objective. It is pickled for the workers, as its subtrees are."""

    root: Subtree

    @property
    def is_complete(self) -> bool:
        """False for a tree that leaves out atoms at a guess, and so bounds nothing."""
        return True

    @abstractmethod
    def cut(self, subtree: Subtree, seconds: float) -> list[Subtree]:
        """Subtrees that make up ``subtree``. The last one should take about ``seconds``."""

    @abstractmethod
    def search(self, subtree: Subtree, to_beat: float, seconds: float) -> Searched:
        """The best atom worth more than ``to_beat``, as far as ``seconds`` of work reach."""


class Proof:
    """One solve: the best atom and the least bound so far, for the objective as ``costs``."""

    def __init__(
        self,
        problem: Problem,
        objective: Floats,
        stops: tuple[float, float],
        time_limit: float,
        stopped: Callable[[], bool],
    ) -> None:
        self._problem, self._stopped, self._progress = problem, stopped, Progress()
        self._time_limit = time_limit
        self.costs, self._rounding = _on_exact_grid(objective)
        self._enough, self.low_enough = stops[0] + self._rounding, stops[1] - 2 * self._rounding
        self.bound = float(np.maximum(self.costs, problem.family.low * self.costs).sum())
        self.atom: Atoms = np.ones(problem.cells.atom_length, np.int8)
        self.best, self._nodes = float(self.costs.sum()), 0

    @property
    def seconds_left(self) -> float:
        return 0.0 if self._stopped() else max(0.0, self._time_limit - self._progress.seconds)

    @property
    def cores(self) -> int:
        """How many pieces can run at once."""
        return worker_slots() or self._problem.threads

    def offer(self, atom: Atoms) -> None:
        """Keep ``atom`` if it is the best so far."""
        value = float((self.costs * self._problem.cells.evaluate(atom)).sum())
        if value > self.best:
            self.best, self.atom = value, atom
            self._progress.found(atom, value)

    def reason_to_end(self) -> Reason | None:
        if self.bound <= self.best:
            return Reason.OPTIMAL
        if self.best >= self._enough:
            return Reason.VALUE
        if self.bound <= self.low_enough:
            return Reason.BOUND
        if self.seconds_left == 0:
            return Reason.INTERRUPTED if self._stopped() else Reason.TIME_LIMIT
        return None

    def level_to_prove(self, seconds: float) -> float:
        """Ruling out only what exceeds the stop at a bound is quicker, but proves less.

        That is not worth it where the whole search, of about ``seconds``, takes an instant.
        """
        return self.low_enough if seconds > 4 * PIECE_SECONDS else -math.inf

    def search(self, tree: Tree, level: float) -> None:
        """Find the best atom worth more than ``level``, or lower the bound to that level."""
        workers, pending, rounds = Workers(tree.search), [tree.root], 0
        while pending and self.reason_to_end() is None:
            slots = worker_slots() if rounds >= _LOCAL_ROUNDS else 0
            size = slots * _REMOTE_PIECES_PER_SLOT or min(2**rounds, _MAX_ROUND)
            seconds = _REMOTE_PIECE_SECONDS if slots else PIECE_SECONDS
            calls: list[tuple[object, float, float]] = []
            while pending and len(calls) < size:
                pending += tree.cut(pending.pop(), seconds)
                calls.append((pending.pop(), max(self.best, level), seconds))
            if not slots:
                results = parallel_map(
                    lambda call: tree.search(*call) if self.seconds_left else None,
                    calls,
                    self._problem.threads,
                )
            elif (returned := workers.map(calls, lambda: not self.seconds_left)) is not None:
                results = returned
            else:  # carry on here for a while, so that a broken cluster costs only time
                results, rounds = [None] * len(calls), 0
            for (subtree, _, _), result in zip(calls, results, strict=True):
                pending += [subtree] if result is None else self._take(result)
            rounds += 1
        if not pending and tree.is_complete:
            self.bound = min(self.bound, max(self.best, level))
            self._progress.proved(self.bound + self._rounding)

    def solution(self) -> Solution:
        return self._progress.solution(
            reason=self.reason_to_end() or Reason.LIMIT,
            x=self.atom,
            bound=self.bound + self._rounding,
            nodes=self._nodes,
        )

    def _take(self, result: Searched) -> Sequence[object]:
        self._nodes += result.nodes
        if result.atom is not None:
            self.offer(result.atom)
        return result.rest


class TreeSolver(Solver):
    """The stops, the clock and the warm start. A subclass says which trees are searched."""

    def __init__(self, problem: Problem) -> None:
        self._stopped, self.problem = False, problem

    @abstractmethod
    def prove(self, proof: Proof) -> None:
        """Work on ``proof`` until it has a reason to end, or give up."""

    def stop(self) -> None:
        self._stopped = True

    def solve(
        self,
        objective: Floats,
        stop_at_value: float,
        stop_at_bound: float,
        warm_start: Floats | None,
        time_limit: float,
    ) -> Solution:
        self._stopped = False
        stops = stop_at_value, stop_at_bound
        proof = Proof(self.problem, objective, stops, time_limit, lambda: self._stopped)
        if warm_start is not None:
            proof.offer(warm_start.astype(np.int8))
        if proof.reason_to_end() is None:
            self.prove(proof)
        return proof.solution()


def _on_exact_grid(objective: Floats) -> tuple[Floats, float]:
    """Costs whose signed sums are all exact in float64, and how far they can move any value."""
    exponent = math.frexp(float(np.abs(objective).sum()))[1]
    spacing = math.ldexp(1.0, exponent - 50)  # sums stay below 4‖objective‖₁, so 52 bits do
    costs = np.rint(objective / spacing) * spacing
    return costs, float(np.abs(objective - costs).sum()) + spacing
