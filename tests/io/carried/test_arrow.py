"""In Parquet files and Polars frames, only the gaps change."""

import datetime as dt
import uuid
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from polars.testing import assert_frame_equal, assert_series_equal

import gaugeopt
from gaugeopt.io.filling import Filling
from gaugeopt.io.read import read_dataset
from gaugeopt.io.write import Output
from tests.io.carried.panels import FILL, NAMED, drawn, each_seed, panel, shuffled
from tests.io.test_cases import CASES
from tests.io.test_fill import with_sevens
from tests.io.writing import refill, rows_of

LONG_ID = 2**60 + 1
KINDS = [
    (pa.int64(), [LONG_ID, -3]),
    (pa.uint64(), [2**64 - 1, 0]),
    (pa.bool_(), [True, False]),
    (pa.float64(), [np.nan, -0.0, np.inf]),
    (pa.float32(), [np.nan, 0.1]),
    (pa.decimal128(30, 10), [Decimal("12345678901234567890.0123456789")]),
    (pa.string(), ["", " =1", "NA"]),
    (pa.large_string(), ["é", "nan"]),
    (pa.string_view(), ["a text of more than twelve bytes"]),
    (pa.binary(), [b"\xff\x00", b""]),
    (pa.uuid(), [uuid.UUID(int=7).bytes]),
    (pa.date32(), [3_000_000, -5]),
    (pa.time64("ns"), [1, 10**12]),
    (pa.timestamp("us", "Asia/Kolkata"), [253_402_214_400 * 10**6, 0]),
    (pa.timestamp("ns"), [1_700_000_000_123_456_789]),
    (pa.duration("ns"), [1, -(10**15)]),
    (pa.dictionary(pa.int8(), pa.string(), True), ["low", "high"]),
    (pa.list_(pa.int64()), [[LONG_ID, None], []]),
    (pa.list_(pa.float32()), [[np.nan, None]]),
    (pa.map_(pa.string(), pa.int64()), [[("k", LONG_ID), ("j", None)]]),
    (pa.struct({"id": pa.int64(), "at": pa.timestamp("ns")}), [{"id": LONG_ID, "at": 1}, {}]),
    (pa.null(), []),
]


def table_of(random, absent=0):
    columns = panel(random, absent)
    count = len(columns["flow"])
    columns["flow"] = pa.array(columns["flow"], from_pandas=bool(random.integers(2)))
    for k, (kind, choices) in enumerate(KINDS):
        columns[f"other{k}"] = pa.array(drawn(random, [*choices, None], count), kind)
    for k in random.choice([0, 5, 8, 9, 10, 13, 16, 17, 19, 20], 3):  # added rows get these too
        columns[f"other{k}"] = pa.array(KINDS[k][1][:1] * count, KINDS[k][0])
    return pa.table(shuffled(random, columns), metadata={"source": "made up"})


def assert_same_column(after, before):
    """By their text too, since NaN is equal to nothing and -0 is equal to 0."""
    assert after.type == before.type
    if "float" in str(before.type) or "double" in str(before.type):
        assert repr(after.to_pylist()) == repr(before.to_pylist())
    else:
        assert after.equals(before)


@each_seed
def test_only_the_gaps_of_a_parquet_file_change(tmp_path, seed):
    random, adds_rows = np.random.default_rng(seed), seed % 3 == 2
    given = table_of(random, absent=adds_rows)
    given = given.append_column(
        pa.field("row", pa.int32(), False), pa.array(range(len(given)), pa.int32())
    )
    pq.write_table(given, tmp_path / "in.parquet", row_group_size=int(random.integers(5, 40)))
    filling = Filling(interval=0.9 if seed % 2 else None)
    source, target = tmp_path / "in.parquet", tmp_path / "out.parquet"
    refill(source, target, FILL, filling, add_missing_steps=adds_rows, **NAMED)
    before, after = (pq.read_table(path).combine_chunks() for path in (source, target))
    assert (len(after), after.schema.metadata) == (24, before.schema.metadata)
    rows = after["row"].to_pylist()
    after = pa.concat_tables(after.slice(rows.index(k), 1) for k in range(len(before)))
    assert [n for n in after.column_names if not n.startswith("flow_")] == before.column_names
    assert after.field("row").nullable == adds_rows
    flows = np.nan_to_num(before["flow"].to_numpy(), nan=FILL)
    for name in before.column_names:
        assert_same_column(
            after[name], pa.chunked_array([flows]) if name == "flow" else before[name]
        )


def test_long_ids_in_a_struct_are_not_rounded(tmp_path):
    for name in ("out.parquet", "out.csv"):
        refill(CASES / "nested.parquet", tmp_path / name)
    before, after = pq.read_table(CASES / "nested.parquet"), pq.read_table(tmp_path / "out.parquet")
    assert after.drop_columns("value") == before.drop_columns("value")
    assert after["value"].null_count == 0
    assert rows_of(tmp_path / "out.csv")[2][3] == f"{{'id': {LONG_ID}}}"


def test_int96_times_keep_their_type_their_range_and_their_nanoseconds(tmp_path):
    refill(CASES / "spark.parquet", tmp_path / "out.parquet")
    file = pq.ParquetFile(tmp_path / "out.parquet", coerce_int96_timestamp_unit="ms")
    assert file.schema.column(3).physical_type == "INT96"
    assert set(file.read()["until"].to_pylist()) == {dt.datetime(9999, 12, 31)}
    fine = file.read().append_column("at", pa.array(range(60), pa.timestamp("ns")))
    pq.write_table(fine, tmp_path / "in.parquet", use_deprecated_int96_timestamps=True)
    refill(tmp_path / "in.parquet", tmp_path / "out.parquet", value="value", modes=("site", "year"))
    assert pq.read_table(tmp_path / "out.parquet")["at"] == fine["at"]


