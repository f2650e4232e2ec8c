"""Tables as they are published: the rows come back, and the other columns help to fill them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gaugeopt
from gaugeopt.centers.catalogue import CENTERS
from gaugeopt.io.adapt import adapt
from gaugeopt.io.filling import Completion, Filling
from gaugeopt.io.settings import ReadSettings
from gaugeopt.report.readings import SERIES_CENTERS
from tests.cli.running import run
from tests.io.writing import assert_only_gaps_changed, outline, refill, rows_of

CASES = Path(__file__).parent / "cases"


def completed(capsys, folder, name, *flags):
    """The summary, the filled table, and each number's error in its gaps."""
    summary = run(capsys, "complete", CASES / f"{name}.csv", "-o", folder / "out.csv", *flags).out
    given, truth = (pd.read_csv(CASES / f"{name}{end}.csv") for end in ("", ".truth"))
    filled = pd.read_csv(folder / "out.csv")
    pd.testing.assert_frame_equal(filled.where(given.notna()), given, check_dtype=False)
    numbers = given.select_dtypes("number").columns
    assert filled[numbers].notna().all(axis=None)
    misses = (filled[numbers] - truth[numbers])[given[numbers].isna()]
    return " ".join(summary.split()), filled, (misses**2).mean() ** 0.5


@pytest.mark.parametrize(
    ("name", "flags", "column", "most"),
    [
        ("name-last", ["--value", "power"], "power", 10),
        ("class-last", [], "V6", 1.7),
        ("counts-and-pay", [], "salary", 260),
        ("rownames-series", [], "value", 10),
        ("text-group", [], "salary", 7000),
        ("visits", [], "sbp", 4.3),
        ("worded-answers", [], "age", 20),
    ],
)
def test_the_other_columns_fill_the_gaps(capsys, tmp_path, name, flags, column, most):
    assert completed(capsys, tmp_path, name, *flags)[2][column] < most


def test_each_measure_keeps_to_its_own_range(capsys, tmp_path):
    summary, filled, _ = completed(capsys, tmp_path, "weather")
    assert filled.rain.min() == 0 > filled.low.min()
    assert "in 'rain'" in summary


def test_the_summary_names_the_reading_that_won():
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=150)})
    frame["job"] = random.choice(["cook", "nurse", "pilot"], 150)
    by_job = frame.job.map({"cook": 1.0, "nurse": 5.0, "pilot": 20.0}) + random.normal(size=150)
    by_day = np.sin(np.arange(150) / 3) + random.normal(size=150) / 100
    gaps = np.arange(150) % 9 == 4
    for values, reading in ((by_job, "each row as a sample"), (by_day, "series along 'day'")):
        fit = gaugeopt.complete(frame.assign(pay=np.where(gaps, np.nan, values), n=by_job % 1))
        assert f"predicts best is {reading}" in str(fit.summary())
    assert set(SERIES_CENTERS) <= {center.name for center in CENTERS}


