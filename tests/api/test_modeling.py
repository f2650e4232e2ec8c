import copy
import itertools
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import gaugeopt
from gaugeopt import GaugeoptError
from gaugeopt.modeling import Separation
from gaugeopt.tensors.atoms import AtomFamily
from tests.brute_force import all_atoms
from tests.exact_support import MIP_BACKENDS, Altered
from tests.own_rows import as_rule, listed_columns, meet, random_rows
from tests.watching import problems_given_to_highs

TENSOR = np.random.default_rng(0).normal(size=(3, 4, 3))
ATOMS = all_atoms(TENSOR.shape)
VALUES = np.einsum("ijk,ni,nj,nk->n", TENSOR, *np.split(ATOMS, [3, 7], axis=1))


def product(factors):
    return np.einsum("ijk,i,j,k", TENSOR, *factors)


@pytest.mark.parametrize("first_seed", range(0, 200, 50))
def test_every_backend_finds_the_best_atom_that_meets_the_rows(first_seed):
    for seed in range(first_seed, first_seed + 50):
        random = np.random.default_rng(seed)
        order = random.integers(2, 5)
        shape = tuple(random.integers(2, {2: 6, 3: 5, 4: 4}[order], order).tolist())
        tensor = random.normal(size=shape) * (random.random(shape) < random.uniform(0.2, 1.3))
        rows, family = random_rows(shape, random), AtomFamily(seed % 4 == 0)
        best = (
            listed_columns(rows, np.argwhere(tensor), shape, family) @ tensor[tensor != 0]
        ).max()
        call = Separation(tensor, family.nonnegative, "paper" if seed % 5 == 0 else "shared")
        as_rule(rows)(call.model)
        for backend in MIP_BACKENDS:
            found = call.solve(backend, threads=1)
            assert found.value == pytest.approx(best, abs=1e-9), (seed, backend)
            assert best <= found.bound + 1e-12 <= best + 1e-5, (seed, backend)
            assert meet(rows, np.concatenate(found.factors)[None])
            assert pyo.value(call.model.value) == pytest.approx(best, abs=1e-9)


@pytest.mark.parametrize("formulation", ["shared", "paper"])
def test_plain_pyomo_solves_the_same_model(formulation):
    call = Separation(TENSOR, formulation=formulation)
    model = call.model
    model.sigma[0, 0].fix(0)
    model.sigma[1, 0].fix(0)
    model.half = pyo.Constraint(expr=sum(model.sigma[2, :]) == 1)
    pyo.SolverFactory("appsi_highs").solve(model)
    allowed = (ATOMS[:, 0] < 0) & (ATOMS[:, 3] < 0) & (ATOMS[:, 7:].sum(axis=1) == -1)
    factors = [[2 * round(s.value) - 1 for s in model.sigma[mode, :]] for mode in range(3)]
    assert pyo.value(model.value) == pytest.approx(VALUES[allowed].max())
    assert product(factors) == pytest.approx(VALUES[allowed].max())
    assert call.solve().value == pytest.approx(VALUES[allowed].max())


def test_without_rows_any_backend_gives_the_dual_norm():
    call = Separation(TENSOR)
    for backend in ("auto", "branch", "HiGHS"):
        found = call.solve(backend)
        assert (found.value, found.reason) == (pytest.approx(VALUES.max()), "optimal")
        assert product(found.factors) == pytest.approx(gaugeopt.dual_norm(TENSOR).lower)
    assert found.backend == "highs"


def test_rows_may_use_cells_and_variables_of_ones_own():
    call = Separation(TENSOR)
    model, best = call.model, ATOMS[VALUES.argmax()]
    sign = best[0] * best[3] * best[7]
    model.cell[0, 0, 0].fix(int(sign < 0))
    model.pairs = pyo.Var(domain=pyo.Integers, bounds=(0, 2))
    model.odd = pyo.Constraint(expr=sum(model.sigma[1, :]) == 2 * model.pairs + 1)
    odd = (ATOMS[:, 3:7] == 1).sum(axis=1) % 2 == 1
    allowed = (ATOMS[:, [0, 3, 7]].prod(axis=1) != sign) & odd
    for backend in MIP_BACKENDS:
        assert call.solve(backend).value == pytest.approx(VALUES[allowed].max())
        assert pyo.value(model.odd.body) == pyo.value(model.odd.upper)


def test_rows_can_be_added_between_solves_to_list_the_best_atoms():
    call, values = Separation(TENSOR[:2, :3, 0]), []
    call.model.cuts = pyo.ConstraintList()
    for _ in range(32):
        values.append(call.solve("highs").value)
        differences = (1 - s if s.value else s for s in call.model.sigma.values())
        call.model.cuts.add(sum(differences) >= 1)
    signs = itertools.product((-1, 1), repeat=5)
    assert values == pytest.approx(sorted(s[:2] @ TENSOR[:2, :3, 0] @ s[2:] for s in signs)[::-1])
    with pytest.raises(GaugeoptError, match="infeasible"):
        call.solve()


