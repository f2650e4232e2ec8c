import os
import signal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import gaugeopt
from gaugeopt.bench.instances import paper_instance
from gaugeopt.cluster import shards
from gaugeopt.errors import InputError
from tests.cli.running import run
from tests.planted import as_frame, planted


def write_folder(frame, folder, files=4):
    folder.mkdir()
    for k, rows in enumerate(np.array_split(np.arange(len(frame)), files)):
        frame.iloc[rows].to_parquet(folder / f"part-{k}.parquet", index=False)
    return folder


@pytest.fixture(scope="module")
def data():
    return planted((200, 60, 30), 20_000)


@pytest.fixture(scope="module")
def folder(data, tmp_path_factory):
    return write_folder(
        as_frame(data.indices, data.values), tmp_path_factory.mktemp("in") / "table"
    )


def test_a_killed_worker_costs_only_time(client, data, folder, monkeypatch):
    expected = gaugeopt.complete(folder, scheduler=client)
    assert data.error(expected.predict(as_frame(data.cells))) < 0.0035
    assert expected.loss == pytest.approx(
        np.mean((expected.predict(data.indices) - data.values) ** 2)
    )
    assert len(expected.observations.values) == 0
    assert "20,000 observations" in str(expected.summary())
    victim = max(client.run(os.getpid).values())

    def kill(point):
        if point.stage.startswith("pass 15,"):
            os.kill(victim, signal.SIGKILL)
            monkeypatch.setattr(shards, "_MOST_GATHERED_BYTES", 0)  # and sums go between workers
        if point.stage.startswith("pass 21,"):
            monkeypatch.undo()

    fit = gaugeopt.complete(folder, scheduler=client, progress=kill, time_limit=None)
    assert victim not in client.run(os.getpid).values()
    np.testing.assert_array_equal(fit.predict(data.cells), expected.predict(data.cells))


@pytest.mark.filterwarnings("ignore:Never observed")
def test_a_dask_frame_with_labels_gaps_units_and_an_empty_partition(client, data):
    def labelled(indices):
        return pd.DataFrame({
            "user": [f"u{k}" for k in indices[:, 0]],
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(indices[:, 1], "D"),
            "kind": 10**12 - indices[:, 2],
        })  # fmt: skip

    units = 10.0 ** (np.arange(30) % 7)
    frame = labelled(data.indices).assign(amount=data.values * units[data.indices[:, 2]])
    frame.loc[frame.user == "u7", "amount"] = -999
    frame.loc[:99, ["user", "amount"]] = None
    parts = dd.from_pandas(frame, npartitions=10)
    parts = parts.map_partitions(lambda part: part[part.index < 18_000])
    fit = gaugeopt.complete(
        parts, scheduler=client.scheduler.address, missing_value=-999, variables="kind"
    )
    assert (fit.shape, fit.value_name) == ((200, 60, 30), "amount")
    assert list(fit.unobserved_slices["user"]) == ["u7"]
    predictions = fit.predict(labelled(data.cells)) / units[data.cells[:, 2]]
    assert data.error(np.where(data.cells[:, 0] == 7, data.truth, predictions)) < 0.009


@pytest.mark.parametrize("radius", [None, 1.0])
def test_the_papers_generator_is_recovered_exactly(client, tmp_path, radius):
    instance = paper_instance((40, 40, 40), 20_000, atoms=5)
    seen, cells = instance.observations, np.random.default_rng(0).integers(40, size=(1000, 3))
    folder = write_folder(as_frame(seen.indices, seen.values), tmp_path / "table")
    fit = gaugeopt.complete(folder, scheduler=client, radius=radius)
    assert (fit.status, fit.n_atoms) == ("optimal", 5)
    np.testing.assert_allclose(fit.predict(cells), instance.truth.predict(cells), atol=1e-8)


@pytest.mark.parametrize("nonnegative", [False, True])
def test_a_small_ball_has_the_optimum_that_one_machine_proves(client, tmp_path, nonnegative):
    seen = paper_instance((5, 4, 4), 400, noise=0.3, nonnegative=nonnegative).observations
    frame = as_frame(seen.indices, seen.values)
    options = {"radius": 0.4, "nonnegative": nonnegative, "time_limit": None}
    proved = gaugeopt.complete(frame, scheduler=client, **options)
    fit = gaugeopt.complete(write_folder(frame, tmp_path / "table"), scheduler=client, **options)
    assert (proved.status, fit.status) == ("optimal", "unproved")
    assert fit.lower_bound <= proved.loss
    assert fit.loss == pytest.approx(proved.loss, rel=1e-4)
    assert fit.to_cp()[0].sum() <= 0.4 * (1 + 1e-12)


