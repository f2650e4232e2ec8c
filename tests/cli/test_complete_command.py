"""``gaugeopt complete`` and ``gaugeopt predict``, from file to file."""

import csv
import gzip
import io
import json
import sys
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import pyttb
import xarray as xr

import gaugeopt
from gaugeopt.io import filling
from gaugeopt.io.read import read_dataset
from gaugeopt.io.settings import ReadSettings
from tests.cli.running import run

SPARSE = "site,day,flow\nb,2,2.50\na,1,1e0\nb,2,3.5\na,3,NA\nb,3,+4\na,2,0.1234567890123456789\n"
ARRAY = np.random.default_rng(0).normal(size=(5, 4, 3)) + np.arange(3)
ARRAY[np.random.default_rng(1).random(ARRAY.shape) < 0.2] = np.nan
SEEN = ~np.isnan(ARRAY)
LABELLED = xr.DataArray(
    ARRAY,
    {"site": list("vwxyz"), "day": pd.date_range("2024-01-01", periods=4), "dose": [9, 3, 1]},
    name="flow",
    attrs={"units": "m3/s"},
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(filling, "_BLOCK_CELLS", 7)  # so that every output spans several blocks
    Path("in.csv").write_text(SPARSE)


@pytest.fixture
def cli(capsys):
    return partial(run, capsys)


@pytest.fixture
def complete(cli):
    return partial(cli, "complete", "--radius", 5, "--model", "m.npz")


def rows_of(path, **dialect):
    with open(path, newline="", encoding="utf-8") as stream:
        return list(csv.reader(stream, **dialect))


def test_output_has_every_cell_and_the_observed_ones_as_given(complete):
    outcome = complete("in.csv", "-o", "out.csv")
    guess = [f"{x:.7g}" for x in gaugeopt.load("m.npz").predict([("a", 3), ("b", 1)])]
    assert rows_of("out.csv") == [
        ["site", "day", "flow"],
        ["a", "1", "1e0"],
        ["a", "2", "0.1234567890123456789"],
        ["a", "3", guess[0]],
        ["b", "1", guess[1]],
        ["b", "2", "2.50"],
        ["b", "2", "3.5"],
        ["b", "3", "+4"],
    ]
    for words in ("site (2) x day (3)", "4 of 6 cells", "Status: optimal", "oracle calls"):
        assert words in outcome.out
    assert "loss" in outcome.err


def test_a_table_that_lists_every_cell_keeps_its_rows_columns_and_dialect(complete):
    text = "y;note;a;b\r\n1,5;x;Zürich;2\r\n;=1;Oslo;1\r\n2,0;;Oslo;2\r\n3;y;Zürich;1\r\n"
    Path("in.csv").write_bytes(text.encode("cp1252"))
    complete("in.csv", "-o", "out.csv", "--value", "y", "--modes", "a,b")
    guess = f"{round(gaugeopt.load('m.npz').predict(('Oslo', 1))[0], 2):g}".replace(".", ",")
    assert Path("out.csv").read_bytes() == text.replace(";=1", f"{guess};=1").encode("cp1252")


def test_missing_only_and_denoise(complete):
    complete("in.csv", "-o", "gaps.csv", "--missing-only")
    assert [row[:2] for row in rows_of("gaps.csv")[1:]] == [["a", "3"], ["b", "1"]]
    complete("in.csv", "-o", "smooth.csv", "--denoise")
    smooth = pd.read_csv("smooth.csv")
    np.testing.assert_allclose(smooth.flow, gaugeopt.load("m.npz").predict(smooth), atol=1e-6)


@pytest.mark.parametrize(
    "name",
    ["o.csv", "o.tsv.gz", "o.xlsx", "o.parquet", "o.tns", "o.npy", "o.npz", "o.mat", "o.nc"],
)
def test_every_output_format_reads_back_whole(complete, name):
    LABELLED.to_series().dropna().to_csv("in.csv")
    complete("in.csv", "-o", name)
    expected = gaugeopt.load("m.npz").to_dense(keep_observed=True)
    values = read_dataset(name).observations.values.reshape(expected.shape)
    np.testing.assert_allclose(values, expected, atol=1e-6)
    assert np.array_equal(values[..., ::-1][SEEN], ARRAY[SEEN])
    assert sorted(path.name for path in Path().iterdir()) == sorted(["in.csv", "m.npz", name])


def test_netcdf_keeps_its_coordinates_and_attributes(complete):
    LABELLED.to_netcdf("in.nc")
    complete("in.nc", "-o", "out.nc")
    xr.testing.assert_identical(xr.load_dataarray("out.nc").where(SEEN), LABELLED)


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet"])
def test_a_wide_table_stays_wide(complete, kind):
    wide = LABELLED[::-1, :, 0].to_pandas().round(3).set_axis([2023, 2021, 2022, 2024], axis=1)
    wide = wide.rename(columns=str) if kind == "parquet" else wide
    verb = "excel" if kind == "xlsx" else kind
    getattr(wide, f"to_{verb}")(f"in.{kind}")
    complete(f"in.{kind}", "-o", f"out.{kind}")
    filled = getattr(pd, f"read_{verb}")(f"out.{kind}")
    filled = filled if kind == "parquet" else filled.set_index("site")
    assert list(filled.index) == list(wide.index)
    assert list(filled.columns) == (list(map(str, wide)) if kind == "csv" else list(wide))
    assert np.isfinite(filled.to_numpy()).all()
    assert np.array_equal(filled.to_numpy()[wide.notna()], wide.to_numpy()[wide.notna()])


def test_tensor_toolbox_text_goes_back_into_pyttb(complete):
    Path("in.tns").write_text("sptensor\n2\n2 2\n3\n1 1 1.5\n1 2 2\n2 2 3\n")
    complete("in.tns", "-o", "out.tns")
    expected = gaugeopt.load("m.npz").to_dense(keep_observed=True)
    np.testing.assert_allclose(pyttb.import_data("out.tns").full().double(), expected)


def test_pipes_carry_the_data_and_nothing_else(complete, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(SPARSE.encode()))))
    outcome = complete("-", "-o", "-")
    assert len(pd.read_csv(io.StringIO(outcome.out))) == 7
    assert "standard input" in outcome.err


