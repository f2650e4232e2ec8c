"""Every flag of every command has a test of its effect. Those that no other file has are here."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from numpy.testing import assert_allclose, assert_array_equal

import gaugeopt
from gaugeopt.bench.rows import read_rows
from gaugeopt.cli.main import app
from gaugeopt.io.read import read_dataset
from gaugeopt.io.settings import ReadSettings
from gaugeopt.runtime.scheduler import local_cluster
from tests.cli.running import run
from tests.samples import people, with_gaps
from tests.usage import flags_passed, suite
from tests.watching import count_events, problems_given_to_highs

MATRIX = np.random.default_rng(0).integers(1001, 9999, (4, 4)).astype(float)
MATRIX[1, 2] = np.nan
SEEN = ~np.isnan(MATRIX)
CELLS = pd.DataFrame(np.argwhere(SEEN), columns=["a", "b"]).assign(v=MATRIX[SEEN].astype(int))
TABLE = CELLS.assign(b=1000 * CELLS.b + 1000)
TEXT = TABLE.to_csv(index=False)


def second_sheet(path):
    with pd.ExcelWriter(path) as book:
        TABLE.head(6).to_excel(book, sheet_name="draft", index=False)
        TABLE.to_excel(book, sheet_name="final", index=False)


def masked(path):
    np.save(path, np.nan_to_num(MATRIX))
    np.save("seen.npy", SEEN)


def csv_of(table, **dialect):
    return partial(table.to_csv, index=False, **dialect)


# A file name and its flag, and how to write a file that holds MATRIX only if the flag is heeded.
SPELLINGS = {
    "in.csv --delimiter !": csv_of(TABLE, sep="!"),
    "in.csv --encoding cp500": csv_of(TABLE, encoding="cp500"),
    "in.csv --decimal .": csv_of(TABLE.map("{:,}".format), sep=";"),
    "in.csv --header-row 3": lambda path: Path(path).write_text(f"x,y,z\n9,9,9\n{TEXT}"),
    "in.xlsx --sheet final": second_sheet,
    "in.tns --format csv": csv_of(TABLE),
    "in.tns --index-base 0": csv_of(CELLS, sep=" ", header=False),
}
ROLES = {
    "in.csv --value v --modes a,b": csv_of(TABLE.assign(value=TABLE.v / 7)),
    "in.csv --layout wide": csv_of(pd.DataFrame(MATRIX, columns=["p", "q", "r", "value"])),
    "in.npy --missing-value 0": masked,
    "in.npy --mask seen.npy": masked,
}
READINGS = SPELLINGS | ROLES


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("clean.npy", MATRIX)


@pytest.fixture
def cli(capsys):
    """Runs a command line, and returns what it printed."""
    return lambda line: run(capsys, *line.split()).out


def written(reading):
    READINGS[reading](reading.split()[0])
    return reading


def rows_of(benchmark):
    return read_rows(Path(f"gaugeopt-bench/{benchmark}.csv"))


def commands(command, path=()):
    yield " ".join(path), command
    for name, below in getattr(command, "commands", {}).items():
        yield from commands(below, (*path, name))


def untested_flags(sources):
    known = dict(commands(typer.main.get_command(app)))
    passed = flags_passed(sources, known)
    return [
        f"{name} {flag.opts[0]}"
        for name, command in known.items()
        for flag in command.params
        if flag.param_type_name == "option" and not any((name, o) in passed for o in flag.opts)
    ]


def test_every_flag_is_passed_by_some_test():
    assert untested_flags(suite()) == []


@pytest.mark.parametrize(
    ("body", "counts"),
    [
        ("assert run(capsys, 'norm', path, '--tol', 1)", True),
        ("flags = '--tol 1'; assert cli(f'norm a.npy {flags}')", True),
        ("assert cli('norm a.npy')  # --tol 1", False),
        ("assert '--tol' in cli('norm --help')", False),
        ("assert cli('complete a.npy --tol 1')", False),
        ("assert run(capsys, 'norm', path, '--tol', -1, expect=2)", False),
        ("cli('norm a.npy --tol 1')", False),
    ],
)
def test_a_flag_stays_untested_until_its_command_really_gets_it(body, counts):
    assert ("norm --tol" not in untested_flags([f"def test_it():\n    {body}"])) == counts


@pytest.mark.parametrize("reading", [name for name in READINGS if "--layout" not in name])
def test_each_file_needs_its_flag(reading):
    try:
        dataset = read_dataset(written(reading).split()[0], ReadSettings())
    except gaugeopt.GaugeoptError:
        return
    assert not np.array_equal(dataset.observations.values, MATRIX[SEEN])


@pytest.mark.parametrize("reading", READINGS)
def test_every_command_reads_by_its_flags(cli, reading):
    cli(f"complete {written(reading)} --radius 0 --model m.npz")
    assert_array_equal(gaugeopt.load("m.npz").to_dense(keep_observed=True), np.nan_to_num(MATRIX))
    assert json.loads(cli(f"norm {reading} --dual --json"))["lower"] == np.nansum(MATRIX)
    cli(f"bench oracle --objective {reading} --export models --formulation paper")
    assert pd.read_csv("models/index.csv").known_value[0] == np.nansum(MATRIX)
    cli("bench real clean.npy --train 0.6 --method means")
    cli(f"bench real {reading} --train 0.6 --method means")
    clean, read = rows_of("real")
    assert read.rmse == clean.rmse > 0


@pytest.mark.parametrize("reading", SPELLINGS)
def test_predict_reads_by_its_flags(cli, reading):
    fit = gaugeopt.complete(TABLE, value="v", radius=9000)
    fit.save("m.npz")
    cli(f"predict m.npz {written(reading)} -o out --output-format parquet")
    assert_allclose(pd.read_parquet("out").v.astype(float), fit.to_dense()[SEEN])


def test_a_shape_adds_empty_slices_which_predict_fills_when_asked(cli, capsys):
    (CELLS + 1).to_csv("in.tns", sep=" ", header=False, index=False)
    assert json.loads(cli("norm in.tns --shape 5,4 --dual --json"))["shape"] == [5, 4]
    cli("bench oracle --objective in.tns --shape 5,4 --export models")
    too_small = "bench oracle --objective in.tns --shape 3,4 --export models"
    assert "in.tns" in run(capsys, *too_small.split(), expect=2).err
    bench = "bench real in.tns --train 0.6 --method means --memory-limit 0.001"
    assert "the limit is 0.001 GB" in cli(f"{bench} --shape 500,400")
    assert "the limit is" not in cli(bench)
    cli("complete in.tns --shape 5,4 --radius 0 --center mean --model m.npz")
    np.save("cells.npy", [[4, 0]])
    assert cli("predict m.npz cells.npy").split()[-1] == "5,1,"
    filled = cli("predict m.npz cells.npy --fill-unobserved").split(",")[-1]
    assert float(filled) == pytest.approx(np.nanmean(MATRIX) + 1)


def test_the_order_of_dates(cli):
    TABLE.assign(a=[f"0{1 + a}/0{4 - a}/2024" for a in TABLE.a]).to_csv("in.csv", index=False)
    for order, first in (("dmy", "04/01/2024"), ("mdy", "01/04/2024")):
        assert cli(f"complete in.csv --radius 0 -o - --date-order {order}").split()[1][:10] == first
        cli(f"bench real in.csv --train 0.6 --method interpolation --date-order {order}")
    assert len({row.rmse for row in rows_of("real")}) == 2


def test_missing_steps(cli):
    TABLE.assign(a=[f"2024-03-0{(1, 2, 3, 5)[a]}" for a in TABLE.a]).to_csv("in.csv", index=False)
    assert json.loads(cli("norm in.csv --dual --json"))["shape"] == [4, 4]
    assert json.loads(cli("norm in.csv --dual --json --add-missing-steps"))["shape"] == [5, 4]
    cli("bench real in.csv --train 0.6 --method means")
    cli("bench real in.csv --train 0.6 --method means --add-missing-steps")
    assert len({row.key.instance for row in rows_of("real")}) == 2


def test_what_is_known_of_the_values(cli):
    np.save("people.npy", with_gaps(people(20), 0.1))
    for flag, count in (("1", 4), ("none", 0)):
        record = json.loads(cli(f"complete people.npy --center mean --variables {flag} --json"))
        assert len(record["variables"]) == count
    cli("complete clean.npy --radius 0 --bounds 1000,9999 -o out --output-format npz")
    assert np.load("out")["value"][1, 2] == 1000
    np.save("negative.npy", -MATRIX)
    cli("complete negative.npy --radius 9000 -o signed.npy")
    cli("complete negative.npy --radius 9000 -o floored.npy --nonnegative")
    assert np.load("signed.npy")[1, 2] < np.load("floored.npy")[1, 2] == 0


def test_long_gaps_stay_empty(cli):
    days = pd.date_range("2024-03-01", periods=7, name="day")
    pd.Series([1.5, None, 3.5, None, None, 6.5, 7.5], days, name="v").to_csv("in.csv")
    cli("complete in.csv --max-gap 1d -o out.csv")
    assert np.flatnonzero(pd.read_csv("out.csv").v.isna()).tolist() == [3, 4]


def test_the_solver_gets_its_flags(cli, monkeypatch):
    problems = problems_given_to_highs(monkeypatch)
    np.save("a.npy", np.random.default_rng(0).normal(size=(3, 2, 2)))
    flags = "--backend highs --formulation paper --solver-option presolve=off --seed 7 --threads 2"
    cli("norm a.npy --backend highs --threads 1")
    usual = problems.pop()
    assert (usual.options, usual.seed, usual.threads) == ({}, 0, 1)
    cli(f"norm a.npy {flags}")
    of_norm = problems.pop()
    calls = json.loads(cli(f"complete a.npy --radius 1 --oracle mip --json {flags}"))[
        "oracle_calls"
    ]
    assert calls["backend"] > 0
    assert not calls.get("search")
    for problem in (of_norm, problems.pop()):
        assert (problem.options, problem.seed, problem.threads) == ({"presolve": "off"}, 7, 2)
        assert problem.mip.matrix.shape[0] > usual.mip.matrix.shape[0]


def test_when_a_norm_stops(cli):
    np.save("a.npy", np.random.default_rng(0).normal(size=(6, 6, 6)))
    assert json.loads(cli("norm a.npy --json --time-limit 0"))["status"] == "time_limit"
    loose = json.loads(cli("norm a.npy --json --tol 0.5"))
    assert (loose["status"], 1.001 < loose["upper"] / loose["lower"] <= 1.5) == ("optimal", True)


def test_version_and_backends_for_programs(cli):
    assert cli("--version").split() == ["gaugeopt", gaugeopt.__version__]
    (state,) = json.loads(cli("backends highs --json"))
    assert (state["name"], state["usable"]) == ("highs", True)


def test_repetitions_of_bench_real(cli):
    flags = "--repetitions 2 --baseline-repetitions 1 --first-seed 5 --threads 1"
    cli(f"bench real clean.npy --train 0.6 --method gaugeopt,means {flags}")
    runs = [(row.key.method, row.key.seed) for row in rows_of("real")]
    assert runs == [("gaugeopt", 5), ("gaugeopt", 6), ("means", 5)]


def test_instances_and_settings_of_bench_oracle(cli):
    cli("bench oracle --size 3x3 --backend enumerate --seeds 2 --first-seed 4 --threads 2")
    signed = rows_of("oracle")
    assert {(row.key.seed, row.key.threads) for row in signed} == {(4, 2), (5, 2)}
    cli("bench oracle --size 3x3 --backend enumerate --first-seed 4 --nonnegative")
    assert rows_of("oracle")[len(signed)].value != pytest.approx(signed[0].value)
    flags = "--backend highs --formulation paper --solver-option mip_rel_gap=100"
    cli(f"bench oracle --size 4^3 {flags}")
    assert any(
        row.bound > 1.01 * row.value
        for row in rows_of("oracle")
        if "highs" in row.key.method and row.key.task == "proof"
    )


def test_benchmarks_run_their_jobs_on_a_scheduler(cli):
    with local_cluster(1) as cluster:
        flags = f"--threads 1 --scheduler {cluster.scheduler_address}"
        cli(f"bench real clean.npy --train 0.6 --method means {flags}")
        cli(f"bench oracle --size 3x3 --backend enumerate {flags}")
        cli(f"bench paper --experiment order --quick --method silrtc --memory-limit 1e-9 {flags}")
        jobs = sum(len(rows_of(name)) for name in ("real", "oracle", "paper"))
        assert cluster.scheduler.n_tasks - 3 == jobs > 2  # each connection has a task of its own
        assert count_events(cluster, "add-client") == 3
