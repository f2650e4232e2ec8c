"""What the columns of a table hold, and how they go together."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.arrays import Floats, Ints
from gaugeopt.io.labels.date_parts import is_part_name
from gaugeopt.io.labels.modes import distinct_labels
from gaugeopt.io.labels.natural_order import Ranking, natural_ranking
from gaugeopt.io.labels.numbers import any_number, is_gap, to_numbers
from gaugeopt.io.labels.steps import COUNTED_TIME
from gaugeopt.io.labels.times import TIME_NAME, UNIX_TIMES, YEAR_NAME
from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.roles.names import INDEX_NAME, REFERENCE_NAME
from gaugeopt.io.tables.table import FEW_ROWS, Table, amount, take

Columns = tuple[int, ...]

# Among this many random rows, a column too few shows as repeats in a panel of 10^8 cells. A wide
# table has no room for so many, and gets as many as make so many cells.
_SAMPLE_ROWS, _FEWEST_ROWS, _SAMPLE_CELLS = 50_000, 500, 1_000_000
# A pattern is by design if the odds against its being there by chance exceed e^6.
EVIDENCE = 6.0
# Real tables repeat a few rows, as when the clocks go back, and lack a few labels.
STRAY_SHARE = 0.05
# Numbers with more blanks than this are measurements with gaps.
_BLANK_NUMBERS = 0.01
# Indices drawn at random are more even than this, and counts and ages less.
EVEN = 0.85
_GLIMPSE, _FEW_LEVELS = 200, 20
_CHOICES = re.compile(r"\d\d?(,\d\d?)+")


@dataclass(frozen=True, eq=False)
class Coded:
    """A column's ``codes`` in the sampled rows, -1 for a gap, and how many labels it has."""

    codes: Ints
    labels: pd.Index
    length: int

    def numbers(self) -> Floats:
        """For each row, with NaN where it holds no finite number."""
        cells = self.labels.tolist()
        plain = cells if self.labels.dtype.kind in "biuf" else to_numbers(cells, ".")
        numbers = np.append(plain, np.nan)
        for k in np.flatnonzero(np.isnan(plain)):
            numbers[k] = amount(cells[k])
        return np.where(np.isfinite(numbers), numbers, np.nan)[self.codes]


