"""Solvers' own logs are kept, and nothing that a solver prints reaches standard output."""

import ctypes
import re

import numpy as np
import pytest

from gaugeopt.backends import Reason
from gaugeopt.errors import InputError
from gaugeopt.separation.exact.oracle import ExactOracle
from gaugeopt.separation.mip import session
from gaugeopt.separation.mip.solver_log import LogWriter
from gaugeopt.tensors.cells import Cells
from tests.exact_support import SIGNED, Altered, random_problem

SECRET = "correct-horse-battery"
BLOCK, _ = random_problem((4, 4, 3))
CELLS = Cells(np.vstack([BLOCK.indices, BLOCK.indices + 4, [[8, 0, 0]]]), (9, 8, 7))  # two parts
OBJECTIVE = 1e-5 * np.random.default_rng(0).normal(size=len(CELLS))
FINAL_VALUES = {
    "highs": r"Primal bound +(\S+)",
    "gurobi": r"Best objective (\S+),",
    "cpsat": r"\nobjective: (\S+)",
    "pyomo:cbc": r"Objective value: +(\S+)",
    "pyomo:highs": r"Primal bound +(\S+)",
}


def printed(capfd):
    ctypes.CDLL(None).fflush(None)
    return capfd.readouterr()


def proved(**settings):
    oracle = ExactOracle(CELLS, SIGNED, **settings)
    oracle.check()
    found = oracle.maximize(OBJECTIVE)
    assert (found.reason, found.bound) == (Reason.OPTIMAL, pytest.approx(found.value, rel=1e-6))
    return oracle, found


def value_in(log, backend):
    text = log.read_text()
    scale, offset = (float(re.search(f"# {n} = (.*)", text)[1]) for n in ("scale", "offset"))
    return scale * float(re.search(FINAL_VALUES[backend], text)[1]) + offset


@pytest.mark.parametrize("backend", FINAL_VALUES)
def test_each_part_has_the_solvers_log_with_the_way_to_read_its_objective(backend, tmp_path, capfd):
    oracle, found = proved(backend=backend, solver_log=tmp_path / "new" / "logs")
    first, last = sorted((tmp_path / "new" / "logs").iterdir())
    assert last.name == f"000002-{backend.replace(':', '-')}.log"
    assert (
        value_in(first, backend) < value_in(last, backend) == pytest.approx(found.value, rel=1e-6)
    )
    assert (printed(capfd), oracle.warnings) == (("", ""), [])


def test_a_solve_in_a_child_process_is_logged(tmp_path, monkeypatch):
    monkeypatch.setattr(session, "ISOLATED_ROWS", 0)
    cells, objective = random_problem((3, 3, 3))
    found = ExactOracle(cells, SIGNED, backend="highs", solver_log=tmp_path).maximize(objective)
    assert value_in(tmp_path / "000001-highs.log", "highs") == pytest.approx(found.value)


def test_oracles_that_share_a_folder_overwrite_nothing(tmp_path):
    (tmp_path / "000007-highs.log").write_text("mine")
    oracles = [ExactOracle(CELLS, SIGNED, solver_log=tmp_path) for _ in range(2)]
    for oracle in oracles * 2:
        oracle.maximize(OBJECTIVE)
    mine, *logs = (path.read_text() for path in sorted(tmp_path.iterdir()))
    assert (mine, [log.count("# ended: optimal") for log in logs]) == ("mine", [1] * 8)


def test_a_log_that_cannot_be_written_costs_no_proof(tmp_path):
    def spoil(solve, **arguments):
        for path in filter(lambda path: path.is_file(), tmp_path.iterdir()):
            path.unlink()
            path.mkdir()
        return solve(**arguments)

    oracle, _ = proved(backend=Altered(spoil), solver_log=tmp_path)
    assert "missing or cut short" in oracle.warnings[0]
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"cannot keep solver logs in .*file"):
        proved(solver_log=tmp_path / "file")


def test_a_log_holds_no_secret(tmp_path):
    proved(backend="gurobi", solver_options={"ServerPassword": SECRET}, solver_log=tmp_path)
    text = "".join(path.read_text() for path in tmp_path.iterdir())
    assert "Best objective" in text
    assert SECRET not in text


def test_secrets_are_hidden_in_pieces_and_where_they_come_from_a_licence_file(capsys):
    log = LogWriter({"password": SECRET})
    for piece in (SECRET[:5], SECRET[5:], "\nWLS license 2468 - ok\nWLSSecret  abc\nCuts  0"):
        log(piece)
    log.end_line()
    assert capsys.readouterr().err == "***\nWLS license *** - ok\nWLSSecret  ***\nCuts  0\n"


@pytest.mark.parametrize(
    ("backend", "options", "shown"),
    [
        ("highs", {"output_flag": "true", "log_to_console": "true"}, "Primal bound"),
        ("highs", {"output_flag": True, "log_to_console": False}, ""),
        ("highs", {"output_flag": True, "highs_debug_level": 2}, "Primal bound"),
        ("gurobi", {"OutputFlag": "1", "LogToConsole": 1, "Cuts": 1}, "Best objective"),
        ("gurobi", {"OutputFlag": 1, "log_to_console": "0"}, ""),
        ("gurobi", {}, ""),
        ("cpsat", {"log_search_progress": "true", "log_to_stdout": True}, "best_bound"),
        ("cpsat", {"log_search_progress": True, "log_to_stdout": "false"}, ""),
    ],
)
def test_output_that_options_ask_for_goes_to_standard_error(
    backend, options, shown, capfd, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gurobi.env").write_text("OutputFlag 1\nLogToConsole 1\n")
    cells, objective = random_problem((3, 3, 3))
    oracle = ExactOracle(cells, SIGNED, backend=backend, solver_options=options)
    oracle.check()
    oracle.maximize(objective)
    out, err = printed(capfd)
    assert (out, shown in err, bool(err)) == ("", True, bool(shown))
