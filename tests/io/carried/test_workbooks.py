"""In a workbook, only the gaps change, also where rows or columns are added."""

import datetime as dt
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from openpyxl.cell.rich_text import CellRichText, InlineFont, TextBlock
from openpyxl.chart import LineChart, Reference
from openpyxl.comments import Comment
from openpyxl.utils.datetime import MAC_EPOCH
from openpyxl.workbook.defined_name import DefinedName

from gaugeopt import GaugeoptError
from gaugeopt.io.filling import Filling
from tests.io.carried.panels import FILL, NAMED, drawn, panel, shuffled
from tests.io.test_cases import CASES
from tests.io.writing import refill

ITEMS = [
    *(True, "007", " spaced ", "<&>", "#DIV/0!", 1 / 3, 10**14, None),
    *(dt.datetime(1999, 12, 31, 23, 59), dt.time(9, 30), dt.timedelta(hours=30)),
    CellRichText("plain ", TextBlock(InlineFont(b=True), "bold")),
]
STATES = ["visible", "hidden", "veryHidden"]


def save_workbook(path, random, absent):
    columns, book = panel(random, absent), openpyxl.Workbook()
    count, sheet = len(columns["flow"]), book.active
    columns["flow"] = [None if x != x else round(x, 2) for x in columns["flow"].tolist()]
    columns = shuffled(
        random, columns | {f"note {k}": drawn(random, ITEMS, count) for k in range(3)}
    )
    sheet.title, book.epoch = "O'Hare data", drawn(random, [book.epoch, MAC_EPOCH], 1)[0]
    for row in (
        ["Flows"],
        ["row", *columns],
        *zip(range(3, count + 3), *columns.values(), strict=True),
    ):
        sheet.append(row)
        sheet.cell(sheet.max_row, int(random.integers(1, 8))).font = openpyxl.styles.Font(i=True)
    sheet.column_dimensions["B"].width, sheet["A5"].comment = 31, Comment("See", "the owner")
    for state in STATES:
        other = book.create_sheet(state)
        other.sheet_state = state
        other.append([*drawn(random, ITEMS, 5), '=A1&"A5"', "='O''Hare data'!$A$5+A5"])
    (chart := LineChart()).add_data(Reference(sheet, 1, 3, 1, count + 2))
    book["visible"].add_chart(chart)
    book.defined_names["rows"] = DefinedName("rows", attr_text=f"'O''Hare data'!A3:A{count + 2}")
    book.save(path)


def looks(cells):
    return [(repr(c.value), c.number_format, c.font.i, c.comment and c.comment.text) for c in cells]


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewrite(path, changes):
    changed = changes(members(path))
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in changed.items():
            archive.writestr(name, content)


@pytest.mark.parametrize("seed", range(8))
def test_only_the_gaps_of_a_workbook_change(tmp_path, seed):
    source, target, adds_rows = tmp_path / "in.xlsx", tmp_path / "out.xlsx", seed % 4 > 1
    save_workbook(source, np.random.default_rng(seed), adds_rows)
    filling = Filling(interval=0.9 if seed % 2 else None)
    refill(source, target, FILL, filling, add_missing_steps=adds_rows, **NAMED)
    before, after = (openpyxl.load_workbook(path, rich_text=True) for path in (source, target))
    old, new = before.active, after.active
    lines, flow = {c.value: c.row for c in new["A"]}, [c.value for c in old[2]].index("flow")
    assert (new.max_row, new.max_column, new.column_dimensions["B"].width) == (
        26,
        7 + seed % 2 * 2,
        31,
    )
    for row in old:
        if row[0].row > 2 and row[flow].value is None:
            row[flow].value = FILL
        assert looks(new[lines[row[0].value]][:7]) == looks(row)
    for state in STATES:
        assert (after[state].sheet_state, looks(after[state][1][:6])) == (
            state,
            looks(before[state][1][:6]),
        )
        assert after[state]["G1"].value == f"='O''Hare data'!$A${lines[5]}+A5"
    given = [lines[k] for k in range(3, old.max_row + 1)]
    assert after.defined_names["rows"].attr_text.endswith(f"!A{min(given)}:A{max(given)}")
    parts, written = members(source), members(target)
    assert f"$A${min(given)}:$A${max(given)}<".encode() in written["xl/charts/chart1.xml"]
    changed = {name for name in parts if parts[name] != written[name]}
    assert adds_rows or changed == {"xl/worksheets/sheet1.xml", "xl/workbook.xml"}


def test_a_very_hidden_sheet_stays_so_beside_an_interval(tmp_path):
    refill(CASES / "hidden-sheet.xlsx", tmp_path / "out.xlsx", FILL, Filling(interval=0.8))
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert book["private"].sheet_state == "veryHidden"
    assert [cell.value for cell in book["data"][5]] == ["a", 2003, 7.5, 6.5, 8.5]


