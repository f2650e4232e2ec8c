import math
from dataclasses import replace

import numpy as np
import pytest

from gaugeopt.backends import BackendError, Reason, Solution
from gaugeopt.errors import InputError
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.exact.oracle import ExactOracle, check_backend
from gaugeopt.separation.mip.solver_problem import LARGEST_COST
from gaugeopt.tensors.cells import Cells
from tests.exact_support import (
    MIP_BACKENDS,
    NONNEGATIVE,
    SIGNED,
    Altered,
    optimum,
    random_problem,
    tiny_problem,
    with_arguments,
)


@pytest.mark.parametrize(
    ("backend", "formulation", "seeds"),
    [
        ("enumerate", "shared", 200),
        ("branch", "shared", 100),
        ("highs", "shared", 80),
        ("highs", "paper", 25),
        ("gurobi", "shared", 25),
        ("cpsat", "shared", 25),
    ],
)
def test_agrees_with_brute_force(backend, formulation, seeds):
    for seed in range(seeds):
        cells, family, objective = tiny_problem(seed)
        objective *= (1e-9, 1.0, 1e9, 1e-300)[seed % 4]
        oracle = ExactOracle(cells, family, backend=backend, formulation=formulation)
        found = oracle.maximize(objective)
        best, size = optimum(cells, family, objective), np.abs(objective).sum()
        assert found.reason == Reason.OPTIMAL
        assert family.contains(found.atom, cells.shape)
        assert abs(found.value - objective @ cells.evaluate(found.atom)) <= 1e-14 * size
        assert best - 1e-9 * size <= found.value <= best + 1e-14 * size
        assert best <= found.bound <= best + 2e-8 * size


@pytest.mark.parametrize("backend", ["branch", "enumerate", *MIP_BACKENDS])
def test_stops_hold_for_a_sum_of_parts(backend):
    block, _ = random_problem((3, 4))
    indices = np.vstack([block.indices, block.indices + np.array([3, 4]), [[6, 0]]])
    cells = Cells(indices, (7, 8))
    objective = np.random.default_rng(0).normal(size=len(cells))
    best, oracle = optimum(cells, SIGNED, objective), ExactOracle(cells, SIGNED, backend=backend)
    for share in (0.5, 0.999, 1.001, 1.1):
        level = share * best
        found = oracle.maximize(objective, stop_at_value=level, stop_at_bound=level)
        assert found.value >= level if share < 1 else best <= found.bound <= level


@pytest.mark.parametrize("backend", MIP_BACKENDS)
def test_keeps_the_warm_start_when_the_solver_stops_at_once(backend):
    cells, objective = random_problem((5, 5, 5), 80)
    best = ExactOracle(cells, SIGNED).maximize(objective)
    hasty = Altered(with_arguments(time_limit=0.0), backend)
    found = ExactOracle(cells, SIGNED, backend=hasty).maximize(objective, warm_start=best.atom)
    assert found.value == pytest.approx(best.value)
    assert found.bound >= best.value


def test_scales_the_objective_and_loads_once():
    seen = []

    def record(solve, **arguments):
        seen.append(np.abs(arguments["objective"]).max())
        return solve(**arguments)

    cells, objective = random_problem((3, 3, 3))
    backend = Altered(record, "enumerate")
    oracle = ExactOracle(cells, SIGNED, backend=backend)
    assert backend.loads == 0
    for scale in (1e-12, 1e12):
        oracle.maximize(scale * objective)
    assert (seen, backend.loads) == ([LARGEST_COST] * 2, 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda found: replace(found, bound=found.bound - 1), "false bound"),
        (lambda found: replace(found, x=None, bound=-1.0), "false bound"),
        (lambda found: replace(found, bound=math.nan), "not a number"),
        (lambda found: replace(found, x=found.x[1:]), "not a vector of 9"),
        (lambda found: replace(found, x=2 * found.x), "not an atom"),
        (lambda found: None, "not a Solution"),
        (lambda found: 1 / 0, "'altered' failed: ZeroDivisionError"),
    ],
)
def test_refuses_a_wrong_answer(change, message):
    cells, objective = random_problem((3, 3, 3))
    backend = Altered(lambda solve, **arguments: change(solve(**arguments)), "enumerate")
    with pytest.raises(BackendError, match=message):
        ExactOracle(cells, SIGNED, backend=backend).maximize(objective)


