"""What must be known of a solver before the bound that Pyomo reports for it is a proof.

Some of Pyomo's interfaces report an "optimal" solution's value as the bound, whatever gap the
solver left open. So a solver that is not listed here finds atoms, and proves nothing.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from gaugeopt.backends.options import SafeOptions

EXECUTABLE = "executable"  # the option that gives the path of a solver's program

# CPLEX's statuses for a limit on solutions, nodes, time, memory and deterministic time.
_CPLEX_LIMITS = (104, 105, 106, 107, 108, 111, 112, 131, 132)
_XPRESS_STOPPED = 1


def _cplex_bound_at_limit(model: Any) -> float | None:
    stopped = model.solution.get_status() in _CPLEX_LIMITS
    return model.solution.MIP.get_best_objective() if stopped else None


def _xpress_bound_at_limit(model: Any) -> float | None:
    return model.attributes.bestbound if model.attributes.solvestatus == _XPRESS_STOPPED else None


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """``interface`` is Pyomo's name for the one that the rest is known to hold for."""

    interface: str = ""
    install: str = ""
    exact: Mapping[str, object] = field(default_factory=dict)  # the options for a gap of zero
    tuning: Mapping[str, object] = field(default_factory=dict)
    runs_program: bool = False  # rather than a Python library
    # The names of three options, where it has them. There may be several seeds.
    time_limit: str = ""
    threads: str = ""
    seeds: tuple[str, ...] = ()
    whole_seconds: bool = False
    # Pyomo calls some limits an error. Given the solver's own model: its bound, if one was met.
    bound_at_limit: Callable[[Any], float | None] | None = None
    pruning: float = 0.0  # it always drops a node that could gain less than this share
    complaint: str = ""  # what its log says of an option that it ignores
    safe: SafeOptions = field(default_factory=lambda: SafeOptions(""))


DIALECTS = {
    "cbc": Dialect(
        interface="cbc",
        install="pip install cbcbox",
        exact={"ratioGap": 0, "allowableGap": 0, "timeMode": "elapsed"},
        tuning={"cutsOnOff": "off", "heuristicsOnOff": "off"},  # they cost more than they save
        runs_program=True,
        time_limit="seconds",
        threads="threads",
        seeds=("randomCbcSeed", "randomSeed"),
        complaint=r"No match for|Unrecognized parameter|Unknown (parameter|option)|is illegal",
        safe=SafeOptions(
            "*cuts *cutsOnOff heur* log* threads random* maxNodes nodeStrategy strong* presolve",
            spelling=str.lower,
        ),
    ),
    "glpk": Dialect(
        interface="glpk",
        install="apt install glpk-utils",
        exact={"mipgap": 0},
        runs_program=True,
        time_limit="tmlim",
        whole_seconds=True,
        pruning=1e-7,
        safe=SafeOptions(
            """cuts gomory mir cover clique fpump first last mostf drtom pcost dfs bfs bestb bestp
            memlim"""
        ),
    ),
    "cplex": Dialect(
        interface="cplex_direct",
        install="pip install cplex",
        exact={"mip_tolerances_mipgap": 0, "mip_tolerances_absmipgap": 0},
        time_limit="timelimit",
        threads="threads",
        seeds=("randomseed",),
        bound_at_limit=_cplex_bound_at_limit,
        safe=SafeOptions(
            """threads parallel randomseed workmem emphasis_* mip_cuts_* mip_limits_nodes
            mip_strategy_* mip_tolerances_mipgap mip_tolerances_absmipgap preprocessing_presolve"""
        ),
    ),
    "xpress": Dialect(
        interface="xpress_direct",
        install="pip install xpress",
        # The last two would otherwise drop nodes that are better by less than 1e-4.
        exact={"miprelstop": 0.0, "mipabsstop": 0.0, "miprelcutoff": 0.0, "mipaddcutoff": 0.0},
        time_limit="timelimit",
        threads="threads",
        seeds=("randomseed",),
        bound_at_limit=_xpress_bound_at_limit,
        safe=SafeOptions(
            "threads randomseed cutstrategy heur* maxnode nodeselection presolve varselection",
            spelling=str.lower,
        ),
    ),
    "highs": Dialect(
        interface="highs",
        exact={"mip_rel_gap": 0.0, "mip_abs_gap": 0.0},
        time_limit="time_limit",
        threads="threads",
        seeds=("random_seed",),
    ),
    "gurobi": Dialect(
        interface="gurobi_direct",
        install="pip install gurobipy",
        exact={"MIPGap": 0.0, "MIPGapAbs": 0.0},
        time_limit="TimeLimit",
        threads="Threads",
        seeds=("Seed",),
    ),
    "scip": Dialect(
        interface="scip_direct",
        install="pip install pyscipopt",
        exact={"limits/gap": 0.0, "limits/absgap": 0.0},
        time_limit="limits/time",
        seeds=("randomization/randomseedshift",),
    ),
}
UNKNOWN = Dialect()


def dialect_of(solver: str, executable: object = None) -> Dialect:
    """By the solver's name, or by that of its interface. A program is no library of that name."""
    for name, known in DIALECTS.items():
        if solver in (name, known.interface) and (known.runs_program or executable is None):
            return known
    return UNKNOWN
