"""What every file format in the registry must do."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
import xlwt

from gaugeopt import GaugeoptError
from gaugeopt.io.adapt import adapt
from gaugeopt.io.filling import Filling
from gaugeopt.io.formats import images, registry
from gaugeopt.io.queries import read_cells
from gaugeopt.io.read import read_dataset
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.write import Output
from tests.io.writing import Constant, refill

ARRAY = np.random.default_rng(0).normal(size=(4, 3, 5))
ARRAY[0, 1, 2] = ARRAY[3, 0, 0] = np.nan
FILLED = np.nan_to_num(ARRAY, nan=0.5)

# An image holds only pixels, and test_images.py asks the same of those formats.
OF_NUMBERS = [format for format in registry.FORMATS if format not in images.FORMATS]
every_format = pytest.mark.parametrize("format", OF_NUMBERS, ids=lambda format: format.name)


def write_xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    rows = [["i", "j", "k", "value"], *([*at, x] for at, x in np.ndenumerate(ARRAY))]
    for number, row in enumerate(rows):
        for column, cell in enumerate(row):
            sheet.write(number, column, None if pd.isna(cell) else cell)
    book.save(path)


SAMPLES_OF_FORMATS_ONLY_READ = {"xls": write_xls}


def sample(format, folder):
    """A file of this format that holds ``ARRAY``, gaps and all."""
    path = folder / f"in{format.suffixes[0]}"
    if format.write is None:
        SAMPLES_OF_FORMATS_ONLY_READ[format.name](path)
    else:
        Output.plan(str(path), adapt(ARRAY, ReadSettings()), Filling(), None).write(
            Constant(np.nan)
        )
    return path


def dense(path, **settings):
    observations = read_dataset(path, ReadSettings(**settings)).observations
    array = np.full(observations.shape, np.nan)
    array[tuple(observations.indices.T)] = observations.values
    return array


def test_names_and_suffixes_belong_to_one_format_each():
    words = [word for format in registry.FORMATS for word in (format.name, *format.suffixes)]
    assert len(set(words)) == len(words)


@every_format
def test_values_and_gaps_are_read_exactly_also_when_packed(tmp_path, format):
    path = sample(format, tmp_path)
    assert np.array_equal(dense(path), ARRAY, equal_nan=True)
    packed = tmp_path / f"{path.name}.gz"
    packed.write_bytes(gzip.compress(path.read_bytes()))
    assert np.array_equal(dense(packed), ARRAY, equal_nan=True)
    assert np.array_equal(dense(path.rename(tmp_path / "data"), format=format.name), ARRAY, True)


@every_format
def test_no_other_format_claims_its_content(tmp_path, format):
    content = sample(format, tmp_path).read_bytes()
    claims = [other for other in registry.FORMATS if other.recognizes(io.BytesIO(content))]
    assert claims in ([], [format])
    assert claims or content.isascii()


@every_format
def test_only_its_gaps_change_in_its_own_format_and_in_another(tmp_path, format):
    path = sample(format, tmp_path)
    for target in ("out", "out.npy", "out.csv.xz"):
        refill(path, tmp_path / target, fill=0.5)
        own = format.written_as or format.name if target == "out" else None
        assert np.array_equal(dense(tmp_path / target, format=own), FILLED)


@every_format
def test_an_interval_has_its_two_ends(tmp_path, format):
    dataset = read_dataset(sample(format, tmp_path))
    output = Output.plan(str(tmp_path / "out"), dataset, Filling(interval=0.9), None)
    output.write(Constant(0.5))
    where = {"format": output.format.name}
    if len(output.paths) == 1:
        where["value"] = "value_upper"
    assert np.array_equal(dense(output.paths[-1], **where), np.nan_to_num(ARRAY, nan=1.5))


@every_format
def test_rubbish_is_refused_by_name(tmp_path, format):
    path = sample(format, tmp_path)
    path.write_bytes(path.read_bytes()[:12] + bytes(range(1, 256)) * 4)
    with pytest.raises(GaugeoptError, match=path.name):
        read_dataset(path)


@pytest.mark.parametrize(
    "format", [f for f in registry.FORMATS if f.holds in ("table", "list")], ids=lambda f: f.name
)
def test_its_rows_can_be_the_cells_to_predict(tmp_path, format):
    path = sample(format, tmp_path)
    asked = read_cells(path, read_dataset(path).modes, "value", ReadSettings())
    assert np.array_equal(asked.listing.indices, np.argwhere(FILLED))
