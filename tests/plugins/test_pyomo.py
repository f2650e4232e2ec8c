"""What ``pyomo:NAME`` does beyond the kit."""

import re

import pytest
from cbcbox import cbc_bin_path

from gaugeopt.backends import BackendError, Reason
from gaugeopt.cli.backends import backends
from gaugeopt.separation.exact.oracle import ExactOracle, check_backend
from gaugeopt_pyomo import solver
from tests.exact_support import SIGNED, optimum, random_problem

CELLS, OBJECTIVE = random_problem((3, 3, 3))
BEST = optimum(CELLS, SIGNED, OBJECTIVE)


@pytest.mark.parametrize(
    ("backend", "options", "proves"),
    [
        ("pyomo:cbc", {"cutsOnOff": "on"}, True),
        ("pyomo:cbc", {"increment": "0.001"}, False),
        ("pyomo:highs", {}, True),
        ("pyomo:appsi_highs", {}, False),  # an interface whose ways are not known
    ],
)
def test_a_bound_is_claimed_only_where_it_is_known_to_be_one(backend, options, proves):
    oracle = ExactOracle(CELLS, SIGNED, backend=backend, solver_options=options)
    oracle.check()
    found = oracle.maximize(OBJECTIVE)
    assert (found.reason, found.value) == (Reason.OPTIMAL, pytest.approx(BEST))
    assert found.bound == pytest.approx(BEST if proves else abs(OBJECTIVE).sum())
    assert ["gives no proof" in message for message in oracle.warnings] == [True] * (not proves)


def test_the_list_of_backends_says_what_is_lacking(capsys):
    backends(["pyomo", "pyomo:cbc", "pyomo:appsi_highs", "pyomo:absent"])
    _, bare, cbc, unknown, absent = capsys.readouterr().out.splitlines()
    assert "needs the name of a solver, as in pyomo:cbc" in bare
    assert cbc.endswith("usable; it cannot stop early at a value or a bound")
    assert "(no proofs)" in unknown
    assert absent.endswith("Pyomo finds no solver 'absent'")


def test_a_gap_and_a_variant_of_another_backend_are_refused():
    with pytest.raises(BackendError, match="ratioGap is set by gaugeopt"):
        check_backend("pyomo:cbc", {"ratioGap": "0.1"})
    with pytest.raises(BackendError, match="unknown backend 'highs:cbc'"):
        check_backend("highs:cbc")


@pytest.fixture
def new_child(monkeypatch, tmp_path):
    """The next solve starts a process of its own, in ``tmp_path``."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(solver, "_idle", [])


@pytest.mark.usefixtures("new_child")
def test_a_gurobi_env_file_sets_only_what_is_harmless(tmp_path):
    (tmp_path / "gurobi.env").write_text("obj_scale 1e11\nCutoff -1e9\nMIPFocus 2\n")
    cells, objective = random_problem((5, 5, 5), 80)
    found = ExactOracle(cells, SIGNED, backend="pyomo:gurobi", solver_log="logs").maximize(
        objective
    )
    best = optimum(cells, SIGNED, objective)
    assert found.value == pytest.approx(best)
    assert best <= found.bound == pytest.approx(best)
    assert re.search("MIPFocus +2", next((tmp_path / "logs").iterdir()).read_text())


@pytest.mark.usefixtures("new_child")
def test_a_program_off_the_path_is_run_with_the_threads_and_the_seed(tmp_path):
    program = tmp_path / "my solver"
    program.write_text(f'#!/bin/sh\necho "$@" >> calls\nexec {cbc_bin_path()} "$@"\n')
    program.chmod(0o755)
    settings = {"solver_options": {"executable": "./my solver"}, "threads": 2, "seed": 40}
    oracle = ExactOracle(CELLS, SIGNED, backend="cbc", **settings)
    oracle.check()
    assert oracle.maximize(OBJECTIVE).bound == pytest.approx(BEST)
    assert "-threads 2 -randomCbcSeed 41" in (tmp_path / "calls").read_text()


def test_a_path_is_refused_where_there_is_no_program_to_run():
    with pytest.raises(BackendError, match=r"bad solver option.*'/no/cbc' is none"):
        check_backend("cbc", {"executable": "/no/cbc"})
    with pytest.raises(BackendError, match="runs no program for highs"):
        check_backend("pyomo:highs", {"executable": cbc_bin_path()})


def test_highs_takes_a_change_of_threads_in_one_child():
    for threads in (1, 2, 1):
        oracle = ExactOracle(CELLS, SIGNED, backend="pyomo:highs", threads=threads)
        assert oracle.maximize(OBJECTIVE).bound == pytest.approx(BEST)
