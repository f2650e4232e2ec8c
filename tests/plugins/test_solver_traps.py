"""Solver behaviour that would give a false proof or a lost option, beyond what the kit checks."""

import itertools
import math

import numpy as np
import pytest
from scipy.sparse import csr_array

from gaugeopt.backends import BackendError, Mip, Problem, Reason
from gaugeopt.backends.registry import find_backend
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.exact.oracle import ExactOracle, check_backend
from gaugeopt.separation.mip.formulations import plan_products
from gaugeopt.separation.mip.matrix_form import compile_mip
from gaugeopt.separation.mip.solver_problem import Request, SolverAdapter
from gaugeopt_cpsat import solver as cpsat
from tests.exact_support import MIP_BACKENDS, SIGNED, optimum, random_problem


def load(backend, shape, count, **settings):
    """A plugin's own solver, called on this thread, and costs whose optimum is positive."""
    cells, objective = random_problem(shape, count)
    products = plan_products(cells, SIGNED, "shared")
    mip, nodes = compile_mip(products)
    solver = find_backend(backend).load(Problem(cells=cells, family=SIGNED, _mip=mip, **settings))
    costs, constant = products.costs(1e3 * objective)
    return (
        solver,
        costs[nodes],
        1e3 * ExactOracle(cells, SIGNED).maximize(objective).value - constant,
    )


@pytest.mark.parametrize("backend", MIP_BACKENDS)
def test_a_solve_stopped_before_its_search_reports_no_bound_of_zero(backend):
    solver, costs, best = load(backend, (8, 8, 8), 240)
    for seconds in (0.0, 1e-5, 1e-4, 1e-3, 3e-3, 1e-2):
        found = solver.solve(costs, math.inf, -math.inf, None, seconds)
        assert found.bound is None or found.bound >= best > 0
        assert found.x is None or costs @ found.x <= best * (1 + 1e-6)


@pytest.mark.parametrize("backend", MIP_BACKENDS)
def test_a_stop_at_a_bound_is_valid_and_does_not_last(backend):
    solver, costs, best = load(backend, (6, 6, 6), 150)
    early = solver.solve(costs, math.inf, 1.9 * best, None, math.inf)
    full = solver.solve(costs, math.inf, -math.inf, None, math.inf)
    assert (early.reason, full.reason) == (Reason.BOUND, Reason.OPTIMAL)
    assert best * 1.001 < early.bound <= 1.9 * best
    assert full.bound == pytest.approx(best, rel=1e-8)


def test_highs_survives_a_change_of_threads_on_one_thread():
    for threads in (1, 2, 1):
        solver, costs, best = load("highs", (4, 4, 4), 40, threads=threads)
        assert solver.solve(costs, math.inf, -math.inf, None, math.inf).bound == pytest.approx(best)


def test_cpsat_survives_being_stopped_as_it_starts():
    """With interleaved workers, CP-SAT 9.15 aborts the whole process in a few of these solves."""
    cells, _ = random_problem((3, 3, 3), 19)
    oracle = ExactOracle(cells, SIGNED, backend="cpsat", threads=2)
    oracle.build(Budget())
    random = np.random.default_rng(0)
    for seconds in np.linspace(0, 0.008, 800):
        objective = random.normal(size=len(cells))
        found = oracle.maximize(objective, budget=Budget(seconds))
        assert found.value - 1e-9 <= optimum(cells, SIGNED, objective) <= found.bound


def test_cpsats_bound_covers_its_rounding(monkeypatch):
    monkeypatch.setattr(cpsat, "_COST_BITS", 3)  # so coarse that rounding moves the optimum
    for seed in range(8):
        cells, objective = random_problem((3, 3, 3), seed=seed)
        found = ExactOracle(cells, SIGNED, backend="cpsat").maximize(objective)
        assert found.bound >= optimum(cells, SIGNED, objective)


def test_cpsat_runs_without_the_presolve_step_that_can_prove_a_wrong_optimum():
    assert cpsat.configured({}).parameters.presolve_inclusion_work_limit == 0


@pytest.mark.parametrize(
    ("backend", "gap"),
    [("cpsat", "relative_gap_limit"), ("gurobi", "MIPGap"), ("highs", "mip_rel_gap")],
)
def test_a_gap_given_as_text_is_passed_on_and_shows_in_the_bound(backend, gap):
    cells, objective = random_problem((6, 6, 6), 150)
    best = ExactOracle(cells, SIGNED).maximize(objective)
    oracle = ExactOracle(cells, SIGNED, backend=backend, solver_options={gap: "10"})
    oracle.check()
    assert oracle.maximize(objective, warm_start=best.atom).bound > 1.01 * best.value


