"""Keeping a workbook's references true when rows or columns of a sheet move, as Excel would."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape, unescape

from openpyxl.formula.translate import Translator
from openpyxl.utils import column_index_from_string, coordinate_to_tuple, get_column_letter

from gaugeopt.arrays import Ints
from gaugeopt.io.formats.excel.sheet_xml import MAX_COLUMNS

_LETTERS = r"\$?(?:[A-Z]{1,2}|[A-W][A-Z]{2}|X[A-F][A-Z])"  # YTD2020 is a name, and no cell
_CELL = rf"{_LETTERS}\$?\d+"
_AREA = re.compile(rf"{_CELL}(?::{_CELL})?|{_LETTERS}:{_LETTERS}|\$?\d+:\$?\d+")
_SHEET = r"(?:'[^']*')+|(?:\[\d+\])?[\w.]+(?::[\w.]+)?"  # also of another book, or a run of them
_NO_REFERENCE = r""" "[^"]*" | '[^']*' | \[[^\[\]]*\] | [\w.]+ """  # text and names
_REFERENCE = re.compile(rf"(?:({_SHEET})!)?({_AREA.pattern})(?![\w.(\[])|{_NO_REFERENCE}", re.X)
_FORMULA = re.compile(r"(<(?:\w+:)?(?:f|formula\d?|definedName)(?:\s[^>]*)?(?<!/)>)([^<]+)")
_ANCHOR = re.compile(r'(\s(?:sq)?ref="|<xm:sqref>)([^"<]*)')
_SHARED = re.compile(
    r'(\sr="(\w+)"[^>]*>\s*)<((?:\w+:)?f)(\s[^>]*"shared"[^>]*?)(?:/>|>([^<]*)</\3>)'
)


@dataclass(frozen=True, eq=False)
class Move:
    """On the sheet ``title``, row r becomes ``rows[r]``, and the ``added`` columns are new."""

    title: str
    rows: Ints
    added: Sequence[int]

    def applied(self, xml: str, is_own: bool) -> str:
        """In the sheet's own XML, references need not name it, and much else hangs on cells."""

        def moved(sheet: str, area: str) -> str:
            is_here = sheet.strip("'").replace("''", "'") == self.title if sheet else is_own
            return self._area(area) if is_here else area

        def formula(found: re.Match[str]) -> str:
            return (
                found[1] + _with_areas(found[2], moved) if is_own or "!" in found[2] else found[0]
            )

        def anchor(found: re.Match[str]) -> str:
            return found[1] + _AREA.sub(lambda area: self._area(area[0]), found[2])

        return _FORMULA.sub(formula, _ANCHOR.sub(anchor, xml) if is_own else xml)

    def _area(self, text: str) -> str:
        """A range becomes the least one that holds all its rows."""
        if numbers := sorted(map(int, re.findall(r"\d+", text))):
            rows = self.rows[numbers[0] : numbers[-1] + 1]
            ends = iter((rows.min(), rows.max()) if len(rows) else numbers)
            text = re.sub(r"\d+", lambda _: str(next(ends)), text)
        return re.sub("[A-Z]+", self._column, text)

    def _column(self, letters: re.Match[str]) -> str:
        number = column_index_from_string(letters[0])
        return str(get_column_letter(min(shifted(number, self.added), MAX_COLUMNS)))


def shifted(column: int, added: Sequence[int]) -> int:
    for place in added:
        column += column >= place
    return column


def unshared(xml: str) -> str:
    """Cells that share one formula each get their own, so that any of them may move or go."""
    masters: dict[str, tuple[str, tuple[int, int]]] = {}

    def own(found: re.Match[str]) -> str:
        before, address, tag, attributes, text = found.groups()
        (key,), here = re.findall(r'\ssi="(\d+)"', attributes), coordinate_to_tuple(address)
        text, origin = masters.setdefault(key, (text, here))
        steps = (here[0] - origin[0], here[1] - origin[1])
        text = _with_areas(text, lambda _, area: Translator.translate_range(area, *steps))
        return f"{before}<{tag}>{text}</{tag}>"

    return _SHARED.sub(own, xml) if '"shared"' in xml else xml


def _with_areas(text: str, change: Callable[[str, str], str]) -> str:
    """A formula's XML with each reference changed, given the sheet that it names and its area."""

    def reference(found: re.Match[str]) -> str:
        sheet, area = found.groups("")
        return found[0].removesuffix(area) + change(sheet, area) if area else found[0]

    changed = _REFERENCE.sub(reference, unescape(text))
    return text if changed == unescape(text) else escape(changed, quote=False)
