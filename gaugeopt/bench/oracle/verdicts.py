"""Whether a call was solved. That follows from its value and bound, whatever the solver said."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from gaugeopt.bench.oracle.questions import Question
from gaugeopt.bench.rows import Key, Outcome, Row, read_rows, write_rows
from gaugeopt.separation.exact.turn import bound_meets_value

_ROUNDING = 1e-12  # of ‖objective‖₁, which is enough since values are recomputed from atoms
_CAUGHT = "gave a false bound"  # the oracle's error, where a backend's own atom refutes its bound

Finder = tuple[float, str]
"""The value of an atom, and who found it."""


def judged(row: Row, question: Question, best: Finder | None = None) -> Row:
    """The row with the outcome that its numbers show, beside the ``best`` atom that is known."""
    if row.outcome == Outcome.FAILED and _CAUGHT in row.reason:
        return replace(row, outcome=Outcome.REFUTED)
    if row.value is None or row.bound is None:
        return row
    call, (worth, finder) = question.call, best or _searched(question)
    size = float(np.abs(call.objective).sum())
    if row.bound < worth - _ROUNDING * size:
        reason = f"its bound is {row.bound:.12g}, but {finder} found an atom worth {worth:.12g}"
        return replace(row, outcome=Outcome.REFUTED, reason=reason)
    if row.outcome == Outcome.REFUTED:  # by an atom that this run does not know of
        return row
    meets = bound_meets_value(call.objective, row.value, row.bound)
    if meets or row.value >= call.stop_at_value or row.bound <= call.stop_at_bound:
        return replace(row, outcome=Outcome.DONE)
    if row.outcome == Outcome.DONE:
        reason = f"{row.reason}; its bound does not meet its value"
        return replace(row, outcome=Outcome.UNSOLVED, reason=reason)
    return row


class Jury:
    """Judges the rows in a file again, now that all atoms are in, and corrects the file.

    Rows of earlier runs on the same objectives take part, so their atoms count too.
    """

    def __init__(self, questions: Iterable[Question], path: Path) -> None:
        self._questions = {(q.instance, q.seed, q.task): q for q in questions}
        self._best = {
            question.problem: _searched(question) for question in self._questions.values()
        }
        self.rows = {row.key: row for row in read_rows(path)}
        concerned = [row for row in self.rows.values() if _call(row.key) in self._questions]
        for row in concerned:
            problem = self.asked(row).problem
            if row.value is not None and row.value >= self._best[problem][0] * (1 - _ROUNDING):
                self._best[problem] = row.value, row.key.method
        for row in concerned:
            self.rows[row.key] = judged(row, self.asked(row), self._best[self.asked(row).problem])
        write_rows(path, self.rows.values())

    def asked(self, row: Row) -> Question:
        return self._questions[_call(row.key)]

    def towards(self, goal: str, rows: Iterable[Row]) -> list[Row]:
        return [row for row in rows if self.asked(row).goal == goal]

    def best_value(self, row: Row) -> float:
        """The value of the best atom that anyone found for the row's objective."""
        return self._best[self.asked(row).problem][0]


def _searched(question: Question) -> Finder:
    return question.known, "the local search"


def _call(key: Key) -> tuple[str, int, str]:
    return key.instance, key.seed, key.task
