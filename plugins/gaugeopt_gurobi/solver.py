"""A MIP held in Gurobi."""

import math
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB

from gaugeopt.backends import (
    BackendError,
    LicenceLimitError,
    Problem,
    Progress,
    Reason,
    Solution,
    Solver,
)
from gaugeopt.backends.options import is_on
from gaugeopt.backends.types import Floats
from gaugeopt_gurobi.environment import configured
from gaugeopt_gurobi.options import plain

_REASONS = {
    GRB.OPTIMAL: Reason.OPTIMAL,
    GRB.USER_OBJ_LIMIT: Reason.BOUND,  # or VALUE: the two stops share a status
    GRB.TIME_LIMIT: Reason.TIME_LIMIT,
    GRB.INTERRUPTED: Reason.INTERRUPTED,
    GRB.ITERATION_LIMIT: Reason.LIMIT,
    GRB.MEM_LIMIT: Reason.LIMIT,
    GRB.NODE_LIMIT: Reason.LIMIT,
    GRB.SOLUTION_LIMIT: Reason.LIMIT,
    GRB.WORK_LIMIT: Reason.LIMIT,
}


class GurobiSolver(Solver):
    def __init__(self, problem: Problem) -> None:
        mip = problem.mip
        seed = problem.seed % GRB.MAXINT
        model = configured({"Threads": problem.threads, "Seed": seed, **problem.options})
        kinds = np.where(mip.integer, GRB.INTEGER, GRB.CONTINUOUS)
        self._x: Any = model.addMVar(len(kinds), lb=mip.lower, ub=mip.upper, vtype=kinds)
        equal = mip.row_lower == mip.row_upper
        for sense, limits in (("<", mip.row_upper), (">", mip.row_lower), ("=", mip.row_upper)):
            rows = np.flatnonzero(np.isfinite(limits) & (equal == (sense == "=")))
            if len(rows):
                model.addMConstr(mip.matrix[rows], self._x, sense, limits[rows])
        # mip.priority is not passed on: Gurobi's own choice of branches needed fewer nodes.
        model.ModelSense = GRB.MAXIMIZE
        model.update()
        self._model, self._log = model, problem.log
        self._events = [GRB.Callback.MIP, GRB.Callback.MIPSOL]
        console = all(is_on(v) for k, v in problem.options.items() if plain(k) == "logtoconsole")
        if problem.keeps_log or (model.Params.OutputFlag and console):
            model.Params.OutputFlag = 1
            self._events.append(GRB.Callback.MESSAGE)

    def stop(self) -> None:
        self._model.terminate()

    def solve(
        self,
        objective: Floats,
        stop_at_value: float,
        stop_at_bound: float,
        warm_start: Floats | None,
        time_limit: float,
    ) -> Solution:
        progress, model = Progress(), self._model
        model.reset()
        self._x.Obj = objective
        self._x.Start = np.full(len(objective), GRB.UNDEFINED) if warm_start is None else warm_start
        model.Params.BestObjStop = min(stop_at_value, GRB.INFINITY)
        model.Params.BestBdStop = max(stop_at_bound, -GRB.INFINITY)
        model.Params.TimeLimit = min(time_limit, GRB.INFINITY)

        def watch(_: object, where: int) -> None:
            if where == GRB.Callback.MIPSOL:
                progress.found(model.cbGetSolution(self._x), model.cbGet(GRB.Callback.MIPSOL_OBJ))
            elif where == GRB.Callback.MIP:
                bound = model.cbGet(GRB.Callback.MIP_OBJBND)
                progress.proved(bound if abs(bound) < GRB.INFINITY else math.inf)
            elif where == GRB.Callback.MESSAGE and where in self._events:
                self._log(model.cbGet(GRB.Callback.MSG_STRING))

        try:
            model.optimize(watch, wheres=self._events)
        except gurobipy.GurobiError as error:
            if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
                raise LicenceLimitError(str(error)) from None
            raise

        words = next(name for name in dir(GRB.Status) if getattr(GRB.Status, name) == model.Status)
        if model.Status not in _REASONS:
            raise BackendError(f"Gurobi ended with status {words}")
        reason, found = _REASONS[model.Status], model.SolCount > 0
        try:
            bound = model.ObjBound if abs(model.ObjBound) < GRB.INFINITY else None
        except (AttributeError, gurobipy.GurobiError):  # stopped before it had one
            bound = None
        if reason == Reason.BOUND and (bound is None or bound > stop_at_bound):
            reason = Reason.VALUE
        return progress.solution(
            reason=reason,
            x=self._x.X if found else None,
            bound=bound,
            nodes=int(model.NodeCount),
            status=words,
        )
