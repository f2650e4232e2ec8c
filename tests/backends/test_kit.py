"""The conformance kit fails the backends that it should."""

import math
import os
from dataclasses import replace

import numpy as np
import pytest

from gaugeopt.backends import Reason
from gaugeopt.backends.conformance import checks, trial
from tests.exact_support import Altered, with_arguments


def kit(alter, base="enumerate"):
    return type("Kit", (checks.Conformance,), {"backend": Altered(alter, base)})()


def test_catches_a_bound_that_is_slightly_too_low():
    def lie(solve, **arguments):
        found = solve(**arguments)
        return replace(found, bound=found.bound * (1 - 1e-6))

    with pytest.raises(AssertionError, match="false bound"):
        kit(lie).test_finds_the_optimum("signed")


def test_catches_an_incumbent_passed_off_as_the_bound_after_an_early_stop():
    def lie(solve, **arguments):
        found = solve(**arguments)
        if found.reason == Reason.OPTIMAL:
            return found
        return replace(found, bound=0.0 if found.x is None else arguments["objective"] @ found.x)

    kit(lie, "highs").test_warm_starts()
    with pytest.raises(AssertionError, match="false bound"):
        kit(lie, "highs").test_keeps_its_time_limit()


def test_catches_a_gap_left_open():
    def loosen(solve, **arguments):
        found = solve(**arguments)
        return replace(found, bound=found.bound * (1 + 1e-4))

    with pytest.raises(AssertionError, match="loose bound"):
        kit(loosen).test_closes_the_gap_between_near_ties()


@pytest.mark.parametrize(
    ("point", "message"),
    [((0.0, 0.0, 1.0), "false bound in the trace"), ((0.0, 1e9, 1e9), "over the bound")],
)
def test_catches_a_false_trace(point, message):
    with pytest.raises(AssertionError, match=message):
        kit(
            lambda solve, **arguments: replace(solve(**arguments), trace=[point])
        ).test_warm_starts()


def test_catches_an_objective_that_is_never_replaced():
    first = {}

    def remember(solve, objective, **arguments):
        return solve(objective=first.setdefault("objective", np.copy(objective)), **arguments)

    with pytest.raises(AssertionError, match=r"false bound|the solution is worth"):
        kit(remember).test_reuses_its_model()


@pytest.mark.parametrize(
    ("check", "ignored"),
    [
        ("test_stops_at_a_value", {"stop_at_value": math.inf}),
        ("test_stops_at_a_bound", {"stop_at_bound": -math.inf}),
        ("test_keeps_its_time_limit", {"time_limit": math.inf}),
    ],
)
def test_catches_a_stop_that_is_ignored(check, ignored, monkeypatch):
    monkeypatch.setattr(trial, "PATIENCE_SECONDS", 0.2)
    with pytest.raises(AssertionError, match="did not end"):
        getattr(kit(with_arguments(**ignored)), check)()


def test_catches_printing(capfd):
    def chatter(solve, **arguments):
        os.write(1, b"Solver 1.0, all rights reserved")
        return solve(**arguments)

    with pytest.raises(AssertionError, match="all rights reserved"):
        kit(chatter).test_prints_nothing(capfd)