def test_takes_no_proof_from_the_word_optimal():
    cells, objective = random_problem((3, 3, 3))
    backend = Altered(lambda solve, **_: Solution(reason=Reason.OPTIMAL))
    found = ExactOracle(cells, SIGNED, backend=backend).maximize(objective)
    assert found.bound == pytest.approx(np.abs(objective).sum())


def test_goes_on_when_a_solver_overrates_its_solution():
    def overrate(solve, **arguments):
        early = math.isfinite(arguments["stop_at_value"])
        return Solution(reason=Reason.VALUE) if early else solve(**arguments)

    cells, objective = random_problem((3, 3, 3))
    level = 0.99 * optimum(cells, SIGNED, objective)
    oracle = ExactOracle(cells, SIGNED, backend=Altered(overrate))
    assert oracle.maximize(objective, stop_at_value=level).value >= level


def test_a_zero_objective_and_a_spent_budget_need_no_solver():
    cells, objective = random_problem((3, 3, 3))
    backend = Altered(with_arguments())
    oracle = ExactOracle(cells, SIGNED, backend=backend)
    zero, late = oracle.maximize(0 * objective), oracle.maximize(objective, budget=Budget(0))
    assert (zero.value, zero.bound, zero.reason) == (0, 0, Reason.OPTIMAL)
    assert late.reason == Reason.TIME_LIMIT
    assert late.bound >= optimum(cells, SIGNED, objective)
    assert backend.loads == 0


@pytest.mark.parametrize(
    ("shape", "count", "name", "feasible"),
    [
        ((10, 10, 10), 630, "enumerate", True),
        ((4, 4, 5000), 20_000, "enumerate", True),
        ((20, 20, 20), 4000, "branch", True),
        ((48, 48), 2000, "branch", True),
        ((300, 300), 520, "highs", True),
        ((50, 50, 50), 3000, "highs", False),
    ],
)
def test_auto_chooses_by_cost(shape, count, name, feasible):
    oracle = ExactOracle(random_problem(shape, count)[0], SIGNED)
    assert oracle.name == name
    assert oracle.estimated_seconds < 10 if feasible else oracle.estimated_seconds == math.inf


@pytest.mark.parametrize(("backend", "message"), [("highs", "rows"), ("enumerate", "too large")])
def test_past_the_size_limit_there_is_no_proof_and_no_error(backend, message):
    cells, objective = random_problem((80, 80, 80), 260_000)
    oracle = ExactOracle(cells, SIGNED, backend=backend)
    oracle.check()
    found = oracle.maximize(objective)
    assert (found.reason, oracle.estimated_seconds) == (Reason.LIMIT, math.inf)
    assert found.bound == pytest.approx(np.abs(objective).sum())
    with pytest.raises(BackendError, match=message):
        oracle.check(must_run=True)


def test_refuses_a_family_that_the_backend_does_not_declare():
    backend = Altered(with_arguments(), "enumerate")
    cells, _ = random_problem((3, 3))
    ExactOracle(cells, SIGNED, backend=backend).check()
    with pytest.raises(BackendError, match="does not support nonnegative atoms"):
        ExactOracle(cells, NONNEGATIVE, backend=backend).check()


def test_auto_gives_solver_options_to_the_mip_solver_alone():
    cells, objective = random_problem((3, 3, 3))
    oracle = ExactOracle(cells, SIGNED, solver_options={"presolve": "off"})
    oracle.check()
    assert (oracle.name, oracle.maximize(objective).reason) == ("enumerate", Reason.OPTIMAL)
    with pytest.raises(BackendError, match="HiGHS has no option 'Cuts'"):
        check_backend("auto", {"Cuts": "0"})


def test_refuses_an_objective_that_is_not_finite():
    cells, objective = random_problem((3, 3))
    with pytest.raises(InputError, match="9 finite numbers"):
        ExactOracle(cells, SIGNED).maximize(objective * np.inf)
