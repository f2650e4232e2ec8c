import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gaugeopt
from gaugeopt.bench.oracle.contestants import contestants
from gaugeopt.bench.oracle.objectives import parse_size, spin_glass
from gaugeopt.bench.oracle.questions import gather
from gaugeopt.bench.oracle.traces import trace_of, trace_text
from gaugeopt.bench.rows import Outcome, read_rows
from gaugeopt.bench.tables import figure
from gaugeopt.cli.main import main
from tests.bench.reading import lines_of
from tests.brute_force import all_columns


def optimum(call):
    return (all_columns(call.cells.indices, call.cells.shape) @ call.objective).max()


def proofs():
    return [row for row in read_rows(Path("gaugeopt-bench/oracle.csv")) if row.key.task == "proof"]


def test_every_backend_reaches_the_cutoff_and_proves_the_true_optimum(bench):
    command = "oracle --size 3x3x4:28 --backend highs,gurobi --backend cpsat,enumerate -o out"
    code, printed = bench(f"{command} --time-limit 60")
    assert code == 0
    best = optimum(gather(["3x3x4:28"], [], [0], 0)[0].call)
    rows = read_rows(Path("out/oracle.csv"))
    assert len({row.key.method for row in rows}) == 7
    assert [row.key.task for row in rows] == ["cutoff", "proof"] * 7
    for row in rows:
        assert row.outcome == Outcome.DONE
        assert row.setup_seconds > 0
        assert row.bound >= best
        assert row.value >= 0.9 * best
        if row.key.task == "proof":
            assert (row.value, row.bound) == pytest.approx((best, best), rel=1e-4)
    assert "no bound lies below" in printed.out
    assert printed.out.strip() == Path("out/oracle.md").read_text(encoding="utf-8").strip()
    assert Path("out/oracle-profile.png").read_bytes().startswith(b"\x89PNG")

    assert "[1/" not in bench(f"{command} --time-limit 60")[1].err
    assert read_rows(Path("out/oracle.csv")) == rows


def test_a_fit_is_recorded_and_replayed_on_one_model(bench, capsys):
    np.save("data.npy", np.random.default_rng(0).normal(size=(3, 3, 3)))
    with pytest.raises(SystemExit):
        main(["complete", "data.npy", "-o", "x.npy", "--radius", "1", "--record-oracle", "calls"])
    assert bench("oracle --recording calls --calls 3 --backend highs --formulation shared")[0] == 0
    rows = read_rows(Path("gaugeopt-bench/oracle.csv"))
    assert [row.setup_seconds is None for row in rows] == [False, True, True]
    assert rows[0].key.task == "call 0 cutoff"
    assert rows[-1].key.task.endswith("proof")
    for row, question in zip(rows, gather([], [Path("calls")], [0], 3), strict=True):
        assert row.outcome == Outcome.DONE
        assert row.value - 1e-12 <= optimum(question.call) <= row.bound


def test_a_licence_limit_and_a_time_limit_are_rows(bench):
    code, printed = bench(
        "oracle --size 12^3:900 --backend gurobi,highs --formulation paper --time-limit 0.05"
    )
    _, gurobi, _, highs = read_rows(Path("gaugeopt-bench/oracle.csv"))
    assert code == 0
    assert highs.outcome == Outcome.TIME_LIMIT
    assert highs.value < highs.bound < math.inf
    assert (gurobi.outcome, gurobi.setting) == (Outcome.REFUSED, "licence limit")
    assert "too large for the licence" in printed.out
    assert [line["proofs"] for line in lines_of(printed.out)] == ["refused", "0/1"]


_PLUGIN = """
import os, signal, time
from gaugeopt.backends import Backend, Reason, Solution, Solver, hookimpl

class Faulty(Backend, Solver):
    uses_mip = False
    def __init__(self, name): self.name = name
    def version(self): return "1"
    def load(self, problem):
        self.cells = problem.cells
        return self
    def stop(self): pass
    def solve(self, objective, *stops):
        if self.name == "crasher":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.name == "clumsy":  # its own start refutes this
            return Solution(reason=Reason.OPTIMAL, bound=-1.0)
        return Solution(reason=Reason.OPTIMAL, bound=abs(objective.sum()) + 1e-6)

@hookimpl
def gaugeopt_backends(): return [Faulty("crasher"), Faulty("clumsy"), Faulty("liar")]
"""