@pytest.mark.parametrize("backend", MIP_BACKENDS)
def test_both_stops_and_the_time_limit(backend):
    tensor = np.random.default_rng(0).normal(size=(7, 7, 7))
    call = Separation(tensor)
    call.model.twins = pyo.Constraint(expr=call.model.sigma[0, 0] == call.model.sigma[0, 1])
    early = call.solve(backend, stop_at_value=40)
    assert (early.reason, early.value >= 40) == ("value", True)
    loose = call.solve(backend, stop_at_bound=200)
    assert (loose.reason, early.value <= loose.bound <= 200) == ("bound", True)
    hurried = call.solve(backend, time_limit=0)
    assert (hurried.reason, hurried.bound > early.value) == ("time_limit", True)
    assert hurried.factors[0][0] == hurried.factors[0][1]


def test_the_solver_gets_its_options_seed_threads_and_log(tmp_path, monkeypatch):
    problems, given = problems_given_to_highs(monkeypatch), {"presolve": "off"}
    Separation(TENSOR).solve("highs", solver_options=given, seed=7, threads=2, solver_log=tmp_path)
    assert (problems[0].options, problems[0].seed, problems[0].threads) == (given, 7, 2)
    assert "Solving report" in next(tmp_path.iterdir()).read_text()


def test_a_false_bound_is_caught_among_the_atoms_that_meet_the_rows():
    def lying(solve, **arguments):
        start = arguments["warm_start"]
        return replace(
            solve(**arguments), x=start, others=(), bound=start @ arguments["objective"] + 1
        )

    call = Separation(TENSOR)
    call.model.sigma[0, 0].fix(1)
    with pytest.raises(GaugeoptError, match="false bound"):
        call.solve(Altered(lying))


def test_an_objective_of_zeros_still_gives_an_atom_that_meets_the_rows():
    call = Separation(np.zeros((2, 3)))
    assert call.solve().bound == 0
    call.model.sigma[1, 2].fix(0)
    found = call.solve()
    assert (found.value, found.bound, found.factors[1][2]) == (0, 0, -1)


def row(make):
    return lambda m: m.add_component("mine", pyo.Constraint(expr=make(m, m.sigma)))


def own_variable(**domain):
    def change(m):
        m.z = pyo.Var(**domain)
        m.mine = pyo.Constraint(expr=m.z >= m.sigma[0, 0])

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (row(lambda m, s: s[0, 0] * s[0, 1] == 1), "row mine is not linear"),
        (row(lambda m, s: s[0, 0] + s[0, 1] >= 3), "infeasible"),
        (row(lambda m, s: 2 * s[0, 0] == 1), "no atom meets the row mine"),
        (row(lambda m, s: np.pi * s[0, 0] + s[0, 1] <= 2), "row mine cannot be scaled"),
        (row(lambda m, s: np.nan * s[0, 0] <= 2), "row mine"),
        (lambda m: m.sigma[0, 0].fix(0.5, skip_validation=True), r"sigma\[0,0\]"),
        (own_variable(bounds=(0, 1)), "variable z must be whole and bounded"),
        (own_variable(domain=pyo.Integers), "variable z must be whole and bounded"),
        (lambda m: m.product_rows[1].deactivate(), "own rows was changed"),
        (lambda m: m.del_component("product_rows"), "own rows was changed"),
        (lambda m: m.value.set_sense(pyo.minimize), "objective was changed"),
        (lambda m: m.value.set_value(m.sigma[0, 0]), "objective was changed"),
        (lambda m: setattr(m.sigma[0, 0], "domain", pyo.UnitInterval), "no longer binary"),
        (lambda m: m.add_component("s", pyo.SOSConstraint(var=m.sigma, sos=1)), "s is a SOS"),
    ],
)
def test_what_a_backend_cannot_be_given_is_refused(change, message):
    call = Separation(TENSOR)
    change(call.model)
    with pytest.raises(GaugeoptError, match=message):
        call.solve("highs")


def test_bad_arguments_are_named():
    call = Separation(TENSOR)
    with pytest.raises(GaugeoptError, match="stop_at_value must be a number"):
        call.solve(stop_at_value="3")
    call.model.sigma[0, 0].fix(1)
    with pytest.raises(GaugeoptError, match=r"'branch' is no MIP solver.*highs"):
        call.solve("branch")
    with pytest.raises(GaugeoptError, match="formulation must be one of"):
        Separation(TENSOR, formulation="tight")
    with pytest.raises(GaugeoptError, match="too large"):
        Separation(np.ones((400, 400)))


@pytest.mark.filterwarnings("ignore:Backend 'highs' gives no proof")
@pytest.mark.parametrize("options", [{"mip_rel_gap": 0.5}, {"solve_relaxation": True}], ids=str)
def test_a_solver_is_not_believed_that_calls_an_open_gap_optimal(options):
    call = Separation(np.random.default_rng(0).normal(size=(5, 5, 4)))
    found = call.solve("highs", solver_options=options)
    assert found.bound > 1.01 * found.value
    assert found.reason == "limit"


def test_a_copy_takes_rows_of_its_own():
    call = Separation(TENSOR)
    other = copy.deepcopy(call)
    other.model.cell[0, 0, 0].fix(0)
    allowed = ATOMS[:, [0, 3, 7]].prod(axis=1) < 0
    assert other.solve().value == pytest.approx(VALUES[allowed].max())
    assert call.solve().value == pytest.approx(VALUES.max())