def test_a_slice_never_observed_is_named_and_left_empty(complete, cli):
    Path("in.tns").write_text("1 1 2\n1 2 4\n2 1 3\n")
    record = json.loads(complete("in.tns", "--shape", "3,2", "-o", "out.tns", "--json").out)
    assert record["unobserved_slices"] == {"mode0": {"count": 1, "labels": [3]}}
    assert np.isnan(np.loadtxt("out.tns")[:, 2]).tolist() == [False] * 4 + [True] * 2
    assert gaugeopt.load("m.npz").shape == (3, 2)
    Path("cells.tns").write_text("3 1\n1 1\n")
    outcome = cli("predict", "m.npz", "cells.tns")
    assert outcome.out.startswith("3 1 nan\n1 1 ")
    assert "1 cell in slices never observed" in outcome.err
    outcome = complete("in.tns", "--shape", "3x2", "-o", "out.npy", "--fill-unobserved")
    assert "Never observed: mode0 3" in outcome.out
    assert np.load("out.npy")[2, 0] == pytest.approx(2.5, abs=0.01)


def test_intervals_go_in_columns_or_in_files_of_their_own(complete, cli):
    LABELLED.to_series().to_csv("in.csv")
    outcome = complete("in.csv", "-o", "out.csv", "--interval", 0.8)
    assert "held-out error" in outcome.out
    table = pd.read_csv("out.csv")
    gaps = table[~SEEN.ravel()]
    assert ((gaps.flow_lower < gaps.flow) & (gaps.flow < gaps.flow_upper)).all()
    cli("predict", "m.npz", "in.csv", "-o", "p.npy", "--interval", 0.8)
    np.testing.assert_allclose(np.load("p.upper.npy")[~SEEN.ravel()], gaps.flow_upper, atol=1e-6)


