import numpy as np
import pytest
from scipy.optimize import linprog

import gaugeopt
from gaugeopt.bcg import solver
from gaugeopt.bcg.problem import LeastSquares
from gaugeopt.bench.instances import paper_instance
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.relaxed_ball import loss_bound, norm_separator, relaxed_residual
from gaugeopt.tensors.atoms import AtomFamily
from tests.brute_force import all_columns, optimal_loss
from tests.exact_support import SIGNED, random_problem, tiny_problem


@pytest.mark.parametrize("seconds", [0.0, 1e-3, 1e-2, np.inf])
def test_the_bound_on_the_loss_is_never_above_the_optimum(seconds):
    for seed in range(30):
        cells, family, targets = tiny_problem(seed)
        unit, radius = 10.0 ** (9 * (seed % 3 - 1)), (1e-6, 0.3, 1.0, 2.0, 1e6)[seed % 5]
        weights = np.full(len(cells), 1 / len(cells))
        problem = LeastSquares(cells, family, unit * targets, weights)
        bound = loss_bound(problem, unit * radius, problem.targets, Budget(seconds))
        best = optimal_loss(cells.indices, targets, cells.shape, min(radius, 100), family)
        assert bound <= unit**2 * (best + 1e-12)


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize(("length", "samples"), [(40, 1000), (300, 1500)], ids=["dense", "sparse"])
def test_the_proved_bound_is_near_the_relaxed_optimum(length, samples, nonnegative):
    seen = paper_instance((length,) * 2, samples, noise=0.3, nonnegative=nonnegative).observations
    problem = LeastSquares(seen.cells, AtomFamily(nonnegative), seen.values, seen.counts / seen.n)
    relaxed = problem.loss_at(problem.targets - relaxed_residual(problem, 0.5, Budget()))
    assert 0.95 * relaxed < loss_bound(problem, 0.5, seen.values, Budget()) <= relaxed * (1 + 1e-5)


@pytest.mark.parametrize("shape", [(5, 6), (3, 3, 4)])
def test_the_separator_is_proved_and_near_the_norm(shape):
    cells, targets = random_problem(shape)
    columns = all_columns(cells.indices, shape)
    norm = linprog(np.ones(len(columns)), A_eq=columns.T, b_eq=targets).fun
    separator = norm_separator(LeastSquares(cells, SIGNED, targets, np.ones(len(cells))), Budget())
    assert (columns @ separator).max() <= 1
    assert max(0.6 * norm, np.abs(targets).max()) < separator @ targets


def test_a_fit_past_every_backend_ends_by_itself_with_a_useful_bound(monkeypatch):
    monkeypatch.setattr(solver, "_MANY_ATOMS", 50)
    seen = paper_instance((70, 70), 4000, noise=0.1).observations
    settings = {"radius": 0.9, "backend": "enumerate", "time_limit": None, "threads": 1}
    fit, patient = (gaugeopt.complete(seen, tol=tol, **settings) for tol in (1e-6, 3e-7))
    assert fit.status == "unproved"
    assert 0 < fit.gap < 0.25 * fit.loss
    assert fit.lower_bound < patient.loss < fit.loss
