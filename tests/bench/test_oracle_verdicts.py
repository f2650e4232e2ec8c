import math
from dataclasses import replace
from pathlib import Path

import pytest

from gaugeopt.backends import LicenceLimitError
from gaugeopt.bench.executor import row_of_error
from gaugeopt.bench.oracle import scores
from gaugeopt.bench.oracle.questions import gather
from gaugeopt.bench.oracle.verdicts import judged
from gaugeopt.bench.rows import Key, Outcome, Row, read_rows
from tests.bench.reading import lines_of

DONE, LATE = Outcome.DONE, Outcome.TIME_LIMIT
RELEASED_ROWS = Path(__file__).with_name("oracle-rows-of-0.1.csv")


def row(method="a", seed=0, outcome=DONE, seconds=None, **measured):
    return Row(
        Key("oracle", "i", "proof", method, seed, 9.9, 1), outcome, seconds=seconds, **measured
    )


@pytest.mark.parametrize(
    ("said", "value", "bound", "stops", "verdict"),
    [
        (DONE, 1, 1 + 1e-7, (math.inf, 0), "done"),
        (DONE, 1, 1 + 1e-4, (math.inf, 0), "unsolved"),
        (LATE, 1, 1, (math.inf, 0), "done"),
        (LATE, 1, 1.1, (math.inf, 0), "time_limit"),
        (LATE, 0.9, 2, (0.9, 0), "done"),
        (DONE, 0.89, 2, (0.9, 0), "unsolved"),
        (DONE, 0.5, 1.2, (1.5, 1.2), "done"),
        (DONE, 0.5, 1.3, (1.5, 1.2), "unsolved"),
        (DONE, 0.99, 0.99, (math.inf, 0), "refuted"),
        (LATE, 0.9, 0.99, (0.9, 0), "refuted"),
    ],
)
@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_a_verdict_follows_from_value_and_bound(said, value, bound, stops, verdict, unit):
    asked = gather(["3x3"], [], [0], 0)[0]
    best, objective = unit * asked.known, unit * asked.call.objective
    limits = {"stop_at_value": best * stops[0], "stop_at_bound": best * stops[1]}
    asked = replace(asked, call=replace(asked.call, objective=objective, **limits), known=best)
    once = judged(row(outcome=said, value=best * value, bound=best * bound), asked)
    assert once.outcome == verdict
    assert judged(once, asked) == once


def test_rows_of_the_last_release_lose_the_proofs_that_they_lack(bench):
    Path("old").mkdir()
    Path("old/oracle.csv").write_bytes(RELEASED_ROWS.read_bytes())
    assert {row.outcome for row in read_rows(RELEASED_ROWS)} == {"done"}
    entries = "--backend highs --backend 'highs solve_relaxation=true'"
    code, printed = bench(f"oracle --size 4^3 --formulation paper {entries} -o old")
    assert (code, "[1/" in printed.err) == (0, False)
    assert [line["proofs"] for line in lines_of(printed.out)] == ["1/1", "0/1"]
    assert read_rows(Path("old/oracle.csv"))[-1].outcome == "unsolved"


def test_means_and_ratios_count_a_failure_against_the_method():
    quick = [row("a", 0, DONE, 0.9), row("a", 1, Outcome.CRASHED)]
    slow = [row("b", 0, DONE, 1.8), row("b", 1, DONE, 5.0)]
    means = [math.sqrt(1 * 10) - 0.1, math.sqrt(1.9 * 5.1) - 0.1]
    assert scores.shifted_geometric_mean(quick) == pytest.approx(means[0])
    assert scores.performance_ratios(quick + slow) == {"a": [1, math.inf], "b": [2, 1]}
    assert scores.scaled_means(quick + slow) == pytest.approx({"a": means[0] / means[1], "b": 1})


def test_a_licence_limit_counts_neither_for_nor_against_but_another_refusal_does():
    past_licence = row_of_error(row("a", 1).key, LicenceLimitError("too large"))
    assert past_licence.outcome == "refused"
    rows = [row("a", 0, DONE, 2.0), row("b", 0, DONE, 1.0), row("b", 1, DONE, 9.0)]
    assert scores.performance_ratios([*rows, past_licence]) == {"a": [2], "b": [1, 1]}
    assert scores.scaled_means([*rows, past_licence]) == pytest.approx({"a": 2, "b": 1})
    assert scores.performance_ratios([*rows, row("a", 1, Outcome.REFUSED)])["a"] == [2, math.inf]
