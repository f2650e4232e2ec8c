"""In a text file, only the gaps change: every other byte comes back."""

import numpy as np
import pytest

from gaugeopt.io.filling import Filling
from gaugeopt.io.formats.delimited import clean_files
from gaugeopt.io.read import read_dataset
from gaugeopt.io.write import Output
from tests.io.carried.panels import FILL, NAMED, drawn, panel, shuffled
from tests.io.test_cases import CASES
from tests.io.writing import Constant, refill, rows_of

FIELDS = [
    *("-0.8%", "+47 22 00", "@home", "=1+1", "'=1", "007", "1e3", "NA", "", "Zürich", "TRUE "),
    *('""', '"x"', '"a,b;c"', '"say ""hi"""', '5" nail', "12345678901234567890"),
]
ODD_FIELDS = [" TRUE", ' "x, y"', '"two\nlines"', '"two\r\nlines"', "  "]
SAVED = [("utf-8", ""), ("utf-8", "\ufeff"), ("cp1252", ""), ("utf-16-be", "\ufeff")]


def text_of(random, fields):
    """With | where a gap is."""
    columns, mark = panel(random), ",;\t"[random.integers(3)]
    count = len(columns["flow"])
    forms = drawn(random, ["{:.2f}", '"{:.2f}"', "{:+.2f} ", "{:.3e}"], count)
    flows = [
        "|" if x != x else form.format(x) for form, x in zip(forms, columns["flow"], strict=True)
    ]
    others = {f'"note {k}"': drawn(random, fields, count) for k in range(4)}
    columns = shuffled(random, columns | others | {"flow": flows})
    rows = [columns, *zip(*columns.values(), strict=True)]
    ends = drawn(random, [["\n"], ["\r\n"], ["\r"], ["\n", "\r\n"]], 1)[0]
    return [mark.join(map(str, row)) for row in rows], drawn(random, ends, count + 1), mark


@pytest.mark.parametrize("seed", range(24))
def test_only_the_gaps_of_a_table_change(tmp_path, seed):
    random, (encoding, bom) = np.random.default_rng(seed), SAVED[seed % 4]
    lines, ends, mark = text_of(random, FIELDS + ODD_FIELDS)
    ends[-1] *= int(random.integers(2))
    text = bom + "".join(map(str.__add__, lines, ends))
    source, target = tmp_path / "in.csv", tmp_path / "out.csv"
    source.write_bytes(text.replace("|", drawn(random, ["", "NA", '""'], 1)[0]).encode(encoding))
    refill(source, target, FILL, **NAMED)
    assert target.read_bytes() == text.replace("|", "7.5").encode(encoding)
    refill(source, target, FILL, Filling(interval=0.9), **NAMED)
    longer = target.read_bytes().decode(encoding)
    assert longer.startswith(f"{bom}{lines[0]}{mark}flow_lower{mark}flow_upper{ends[0]}")
    for line, end in zip(lines, ends, strict=True):
        assert (f"{line}{mark}6.5{mark}8.5{end}" if "|" in line else line).replace(
            "|", "7.5"
        ) in longer


def test_a_large_file_is_copied_too(tmp_path, monkeypatch):
    monkeypatch.setattr(clean_files, "_SMALLEST_BYTES", 0)
    monkeypatch.setattr(clean_files, "_TOP_LINES", 20)
    monkeypatch.setattr("gaugeopt.io.write._MOST_REHEARSED_CELLS", 0)
    rows = [
        f'"{k}","s{k % 5}",{2000 + k // 5},{"|" if k % 7 == 3 else k + 0.25}' for k in range(40)
    ]
    text = "\r\n".join(['\ufeff"","site","year","flow"', *rows])
    (tmp_path / "in.csv").write_bytes(text.replace("|", "NA").encode())
    dataset = read_dataset(tmp_path / "in.csv")
    output = Output.plan(str(tmp_path / "out.csv"), dataset, Filling(), None)
    (tmp_path / "in.csv").write_text("saved anew during the fit")
    output.write(Constant(FILL))
    assert dataset.original.listing.columns[1].cells.dtype == "category"
    assert (tmp_path / "out.csv").read_bytes() == text.replace("|", "7.5").encode()


def test_given_fields_keep_their_signs_and_spaces(tmp_path):
    refill(CASES / "carried.csv", tmp_path / "out.csv", FILL)
    expected = (CASES / "carried.csv").read_bytes().replace(b",,", b",7.5,")
    assert (tmp_path / "out.csv").read_bytes() == expected


def test_text_is_guarded_wherever_it_is_not_copied(tmp_path):
    (tmp_path / "in.csv").write_text("a,b,y\nq,s,2.5\nq,t,3.5\n=1+1,s,1.5")
    refill(tmp_path / "in.csv", tmp_path / "out.csv", FILL)
    assert [row[0] for row in rows_of(tmp_path / "out.csv")] == ["a", "=1+1", "'=1+1", "q", "q"]
    refill(tmp_path / "in.csv", tmp_path / "out.tsv", FILL)
    assert [row[0] for row in rows_of(tmp_path / "out.tsv", "\t")[1:3]] == ["'=1+1"] * 2


def test_new_columns_go_between_the_others_even_without_a_first_heading(tmp_path):
    (tmp_path / "in.txt").write_text(
        '"2001" "2002" "2004" "2005"\n"a"  1.50 NA 2.5 3\n"b" NA 4 5 6\n"c" 1 2 3 4.5\n'
    )
    refill(tmp_path / "in.txt", tmp_path / "out.txt", FILL, add_missing_steps=True, header_row=1)
    lines = (tmp_path / "out.txt").read_text().splitlines()
    assert lines[:2] == ['"2001" "2002" 2003 "2004" "2005"', '"a"  1.50 7.5 7.5 2.5 3']
