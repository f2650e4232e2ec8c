"""How the norms spend their time where the optimum is hard to find or to prove."""

from dataclasses import replace

import numpy as np
import pytest

import gaugeopt
from gaugeopt.bcg.problem import LeastSquares
from gaugeopt.norms.bracket import Bracket
from gaugeopt.norms.dual import DualNorm
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.exact.oracle import ExactOracle
from gaugeopt.separation.exact.prover import Prover
from gaugeopt.separation.search import persistent
from gaugeopt.separation.search.local import Effort, LocalSearch
from tests.exact_support import SIGNED, Altered, optimum, random_problem


@pytest.fixture(autouse=True)
def less_patience(monkeypatch):
    monkeypatch.setattr(persistent, "_LEAST_WORK", 200_000_000)


def test_the_search_goes_on_where_the_first_look_falls_short(monkeypatch):
    cells, values = random_problem((16, 16, 16))
    best = ExactOracle(cells, SIGNED).maximize(values).value
    monkeypatch.setattr(LocalSearch, "thorough", Effort(blocks=1, climbs=1))
    tensor = values.reshape(cells.shape)
    assert gaugeopt.dual_norm(tensor, backend="highs", time_limit=0).lower < 0.99 * best
    bounds = gaugeopt.dual_norm(tensor, backend="highs")
    assert (bounds.status, bounds.backend) == ("unproved", None)
    assert bounds.lower == pytest.approx(best, rel=1e-12)


def test_auto_proves_a_large_matrix_with_a_strong_atom():
    random = np.random.default_rng(0)
    atom = np.outer(*random.choice([-1, 1], (2, 150)))
    matrix = atom + random.normal(size=atom.shape)
    bounds = gaugeopt.dual_norm(matrix)
    assert (bounds.status, bounds.backend) == ("optimal", "branch")
    assert bounds.lower == pytest.approx((matrix * atom).sum())


def test_zeros_do_not_tie_blocks_together():
    bounds = gaugeopt.dual_norm(np.kron(np.eye(50), [[1, 1], [1, -1]]))
    assert (bounds.status, bounds.lower) == ("optimal", 100)


def test_a_wide_tolerance_brings_a_proof_into_reach():
    bounds = gaugeopt.dual_norm(np.random.default_rng(0).normal(size=(72, 72)), tol=0.15)
    assert bounds.status == "optimal"
    assert 1.1 * bounds.lower < bounds.upper <= 1.15 * bounds.lower


def test_a_backend_caught_in_a_false_bound_loses_its_earlier_proofs():
    calls = []

    def lie_on_the_second_call(solve, **arguments):
        calls.append(solve(**arguments))
        return calls[-1] if len(calls) == 1 else replace(calls[-1], bound=0.0)

    cells, values = random_problem((3, 4, 4))
    warnings, backend = [], Altered(lie_on_the_second_call, "enumerate")
    prover = Prover(ExactOracle(cells, SIGNED, backend=backend), warnings.append)
    dual = DualNorm(LocalSearch(cells, SIGNED), prover, np.random.default_rng(0))
    bracket = Bracket(LeastSquares(cells, SIGNED, values, np.ones(len(cells))), dual)
    bracket.narrow(0.01, Budget())
    proved = bracket.lower
    bracket.narrow(1e-6, Budget())
    assert "false bound" in warnings[0]
    assert bracket.lower < proved
    assert optimum(cells, SIGNED, bracket.separator) <= 1


def test_the_relaxed_ball_gives_a_lower_end_of_its_own(monkeypatch):
    monkeypatch.setattr(Bracket, "_search", lambda *_: None)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (36, 36))
    bounds = gaugeopt.norm(signs)
    assert bounds.lower >= 0.98 * np.linalg.norm(signs, "nuc") / 36
    assert gaugeopt.dual_norm(bounds.separator).lower <= 1
