"""What each bound gains, and that the certificate trusts nothing that it is told."""

import math

import numpy as np
import pytest
from scipy.linalg import hadamard
from scipy.sparse import csr_array

import gaugeopt
from gaugeopt.runtime.budget import Budget
from gaugeopt.separation.bounds import cauchy_schwarz, certificate, l1, semidefinite, spectral
from gaugeopt.separation.bounds.least import least_bound
from gaugeopt.separation.exact.oracle import ExactOracle
from tests.exact_support import NONNEGATIVE, SIGNED, optimum, random_problem


def proved(bound, cells, objective, family=SIGNED):
    return least_bound(cells, family, objective, Budget(), [bound])


def test_the_spectral_bound_is_tight_on_a_hadamard_matrix():
    cells, _ = random_problem((16, 16))
    assert 64 <= proved(spectral, cells, hadamard(16).ravel().astype(float)) <= 64 * (1 + 1e-7)


@pytest.mark.parametrize("settings", [2, 5, 40])
def test_the_semidefinite_bound_is_the_quantum_value_of_the_chained_bell_inequality(settings):
    matrix = np.eye(settings) + np.eye(settings, k=-1)
    matrix[0, -1] = -1
    limit = proved(semidefinite, random_problem(matrix.shape)[0], matrix.ravel())
    quantum = 2 * settings * math.cos(math.pi / (2 * settings))
    assert quantum <= limit <= quantum * (1 + 1e-3)


@pytest.mark.parametrize("family", [SIGNED, NONNEGATIVE], ids=["signed", "nonnegative"])
@pytest.mark.parametrize(("shape", "count"), [((20, 20), None), ((16, 400), 500)])
def test_each_bound_on_a_matrix_beats_the_one_before(shape, count, family):
    cells, objective = random_problem(shape, count)
    best = ExactOracle(cells, family).maximize(objective).value
    limits = [proved(bound, cells, objective, family) for bound in (semidefinite, spectral, l1)]
    assert best <= limits[0] < min(limits[1:])
    assert limits[0] < 1.2 * best


def test_cauchy_schwarz_beats_every_unfolding_of_a_cube():
    cells, objective = random_problem((12, 12, 12))
    best = ExactOracle(cells, SIGNED).maximize(objective).value
    limit = proved(cauchy_schwarz, cells, objective)
    assert best <= limit < 0.75 * proved(semidefinite, cells, objective)


def test_the_matrix_of_pairs_gives_the_sum_of_squares():
    random = np.random.default_rng(0)
    slices, y, z = random.normal(size=(6, 4, 5)), *(random.choice([-1, 1], n) for n in (4, 5))
    left, right = ([1, *np.outer(v, v)[np.triu_indices(len(v), 1)]] for v in (y, z))
    form = left @ cauchy_schwarz._pair_matrix(slices) @ right
    assert form == pytest.approx(np.square(slices @ z @ y).sum())


def test_a_sparse_matrix_with_some_full_columns_gets_the_bound_of_its_dense_form():
    random = np.random.default_rng(0)
    matrix = random.normal(size=(64, 300)) * (random.random((64, 300)) < 0.02)
    matrix[:, :5] = random.normal(size=(64, 5))
    assert spectral.of_matrix(csr_array(matrix)) == pytest.approx(spectral.of_matrix(matrix))


def test_any_weights_give_a_valid_bound():
    cells, objective = random_problem((4, 5))
    best, random = optimum(cells, SIGNED, objective), np.random.default_rng(0)
    for spread in (0, 0.3, 3, 30):
        rows, columns = (10 ** (spread * random.normal(size=n)) for n in (4, 5))
        rows[0] *= random.choice([-1, 0, 1])
        assert certificate.certified_bound(objective.reshape(4, 5), columns, rows) >= best


@pytest.mark.parametrize("share", [1.0, 1 - 1e-8, 0.95, 0.1])
def test_an_estimate_of_the_eigenvalue_that_is_too_low_is_not_believed(share, monkeypatch):
    factor = np.random.default_rng(0).normal(size=(30, 30))
    largest = np.linalg.norm(factor, 2) ** 2
    monkeypatch.setattr(certificate, "_largest_eigenvalue", lambda _: share * largest)
    assert certificate.eigenvalue_limit(factor @ factor.T) > largest


def test_a_dual_norm_past_every_backend_is_proved_where_the_relaxation_is_tight():
    """A strong sign pattern in noise, at a size that takes the Lanczos estimate."""
    random = np.random.default_rng(0)
    matrix = np.outer(*random.choice([-1, 1], (2, 610))) + random.normal(size=(610, 610))
    bounds = gaugeopt.dual_norm(matrix, backend="enumerate", tol=1e-3, threads=1)
    assert bounds.status == "optimal"
    assert bounds.upper < 0.9 * np.abs(matrix).sum()
