"""What a backend has found in the parts of a reduction, added up for the whole."""

from collections.abc import Callable

import numpy as np

from gaugeopt.arrays import Atoms, Floats
from gaugeopt.errors import BackendError
from gaugeopt.separation.bounds.l1 import l1_bound
from gaugeopt.separation.exact.reduction import Part, Reduction
from gaugeopt.separation.mip.solver_problem import ROUNDING_PADDING, Response
from gaugeopt.tensors.cells import Cells


class Tally:
    """The nodes, points of progress and atoms of all the solves for one objective."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock, self._began = clock, clock()
        self.nodes: int | None = None
        self.points: list[tuple[float, float, float]] = []
        self.atoms: list[Atoms] = []

    @property
    def seconds(self) -> float:
        return self._clock() - self._began

    def trace(
        self, seconds: float, value: float, bound: float
    ) -> tuple[tuple[float, float, float], ...]:
        """The points up to this last one. None claims more than it, since only it was checked."""
        if not self.points:
            return ()
        times, values, bounds = np.array([*self.points, (seconds, value, bound)]).T
        times = np.maximum.accumulate(times).clip(max=seconds)
        values = np.maximum.accumulate(values).clip(max=value)
        bounds = np.minimum.accumulate(bounds).clip(min=bound)
        return tuple(zip(times.tolist(), values.tolist(), bounds.tolist(), strict=True))

    def others(self, best: Atoms) -> tuple[Atoms, ...]:
        distinct = {atom.tobytes(): atom for atom in self.atoms}
        distinct.pop(best.tobytes(), None)
        return tuple(distinct.values())


class PartState:
    """The best atom and the least bound known for one part. Solvers may lose a warm start."""

    def __init__(self, part: Part, objective: Floats, atom: Atoms) -> None:
        self.part, self.objective, self.atom = part, objective, atom.astype(np.int8)
        self.value = atom_value(part.cells, objective, atom)
        self.bound = l1_bound(part.family, objective)


class PartStates:
    """One backend's turn at one objective, from the atom ``start``."""

    def __init__(
        self, reduction: Reduction, objective: Floats, start: Atoms, tally: Tally, constrained: bool
    ) -> None:
        # An atom's negative is an atom, or else zero is, unless a user's rows forbid it.
        self._least_optimum = -np.inf if constrained else 0.0
        self._reduction, self._objective, self.tally = reduction, objective, tally
        self._peeled = reduction.peeled_value(objective)
        self._padding = ROUNDING_PADDING * float(np.abs(objective).sum())
        self.states = [
            PartState(part, objective[part.rows], start[part.entries]) for part in reduction.parts
        ]

    def value(self, without: PartState | None = None) -> float:
        return self._peeled + sum(state.value for state in self.states if state is not without)

    def bound(self, without: PartState | None = None) -> float:
        bounds = sum(state.bound for state in self.states if state is not without)
        return self._peeled + bounds + self._padding

    def atom(self, changed: PartState | None = None, piece: Atoms | None = None) -> Atoms:
        """The best whole atom, or the one with ``piece`` in the part that is ``changed``."""
        pieces = [piece if piece is not None and s is changed else s.atom for s in self.states]
        return self._reduction.assemble(pieces, self._objective)

    def take(self, state: PartState, answer: Response, since: float, backend: str) -> None:
        """Keep what is better in an answer for one part, whose solve began at ``since``."""
        tally, rest_value, rest_bound = self.tally, self.value(state), self.bound(state)
        if answer.nodes is not None:
            tally.nodes = (tally.nodes or 0) + answer.nodes
        tally.points += [
            (since + at, rest_value + max(value, state.value), rest_bound + min(bound, state.bound))
            for at, value, bound in answer.trace
        ]
        tally.atoms += [self.atom(state, piece) for piece in answer.others]
        if answer.atom is not None:
            value = atom_value(state.part.cells, state.objective, answer.atom)
            if value > state.value:
                state.atom, state.value = answer.atom, value
        known = max(state.value, self._least_optimum)
        if answer.bound < known:
            raise BackendError(
                f"backend {backend!r} gave a false bound: {answer.bound:.12g}, "
                f"where an atom is worth {known:.12g}"
            )
        state.bound = min(state.bound, answer.bound)


def atom_value(cells: Cells, objective: Floats, atom: Atoms) -> float:
    return float((objective * cells.evaluate(atom)).sum())  # summed in pairs, unlike a dot product
