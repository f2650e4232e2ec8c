import os
import signal
from pathlib import Path

import pytest

from gaugeopt.ball.options import Options
from gaugeopt.bench import methods
from gaugeopt.bench.instances import EXACT_NMSE, paper_instance
from gaugeopt.bench.paper.experiments import EXPERIMENTS, Configuration, Experiment
from gaugeopt.bench.paper.summary import speed_up
from gaugeopt.bench.rows import Key, Outcome, Row, read_rows


def cells(line):
    return [cell.strip() for cell in line.strip("|").split("|")]


def test_an_experiment_gives_rows_a_table_and_a_plot(bench, monkeypatch):
    points = (Configuration(5, 3, 600), Configuration(5, 6, 3000))
    monkeypatch.setitem(EXPERIMENTS, "order", Experiment("Small", points, (0,), "order"))
    code, printed = bench(
        "paper --experiment order --repetitions 2 --baseline-repetitions 1 --first-seed 7 "
        "--baseline-time-limit 0.1 --memory-limit 0.0001 --threads 1 -o out"
    )
    assert code == 0
    rows = read_rows(Path("out/paper.csv"))
    assert [(row.key.method, row.key.seed) for row in rows[:7]] == [
        *[("gaugeopt", 7), ("gaugeopt", 8), ("paper", 7)],
        *[("als", 7), ("silrtc", 7), ("tncp", 7), ("tensorly", 7)],
    ]
    assert all(row.error <= EXACT_NMSE for row in rows if row.key.method == "gaugeopt")
    assert [row.key.method for row in rows if row.error is None] == ["silrtc", "tensorly"]
    line = cells(next(line for line in printed.out.splitlines() if "| 5^6" in line))
    assert line[1].startswith("exact, ")
    assert line[4] == line[6] == "memory limit"
    assert Path("out/paper-order.png").stat().st_size < 100_000


def test_the_headline_table_holds_counts_memory_and_speed_ups(bench, monkeypatch):
    points = (
        Configuration(8, 3, 3000, weigh_memory=True),
        Configuration(6, 3, 400, noise=0.1, radius=None),
    )
    headline = Experiment("Small", points, (0, 1), methods=EXPERIMENTS["headline"].methods)
    monkeypatch.setitem(EXPERIMENTS, "headline", headline)
    assert bench("paper --experiment headline --quick --time-limit 30 --threads 1")[0] == 0
    lines = Path("gaugeopt-bench/paper-headline.md").read_text(encoding="utf-8").splitlines()
    clean, noisy = cells(lines[4]), cells(lines[5])
    assert clean[:3] == ["8^3, n=3,000", "1/1", "exact"]
    assert 50 < float(clean[4].replace(",", "")) < 2000
    assert "×" in clean[6]
    assert "×" in clean[8]
    assert noisy[:2] == ["6^3, n=400, noise 0.1, no radius", "0/1"]
    assert 0 < float(noisy[2]) < 0.2


def test_the_planted_rank_and_the_noise_are_options(bench, monkeypatch):
    monkeypatch.setitem(
        EXPERIMENTS, "order", Experiment("Small", (Configuration(5, 3, 600),), (0,))
    )
    for options in ("--rank 2", "--rank 2 --noise 0.05"):
        assert bench(f"paper --experiment order --method gaugeopt,als --quick {options}")[0] == 0
    clean, als, noisy, _ = read_rows(Path("gaugeopt-bench/paper.csv"))
    assert clean.key.instance == "5^3, n=600, rank 2"
    assert noisy.key.instance == "5^3, n=600, rank 2, noise 0.05"
    assert "2 atoms" in clean.setting
    assert als.setting.startswith("rank 2,")
    assert clean.error <= EXACT_NMSE < noisy.error < 0.05**2


def test_a_speed_up_says_when_it_is_a_bound_or_beside_the_point():
    def rows(*seconds, outcome=Outcome.DONE, error=0.0):
        keys = (Key("paper", "", "", "", seed, 1.0, 1) for seed in range(len(seconds)))
        return [Row(k, outcome, seconds=s, error=error) for k, s in zip(keys, seconds, strict=True)]

    ours, capped = rows(1, 2, 4, 100), rows(20, outcome=Outcome.TIME_LIMIT)
    assert speed_up(ours, rows(3, 10, 400)) == "5×"
    assert speed_up(ours, capped) == "≥ 20×"
    assert speed_up(capped, ours) == "≤ 0.05×"
    assert speed_up(ours, rows(7, error=0.5)) == "(7×)"
    assert speed_up(ours, rows(7, error=1.0)) == "-"
    assert speed_up(capped, capped) == speed_up(ours, []) == "-"


def test_ctrl_c_in_a_fit_stops_the_run_rather_than_making_a_row():
    dataset = methods.unlabelled(paper_instance((6, 6, 6), 200, noise=0.3).observations)
    sent = []

    def press_once(_):
        if not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))

    with pytest.raises(KeyboardInterrupt):
        methods.fit_or_stop(dataset, Options(radius=1.0), progress=press_once)


@pytest.mark.parametrize(
    "arguments", ["--experiment size", "--method svd", "--repetitions 0", "--rank 0", "--noise nan"]
)
def test_bad_arguments_are_refused(bench, arguments):
    assert bench(f"paper {arguments}")[0] == 2
    assert not list(Path().iterdir())