LABELS = ["<b>x</b>", "[red]x", "=1+1", "@a", "-2+3", "NA", "007", 'a,"b"', "\x1b[31mx", "#N/A"]


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_labels_stay_text_and_read_back_the_same(complete, name):
    cells = [(label, day, k + 0.5) for k, label in enumerate(LABELS) for day in ("x", "y")]
    cells += [(f"{label}!", "x", None) for label in LABELS[:3]] + [("\x1b[2J", "x", None)]
    pd.DataFrame(cells, columns=["[red]a", "=b", "y"]).to_csv("in.tsv", sep="\t", index=False)
    outcome = complete("in.tsv", "-o", name)
    for shown in ("[red]a", "<b>x</b>!", "[red]x!", "=1+1!", r"\x1b[2J"):
        assert shown in outcome.out
    assert "\x1b" not in outcome.out + outcome.err
    if name.endswith("csv"):
        assert not any(field[0] in "=@-+" for row in rows_of(name) for field in row[:2])
    else:
        sheet = openpyxl.load_workbook(name).active
        assert {cell.data_type for cell in (*sheet["A"], *sheet["B"])} == {"s"}
    before, after = (read_dataset(path, ReadSettings()).modes for path in ("in.tsv", name))
    assert [mode.name for mode in after] == ["[red]a", "=b"]
    assert list(after[0].labels) == list(before[0].labels)
    assert set(LABELS) <= set(after[0].labels)


@pytest.mark.parametrize(
    ("cells", "header"),
    [
        ("Day,id,site\n3,k1,a\n1,k2,b\n", ["Day", "id", "site", "flow"]),
        ("site,day,flow\na,3.0,9\nb,1,\n", ["site", "day", "flow"]),
        ("a,3\nb,1\n", None),
    ],
)
def test_predict_answers_in_the_form_of_its_question(complete, cli, cells, header):
    complete("in.csv")
    Path("cells.csv").write_text(cells)
    cli("predict", "m.npz", "cells.csv", "-o", "out.csv")
    *top, first, second = rows_of("out.csv")
    assert top == ([header] if header else [])
    expected = gaugeopt.load("m.npz").predict([("a", 3), ("b", 1)])
    assert [float(first[-1]), float(second[-1])] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("cells", "flags", "message"),
    [
        ("site,day\na,1\nc,1\n", [], "cells.csv: line 3: mode 'site' has no slice 'c'"),
        ("site,hour\na,1\n", [], "needs the columns 'site', 'day'"),
        ("site,day\na,1\n", ["--interval", 0.9], "--validate"),
        ("site,day\na,1\n", ["-o", "m.npz"], "would overwrite"),
    ],
)
def test_predict_refuses_clearly(complete, cli, cells, flags, message):
    complete("in.csv")
    Path("cells.csv").write_text(cells)
    assert message in cli("predict", "m.npz", "cells.csv", *flags, expect=2).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("in.csv -o ./in.csv", "would overwrite the input"),
        ("in.csv -o a.npz --model a.npz", "would overwrite the file of -o"),
        ("in.csv -o none/out.csv", "no folder none"),
        ("in.csv --report .", "it is a folder"),
        ("in.csv -o out.xls", "the formats are"),
        ("none.csv", "none.csv: cannot be read"),
        ("in.csv --backend nope", "highs"),
        ("in.csv --radius -1", "radius must not be negative"),
        ("in.csv --interval 90", "between 0 and 1"),
        ("in.csv --solver-option x", "KEY=VALUE"),
        ("in.csv --ordered hour", "no mode 'hour'"),
        ("in.csv --shape 3,x", "--shape takes whole numbers"),
        ("in.csv --encoding klingon", "no known encoding"),
        ("in.csv --resume", "--model"),
        ("vast.tns -o out.tns", "--model FILE in place of -o"),
        ("vast.tns --shape 2,2", "line 2"),
        ("long.tns -o out.xlsx", "do not fit an Excel sheet"),
    ],
)
def test_what_cannot_work_is_refused_before_the_fit(cli, monkeypatch, arguments, message):
    monkeypatch.setattr("gaugeopt.selection.dispatch.solve", lambda *_: pytest.fail("it fitted"))
    Path("vast.tns").write_text("1 1 1\n90000000 90000000 2\n")
    Path("long.tns").write_text("1 1 1\n2000 2000 2\n")
    outcome = cli("complete", *arguments.split(), expect=2)
    assert message in outcome.err
    assert (outcome.out, outcome.err.count("\n")) == ("", 1)
    assert Path("in.csv").read_text() == SPARSE


