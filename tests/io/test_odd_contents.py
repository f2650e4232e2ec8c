"""Files that hold what Python, a double or a list of cells has no room for."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from PIL import Image

from gaugeopt.errors import InputError
from gaugeopt.io.read import read_dataset
from gaugeopt.io.settings import ReadSettings
from tests.io.writing import refill

FAR = 3 * 10**17
TIMES = {
    "zoned": pa.array([FAR, *[0] * 29], pa.timestamp("us", "Europe/Paris")),
    "zoned, last": pa.array([*[0] * 29, FAR], pa.timestamp("us", "UTC")),
    "struct": pa.array([(4 * 10**6, 1)] * 30, pa.struct({"d": pa.date32(), "t": pa.time64("ns")})),
    "list": pa.array([[FAR]] * 30, pa.list_(pa.timestamp("us", "UTC"))),
    "map": pa.array([[("a", 4 * 10**6)]] * 30, pa.map_(pa.string(), pa.date32())),
}
GAPPY = np.where(np.eye(6, 5), np.nan, np.arange(5.0))


@pytest.mark.parametrize("times", TIMES.values(), ids=TIMES)
def test_times_that_python_cannot_hold_are_carried(tmp_path, times):
    i, j = np.divmod(np.arange(30), 5)
    pq.write_table(
        pa.table({"i": i, "j": j, "value": GAPPY.ravel(), "x": times}), tmp_path / "a.pq"
    )
    refill(tmp_path / "a.pq", tmp_path / "b.pq")
    assert pq.read_table(tmp_path / "b.pq")["x"].equals(pq.read_table(tmp_path / "a.pq")["x"])


@pytest.mark.parametrize("indices", [np.arange(6), np.ones((6, 5), int)])
def test_indices_and_values_that_are_no_list_are_plain_arrays(tmp_path, indices):
    np.savez(path := tmp_path / "a.npz", indices=indices, values=GAPPY)
    assert read_dataset(path).observations.shape == (6, 5)
    assert read_dataset(path, ReadSettings(value="values")).observations.shape == (6, 5)
    np.savez(path, indices=indices, values=np.ones(7), X=GAPPY)
    assert read_dataset(path).value_name == "X"
    np.savez(path, indices=indices, values=np.ones(7))
    with pytest.raises(InputError, match="needs shape"):
        read_dataset(path)


def test_whole_numbers_that_lose_digits_are_pointed_out(tmp_path):
    np.save(path := tmp_path / "a.npy", np.arange(30).reshape(6, 5) + 2**53)
    assert "lose their last digits" in str(read_dataset(path).warnings)
    np.save(path, np.arange(30).reshape(6, 5) + 2**52)
    assert not read_dataset(path).warnings


def test_an_image_is_not_written_under_the_name_of_another_format(tmp_path):
    Image.new("RGB", (6, 5)).save(tmp_path / "a.png")
    with pytest.raises(InputError, match="the formats are"):
        refill(tmp_path / "a.png", tmp_path / "b.ppm")
