import math

import numpy as np
import pytest

from gaugeopt.backends import Reason
from gaugeopt.backends.trees import Layout, proof
from gaugeopt.separation.exact.oracle import ExactOracle
from gaugeopt.tensors.atoms import AtomFamily, split_factors
from gaugeopt_enumerate import layout, solver
from tests.brute_force import all_atoms
from tests.exact_support import NONNEGATIVE, SIGNED, random_problem


def numpy_optimum(cells, family, objective):
    """Contract the dense tensor with every factor of each mode in turn."""
    tensor = np.zeros(cells.shape)
    tensor[tuple(cells.indices.T)] = objective
    for mode, length in enumerate(cells.shape):
        limits = tuple((0, limit) for k, limit in family.max_changes if k == mode)
        factors = all_atoms((length,), AtomFamily(family.nonnegative, limits))
        tensor = np.tensordot(tensor, factors, (0, 1))
    return tensor.max()


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize(
    ("shape", "max_changes"),
    [
        ((10, 11), ()),
        ((2, 10, 10), ()),
        ((3, 4, 3, 4, 3), ()),
        ((10, 14, 3), ((1, 2),)),
        ((10, 6, 9), ((1, 1), (2, 2))),
        ((7, 8, 9), ((0, 1), (1, 2), (2, 3))),
    ],
)
@pytest.mark.parametrize("block_seconds", [1e-7, 1.0])
def test_scan_agrees_with_numpy(shape, max_changes, nonnegative, block_seconds, monkeypatch):
    """Sizes with lanes, Gray-code steps and pruning, in one block and in many."""
    monkeypatch.setattr(proof, "PIECE_SECONDS", block_seconds)
    monkeypatch.setattr(solver, "_PIECE_SECONDS_PER_INDEX", 0.0)
    family = AtomFamily(nonnegative, max_changes)
    for seed in range(3):
        cells, objective = random_problem(shape, math.prod(shape) * (seed + 1) // 3, seed)
        found = ExactOracle(cells, family, backend="enumerate", threads=2).maximize(objective)
        assert family.contains(found.atom, shape)
        assert found.value <= found.bound
        best = numpy_optimum(cells, family, objective)
        assert (found.value, found.bound) == pytest.approx((best, best), rel=1e-10)


def test_a_long_mode_gets_fewer_lanes(monkeypatch):
    monkeypatch.setattr(layout, "_MAX_TABLE", 20)
    cells, objective = random_problem((3, 7, 9))
    assert layout.choose_layout(cells, SIGNED).lane_bits == 1
    found = ExactOracle(cells, SIGNED, backend="enumerate").maximize(objective)
    assert found.value == pytest.approx(numpy_optimum(cells, SIGNED, objective))


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("limit", [0, 1, 3])
def test_best_ordered_factor(limit, nonnegative):
    family = AtomFamily(nonnegative, ((0, limit),))
    cells, factors = random_problem((9, 1))[0], all_atoms((9,), family)
    plan, one = Layout(cells, family, closing=0, inner=1), np.ones(1, np.int8)
    for sums in np.random.default_rng(limit).normal(size=(20, 9)):
        factor = plan.atom(sums, one[:0], one)[:9]
        assert family.contains(factor, (9,))
        assert factor @ sums == pytest.approx((factors @ sums).max())


@pytest.mark.parametrize("family", [SIGNED, NONNEGATIVE])
def test_outer_states_are_all_different_and_one_flip_apart(family):
    plan = layout.choose_layout(random_problem((3, 4, 5, 5))[0], family)
    states = plan.outer_factors(np.arange(plan.outer_states))
    assert len(np.unique(states, axis=0)) == (2**7 if family.nonnegative else 2**5)
    assert (np.count_nonzero(np.diff(states, axis=0), axis=1) == 1).all()


def test_ties_and_early_stops_do_not_depend_on_the_threads():
    cells, objective = random_problem((13, 13, 13))
    objective = np.sign(objective)
    one, three = (ExactOracle(cells, SIGNED, backend="enumerate", threads=t) for t in (1, 3))
    best = one.maximize(objective)
    assert np.array_equal(best.atom, three.maximize(objective).atom)
    first, second = (o.maximize(objective, stop_at_value=0.9 * best.value) for o in (one, three))
    assert np.array_equal(first.atom, second.atom)
    assert first.reason == Reason.VALUE
    assert first.nodes == second.nodes < best.nodes == 2**24


def test_a_stop_at_a_bound_proves_that_bound_and_misses_nothing_above_it():
    cells, objective = random_problem((14, 14, 14))
    oracle = ExactOracle(cells, SIGNED, backend="enumerate")
    best = oracle.maximize(objective).value
    above, below = (oracle.maximize(objective, stop_at_bound=s * best) for s in (1.1, 0.999))
    assert above.reason == Reason.BOUND
    assert best <= above.bound <= 1.1 * best
    assert (below.value, below.reason) == (best, Reason.OPTIMAL)


def test_finds_a_planted_atom_along_a_long_ordered_mode():
    family = AtomFamily(max_changes=((2, 3),))
    cells, objective = random_problem((4, 5, 300), 3000)
    atom = np.random.default_rng(0).choice(np.array([-1, 1], np.int8), cells.atom_length)
    split_factors(atom, cells.shape)[2][:] = np.repeat([1, -1, 1, -1], 75)
    oracle = ExactOracle(cells, family, backend="enumerate")
    found = oracle.maximize(abs(objective) * cells.evaluate(atom))
    assert found.value == pytest.approx(abs(objective).sum())
