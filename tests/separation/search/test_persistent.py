import numpy as np

from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.exact.oracle import ExactOracle
from gaugeopt.separation.search import persistent
from gaugeopt.separation.search.local import LocalSearch
from tests.exact_support import SIGNED, random_problem


def test_reaches_the_optimum_and_ends_without_a_time_limit(monkeypatch):
    monkeypatch.setattr(persistent, "_LEAST_WORK", 10_000_000)
    cells, objective = random_problem((16, 16, 16))
    ones, random = np.ones(cells.atom_length, np.int8), np.random.default_rng(0)
    search = LocalSearch(cells, SIGNED)
    atom = persistent.search_on(search, objective, ones, random, Budget())
    best = ExactOracle(cells, SIGNED).maximize(objective)
    assert np.array_equal(cells.evaluate(atom), cells.evaluate(best.atom))
    assert persistent.search_on(search, objective, atom, random, Budget()) is atom
    assert persistent.search_on(search, objective, ones, random, Budget(0)) is ones
