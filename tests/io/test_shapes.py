"""Random tables of the shapes that people keep: whatever the shape, only the gaps may change."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from gaugeopt.io.adapt import adapt
from gaugeopt.io.filling import Completion, Filling
from gaugeopt.io.objects.filled import filled_like
from gaugeopt.io.settings import ReadSettings
from tests.io.writing import Constant, assert_only_gaps_changed, outline, refill, rows_of

WORDS = ["Oslo", "Łódź", "São Paulo", "NA city", "Köln", "Ely, Nevada", "東京", "Graz", "Bern"]
PARTS = [
    ("year", "month", "day"),
    ("Jahr", "Monat", "Tag"),
    ("AÑO", "MES", "DÍA"),
    ("YY", "MM", "DD"),
]


@dataclass
class Made:
    frame: pd.DataFrame
    measures: list
    lengths: list


def times(random, count):
    """Columns that together give ``count`` times."""
    days = pd.date_range("2023-12-20", periods=count)
    hours = pd.date_range("2023-12-31 19:00", periods=count, freq="h")
    parts = PARTS[random.integers(len(PARTS))]
    ways = [
        {"date": days.strftime("%Y-%m-%d")},
        {"Datum": days.strftime("%d.%m.%Y")},
        {"when": hours.strftime("%Y/%m/%d %H:%M")},
        {"year": np.arange(count) * 5 + 1952},
        {"quarter": pd.period_range("2019Q3", periods=count, freq="Q").astype(str)},
        dict(zip(parts, (days.year, days.month, days.day), strict=True)),
        dict(zip((*parts, "hour"), (hours.year, hours.month, hours.day, hours.hour), strict=True)),
        {"Date": hours.strftime("%m/%d/%Y"), "Time": hours.strftime("%H:%M:%S")},
    ]
    return pd.DataFrame(ways[random.integers(len(ways))])


def places(random, count):
    """A column that names ``count`` places, and some that describe them."""
    names = [WORDS[:count], [f"S{k:02}" for k in range(count)], 4000 + 7 * np.arange(count)]
    columns = {
        "station": names[random.integers(3)],
        "name": [f"Site {word}" for word in WORDS[:count]],
        "region": ["north", "south"] * (count // 2) + ["west"] * (count % 2),
        "lat": random.uniform(40, 60, count).round(2),
        "height": random.integers(0, 900, count),
        "unit": ["mm"] * count,
    }
    return pd.DataFrame(
        {k: v for k, v in columns.items() if k == "station" or random.random() < 0.5}
    )


def measure(random, count):
    scale = 10.0 ** random.integers(0, 5)
    values = (scale * random.uniform(5, 30, count)).round(random.integers(0, 4))
    values[random.permutation(count)[: max(2, count // 6)]] = np.nan
    return values


def panel(random, fewest, most):
    where, when = places(random, random.integers(3, 9)), times(random, random.integers(14, 30))
    frame = (
        where.merge(when, how="cross") if random.random() < 0.5 else when.merge(where, how="cross")
    )
    if random.random() < 0.3:  # a series that starts late
        frame = frame.drop(frame.index[frame.station == frame.station.iloc[-1]][1:5])
    names = ["flow", "temp_c", "Niederschlag", "pm2.5"][: random.integers(fewest, most + 1)]
    frame = frame.assign(**{name: measure(random, len(frame)) for name in names})
    return Made(frame, names, [len(where), len(when)] + [len(names)] * (len(names) > 1))


def years_across(random):
    where = places(random, random.integers(4, 9))
    what = pd.DataFrame({"indicator": ["income", "births", "area"], "code": ["I.1", "B.2", "A.3"]})
    frame = where.merge(what, how="cross")
    style = ["{}", "X{}", "{0} [YR{0}]", "{}-06-30"][random.integers(4)]
    names = [style.format(year) for year in range(1995, random.integers(1999, 2012))]
    frame = frame.assign(**{name: measure(random, len(frame)) for name in names})
    return Made(frame, names, [len(where), 3, len(names)])


def samples(random):
    count = random.integers(20, 60)
    frame = pd.DataFrame({"group": random.choice(["control", "treated"], count)})
    if random.random() < 0.5:
        frame.insert(0, "id", [f"p{k}" for k in random.permutation(count)])
    names = ["age", "height", "weight", "income"][: random.integers(2, 5)]
    frame = frame.assign(**{name: measure(random, count) for name in names})
    return Made(frame, names, [count, len(names)])


def series(random):
    frame = times(random, random.integers(20, 60))
    names = ["north", "south", "east"][: random.integers(1, 4)]
    frame = frame.assign(**{name: measure(random, len(frame)) for name in names})
    return Made(frame, names, [len(frame), len(names)])


SHAPES = {
    "one measure": lambda random: panel(random, 1, 1),
    "several measures": lambda random: panel(random, 2, 4),
    "years across": years_across,
    "samples": samples,
    "series": series,
}


def make(shape, seed):
    random = np.random.default_rng(seed)
    made = SHAPES[shape](random)
    frame = made.frame
    if random.random() < 0.5:
        notes = random.choice(["", "", "checked", "re-run; twice", 'said "no"'], len(frame))
        frame.insert(random.integers(1, frame.shape[1] + 1), "note", notes)
    if random.random() < 0.3 and shape != "years across":
        frame = frame.iloc[:, random.permutation(frame.shape[1])]
    if random.random() < 0.3:
        frame = frame.sample(frac=1, random_state=seed)
    return Made(frame, made.measures, sorted(made.lengths)), random


@pytest.mark.parametrize(("shape", "seed"), list(itertools.product(SHAPES, range(12))))
def test_only_gaps_change(tmp_path, shape, seed):
    made, random = make(shape, seed)
    delimiter, decimal = [(",", "."), ("\t", "."), (";", ",")][random.integers(3)]
    source, target = tmp_path / "in.txt", tmp_path / "out.txt"
    made.frame.to_csv(source, sep=delimiter, decimal=decimal, index=False)
    dataset = refill(source, target, decimal=decimal)
    assert sorted(dataset.observations.shape) == made.lengths
    assert_only_gaps_changed(rows_of(source, delimiter), rows_of(target, delimiter), ["note"])

    dataset = adapt(made.frame, ReadSettings(in_python=True))
    assert sorted(dataset.observations.shape) == made.lengths
    filled = filled_like(made.frame, Completion(dataset, Filling(), Constant(1.5)))
    pd.testing.assert_frame_equal(filled, made.frame.fillna(1.5))


def test_rounded_measurements_that_repeat_are_not_taken_for_labels(tmp_path):
    random = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "kind": random.choice(["Adelie", "Gentoo"], 200),
            "class": random.integers(1, 4, 200),
            "age": random.integers(1, 30, 200).astype(float),
            "depth": random.normal(17, 1, 200).round(1),
            "ticket": [f"PC {k}" if k % 4 == 0 else k for k in range(200)],
            "year": random.integers(2007, 2010, 200),
        }
    )
    for gappy, rows in ((["age"], slice(0, None, 7)), (["age", "depth"], [3, 90])):
        given = frame.copy()
        given.loc[rows, gappy] = np.nan
        given.to_csv(tmp_path / "in.csv", index=False)
        assert refill(tmp_path / "in.csv", tmp_path / "out.csv").observations.shape == (200, 4)


@pytest.mark.parametrize("prefix", ["FY", "20"])
def test_a_few_rows_with_a_code_and_its_name_and_periods_across(tmp_path, prefix):
    frame = pd.DataFrame({"code": [1, 1, 2, 2, 3, 3], "name": list("xxyyzz"), "sex": [1, 2] * 3})
    for year in range(18, 23):
        frame[f"{prefix}{year}"] = year + np.array([0, 1, 1, 3, 3, 4])
    frame.iloc[2, 4] = None
    frame.to_csv(tmp_path / "in.csv", index=False)
    assert outline(refill(tmp_path / "in.csv", tmp_path / "out.csv")) == {
        "code": 3,
        "sex": 2,
        "column": 5,
    }


def test_elapsed_time_in_fractions_labels_a_series(tmp_path):
    times = np.cumsum(np.arange(1, 21)) / 8
    frame = pd.DataFrame({"time (s)": times, "x": np.where(times == 0.75, np.nan, np.sin(times))})
    frame.to_csv(tmp_path / "in.csv", index=False)
    dataset = refill(tmp_path / "in.csv", tmp_path / "out.csv")
    assert dataset.single_series
    assert dataset.modes[0].coordinates.tolist() == times.tolist()


def test_a_gap_code_is_named_though_another_column_has_such_values(tmp_path):
    frame = pd.DataFrame({"year": range(2000, 2020), "heat": np.arange(20) / 3})
    frame["pressure"] = 995.9 + np.arange(20)
    frame.loc[7, "heat"] = 999.9
    frame.round(1).to_csv(tmp_path / "in.csv", index=False)
    (warning,) = refill(tmp_path / "in.csv", tmp_path / "out.csv").warnings
    assert "--missing-value 999.9" in warning


@pytest.mark.parametrize("layout", ["%A, %B %d, %Y", "%a, %d %b %Y", "%a %b %d %Y"])
def test_dates_with_their_weekday(tmp_path, layout):
    frame = pd.DataFrame({"day": pd.date_range("2024-01-25", periods=12).strftime(layout)})
    frame["v"] = np.arange(12) + 0.5
    frame.drop(8).to_csv(tmp_path / "in.csv", index=False)
    refill(tmp_path / "in.csv", tmp_path / "out.csv", fill=8.5, add_missing_steps=True)
    assert (tmp_path / "out.csv").read_text() == frame.to_csv(index=False)


@pytest.mark.parametrize("shape", [(4, 4), (6, 3), (30, 5)])
@pytest.mark.parametrize("rows", ["none", "numbered", "named"])
def test_a_complete_matrix_of_whole_numbers_is_no_list(tmp_path, shape, rows):
    frame = pd.DataFrame(np.random.default_rng(0).permutation(np.prod(shape)).reshape(shape) * 7)
    frame = frame.rename(index="u{}".format).rename_axis("user") if rows == "named" else frame
    frame.add_prefix("item").to_csv(tmp_path / "in.csv", index=rows != "none")
    assert refill(tmp_path / "in.csv", tmp_path / "out.csv").observations.shape == shape


@pytest.mark.parametrize(
    ("text", "shape"), [("1,1\n1,-1\n", (2, 2)), ("1,-1,1\n,1,-1\n1,,1\n1,1,\n", (4, 3))]
)
def test_a_small_matrix_of_signs_keeps_every_column(tmp_path, text, shape):
    (tmp_path / "in.csv").write_text(text)
    assert refill(tmp_path / "in.csv", tmp_path / "out.csv").observations.shape == shape
