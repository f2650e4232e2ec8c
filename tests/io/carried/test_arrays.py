"""In files of arrays and of listed cells, only the gaps change."""

import io
import struct
import zipfile

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from scipy.io.matlab import MatlabObject, varmats_from_mat

from gaugeopt import GaugeoptError
from gaugeopt.io.filling import Filling
from tests.io.carried.panels import FILL, drawn, each_seed, shuffled
from tests.io.test_cases import CASES
from tests.io.test_whole_files import save_as_7_3
from tests.io.writing import refill

OTHERS = {
    "flags": np.array([[True, False]]),
    "ids": np.array([[2**60 + 1]], np.uint64),
    "small": np.int8([[-1, 2]]),
    "waves": np.complex64([[1 + 2j]]),
    "words": np.array(["né", "ja"]),
    "cells": np.array([["a", 1.5]], object),
    "records": np.array([(1, 2.5), (3, 4.5)], [("a", "i2"), ("b", "f4")]),
    "nothing": np.zeros((0, 3), np.float32),
}


def matrix(random):
    values = random.normal(20, 3, (5, 7)).astype(drawn(random, ["f4", "f8"], 1)[0])
    values.flat[random.choice(35, 4, replace=False)] = np.nan
    return values


def assert_filled(after, given):
    assert after.dtype == given.dtype
    assert np.array_equal(after, np.nan_to_num(given, nan=FILL))


def stored_variables(path):
    with open(path, "rb") as stream:
        return {name: part.getvalue()[128:] for name, part in varmats_from_mat(stream)}


@each_seed
def test_only_the_gaps_of_a_matlab_file_change(tmp_path, seed):
    random, source, target = np.random.default_rng(seed), tmp_path / "in.mat", tmp_path / "out.mat"
    others = OTHERS | {"empty": {}, "links": scipy.sparse.eye_array(3, dtype=bool).tocsc()}
    inner = shuffled(random, others | {"X": (given := matrix(random))})
    name = "outer.data.X" if seed % 2 else "X"
    variables = shuffled(random, others | {"outer": {"data": inner}}) if seed % 2 else inner
    scipy.io.savemat(source, variables, do_compression=seed > 2)
    refill(source, target, FILL, Filling(interval=0.9), value=name)
    before, after, top = stored_variables(source), stored_variables(target), name.split(".")[0]
    assert list(after)[: len(before)] == list(before)
    assert [key for key in before if before[key] != after[key]] == [top]
    old, new = (scipy.io.loadmat(path) for path in (source, target))
    if seed % 2:
        old, new = (file["outer"][0, 0]["data"][0, 0] for file in (old, new))
        assert [repr(new[key]) for key in others] == [repr(old[key]) for key in others]
    assert_filled(new["X"], given)
    assert np.array_equal(new["X_upper"], np.nan_to_num(given, nan=FILL + 1))


@pytest.mark.parametrize("name", ["classes.mat", "packed.mat"])
def test_every_variable_keeps_its_class(tmp_path, name):
    refill(CASES / name, tmp_path / name, FILL, value="X")
    assert scipy.io.whosmat(tmp_path / name) == scipy.io.whosmat(CASES / name)
    assert_filled(scipy.io.loadmat(tmp_path / name)["X"], scipy.io.loadmat(CASES / name)["X"])


def test_objects_stay_objects_and_the_header_still_finds_them(tmp_path):
    tensor = np.zeros((1, 1), [(name, object) for name in ("subs", "vals", "size")])
    tensor[0, 0] = np.array([[1.0, 2], [2, 1], [2, 2]]), np.array([[0.5], [1.5], [2]]), [2.0, 2]
    scipy.io.savemat(file := io.BytesIO(), {"T": MatlabObject(tensor, "sptensor")})
    scipy.io.savemat(objects := io.BytesIO(), {"z": np.uint8([1, 2, 3])})
    content, store = file.getvalue(), objects.getvalue()[128:]
    content = content[:116] + struct.pack("<Q", len(content)) + content[124:] + store
    (tmp_path / "in.mat").write_bytes(content)
    refill(tmp_path / "in.mat", tmp_path / "out.mat", FILL)
    after, written = scipy.io.loadmat(tmp_path / "out.mat"), (tmp_path / "out.mat").read_bytes()
    assert (after["T"].classname, after["value"].tolist()) == ("sptensor", [[7.5, 0.5], [1.5, 2]])
    assert after["T"][0, 0]["vals"].ravel().tolist() == [7.5, 0.5, 1.5, 2]
    assert written[struct.unpack_from("<Q", written, 116)[0] :] == store


def test_format_7_3_stays_so_if_it_holds_an_object(tmp_path):
    given = matrix(np.random.default_rng(0)).astype(float)
    with h5py.File(save_as_7_3(tmp_path / "in.mat", {"X": given}), "r+") as file:
        file["title"], file["#subsystem#/MCOS"] = np.uint32([[7, 2, 1]]), [1, 2]
        file["title"].attrs.update(MATLAB_class=np.bytes_("string"), MATLAB_object_decode=3)
    refill(tmp_path / "in.mat", tmp_path / "out.mat", FILL)
    assert (tmp_path / "out.mat").read_bytes().startswith(b"MATLAB 7.3")
    with h5py.File(tmp_path / "out.mat") as file:
        assert_filled(file["X"][()].T, given)
        assert [file[k].attrs["MATLAB_class"] for k in ("X", "title")] == [b"double", b"string"]
        assert file["#subsystem#/MCOS"][()].tolist() == [1, 2]


