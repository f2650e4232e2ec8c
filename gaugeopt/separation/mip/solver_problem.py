"""One problem loaded into a backend, spoken to in terms of cells and atoms."""

import math
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gaugeopt.arrays import Atoms, Floats
from gaugeopt.backends import Backend, BackendError, Problem, Reason, Solution
from gaugeopt.separation.mip.products import Products
from gaugeopt.separation.mip.solver_log import LogWriter, Point
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells

# Solvers' tolerances are absolute, 1e-6 or so. Near that size they "prove" false optima.
LARGEST_COST = 1e4
# Added to a MIP solver's bound, as a share of ‖objective‖₁. At the scale above that is 1e-5 for
# the largest cell alone, ten times the tolerance within which solvers discard a node.
MIP_PADDING = 1e-9
# And this for each column, since a solver may take a reduced cost that small for zero.
_COLUMN_PADDING = 1e-6
# Added to any other bound: it covers the rounding in scaling and summing.
ROUNDING_PADDING = 1e-13


@dataclass(frozen=True, eq=False)
class Request:
    """One solve, in the caller's units. ``objective`` has shape (m,) and is not all zero."""

    objective: Floats
    stop_at_value: float = math.inf
    stop_at_bound: float = -math.inf
    warm_start: Atoms | None = None
    time_limit: float = math.inf
    log: Path | None = None
    rest: float = 0.0  # what the other cells add to an atom's value, for the log


@dataclass(frozen=True, eq=False)
class Response:
    """The backend's own atom, if it gave one, and its padded bound, in the caller's units."""

    reason: Reason
    atom: Atoms | None = None
    bound: float = math.inf
    nodes: int | None = None
    trace: tuple[Point, ...] = ()
    others: tuple[Atoms, ...] = ()
    build_seconds: float = 0.0  # of this call, by the backend's account
    log_error: str = ""


class SolverAdapter:
    """Builds the model, scales each objective, and checks the form of what comes back.

    ``products`` is None for a backend that reads the cells itself.
    """

    def __init__(self, backend: Backend, problem: Problem, products: Products | None) -> None:
        self._cells = problem.cells if products is None else products.cells
        self._family, self._products = problem.family, products
        if products is not None:
            from gaugeopt.separation.mip.matrix_form import compile_mip

            mip, self._nodes = compile_mip(products)
            problem = replace(problem, _mip=mip)
        self._log = LogWriter(problem.options)
        self._solver = backend.load(replace(problem, log=self._log))
        self._proves = not backend.doubtful_options(problem.options)

    def stop(self) -> None:
        self._solver.stop()

    def solve(self, request: Request) -> Response:
        unit = float(np.abs(request.objective).max())
        objective = request.objective / unit * LARGEST_COST
        share = ROUNDING_PADDING if self._products is None else MIP_PADDING
        padding = share * float(np.abs(objective).sum())

        costs, constant, start = objective, 0.0, None
        if self._products is not None:
            costs, constant = self._products.costs(objective)
            costs = costs[self._nodes]
            padding += _COLUMN_PADDING * len(costs)
            if request.warm_start is not None:
                start = self._products.encode(request.warm_start)[self._nodes]
        elif request.warm_start is not None:
            start = request.warm_start.astype(np.float64)

        self._log.file, self._log.error = request.log, ""
        if request.log is not None:
            scale = unit / LARGEST_COST
            self._log(
                "# An atom's value is scale * (the objective below) + offset.\n"
                f"# scale = {-scale if self._solver.minimizes else scale!r}\n"
                f"# offset = {float(constant * scale + request.rest)!r}\n"
            )
        # Both stops are moved, so that they still hold after rounding and padding.
        began = time.monotonic()
        solution = self._solver.solve(
            costs,
            request.stop_at_value / unit * LARGEST_COST - constant + padding,
            request.stop_at_bound / unit * LARGEST_COST - constant - 2 * padding,
            start,
            request.time_limit,
        )
        seconds = time.monotonic() - began
        self._log.end_line()
        if not isinstance(solution, Solution):
            raise BackendError(f"solve() returned {type(solution).__name__}, not a Solution")

        def as_value(value: float) -> float:
            return (float(value) + constant) / LARGEST_COST * unit

        def as_bound(bound: float | None) -> float:
            if bound is None or not self._proves:
                return math.inf
            if math.isnan(bound):
                raise BackendError("its bound is not a number")
            return as_value(float(bound) + padding)

        return Response(
            Reason(solution.reason),
            None if solution.x is None else self._atom(solution.x, len(costs), objective),
            as_bound(solution.bound),
            None if solution.nodes is None else int(solution.nodes),
            tuple((at, as_value(value), as_bound(bound)) for at, value, bound in solution.trace),
            tuple(self._atom(x, len(costs), objective) for x in solution.others),
            seconds - solution.seconds if 0 < solution.seconds < seconds else 0.0,
            self._log.error if request.log else "",
        )

    def _atom(self, x: object, columns: int, objective: Floats) -> Atoms:
        point: np.ndarray = np.asarray(x, np.float64)
        length = self._cells.atom_length if self._products is None else columns
        if point.shape != (length,) or not np.isfinite(point).all():
            raise BackendError(f"its solution is not a vector of {length} finite numbers")
        if self._products is not None:
            nodes = np.ones(self._products.node_count)
            nodes[self._nodes] = point
            point, rows = self._products.decode(nodes), self._products.rows
            own = np.rint(nodes[self._products.first_own :])
            if rows and not rows.hold_at(np.append(point == 1, own)[None])[0]:
                raise BackendError("its solution breaks a row of the constraints")
            if (mode := self._products.relaxed_mode) is not None:  # may be fractional
                point = with_best_factor(self._cells, self._family, objective, point, mode)
        if not self._family.contains(point, self._cells.shape):
            raise BackendError("its solution is not an atom of the family")
        return point.astype(np.int8)


def with_best_factor(
    cells: Cells, family: AtomFamily, objective: Floats, atom: Atoms, mode: int
) -> Atoms:
    """``atom`` with the best entries in one mode, which is not ordered, given the other modes."""
    atom = atom.copy()
    factor = atom[cells.offsets[mode] : cells.offsets[mode + 1]]
    factor[:] = 1
    sums = np.bincount(cells.indices[:, mode], objective * cells.evaluate(atom), len(factor))
    factor[sums < 0] = family.low
    return atom
