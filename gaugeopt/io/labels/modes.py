"""From labels to modes, and from labels back to positions in a mode."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from gaugeopt.arrays import Ints
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Mode, listed, quoted
from gaugeopt.io.labels.natural_order import Ranking, natural_ranking
from gaugeopt.io.labels.numbers import any_number

_PADDED = re.compile(r"[+-]?0\d")
_UNTIDY = re.compile(r"[^ -~\n]|\n[ '\n]| \n")  # a label on each line
_SIGNIFICANT_FRACTION = re.compile(r"\d+[.,]\d*[1-9]0*")
# Lookalike labels are sought among at most this many, to keep reading fast.
_MOST_LABELS_COMPARED = 10_000


@dataclass(frozen=True)
class Spelling:
    """How to take a table's labels. ``tidy`` cleans text that people typed into a file."""

    tidy: Callable[[Any], Any] | None = None
    decimal: str = "."
    date_order: str | None = None


def tidy_text(cell: Any) -> Any:
    """Text without the differences that nobody can see."""
    if not isinstance(cell, str):
        return cell
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).replace("\xa0", " ").replace("\u202f", " ")
        cell = cell.replace("\ufeff", "").strip("\u200b")
    return cell.strip()


def mode_from_axis(name: str, labels: pd.Index, spelling: Spelling | None = None) -> Mode:
    """A mode whose slices stay where they are: an axis of an array or of a wide table."""
    spelling = spelling or Spelling()
    labels = labels.to_flat_index()
    if labels.has_duplicates:
        twice = quoted(labels[labels.duplicated()][0])
        raise InputError(f"mode {name!r} has the label {twice} twice; each slice needs its own")
    ranking = natural_ranking(labels, name, spelling.decimal, spelling.date_order)
    sequence = None if ranking is None else np.argsort(ranking.keys, kind="stable")
    return _mode(name, labels, ranking, sequence)


def mode_from_column(name: str, column: Any, spelling: Spelling) -> tuple[Mode, Ints, list[str]]:
    """A mode with sorted labels, each row's position in it (-1 for no label), and any warnings."""
    codes, labels = distinct_labels(column, spelling)
    if len(labels) == 0:
        return Mode(name, 0, labels), codes, []
    ranking = natural_ranking(labels, name, spelling.decimal, spelling.date_order)
    warnings = _doubts(name, labels, ranking)
    if ranking is not None and spelling.tidy is not None:
        codes, labels, ranking = _merge_spellings(name, codes, labels, ranking, warnings)
    if ranking is not None and len(np.unique(ranking.keys)) == len(labels):
        order = np.argsort(ranking.keys)
    elif ranking is None and isinstance(labels, pd.CategoricalIndex):
        order = np.arange(len(labels))
    else:
        texts = list(map(str, labels.tolist()))
        order = np.array(sorted(range(len(texts)), key=texts.__getitem__))
        if ranking is not None:
            order = order[np.argsort(ranking.keys[order], kind="stable")]
    position = np.argsort(order)
    sequence = None if ranking else position
    mode = _mode(name, labels.take(order), ranking and ranking.take(order), sequence)
    return mode, _recode(codes, position), warnings


def positions_of(column: Any, mode: Mode) -> Ints:
    """Where each label lies in a mode, or -1. The text "0.5" finds the number, and so do dates."""
    if not hasattr(column, "dtype"):
        column = pd.Series(list(column), dtype=object)
    codes, wanted = pd.factorize(column)
    if mode.labels is None:
        numbers = np.array([any_number(label) for label in wanted], np.float64) - mode.first
        valid = (numbers >= 0) & (numbers < mode.length) & (numbers == np.floor(numbers))
        return _recode(codes, np.where(valid, numbers, -1).astype(np.int64))
    known = mode.labels.tolist()
    exact = {label: k for k, label in enumerate(known)}
    found = np.array([exact.get(label, -1) for label in wanted], np.int64)
    if (found < 0).any():
        alike: dict[Any, int] = {}
        for k, label in enumerate(known):
            meaning = _meaning(label)
            alike[meaning] = -1 if meaning in alike else k
        for k in np.flatnonzero(found < 0).tolist():
            label = wanted[k]
            found[k] = exact.get(tidy_text(str(label)), alike.get(_meaning(label), -1))
    return _recode(codes, found)


def has_number_labels(mode: Mode) -> bool:
    return mode.labels is not None and all(any_number(x) is not None for x in mode.labels)


