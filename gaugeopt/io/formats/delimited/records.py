"""The rows of a text table as they were typed, from which an output is copied."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gaugeopt.arrays import Ints
from gaugeopt.io.files.source import kept_aside


@dataclass(frozen=True, eq=False)
class Records:
    """``given`` is UTF-8, with the file's own line ends. A record is a row of its grid."""

    given: bytes | memoryview
    delimiter: str

    @cached_property
    def content(self) -> bytes | memoryview:
        """A large file is copied only for an output, and then before the fit."""
        return self.given if isinstance(self.given, bytes) else kept_aside(self.given)

    def texts(self, rows: Ints) -> list[str]:
        """With their line ends."""
        spans = zip(self._starts[rows].tolist(), self._starts[rows + 1].tolist(), strict=True)
        return [str(self.content[start:stop], "utf-8") for start, stop in spans]

    def edited(
        self, record: str, fields: Mapping[int, str], added: Collection[int], width: int = 0
    ) -> str:
        """With ``fields`` at their rising places, after any spaces. ``added`` are new columns.

        A header of less than ``width`` lacks its first field, as R's write.table leaves it.
        """
        line, mark = record.rstrip("\r\n"), self.delimiter
        pieces = re.findall("".join(self._patterns), mark + line)
        pieces[:0] = [""] * (width - len(pieces))
        for place, text in fields.items():
            if place in added or place >= len(pieces):
                pieces += [mark] * (place - len(pieces))
                pieces.insert(place, mark)
            old = pieces[place]
            pieces[place] = old[: len(old) - len(old[1:].lstrip(" \t"))] + text
        return "".join(pieces)[1:] + record[len(line) :]

    @cached_property
    def _patterns(self) -> tuple[str, str]:
        """Those of a delimiter and of a field."""
        marks = r" \t" if self.delimiter == " " else re.escape(self.delimiter)
        spaces = marks if self.delimiter == " " else " "
        return f"[{marks}]", rf'[{spaces}]*+(?:"(?:[^"]++|"")*+")?[^{marks}\r\n]*+'

    @cached_property
    def _starts(self) -> Ints:
        (mark, field), has_quotes = self._patterns, re.search(b'"', self.content)
        line = rf"{field}(?:{mark}{field})*+" if has_quotes else r"[^\r\n]*+"
        records = re.finditer(rf"{line}(?:\r\r?\n|[\r\n]|\Z)".encode(), self.content)
        return np.r_[0, np.fromiter((record.end() for record in records), np.int64)]
