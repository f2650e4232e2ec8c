"""What stands beside the data in a file comes back with it."""

import datetime
import decimal

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io

from gaugeopt import GaugeoptError
from gaugeopt.io.filling import Filling
from gaugeopt.io.read import read_dataset
from gaugeopt.io.write import Output
from tests.io.writing import outline, refill

MATRIX = np.array([[1.5, np.nan, 3], [4.25, 5, np.nan], [7, 8.5, 9], [np.nan, 1, 2.5]])
FILLED = np.nan_to_num(MATRIX, nan=7)
TEXTS = {
    "titles, units, totals and footnotes": (
        "Flows, by site\n\nsite,a,b,Total\n,m3/s,m3/s,m3/s\n"
        "x,1.5,@,1.5\ny,2,4.5,6.5\n\nz,@,6,6\nTotal,3.5,10.5,14\n\nSource: the city\n"
    ),
    "an index of pandas": ",site,day,flow\n0,a,1,1.5\n1,a,2,@\n2,b,1,2.5\n3,b,2,4\n",
    "a delimiter at the end of each line": "land,2001,2002,2003,\nA,1,@,3,\nB,@,5,6,\n",
    "a hint at the delimiter": "sep=;\nsite;a;b\nx;1,5;@\ny;@;2,5\nz;3,5;4,5\n",
    "a lone column": "flow\n@\n1.5\n@\n2.5\n3.5\n@\n",
    "an empty row of a matrix": "1.5,2.5,@\n@,@,@\n@,3.5,4.5\n5.5,@,6.5\n",
    "labels as they were typed": "site,dose,y\na,1,1.5\na,2.0,@\nb ,1.0,2.5\nb,2,4\n",
}


@pytest.mark.parametrize("text", TEXTS.values(), ids=TEXTS)
def test_a_text_file_comes_back_line_for_line(tmp_path, text):
    (tmp_path / "in.csv").write_text(text.replace("@", ""))
    refill(tmp_path / "in.csv", tmp_path / "out.csv", fill=7.0)
    assert (tmp_path / "out.csv").read_text() == text.replace("@", "7")


def test_text_written_as_parquet_keeps_its_totals_and_unlabelled_rows(tmp_path):
    text = "site,a,b\nx,1.5,\ny,2,4.5\n\n,1,1\nz,,6\nw,1,2\nTotal,5.5,13.5\n\nSource: the city\n"
    (tmp_path / "in.csv").write_text(text)
    refill(tmp_path / "in.csv", tmp_path / "out.parquet", fill=7.0)
    assert pq.read_table(tmp_path / "out.parquet").to_pydict() == {
        "site": ["x", "y", None, "z", "w", "Total"],
        "a": [1.5, 2, 1, 7, 1, 5.5],
        "b": [7, 4.5, 1, 6, 2, 13.5],
    }


def test_added_rows_get_their_descriptions_and_the_parts_of_their_date(tmp_path):
    days = pd.date_range("2024-02-24", periods=10)
    rows = [
        f"{site},{day:%Y,%m,%d},{note},{k + 0.5}\n"
        for site, note in (("a,Aue,mm", "ok"), ("b,Bonn,mm", ""))
        for k, day in enumerate(days)
    ]
    header = "site,name,unit,year,month,day,note,rain\n"
    (tmp_path / "in.csv").write_text(
        header + "".join(rows[:5] + rows[6:12] + rows[13:15] + rows[16:])
    )
    refill(tmp_path / "in.csv", tmp_path / "out.csv", fill=5.5, add_missing_steps=True)
    rows[12] = rows[12].replace("2.5", "5.5")
    assert (tmp_path / "out.csv").read_text() == header + "".join(rows)


def flows_workbook(path):
    book = openpyxl.Workbook()
    book.active.title, book.active["A1"] = "About", "Made up"
    sheet = book.create_sheet("Flows")
    sheet["B1"], sheet["B1"].font = "Flows by day", openpyxl.styles.Font(bold=True)
    sheet.append([None, "day", "a", "b", "c"])
    for day, row in zip((1, 2, 3, 5), MATRIX.tolist(), strict=True):
        sheet.append([None, datetime.datetime(2024, 1, day), *(x if x == x else None for x in row)])
    sheet["D3"].number_format = "0.00"
    book.create_sheet("Sums")["A1"] = "=SUM(Flows!C3:C6)"
    book.save(path)
    return path