def _mode(name: str, labels: pd.Index, ranking: Ranking | None, sequence: Ints | None) -> Mode:
    mode = Mode(name, len(labels), labels, ranking is not None, sequence=sequence)
    if ranking is not None and ranking.times is not None:
        return replace(mode, temporal=True, coordinates=ranking.times.seconds)
    if ranking is not None and ranking.kind == "number" and np.isfinite(ranking.keys).all():
        return replace(mode, coordinates=ranking.keys.astype(np.float64))
    return mode


def _meaning(label: Any) -> Any:
    if (number := any_number(label)) is not None:
        return number
    text = tidy_text(str(label))
    if isinstance(label, date | np.datetime64) or re.match(r"\d{4}-\d\d-\d\d", text):
        try:
            return pd.Timestamp(text)
        except ValueError:
            return text
    return text.removesuffix(":00") if re.fullmatch(r"\d\d:\d\d:00", text) else text


def _recode(codes: Ints, new: Ints) -> Ints:
    return np.append(new, -1)[codes]


def distinct_labels(column: Any, spelling: Spelling) -> tuple[Ints, pd.Index]:
    """Each row's code, or -1 for a blank, and the labels that the codes stand for."""
    is_coded = isinstance(column.dtype, pd.CategoricalDtype)
    if is_coded and spelling.tidy is None:
        kinds = pd.Categorical(column)
        labels = pd.CategoricalIndex(kinds.categories, dtype=kinds.dtype)
        return kinds.codes.astype(np.int64), labels
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, NotImplementedError) as error:
        raise InputError(f"labels must be text, numbers or dates: {error}") from None
    if spelling.tidy is None:
        labels = pd.Index(distinct, tupleize_cols=False).rename(None).infer_objects()
        is_masked = labels.dtype.kind in "biuf" and hasattr(labels.dtype, "numpy_dtype")
        return codes, labels.astype(labels.dtype.numpy_dtype) if is_masked else labels
    items = distinct.tolist()
    if set(map(type, items)) == {str} and not _UNTIDY.search("\n".join(["", *items, ""])):
        return codes, pd.Index(items)
    cleaned = np.array([spelling.tidy(label) for label in items], object)
    cleaned[cleaned == ""] = None
    merged, distinct = pd.factorize(cleaned)
    return _recode(codes, merged), pd.Index(distinct.tolist())


def _merge_spellings(
    name: str, codes: Ints, labels: pd.Index, ranking: Ranking, warnings: list[str]
) -> tuple[Ints, pd.Index, Ranking]:
    """Make 2 and 2.0 one label. Codes like 007, and versions like 1.1 and 1.10, stay apart."""
    twins = np.flatnonzero(pd.Index(ranking.keys).duplicated(keep=False))
    if ranking.kind == "other" or len(twins) == 0:
        return codes, labels, ranking
    target = np.arange(len(labels))
    groups: dict[Any, list[int]] = {}
    for k in twins.tolist():
        groups.setdefault(ranking.keys[k], []).append(k)
    apart = []
    for key, group in groups.items():
        texts = [str(labels[k]) for k in group]
        if ranking.kind == "number":
            if abs(key) >= 2**53 or any(_PADDED.match(text) for text in texts):
                continue
            if all(_SIGNIFICANT_FRACTION.fullmatch(text) for text in texts):
                apart.append(sorted(texts))
                continue
        target[group] = min(group, key=lambda k: (len(str(labels[k])), str(labels[k])))
    if apart:
        warnings.append(
            f"In {name!r}, {listed(min(apart))} count as different labels. "
            "If they mean the same number, write them the same way."
        )
    kept, merged = np.unique(target, return_inverse=True)
    return _recode(codes, merged), labels.take(kept), ranking.take(kept)


def _doubts(name: str, labels: pd.Index, ranking: Ranking | None) -> list[str]:
    if ranking is not None:
        if ranking.guess is None:
            return []
        first, other = ("day", "mdy") if ranking.guess == "dmy" else ("month", "dmy")
        return [
            f"Dates in {name!r} such as {quoted(labels[0])} read both ways, and were put in order "
            f"with the {first} first. If that is wrong, pass --date-order {other}."
        ]
    if len(labels) > _MOST_LABELS_COMPARED:
        return []
    words = sorted((label for label in labels if any_number(label) is None), key=str)
    if words and len(words) <= len(labels) / 3:
        return [f"{name!r} holds numbers and also {listed(words)}, so its labels have no order."]
    folded: dict[str, str] = {}
    for word in map(str, words):
        twin = folded.setdefault(unicodedata.normalize("NFKC", word).casefold().rstrip("."), word)
        if twin != word and len(word) > 2:
            return [f"In {name!r}, {quoted(twin)} and {quoted(word)} count as different labels."]
    return []
