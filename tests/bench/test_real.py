from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gaugeopt.bench.real.splits import Design, sources
from gaugeopt.bench.rows import read_rows
from gaugeopt.io.settings import ReadSettings

RANDOM = np.random.default_rng(0)
SMOOTH = np.einsum("i,j,k->ijk", *(1 + RANDOM.random(length) for length in (10, 9, 8)))
CELLS = RANDOM.permutation(np.argwhere(SMOOTH))
VALUES = SMOOTH[tuple(CELLS.T)] + 0.05 * RANDOM.normal(size=len(CELLS))
SPLIT = {
    "shape": SMOOTH.shape,
    "train_indices": CELLS[:300],
    "train_values": VALUES[:300],
    "test_indices": CELLS[300:],
    "test_values": VALUES[300:],
}


def test_a_files_own_split_is_used_and_its_test_cells_change_no_fit(bench):
    np.savez("a.npz", **SPLIT)
    np.savez("b.npz", **SPLIT | {"test_values": SPLIT["test_values"] + 10})
    code, printed = bench("real a.npz b.npz --method gaugeopt,als --threads 1 -o out")
    assert code == 0
    ours, theirs, *shifted = read_rows(Path("out/real.csv"))
    for row, other in zip((ours, theirs), shifted, strict=True):
        assert 0.04 < row.rmse < 0.1
        assert row.error == pytest.approx(row.rmse**2 / SPLIT["test_values"].var())
        assert other.setting == row.setting
        assert other.rmse == pytest.approx(10, abs=0.05)
    assert 0.8 < ours.coverage < 0.98
    assert shifted[0].coverage == 0
    assert f"{ours.coverage:.1%}" in printed.out
    assert Path("out/real.png").exists()


def test_any_table_with_its_reading_flags_and_an_ordered_mode(bench):
    frame = pd.DataFrame(CELLS, columns=["site", "day", "hour"]).assign(flow=VALUES, other=1)
    frame.to_csv("=<b>$x$.csv", index=False)
    command = (
        "real =<b>$x$.csv --value flow --modes site,day,hour --ordered hour --train 0.5 "
        "--baseline-time-limit 0.2 --threads 1"
    )
    code, printed = bench(command)
    rows = read_rows(Path("gaugeopt-bench/real.csv"))
    assert code == 0
    assert [row.key.task for row in rows] == ["ordered hour"] + [""] * 9
    assert all(row.error is not None or row.outcome == "time_limit" for row in rows)
    assert all(row.error is not None for row in rows[:7])
    assert rows[0].error < 0.05
    assert r"| =\<b>\$x\$.csv, 50% |" in printed.out
    assert "[1/" not in bench(command)[1].err
    frame.assign(flow=-VALUES).to_csv("=<b>$x$.csv", index=False)
    assert "[1/1]" in bench(f"{command} --method als")[1].err


def test_the_default_is_il2_split_anew_for_each_seed():
    (source,) = sources(None, ReadSettings(), [0.3], Design())
    (train, test), (other, _) = source.split(0), source.split(1)
    assert (test.shape, train.observations.n, test.n) == ((13, 4, 12, 8), 1440, 3360)
    assert len(np.unique(np.vstack([train.observations.indices, test.indices]), axis=0)) == 4800
    assert not np.array_equal(train.observations.indices, other.observations.indices)


def series_file(steps=400):
    """Three series in very different units, as straight lines in uneven time, listed unsorted."""
    hours = np.random.default_rng(1).choice(3 * steps, steps, replace=False)
    times = pd.Index(pd.Timestamp("2024-01-01") + pd.to_timedelta(hours, "h"), name="time")
    frame = pd.DataFrame(np.outer(hours, [1e-3, 1, -1e4]), times, ["small", "unit", "large"])
    frame.to_csv("series.csv")
    return hours


@pytest.mark.parametrize("whole_steps", [False, True])
def test_gaps_come_in_runs_along_time(tmp_path, monkeypatch, whole_steps):
    monkeypatch.chdir(tmp_path)
    series_file(3000)
    design = Design(runs=6, whole_steps=whole_steps)
    (source,) = sources(Path("series.csv"), ReadSettings(layout="wide"), [0.8], design)
    hidden = np.zeros((3000, 3), bool)
    hidden[tuple(source.split(0)[1].indices.T)] = True
    hidden = hidden[np.argsort(source.dataset.modes[0].coordinates)]
    assert hidden.mean() == pytest.approx(0.2, abs=0.02)
    assert (hidden == hidden[:, :1]).all() == whole_steps
    edges = np.flatnonzero(np.diff(hidden[:, 0], prepend=False, append=False))
    assert (edges[1::2] - edges[::2])[1:-1].min() == 6


