"""A SCIP backend for gaugeopt, through PySCIPOpt."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from gaugeopt.backends import Backend, BackendError, Problem, Reason, Solution, Solver, hookimpl

_DEFAULTS = {
    "misc/catchctrlc": False,  # gaugeopt handles Ctrl-C, and calls stop()
    "separating/maxrounds": 0,  # on this model, general cuts cost more than they save
    "separating/maxroundsroot": 0,
}
# These only steer or end the search. Others, such as the tolerances, could make a bound false.
_SAFE_GROUPS = (
    *("branching/", "conflict/", "cutselection/", "display/", "heuristics/", "limits/"),
    *("nodeselection/", "presolving/", "propagating/", "randomization/", "separating/", "timing/"),
)
_REASONS = {
    "optimal": Reason.OPTIMAL,
    "primallimit": Reason.VALUE,
    "duallimit": Reason.BOUND,
    "timelimit": Reason.TIME_LIMIT,
    "userinterrupt": Reason.INTERRUPTED,
}


@hookimpl
def gaugeopt_backends() -> list[Backend]:
    return [ScipBackend()]


class ScipBackend(Backend):
    name = "scip"
    install = "pip install pyscipopt"

    def version(self) -> str:
        model = _empty_model({})
        return f"{model.getMajorVersion()}.{model.getMinorVersion()}.{model.getTechVersion()}"

    def check_options(self, options: Mapping[str, object]) -> None:
        _empty_model(options)

    def doubtful_options(self, options: Mapping[str, object]) -> list[str]:
        return [key for key in options if not key.startswith(_SAFE_GROUPS)]

    def load(self, problem: Problem) -> Solver:
        return ScipSolver(problem)


def _empty_model(options: Mapping[str, object]) -> Any:
    import pyscipopt  # not at the top: every run of gaugeopt imports this module

    model = pyscipopt.Model()
    model.hideOutput()
    known = model.getParams()
    for key, value in {**_DEFAULTS, **options}.items():
        if key not in known:
            raise BackendError(f"SCIP has no parameter {key!r}")
        try:
            if isinstance(known[key], bool):
                value = {"true": True, "1": True, "false": False, "0": False}[str(value).lower()]
            model.setParam(key, type(known[key])(value))
        except (KeyError, ValueError):
            raise BackendError(f"SCIP does not accept {value!r} for {key}") from None
    return model


class ScipSolver(Solver):
    """SCIP's search runs on one thread, which is within any ``problem.threads``."""

    def __init__(self, problem: Problem) -> None:
        from pyscipopt import ExprCons, quicksum

        mip, matrix = problem.mip, problem.mip.matrix
        model = _empty_model({"randomization/randomseedshift": problem.seed, **problem.options})
        self._model, self._x = model, []
        for column, integer in enumerate(mip.integer):
            x = model.addVar(
                vtype="I" if integer else "C", lb=mip.lower[column], ub=mip.upper[column]
            )
            model.chgVarBranchPriority(x, int(mip.priority[column]))
            self._x.append(x)
        for row, limits in enumerate(zip(mip.row_lower, mip.row_upper, strict=True)):
            terms = range(matrix.indptr[row], matrix.indptr[row + 1])
            total = quicksum(matrix.data[term] * self._x[matrix.indices[term]] for term in terms)
            model.addCons(ExprCons(total, *(b if math.isfinite(b) else None for b in limits)))
        self._stopped = False
        self._log = problem.log if problem.keeps_log else None

    def stop(self) -> None:
        # interruptSolve() is an error in some of SCIP's stages; a time limit may be set in all.
        self._stopped = True
        self._model.setParam("limits/time", 0.0)

    def solve(
        self,
        objective: np.ndarray,
        stop_at_value: float,
        stop_at_bound: float,
        warm_start: np.ndarray | None,
        time_limit: float,
    ) -> Solution:
        from pyscipopt import quicksum

        began, model, self._stopped = time.monotonic(), self._model, False
        model.freeTransform()  # back to the stage in which the objective may change
        terms = zip(objective.tolist(), self._x, strict=True)
        model.setObjective(quicksum(cost * x for cost, x in terms), "maximize")
        limits = {"primal": stop_at_value, "dual": stop_at_bound, "time": time_limit}
        for name, limit in limits.items():
            if abs(limit) < model.infinity():
                model.setParam(f"limits/{name}", limit)
            else:
                model.resetParam(f"limits/{name}")
        if warm_start is not None:
            start = model.createSol()
            for x, value in zip(self._x, warm_start, strict=True):
                model.setSolVal(start, x, value)
            model.addSol(start)
        self._optimize()

        status, bound = model.getStatus(), model.getDualbound()
        if status not in _REASONS and not status.endswith("limit"):
            raise BackendError(f"SCIP ended with status {status!r}")
        reason = _REASONS.get(status, Reason.LIMIT)
        best = model.getBestSol() if model.getNSols() else None
        return Solution(
            reason=Reason.INTERRUPTED if self._stopped and reason == Reason.TIME_LIMIT else reason,
            x=None if best is None else np.array([best[x] for x in self._x]),
            bound=bound if abs(bound) < model.infinity() else None,
            seconds=time.monotonic() - began,
            nodes=model.getNTotalNodes(),
            status=status,
        )

    def _optimize(self) -> None:
        """Plain ``optimize()`` would keep ``stop()`` from running."""
        if self._log is None:
            self._model.optimizeNogil()
            return
        with TemporaryDirectory() as folder:  # a silenced SCIP still writes its log file
            path = Path(folder, "scip.log")
            self._model.setLogfile(str(path))
            try:
                self._model.optimizeNogil()
            finally:
                self._model.setLogfile(None)
                self._log(path.read_text(errors="replace"))
