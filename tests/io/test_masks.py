"""A mask of any library means the same, and what is no mask is refused."""

import numpy as np
import pandas as pd
import pytest
import pyttb
import scipy.io
import scipy.sparse
import sparse
import xarray as xr

from gaugeopt.errors import InputError
from gaugeopt.io.adapt import adapt
from gaugeopt.io.settings import ReadSettings

SEEN = np.random.default_rng(0).random((4, 5)) < 0.6
MATRIX = np.arange(20.0).reshape(4, 5) * SEEN
AXES = {"a": list("wxyz"), "b": range(5)}
DATA = {
    "numpy": MATRIX,
    "pyttb": pyttb.tensor(MATRIX),
    "xarray": xr.DataArray(MATRIX, AXES, ("a", "b")),
}
MASKS = {
    "pyttb": pyttb.tensor(SEEN),
    "pyttb of numbers": pyttb.tensor(SEEN * 1.0),
    "sparse pyttb": pyttb.tensor(SEEN * 1.0).to_sptensor(),
    "pydata": sparse.COO.from_numpy(SEEN),
    "pydata that stores the gaps": sparse.COO.from_numpy(SEEN, fill_value=True),
    "pydata, compressed": sparse.GCXS.from_numpy(SEEN),
    "SciPy array": scipy.sparse.csr_array(SEEN),
    "SciPy matrix": scipy.sparse.dok_matrix(SEEN * 1),
    "xarray": xr.DataArray(SEEN, AXES, ("a", "b")),
    "sparse xarray": xr.DataArray(sparse.COO.from_numpy(SEEN), AXES, ("a", "b")),
    "masked": np.ma.array(np.ones_like(SEEN), mask=~SEEN),
    "pandas": pd.DataFrame(SEEN).astype("boolean"),
    "lists": SEEN.tolist(),
}
NO_MASKS = {
    "text": "mask.npy",
    "an object": object(),
    "a function": np.isfinite,
    "a dict": {"a": SEEN},
    "a Dataset": MASKS["xarray"].to_dataset(name="seen"),
    "ragged": [[True], [True, False]],
    "weights": SEEN * 0.5,
    "sparse values": scipy.sparse.csr_array(MATRIX),
    "unknown flags": pd.DataFrame(SEEN).astype("boolean").where(SEEN),
    "another shape": pyttb.sptensor(shape=(10**6, 10**6)),
    "another length": xr.DataArray(SEEN[:3], dims=("a", "b")),
}


def read(data, mask=None, **settings):
    return adapt(data, ReadSettings(**settings), mask)


@pytest.mark.parametrize("mask", MASKS.values(), ids=MASKS)
def test_a_mask_is_honoured(mask):
    for data in DATA.values():
        assert np.array_equal(read(data, mask).observations.indices, np.argwhere(SEEN))


def test_a_labelled_mask_goes_by_its_labels():
    observations = read(DATA["xarray"], MASKS["xarray"][::-1].T).observations
    assert np.array_equal(observations.indices, np.argwhere(SEEN))


@pytest.mark.parametrize("mask", NO_MASKS.values(), ids=NO_MASKS)
def test_what_is_no_mask_is_refused(mask):
    for data in DATA.values():
        with pytest.raises(InputError, match="the mask"):
            read(data, mask)


def test_a_sparse_variable_can_be_the_mask_but_takes_none(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"X": MATRIX, "W": MASKS["SciPy array"]})
    assert read(tmp_path / "a.mat", value="X").observations.n == 20
    masked = adapt(tmp_path / "a.mat", ReadSettings(mask="W"))
    assert masked.observations.n == SEEN.sum()
    with pytest.raises(InputError, match="for dense arrays"):
        adapt(tmp_path / "a.mat", ReadSettings(value="W", mask="X"))


def test_a_sparse_array_that_stores_nan_is_pointed_out():
    dense = np.array([[1.0, np.nan, 0], [0, 2, 3]])
    stored = sparse.COO.from_numpy(dense)
    listed = pyttb.sptensor(stored.coords.T, stored.data[:, None], dense.shape)
    for data in (stored, xr.DataArray(stored), scipy.sparse.csr_array(dense), listed):
        (warning,) = read(data).warnings
        assert "NaN in 1 cell, and nothing in 2" in warning
    assert read(scipy.sparse.csr_array(dense + 1)).warnings == ()
    assert read(sparse.COO.from_numpy(dense, fill_value=np.nan)).warnings == ()


@pytest.mark.parametrize("types", [("f4", "f8"), ("f8", "f4")])
def test_a_mask_matches_coordinates_of_another_precision(types):
    data, mask = (
        array.assign_coords(b=(np.arange(5) / 10).astype(kind))
        for array, kind in zip((DATA["xarray"], MASKS["xarray"]), types, strict=True)
    )
    assert np.array_equal(read(data, mask[:, ::-1]).observations.indices, np.argwhere(SEEN))
