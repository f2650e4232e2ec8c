"""Which columns of a table tell its rows apart, and which only describe another column."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from gaugeopt.arrays import Ints
from gaugeopt.io.labels.modes import distinct_labels
from gaugeopt.io.labels.natural_order import Ranking, natural_ranking
from gaugeopt.io.labels.numbers import is_gap
from gaugeopt.io.labels.times import TIME_NAME, YEAR_NAME
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.table import Table, take

# Among this many random rows, a column too few shows as repeats in a panel of 10^8 cells.
_SAMPLE_ROWS = 50_000
_MOST_CANDIDATES, _MOST_KEY_COLUMNS, _MOST_TRIED = 12, 6, 60
# Columns are a key if the odds against their telling the rows apart by chance exceed e^6.
_EVIDENCE = 6.0
# Real tables repeat a few rows, as when the clocks go back.
_REPEATED_SHARE = 0.05
_GLIMPSE = 200


@dataclass(frozen=True, eq=False)
class Coded:
    """A column's ``codes`` in the sampled rows, -1 for a blank, and how many labels it has."""

    codes: Ints
    labels: pd.Index
    length: int


class ColumnFacts:
    """Facts about the columns of a table, worked out on a sample of rows when first asked for."""

    def __init__(self, table: Table, settings: ReadSettings) -> None:
        self.table, self.profiles = table, table.profiles(settings.missing_values)
        count = len(table.rows)
        self.sample = np.arange(min(count, _SAMPLE_ROWS))
        if count > _SAMPLE_ROWS:
            self.sample = np.sort(np.random.default_rng(0).choice(count, _SAMPLE_ROWS, False))
        self._coded: dict[int, Coded] = {}

    def coded(self, k: int) -> Coded:
        if k not in self._coded:
            column, spelling = self.table.columns[k], self.table.spelling
            sampled = take(column, self.sample)
            if sampled.dtype == object and not all(cell.__hash__ for cell in sampled[:_GLIMPSE]):
                sampled = column = pd.Series(sampled).map(str)
            codes, labels = distinct_labels(sampled, spelling)
            if self.profiles[k].numeric and labels.dtype.kind not in "biuf":
                gaps = [code for code, label in enumerate(labels.tolist()) if is_gap(label)]
                codes = np.where(np.isin(codes, gaps), -1, codes)
            length = len(np.unique(codes[codes >= 0]))
            if len(codes) < len(column) and 4 * length > len(codes):  # the sample misses many
                length = len(getattr(column.dtype, "categories", ())) or len(pd.unique(column))
            self._coded[k] = Coded(codes.astype(np.int64), labels, length)
        return self._coded[k]

    def ranking(self, k: int) -> Ranking | None:
        """The natural order of the first few labels."""
        labels, spelling = self.coded(k).labels[:_GLIMPSE], self.table.spelling
        if len(labels) == 0:
            return None
        return natural_ranking(labels, self.table.names[k], spelling.decimal, spelling.date_order)

    def is_time(self, k: int) -> bool:
        name, profile = self.table.names[k], self.profiles[k]
        if profile.numeric and k and not (TIME_NAME.fullmatch(name) or YEAR_NAME.fullmatch(name)):
            return False
        ranking = self.ranking(k)
        return ranking is not None and ranking.times is not None

    def is_full(self, k: int) -> bool:
        """Whether a column has as few blanks as one of labels may, in footnotes or by mistake."""
        profile = self.profiles[k]
        blanks = profile.gaps if profile.numeric else (self.coded(k).codes < 0).sum()
        size = profile.size if profile.numeric else len(self.sample)
        return bool(blanks <= max(1, _REPEATED_SHARE * size)) and not profile.empty

    def names_rows(self, k: int) -> bool:
        return self.coded(k).length >= (1 - _REPEATED_SHARE) * len(self.table.rows)

    def cells(self, columns: Iterable[int]) -> int:
        return math.prod(self.coded(k).length for k in columns)

    def density(self, columns: Iterable[int]) -> float:
        return len(self.table.rows) / max(1, self.cells(columns))

    def repeats(self, columns: Iterable[int]) -> int:
        """How many sampled rows have the same labels in these columns as an earlier one."""
        joint = np.zeros(len(self.sample), np.int64)
        for k in columns:
            coded = self.coded(k)
            joint = pd.factorize(joint * (len(coded.labels) + 1) + coded.codes + 1)[0]
        return len(joint) - int(joint.max()) - 1

    def describes(self, k: int, other: int) -> bool:
        """Whether each label of ``other`` goes with one entry of column k, and not by chance."""
        own, theirs = self.coded(k).codes, self.coded(other).codes
        both = (own >= 0) & (theirs >= 0)
        own, theirs = own[both], theirs[both]
        entry = np.full(len(self.coded(other).labels), -1)
        entry[theirs] = own
        confirmed = len(own) - int((entry >= 0).sum())
        kinds = self.coded(k).length
        evidence = confirmed * math.log(kinds) if kinds > 1 else confirmed
        return evidence >= _EVIDENCE and bool((entry[theirs] == own).all())

    def are_twins(self, k: int, other: int) -> bool:
        """Whether the labels of two columns pair off, if only in a few rows."""
        return self.repeats([k]) == self.repeats([other]) == self.repeats([k, other])

    def described(self, k: int, labels: Iterable[int]) -> int | None:
        """The column among ``labels`` that column k describes."""
        return next((other for other in labels if other != k and self.describes(k, other)), None)

    def without_descriptions(self, columns: Sequence[int]) -> tuple[int, ...]:
        """Of columns that describe each other, such as a code and a name, the likeliest label."""
        kept = list(columns)
        for k in sorted(columns, key=self._rank, reverse=True):
            if self.described(k, filter(self.is_full, kept)) is not None:
                kept.remove(k)
        return tuple(kept)

    def find_key(self, columns: Iterable[int]) -> tuple[int, ...] | None:
        """Two or more columns that tell the rows apart by design, and span the fewest cells."""
        usable = [k for k in columns if not self.profiles[k].measured and self.is_full(k)]
        usable.sort(key=lambda k: self.profiles[k].numeric)
        usable = [k for k in usable[:_MOST_CANDIDATES] if not self.names_rows(k)]
        usable = sorted((k for k in usable if self.coded(k).length > 1), key=self._rank)
        rows, size = len(self.table.rows), len(self.sample)
        keys = [
            key
            for count in range(2, _MOST_KEY_COLUMNS + 1)
            for key in combinations(usable, count)
            if (1 - _REPEATED_SHARE) * rows <= self.cells(key) <= size**2 / _EVIDENCE
        ]
        for tried, key in enumerate(sorted(keys, key=self.cells)[:_MOST_TRIED], 1):
            cells = self.cells(key)
            evidence = -np.log1p(-np.arange(min(size, cells)) / cells).sum()
            by_chance = size + cells * math.expm1(-size / cells)
            repeats = self.repeats(key)
            if evidence >= _EVIDENCE + math.log(tried) and repeats <= 0.1 * by_chance:
                words = (k for k in usable if repeats and not self.profiles[k].numeric)
                rare = next(((k,) for k in words if not self.repeats((*key, k))), ())
                return tuple(sorted(key + rare))
        return None

    def _rank(self, k: int) -> tuple[bool, bool, bool, int]:
        is_fraction = self.profiles[k].numeric and not self.profiles[k].whole
        return not self.is_full(k), is_fraction, not self.is_time(k), k
