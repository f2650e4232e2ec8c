"""Time limits and Ctrl-C, against solvers that cooperate and ones that do not."""

import subprocess
import sys
import threading

import pytest

from gaugeopt.backends import BackendError, Reason
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.exact.oracle import ExactOracle
from gaugeopt.separation.mip import session
from tests.exact_support import SIGNED, Altered, optimum, random_problem

CHATTER = """
import os
print("Welcome to the cluster", flush=True)
os.write(1, b"no end of line \\x80")
print("still in the buffer")
"""
CTRL_C = """
import os, signal, threading
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.exact.oracle import ExactOracle
from tests.exact_support import SIGNED, random_problem

cells, objective = random_problem((22, 22, 22), 250)
for backend in ("cpsat", "enumerate", "gurobi", "highs"):
    oracle = ExactOracle(cells, SIGNED, backend=backend)
    oracle.build(Budget())
    for caught in (False, True, False):
        budget = Budget()
        timer = threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT))
        try:
            if caught:
                with budget.catching_signals():
                    timer.start()
                    print(oracle.maximize(objective, budget=budget).reason)
            else:
                timer.start()
                oracle.maximize(objective)
        except KeyboardInterrupt:
            print("raised")
"""


def test_ctrl_c_reaches_python_from_inside_every_solver_again_and_again(request):
    run = subprocess.run(
        [sys.executable, "-c", CTRL_C],
        cwd=request.config.rootpath,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert (run.returncode, run.stderr) == (0, "")
    assert run.stdout.split() == ["raised", "interrupted", "raised"] * 4


def test_a_solver_that_hangs_is_left_behind_and_replaced():
    budget, release = Budget(), threading.Event()

    def hang_once(solve, **arguments):
        if not budget.interrupted:
            budget.interrupt()
            release.wait()
        return solve(**arguments)

    cells, objective = random_problem((3, 3, 3))
    backend = Altered(hang_once)
    oracle = ExactOracle(cells, SIGNED, backend=backend)
    try:
        assert oracle.maximize(objective, budget=budget).reason == Reason.INTERRUPTED
        assert oracle.maximize(objective).value == pytest.approx(optimum(cells, SIGNED, objective))
        assert backend.loads == 2
    finally:
        release.set()


@pytest.fixture
def children(monkeypatch):
    """The processes started, with every MIP counted as large."""
    started, start = [], subprocess.Popen

    def record(*arguments, **keywords):
        started.append(start(*arguments, **keywords))
        return started[-1]

    import gaugeopt.separation.mip.matrix_form  # noqa: F401  (Pyomo may start processes on import)

    monkeypatch.setattr(session, "ISOLATED_ROWS", 0)
    monkeypatch.setattr(subprocess, "Popen", record)
    return started


def test_a_child_process_solves_stops_and_reports_its_death(children):
    cells, objective = random_problem((22, 22, 22), 250)
    oracle = ExactOracle(cells, SIGNED, backend="highs")
    planted = abs(objective) * cells.evaluate(oracle.maximize(objective, stop_at_value=40).atom)
    assert oracle.maximize(-planted).value == pytest.approx(abs(objective).sum())
    budget = Budget()
    threading.Timer(0.1, budget.interrupt).start()
    assert oracle.maximize(objective, budget=budget).reason == Reason.INTERRUPTED
    assert oracle.build(Budget())
    children[-1].kill()
    with pytest.raises(BackendError, match="'highs' failed: its process ended"):
        oracle.maximize(objective)


def test_what_a_child_prints_as_it_starts_does_no_harm(children, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(CHATTER)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    cells, objective = random_problem((3, 3, 3))
    found = ExactOracle(cells, SIGNED, backend="highs").maximize(objective)
    assert found.bound == pytest.approx(optimum(cells, SIGNED, objective))
    assert len(children) == 1


def test_a_large_build_is_ended_with_its_budget(children):
    cells, objective = random_problem((60, 60, 60), 100_000)
    oracle = ExactOracle(cells, SIGNED, backend="highs")
    oracle.check(must_run=True)
    assert oracle.maximize(objective, budget=Budget(0.5)).reason == Reason.TIME_LIMIT
    assert [child.poll() is not None for child in children] == [True]


def test_the_child_ends_with_its_oracle(children):
    oracle = ExactOracle(random_problem((3, 3, 3))[0], SIGNED, backend="highs")
    assert oracle.build(Budget())
    assert children[0].poll() is None
    del oracle
    assert children[0].wait(60) is not None
