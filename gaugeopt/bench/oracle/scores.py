"""The usual scores of a solver benchmark, from rows that have been judged.

A call that is past a contestant's licence counts neither for nor against it.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from gaugeopt.bench.rows import LICENCE_LIMIT, Key, Outcome, Row
from gaugeopt.bench.tables import grouped

SHIFT_SECONDS = 0.1  # differences well below this do not matter to a fit
_FLOOR_SECONDS = 0.001  # quicker solves are mostly the cost of the call


def taken(rows: Iterable[Row]) -> list[Row]:
    return [row for row in rows if row.setting != LICENCE_LIMIT]


def solved(rows: Iterable[Row]) -> int:
    return sum(row.outcome == Outcome.DONE for row in rows)


def shifted_geometric_mean(rows: Sequence[Row]) -> float:
    """A call that was not solved counts as the time limit, and no call as more."""
    seconds = np.array([min(_seconds(row), row.key.time_limit) for row in rows])
    return float(np.expm1(np.log1p(seconds / SHIFT_SECONDS).mean()) * SHIFT_SECONDS)


def scaled_means(rows: Iterable[Row]) -> dict[str, float]:
    """Each method's mean time over the least mean of any on the same calls, if it solved one."""
    groups = grouped(taken(rows), lambda row: row.key.method)
    by_call = [{_call(row): row for row in group} for group in groups.values()]
    scaled = {}
    for (method, own), calls in zip(groups.items(), by_call, strict=True):
        rivals = ([each[call] for call in calls] for each in by_call if each.keys() >= calls.keys())
        if solved(own):
            least = min(map(shifted_geometric_mean, rivals))
            scaled[method] = max(1.0, shifted_geometric_mean(own) / max(least, _FLOOR_SECONDS))
    return scaled


def performance_ratios(rows: Iterable[Row]) -> dict[str, list[float]]:
    """For each method, its time on each call over the quickest. Infinite where it did not solve."""
    ratios: dict[str, list[float]] = {}
    for rivals in grouped(taken(rows), _call).values():
        times = [max(_seconds(row), _FLOOR_SECONDS) for row in rivals]
        for row, time in zip(rivals, times, strict=True):
            ratio = time / min(times) if time < math.inf else time
            ratios.setdefault(row.key.method, []).append(ratio)
    return ratios


def _seconds(row: Row) -> float:
    return row.seconds if row.outcome == Outcome.DONE and row.seconds is not None else math.inf


def _call(row: Row) -> Key:
    return replace(row.key, method="")
