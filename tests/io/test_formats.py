"""Workbooks, ``.tns`` text and array files."""

import datetime
import gzip

import numpy as np
import openpyxl
import pandas as pd
import pytest
import pyttb
import scipy.io
import scipy.sparse
import xarray as xr

from gaugeopt import GaugeoptError
from gaugeopt.io.files import source
from gaugeopt.io.queries import read_cells
from gaugeopt.io.read import read_dataset
from gaugeopt.io.settings import ReadSettings

ARRAY = np.arange(24.0).reshape(2, 3, 4) / 7
ARRAY[0, 1, 2] = ARRAY[1, 0, 0] = np.nan
SEEN = ~np.isnan(ARRAY)
INDICES, VALUES = np.argwhere(SEEN), ARRAY[SEEN]
SERIES = pd.Series(VALUES, pd.MultiIndex.from_arrays(INDICES.T, names=list("ijk")), name="y")
LINES = "".join(f"{i + 1} {j + 1}\t{k + 1} {y!r}\n" for (i, j, k), y in SERIES.items())


def read(path, **settings):
    return read_dataset(path, ReadSettings(**settings))


def write_text(tmp_path, text, name="data.tns"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def export(tensor, path):
    pyttb.export_data(tensor, str(path), fmt_data="%.17g")


WRITERS = {
    "a.npy": lambda path: np.save(path, np.asfortranarray(ARRAY)),
    "a.npz": lambda path: np.savez_compressed(path, y=ARRAY, doses=np.arange(4)),
    "list.npz": lambda path: np.savez(path, indices=INDICES, values=VALUES, shape=ARRAY.shape),
    "a.mat": lambda path: scipy.io.savemat(path, {"y": ARRAY, "n": 3, "t": np.arange(4)}),
    "a.nc": lambda path: xr.DataArray(ARRAY, name="y").to_netcdf(path),
    "old.nc": lambda path: xr.DataArray(ARRAY, name="y").to_netcdf(path, engine="scipy"),
    "a.parquet": lambda path: SERIES.reset_index().to_parquet(path),
    "indexed.parquet": lambda path: SERIES.to_frame().to_parquet(path),
    "a.xlsx": lambda path: SERIES.reset_index().to_excel(path, startrow=2, startcol=1),
    "merged.xlsx": lambda path: SERIES.to_excel(path),
    "a.TSV": lambda path: SERIES.to_csv(path, sep="\t"),
    "unnamed.csv": lambda path: pd.Series(VALUES, SERIES.index.set_names([None] * 3)).to_csv(path),
    "frostt.tns": lambda path: path.write_text("# made by hand\n\n" + LINES),
    "utf16.tns": lambda path: path.write_text(LINES, "utf-16", newline="\r\n"),
    "latin.tns": lambda path: path.write_text("# Größe\n" + LINES + "1 2 3 NA\n", "cp1252"),
    "a.tns.gz": lambda path: path.write_bytes(gzip.compress(LINES.encode())),
    "sparse.tns": lambda path: export(pyttb.sptensor(INDICES, VALUES[:, None], ARRAY.shape), path),
    "dense.tns": lambda path: export(pyttb.tensor(ARRAY), path),
    "misnamed.csv": lambda path: SERIES.reset_index().to_parquet(path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_observations(tmp_path, name):
    WRITERS[name](tmp_path / name)
    observations = read(tmp_path / name).observations
    assert observations.shape == ARRAY.shape
    assert np.array_equal(observations.indices, INDICES)
    # Excel files keep 16 digits.
    np.testing.assert_allclose(observations.values, VALUES, rtol=1e-15 * name.endswith("xlsx"))


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.mat", "a.nc", "a.parquet", "a.xlsx"])
def test_a_file_cut_short_is_called_damaged(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    path.write_bytes(path.read_bytes()[:-150])
    with pytest.raises(GaugeoptError, match="damaged"):
        read(path)


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("# c\n1 1 1\n0 2 2\n", {}, "line 3: the index 0 .*--index-base 0"),
        ("1 1 1\n3 2 2\n", {"shape": (2, 2)}, "line 2: the index 3 .* from 1 to 2"),
        ("1 1 1\n2 2 2\n", {"shape": (2, 2, 2)}, "3 modes, and each row 2"),
        ("1 1 1 1\n2 2 2 2\n1000000000000 1 1 3\n", {}, "line 3.*limit of 100,000,000"),
        ("1 1 1\n1.5 2 2\n", {}, "line 2.*not a whole number"),
        ("1 1 1\n\n2 2 x\n", {}, "line 3: 'x' is not a number"),
        ("1 1 1\n2 2\n", {}, "line 2 has 2 fields"),
        ("1 1 1\n2 2 inf\n", {}, "line 2.*infinite"),
        ("1 " * 40 + "1\n", {}, "2 to 32 modes"),
        ("# nothing\n", {}, "no observations"),
        ("sptensor\n2\n2 2\n3\n1 1 1\n", {}, "promises 3 entries, and 1 follow"),
        ("sptensor\n3\n2 2\n1\n1 1 1\n", {}, "line 3.*lengths of 3 modes"),
        ("sptensor\n2\n2 2\n1\n0 1 1\n", {}, "line 5.*--index-base"),
    ],
)
def test_a_bad_tns_file_names_its_line(tmp_path, text, settings, message):
    with pytest.raises(GaugeoptError, match=message):
        read(write_text(tmp_path, text), **settings)


def test_shape_and_base_of_a_tns_file_can_be_given(tmp_path):
    dataset = read(write_text(tmp_path, "0 1 0\n1 0 2\n"), index_base=0, shape=(5, 2))
    assert dataset.observations.shape == (5, 2)
    assert dataset.observations.values.tolist() == [0, 2]


def test_one_of_several_arrays_must_be_chosen_and_another_may_mask_it(tmp_path):
    np.savez(tmp_path / "a.npz", y=np.where(SEEN, ARRAY, 1e9), mask=SEEN)
    with pytest.raises(GaugeoptError, match=r"'y', 'mask'.*--value"):
        read(tmp_path / "a.npz")
    assert "--mask" in read(tmp_path / "a.npz", value="y").warnings[0]
    assert np.array_equal(read(tmp_path / "a.npz", mask="mask").observations.values, VALUES)


def test_a_sparse_matrix_file_keeps_its_stored_zero(tmp_path):
    matrix = scipy.sparse.csr_array(([0.0, 2.0], ([0, 2], [1, 0])), shape=(3, 4))
    scipy.sparse.save_npz(tmp_path / "a.npz", matrix)
    assert read(tmp_path / "a.npz").observations.values.tolist() == [0, 2]


def test_a_pickle_is_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([[{}, {}]]), allow_pickle=True)
    with pytest.raises(GaugeoptError, match="not a NumPy array of numbers"):
        read(tmp_path / "a.npy")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_is_read_past_notes_with_its_types(tmp_path):
    first, second = datetime.datetime(2024, 1, 2), datetime.datetime(2024, 2, 1)
    rows = [["Flows"], [], ["site", "day", "y"], ["007", second, 1.5, None, "checked"]]
    rows += [["007", first, "2,5"], ["NA", first, "#N/A"], ["NA", "2024-02-01", 4]]
    path = workbook(tmp_path / "a.xlsx", notes=[["Made in", 2024]], data=rows)
    dataset = read(path)
    assert list(dataset.modes[0].labels) == ["007", "NA"]
    assert [pd.Timestamp(day) for day in dataset.modes[1].labels] == [first, second]
    assert dataset.observations.values.tolist() == [2.5, 1.5, 4]
    with pytest.raises(GaugeoptError, match="no sheet 'other'"):
        read(path, sheet="other")


def test_a_formula_without_a_result_is_not_taken_for_a_gap(tmp_path):
    rows = [["a", "b", "y"], ["p", "q", 1], ["p", "r", "=C2*2"]]
    with pytest.raises(GaugeoptError, match="cell C3 holds a formula"):
        read(workbook(tmp_path / "a.xlsx", data=rows))


@pytest.mark.parametrize(
    ("limit", "message"), [("MAX_OBSERVATIONS", "more lines"), ("MAX_UNPACKED_BYTES", "limit")]
)
def test_limits_hold_while_a_file_is_unpacked(tmp_path, monkeypatch, limit, message):
    monkeypatch.setattr(source, limit, 1000)
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"1,1,1\n" * 5000))
    with pytest.raises(GaugeoptError, match=message):
        read(tmp_path / "a.csv.gz")


@pytest.mark.parametrize("base", [0, 1])
@pytest.mark.parametrize("line", ["{}", "{} 2.5", "{} {base}", "{} {base} 2.5"])
def test_the_cells_of_a_series_need_only_one_index(tmp_path, line, base):
    np.save(tmp_path / "series.npy", [1, np.nan, 3, 4])
    modes = read_dataset(tmp_path / "series.npy").modes
    (tmp_path / "a.tns").write_text("\n".join(line.format(k + base, base=base) for k in (3, 1)))
    asked = read_cells(tmp_path / "a.tns", modes, "value", ReadSettings(index_base=base))
    assert asked.listing.indices.tolist() == [[3, 0], [1, 0]]
