"""The steps of a regular time axis that the data passes over."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gaugeopt.arrays import Floats, Ints
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Mode
from gaugeopt.io.labels.modes import Spelling, mode_from_axis
from gaugeopt.io.labels.natural_order import natural_ranking
from gaugeopt.io.labels.timeline import Timeline
from gaugeopt.io.settings import ReadSettings

COUNTED_TIME = re.compile(
    r"(t|doy|elapsed|(time|step|second|minute|hour|day|week|month|period)s?)([\W_].*)?", re.I
)
# An axis is regular if this share of its intervals are whole steps, give or take the jitter.
_REGULAR_SHARE, _JITTER = 0.9, 0.1
# More than this are the work of a mistyped date.
_MOST_ADDED = 5_000_000


@dataclass(frozen=True, eq=False)
class Stretched:
    """A mode with every step. Its former slices are now at ``positions``."""

    mode: Mode
    positions: Ints


def time_mode(modes: Sequence[Mode]) -> int | None:
    """The mode of times with the longest span, or else one of numbers that is named for time."""
    spans = {k: np.ptp(m.coordinates) for k, m in enumerate(modes) if m.coordinates is not None}
    found = [k for k in spans if modes[k].temporal]
    found = found or [k for k in spans if COUNTED_TIME.fullmatch(modes[k].name)]
    return max(found, key=spans.__getitem__, default=None)


def count_missing_steps(mode: Mode) -> int:
    """Only where most neighbours are one step apart, since times such as 1, 2, 4, 8 skip none."""
    assert mode.coordinates is not None
    skipped = _skipped(np.sort(mode.coordinates))
    is_regular = skipped is not None and len(skipped) > 3 and (skipped == 0).mean() > 0.5
    return int(skipped.sum()) if skipped is not None and is_regular else 0


def stretched(
    modes: Sequence[Mode], settings: ReadSettings, spelling: Spelling | None = None
) -> tuple[int, Stretched]:
    """Which mode is time, and that mode with its missing steps."""
    flag, spelling = settings.spell_switch("add_missing_steps"), spelling or Spelling()
    which = time_mode(modes)
    if which is None:
        raise InputError(f"{flag} needs dates or times among the labels, and none were recognised")
    mode = modes[which]
    assert mode.coordinates is not None
    assert mode.labels is not None
    order = np.argsort(mode.coordinates, kind="stable")
    skipped = _skipped(mode.coordinates[order])
    if skipped is None:
        raise InputError(f"{flag} needs a regular step, and the times in {mode.name!r} have none")
    if not skipped.any():
        return which, Stretched(mode, np.arange(mode.length))
    if skipped.sum() > _MOST_ADDED:
        before, after = mode.labels[order[np.argmax(skipped) + np.arange(2)]]
        raise InputError(
            f"{flag} would add {skipped.sum():,} steps to {mode.name!r}, most of them between "
            f"{before} and {after}. Check those labels"
        )
    times = _timeline(mode, spelling).take(order)
    gap = np.repeat(np.arange(len(skipped)), skipped)
    within = np.arange(len(gap)) - (np.cumsum(skipped) - skipped)[gap] + 1
    steps = np.diff(times.ticks) / (skipped + 1)
    ticks = times.ticks[gap] + np.rint(within * steps[gap]).astype(np.int64)
    known = mode.labels[order]
    if isinstance(known, pd.CategoricalIndex):
        known = known.astype(known.categories.dtype)
    labels = known.append(pd.Index(times.spell(ticks), dtype=known.dtype))
    merged = np.argsort(np.concatenate([times.ticks, ticks]), kind="stable")
    if (np.diff(mode.coordinates) < 0).all():
        merged = merged[::-1]
    positions = np.argsort(merged)[: mode.length][np.argsort(order)]
    return which, Stretched(mode_from_axis(mode.name, labels[merged], spelling), positions)


def _timeline(mode: Mode, spelling: Spelling) -> Timeline:
    assert mode.labels is not None
    ranking = natural_ranking(mode.labels, mode.name, spelling.decimal, spelling.date_order)
    assert ranking is not None
    if ranking.times is not None:
        return ranking.times
    per_unit = 10**6 if (ranking.keys % 1).any() else 1
    is_text = isinstance(mode.labels[0], str)

    def spell(ticks: Ints) -> list[object]:
        numbers = (ticks / per_unit if per_unit > 1 else ticks).tolist()
        return [str(n).replace(".", spelling.decimal) for n in numbers] if is_text else numbers

    return Timeline(np.rint(ranking.keys * per_unit).astype(np.int64), 1 / per_unit, spell)


def _skipped(times: Floats) -> Ints | None:
    """How many steps are missing after each of these sorted times. None if they are irregular."""
    intervals = np.diff(times)
    if not (intervals > 0).any():
        return np.zeros(len(intervals), np.int64)
    steps = intervals / np.quantile(intervals[intervals > 0], 0.25, method="lower")
    is_single = np.rint(steps) == 1
    steps = steps / np.median(steps[is_single])
    is_whole = (np.abs(steps - np.rint(steps)) < _JITTER) & (steps > 0.5)
    if is_whole.mean() < _REGULAR_SHARE:
        return None
    return (np.rint(steps).astype(np.int64) - 1).clip(min=0)
