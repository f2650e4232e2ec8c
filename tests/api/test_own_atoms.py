"""Fits under a user's rows, and with a user's backend or oracle."""

import json
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gaugeopt
from gaugeopt import GaugeoptError, GaugeoptWarning, complete
from gaugeopt.tensors.atoms import AtomFamily
from tests.brute_force import all_atoms, least_loss_among, optimal_loss
from tests.cli.running import run
from tests.exact_support import MIP_BACKENDS, Altered, with_arguments
from tests.own_rows import as_rule, listed_columns, meet, random_rows
from tests.samples import with_gaps

pytestmark = pytest.mark.filterwarnings("ignore:Never observed", "ignore:On held-out")

DATA = with_gaps(np.random.default_rng(0).normal(size=(4, 3, 3)), 0.25)
DATA[1] = np.nan  # so that the compact tensor's slices are not the user's
CELLS, VALUES = np.argwhere(~np.isnan(DATA)), DATA[~np.isnan(DATA)]


def twins(model):
    model.twins = pyo.Constraint(expr=model.sigma[0, 2] == model.sigma[0, 3])


@pytest.mark.parametrize("seed", range(18))
def test_a_fit_reaches_the_optimum_over_the_listed_atoms(seed):
    random = np.random.default_rng(seed)
    rows, family = random_rows(DATA.shape, random), AtomFamily(seed % 4 == 3)
    radius = random.uniform(0.3, 3)
    best = least_loss_among(listed_columns(rows, CELLS, DATA.shape, family), VALUES, radius)
    ways = [{}, {"oracle": "mip"}, {"formulation": "paper"}, {"validate": True}, {}]
    fit = complete(
        DATA, radius=radius, constraints=as_rule(rows), nonnegative=family.nonnegative,
        backend=MIP_BACKENDS[seed % 3], **ways[seed % 5],
    )  # fmt: skip
    assert (fit.status, fit.loss) == ("optimal", pytest.approx(best, abs=2e-6))
    assert max(point.lower_bound for point in fit.history if point.phase == "fit") <= best + 1e-12
    if fit.n_atoms:
        assert meet(rows, np.vstack(fit.to_cp()[1]).T).all()


def test_a_slice_never_observed_follows_its_twin():
    def rule(model):
        model.twins = pyo.Constraint(expr=model.sigma[0, 1] == model.sigma[0, 3])

    with pytest.warns(GaugeoptWarning, match="1 slice that the constraints mention"):
        filled = gaugeopt.fill(DATA, radius=2, constraints=rule)
    assert_allclose(filled[1], complete(DATA, radius=2, constraints=rule).to_dense()[3])


@pytest.mark.parametrize("options", [{"algorithm": "paper", "tol": 1e-3}, {"center": "mean"}])
def test_other_ways_to_fit_keep_to_the_rows(options):
    fit = complete(DATA, radius=1, constraints=twins, **options)
    assert (fit.status, fit.n_atoms > 1) == ("optimal", True)
    assert_allclose(*fit.to_dense()[2:])


def test_data_that_is_one_forbidden_atom_is_not_fitted_by_it():
    data = np.einsum("i,j,k", [1, 1, 1, -1.0], [1, -1, 1], [1, 1, -1])
    for given in (data, np.where(np.arange(36).reshape(data.shape) == 27, data, np.nan)):
        assert_allclose(*complete(given, radius=1, constraints=twins).to_dense()[2:], atol=1e-12)