EXPORTS = {
    "multi-select.csv": ({}, {"ResponseId": 120, "column": 6}),
    "proteins.txt": ({"missing_values": ("0",)}, {"Protein IDs": 250, "column": 10}),
    "tickers.csv": ({}, {"Date": 150, "column": 10}),
    "home-history.csv": (
        {"missing_values": ("unavailable",)},
        {"entity_id": 3, "last_changed": 450},
    ),
    "flux.txt": (
        {"missing_values": ("-9999",), "add_missing_steps": True},
        {"time": 576, "column": 3},
    ),
    "year-end.txt": ({}, {"time": 240, "column": 2}),
    "logger.dat": ({}, {"TIMESTAMP": 576, "column": 3}),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_keeps_its_lines(tmp_path, name):
    settings, modes = EXPORTS[name]
    dataset = refill(CASES / name, tmp_path / name, fill=7.25, **settings)
    assert (outline(dataset), dataset.warnings) == (modes, ())
    assert any(mode.temporal for mode in dataset.modes) == (name[0] not in "mp")
    delimiter = "\t" if name.endswith(".txt") else ","
    before, after = (rows_of(folder / name, delimiter) for folder in (CASES, tmp_path))
    gaps = {"", "NAN", *settings.get("missing_values", ())}
    for old_row, new_row in zip(before, after, strict=True):
        for heading, old, new in zip(before[0], old_row, new_row, strict=False):
            is_gap = old.removesuffix(".0") in gaps and heading not in (
                "Q7",
                "Gene names",
                "Reverse",
            )
            assert new == old or (is_gap and float(new) == pytest.approx(7.25, abs=0.3))
    assert after != before


def test_a_header_of_several_rows_names_the_series(tmp_path):
    dataset = refill(CASES / "tickers.csv", tmp_path / "out.csv")
    assert list(dataset.modes[1].labels[:3]) == ["Close AAA", "Close BBB", "High AAA"]
    before, after = rows_of(CASES / "tickers.csv"), rows_of(tmp_path / "out.csv")
    assert after[:3] == before[:3]
    assert_only_gaps_changed(before[3:], after[3:])


def test_decimal_hours_are_added_as_they_are_written(tmp_path):
    lines = (CASES / "year-end.txt").read_text().splitlines(keepends=True)
    (tmp_path / "in.txt").write_text("".join(lines[:3] + lines[5:-3] + lines[-1:]))
    refill(tmp_path / "in.txt", tmp_path / "out.txt", add_missing_steps=True)
    times = [
        [row[:3] for row in rows_of(path, "\t")]
        for path in (CASES / "year-end.txt", tmp_path / "out.txt")
    ]
    assert times[0] == times[1]


def test_new_days_begin_at_midnight_where_the_clocks_change(tmp_path):
    refill(CASES / "daily-offset.csv", tmp_path / "out.csv", add_missing_steps=True)
    days = [row[0][:19] for row in rows_of(tmp_path / "out.csv")[1:]]
    assert days == list(pd.date_range("2023-03-01", periods=60).strftime("%Y-%m-%dT%H:%M:%S"))


@pytest.mark.parametrize("names", [{}, {"rating": "stars", "timestamp": "made"}])
@pytest.mark.parametrize("step", [1, -1])
def test_the_time_of_a_rating_is_neither_a_mode_nor_the_value(names, step):
    frame = pd.read_csv(CASES / "rated-again.csv").rename(columns=names).iloc[:, ::step]
    dataset = adapt(frame, ReadSettings())
    assert outline(dataset) == {"userId": 30, "movieId": 20}
    assert (dataset.value_name, dataset.observations.n) == (names.get("rating", "rating"), 500)


def test_a_word_among_numbers_is_pointed_out_where_it_stops_nothing():
    frame = pd.DataFrame({"a": np.arange(20) / 3, "rooms": ["1", "2", "3", "4", "5+"] * 4})
    frame.loc[4, "a"] = np.nan
    (warning,) = adapt(frame, ReadSettings()).warnings
    assert "'rooms' holds numbers and also '5+'" in warning


NAMES = ["value", "id", "year", "time", "day", "rating", "code", "x1", "x2", "lat", "n", "index"]
WORDS = ["Dayton", "1st", "2nd", "north", "b", "Season", "x-1", "Köln", "no", "yes", "7 up", "III"]


def random_table(random):
    """Samples, a design or a panel, with the columns that have gaps."""
    kind, count = random.choice(["samples", "design", "panel"]), int(random.integers(25, 200))
    frame = pd.DataFrame(index=range(count))
    if kind != "samples":
        second = np.arange(7) + 1990 if kind == "panel" else [f"v{k}" for k in range(7)]
        frame = pd.merge(
            pd.Series(list("pqrstuvwz"), name="g"), pd.Series(second, name="h"), how="cross"
        )
        frame = frame.sample(frac=random.uniform(0.55, 1), random_state=random, ignore_index=True)
    count = len(frame)
    others = {
        "group": random.choice(list("pqr"), count),
        "name": [f"n{k}" for k in random.permutation(count)],
        "number": np.arange(count) + 1,
        "age": random.normal(45, 12, count).astype(int),
        "flag": random.integers(0, 2, count),
        "size": random.normal(9, 2, count).round(2),
    }
    frame = frame.assign(**{k: v for k, v in others.items() if random.random() < 0.4})
    gappy = ["m1", "m2"][: random.integers(1, 3)]
    for name in gappy:
        values = random.normal(50, 10, count).round(random.integers(0, 3))
        frame[name] = np.where(random.permutation(count) < max(2, count / 8), np.nan, values)
    return kind, frame, gappy


def what_comes_back(frame, **settings):
    """How many rows, and the positions of the columns whose gaps are filled."""
    completion = Completion(adapt(frame, ReadSettings(**settings)), Filling())
    filled = {column.heading for column in completion.listing.columns if column.value is not None}
    return completion.count_rows(), filled & set(frame.columns[frame.isna().any()])


@pytest.mark.parametrize("seed", range(60))
def test_neither_the_order_of_the_columns_nor_any_name_changes_what_comes_back(seed):
    random = np.random.default_rng(seed)
    kind, frame, gappy = random_table(random)
    rows, filled = what_comes_back(frame)
    assert filled == set(gappy)
    assert rows == len(frame) or (kind == "design" and rows <= 1.5 * len(frame))
    if kind == "samples":
        for name in frame.select_dtypes("number"):
            assert what_comes_back(frame, value=name)[0] == len(frame)

    names = dict(zip(frame.columns, random.permutation(NAMES).tolist(), strict=False))
    words = dict(zip("pqrstuvwz", random.permutation(WORDS).tolist(), strict=False))
    other = frame.replace(words).rename(columns=names).iloc[:, random.permutation(frame.shape[1])]
    assert what_comes_back(other) == (rows, {names[name] for name in gappy})


DAYS = "".join(f"2024-01-{day + 10},1.{day},,{day}.5,2.{day}\n" for day in range(9)).replace(
    ",,", ",7.5,", 8
)


@pytest.mark.parametrize(
    ("header", "first"),
    [
        ("Price,Close,High,Low,Open\nTicker,X,X,X,X\nday,,,,\n", "Close"),
        (",Open,Open,Close,Close\n,X,Y,X,Y\nday,,,,\n", "Open X"),
        ("station,101,101,102,102\nmeasure,t,p,t,p\nday,,,,\n", "101 t"),
        (",t,t,p,p\nstation,101,102,101,102\nday,,,,\n", "t 101"),
        (",2020,2020,2021,2021\nday,men,women,men,women\n", "2020 men"),
    ],
)
def test_headers_of_several_rows_leave_the_dates_a_time(tmp_path, header, first):
    (tmp_path / "in.csv").write_text(header + DAYS)
    dataset = refill(tmp_path / "in.csv", tmp_path / "out.csv")
    assert outline(dataset) == {"day": 9, "column": 4}
    assert (dataset.time, dataset.modes[1].labels[0]) == (0, first)
    assert (tmp_path / "out.csv").read_text().startswith(header)


def test_a_second_time_and_a_counter_that_starts_again_are_no_measures():
    times = pd.date_range("2024-01-31", periods=61, freq="h").strftime("%Y%m%d%H%M").astype(int)
    frame = pd.DataFrame({"TIME_START": times[:-1], "TIME_END": times[1:]})
    frame = frame.assign(RECORD=np.r_[900:940, 0:20], heat=np.r_[np.sin(np.arange(59)), np.nan])
    assert adapt(frame, ReadSettings()).single_series


def test_hours_with_three_places_after_a_comma(tmp_path):
    rows = [f"2020;152;{step / 6:.3f};{step % 7}.5".replace(".", ",") for step in range(90)]
    (tmp_path / "in.csv").write_text("\n".join(["Year;DoY;Hour;Ta", *rows[:70], *rows[72:]]))
    dataset = refill(tmp_path / "in.csv", tmp_path / "out.csv", add_missing_steps=True)
    assert outline(dataset)["time"] == 90


def test_few_ticked_choices_are_no_decimals(tmp_path):
    frame = pd.DataFrame({"Q1": ["1,2", "2", "1,3"] * 9, "size": np.r_[np.arange(26) / 4, np.nan]})
    frame.to_csv(tmp_path / "in.csv", index=False)
    refill(tmp_path / "in.csv", tmp_path / "out.csv", fill=2.25)
    assert rows_of(tmp_path / "out.csv")[-1] == ["1,3", "2.25"]


def test_coarsely_rounded_measures_are_no_labels():
    random = np.random.default_rng(0)
    level = random.lognormal(size=300)
    frame = pd.DataFrame({"site": random.choice(list("ABC"), 300), "Cd": (level / 3).round(2)})
    assert what_comes_back(frame.assign(Zn=(20 * level).round(2)))[0] == 300


@pytest.mark.filterwarnings("ignore:Never observed")
def test_a_short_thin_list_of_words_keeps_its_modes():
    frame = pd.DataFrame({"who": list("aaaaaabbcd"), "what": list("pqrstpppqp"), "how": "x"})
    frame = frame.assign(how=list("xxxyxxxzxx"), score=[*range(3, 66, 7), np.nan])
    assert gaugeopt.complete(frame).shape == (4, 5, 3)


def test_a_lone_column_of_numbers_beside_an_empty_one():
    frame = pd.DataFrame({"ann": [1.0, 2, 3, 4], "bob": np.nan})
    assert adapt(frame, ReadSettings()).observations.shape == (4, 1)
    assert adapt(frame.set_axis(list("wxyz")), ReadSettings()).observations.shape == (4, 2)


def test_plots_with_a_second_design_get_no_new_rows():
    plots = np.arange(90)
    frame = pd.DataFrame({"row": plots % 20, "col": plots // 20})
    frame["crop"] = np.where(plots % 9, np.random.default_rng(0).normal(size=90), np.nan)
    assert what_comes_back(frame)[0] == 100
    blocks, kinds = plots // 6, (plots // 6 + plots % 6 * 2) % 15
    frame = frame.assign(block=[f"B{k}" for k in blocks], kind=[f"G{k}" for k in kinds])
    assert what_comes_back(frame)[0] == 90


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("Elapsed Time (h)", [str(k / 4) for k in range(30)]),
        ("time_s", [str(5 * k) for k in range(30)]),
        ("stamp", [f"2024-01-01 00:{k:02}:00 UTC" for k in range(30)]),
    ],
)
def test_times_with_a_unit_or_a_zone_get_their_missing_steps(tmp_path, name, times):
    frame = pd.DataFrame({name: times, "heat": np.sin(np.arange(30)).round(3)})
    frame.drop([7, 8]).to_csv(tmp_path / "in.csv", index=False)
    refill(tmp_path / "in.csv", tmp_path / "out.csv", add_missing_steps=True)
    assert [row[0] for row in rows_of(tmp_path / "out.csv")[1:]] == times


@pytest.mark.filterwarnings("ignore:On held-out cells")
def test_the_last_answer_to_a_form_is_filled_from_its_labels():
    random = np.random.default_rng(0)
    times = pd.to_datetime(np.sort(random.integers(17e8, 17.1e8, 60)), unit="s")
    frame = pd.DataFrame({"sent": times, "job": random.choice(["cook", "pilot"], 60)})
    pay = frame.job.map({"cook": 2.0, "pilot": 9.0}) + random.normal(size=60) / 10
    filled = gaugeopt.fill(frame.assign(pay=pay.mask(frame.index % 10 == 9)))
    assert (filled.pay - pay).abs().max(skipna=False) < 1
