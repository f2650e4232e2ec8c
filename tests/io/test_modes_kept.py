"""A program that goes on with the tensor finds a mode for each column of labels."""

import numpy as np
import pandas as pd
import pytest

from gaugeopt.io.adapt import adapt
from gaugeopt.io.settings import ReadSettings, python_settings
from tests.io.writing import outline


def table(**labels):
    frame = pd.MultiIndex.from_product(labels.values(), names=labels).to_frame(index=False)
    return frame.assign(v=np.random.default_rng(0).normal(size=len(frame)))


@pytest.mark.parametrize("sites", ["abcde", "a"])
@pytest.mark.parametrize("doses", [[1, 2, 4], [1]])
def test_a_part_of_a_table_has_the_modes_of_the_whole(sites, doses):
    frame = table(site=list(sites), day=pd.date_range("2024-01-01", periods=9), dose=doses)
    expected = {"site": len(sites), "day": 9, "dose": len(doses)}
    assert outline(adapt(frame, python_settings())) == expected


@pytest.mark.parametrize("gaps", [0, 2])
@pytest.mark.parametrize("count", [6, 15, 60])
def test_a_thin_list_keeps_the_labels_that_barely_repeat(count, gaps):
    random = np.random.default_rng(count)
    frame = pd.DataFrame(random.integers(0, [300, 4, 40], (count, 3)), columns=list("ijk"))
    frame["y"] = np.where(np.arange(count) < gaps, np.nan, random.normal(size=count))
    assert list(outline(adapt(frame, python_settings()))) == ["i", "j", "k"]


def test_a_frame_of_one_column_is_a_matrix():
    frame = pd.DataFrame({"P": [1, 2, None, 4, 5]}, index=list("vwxyq"))
    assert outline(adapt(frame, python_settings())) == {"row": 5, "column": 1}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (ReadSettings(), {"date": 36}),
        (ReadSettings(mode_names=("Month",)), {"year": 3, "month": 12}),
        (python_settings(), {"year": 3, "month": 12}),
        (python_settings(add_missing_steps=True), {"date": 36}),
    ],
)
def test_years_and_months_are_joined_unless_they_are_counted_on(settings, expected):
    assert outline(adapt(table(year=[2020, 2021, 2022], month=range(1, 13)), settings)) == expected


def test_a_day_of_the_month_is_joined_unless_it_is_named():
    frame = table(year=[2020, 2021], month=[1, 2, 3], day=range(1, 29))
    assert outline(adapt(frame, python_settings())) == {"date": 168}
    assert list(outline(adapt(frame, python_settings(ordered="day")))) == ["year", "month", "day"]