def test_a_workbook_keeps_its_other_sheets_and_its_looks(tmp_path):
    refill(flows_workbook(tmp_path / "in.xlsx"), tmp_path / "out.xlsx", fill=7.0)
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert (book["About"]["A1"].value, book["Sums"]["A1"].value) == ("Made up", "=SUM(Flows!C3:C6)")
    assert (book["Flows"]["B1"].font.bold, book["Flows"]["D3"].number_format) == (True, "0.00")
    assert [[cell.value for cell in row] for row in book["Flows"]["C3:E6"]] == FILLED.tolist()


def test_a_workbook_with_rows_added_keeps_the_values_of_all_sheets(tmp_path):
    source = flows_workbook(tmp_path / "in.xlsx")
    refill(source, tmp_path / "out.xlsx", fill=7.0, add_missing_steps=True)
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert (book["About"]["A1"].value, book["Flows"]["B1"].value) == ("Made up", "Flows by day")
    assert [c.value for c in book["Flows"][6]] == [None, datetime.datetime(2024, 1, 4), 7, 7, 7]


def test_a_formula_without_a_result_is_found_on_any_sheet(tmp_path):
    book = openpyxl.load_workbook(flows_workbook(tmp_path / "in.xlsx"))
    book["Flows"]["D3"] = "=C3*2"
    book.save(tmp_path / "in.xlsx")
    with pytest.raises(GaugeoptError, match="sheet 'Flows', cell D3"):
        read_dataset(tmp_path / "in.xlsx")


def test_parquet_keeps_its_schema(tmp_path):
    days = [datetime.date(2024, 1, 1 + k) for k in range(10)]
    columns = {
        "day": days,
        "count": pa.array([None, *range(9)], pa.int16()),
        "level": pa.array([0.1 * k for k in range(9)] + [None], pa.float32()),
        "kind": pa.array(["dry", "wet"] * 5).dictionary_encode(),
        "tags": [["a"], []] * 5,
        "price": [decimal.Decimal("1.50")] * 10,
    }
    pq.write_table(pa.table(columns, metadata={"source": "made up"}), tmp_path / "in.parquet")
    refill(tmp_path / "in.parquet", tmp_path / "out.parquet", fill=6.75)
    before, after = (pq.read_table(tmp_path / f"{name}.parquet") for name in ("in", "out"))
    assert after.schema.equals(before.schema, check_metadata=True)
    assert after.slice(1, 8).to_pylist() == before.slice(1, 8).to_pylist()
    assert (after["count"][0].as_py(), after["level"][9].as_py()) == (7, 6.75)


def test_a_folder_of_parquet_files_is_one_table(tmp_path):
    table = (
        pd.DataFrame(MATRIX).stack(future_stack=True).rename_axis(["i", "j"]).reset_index(name="y")
    )
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "_SUCCESS").touch()
    for k in range(12):
        table[k : k + 1].to_parquet(tmp_path / "parts" / f"part.{k}.parquet", index=False)
    refill(tmp_path / "parts", tmp_path / "out.parquet", fill=7.0)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "out.parquet"), table.fillna(7))
    table.to_parquet(tmp_path / "by_i", partition_cols=["i"])
    assert outline(refill(tmp_path / "by_i", tmp_path / "out.parquet")) == {"j": 3, "i": 4}
    table.rename(columns={"y": "z"}).to_parquet(tmp_path / "parts" / "rest.parquet")
    with pytest.raises(GaugeoptError, match=r"rest\.parquet has the columns"):
        read_dataset(tmp_path / "parts")