def test_a_saved_model_needs_no_rule_and_says_what_its_bound_is_for(tmp_path):
    path = tmp_path / "fit.npz"
    fit = complete(DATA, radius=1, constraints=lambda model: twins(model), checkpoint=path)
    loaded = gaugeopt.load(path)
    assert_array_equal(loaded.to_dense(), pickle.loads(pickle.dumps(fit)).to_dense())
    assert "only the atoms that met the constraints" in str(loaded.summary())
    assert "constraints" not in str(complete(DATA, radius=1).summary())
    with pytest.raises(GaugeoptError, match="cannot resume: that model has constrained"):
        complete(DATA, radius=1, resume=path)

    def opposed(model):
        model.opposed = pyo.Constraint(expr=model.sigma[0, 2] + model.sigma[0, 3] == 1)

    resumed = complete(DATA, radius=1, constraints=opposed, resume=path)
    assert resumed.loss == pytest.approx(complete(DATA, radius=1, constraints=opposed).loss, 1e-5)
    assert_allclose(resumed.to_dense()[2], -resumed.to_dense()[3])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"backend": "branch"}, "'branch' is no MIP solver"),
        ({"radius": None}, "constraints= needs a radius"),
        ({"ordered": 0}, "does not go with ordered"),
        ({"oracle": print}, "does not go with an oracle function"),
        ({"record_oracle": "calls.npz"}, "does not go with record_oracle"),
        ({"constraints": [1]}, "constraints must be a function"),
        ({"constraints": lambda m: m.sigma[0, 0] == 1}, "must add its rows"),
        ({"constraints": lambda m: [m.sigma[0, 0] == 1]}, "must add its rows"),
        ({"constraints": lambda m: (m.sigma[0, k] == 1 for k in (0, 2))}, "must add its rows"),
        ({"constraints": lambda m: m.sigma[0, 4].fix(1)}, r"the shape is \(4, 3, 3\)"),
        ({"constraints": as_rule([(np.ones(10), 11, 12)])}, "infeasible"),
    ],
)
def test_what_cannot_serve_the_rows_is_refused(keywords, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(GaugeoptError, match=message):
        complete(DATA, **{"radius": 1, "constraints": twins} | keywords)


def test_a_rule_that_adds_nothing_is_pointed_out():
    with pytest.warns(GaugeoptWarning, match="added no row"):
        fit = complete(DATA, radius=1, constraints=lambda model: None)
    assert fit.loss == pytest.approx(optimal_loss(CELLS, VALUES, DATA.shape, 1), abs=2e-6)


def test_a_rule_may_do_its_work_in_a_comprehension():
    fit = complete(DATA, radius=1, constraints=lambda m: [m.sigma[0, k].fix(1) for k in (2, 3)])
    assert fit.loss == pytest.approx(complete(DATA, radius=1, constraints=twins).loss, abs=2e-6)


def test_a_backend_object_needs_no_installing(tmp_path):
    backend = Altered(with_arguments())
    fit = complete(DATA, radius=1, backend=backend, checkpoint=tmp_path / "fit.npz")
    assert (fit.status, backend.loads) == ("optimal", 1)
    assert gaugeopt.load(tmp_path / "fit.npz").backend == fit.options.backend == "altered"
    assert gaugeopt.dual_norm(DATA, backend=backend).backend == "altered"
    assert complete(DATA, radius=1, backend="CP-SAT").backend == "cpsat"
    with pytest.raises(GaugeoptError, match="Altered"):
        complete(DATA, radius=1, backend=Altered)


def enumerating(bound):
    """An oracle that tries every atom, and claims ``bound`` of the best value."""
    atoms = all_atoms(DATA.shape)

    def oracle(indices, objective):
        assert sorted(map(tuple, indices)) == sorted(map(tuple, CELLS))
        values = atoms[:, indices + np.array([0, 4, 7])].prod(axis=2) @ objective
        return np.split(atoms[values.argmax()], [4, 7]), bound(values.max())

    return oracle


def test_a_function_answers_every_call_and_proves_only_with_a_bound():
    best = optimal_loss(CELLS, VALUES, DATA.shape, 1)
    proved = complete(DATA, radius=1, oracle=enumerating(float))
    assert (proved.status, proved.backend, list(proved.oracle_calls)) == (
        "optimal",
        "function",
        ["backend"],
    )
    unproved = complete(DATA, radius=1, oracle=enumerating(lambda _: None))
    assert unproved.status == "unproved"
    for fit in (proved, unproved):
        assert fit.lower_bound <= best == pytest.approx(fit.loss, abs=2e-6)


def test_a_functions_false_bound_is_searched_against():
    def lazy(indices, objective):
        return [np.ones(length) for length in DATA.shape], abs(objective.sum())

    for oracle in (lazy, enumerating(lambda best: best / 2)):
        with pytest.warns(GaugeoptWarning, match="false bound"):
            fit = complete(DATA, radius=1, oracle=oracle)
        assert fit.status != "optimal"
        assert fit.lower_bound <= optimal_loss(CELLS, VALUES, DATA.shape, 1)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "must return a pair"),
        (([np.ones(3)] * 3, None), r"of the lengths \(4, 3, 3\)"),
        (([np.ones(4), np.zeros(3), np.ones(3)], None), "only -1 and 1"),
        (([np.ones(4), np.ones(3), np.ones(3)], np.nan), "must be a number or None"),
    ],
)
def test_a_functions_malformed_answer_is_named(answer, message):
    with pytest.raises(GaugeoptError, match=message):
        complete(DATA, radius=1, oracle=lambda indices, objective: answer)


def test_options_that_are_left_with_nothing_to_do_are_named(tmp_path, client):
    with pytest.warns(GaugeoptWarning, match="beside an oracle function: backend="):
        complete(DATA, radius=1, oracle=enumerating(float), backend="highs")
    with pytest.warns(GaugeoptWarning, match="cannot share its proofs: scheduler="):
        complete(DATA, radius=1, backend="highs", scheduler=client)
    with pytest.warns(GaugeoptWarning, match="no call to pass on: record_oracle=, solver_log="):
        complete(DATA, radius=0, record_oracle=tmp_path / "c.npz", solver_log=tmp_path / "logs")
    with pytest.raises(GaugeoptError, match="oracle must be"):
        complete(DATA, radius=1, oracle="function")


def test_the_norms_and_the_commands_keep_logs_off_standard_output(tmp_path, capfd):
    np.save(data := tmp_path / "in.npy", DATA)
    gaugeopt.norm(DATA, backend="highs", solver_log=tmp_path / "a")
    gaugeopt.dual_norm(DATA, backend="highs", solver_log=tmp_path / "b")
    loud = ["--backend", "highs", "--solver-option", "output_flag=true", "--json"]
    printed = [
        run(capfd, "norm", data, "--dual", "--solver-log", tmp_path / "c", *loud),
        run(capfd, "complete", data, "--radius", 1, "--solver-log", tmp_path / "d", *loud),
    ]
    assert [json.loads(each.out)["status"] for each in printed] == ["optimal"] * 2
    for folder in "abcd":
        assert "Solving report" in max((tmp_path / folder).iterdir()).read_text()


def test_an_oracle_may_round_its_bound_as_a_solver_does():
    fit = complete(DATA, radius=1, oracle=enumerating(lambda best: best * (1 - 1e-10)))
    assert fit.status == "optimal"
