"""The rows that a table lacks: counting them, and adding those of missing time steps."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gaugeopt.arrays import Ints
from gaugeopt.errors import InputError
from gaugeopt.io.dataset import Mode, counted
from gaugeopt.io.labels.modes import Spelling
from gaugeopt.io.labels.steps import Stretched, stretched, time_mode
from gaugeopt.io.original import Column, Listing
from gaugeopt.io.settings import ReadSettings
from gaugeopt.limits import MAX_DENSE_CELLS


def absent_rows_note(modes: Sequence[Mode], listing: Listing, settings: ReadSettings) -> list[str]:
    """For a table that keeps its rows, though some of its series lack times that others have."""
    time, leading = time_mode(modes), listing.indices.shape[1]
    lengths = [mode.length for mode in modes[:leading]]
    if time is None or time >= leading or not modes[time].temporal:
        return []
    if not listing.shows_gaps or leading < 2 or math.prod(lengths) > 2**62:
        return []
    indices = listing.indices[listing.indices[:, 0] >= 0]
    time_last = [*(k for k in range(leading) if k != time), time]
    cells = np.sort(np.ravel_multi_index(indices.T[time_last], np.take(lengths, time_last)))
    count = 1 + np.count_nonzero(np.diff(cells // lengths[time]))
    absent = int(count * lengths[time] - 1 - np.count_nonzero(np.diff(cells)))
    if not absent:
        return []
    return [
        f"Some series have no row at times when others do, {counted(absent, 'row')} in all. "
        f"{settings.spell_switch('add_missing_steps')} adds them."
    ]


def with_missing_steps(
    modes: Sequence[Mode], listing: Listing, spelling: Spelling, settings: ReadSettings
) -> tuple[list[Mode], Listing, Ints, str]:
    """Every series gets every time step, as a row or as a column. Returns a note too.

    Before that, for each column of values, its former position or that of the one it follows.
    """
    time, longer = stretched(modes, settings, spelling)
    modes = [longer.mode if k == time else mode for k, mode in enumerate(modes)]
    former = np.arange(len(listing.across))
    if time < listing.indices.shape[1]:
        lengths = [mode.length for mode in modes[: listing.indices.shape[1]]]
        result = _with_rows(listing, time, longer, lengths)
        added = counted(len(result.indices) - len(listing.indices), "row")
    elif listing.across.shape[1] == 1:
        result, order = _with_columns(listing, longer), np.argsort(longer.positions)
        former = order.repeat(np.diff(longer.positions[order], append=longer.mode.length))
        added = counted(len(result.across) - len(listing.across), "column")
    else:
        flag = settings.spell_switch("add_missing_steps")
        raise InputError(f"{flag} cannot add to columns of several levels: transpose the table")
    return modes, result, former, f"Added {added} for missing steps of {longer.mode.name!r}."


def _with_rows(listing: Listing, time: int, longer: Stretched, lengths: list[int]) -> Listing:
    indices, steps = listing.indices.astype(np.int64), lengths[time]
    inside = np.flatnonzero(indices[:, 0] >= 0)
    indices[inside, time] = times = longer.positions[indices[inside, time]]
    others = np.delete(indices[inside], time, axis=1)
    _, firsts, series = np.unique(others, return_index=True, return_inverse=True, axis=0)
    if len(firsts) * steps * len(listing.across) > MAX_DENSE_CELLS:
        raise InputError(
            f"{counted(len(firsts), 'row')} for each of {steps:,} time steps would pass the limit "
            f"of {MAX_DENSE_CELLS:,} cells"
        )
    row_of = np.full((len(firsts), steps), -1)
    row_of[series.ravel(), times] = inside
    new_series, new_times = np.nonzero(row_of < 0)
    new = indices[inside[firsts[new_series]]]
    new[:, time] = new_times

    # A new row follows the last one before it in time: in the table if that is sorted by time,
    # and otherwise in its own series.
    way = 1 if np.sign(np.diff(times)).sum() >= 0 else -1
    if (way * np.diff(times) >= 0).all():
        earlier = np.searchsorted(way * times, way * new_times, side="right")
        after = np.append(inside[0] - 1, inside)[earlier]
    else:
        in_order = row_of[:, ::way]
        latest = np.maximum.accumulate(np.where(in_order >= 0, np.arange(steps), -1), axis=1)
        previous = np.take_along_axis(in_order, latest.clip(min=0), axis=1)
        previous = np.where(latest >= 0, previous, inside[firsts, None] - 0.5)
        after = previous[:, ::way][new_series, new_times]
    old = np.arange(len(indices))
    ties = np.concatenate([np.full(len(old), -steps), way * new_times])
    rank = np.concatenate([np.zeros_like(old), firsts[new_series]])
    order = np.lexsort((rank, ties, np.concatenate([old, after])))
    values = np.vstack([listing.values, np.full((len(new), len(listing.across)), np.nan)])
    return replace(
        listing,
        indices=np.vstack([indices, new])[order],
        values=values[order],
        sources=np.append(old, np.full(len(new), -1))[order] if len(new) else None,
    )


def _with_columns(listing: Listing, longer: Stretched) -> Listing:
    assert longer.mode.labels is not None
    values = np.full((len(listing.values), longer.mode.length), np.nan)
    values[:, longer.positions] = listing.values
    known, headings = set(longer.positions.tolist()), longer.mode.labels.tolist()
    columns = []
    for column in listing.columns:
        if column.value is None:
            columns.append(column)
            continue
        step = int(longer.positions[column.value])
        columns.append(replace(column, value=step))
        while (step := step + 1) < len(headings) and step not in known:
            columns.append(Column(headings[step], value=step, unit=column.unit))
    across = np.arange(len(headings))[:, None]
    return replace(listing, values=values, columns=tuple(columns), across=across)