def test_the_command_line_fits_and_predicts_folders(client, data, tmp_path, capsys):
    as_frame(data.indices, data.values).to_parquet(tmp_path / "table", partition_cols=["c"])
    model, out, cluster = (
        tmp_path / "m.npz",
        tmp_path / "out",
        ("--scheduler", client.scheduler.address),
    )
    fitting = ("complete", tmp_path / "table", "--model", model, "--report", tmp_path / "r.html")
    assert "held-out error" in run(capsys, *fitting, *cluster).err
    cells = as_frame(data.cells).assign(note="x")
    predicting = ("predict", model, write_folder(cells, tmp_path / "cells"), "-o", out, *cluster)
    assert "5,000 predictions" in run(capsys, *predicting, "--interval", 0.9).out
    written, fit = pd.read_parquet(out), gaugeopt.load(model)
    pd.testing.assert_frame_equal(written[list(cells)], cells)
    expected = [fit.predict(cells), *fit.predict_interval(cells)]
    np.testing.assert_array_equal(written[["value", "value_lower", "value_upper"]].T, expected)
    assert data.error(written.value) < 0.0035

    assert "new or empty folder" in run(capsys, *predicting, expect=2).err
    cells.loc[4000, "a"] = 999
    wrong = write_folder(cells, tmp_path / "wrong")
    before = set(tmp_path.iterdir())
    failed = run(capsys, "predict", model, wrong, "-o", tmp_path / "no", *cluster, expect=2)
    assert "part-3.parquet, row 250: mode 'a' has no slice 999" in failed.err
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize(
    ("column", "entry", "message"),
    [
        ("value", np.inf, "part-2.parquet, row 1: inf in column 'value'"),
        ("b", None, "part-2.parquet, row 1 has a value but no label in column 'b'"),
    ],
)
def test_a_bad_row_is_named(client, tmp_path, column, entry, message):
    frame = as_frame(np.arange(120).reshape(40, 3), 1.5).astype({"b": "Int64"})
    frame.loc[21, column] = entry
    with pytest.raises(InputError, match=message):
        gaugeopt.complete(write_folder(frame, tmp_path / "table"), scheduler=client)


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"ordered": "a"}, "ordered="),
        ({"max_gap": 3}, "max_gap="),
        ({"resume": "model.npz"}, "resume="),
        ({"layout": "wide"}, "layout='wide'"),
        ({"value": ["c", "value"]}, "value="),
        ({"radius": 1, "center": "mean"}, "center='mean'"),
        ({"radius": 1, "validate": True}, "validate="),
        ({"radius": 1, "oracle": "mip", "backend": "highs"}, "backend='highs', oracle='mip'"),
    ],
)
def test_what_is_not_offered_is_refused_by_name_before_connecting(folder, options, name):
    with pytest.raises(InputError, match=f"not offered on a cluster.*{name}"):
        gaugeopt.complete(folder, scheduler="tcp://127.0.0.1:port", **options)


def test_the_command_line_refuses_to_write_every_cell(folder, tmp_path, capsys):
    arguments = ("complete", folder, "--scheduler", "local", "-o", tmp_path / "out.csv")
    assert "stay on the workers: --output (-o)" in run(capsys, *arguments, expect=2).err


def test_a_damaged_file_is_named(client, data, tmp_path):
    folder = write_folder(as_frame(data.indices, data.values), tmp_path / "table")
    (folder / "part-2.parquet").write_text("no table")
    with pytest.raises(InputError, match=r"cannot read .*part-2\.parquet"):
        gaugeopt.complete(folder, scheduler=client)


def test_a_model_can_be_saved_without_its_data(tmp_path, capsys):
    small, model = planted((6, 5, 4), 100), tmp_path / "model.npz"
    as_frame(small.indices, small.values).to_csv(tmp_path / "in.csv", index=False)
    arguments = ("complete", tmp_path / "in.csv", "--radius", 0, "--no-observations")
    assert "--model" in run(capsys, *arguments, expect=2).err
    run(capsys, *arguments, "--model", model)
    assert len(gaugeopt.load(model).observations.values) == 0
