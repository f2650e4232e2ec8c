import numpy as np
import pytest

from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.search import kernels, local
from gaugeopt.separation.search.local import Effort, LocalSearch
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells
from gaugeopt.tensors.packing import from_lanes
from tests.brute_force import all_atoms, all_columns

FAMILIES = [
    AtomFamily(),
    AtomFamily(True),
    AtomFamily(False, ((0, 1),)),
    AtomFamily(True, ((0, 2), (1, 1))),
]


def instance(shape, seed=0):
    random = np.random.default_rng(seed)
    cells = Cells(np.argwhere(random.random(shape) < 0.6), shape)
    return cells, random.normal(size=len(cells))


@pytest.mark.parametrize("family", FAMILIES, ids=str)
@pytest.mark.parametrize(
    "shape", [(7, 5), (5, 4, 3), (4, 3, 2, 2), (4, 2, 1, 2, 1, 1, 2, 2)], ids=str
)
@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_search_finds_the_best_atom_of_a_small_tensor(shape, family, unit):
    cells, objective = instance(shape)
    random = np.random.default_rng(0)
    finds = LocalSearch(cells, family).run(objective * unit, Effort(sweeps=10), random, Budget())
    values = [objective @ cells.evaluate(atom) for atom in finds.atoms]
    assert all(family.contains(atom, shape) for atom in finds.atoms)
    assert values[0] == pytest.approx((all_columns(cells.indices, shape, family) @ objective).max())
    assert np.diff(values).max(initial=0) < 1e-5


@pytest.mark.parametrize("family", FAMILIES[:2], ids=str)
def test_no_single_flip_improves_an_atom_that_the_search_returns(family):
    cells, objective = instance((9, 10, 11))
    finds = LocalSearch(cells, family).run(objective, Effort(), np.random.default_rng(0), Budget())
    for atom in finds.atoms[-3:]:
        flips = np.where(np.eye(len(atom)), 1 + family.low - atom, atom).astype(np.int8)
        best = max(objective @ cells.evaluate(flipped) for flipped in flips)
        assert best <= objective @ cells.evaluate(atom) + 1e-4


@pytest.mark.parametrize("limit", [0, 1, 2, 5])
def test_the_dynamic_programme_is_exact_in_every_lane(limit):
    gains = np.random.default_rng(limit).normal(size=(9, 64)).astype(np.float32)
    bits = np.zeros(9, np.uint64)
    kernels.limit_changes(gains.ravel(), limit, bits)
    allowed = all_atoms((9,), AtomFamily(True, ((0, limit),)))
    expected = allowed[(allowed @ gains).argmax(axis=0)]
    np.testing.assert_array_equal(from_lanes(bits, AtomFamily(True), np.arange(64)), expected)


def test_threads_do_not_change_the_result():
    cells, objective = instance((20, 20, 20))
    found = [
        LocalSearch(cells, AtomFamily(), threads)
        .run(objective, Effort(5, 10), np.random.default_rng(0), Budget())
        .atoms
        for threads in (1, 3)
    ]
    np.testing.assert_array_equal(*found)


def test_a_long_ordered_mode_is_searched_one_sweep_between_looks_at_the_clock(monkeypatch):
    cells, objective = instance((2, 20_000))
    search, sweep, passes = LocalSearch(cells, AtomFamily(False, ((1, 141),))), kernels.sweep, []

    def counted(*arguments):
        temperatures, done = arguments[9:11]
        passes.append(len(temperatures) - done)
        return sweep(*arguments)

    monkeypatch.setattr(kernels, "sweep", counted)
    (atom,) = search.run(
        objective, Effort(1, 40, keep=1), np.random.default_rng(0), Budget(0)
    ).atoms
    assert passes == [1]
    assert search.family.contains(atom, cells.shape)


def test_looks_at_the_clock_within_an_ordered_search_do_not_change_the_result(monkeypatch):
    cells, objective = instance((6, 40, 5))
    found = []
    for state_work in (0, 10**9):
        monkeypatch.setattr(local, "_STATE_WORK", state_work)
        search = LocalSearch(cells, AtomFamily(False, ((1, 6),)))
        found.append(search.run(objective, Effort(2, 10), np.random.default_rng(0), Budget()).atoms)
    np.testing.assert_array_equal(*found)
