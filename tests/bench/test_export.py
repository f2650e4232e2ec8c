"""Other solvers read the exported models, and find the optimum that brute force does."""

import csv
import re
import subprocess
from pathlib import Path

import cbcbox
import highspy
import pulp
import pytest
import swiglpk as glpk

from gaugeopt.bench.oracle.export import write_model
from gaugeopt.bench.oracle.questions import gather
from gaugeopt.separation.recording import OracleCall
from tests.exact_support import optimum, tiny_problem


def by_highs(path):
    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("mip_rel_gap", 0.0)
    solver.readModel(str(path))
    solver.run()
    return solver.getObjectiveValue()


def by_glpk(path):
    problem, settings = glpk.glp_create_prob(), glpk.glp_iocp()
    if path.suffix == ".lp":
        assert glpk.glp_read_lp(problem, None, str(path)) == 0
    else:
        assert glpk.glp_read_mps(problem, glpk.GLP_MPS_FILE, None, str(path)) == 0
    glpk.glp_init_iocp(settings)
    settings.presolve = glpk.GLP_ON
    assert glpk.glp_intopt(problem, settings) == 0
    return glpk.glp_mip_obj_val(problem)


def by_cbc(path):
    command = [cbcbox.cbc_bin_path(), path, "-solve"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return float(re.search(r"Objective value:\s+(\S+)", log)[1])


def through_pulp(path):
    """What PuLP makes of the file, written again by PuLP."""
    pulp.LpProblem.fromMPS(str(path))[1].writeLP(again := path.with_suffix(".pulp.lp"))
    return by_highs(again)


READERS = {"mps": (by_highs, by_glpk, by_cbc, through_pulp), "lp": (by_highs, by_glpk, by_cbc)}


@pytest.mark.parametrize("file_format", READERS)
@pytest.mark.parametrize("minimize", [False, True])
def test_the_command_writes_models_with_the_true_optimum(bench, file_format, minimize):
    flags = f"--export-format {file_format} {'--minimize' if minimize else ''}"
    code, printed = bench(f"oracle --size 3^3:20 --export models {flags}")
    assert (code, "add --minimize" in printed.out) == (0, not minimize)
    call = gather(["3^3:20"], [], [0], 0)[0].call
    best = optimum(call.cells, call.family, call.objective) * (-1 if minimize else 1)
    entries = list(csv.DictReader(Path("models/index.csv").read_text().splitlines()))
    assert [entry["sense"] for entry in entries] == ["minimize" if minimize else "maximize"] * 2
    for entry in entries:
        assert float(entry["known_value"]) == pytest.approx(best)
        for solve in READERS[file_format] if minimize else [by_highs]:
            assert solve(Path("models", entry["file"])) == pytest.approx(best)


@pytest.mark.parametrize("file_format", READERS)
def test_every_family_of_atoms_is_exported(file_format, tmp_path, capfd):
    for seed in range(8):
        cells, family, objective = tiny_problem(seed)
        path = tmp_path / f"{seed}.{file_format}"
        capfd.readouterr()
        write_model(path, OracleCall(0, cells, family, objective, 0, 0), "shared", minimize=True)
        assert capfd.readouterr().out == ""
        assert not re.search(r"^ (LI|UI|BV) ", path.read_text(), re.MULTILINE)
        for solve in READERS[file_format]:
            assert -solve(path) == pytest.approx(optimum(cells, family, objective), abs=1e-7)
