"""The rows of a text table as they were typed, from which an output is copied."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gaugeopt.arrays import Ints

_QUOTED = r'(?:"(?:[^"]++|"")*+")?'


@dataclass(frozen=True, eq=False)
class Records:
    """``content`` is UTF-8, with the file's own line ends. A record is a row of its grid."""

    content: bytes
    delimiter: str

    def texts(self, rows: Ints) -> list[str]:
        """With their line ends."""
        spans = zip(self._starts[rows].tolist(), self._starts[rows + 1].tolist(), strict=True)
        return [self.content[start:stop].decode() for start, stop in spans]

    def edited(
        self, record: str, fields: Mapping[int, str], added: Collection[int], width: int = 0
    ) -> str:
        """With ``fields`` at their rising places, after any spaces. ``added`` are new columns.

        A header of less than ``width`` lacks its first field, as R's write.table leaves it.
        """
        line, mark = record.rstrip("\r\n"), self.delimiter
        pieces = self._piece.findall(mark + line)
        pieces[:0] = [""] * (width - len(pieces))
        for place, text in fields.items():
            if place in added or place >= len(pieces):
                pieces += [mark] * (place - len(pieces))
                pieces.insert(place, mark)
            old = pieces[place]
            pieces[place] = old[: len(old) - len(old[1:].lstrip(" \t"))] + text
        return "".join(pieces)[1:] + record[len(line) :]

    @cached_property
    def _field(self) -> str:
        ends, spaces = (
            (r" \t", r" \t") if self.delimiter == " " else (re.escape(self.delimiter), " ")
        )
        return rf"[{spaces}]*+{_QUOTED}[^{ends}\r\n]*+"

    @cached_property
    def _piece(self) -> re.Pattern[str]:
        """A field, and the delimiter before it."""
        return re.compile(
            (r"[ \t]" if self.delimiter == " " else re.escape(self.delimiter)) + self._field
        )

    @cached_property
    def _starts(self) -> Ints:
        has_quotes = self.content.find(b'"') >= 0
        line = rf"{self._field}(?:{self._piece.pattern})*+" if has_quotes else r"[^\r\n]*+"
        records = re.finditer(rf"{line}(?:\r\r?\n|[\r\n]|\Z)".encode(), self.content)
        return np.r_[0, np.fromiter((record.end() for record in records), np.int64)]