def test_named_arrays_keep_their_neighbours(tmp_path):
    np.savez(tmp_path / "in.npz", a=MATRIX.astype(np.float32), b=-MATRIX, doses=[1, 2, 3])
    assert refill(tmp_path / "in.npz", tmp_path / "out.npz", fill=7.0, value="a,b").variables == 2
    with np.load(tmp_path / "out.npz") as after:
        assert (after["a"].dtype, after["doses"].tolist()) == (np.float32, [1, 2, 3])
        assert np.array_equal(after["b"], np.nan_to_num(-MATRIX, nan=7))
    scipy.io.savemat(tmp_path / "in.mat", {"data": {"X": MATRIX, "unit": "mm"}, "n": 3})
    refill(tmp_path / "in.mat", tmp_path / "out.mat", fill=7.0)
    after = scipy.io.loadmat(tmp_path / "out.mat", simplify_cells=True)
    assert (after["data"]["X"].tolist(), after["data"]["unit"], after["n"]) == (
        FILLED.tolist(),
        "mm",
        3,
    )


def save_as_7_3(path, variables):
    """As MATLAB does: HDF5 behind a header of text, with the axes reversed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in variables.items():
            is_text = isinstance(array, str)
            file[name] = (
                np.array([[*map(ord, array)]], np.uint16).T if is_text else np.asarray(array).T
            )
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def test_matlab_7_3_is_read(tmp_path):
    refill(save_as_7_3(tmp_path / "a.mat", {"X": MATRIX, "unit": "mm"}), tmp_path / "out.mat", 7.0)
    after = scipy.io.loadmat(tmp_path / "out.mat")
    assert (after["X"].tolist(), after["unit"].tolist()) == (FILLED.tolist(), ["mm"])
    tensor = {"T/subs": [[1.0, 2, 1], [2, 1, 3]], "T/vals": [[0.5], [0.0]], "T/size": [[2.0, 2, 4]]}
    observations = read_dataset(save_as_7_3(tmp_path / "b.mat", tensor)).observations
    assert (observations.shape, observations.indices.tolist()) == (
        (2, 2, 4),
        [[0, 1, 0], [1, 0, 2]],
    )


def test_an_output_that_would_fail_is_refused_when_it_is_planned(tmp_path):
    (tmp_path / "in.csv").write_text("a,b,y,note,note\np,q,1.5,x,x\np,r,,y,\ns,q,2.5,,z\n")
    with pytest.raises(GaugeoptError, match="different names"):
        Output.plan(
            str(tmp_path / "out.parquet"), read_dataset(tmp_path / "in.csv"), Filling(), None
        )


def test_added_times_take_the_offset_of_their_season(tmp_path):
    hours = pd.date_range("2023-03-25 22:00", periods=12, freq="h", tz="Europe/Berlin")
    rows = [f"{hour},{7 if k in (2, 9) else k + 0.5}\n" for k, hour in enumerate(hours)]
    (tmp_path / "in.csv").write_text("time,v\n" + "".join(rows[:2] + rows[3:9] + rows[10:]))
    refill(tmp_path / "in.csv", tmp_path / "out.csv", fill=7, add_missing_steps=True)
    assert (tmp_path / "out.csv").read_text() == "time,v\n" + "".join(rows)


@pytest.mark.parametrize(("fill", "written"), [(7.126, "7.13"), (1e30, "9999999999999900")])
def test_decimals_in_parquet_stay_decimals(tmp_path, fill, written):
    amounts = [decimal.Decimal("1234567890123456.78"), None, decimal.Decimal("2.50")]
    pq.write_table(pa.table({"year": [2001, 2002, 2003], "v": amounts}), tmp_path / "in.parquet")
    refill(tmp_path / "in.parquet", tmp_path / "out.parquet", fill=fill)
    assert pq.read_schema(tmp_path / "out.parquet") == pq.read_schema(tmp_path / "in.parquet")
    amounts[1] = decimal.Decimal(written)
    assert pq.read_table(tmp_path / "out.parquet")["v"].to_pylist() == amounts


def test_of_several_arrays_the_one_with_gaps_is_filled(tmp_path):
    scipy.io.savemat(tmp_path / "in.mat", {"truth": FILLED, "X": MATRIX})
    assert read_dataset(tmp_path / "in.mat").value_name == "X"


def test_a_likely_mask_is_named_whatever_it_is_called(tmp_path):
    scipy.io.savemat(tmp_path / "in.mat", {"X": np.nan_to_num(MATRIX), "W": ~np.isnan(MATRIX)})
    (warning,) = refill(tmp_path / "in.mat", tmp_path / "out.mat", value="X").warnings
    assert "--mask W" in warning