@pytest.mark.parametrize(
    ("backend", "key", "value", "message"),
    [
        ("highs", "objective_bound", "5", "set by gaugeopt"),
        ("highs", "presolve", "maybe", "does not accept 'maybe'"),
        ("highs", "mip_rel_gap", "tiny", "does not accept 'tiny'"),
        ("highs", "mip_max_nodes", "-1", "does not accept '-1'"),
        ("gurobi", "Cutoff", "5", "set by gaugeopt"),
        ("gurobi", "cuts", "9", "from -1 to 3"),
        ("gurobi", "Cuts", "many", "does not accept 'many'"),
        ("gurobi", "Cuts", 1.5, "does not accept 1.5"),
        ("cpsat", "catch_sigint_signal", "true", "set by gaugeopt"),
        ("cpsat", "cut_level", "high", "does not accept 'high'"),
        ("cpsat", "num_workers", "-3", "num_workers"),
        ("enumerate", "presolve", "off", "takes no options"),
    ],
)
def test_a_bad_option_is_refused_quietly(backend, key, value, message, capfd):
    with pytest.raises(BackendError, match=f"bad solver option for backend '{backend}'.*{message}"):
        check_backend(backend, {key: value})
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("backend", MIP_BACKENDS)
def test_the_same_seed_gives_the_same_atom(backend):
    cells, objective = random_problem((7, 7, 7), 200)
    level = 0.6 * ExactOracle(cells, SIGNED).maximize(objective).value
    oracles = (ExactOracle(cells, SIGNED, backend=backend, threads=2, seed=5) for _ in range(2))
    first, second = (oracle.maximize(objective, stop_at_value=level).atom for oracle in oracles)
    assert np.array_equal(first, second)


def test_gurobis_size_limit_is_met_before_any_solve():
    limited = find_backend("gurobi").max_size() is not None
    large = ExactOracle(random_problem((10, 10, 10))[0], SIGNED, backend="gurobi")
    if limited:
        with pytest.raises(BackendError, match=r"licence allows 2,000.*auto, .*highs"):
            large.check()
    else:
        large.check()
    cells, objective = random_problem((10, 10, 10), 780)  # fits without the parity rows
    oracle = ExactOracle(cells, SIGNED, backend="gurobi")
    oracle.check()
    assert oracle.maximize(objective, stop_at_value=50).value >= 50


@pytest.mark.parametrize("backend", MIP_BACKENDS)
def test_the_warm_start_survives_the_change_of_costs(backend):
    cells, objective = random_problem((7, 7, 7), 200)
    best = ExactOracle(cells, SIGNED).maximize(objective)
    adapter = SolverAdapter(
        find_backend(backend),
        Problem(cells=cells, family=SIGNED),
        plan_products(cells, SIGNED, "shared"),
    )
    response = adapter.solve(Request(objective, stop_at_value=1.0, warm_start=best.atom))
    assert objective @ cells.evaluate(response.atom) == pytest.approx(best.value)


@pytest.mark.parametrize("backend", [*MIP_BACKENDS, "scip", "pyomo:cbc", "pyomo:highs"])
def test_equations_ranges_empty_rows_and_idle_columns_without_a_warm_start(backend):
    """As users' own rows can be. Neither all zeros nor all ones is feasible."""
    matrix = np.array(
        [[1, 1, 1, 1, 0, 0], [3, -2, 0, 1, 2, 0], [0, 0, 0, 0, 0, 0], [1, 0, 1, 0, 0, 0]]
    )
    low, high = np.array([2, 1, -1, -np.inf]), np.array([2, 3, 0, 1.0])
    mip = Mip(
        matrix=csr_array(matrix, dtype=float),
        row_lower=low,
        row_upper=high,
        lower=np.array([0.0, 0, 0, 0, -1, 0]),
        upper=np.array([1.0, 1, 1, 1, 2, 1]),
        integer=np.ones(6, bool),
        priority=np.zeros(6, int),
    )
    points = np.array(
        list(itertools.product(*map(range, mip.lower.astype(int), mip.upper.astype(int) + 1)))
    )
    points = points[((low <= points @ matrix.T) & (points @ matrix.T <= high)).all(axis=1)]
    cells = random_problem((1, 1))[0]
    solver = find_backend(backend).load(Problem(cells=cells, family=SIGNED, _mip=mip))
    for costs in np.random.default_rng(0).normal(size=(4, 6)) * [1e3, 1e3, 1e3, 1e3, 1e3, 0]:
        found = solver.solve(costs, math.inf, -math.inf, None, math.inf)
        assert np.rint(found.x).tolist() in points.tolist()
        assert (costs @ found.x, found.bound) == pytest.approx(((points @ costs).max(),) * 2)