def test_json_report_and_recording(cli):
    LABELLED.to_series().to_csv("in.csv")
    flags = "--json --report r.html --record-oracle calls.npz --radius 1 --validate --ordered day"
    record = json.loads(cli("complete", "in.csv", *flags.split()).out)
    assert (record["shape"], record["observations"]) == ([5, 4, 3], SEEN.sum())
    assert record["lower_bound"] <= record["loss"]
    assert record["validation"]["mean_error"] > 0
    assert sum(record["oracle_calls"].values()) > 0
    assert record["verdict"][1] in Path("r.html").read_text()
    assert Path("calls.npz").stat().st_size > 0


@pytest.mark.parametrize("labels", [("site", "a", "b", "c"), ("", "a", "b", "c")])
def test_predict_takes_the_wide_table_that_was_fitted(complete, cli, labels):
    rows = ["2001,2002,2003", "1.5,,3.5", "2.5,4.5,", "0.5,1.5,2.5"]
    Path("in.csv").write_text("".join(f"{a},{b}\n" for a, b in zip(labels, rows, strict=True)))
    complete("in.csv")
    cli("predict", "m.npz", "in.csv", "-o", "out.csv")
    predicted = pd.read_csv("out.csv", index_col=0, keep_default_na=False)
    assert predicted.index.tolist() == list(labels[1:])
    np.testing.assert_allclose(predicted, gaugeopt.load("m.npz").to_dense(), rtol=1e-6)


def test_predict_reads_pairs_of_labels_that_also_head_the_columns(complete, cli):
    Path("in.csv").write_text(",a,b,c\na,1.5,,3.5\nb,2.5,4.5,\nc,0.5,1.5,2.5\n")
    Path("cells.csv").write_text("a,b\nc,c\n")
    complete("in.csv")
    cli("predict", "m.npz", "cells.csv", "-o", "out.csv")
    assert [row[:2] for row in rows_of("out.csv")] == [["a", "b"], ["c", "c"]]


def test_a_part_of_a_date_that_is_named_stays_a_mode(cli):
    days = pd.date_range("2023-01-01", periods=70)
    table = pd.DataFrame(
        {"year": days.year, "month": days.month, "day": days.day, "v": days.day / 8}
    )
    table.to_csv("in.csv", index=False)
    outcome = cli("complete", "in.csv", "--radius", 0, "--ordered", "day", "--json")
    assert json.loads(outcome.out)["shape"] == [1, 3, 31]
    assert gaugeopt.complete(table, radius=0, ordered="day").shape == (1, 3, 31)


def test_missing_only_lists_cells_without_a_row_too(complete):
    days = "site,date,v\na,2024-01-01,1.5\na,2024-01-02,\na,2024-01-03,2\n"
    Path("in.csv").write_text(days + "b,2024-01-01,2.5\nb,2024-01-02,3.5\n")
    complete("in.csv", "-o", "out.csv", "--missing-only")
    assert pd.read_csv("out.csv").date.tolist() == ["2024-01-02", "2024-01-03"]
