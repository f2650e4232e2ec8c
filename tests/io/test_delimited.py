"""Text tables as people save them: the clean file's result, or a message that says where."""

import gzip
import lzma

import numpy as np
import pytest

from gaugeopt import GaugeoptError
from gaugeopt.io.read import read_dataset
from gaugeopt.io.settings import ReadSettings

ROWS = [
    ("Zürich", "mon", "1234.5"),
    ("Zürich", "tue", "-2.25"),
    ("Oslo", "mon", "0"),
    ("Oslo", "tue", ""),
    ("NA", "mon", "12000"),
    ("NA", "tue", "0.125"),
]
CELLS = {(site, day): float(value) for site, day, value in ROWS if value}
BODY = "".join(",".join(row) + "\n" for row in ROWS)
CLEAN = "site,day,flow\n" + BODY
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, name="data.csv", **settings):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_dataset(path, ReadSettings(**settings))

    return read


def cells_of(dataset):
    observations = dataset.observations
    columns = zip(dataset.modes, observations.indices.T, strict=True)
    labels = zip(*(mode.labels_at(column).tolist() for mode, column in columns), strict=True)
    return dict(zip(labels, observations.values, strict=True))


def numbered(header, first, quote=""):
    rows = (f"{quote}{k}{quote},{line}\n" for k, line in enumerate(BODY.splitlines(), first))
    return header + "\n" + "".join(rows)


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "accents apart": CLEAN.replace("ü", "u\u0308", 1),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no final line end": CLEAN.rstrip(),
    "gzip": gzip.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1234,5", "1.234,5").replace("12000", "12.000"),
    "thousands spaces": EUROPEAN.replace("1234,5", "1\xa0234,5").replace("12000", "12\u202f000"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').replace("12000", '"12,000"'),
    "accountants' minus": CLEAN.replace("-2.25", "(2.25)"),
    "typographic minus": CLEAN.replace("-2.25", "−2.25"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",\n", ",NaN\n").replace(",", "   "),
    "sep line": "sep=;\n" + EUROPEAN,
    "title": "Flows, by site\n\n" + CLEAN,
    "title above semicolons": "Flows, by site, in 2024\nSource: a, b\n" + EUROPEAN,
    "title as wide as the table": "Flows, by site, by day\n\n" + CLEAN,
    "title wider than the table": "Flows, by site, by day, raw\n" + CLEAN,
    "a year as the title": "2024\n" + CLEAN,
    "padded title": "Flows,,\n,,\n" + CLEAN,
    "export details": "Exported,2024-01-01\nRows,6\n\n" + CLEAN,
    "comments": "# flows, by site, in 2024, raw\n" + CLEAN + "# end\n",
    "header as a comment": "# " + CLEAN,
    "groups above the names": "where,,what\n" + CLEAN,
    "units below the names": "site,day,flow\n,,m3/s\n" + BODY,
    "blank rows": "\n\n" + CLEAN.replace("Oslo,mon", "\n,,\n  \nOslo,mon") + ",,\n\n",
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "all quoted": "".join('"' + '","'.join(x.split(",")) + '"\n' for x in CLEAN.splitlines()),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "short row": CLEAN.replace("tue,\n", "tue\n"),
    "total": CLEAN + "Total,,13232.375\n",
    "footnote": CLEAN + "\nSource: the city\n",
    "remarks": "site,day,flow,remark\n" + BODY.replace("\n", ",checked\n", 2),
    "pandas index": numbered(",site,day,flow", 0),
    "pandas index, saved twice": numbered("Unnamed: 0,site,day,flow", 40),
    "R's write.csv": numbered('"","site","day","flow"', 1, '"'),
    "R's write.table": numbered('"site","day","flow"', 1, '"'),
    **{
        f"gap as {word}": CLEAN.replace("tue,\n", f"tue,{word}\n")
        for word in ("NA", "n/a", "#N/A", "NaN", "NULL", "None", "-", "?", ".", "Missing")
    },
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_every_way_of_saving_gives_the_clean_result(read, content):
    dataset = read(content)
    assert cells_of(dataset) == CELLS
    assert [mode.name for mode in dataset.modes] == ["site", "day"]
    assert (dataset.observations.shape, dataset.value_name) == ((3, 2), "flow")
    assert dataset.warnings == ()


@pytest.mark.parametrize("first", [0, 3])
def test_without_a_header_the_first_row_is_data(read, first):
    lines = BODY.splitlines(keepends=True)
    dataset = read("".join(lines[first:] + lines[:first]))
    assert cells_of(dataset) == CELLS
    assert "no header" in " ".join(dataset.notes)


REFUSED = {
    "text as a value": (CLEAN.replace("-2.25", "oops"), "line 3, 'flow': the value 'oops'"),
    "text in the first row": ("a,b,y\np,q,oops\nr,s,1\nr,t,2\n", "line 2, 'y'"),
    "text beside the label NA": ("a,b,y\nNA,s,oops\nq,p,2\nq,r,3\n", "line 2, 'y'"),
    "text in place of all values": ("a,b,y\np,q,low\np,r,high\n", "no column holds numbers"),
    "text, no header": (BODY.replace("1234.5", "oops"), "line 1, column 3"),
    "after a title": ("Flows\n\n" + CLEAN.replace("0.125", "x"), "line 9"),
    "after a line break in a label": (
        CLEAN.replace("Zürich", '"Zü\nrich"').replace("0.125", "x"),
        "line 9",
    ),
    "a unit": (CLEAN.replace("12000", "12 kg"), "line 6.*'12 kg'"),
    "a power": (CLEAN.replace("12000", "10²"), "line 6"),
    "an underscore": (CLEAN.replace("12000", "1_2"), "line 6"),
    "infinite": (CLEAN.replace("12000", "-inf"), "line 6.*infinite"),
    "comma of either meaning": ('a,b,y\np,q,7\np,r,"1,234"\n', "line 3.*--decimal"),
    "point of either meaning": ("a;b;y\np;q;7\np;r;1.234\n", "line 3.*--decimal"),
    "both decimal marks": (EUROPEAN.replace("0,125", "0.5"), "line 7.*decimal mark"),
    "unquoted thousands": (CLEAN.replace("12000", "12,000"), "line 6 has more fields"),
    "unquoted thousands, far down": (CLEAN + BODY * 50 + "a,b,1,000\n", "line 308 has more"),
    "unquoted thousands, first in a chunk": (
        "p,q,y\n" + "a,b,1\n" * 43_689 + "a,b,1,000\n" + BODY,
        "line 43691 has more",
    ),
    "no label in a list": (
        CLEAN.replace("Oslo,mon", ",mon").replace("tue,\n", "tue,1\n"),
        "line 4 has a value but no label in 'site'",
    ),
    "open quote": (CLEAN.replace("Oslo,mon", '"Oslo,mon'), "line 4 opens a quote"),
    "stray quotes": (CLEAN.replace("Oslo,", '"Oslo,'), "line 4 opens a quote"),
    "Cyrillic code page": (CLEAN.replace("Zürich", "Омск").encode("cp1251"), "line 2.*--encoding"),
    "two encodings": (CLEAN.encode().replace(b"Oslo", b"Osl\xf8"), "line 4.*--encoding"),
    "empty": ("", "no observations"),
    "only a header": ("site,day,flow\n", "no observations"),
    "only gaps": ("a,b,y\np,q,\np,r,NA\n", "no observations"),
    "header or data": ("0,1,2\n0,0,1.5\n1,1,2.5\n1,0,3\n", "line 1.*--header-row"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-12], "cut short"),
    "binary": (bytes(range(256)) * 9, "neither text"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_what_cannot_be_read_names_its_cause_and_place(read, content, message):
    with pytest.raises(GaugeoptError, match=rf"data\.csv: .*{message}"):
        read(content)


def test_a_row_without_a_label_does_not_keep_the_others_from_being_filled(read):
    dataset = read(CLEAN.replace("Oslo,mon", ",mon"))
    assert cells_of(dataset) == {cell: v for cell, v in CELLS.items() if cell != ("Oslo", "mon")}
    assert "line 4 has a value but no label in 'site'" in dataset.warnings[0]


def test_one_mode_that_repeats_without_an_order_is_refused_if_it_is_named(read):
    assert read("a,y\nOslo,1\nRome,2\nOslo,3\n").observations.shape == (3, 1)
    with pytest.raises(GaugeoptError, match="two or more columns of labels"):
        read("a,y\nOslo,1\nRome,2\nOslo,3\n", modes=("a",))


def test_options_settle_what_is_ambiguous(read):
    doubtful = "a;b;y\np;q;7\np;r;1.234\n"
    assert cells_of(read(doubtful, decimal=","))["p", "r"] == 1234
    assert cells_of(read(doubtful, decimal="."))["p", "r"] == 1.234
    assert ("Омск", "mon") in cells_of(
        read(CLEAN.replace("Zürich", "Омск").encode("cp1251"), encoding="cp1251")
    )
    numbers = "0,1,2\n0,0,1.5\n1,1,2.5\n1,0,3\n"
    assert [read(numbers, header_row=row).observations.n for row in (0, 1)] == [4, 3]


def test_a_listed_zero_is_a_zero_unless_it_codes_a_gap(read):
    assert cells_of(read(CLEAN))["Oslo", "mon"] == 0
    coded = read(
        CLEAN.replace("12000", "bdl").replace("mon,0", "mon,0.0"), missing_values=("0", "bdl")
    )
    assert sorted(coded.observations.values) == [-2.25, 0.125, 1234.5]


def test_values_are_read_to_the_last_bit(read):
    values = np.random.default_rng(0).normal(size=200) * 10.0 ** np.arange(-100, 100)
    rows = "".join(f"{k // 20},{k % 20},{value!r}\n" for k, value in enumerate(values.tolist()))
    assert np.array_equal(read("i,j,y\n" + rows).observations.values, values)


def test_columns_can_be_chosen_by_name_or_number(read):
    table = "y,note,b,a,z\n1,x,q,p,9\n2,x,r,p,8\n"
    for settings in ({"value": "Y", "modes": ("a", "b")}, {"value": "1", "modes": ("4", "3")}):
        assert cells_of(read(table, **settings)) == {("p", "q"): 1, ("p", "r"): 2}
    with pytest.raises(GaugeoptError, match=r"no column 'w'.*'y', 'note'"):
        read(table, value="w")


def test_values_may_come_first(read):
    reverse = "".join(",".join(line.split(",")[::-1]) + "\n" for line in CLEAN.splitlines())
    assert cells_of(read(reverse)) == {key[::-1]: value for key, value in CELLS.items()}


def test_a_shape_makes_indices_of_the_labels(read):
    table = "i,j,y\n1,1,5\n2,1,6\n2,2,7\n"
    with pytest.raises(GaugeoptError, match="--index-base"):
        read(table, shape=(4, 3))
    observations = read(table, shape=(4, 3), index_base=1).observations
    assert (observations.shape, observations.indices.tolist()) == ((4, 3), [[0, 0], [1, 0], [1, 1]])
    with pytest.raises(GaugeoptError, match=r"line 3: the index 2 .* out of range"):
        read(table, shape=(2, 3), index_base=0)


MATRIX = np.array([[1.5, np.nan, 3], [np.nan, 5.25, 6], [7, 8.5, np.nan], [0, 1.75, 2.5]])


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("site,a,b,c", "wxyz"),
        (",a,b,c", "0123"),
        (",0,1,2", "0123"),
        ("site,2021,2022,2023", "wxyz"),
        ("id,2021,2022,2023", "7395"),
        ("site,0.1,1,10", "wxyz"),
        ("site,10 mg,20 mg,30 mg", "wxyz"),
        ("hour,a,b,c", "1234"),
        ("a,b,c", None),
        ("0,1,2", None),
        (None, "wxyz"),
        (None, None),
    ],
)
def test_a_wide_table_is_a_matrix(read, header, rows):
    lines = [",".join("" if np.isnan(x) else str(x) for x in row) for row in MATRIX]
    if rows:
        lines = [f"{label},{line}" for label, line in zip(rows, lines, strict=True)]
    dataset = read("\n".join([header, *lines] if header else lines))
    observations = dataset.observations
    assert observations.shape == MATRIX.shape
    assert np.array_equal(observations.indices, np.argwhere(~np.isnan(MATRIX)))
    assert np.array_equal(observations.values, MATRIX[~np.isnan(MATRIX)])