def test_a_crash_is_a_row_and_a_false_bound_is_a_fault(tmp_path):
    (tmp_path / "faulty.py").write_text(_PLUGIN)
    (information := tmp_path / "faulty-1.dist-info").mkdir()
    (information / "METADATA").write_text("Name: faulty\nVersion: 1\n")
    (information / "entry_points.txt").write_text("[gaugeopt]\nfaulty = faulty\n")
    arguments = ["bench", "oracle", "--size", "4^3", "--backend", "crasher,clumsy,liar,enumerate"]
    done = subprocess.run(
        [sys.executable, "-c", "from gaugeopt.cli.main import main; main()", *arguments],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])},
        capture_output=True,
        encoding="utf-8",
    )
    rows = read_rows(tmp_path / "gaugeopt-bench/oracle.csv")
    assert [row.outcome for row in rows] == ["crashed"] * 2 + ["refuted"] * 4 + ["done"] * 2
    assert "crashed: the process died (Killed" in done.stdout
    assert done.stdout.count("FAULT: liar on 4^3") == done.stdout.count("FAULT: clumsy") == 2
    assert "but enumerate found an atom" in done.stdout
    assert done.returncode == 1


def test_contestants_share_a_table_and_only_a_bound_that_meets_its_value_is_a_proof(bench):
    options = ["presolve=off", "mip_rel_gap=0.5", "solve_relaxation=true", "mip_max_nodes=1"]
    entries = " ".join(f"--backend 'highs/paper {option}'" for option in options)
    entries += " --backend pyomo:appsi_highs --formulation paper"
    code, printed = bench(f"oracle --size 4^3 {entries} --time-limit 60 --solver-log logs")
    assert code == 0
    rows, lines = proofs(), lines_of(printed.out)
    assert [row.outcome for row in rows] == ["done"] + ["unsolved"] * 4
    assert [line["proofs"] for line in lines] == ["1/1"] + ["0/1"] * 4
    assert [line["proof scaled"] for line in lines] == ["1"] + ["-"] * 4
    assert [line["proof s"] for line in lines[1:]] == ["60"] * 4
    assert all(row.bound > 1.001 * row.value for row in rows[1:])
    assert "stopped at: limit" in rows[3].reason
    assert (rows[0].nodes > 1, rows[4].nodes, lines[4]["proof nodes"]) == (True, None, "-")

    (log,) = Path("logs/4-3-64-cells/highs-paper-presolve-off-seed-0-proof").iterdir()
    assert f"has {rows[0].rows} rows; {rows[0].columns} cols" in log.read_text()
    assert (lines[0]["rows"], lines[0]["columns"]) == (str(rows[0].rows), str(rows[0].columns))
    _, values, bounds = trace_of(rows[0].trace)
    assert values[0] < values[-1] == pytest.approx(bounds[-1])
    assert bounds[0] > bounds[-1] == pytest.approx(rows[0].bound)
    assert Path("gaugeopt-bench/oracle-progress.png").read_bytes().startswith(b"\x89PNG")


def test_a_users_tensor_is_solved_under_several_seeds(bench):
    tensor = np.random.default_rng(0).normal(size=(4, 4, 3))
    tensor[0, 0], tensor[1, 1] = np.nan, 0
    np.savez("mine.npz", wanted=tensor, other=np.ones((2, 2)))
    command = "oracle --objective mine.npz --value wanted --backend highs/shared --time-limit 60"
    assert "spread s" not in lines_of(bench(command)[1].out)[0]
    code, printed = bench(f"{command} --solver-seeds 3 --solver-log logs")
    assert (code, "[1/" in printed.err) == (0, False)
    assert [row.value for row in proofs()] == pytest.approx([gaugeopt.dual_norm(tensor).lower] * 3)
    (line,), seconds = lines_of(printed.out), [row.seconds for row in proofs()]
    assert line["proofs"] == "3/3"
    assert line["spread s"] == f"{figure(min(seconds))} to {figure(max(seconds))}"
    headings = [log.read_text().split("\n")[0] for log in sorted(Path("logs").glob("*/*proof/*"))]
    assert [heading.split()[-1] for heading in headings] == ["1000", "2000"]


