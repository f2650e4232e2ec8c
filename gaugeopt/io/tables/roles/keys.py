"""The columns that label a table's rows. Without evidence for any, each row is a sample."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from gaugeopt.io.settings import ReadSettings
from gaugeopt.io.tables.roles.facts import EVEN, EVIDENCE, STRAY_SHARE, ColumnFacts, Columns
from gaugeopt.io.tables.roles.names import INDEX_NAME, REFERENCE_NAME, VALUE_NAME, are_serial, stem
from gaugeopt.io.tables.table import FEW_ROWS

# Labels that name this share of their cells form a panel, in which a further mode has no room.
DENSE = 0.3
# Several measures in a thinner tensor than this would mostly be fitted where there is no row.
_THINNEST = 0.1
# A name proposes a list only if it is this thin, since it then keeps its rows however it is read.
_THIN = 0.5
_MOST_CANDIDATES, _MOST_KEY_COLUMNS, _MOST_TRIED = 12, 6, 60
# A list is balanced if this share of its cells have equally many rows. With more rows than the
# next figure in each of fewer cells than the last, it is a table of samples in groups.
_BALANCED, _MOST_REPLICATES, _MANY_CELLS = 0.8, 4, 100
# More columns of plain whole numbers than this are likelier a matrix than the modes of a tensor.
_MOST_UNNAMED_MODES = 10
# Where more of its rows share their uneven times, a table of several measures is one of events.
_SHARED_TIMES = 0.01


def find_key(
    facts: ColumnFacts, free: Sequence[int], measures: Columns, settings: ReadSettings
) -> Columns:
    """Among the ``free`` columns, beside those that are plainly ``measures``."""
    time = _time_down(facts, free)
    others = [k for k in free if k != time and not facts.is_counter(k)]
    if time is None or not _has_steps(facts, time):
        marks_gaps = any(map(facts.has_gaps, facts.numeric))
        key = designed_key(facts, others)
        is_thin = marks_gaps and facts.density(key) < _THINNEST
        if key and not (is_thin and len(measures_beside(facts, key)) > 1):
            return key
        if key := _listed(facts, others, measures, settings, marks_gaps, time is not None):
            return key
        if time is not None and marks_gaps and facts.repeats([time]) > _SHARED_TIMES * facts.rows:
            time = time if len(measures_beside(facts, (time,))) == 1 else None
    if time is not None:
        return tuple(sorted((time, *_series_apart(facts, others, time))))
    return _row_name(facts, free)


def measures_beside(facts: ColumnFacts, key: Columns) -> Columns:
    """The other columns of numbers, but for references, descriptions and parts of the date."""
    return tuple(
        k
        for k in facts.numeric
        if not (k in key or facts.profiles[k].empty or facts.is_reference(k))
        and not (facts.is_description(k, key) or facts.is_calendar(k, key))
    )


def designed_key(facts: ColumnFacts, free: Sequence[int]) -> Columns:
    """Two or more columns that tell the rows apart by design, and span the fewest cells."""
    usable = [k for k in free if not facts.profiles[k].measured and facts.is_full(k)]
    usable = [k for k in usable if 1 < facts.coded(k).length <= facts.rows / 1.5]
    usable.sort(key=lambda k: (facts.profiles[k].numeric, -round(facts.evenness(k), 1)))
    usable = sorted(usable[:_MOST_CANDIDATES], key=facts.rank)
    size, numbers = len(facts.sample), set(measures_beside(facts, ()))
    keys = [
        key
        for count in range(2, _MOST_KEY_COLUMNS + 1)
        for key in combinations(usable, count)
        if (1 - STRAY_SHARE) * facts.rows <= facts.cells(key) <= size**2 / EVIDENCE
        and not (numbers and numbers <= set(key))
    ]
    for tried, key in enumerate(sorted(keys, key=facts.cells)[:_MOST_TRIED], 1):
        cells, repeats = facts.cells(key), facts.repeats(key)
        evidence = -np.log1p(-np.arange(min(size, cells)) / cells).sum()
        by_chance = size + cells * math.expm1(-size / cells)
        if evidence >= EVIDENCE + math.log(tried) and repeats <= 0.1 * by_chance:
            words = (k for k in usable if repeats and not facts.profiles[k].numeric)
            rare = next(((k,) for k in words if not facts.repeats((*key, k))), ())
            return tuple(sorted(key + rare))
    return ()


def _listed(
    facts: ColumnFacts,
    free: Sequence[int],
    measures: Columns,
    settings: ReadSettings,
    marks_gaps: bool,
    is_timed: bool,
) -> Columns:
    """All the columns that may be labels, where a list is too short or too repetitive for a key."""
    profiles, names, is_short = facts.profiles, facts.table.names, facts.rows < FEW_ROWS
    usable = [k for k in free if k not in measures and facts.is_full(k)]
    usable = [k for k in usable if is_short or not (facts.names_rows(k) and facts.is_stamp(k))]
    stems = list(map(stem, names))
    if is_short and marks_gaps and stems.count(own := stems[measures[0]]) > 3:  # FY21, FY22, ...
        usable = [k for k in usable if stems[k] != own]
    # Remarks and the time of each entry are no labels where the others do without them.
    firm = [k for k in usable if facts.coded(k).codes.min() >= 0]
    usable = firm if len(firm) > 1 and not facts.repeats(firm) else usable
    firm = [k for k in usable if not facts.is_stamp(k)]
    usable = firm if len(firm) > 1 and 2 * facts.repeats(firm) < len(facts.sample) else usable
    words = [k for k in usable if not profiles[k].numeric]
    has_row_names = not is_short and any(map(facts.names_rows, words))
    is_single = len(measures) == 1 and not has_row_names
    is_plain = is_single and not (marks_gaps or is_timed)
    # In a thin list, labels may barely repeat. Where gaps are marked, the names must propose one.
    most = facts.rows - marks_gaps if is_short else facts.rows / 2
    repeating = [k for k in usable if facts.coded(k).length <= most]
    loose = facts.without_descriptions([k for k in usable if profiles[k].whole or k in repeating])
    like_indices = all(len(names[k]) == 1 or REFERENCE_NAME.fullmatch(names[k]) for k in loose)
    is_named = like_indices or any(VALUE_NAME.fullmatch(names[k]) for k in measures)
    is_thin = facts.density(loose) < _THIN and 2 * facts.repeats(loose) < len(facts.sample)
    if len(loose) > 1 and (is_plain or (is_single and is_named and is_thin)):
        return () if len(loose) > _MOST_UNNAMED_MODES and are_serial(names) else loose
    key = facts.without_descriptions(repeating)
    is_lone, is_dense = len(measures_beside(facts, key)) == 1, facts.density(key) >= DENSE
    if len(key) < 2:
        is_series = key and is_lone and facts.ranking(key[0]) and not is_timed
        return key if is_series and (is_plain or facts.is_time(key[0])) else ()
    if is_lone and (is_dense or set(key) <= set(words)) and settings.keeps_modes and not is_timed:
        return key
    if is_lone and (not is_dense or (is_timed and (is_named or not marks_gaps))):
        is_list = is_named or (min(map(facts.evenness, key)) >= EVEN and not has_row_names)
        return key if is_list and 2 * facts.repeats(key) < len(facts.sample) else ()
    sizes = np.bincount(np.bincount(facts.joint(key)))
    are_groups = sizes.argmax() > _MOST_REPLICATES and sizes.sum() < _MANY_CELLS
    is_design = sizes.max() >= _BALANCED * sizes.sum() and not are_groups
    return key if is_dense and is_design and (is_lone or not facts.repeats(key)) else ()


def _time_down(facts: ColumnFacts, free: Sequence[int]) -> int | None:
    """A column that gives each row its own time: in order, or ahead of any other name for it."""
    is_first = True
    for k in free if facts.rows >= FEW_ROWS else ():
        if facts.profiles[k].distinct < facts.profiles[k].size / 2 and facts.profiles[k].numeric:
            continue
        if facts.is_full(k) and facts.names_rows(k):
            ranking = facts.ranking(k) if facts.is_time(k) else None
            if ranking and (is_first or abs(np.sign(np.diff(ranking.keys)).mean()) > 0.9):
                return k
            is_first &= facts.profiles[k].numeric
    return None


def _has_steps(facts: ColumnFacts, time: int) -> bool:
    """Whether most rows follow at one interval, unlike the stamps in a list of events."""
    ranking = facts.ranking(time)
    assert ranking is not None
    steps = np.diff(np.sort(ranking.keys.astype(float)))
    return bool(np.isclose(steps, np.median(steps), rtol=0.05).mean() > 0.6)


def _series_apart(facts: ColumnFacts, free: Sequence[int], time: int) -> Columns:
    """The labels of sensors that are each read at their own times, if the values bear it out."""
    labels = [k for k in free if facts.is_full(k) and 1 < facts.coded(k).length <= facts.rows / 3]
    key = facts.without_descriptions([k for k in labels if facts.profiles[k].whole])
    measures = measures_beside(facts, (time, *key))
    if not key or len(measures) != 1:
        return ()
    values, series = facts.coded(measures[0]).numbers(), facts.joint(key)
    coded = facts.coded(time)
    ranking = facts.ranking(time, len(coded.labels))
    times = coded.codes if ranking is None else ranking.keys[coded.codes]
    together, apart = (
        np.abs(np.diff(ordered[~np.isnan(ordered)])).sum()
        for ordered in (values[np.argsort(times)], values[np.lexsort((times, series))])
    )
    return key if apart < 0.9 * together else ()


def _row_name(facts: ColumnFacts, free: Sequence[int]) -> Columns:
    """Text that differs in each row, or else leading numbers that are unlike the others."""
    profiles, names = facts.profiles, facts.table.names
    unique = [k for k in free if profiles[k].all_different and facts.coded(k).length == facts.rows]
    if INDEX_NAME.fullmatch(names[0]) and facts.is_counter(0) and len(names) > 3:
        gappy = sum(facts.has_gaps(k) or profiles[k].measured for k in range(1, len(names)))
        if len({0, *facts.numeric}) < len(names) or 2 * gappy < len(names):
            unique = [k for k in unique if k]  # the index of a frame, and no edge of a matrix
    if words := [k for k in unique if k not in facts.numeric]:
        return (words[0],)
    if named := [k for k in unique if REFERENCE_NAME.fullmatch(names[k]) and profiles[k].whole]:
        return (named[0],)
    if 0 not in unique or not facts.table.original.header or len(names) == 1:
        return ()
    if INDEX_NAME.fullmatch(names[0]):
        return (0,)
    if stem(names[0]) == stem(names[-1]):
        return ()
    steps = np.diff(facts.coded(0).numbers())
    is_steady = len(steps) > 2 and abs(np.sign(steps).sum()) == len(steps)
    only_whole = profiles[0].whole and not any(p.whole and p.numbers for p in profiles[1:])
    is_corner = len(names) > 2 and are_serial(names)
    return (0,) if is_steady or only_whole or is_corner or (steps == 1).all() else ()
