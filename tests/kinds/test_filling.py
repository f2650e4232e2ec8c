"""Codes, directions, totals, detection limits and ticks, from the file to the filled file."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import gaugeopt
from gaugeopt.io.adapt import adapt
from gaugeopt.io.filling import Filling
from gaugeopt.io.read import read_dataset
from gaugeopt.io.settings import python_settings
from gaugeopt.kinds.category import Category
from tests.cli.running import run
from tests.io.writing import refill

CASES = Path(__file__).parents[1] / "io" / "cases"
pytestmark = pytest.mark.filterwarnings("ignore::gaugeopt.GaugeoptWarning")


def text_of(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


@pytest.fixture
def completed(capsys, tmp_path):
    def completed(name, *flags, gaps=("",)):
        """The given and the filled fields as text, and the summary as JSON."""
        source, target = CASES / f"{name}.csv", tmp_path / "out.csv"
        summary = run(capsys, "complete", source, "-o", target, "--json", *flags).out
        given, filled = text_of(source), text_of(target)
        assert ((filled[given.columns] == given) | given.isin(gaps)).all(axis=None)
        return given, filled, json.loads(summary)

    return completed


def test_a_code_is_filled_with_one_that_occurs(completed):
    given, filled, summary = completed("codes")
    assert summary["kinds"] == {"postcode": "category", "region_code": "category"}
    for name in summary["kinds"]:
        assert set(filled[name]) == set(given[name]) - {""}
    assert filled.job.equals(given.job)


def test_labels_are_filled_on_request_and_survive_the_model_file(completed, capsys, tmp_path):
    model = tmp_path / "model.npz"
    given, filled, summary = completed(
        "codes", "--fill-categories", "--mark-filled", "--model", model
    )
    for name in ("job", "postcode", "region_code", "insured"):
        assert set(filled[name]) == set(given[name]) - {""}
        assert (filled[f"{name}_filled"] == "True").equals(given[name] == "")
    assert (filled.job == text_of(CASES / "codes.truth.csv").job)[given.job == ""].mean() > 0.7
    job = next(row for row in summary["variables"] if row["name"] == "job")
    assert job["error"] < 0.3 < 0.5 < job["mean_error"] <= 1

    fit = gaugeopt.load(model)
    assert fit.kinds["job"].labels == tuple(sorted(set(filled.job)))
    assert "% wrong (the commonest label" in str(fit.summary())
    assert fit.to_frame().query("column == 'job'").value.tolist() == filled.job.tolist()
    run(capsys, "predict", model, CASES / "codes.csv", "-o", tmp_path / "wide.csv")
    assert text_of(tmp_path / "wide.csv").job.equals(filled.job)
    (tmp_path / "cells.csv").write_text("id,column\n1,job\n1,region_code\n")
    assert run(capsys, "predict", model, tmp_path / "cells.csv").out.split()[1:] == [
        "1,job,clerk",
        "1,region_code,11",
    ]


def test_winds_near_north_stay_near_north(completed):
    _, filled, summary = completed("wind")
    truth = pd.read_csv(CASES / "wind.truth.csv").wind_direction
    assert abs((filled.wind_direction.astype(float) - truth + 180) % 360 - 180).max() < 60
    assert summary["kinds"] == {"wind_direction": "angle"}
    assert 3 < summary["variables"][1]["error"] < 40


def test_a_named_kind_overrules_the_data_and_holds_in_arrays(completed):
    assert (
        completed("wind", "--kind", "wind_direction=number", "--center", "mean")[2]["kinds"] == {}
    )
    turning = np.arange(0.0, 900, 5) % 360
    given = np.where(np.isin(turning, (355, 0, 5)) & (np.arange(180) > 9), np.nan, turning)
    for data, name in ((pd.Series(given, name="x"), "x"), (np.c_[given, turning * 0 + 1], 0)):
        filled = np.asarray(gaugeopt.fill(data, kinds={name: "angle"})).reshape(180, -1)[:, 0]
        assert abs((filled - turning + 180) % 360 - 180).max() < 10
    array = xr.DataArray(given, {"time": pd.date_range("2024-01-01", periods=180)}, name="wind_dir")
    fit = gaugeopt.complete(array)
    low, high = fit.predict_interval(np.array([72]))
    assert (fit.kinds["wind_dir"].name, 0 < high - low < 20) == ("angle", True)


def test_a_meter_never_runs_backwards(completed):
    _, filled, summary = completed("meter")
    assert set(summary["kinds"].values()) == {"total"}
    assert filled.iloc[:, 1:].astype(float).diff().min().min() == 0


def test_a_detection_limit_is_carried_unless_it_is_named_as_a_gap(completed):
    given, filled, summary = completed("below-limit")
    assert (filled.zinc != "").all()
    assert "<0.5" not in str(summary["warnings"])
    _, filled, _ = completed("below-limit", "--missing-value", "<0.5", gaps=("", "<0.5"))
    below = filled[given == "<0.5"].stack().dropna().astype(float)
    assert 0 <= below.min() < below.max() < 0.5


def test_limits_and_gaps_share_a_column_of_a_frame():
    x = np.linspace(0.2, 9, 60).round(2)
    text = pd.Series([f"<{1 + (v > 1)}" if v < 2 else None if v == x[40] else str(v) for v in x])
    frame = pd.DataFrame({"lead": text, "zinc": 3 * x + np.sin(9 * x) / 9})
    filled = gaugeopt.fill(frame).lead
    assert filled.drop(40).equals(text.drop(40))
    assert float(filled[40]) == pytest.approx(x[40], abs=0.4)
    filled = gaugeopt.fill(frame, missing_value={"lead": ["<1", "<2"]}).lead.astype(float)
    assert filled[text == "<1"].max() < 1 < filled[text == "<2"].max() < 2 < filled[40]


def test_a_code_for_one_column_spares_the_others(completed):
    codes = ("--missing-value", "income_band=77", "--missing-value", "income_band=99")
    given, filled, _ = completed(
        "health-codes", *codes, "--kind", "cigarettes=keep", gaps=("", "77", "99")
    )
    assert filled[["age", "pulse", "cigarettes"]].equals(given[["age", "pulse", "cigarettes"]])
    assert filled.income_band.astype(float).max() < 20


def test_flags_name_a_kind_and_mark_the_fills(capsys, tmp_path):
    source, target = CASES / "meter.csv", tmp_path / "out.csv"
    run(capsys, "complete", source, "-o", target, "--kind", "water_total_m3=keep", "--mark-filled")
    assert list(text_of(target))[3:] == ["solar_total_kwh_filled"]
    assert "wind=angle" in run(capsys, "complete", source, "--kind", "angle", expect=2).err
    target = tmp_path / "out.npy"
    assert "table" in run(capsys, "complete", source, "-o", target, "--mark-filled", expect=2).err


def test_labels_go_with_added_steps_intervals_and_the_report(capsys, tmp_path):
    days = pd.date_range("2024-01-01", periods=80).strftime("%Y-%m-%d")
    warm = np.sin(np.arange(80) / 6)
    frame = pd.DataFrame(
        {"day": days, "heat": warm.round(2), "sky": np.where(warm > 0, "sun", "fog")}
    )
    frame.assign(sky=frame.sky.mask(frame.index % 19 == 9)).drop([5, 28]).to_csv(
        tmp_path / "in.csv", index=False
    )
    flags = [
        "--fill-categories",
        "--add-missing-steps",
        "--interval",
        0.8,
        "--report",
        tmp_path / "r.html",
    ]
    run(capsys, "complete", tmp_path / "in.csv", "-o", tmp_path / "out.csv", *flags)
    filled, lower = (pd.read_csv(tmp_path / name) for name in ("out.csv", "out.lower.csv"))
    pd.testing.assert_frame_equal(filled, frame, atol=0.1)
    assert (lower.heat <= filled.heat).all()
    assert "Filled as a category" in (tmp_path / "r.html").read_text()


def test_a_tick_stays_as_it_is(tmp_path):
    refill(CASES / "stations.csv", tmp_path / "out.csv")
    given, filled = text_of(CASES / "stations.csv"), text_of(tmp_path / "out.csv")
    assert (filled.WT03.equals(given.WT03), (filled.PRCP != "").all()) == (True, True)
    assert read_dataset(CASES / "stations.csv").warnings == ()


def test_a_pile_of_zeros_is_pointed_out_only_far_from_the_other_values():
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"pulse": random.normal(70, 9, 200), "rain": random.exponential(3, 200)})
    frame.iloc[:20] = 0
    (warning,) = adapt(frame, python_settings()).warnings
    assert "missing_value={'pulse': 0}" in warning
    assert adapt(frame, python_settings(missing_value={"pulse": 0})).observations.n == 380


@cache
def pets():
    random = np.random.default_rng(0)
    kind = random.choice(["cat", "dog", "=hen"], 90)
    weight = pd.Series(kind).map({"cat": 4, "dog": 20, "=hen": 1}) * random.uniform(0.9, 1.1, 90)
    frame = pd.DataFrame({"kind": kind, "weight": weight, "barks": kind == "dog"})
    frame = frame.assign(size=pd.Categorical(np.where(kind == "dog", "big", "small")))
    frame = frame.astype({"barks": "boolean"})
    return frame, frame.mask(np.arange(90)[:, None] % 15 == [1, 4, 7, 9])


def test_a_frame_keeps_its_types_and_gets_its_flags():
    truth, given = pets()
    filled = gaugeopt.fill(given, fill_categories=True, mark_filled=True)
    pd.testing.assert_frame_equal(filled.iloc[:, :4], truth, rtol=0.3)
    pd.testing.assert_frame_equal(filled.iloc[:, 4:], given.isna().add_suffix("_filled"))
    labels = gaugeopt.fill(
        pl.DataFrame(given.drop(columns="weight")), fill_categories=True, mark_filled=True
    )
    assert labels[:, 1:3].equals(pl.DataFrame(truth[["barks", "size"]]))
    assert labels["kind_filled"].to_list() == given.kind.isna().tolist()


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_labels_are_filled_in_typed_files(capsys, tmp_path, suffix):
    truth, given = (frame[["size", "barks"]].astype({"size": object}) for frame in pets())
    verb, source, target = (
        suffix.replace("xlsx", "excel"),
        tmp_path / f"in.{suffix}",
        tmp_path / f"out.{suffix}",
    )
    getattr(given, f"to_{verb}")(source, index=False)
    run(capsys, "complete", source, "-o", target, "--fill-categories")
    assert getattr(pd, f"read_{verb}")(target).to_numpy().tolist() == truth.to_numpy().tolist()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"kinds": {"weight": "colour"}}, "must be number, category, angle, total or keep"),
        ({"kinds": ["weight"]}, "must be a dict"),
        ({"kinds": {"mass": "angle"}}, "no column 'mass'"),
        ({"missing_value": {"mass": 9}}, "no column 'mass'"),
        ({"kinds": {"kind": "angle"}}, "'kind' holds text"),
        ({"kinds": {"kind": "category"}, "value": "weight"}, "no column to be filled"),
        ({"fill_categories": True, "center": "none"}, "ask for atoms"),
        ({"kinds": {"weight": "total"}}, "needs a time"),
        ({"fill_categories": True, "radius": 1}, "a given radius"),
    ],
)
def test_what_cannot_be_honoured_is_refused(keywords, message):
    with pytest.raises(gaugeopt.GaugeoptError, match=message):
        gaugeopt.fill(pets()[1], **keywords)


@pytest.mark.parametrize(
    "keywords", [{"mark_filled": True}, {"fill_categories": True}, {"missing_value": {0: 9}}]
)
def test_an_array_refuses_what_is_for_tables(keywords):
    with pytest.raises(gaugeopt.GaugeoptError, match=r"DataFrame|tables"):
        gaugeopt.fill(np.eye(3), **keywords)


def test_totals_with_resets_without_a_time_and_with_the_times_across():
    random = np.random.default_rng(0)
    totals = random.exponential(size=(5, 24)).cumsum(axis=1).round(2)
    totals[:, 5::7] = np.nan
    hours = pd.date_range("2024-01-01", periods=120, freq="h")
    for frame in (
        pd.DataFrame({"time": hours, "rain": totals.ravel()}),
        pd.DataFrame(
            {"km": (totals + 99 * np.arange(5)[:, None]).ravel(), "heat": random.normal(size=120)}
        ),
        pd.DataFrame(totals, columns=hours[:24]),
    ):
        assert [k.name for k in adapt(frame, python_settings()).named_kinds.values()] == ["total"]
    assert (np.diff(gaugeopt.fill(frame), axis=1) >= 0).all()


def test_a_rare_tick_and_the_number_of_an_option_stay_as_they_are():
    frame = pd.DataFrame({"heat": np.sin(np.arange(40)), "hail": np.nan, "option": np.nan})
    frame.loc[3, "heat"], frame.loc[7, "hail"], frame.loc[::4, "option"] = np.nan, 1, 2
    assert gaugeopt.fill(frame).isna().sum().tolist() == [0, 39, 30]


def test_a_limit_is_named_with_or_without_its_space():
    lead = [f"{x:.2f}" if x > 0.5 else "< 0.5" for x in np.arange(40) / 17]
    frame = pd.DataFrame({"lead": lead, "zinc": np.arange(40) * 1.3})
    assert gaugeopt.fill(frame, missing_value="<0.5").lead[:9].astype(float).between(0, 0.5).all()


def test_numbers_beside_a_limit_are_filled_with_numbers():
    lead = [None, "<0.5", *(np.arange(9, 40) / 17).tolist()]
    filled = gaugeopt.fill(pd.DataFrame({"lead": lead, "zinc": np.arange(33) * 1.3}))
    assert list(map(type, filled.lead[:3])) == [float, str, float]


def test_directions_with_a_degree_sign_are_angles(tmp_path):
    winds = [f"{(7 * k - 70) % 360}°" if k != 10 else "" for k in range(60)]
    pd.DataFrame({"t": range(60), "direction": winds}).to_csv(tmp_path / "in.csv", index=False)
    dataset = read_dataset(tmp_path / "in.csv", python_settings())
    assert [kind.name for kind in dataset.named_kinds.values()] == ["angle"]


def test_a_label_in_a_panel_is_not_learnt_from_itself():
    days = pd.date_range("2024-01-01", periods=60)
    frame = pd.DataFrame({"site": np.repeat(list("ABC"), 60), "day": np.tile(days, 3)})
    frame["sky"] = np.array(["sun", "fog", "rain"])[np.arange(180) // 9 % 3]
    given = frame.assign(sky=frame.sky.mask(frame.index % 9 == 4))
    assert gaugeopt.fill(given, fill_categories=True).sky.equals(frame.sky)


def test_limits_and_kinds_stay_with_their_columns_where_steps_are_added():
    values = np.random.default_rng(0).uniform(1, 2, (12, 5)).round(2)
    frame = pd.DataFrame(values, [f"s{k}x" for k in range(12)], [2001, 2002, 2004, 2005, 2006])
    dataset = adapt(frame, python_settings(add_missing_steps=True, kinds={2005: "angle"}))
    assert list(dataset.named_kinds) == ["2005"]
    frame = frame.astype(object).rename_axis("site").reset_index()
    frame.loc[3, 2005] = "<0.5"
    filled = gaugeopt.fill(frame, add_missing_steps=True, missing_value="<0.5")
    assert 0 <= filled.loc[3, 2005] < 0.5 < filled[2003].min()


def test_rows_of_nothing_but_limits_are_filled_and_such_a_column_stays():
    lead = [f"{x:.2f}" if x > 0.5 else "<0.5" for x in np.arange(40) / 17]
    frame = pd.DataFrame({"lead": lead, "zinc": lead[3:] + lead[-3:], "mercury": "<0.5"})
    filled = gaugeopt.fill(frame, missing_value="<0.5")
    assert filled.lead[:9].astype(float).between(0, 0.5).all()
    assert filled.mercury.equals(frame.mercury)


@pytest.mark.parametrize("codes", [45, 5000])
def test_codes_that_seldom_repeat_are_never_averaged(codes):
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"zip": 10_000 + 17.0 * random.integers(codes, size=100)})
    frame = frame.assign(rent=random.normal(size=100)).mask(np.arange(100)[:, None] % 9 == [2, 5])
    filled = gaugeopt.fill(frame)
    assert set(filled.zip) == set(frame.zip.dropna())


@pytest.mark.parametrize(("name", "is_code"), [("Home Zip Code", True), ("postal_workers", False)])
def test_a_name_that_only_speaks_of_places_makes_no_code(name, is_code):
    numbers = np.random.default_rng(0).permutation(np.arange(10_000.0, 10_100))
    assert Category.is_suggested(name, numbers, along_time=False) == is_code


def test_a_total_is_found_where_the_latest_reading_comes_first():
    totals = np.random.default_rng(0).exponential(size=(60, 2)).cumsum(axis=0)
    totals[5::7] = np.nan
    frame = pd.DataFrame(totals, pd.date_range("2024-01-01", periods=60), ["gas", "water"])[::-1]
    assert list(adapt(frame, python_settings()).named_kinds) == ["gas", "water"]
    assert (gaugeopt.fill(frame).diff().max() <= 0).all()


def test_ticks_stay_beside_labels_that_are_filled():
    frame = pets()[1][["kind", "size"]].assign(tick=np.where(np.arange(90) % 4, np.nan, 1))
    assert gaugeopt.fill(frame, fill_categories=True).tick.equals(frame.tick)


@pytest.mark.parametrize("doors", [1, 3])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_sensors_that_say_on_and_off_are_carried(capsys, tmp_path, doors, suffix):
    hours = pd.date_range("2024-01-01", periods=40, freq="h")
    states = {"heat": 20 + np.arange(40) / 4, "damp": 50 - np.arange(40) / 2}
    states |= {f"door{k}": ["on", "off"] * 20 for k in range(doors)}
    truth = pd.DataFrame(states).astype(str).assign(time=hours).melt("time", None, "what", "state")
    truth.assign(state=truth.state.mask(truth.index == 9)).to_csv(tmp_path / "in.csv", index=False)
    run(capsys, "complete", tmp_path / "in.csv", "-o", tmp_path / f"out.{suffix}")
    filled = getattr(pd, f"read_{suffix}")(tmp_path / f"out.{suffix}").state
    assert filled.drop(9).tolist() == truth.state.drop(9).tolist()
    assert float(filled[9]) == pytest.approx(22.25, abs=0.1)


def test_two_years_of_monthly_readings_are_a_total():
    months = pd.date_range("2023-01-01", periods=24, freq="MS")
    km = pd.Series(np.random.default_rng(0).exponential(900, 24).cumsum(), months, name="km")
    dataset = adapt(km.mask(np.arange(24) % 3 == 1), python_settings())
    assert [kind.name for kind in dataset.named_kinds.values()] == ["total"]


def test_a_lone_code_among_directions_is_pointed_out():
    winds = pd.Series(7.0 * np.arange(200) % 361, name="direction")
    winds[[5, 9]] = np.nan, 999
    assert "999 occurs 1 time" in str(adapt(winds, python_settings()).warnings)


def test_flags_have_the_joined_names_of_a_header_of_several_rows(tmp_path):
    names = pd.MultiIndex.from_product([["North", "South"], ["T", "RH"]])
    days = pd.date_range("2024-01-01", periods=30, name="day")
    frame = pd.DataFrame(np.random.default_rng(0).random((30, 4)), days, names)
    frame.iloc[9, [0, 2]] = np.nan
    frame.to_csv(tmp_path / "in.csv")
    refill(tmp_path / "in.csv", tmp_path / "out.csv", filling=Filling(mark_filled=True))
    assert ",North T_filled,South T_filled\n" in (tmp_path / "out.csv").read_text()


def test_denoising_neither_changes_nor_flags_a_given_code(tmp_path):
    filling = Filling(denoise=True, mark_filled=True)
    refill(CASES / "codes.csv", tmp_path / "out.csv", filling=filling)
    given, filled = text_of(CASES / "codes.csv").postcode, text_of(tmp_path / "out.csv")
    assert (filled.postcode != given).equals(given == "")
    assert (filled.postcode_filled == "True").equals(given == "")
