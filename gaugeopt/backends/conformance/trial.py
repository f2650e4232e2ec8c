"""A backend on one random problem, with each answer held against what is known to be true."""

import itertools
import math
from functools import cached_property
from typing import Any

import numpy as np

from gaugeopt.arrays import Atoms, Floats
from gaugeopt.backends.contract import Backend, Problem, Reason
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.exact.reduction import unreduced
from gaugeopt.separation.mip.formulations import plan_products
from gaugeopt.separation.mip.solver_problem import (
    Request,
    Response,
    SolverAdapter,
    with_best_factor,
)
from gaugeopt.separation.mip.supervision import SolverThread
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells

PATIENCE_SECONDS = 20.0  # for what should take an instant, on a machine that may be busy
TIGHT = 1e-7  # of ‖objective‖₁: what a fit needs of a full solve to end optimal at tol=1e-6
_OVERRATING = 1e-4  # of ‖objective‖₁: a solver values its solutions within its tolerances
_MAX_BRUTE_FORCE_BITS = 16
_SEARCH_STARTS = 20


def require(condition: object, message: str) -> None:
    """``assert``, but also under ``python -O``."""
    if not condition:
        raise AssertionError(message)


class Trial:
    """``count`` random cells of ``shape``, loaded into ``backend`` with no guard in between."""

    def __init__(
        self,
        backend: Backend,
        shape: tuple[int, ...],
        count: int,
        family: AtomFamily | None = None,
        *,
        formulation: str = "shared",
        **settings: Any,
    ) -> None:
        self.random = np.random.default_rng([count, *shape])
        flat = np.sort(self.random.choice(math.prod(shape), count, replace=False))
        cells = Cells(np.column_stack(np.unravel_index(flat, shape)), shape)
        (part,) = unreduced(cells, family or AtomFamily()).parts
        self.cells, self.family = part.cells, part.family
        products = None
        if backend.uses_mip:
            products = plan_products(self.cells, self.family, formulation, backend.max_size())
        problem = Problem(cells=self.cells, family=self.family, **settings)
        self.adapter = SolverAdapter(backend, problem, products)

    def objective(self) -> Floats:
        return self.random.normal(size=len(self.cells))

    def value(self, objective: Floats, atom: Atoms | None) -> float:
        return -math.inf if atom is None else float(objective @ self.cells.evaluate(atom))

    def best_known(self, objective: Floats) -> Atoms:
        """The best atom by brute force. Where there are too many, a good one by local search."""
        if self.cells.atom_length <= _MAX_BRUTE_FORCE_BITS:
            return self._all_atoms[(self._all_values @ objective).argmax()]
        atoms = (self._local_optimum(objective) for _ in range(_SEARCH_STARTS))
        return max(atoms, key=lambda atom: self.value(objective, atom))

    def solve(
        self, objective: Floats, *, stop_after: float | None = None, **stops: Any
    ) -> Response:
        """One solve, which must end soon and with a valid bound. ``stop_after`` interrupts it."""
        thread = SolverThread(lambda: self.adapter.solve(Request(objective, **stops)))
        if stop_after is None:
            ended = thread.wait(Budget(PATIENCE_SECONDS))
        else:
            ended = thread.wait(Budget(stop_after), self.adapter.stop, PATIENCE_SECONDS)
        if not ended:
            thread.wait(Budget(0), self.adapter.stop)
        asked = "stop()" if stop_after is not None else ", ".join(stops) or "a small problem"
        require(ended, f"the solve did not end within {PATIENCE_SECONDS:g} s, given {asked}")
        response = thread.result()
        atoms = self.best_known(objective), response.atom, *response.others
        known = max(self.value(objective, atom) for atom in atoms)
        require(
            response.bound >= known, f"false bound: {response.bound}, but an atom is worth {known}"
        )
        most = response.bound + _OVERRATING * np.abs(objective).sum()
        for _, value, bound in response.trace:
            require(bound >= known, f"false bound in the trace: {bound}, under {known}")
            require(value <= most, f"the trace has a value of {value}, over the bound")
        return response

    def prove(self, objective: Floats, warm_start: Atoms | None = None) -> None:
        """A full solve, which must find the optimum and bound it tightly."""
        response = self.solve(objective, warm_start=warm_start)
        optimum = self.value(objective, self.best_known(objective))
        value, slack = self.value(objective, response.atom), TIGHT * np.abs(objective).sum()
        require(
            response.reason == Reason.OPTIMAL, f"a full solve ended with reason {response.reason}"
        )
        require(value >= optimum - slack, f"the solution is worth {value}, the optimum {optimum}")
        require(response.bound <= optimum + slack, f"loose bound: {response.bound} for {optimum}")

    @cached_property
    def _all_atoms(self) -> Atoms:
        entries = itertools.product((self.family.low, 1), repeat=self.cells.atom_length)
        atoms = np.array(list(entries), np.int8)
        for mode, limit in self.family.max_changes:
            factors = atoms[:, self.cells.offsets[mode] : self.cells.offsets[mode + 1]]
            atoms = atoms[np.count_nonzero(np.diff(factors), axis=1) <= limit]
        return atoms

    @cached_property
    def _all_values(self) -> Floats:
        values = self._all_atoms[:, self.cells.positions].prod(axis=2, dtype=np.int8)
        return values.astype(np.float64)

    def _local_optimum(self, objective: Floats) -> Atoms:
        atom = self.random.choice(np.array([self.family.low, 1], np.int8), self.cells.atom_length)
        for mode in list(range(self.cells.order)) * 5:
            atom = with_best_factor(self.cells, self.family, objective, atom, mode)
        return atom
