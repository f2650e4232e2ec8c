import math
from functools import partial

import numpy as np
import pytest

import gaugeopt
from gaugeopt.backends import Reason
from gaugeopt.bench.instances import paper_instance
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.exact.oracle import ExactOracle
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt_branch import effort
from gaugeopt_branch.tree import BranchTree
from tests.exact_support import SIGNED, random_problem


def test_a_hopeless_try_ends_without_a_search():
    cells, objective = random_problem((120, 120))
    oracle, budget = ExactOracle(cells, SIGNED), Budget(600)
    assert oracle.can_try
    found = oracle.maximize(objective, budget=budget, tentative=True)
    assert (found.reason, found.nodes, oracle.name) == (Reason.LIMIT, 0, "branch")


@pytest.mark.parametrize(
    ("shape", "family", "backend"),
    [
        ((9, 9), SIGNED, "highs"),
        ((9, 9), AtomFamily(max_changes=((0, 1),)), "auto"),
        ((400, 400), SIGNED, "auto"),
    ],
)
def test_nothing_is_tried_that_was_not_asked_for_or_cannot_help(shape, family, backend):
    assert not ExactOracle(random_problem(shape)[0], family, backend=backend).can_try


def test_auto_turns_to_the_next_backend_when_branch_gives_up(monkeypatch):
    monkeypatch.setattr(effort, "_CALL_SECONDS", 0.0)
    monkeypatch.setattr(BranchTree, "forecast", lambda *_: math.inf)
    cells, objective = random_problem((26, 26))
    oracle = ExactOracle(cells, SIGNED)
    assert oracle.name == "branch"
    assert (oracle.maximize(objective).reason, oracle.name) == (Reason.OPTIMAL, "enumerate")


@pytest.mark.parametrize(
    ("side", "count", "atoms", "radius"), [(36, 700, 10, 1.0), (100, 5000, 2, 0.1)]
)
def test_a_noisy_fit_past_the_reach_of_enumeration_is_proved(side, count, atoms, radius):
    instance = paper_instance((side, side), count, noise=0.1, atoms=atoms)
    fit = gaugeopt.complete(instance.observations, radius=radius)
    assert (fit.status, fit.backend) == ("optimal", "branch")


@pytest.mark.parametrize(
    "call", [partial(gaugeopt.complete, radius=1.0), gaugeopt.norm, gaugeopt.dual_norm]
)
def test_auto_names_the_options_that_the_backend_it_chose_did_not_get(call):
    data = np.random.default_rng(0).normal(size=(3, 3, 3))
    with pytest.warns(gaugeopt.GaugeoptWarning, match="'enumerate'.*: presolve.*'highs'") as told:
        call(data, solver_options={"presolve": "off"})
    assert len(told) == 1