def test_a_torus_has_the_ground_state_of_its_spin_glass(bench):
    glass = spin_glass("4x4", 0)
    sites = np.argwhere(np.ones((4, 4)))
    black, white = (sites[sites.sum(axis=1) % 2 == colour] for colour in (0, 1))
    steps = (black[glass.cells.indices[:, 0]] - white[glass.cells.indices[:, 1]]) % 4
    assert len(steps) == 32
    assert set(map(tuple, steps)) == {(0, 1), (0, 3), (1, 0), (3, 0)}
    assert len(spin_glass("4x6x4", 0).cells) == 3 * 96
    assert bench("oracle --torus 4x4 --backend highs/shared --time-limit 60")[0] == 0
    columns = all_columns(glass.cells.indices, (8, 8))
    assert proofs()[0].value == pytest.approx((columns @ glass.values).max())


def test_a_model_that_a_licence_cut_down_is_pointed_out(bench):
    page = bench("oracle --torus 12x12 --backend gurobi/shared,highs --time-limit 0.01")[1].out
    assert page.count("got a weaker model") == page.count("gurobi/shared got a weaker model") == 1


def test_entries_name_backends_with_a_formulation_and_options():
    entries = ["highs, enumerate", "highs/paper", "gurobi/shared Seed=2 ServerPassword='a b=c'"]
    found = contestants(entries, ["paper"], {})
    names = ["highs/paper", "enumerate", "gurobi/shared Seed=2 ServerPassword=***"]
    assert [contestant.name for contestant in found] == names
    assert dict(found[2].options)["ServerPassword"] == "a b=c"
    own, plain = contestants(["highs presolve=on", "highs"], ["paper"], {"presolve": "off"})
    assert (own.options, plain.options) == ((("presolve", "on"),), (("presolve", "off"),))


def test_a_long_trace_is_thinned_and_keeps_its_end():
    points = trace_of(trace_text([(k, k, 5000 - k) for k in range(1001)]))
    assert 100 < points.shape[1] <= 200
    assert points[:, -1].tolist() == [1000, 1000, 4000]
    assert trace_of("").size == trace_of("1:2 x").size == 0


def test_sizes():
    assert parse_size("8^3:240") == ((8, 8, 8), 240)
    assert parse_size("2x3X4") == ((2, 3, 4), 24)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--size 8", "as in 6x7x8:150"),
        ("--size 3^3:28", "1 to 27 cells"),
        ("--size 2^99", "2 to 32 modes"),
        ("--torus 5x6", "even sides"),
        ("--torus many", "as in 12x12"),
        ("--objective absent.csv", "absent.csv"),
        ("--backend 'highs presolve'", "any KEY=VALUE"),
        ("--backend presolve=off", "any KEY=VALUE"),
        ("--backend 'highs nonsense=1'", "bad solver option"),
        ("--backend branch/paper", "has no formulation"),
        ("--backend 'gurobi ServerPassword=a' --backend 'gurobi ServerPassword=b'", "in a secret"),
        ("--backend nothing", "Usable backends"),
        ("--formulation tight", "choose from shared, paper"),
        ("--backend highs --solver-option nonsense=1", "bad solver option"),
        ("--recording absent.npz", "cannot read absent.npz"),
        ("--time-limit nan", "positive"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(bench, arguments, message):
    code, printed = bench(f"oracle {arguments}")
    assert code == 2
    assert message in printed.err
    assert not list(Path().iterdir())
