"""What every loss in the catalogue must keep to, and that BCG minimises it with a true bound."""

import numpy as np
import pytest
from scipy.optimize import minimize as scipy_minimize

from gaugeopt.bcg.certificate import box_bound, separation_bound
from gaugeopt.bcg.newton import NewtonSet
from gaugeopt.bcg.oracle import Answer
from gaugeopt.bcg.problem import Problem
from gaugeopt.bcg.solver import Stop, minimize
from gaugeopt.losses.catalogue import LOSSES
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.atoms import AtomFamily
from gaugeopt.tensors.cells import Cells
from tests.brute_force import all_atoms

pytestmark = pytest.mark.parametrize("loss", LOSSES.values(), ids=list(LOSSES))

SCORES = np.linspace(-6, 6, 25)
SHAPE = (3, 4)
CELLS = Cells(np.argwhere(np.ones(SHAPE)), SHAPE)
ATOMS = all_atoms(SHAPE)[::2]


def values_for(loss, count):
    """Some of them are at the ends of its span."""
    return np.random.default_rng(0).normal(0.5, 0.7, count).clip(*loss.span)


def test_the_gradient_and_the_curvature_are_its_derivatives(loss):
    values, step = values_for(loss, 25), 1e-5
    slope = (loss.value(SCORES + step, values) - loss.value(SCORES - step, values)) / (2 * step)
    bend = (loss.gradient(SCORES + step, values) - loss.gradient(SCORES - step, values)) / 2 / step
    np.testing.assert_allclose(loss.gradient(SCORES, values), slope, atol=1e-8)
    assert (bend > 0).all()
    assert (loss.curvature(SCORES) >= bend - 1e-8).all()


def test_repeats_count_as_their_mean(loss):
    first, second = values_for(loss, 50).reshape(2, 25)
    both = loss.gradient(SCORES, first) + loss.gradient(SCORES, second)
    np.testing.assert_allclose(both / 2, loss.gradient(SCORES, (first + second) / 2), atol=1e-14)


def test_the_conjugate_is_the_least_limit_on_slope_times_score_less_loss(loss):
    values = values_for(loss, 25)
    slopes = loss.gradient(SCORES, values)
    reached = slopes * SCORES - loss.value(SCORES, values)
    np.testing.assert_allclose(loss.conjugate(slopes, values), reached, atol=1e-13)
    for score in (-1e3, -1.0, 1e3):
        steep = 3 * slopes * score - loss.value(np.full(25, score), values)
        assert (loss.conjugate(3 * slopes, values) >= steep - 1e-9).all()


def test_the_link_gives_the_value_that_a_score_fits_best(loss):
    predictions = loss.predict(SCORES)
    np.testing.assert_allclose(loss.gradient(SCORES, predictions), 0, atol=1e-15)
    np.testing.assert_allclose(loss.score(predictions), SCORES, atol=1e-12)


@pytest.mark.filterwarnings("error")
def test_vast_scores_give_finite_numbers(loss):
    scores, values = np.repeat([-1e100, -800, 800, 1e100], 6), values_for(loss, 24)
    for numbers in (loss.gradient(scores, values), loss.curvature(scores)):
        assert np.isfinite(numbers).all()
    assert 0 <= loss.value(scores, values).min() <= loss.value(scores, values).max() < np.inf
    assert loss.span[0] <= loss.predict(scores).min() <= loss.predict(scores).max() <= loss.span[1]


class TryThese:
    def __init__(self, atoms):
        self.atoms, self.columns = atoms, np.array([CELLS.evaluate(atom) for atom in atoms])

    def separate(self, query, budget):
        values = self.columns @ query.objective
        best = values.argmax()
        found = self.atoms[[best] if values[best] > query.useful else []]
        return Answer(found, values[best], "all", values[best])

    def can_prove(self, budget):
        return True


def least_loss(problem, columns, radius):
    inside = {"type": "ineq", "fun": lambda weights: radius - weights.sum()}
    return scipy_minimize(
        lambda weights: problem.loss_at(weights @ columns), np.zeros(len(columns)),
        bounds=[(0, None)] * len(columns), constraints=inside, tol=1e-14, options={"maxiter": 500},
    ).fun  # fmt: skip


def problem_for(loss, offset):
    weights = np.random.default_rng(1).integers(1, 4, 12) / 24
    return Problem(CELLS, AtomFamily(), values_for(loss, 12), weights, 0.0, loss, offset)


@pytest.mark.parametrize("atoms", [ATOMS, ATOMS[[1, 7, 20, 22, 41]]], ids=["all", "some"])
@pytest.mark.parametrize(("radius", "offset"), [(0.3, 0.0), (3.0, 0.0), (2.0, -1.5), (40.0, 0.0)])
def test_bcg_proves_the_optimum_in_few_calls(loss, atoms, radius, offset):
    problem, oracle, iterates = problem_for(loss, offset), TryThese(atoms), []
    active, best = NewtonSet(problem, radius), least_loss(problem, oracle.columns, radius)
    stop, last = minimize(active, oracle, 1e-7, Budget(), iterates.append)
    assert stop is Stop.PROVED
    assert last.number <= 60
    assert last.loss == pytest.approx(best, abs=2e-7)
    assert max(iterate.lower_bound for iterate in iterates) <= best + 1e-12
    assert np.diff([iterate.loss for iterate in iterates]).max() <= 1e-13
    assert 0 < active.weights.min() <= active.weights.sum() <= radius * (1 + 1e-12)


def test_the_bounds_hold_for_any_direction(loss):
    problem, columns = problem_for(loss, 0.4), TryThese(ATOMS).columns
    best, random = least_loss(problem, columns, 0.5), np.random.default_rng(2)
    directions = [problem.standing(random.normal(0, 0.3, 12)).residual for _ in range(50)]
    directions += list(random.normal(size=(50, 12)))
    bounds = [
        separation_bound(problem, 0.5, d, (columns @ (problem.weights * d)).max())
        for d in directions
    ]
    assert 0.5 * best < max(bounds) <= best
    assert 0 < box_bound(problem, 0.5) <= best