def test_the_peers_are_scored_in_each_variables_units(bench):
    series_file()
    command = "real series.csv --layout wide --train 0.9 --variables 1 -o out"
    methods = "means,interpolation,knn,mice,missforest"
    code, printed = bench(f"{command} --method {methods}")
    means, lines, *imputers = read_rows(Path("out/real.csv"))
    assert code == 0
    assert lines.scaled_error < 0.002  # exact, but for a gap at an end
    assert all(row.scaled_error < 0.3 < means.scaled_error for row in imputers)
    assert "error ratio" in printed.out


def test_whole_steps_leave_a_table_imputer_only_the_means(bench):
    np.save("a.npy", RANDOM.normal(size=(300, 2)) * [1, 1000])
    command = "real a.npy --train 0.5 --time 0 --variables 1 --runs 3 --whole-steps --method knn"
    assert "50%, runs of 3 whole steps" in bench(command)[1].out
    (row,) = read_rows(Path("gaugeopt-bench/real.csv"))
    assert row.scaled_error == pytest.approx(1, abs=0.12)
    assert row.mae == pytest.approx(400, rel=0.2)
    assert "name one with --time" in bench("real a.npy --whole-steps")[1].err


def test_zeros_and_ones_get_average_precision_and_a_logistic_peer(bench):
    random = np.random.default_rng(0)
    odds = np.exp(3 * random.normal(size=(40, 2)) @ random.normal(size=(2, 30)) - 2)
    np.save("a.npy", 1.0 * (random.random(odds.shape) < odds / (1 + odds)))
    code, printed = bench("real a.npy --train 0.7 --method logistic,means --threads 1")
    logistic, means = read_rows(Path("gaugeopt-bench/real.csv"))
    assert code == 0
    assert means.average_precision + 0.2 < logistic.average_precision < 1
    assert logistic.rmse < 0.9 * means.rmse
    assert f"{logistic.average_precision:.4g}" in printed.out


def test_a_peer_that_runs_out_of_time_has_no_error(bench):
    np.savez("a.npz", **SPLIT)
    assert "time limit" in bench("real a.npz --method missforest --time-limit 1e-9")[1].out
    assert read_rows(Path("gaugeopt-bench/real.csv"))[0].rmse is None


def test_rows_from_before_the_last_three_columns_are_resumed(bench):
    np.savez("a.npz", **SPLIT)
    bench("real a.npz --method means")
    path = Path("gaugeopt-bench/real.csv")
    path.write_text("".join(f"{x.rsplit(',', 3)[0]}\n" for x in path.read_text().splitlines()))
    code, printed = bench("real a.npz --method means")
    assert (code, "[1/" in printed.err) == (0, False)


@pytest.mark.parametrize(
    ("changes", "arguments", "message"),
    [
        ({"test_values": None}, "", "also needs test_values"),
        ({"test_indices": CELLS[290:-10]}, "", "10 of its cells both"),
        ({"shape": (10, 9, 7)}, "", "out of range"),
        ({"test_indices": CELLS[-1:], "test_values": [1.0]}, "", "at least 5"),
        ({}, "--ordered 3", "no mode 3"),
        ({}, "--train 30", "between 0 and 1"),
        ({}, "--time 7", "no mode 7"),
        ({}, "--variables 7", "no mode 7"),
        ({}, "--runs 3", "its own split"),
        ({}, "--method interpolation", "--time"),
        ({}, "--method logistic", "all 0 or 1"),
        ({}, "absent.csv", "absent.csv"),
    ],
)
def test_bad_input_is_refused_before_any_fit(bench, changes, arguments, message):
    np.savez(
        "a.npz", **{key: value for key, value in (SPLIT | changes).items() if value is not None}
    )
    code, printed = bench(f"real a.npz {arguments}")
    assert code == 2
    assert message in printed.err
    assert not Path("gaugeopt-bench").exists()
