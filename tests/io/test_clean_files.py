"""The quick way through a large CSV file gives what the general reader gives."""

import numpy as np
import pytest

from gaugeopt import GaugeoptError
from gaugeopt.io.formats import delimited
from gaugeopt.io.formats.delimited import arrow_columns, clean_files
from gaugeopt.io.settings import ReadSettings
from tests.io.writing import refill

_random = np.random.default_rng(0)
ROWS = "".join(
    f"site {site},{day},{'' if _random.random() < 0.1 else round(_random.normal(), 4)}\n"
    for site in range(10)
    for day in range(32)
)
CLEAN = "site,day,flow\n" + ROWS
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
WIDE = "day,a,b\n" + "".join(f"{k},{k / 4 if k % 7 else ''},{k * k}\n" for k in range(320))
RATINGS = "user,film,rating\n" + "".join(f"u{k % 17},{k % 23},{k % 5 + 1}\n" for k in range(320))

QUICK = {
    "clean": CLEAN,
    "wide": WIDE,
    "whole values": RATINGS + "u1,40,3.5\nu2,40,\n",
    "whole values, then a mark in doubt": RATINGS.replace(",", ";") + "u1;40;1.234\n",
    "an index": ",site,day,flow\n"
    + "".join(f"{k},{row}\n" for k, row in enumerate(ROWS.split("\n")[:-1])),
    "no header": ROWS,
    "a title and a byte-order mark": "\ufeffFlows\n\n" + CLEAN,
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "empty lines at the end": CLEAN + "\n\n",
    "no last line end": CLEAN.rstrip(),
    "decimal commas": EUROPEAN,
    "a point among decimal commas": EUROPEAN + "site 1;32;0.5\n",
    "quotes": CLEAN + '"site, new",1,"2.5"\n',
    "a padded number": CLEAN + "site 1,007,2.5\n",
    "the largest number of a byte": CLEAN + "site 1,255,2.5\n",
    "another spelling of a number": CLEAN + "site 1,7.0,2.5\n",
    "a trailing space": CLEAN + "site 1 ,7,2.5 \n",
    "accents": CLEAN + "Zu\u0308rich,1,2\nZürich,2,3\n",
    "words for gaps": CLEAN + "site 1,32,NA\nsite 2,32,nan\nsite 3,32,Missing\n",
    "an odd NaN": CLEAN + "site 1,32,nan(1)\n",
    "thousands": CLEAN + 'site 1,32,"1,234.5"\n',
    "a bad value": CLEAN + "site 1,32,oops\n",
    "an infinite value": CLEAN + "site 1,32,inf\n",
    "no label": CLEAN + ",32,1\n",
    "a total": CLEAN + "Total,,5\n",
}
GENERAL = {
    "a comment": CLEAN + "# the end,,\n",
    "a blank row": CLEAN + ",,\nsite 1,32,1\n",
    "an empty line": CLEAN + "\nsite 1,32,1\n",
    "a short row": CLEAN + "site 1,32\n",
    "a long row": CLEAN + "site 1,32,1,000\n",
    "a leading space": CLEAN + 'site 1, "32",1\n',
    "a line break in a label": CLEAN + '"site\n1",32,1\nsite 1,32,oops\n',
    "an open quote": CLEAN + 'site 1,32,"1\n',
    "Windows-1252": (CLEAN + "Zürich,1,2\n").encode("cp1252"),
}


def outcome(source, target):
    try:
        dataset = refill(source, target)
    except GaugeoptError as error:
        return str(error)
    cells, modes = dataset.observations, [(m.name, list(m.labels)) for m in dataset.modes]
    said = (dataset.notes, dataset.warnings)
    return modes, cells.indices.tolist(), cells.values.tolist(), said, target.read_bytes()


@pytest.mark.parametrize("name", [*QUICK, *GENERAL])
def test_results_and_errors_are_the_same(tmp_path, monkeypatch, name):
    source, content = tmp_path / "in.csv", (QUICK | GENERAL)[name]
    source.write_bytes(content.encode() if isinstance(content, str) else content)
    general = outcome(source, tmp_path / "out.csv")
    monkeypatch.setattr(clean_files, "_SMALLEST_BYTES", 0)
    monkeypatch.setattr(clean_files, "_TOP_LINES", 250)
    monkeypatch.setattr(arrow_columns, "_BLOCK_BYTES", 1500)
    with open(source, "rb") as stream:
        assert (delimited.read_clean_table(stream, ReadSettings()) is not None) == (name in QUICK)
    assert outcome(source, tmp_path / "out.csv") == general
