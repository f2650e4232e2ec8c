"""Keeping a workbook's references true when rows or columns of a sheet move, as Excel would."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape, unescape

from openpyxl.formula import Tokenizer
from openpyxl.formula.translate import Translator
from openpyxl.utils import column_index_from_string, get_column_letter

from gaugeopt.arrays import Ints
from gaugeopt.io.formats.excel.sheet_xml import MAX_COLUMNS

_AREA = re.compile(r"\$?[A-Z]{1,3}\$?\d+|\$?[A-Z]{0,3}\$?\d*:\$?[A-Z]{0,3}\$?\d*")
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
        xml = _FORMULA.sub(lambda found: found[1] + self._formula(found[2], is_own), xml)
        if not is_own:
            return xml
        return _ANCHOR.sub(
            lambda found: found[1] + " ".join(map(self._area, found[2].split())), xml
        )

    def _formula(self, text: str, is_own: bool) -> str:
        if not is_own and "!" not in text:
            return text
        formula = Tokenizer("=" + unescape(text))
        for token in formula.items:
            sheet, mark, area = token.value.rpartition("!")
            is_here = sheet.strip("'").replace("''", "'") == self.title if mark else is_own
            if token.subtype == token.RANGE and is_here:
                token.value = sheet + mark + self._area(area)
        moved = formula.render()[1:]
        return text if moved == unescape(text) else escape(moved, quote=False)

    def _area(self, text: str) -> str:
        """A range becomes the least one that holds all its rows."""
        if not _AREA.fullmatch(text):
            return text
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
    masters: dict[str, Translator] = {}

    def own(found: re.Match[str]) -> str:
        before, address, tag, attributes, text = found.groups()
        (key,) = re.findall(r'\ssi="(\d+)"', attributes)
        if text:
            masters[key] = Translator("=" + unescape(text), address)
        formula = escape(masters[key].translate_formula(address)[1:], quote=False)
        return f"{before}<{tag}>{formula}</{tag}>"

    return _SHARED.sub(own, xml) if '"shared"' in xml else xml