def test_formulas_follow_their_rows_and_one_in_a_gap_makes_way(tmp_path):
    """Here as Excel stores them: shared, with results, and listed in a chain."""
    days = pd.to_datetime([f"2024-01-0{k}" for k in (1, 2, 4, 5)])
    frame = pd.DataFrame({"day": days, "flow": [-1, 1.5, 2.5, 3.5], "twice": [-2, -3, -4, -5]})
    frame.to_excel(source := tmp_path / "in.xlsm", index=False, engine="openpyxl")
    formulas = {
        b't="n"><v>-1<': b't="e"><f>NA()</f><v>#N/A<',
        b"<v>-2<": b'<f t="shared" ref="C2:C5" si="0">YTD2020*B2</f><v>1<',
        **{b"<v>-%d<" % k: b'<f t="shared" si="0"/><v>%d<' % k for k in (3, 4, 5)},
    }

    def as_excel(parts):
        for old, new in formulas.items():
            parts["xl/worksheets/sheet1.xml"] = parts["xl/worksheets/sheet1.xml"].replace(old, new)
        types = parts["[Content_Types].xml"].replace(
            b"</T", b'<Override PartName="/xl/calcChain.xml" ContentType="a/b"/></T'
        )
        return parts | {
            "xl/calcChain.xml": b"<a/>",
            "xl/vbaProject.bin": b"macros",
            "[Content_Types].xml": types,
        }

    rewrite(source, as_excel)
    for name in ("out.xlsx", "out.xlsm"):
        refill(source, tmp_path / name, FILL, add_missing_steps=True, value="flow", modes=("day",))
        rows = list(openpyxl.load_workbook(tmp_path / name).active.values)[1:]
        assert [row[0].day for row in rows] == [1, 2, 3, 4, 5]
        assert [row[1:] for row in rows] == [
            (7.5, "=YTD2020*B2"),
            (1.5, "=YTD2020*B3"),
            (7.5, None),
            (2.5, "=YTD2020*B5"),
            (3.5, "=YTD2020*B6"),
        ]
        parts = members(tmp_path / name)
        assert "calcChain" not in str([*parts, parts["[Content_Types].xml"]])
        has_macros = ("xl/vbaProject.bin" in parts, b"macroEnabled" in parts["[Content_Types].xml"])
        assert has_macros == (name == "out.xlsm",) * 2


def test_merged_labels_are_spelled_out_when_rows_move(tmp_path):
    index = pd.MultiIndex.from_product([list("abc"), list("xyz")], names=["i", "j"])
    whole = pd.Series(np.arange(9) + 0.25, index, name="y")
    whole.drop(index[[0, 4]]).to_excel(tmp_path / "in.xlsx", engine="openpyxl")
    refill(tmp_path / "in.xlsx", tmp_path / "out.xlsx", FILL)
    whole.iloc[[0, 4]] = FILL
    pd.testing.assert_frame_equal(pd.read_excel(tmp_path / "out.xlsx"), whole.reset_index())


def test_an_old_workbook_keeps_its_sheets_hidden(tmp_path):
    book = xlwt.Workbook()
    for visibility, state in enumerate(STATES):
        (sheet := book.add_sheet(state)).visibility = visibility
        for line, item in enumerate(["flow", 1.5, None, 2.5, 3.5]):
            sheet.write(line, 0, item)
    book.save(tmp_path / "in.xls")
    refill(tmp_path / "in.xls", tmp_path / "out.xlsx", FILL)
    after = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert [(s.sheet_state, s["A3"].value) for s in after] == [
        *zip(STATES, [7.5, None, None], strict=True)
    ]


def test_days_before_1900_go_into_a_workbook_as_text(tmp_path):
    given = refill(CASES / "old-dates.parquet", tmp_path / "out.xlsx").modes[0]
    cells = [cell.value for cell in openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"][1:]]
    assert cells[30:32] == ["1899-12-31", dt.datetime(1900, 1, 1)]
    assert list(map(pd.Timestamp, cells)) == list(given.labels)
    again = refill(tmp_path / "out.xlsx", tmp_path / "out.csv").modes[0]
    assert np.array_equal(again.coordinates, given.coordinates)


def test_a_text_too_long_for_a_cell_is_refused_before_the_fit(tmp_path):
    pd.DataFrame({"flow": [1.5, None, 2.5], "log": ["a", "b", "c" * 40_000]}).to_parquet(
        tmp_path / "in.parquet"
    )
    with pytest.raises(GaugeoptError, match="'log' has a text of more than"):
        refill(tmp_path / "in.parquet", tmp_path / "out.xlsx")


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("SUM(data!B2:data!B5)", "SUM(data!B2:data!B6)"),
        ("SUM(data!$B$4:INDEX(data!B:B,9))", "SUM(data!$B$5:INDEX(data!B:B,9))"),
        ("'data'!B5+B5+'old data'!B5+[1]data!B5", "'data'!B6+B5+'old data'!B5+[1]data!B5"),
        ('data!B5&"data!B5"&T[[#All],[B5]]', 'data!B6&"data!B5"&T[[#All],[B5]]'),
        ("SUM(data!4:5,data!#REF!,data!B5#)", "SUM(data!5:6,data!#REF!,data!B6#)"),
    ],
)
def test_references_of_every_form_follow_their_rows(tmp_path, before, after):
    book = openpyxl.Workbook()
    book.active.title = "data"
    for row in [("day", "flow"), *((dt.date(2024, 1, k), k / 3) for k in (1, 2, 4, 5))]:
        book.active.append(row)
    book.create_sheet("sums")["A1"] = "=" + before
    book.save(tmp_path / "in.xlsx")
    refill(tmp_path / "in.xlsx", tmp_path / "out.xlsx", add_missing_steps=True)
    assert openpyxl.load_workbook(tmp_path / "out.xlsx")["sums"]["A1"].value == "=" + after