def test_an_empty_row_of_a_bare_matrix_keeps_its_place(read):
    assert read("1.5,2.5,\n,,\n,3.5,4.5\n5.5,,6.5\n").observations.shape == (4, 3)
    assert read("1.5,2.5,\n\n,3.5,4.5\n5.5,,6.5\n").observations.shape == (3, 3)


def test_ratings_with_zero_for_a_gap_are_not_taken_for_indices(read):
    ratings = "5,0,3,1\n4,0,0,1\n1,1,0,5\n1,0,0,4\n"
    with pytest.raises(GaugeoptError, match="--layout wide"):
        read(ratings, missing_values=("0",))
    assert read(ratings, missing_values=("0",), layout="wide").observations.n == 10


def test_several_measurements_can_be_one_more_mode(read):
    dataset = read("a,b,x,y\np,q,1.5,2.5\np,r,3.5,\ns,q,4.5,5.5\n", layout="wide")
    assert dataset.observations.shape == (2, 2, 2)
    assert cells_of(dataset)["s", "q", "y"] == 5.5


def test_a_long_table_has_one_measurement(read):
    table = "a,b,x,y\n" + "".join(f"a{k % 3},b{k % 4},{k}.5,{k}.25\n" for k in range(12))
    assert read(table).observations.shape == (3, 4, 2)
    assert read(table, value="x").observations.shape == (3, 4)
    with pytest.raises(GaugeoptError, match=r"'x', 'y'.*--value"):
        read(table, layout="long")


def test_totals_round_a_matrix_are_left_out(read):
    dataset = read("site,a,b,Total\nx,1.5,,1.5\ny,2,4.5,6.5\nz,,6,6\nTotal,3.5,10.5,14\n")
    assert dataset.observations.values.tolist() == [1.5, 2, 4.5, 6]


def test_a_bare_matrix_may_lack_its_first_cell_and_warns_of_an_empty_edge(read):
    rows = "2.5,3.5,1.5\n1.25,,3.75\n4.5,1,\n"
    assert read(",1.5,2.25\n" + rows).observations.shape == (4, 3)
    assert "write NaN" in read(",,\n" + rows).warnings[0]


def test_a_first_row_labelled_na_without_a_value_is_a_slice(read):
    assert read("site,a,b\nNA,,\ny,2.5,3.5\nz,,4.5\n").observations.shape == (3, 2)


def test_a_slice_named_total_stays_unless_it_adds_up(read):
    assert read(CLEAN + "Total,mon,3\n").observations.shape == (4, 2)
