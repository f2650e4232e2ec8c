"""One suite for every bound in the list."""

import math

import numpy as np
import pytest

from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.bounds import unfolding
from gaugeopt.separation.bounds.l1 import l1_bound
from gaugeopt.separation.bounds.least import BOUNDS, least_bound
from gaugeopt.tensors.cells import Cells
from tests.exact_support import NONNEGATIVE, SIGNED, optimum, random_problem, tiny_problem

every_bound = pytest.mark.parametrize("bound", BOUNDS, ids=lambda b: b.__name__.split(".")[-1])


def applying(bound, seeds):
    problems = [(seed, *tiny_problem(seed)) for seed in seeds]
    problems = [p for p in problems if math.isfinite(bound.seconds(p[1], p[2]))]
    assert len(problems) >= 10
    return problems


@every_bound
def test_is_never_below_the_optimum_at_any_scale(bound):
    for seed, cells, family, objective in applying(bound, range(120)):
        if seed % 4 == 0:
            objective = np.round(objective)  # ties and zeros
        objective[:: seed % 5 + 2] *= (0.0, 1e-105, 1.0)[seed // 40]
        objective *= 10.0 ** np.random.default_rng(seed).choice([-200, -9, 0, 0, 9, 200])
        limit = least_bound(cells, family, objective, Budget(), [bound])
        assert optimum(cells, family, objective) <= limit < math.inf


@every_bound
@pytest.mark.parametrize("seconds", [0.0, 1e-4, 1e-3])
def test_is_never_below_the_optimum_at_any_time_limit(bound, seconds):
    for _, cells, family, objective in applying(bound, range(60)):
        objective /= np.abs(objective).max()
        limit = bound.prove(cells, family, objective, Budget(seconds))
        assert optimum(cells, family, objective) <= limit


@every_bound
def test_covers_rounding_where_it_is_tight(bound):
    """A positive product of vectors, whose optimum is its sum. ``fsum`` gives that exactly."""
    for seed in range(30):
        cells, _ = random_problem((5, 6, 7))
        vectors = np.random.default_rng(seed).uniform(0.5, 1, (3, 7))
        objective = vectors[np.arange(3), cells.indices].prod(axis=1)
        total = math.fsum(objective)
        assert total < least_bound(cells, SIGNED, objective, Budget(), [bound]) < 1.02 * total


@every_bound
def test_holds_when_the_rows_come_in_bands(bound, monkeypatch):
    monkeypatch.setattr(unfolding, "MAX_SIDE", 2)
    for _, cells, family, objective in applying(bound, range(60)):
        limit = least_bound(cells, family, objective, Budget(), [bound])
        assert optimum(cells, family, objective) <= limit < math.inf


@every_bound
@pytest.mark.parametrize("family", [SIGNED, NONNEGATIVE], ids=["signed", "nonnegative"])
def test_holds_for_sparse_cells_in_a_shape_too_large_to_count(bound, family):
    random = np.random.default_rng(0)
    cells = Cells(random.integers(10**6, size=(50, 6)), (10**6,) * 6)
    objective = random.normal(size=50)  # no two cells share a slice, so each gets its way
    best = np.maximum(objective, family.low * objective).sum()
    assert least_bound(cells, family, objective, Budget(), [bound]) >= best


def test_with_no_time_the_l1_bound_remains():
    cells, objective = random_problem((12, 12, 12))
    assert least_bound(cells, SIGNED, objective, Budget(0)) == l1_bound(SIGNED, objective)