class ColumnFacts:
    """Facts about the columns of a table, worked out on a sample of rows when first asked for."""

    def __init__(self, table: Table, settings: ReadSettings) -> None:
        # A code for a gap counts here unless it may just as well be a label, as 0 or 99 may.
        given = settings.missing_values
        codes: set[Any] = {str(c).strip() for c in given if not 0 <= (any_number(c) or 0) < 999}
        codes |= {c for c in given if any_number(c) is None}
        self._gap_codes = codes | {any_number(c) for c in codes} - {None}
        self.table, self.profiles = table, table.profiles(self._gap_codes)
        self.rows = len(table.rows)
        for k in range(len(table.columns)) if self.rows < FEW_ROWS else ():
            if any(re.fullmatch(r"0\d+", str(cell)) for cell in table.cells(k, slice(None))):
                self.profiles[k] = replace(self.profiles[k], numbers=0)  # 007 is no amount
        most = min(_SAMPLE_ROWS, max(_FEWEST_ROWS, _SAMPLE_CELLS // len(table.columns)))
        self.sample: Ints = np.arange(min(self.rows, most))
        if self.rows > most:
            self.sample = np.sort(np.random.default_rng(0).choice(self.rows, most, False))
        self._coded: dict[int, Coded] = {}

    def coded(self, k: int) -> Coded:
        if k not in self._coded:
            self._coded[k] = self._code(k, self.sample)
        return self._coded[k]

    def in_full(self, k: int) -> Coded:
        is_sampled = len(self.sample) < self.rows
        return self._code(k, np.arange(self.rows)) if is_sampled else self.coded(k)

    def _code(self, k: int, rows: Ints) -> Coded:
        column = self.table.columns[k]
        cells = take(column, rows)
        if cells.dtype.kind in "OV" and not all(c.__hash__ for c in cells[:_GLIMPSE].tolist()):
            cells = column = pd.Series(cells.tolist()).map(str)
        codes, labels = distinct_labels(cells, self.table.spelling)
        if self.profiles[k].numeric and (labels.dtype.kind not in "biuf" or self._gap_codes):
            gaps = [is_gap(label) or label in self._gap_codes for label in labels.tolist()]
            codes = np.where(np.append(gaps, True)[codes], -1, codes)
        length = len(np.unique(codes[codes >= 0]))
        if length == len(codes) and self.profiles[k].measured:  # counting them all takes seconds
            length = len(column)
        elif len(codes) < len(column) and 4 * length > len(codes):  # the sample misses many
            length = len(getattr(column.dtype, "categories", ())) or len(pd.unique(column))
        return Coded(codes.astype(np.int64), labels, length)

    @cached_property
    def numeric(self) -> Columns:
        """The columns of numbers. A stray word is an error only in one that is to be filled."""
        profiles = self.profiles
        found = [k for k, p in enumerate(profiles) if p.numeric and not self._lists_choices(k)]
        found = [k for k in found if self.table.origins[k] not in self.table.kept]
        found = [k for k in found if not profiles[k].mixed] or found
        if any(self.has_gaps(k) for k in found if not profiles[k].words):
            is_measure = [profile.gaps and not profile.whole for profile in profiles]
            found = [k for k in found if not profiles[k].words or is_measure[k]]
        return tuple(found)

    @cached_property
    def of_a_kind(self) -> Columns:
        """The columns that have gaps, and a kind of value to fill them by."""
        found = (k for k in self.numeric if self.table.origins[k] in self.table.kinds)
        return tuple(filter(self.has_gaps, found))

    def has_gaps(self, k: int) -> bool:
        """A column with nothing else has none."""
        profile = self.profiles[k]
        if profile.gaps or profile.size == self.rows:
            return 0 < profile.gaps < profile.size
        return bool((self.coded(k).codes < 0).any())

    def is_full(self, k: int) -> bool:
        """Whether a column has as few blanks as one of labels may, in footnotes or by mistake."""
        blanks = (self.coded(k).codes < 0).sum()
        share = _BLANK_NUMBERS if self.profiles[k].numeric else STRAY_SHARE
        return bool(blanks <= max(1, share * len(self.sample)) and self.coded(k).length)

    def names_rows(self, k: int) -> bool:
        return self.coded(k).length >= (1 - STRAY_SHARE) * self.rows

    def ranking(self, k: int, most: int = _GLIMPSE) -> Ranking | None:
        """The natural order of the first few labels."""
        labels, spelling = self.coded(k).labels[:most], self.table.spelling
        if len(labels) == 0:
            return None
        return natural_ranking(labels, self.table.names[k], spelling.decimal, spelling.date_order)

    def is_time(self, k: int) -> bool:
        """Numbers are times if they come first or are named so, and look like dates or rise."""
        name, is_number = self.table.names[k], self.profiles[k].numeric
        is_named = TIME_NAME.fullmatch(name) or YEAR_NAME.fullmatch(name)
        is_elapsed = COUNTED_TIME.fullmatch(name)
        if (is_number and k and not (is_named or is_elapsed)) or not (ranking := self.ranking(k)):
            return False
        rises = self.names_rows(k) and (np.diff(ranking.keys) > 0).all()
        return ranking.times is not None or bool(is_number and is_elapsed and rises)

    def is_counter(self, k: int) -> bool:
        """Whether a column only numbers the rows, in any order."""
        profile = self.profiles[k]
        if not (profile.all_different and self.table.original.header):
            return False
        if k == 0 and INDEX_NAME.fullmatch(self.table.names[0]):
            return not self.is_time(0)
        if not (profile.numeric and profile.whole and self.rows >= FEW_ROWS):
            return False
        numbers = self.coded(k).numbers()
        rises_by_one = (np.diff(numbers) == 1).mean() > 0.8  # a logger may skip, or start again
        return bool(np.ptp(numbers) < (1 + STRAY_SHARE) * self.rows or rises_by_one)

    def is_reference(self, k: int) -> bool:
        """Numbers without gaps that say which, where or when, and not how much."""
        is_named = REFERENCE_NAME.fullmatch(self.table.names[k]) is not None
        return not self.has_gaps(k) and (is_named or self.is_counter(k) or self.is_stamp(k))

    def is_stamp(self, k: int) -> bool:
        """Whether a column says when each row was made, in dates or in Unix time of any name."""
        profile = self.profiles[k]
        if 4 * profile.distinct < profile.size or not profile.whole or self.rows < FEW_ROWS:
            return False
        top = np.array([amount(cell) or 0 for cell in self.table.cells(k, slice(_GLIMPSE))])
        if (not profile.numeric or top.min() > 1e7) and self.is_time(k):  # such as 20240131
            return True
        return any(((low < top) & (top < high)).all() for low, high in UNIX_TIMES)

    def is_calendar(self, k: int, key: Columns) -> bool:
        """A part of a date, such as the month, beside the date itself."""
        is_part = is_part_name(self.table.names[k]) and self.profiles[k].whole
        return is_part and not self.has_gaps(k) and any(map(self.is_time, key))

    def evenness(self, k: int) -> float:
        """1 if all labels are equally common. Measurements are rare towards their ends."""
        coded = self.coded(k)
        shares = np.unique(coded.codes, return_counts=True)[1] / len(coded.codes)
        return float(np.exp(-shares @ np.log(shares)) / len(shares))

    def is_measure(self, k: int) -> bool:
        """Fractions that seldom repeat or, if they are coarsely rounded, thin out at the ends."""
        profile = self.profiles[k]
        is_graded = not profile.whole and profile.distinct > max(_FEW_LEVELS, profile.size / 20)
        return (profile.measured and profile.distinct > 3) or (
            is_graded and self.evenness(k) < EVEN
        )

    def cells(self, columns: Iterable[int]) -> int:
        return math.prod(self.coded(k).length for k in columns)

    def density(self, columns: Iterable[int]) -> float:
        return self.rows / max(1, self.cells(columns))

    def joint(self, columns: Iterable[int]) -> Ints:
        """A number for each sampled row's labels in these columns, from 0."""
        joint = np.zeros(len(self.sample), np.int64)
        for k in columns:
            coded = self.coded(k)
            joint = pd.factorize(joint * (len(coded.labels) + 1) + coded.codes + 1)[0]
        return joint

    def repeats(self, columns: Iterable[int]) -> int:
        """How many sampled rows have the same labels in these columns as an earlier one."""
        return len(self.sample) - int(self.joint(columns).max()) - 1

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
        pair_off = kinds == self.coded(other).length > 2 and confirmed >= kinds
        return (evidence >= EVIDENCE or pair_off) and bool((entry[theirs] == own).all())

    def described(self, k: int, labels: Iterable[int]) -> int | None:
        """The column among ``labels`` that column k describes."""
        return next((other for other in labels if other != k and self.describes(k, other)), None)

    def is_description(self, k: int, key: Columns) -> bool:
        """A number that never changes within a slice, and is not left out of single rows."""
        if len(key) < 2:
            return self.profiles[k].distinct == 1 and self.rows >= FEW_ROWS and not self.has_gaps(k)
        if (other := self.described(k, key)) is None:
            return False
        blank, slices = self.coded(k).codes < 0, self.coded(other).codes
        return not np.isin(slices[blank], slices[~blank]).any()

    def without_descriptions(self, columns: Sequence[int]) -> Columns:
        """Of columns that describe each other, such as a code and a name, the likeliest label."""
        kept = list(columns)
        for k in sorted(columns, key=self.rank, reverse=True):
            if self.described(k, filter(self.is_full, kept)) is not None:
                kept.remove(k)
        return tuple(kept)

    def rank(self, k: int) -> tuple[bool, bool, bool, int]:
        """The likelier label comes first."""
        is_fraction = self.profiles[k].numeric and not self.profiles[k].whole
        return not self.is_full(k), is_fraction, not self.is_time(k), k

    def _lists_choices(self, k: int) -> bool:
        """Answers such as 1,3 and 2,4,5 always rise, as the digits of a decimal comma do not."""
        if self.profiles[k].whole or self.table.original.dialect.delimiter != ",":
            return False
        top = {str(cell) for cell in self.table.cells(k, slice(_GLIMPSE))}
        lists = [list(map(int, cell.split(","))) for cell in top if _CHOICES.fullmatch(cell)]
        seconds, repeat = {each[1] for each in lists}, 3 * len(top) < self.rows
        are_choices = len(seconds) > 2 or (repeat and bool(seconds - {5, 25, 50, 75}))
        return are_choices and all(each == sorted(set(each)) for each in lists)