@each_seed
def test_only_the_gaps_of_a_numpy_file_change(tmp_path, seed):
    given = matrix(random := np.random.default_rng(seed))
    np.save(tmp_path / "in.npy", given)
    refill(tmp_path / "in.npy", tmp_path / "out.npy", FILL)
    assert_filled(np.load(tmp_path / "out.npy"), given)
    save = np.savez_compressed if seed % 2 else np.savez
    save(
        tmp_path / "in.npz", **shuffled(random, OTHERS | {"X": given, "day": np.datetime64("2024")})
    )
    with zipfile.ZipFile(tmp_path / "in.npz", "a") as archive:
        archive.writestr("README", "made up")
    refill(tmp_path / "in.npz", tmp_path / "out.npz", FILL)
    with np.load(tmp_path / "in.npz") as old, np.load(tmp_path / "out.npz") as new:
        assert new.files == old.files
        assert [n for n in old.zip.namelist() if old.zip.read(n) != new.zip.read(n)] == ["X.npy"]
        assert new.zip.getinfo("X.npy").compress_type == old.zip.getinfo("X.npy").compress_type
        assert_filled(new["X"], given)


def test_an_interval_does_not_replace_a_variable(tmp_path):
    np.savez(tmp_path / "in.npz", X=matrix(np.random.default_rng(0)), X_lower=0)
    with pytest.raises(GaugeoptError, match="would add a variable 'X_lower'"):
        refill(tmp_path / "in.npz", tmp_path / "out.npz", filling=Filling(interval=0.9))


ROUNDINGS = [
    {},
    {"least_significant_digit": 0},
    *({"significant_digits": 2, "quantize_mode": m} for m in ("BitGroom", "GranularBitRound")),
]


def contents(group):
    group.set_auto_maskandscale(False)
    found = {
        n: repr((v.__dict__, v.dtype, v.dimensions, v[...])) for n, v in group.variables.items()
    }
    return found | {name: contents(inner) for name, inner in group.groups.items()}


@pytest.mark.parametrize("seed", range(8))
def test_only_the_gaps_of_a_netcdf_file_change(tmp_path, seed):
    random, source, target = np.random.default_rng(seed), tmp_path / "in.nc", tmp_path / "out.nc"
    given, adds_steps = matrix(random), seed > 3
    with netCDF4.Dataset(source, "w") as file:
        file.createDimension("time", None), file.createDimension("site", 7)
        file.createVariable("time", "i4", "time")[:] = [0, 1, 2, 3, 4 + adds_steps]
        file["time"].units = "days since 2000-01-01"
        flow = file.createVariable(
            "flow", given.dtype, ("time", "site"), zlib=True, **ROUNDINGS[seed % 4]
        )
        for step, row in enumerate(np.nan_to_num(given, nan=-9)):
            flow[step] = row
        flow.valid_min = 0
        notes = file.createGroup("notes")
        for k, kind in enumerate(drawn(random, ["i1", "u8", "f4", "S1", str], 5)):
            other = notes.createVariable(f"other{k}", kind, "site")
            other[:] = random.integers(2**62, size=7).astype(kind)
            other.setncatts({"scale_factor": 0.1, "flags": np.int8([1, 2]), "names": ["a", "b"]})
    refill(source, target, FILL, value="flow", add_missing_steps=adds_steps)
    with netCDF4.Dataset(source) as old, netCDF4.Dataset(target) as new:
        assert contents(new)["notes"] == contents(old)["notes"]
        assert new["flow"].__dict__ == old["flow"].__dict__
        after = new["flow"][[0, 1, 2, 3, 4 + adds_steps]]
        assert_filled(after, np.where(np.isnan(given), np.nan, old["flow"][:]))


def test_least_significant_digit_does_not_round_the_given_values(tmp_path):
    refill(CASES / "digits.nc", tmp_path / "out.nc", FILL)
    with netCDF4.Dataset(CASES / "digits.nc") as old, netCDF4.Dataset(tmp_path / "out.nc") as new:
        assert_filled(new["air"][:], old["air"][:].filled(np.nan))


@each_seed
def test_only_the_gaps_of_a_list_of_cells_change(tmp_path, seed):
    given, lines = matrix(random := np.random.default_rng(seed)), []
    for (i, j), value in np.ndenumerate(given):
        above, space, remark = (
            drawn(random, c, 1)[0] for c in (["", "# 1 2\n", "\n"], " \t", ["", " # é 3"])
        )
        lines.append(
            f"{above}{i + 1}{space}{j + 1} {'|' if value != value else f'{value:.3e}'}{remark}\n"
        )
    header = "sptensor\n2\n5 7\n35 # entries\n" * (seed % 2)
    text = "# flows\n" + header + "".join(random.permutation(lines)) + "# end\n"
    saved = {
        "encoding": ["utf-8", "cp1252", "utf-16"][seed % 3],
        "newline": "\r\n" if seed > 2 else "\n",
    }
    (tmp_path / "in.tns").write_text(text.replace("|", "NaN"), **saved)
    (tmp_path / "right.tns").write_text(text.replace("|", "7.5"), **saved)
    refill(tmp_path / "in.tns", tmp_path / "out.tns", FILL, format="tns")
    assert (tmp_path / "out.tns").read_bytes() == (tmp_path / "right.tns").read_bytes()