@each_seed
def test_only_the_gaps_of_a_polars_frame_change(seed):
    random, adds_rows = np.random.default_rng(seed), seed % 3 == 2
    table = table_of(random, absent=adds_rows)
    frame = pl.DataFrame(table.drop_columns("other10")).with_row_index("row")
    frame = frame.with_columns(
        pl.col("site").cast([pl.String, pl.Categorical, pl.Enum(list("cbaz"))][seed // 2]),
        pl.col("flow").cast(pl.Float32 if seed % 2 else pl.Float64),
        wide=pl.col("row").cast(pl.Int128) * 2**100,
        anything=pl.Series([object() for _ in range(len(frame))], dtype=pl.Object),
    )
    filled = with_sevens(frame, add_missing_steps=adds_rows, **NAMED)
    assert (len(filled), filled.schema, filled["flow"].null_count()) == (24, frame.schema, 0)
    filled = filled.drop_nulls("row").sort("row") if adds_rows else filled
    assert filled["anything"].to_list() == frame["anything"].to_list()
    expected = frame.with_columns(pl.col("flow").fill_nan(7).fill_null(7))
    assert_frame_equal(filled.drop("anything"), expected.drop("anything"), check_exact=True)


@pytest.mark.filterwarnings("ignore:On held-out cells")
def test_a_polars_frame_is_fitted_like_a_pandas_one():
    frame = pl.DataFrame(panel(np.random.default_rng(0))).fill_nan(None)
    options = {"radius": 0, "center": "mean"}
    fit, filled = gaugeopt.complete(frame, **options), gaugeopt.fill(frame, **options)
    assert (fit.shape, fit.value_name) == ((3, 8), "flow")
    assert_frame_equal(filled, pl.DataFrame(gaugeopt.fill(frame.to_pandas(), **options)))
    assert np.array_equal(fit.predict(frame), fit.predict(frame.to_pandas()))
    with pytest.raises(gaugeopt.GaugeoptError, match=r"collect\(\)"):
        gaugeopt.fill(frame.lazy())


@pytest.mark.parametrize("name", ["", "level"])
def test_a_polars_series_keeps_its_name_and_type(name):
    series = pl.Series(name, [3, 1, None, 4, 1, 5], pl.Int16)
    assert_series_equal(with_sevens(series), series.fill_null(7))


AMOUNTS = np.random.default_rng(0).random(40) * 50
WITHOUT_FILLS = {
    "postcodes": pa.array([f"{99 * amount:05.0f}" for amount in AMOUNTS]),
    "numbers as text": pa.array([f"{amount:.3f}" for amount in AMOUNTS]),
    "shares as text": pa.array([f"{amount:.1f}%" for amount in AMOUNTS]),
    "decimals": pa.array([Decimal(f"{amount:.2f}") for amount in AMOUNTS]),
    "blanks": pa.array([""] * 40),
    "no text": pa.nulls(40, pa.string()),
    "no times": pa.nulls(40, pa.timestamp("us")),
    "nothing": pa.nulls(40),
    "JSON": pa.array(["{}"] * 40, pa.json_()),
    "tensors": pa.FixedShapeTensorArray.from_numpy_ndarray(np.ones((40, 2, 2))),
}


def beside_two_measures(column):
    flow = np.where(np.arange(40) % 9 == 4, np.nan, AMOUNTS)
    days = np.datetime64("2024-01-01") + np.arange(40)
    return pa.table({"day": days, "flow": flow, "level": flow[::-1], "other": column})


@pytest.mark.filterwarnings("ignore::gaugeopt.GaugeoptWarning")
@pytest.mark.parametrize("column", WITHOUT_FILLS.values(), ids=WITHOUT_FILLS)
def test_a_column_that_gets_no_fill_keeps_its_type_though_no_values_are_named(tmp_path, column):
    pq.write_table(table := beside_two_measures(column), tmp_path / "in.parquet")
    fit, frame = gaugeopt.complete(tmp_path / "in.parquet", center="mean"), table.to_pandas()
    dataset = read_dataset(tmp_path / "in.parquet")
    Output.plan(str(tmp_path / "out.parquet"), dataset, Filling(), None).write(fit)
    written = pq.read_table(tmp_path / "out.parquet")
    assert written["other"].equals(table["other"])
    assert np.isfinite(written["flow"]).all()
    assert gaugeopt.fill(frame, center="mean").other.equals(frame.other)


@pytest.mark.filterwarnings("ignore::gaugeopt.GaugeoptWarning")
@pytest.mark.parametrize("ordered", [None, "column"])
def test_a_column_of_nothing_is_filled_only_from_neighbours_in_order(ordered):
    numbers = np.random.default_rng(0).random((12, 6)) + np.arange(6)
    frame = pd.DataFrame(numbers, columns=list("qwerty")).assign(r=None)
    frame.insert(0, "name", list("abcdefghijkl"))
    assert gaugeopt.fill(frame, ordered=ordered).r.notna().sum() == (12 if ordered else 0)


def test_decimals_go_into_a_workbook_as_numbers(tmp_path):
    pq.write_table(beside_two_measures(WITHOUT_FILLS["decimals"]), tmp_path / "in.parquet")
    refill(tmp_path / "in.parquet", tmp_path / "out.xlsx")
    assert openpyxl.load_workbook(tmp_path / "out.xlsx").active["D2"].value == round(AMOUNTS[0], 2)


def test_a_polars_column_may_have_no_name():
    frame = pl.DataFrame(beside_two_measures(AMOUNTS)).rename({"day": ""})
    assert_frame_equal(with_sevens(frame), frame.fill_nan(7))
