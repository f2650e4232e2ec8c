"""BCG against an oracle of a few lines that tries every atom."""

import numpy as np
import pytest

from gaugeopt.bcg import cholesky_kernels as cholesky
from gaugeopt.bcg import solver
from gaugeopt.bcg.certificate import box_bound, separation_bound
from gaugeopt.bcg.corrective import CorrectiveSet
from gaugeopt.bcg.oracle import Answer
from gaugeopt.bcg.problem import LeastSquares
from gaugeopt.bcg.simplex_descent import SimplexDescentSet
from gaugeopt.bcg.solver import Stop, minimize
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells
from tests.brute_force import all_atoms, optimal_loss

SHAPE = (3, 3, 3)
CELLS = Cells(np.argwhere(np.ones(SHAPE)), SHAPE)
ATOMS = all_atoms(SHAPE)
COLUMNS = np.array([CELLS.evaluate(atom) for atom in ATOMS])
TARGETS = np.random.default_rng(0).normal(size=27)
PROBLEM = LeastSquares(CELLS, AtomFamily(), TARGETS, np.full(27, 1 / 27))


class TryEverything:
    def __init__(self, proves=True):
        self.proves = proves

    def separate(self, query, budget):
        values = COLUMNS @ query.objective
        best = values.argmax()
        atoms = ATOMS[[best]] if values[best] > query.useful else ATOMS[:0]
        return Answer(atoms, values[best], "all", values[best] if self.proves else np.inf)

    def can_prove(self, budget):
        return self.proves


def best_loss(radius):
    return optimal_loss(CELLS.indices, TARGETS, SHAPE, radius)


@pytest.mark.parametrize(("kind", "calls"), [(CorrectiveSet, 40), (SimplexDescentSet, 150)])
@pytest.mark.parametrize("radius", [0.2, 1.5, 10.0])
def test_the_optimum_is_reached_in_few_calls(kind, calls, radius):
    active, iterates = kind(PROBLEM, radius), []
    stop, last = minimize(active, TryEverything(), 1e-7, Budget(), iterates.append)
    assert stop is Stop.PROVED
    assert last.number <= calls
    assert last.loss == pytest.approx(best_loss(radius), abs=1e-7)
    assert max(i.lower_bound for i in iterates) <= best_loss(radius) + 1e-13
    assert np.diff([i.loss for i in iterates]).max() <= 1e-13
    assert active.weights.min() > 0
    assert active.weights.sum() <= radius * (1 + 1e-12)


def test_an_oracle_that_proves_nothing_moves_no_bound():
    stop, last = minimize(CorrectiveSet(PROBLEM, 1.5), TryEverything(proves=False), 1e-7, Budget())
    assert stop is Stop.STALLED
    assert last.loss == pytest.approx(best_loss(1.5), abs=1e-7)
    assert last.lower_bound == box_bound(PROBLEM, 1.5) < last.loss - 0.01


@pytest.mark.parametrize("kind", [CorrectiveSet, SimplexDescentSet])
def test_a_path_of_radii_up_and_down(kind):
    active = kind(PROBLEM, 0.0)
    for radius in (1.0, 2.0, 20.0, 0.5, 0.0, 1.5):
        active.resize(radius)
        _, last = minimize(active, TryEverything(), 1e-7, Budget())
        assert last.loss == pytest.approx(best_loss(radius), abs=1e-7)


@pytest.mark.parametrize("kind", [CorrectiveSet, SimplexDescentSet])
def test_an_earlier_model_survives_even_with_no_time(kind):
    earlier, later = CorrectiveSet(PROBLEM, 1.5), kind(PROBLEM, 1.5)
    _, before = minimize(earlier, TryEverything(), 1e-7, Budget())
    later.reset(earlier.atoms, earlier.weights)
    stop, after = minimize(later, TryEverything(), 1e-7, Budget(0))
    assert stop is Stop.BUDGET
    assert after.loss == pytest.approx(before.loss)


def test_a_correction_takes_in_repeated_and_dependent_atoms():
    active = CorrectiveSet(PROBLEM, 1.5)
    assert active.add(ATOMS, Budget())
    assert active.standing().loss == pytest.approx(best_loss(1.5))
    assert not active.add(ATOMS, Budget())


def test_the_monitor_and_the_atom_limit_end_a_solve(monkeypatch):
    oracle = TryEverything()
    stop, last = minimize(CorrectiveSet(PROBLEM, 2), oracle, 0, Budget(), lambda i: i.number == 2)
    assert (stop, last.number) == (Stop.MONITOR, 2)
    monkeypatch.setattr(solver, "MAX_ATOMS", 3)
    assert minimize(CorrectiveSet(PROBLEM, 2), oracle, 0, Budget())[0] is Stop.FULL


def test_the_separation_bound_holds_for_any_direction():
    directions = TARGETS + 0.3 * np.random.default_rng(1).normal(size=(200, 27))
    limits = (directions / 27 @ COLUMNS.T).max(axis=1)
    bounds = [
        separation_bound(PROBLEM, 1.0, *pair) for pair in zip(directions, limits, strict=True)
    ]
    assert 0.5 * best_loss(1.0) < max(bounds) <= best_loss(1.0)


@pytest.mark.parametrize("gone", [0, 4, 9])
def test_cholesky_updates(gone):
    random = np.random.default_rng(0)
    basis, sides = random.normal(size=(10, 30)), random.normal(size=(2, 10))
    matrix, upper, solved = basis @ basis.T, np.zeros((12, 12)), np.zeros((2, 12))
    taken = cholesky.extend(
        upper, solved, 0, np.zeros((10, 10)), matrix.copy(), sides.copy(), 1e-9, np.inf
    )
    assert len(taken) == 10
    cholesky.delete(upper, solved, 10, gone)
    matrix, sides = np.delete(np.delete(matrix, gone, 0), gone, 1), np.delete(sides, gone, 1)
    np.testing.assert_allclose(np.triu(upper[:9, :9]), np.linalg.cholesky(matrix).T, atol=1e-12)
    expected = np.linalg.solve(matrix, sides[0])
    cholesky.forward(upper, 9, sides)
    np.testing.assert_allclose(solved[:, :9], sides)
    cholesky.backward(upper, sides[0])
    np.testing.assert_allclose(sides[0], expected)
