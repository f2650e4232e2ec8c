import numpy as np
import pandas as pd
import pytest

from gaugeopt.io.files.formulas import guard, unguard
from gaugeopt.io.labels.modes import Spelling, mode_from_column, positions_of, tidy_text
from gaugeopt.io.labels.steps import stretched
from gaugeopt.io.read import read_dataset
from gaugeopt.io.settings import ReadSettings


def mode_of(labels, **spelling):
    return mode_from_column("date", np.array(labels, object), Spelling(tidy_text, **spelling))


@pytest.mark.parametrize(
    "labels",
    [
        ["-1", "0.5", "2", "10"],
        ["0,5", "2", "10,25"],
        ["007", "08", "100"],
        ["9:30", "10:00", "23:15"],
        ["12:30 AM", "9:00 am", "12:15 PM", "1:00 PM"],
        ["2023-12-31", "2024-01-02", "2024-01-02T10:00"],
        ["31/12/2023", "02/01/2024", "01/02/2024"],
        ["12/31/2023", "1/2/2024", "2/1/2024"],
        ["02.01.2024", "01.02.2024", "01.01.2025"],
        ["9 Dec 2023", "10 Jan 2024", "1 Feb 2024"],
        ["Dec 2023", "Jan 2024", "Feb 2024"],
        ["Jan", "Feb", "March"],
        ["Monday", "Wednesday", "Friday"],
        ["week 2", "week 10", "week 11"],
        ["-5 C", "0.5 C", "10 C"],
        ["Q4 2023", "Q1 2024", "Q2 2024"],
    ],
    ids=lambda labels: labels[0],
)
def test_labels_go_in_their_natural_order(labels):
    mode, codes, warnings = mode_of(labels[::-1])
    assert (list(mode.labels), mode.sequential, warnings) == (labels, True, [])
    assert codes.tolist() == list(range(len(labels)))[::-1]


def test_names_have_no_order_but_remember_the_files():
    mode, _, _ = mode_of(["low", "medium", "high", "low"])
    assert not mode.sequential
    assert list(mode.labels) == ["high", "low", "medium"]
    assert list(mode.labels[mode.sequence]) == ["low", "medium", "high"]


def test_an_ordered_categorical_keeps_its_order():
    column = pd.Series(pd.Categorical(["high", "low"], ["low", "medium", "high"], ordered=True))
    mode, codes, _ = mode_from_column("x", column, Spelling())
    assert (list(mode.labels), mode.sequential) == (["low", "medium", "high"], True)
    assert codes.tolist() == [2, 0]


def test_dates_that_read_both_ways_are_flagged_and_can_be_settled():
    dates = ["01/02/2024", "02/01/2024", "03/01/2024"]
    assert "--date-order" in mode_of(dates)[2][0]
    for order, first in (("dmy", "02/01/2024"), ("mdy", "01/02/2024")):
        mode, _, warnings = mode_of(dates, date_order=order)
        assert (mode.labels[0], warnings) == (first, [])


def test_spellings_of_a_number_merge_but_codes_do_not():
    assert list(mode_of(["2.0", "2", "2E+00", "3"])[0].labels) == ["2", "3"]
    assert list(mode_of(["7", "007", "NA"])[0].labels) == ["007", "7", "NA"]
    assert list(mode_of(["7", "007"])[0].labels) == ["007", "7"]
    assert mode_of(["90071992547409931", "90071992547409932"])[0].length == 2
    mode, _, warnings = mode_of(["1.1", "1.10"])
    assert mode.length == 2
    assert "'1.1', '1.10'" in warnings[0]


@pytest.mark.parametrize(
    ("labels", "named"), [(["1", "2", "3", "n/a"], "'n/a'"), (["North", "north"], "'north'")]
)
def test_likely_typing_slips_are_pointed_out(labels, named):
    assert named in mode_of(labels)[2][0]


def test_typed_labels_find_those_read_as_text():
    assert positions_of([2, 0.5, "2.0", 3], mode_of(["0.5", "2"])[0]).tolist() == [1, 0, 1, -1]
    dates = mode_of(["2024-01-01", "2024-01-02"])[0]
    assert positions_of([pd.Timestamp("2024-01-02")], dates).tolist() == [1]
    assert positions_of(["007", "7", 7.0], mode_of(["007", "7"])[0]).tolist() == [0, 1, -1]


@pytest.mark.parametrize("label", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "'=1", "''=1"])
def test_a_formula_is_guarded_and_reads_back(label):
    assert guard(label) == "'" + label
    assert unguard(guard(label)) == label


@pytest.mark.parametrize("label", ["-1.5", "+3", "-", "'tis", "a=b"])
def test_other_labels_are_left_alone(label):
    assert guard(label) == unguard(label) == label


@pytest.mark.parametrize("twin", ["EARLY", "early.", "ｅａｒｌｙ"])
def test_labels_that_look_alike_stay_apart_with_a_warning(tmp_path, twin):
    path = tmp_path / "shifts.csv"
    rows = f"site,shift,flow\nOslo,early,1.5\nRome,{twin},2.5\nOslo,late,3.5\nRome,late,4.5\n"
    path.write_text(rows, encoding="utf-8")
    dataset = read_dataset(path)
    assert dataset.observations.shape == (2, 3)
    assert twin in dataset.warnings[0]


@pytest.mark.parametrize(
    "labels",
    [
        ["2023-12-30", "2023-12-31", "2024-01-01", "2024-01-02"],
        ["2024-01-31", "2024-02-29", "2024-03-31", "2024-04-30"],
        ["2023-11", "2023-12", "2024-01", "2024-02"],
        [
            "2024-03-01T22:00:00Z",
            "2024-03-01T23:00:00Z",
            "2024-03-02T00:00:00Z",
            "2024-03-02T01:00:00Z",
        ],
        [
            "2024-03-01 23:00+05:30",
            "2024-03-01 23:30+05:30",
            "2024-03-02 00:00+05:30",
            "2024-03-02 00:30+05:30",
        ],
        ["1/30/2024 8:00", "1/31/2024 8:00", "2/1/2024 8:00", "2/2/2024 8:00"],
        ["01/01/2024", "01/02/2024", "01/03/2024", "01/04/2024"],
        ["30. Mai 2024", "31. Mai 2024", "1. Juni 2024", "2. Juni 2024"],
        ["9:30", "9:45", "10:00", "10:15"],
        ["1992", "1997", "2002", "2007"],
        ["20231230", "20231231", "20240101", "20240102"],
        ["45292", "45323", "45352", "45383"],
        ["1704067200", "1704070800", "1704074400", "1704078000"],
        ["2023Q3", "2023Q4", "2024Q1", "2024Q2"],
        ["2020-W52", "2020-W53", "2021-W01", "2021-W02"],
        ["X2001", "X2002", "X2003", "X2004"],
    ],
    ids=lambda labels: labels[0],
)
def test_times_are_evenly_spaced_and_a_missing_one_is_spelled_like_the_rest(labels):
    mode = mode_of(labels)[0]
    steps = np.diff(mode.coordinates)
    assert mode.temporal
    assert steps == pytest.approx([steps[0]] * 3)
    _, longer = stretched([mode_of([*labels[:2], labels[3]])[0]], ReadSettings())
    assert (list(longer.mode.labels), longer.positions.tolist()) == (labels, [0, 1, 3])


def test_other_numbers_have_coordinates_but_are_no_times():
    mode = mode_of(["0.5", "10", "2"])[0]
    assert (mode.temporal, mode.coordinates.tolist()) == (False, [0.5, 2, 10])
