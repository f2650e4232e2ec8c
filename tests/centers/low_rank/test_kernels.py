import numpy as np
import pytest
from scipy import stats
from scipy.optimize import nnls

from gaugeopt.centers.low_rank.chain import Chain, problem_of
from gaugeopt.centers.low_rank.row_kernels import draw_rows, find_residuals
from gaugeopt.centers.low_rank.sweep_kernels import (
    CORRELATIONS,
    MEAN_PRIOR_SLICES,
    Recipe,
    draw_prior,
)
from tests.samples import noisy, observed, random_cp, structure_of, with_gaps


class Case:
    def __init__(self, shape, rank=3, nonnegative=False):
        tensor, random = random_cp(shape, rank, positive=nonnegative), np.random.default_rng(0)
        cells = observed(with_gaps(random.normal(size=shape), 0.3))
        structure = structure_of(cells, dense=False, nonnegative=nonnegative)
        self.problem, self.rank = problem_of(cells, structure), rank
        self.rows = np.pad(
            np.vstack(tensor.factors, dtype=np.float32), ((0, 0), (0, 16 - rank % 16))
        )
        self.roots = random.random(cells.n, np.float32)

    def factor(self, mode):
        return self.rows[slice(*self.problem.offsets[mode : mode + 2]), : self.rank]

    def regression(self, mode, number):
        """The weighted least-squares problem of one slice."""
        positions = self.problem.positions
        mine = positions[:, mode] == self.problem.offsets[mode] + number
        lines = self.rows[np.delete(positions[mine], mode, axis=1), : self.rank].prod(axis=1)
        return lines * self.roots[mine, None].astype(float), (self.roots * self.problem.targets)[
            mine
        ]

    def draw(self, mode, mean, precision, correlation=0.0, shock=0.0, overshoot=0.0):
        problem, (first, last) = self.problem, self.problem.offsets[mode : mode + 2]
        cells = problem.starts[first : last + 1], problem.visits, problem.targets, self.roots
        prior = np.array(np.broadcast_arrays(mean, precision, correlation))
        shocks = np.full((last - first, self.rank), shock, np.float32)
        flat, width = self.rows.ravel(), self.rows.shape[1]
        draw_rows(flat, width, first, *cells, prior, shocks, overshoot, problem.nonnegative)


def autoregressive_covariance(length, correlation):
    return correlation ** np.abs(np.subtract.outer(np.arange(length), np.arange(length)))


@pytest.mark.parametrize(("shape", "rank"), [((4, 5), 3), ((3, 4, 2, 5), 20)])
def test_residuals_are_left_by_sums_of_products(shape, rank):
    case = Case(shape, rank)
    positions, targets = case.problem.positions, case.problem.targets
    found = np.empty(len(targets))
    find_residuals(case.rows.ravel(), case.rows.shape[1], positions, targets, found)
    assert found == pytest.approx(targets - case.rows[positions].prod(axis=1).sum(axis=1), abs=1e-4)


@pytest.mark.parametrize(
    ("shape", "mode", "rank", "overshoot"),
    [
        ((4, 5), 1, 3, 0.0),
        ((3, 20, 15), 0, 31, 0.7),
        ((3, 4, 2, 5), 2, 16, 0.0),
        ((9, 9), 0, 50, 0.5),
    ],
)
def test_a_row_is_drawn_from_its_normal_posterior(shape, mode, rank, overshoot):
    case = Case(shape, rank)
    mean, shock = np.random.default_rng(1).normal(size=(2, rank))
    before, precision = case.factor(mode).copy(), np.diag(np.linspace(1, 2, rank))
    case.draw(mode, mean, precision.diagonal(), shock=shock, overshoot=overshoot)
    for number, row in enumerate(case.factor(mode)):
        lines, wanted = case.regression(mode, number)
        gram = lines.T @ lines + precision
        middle = np.linalg.solve(gram, lines.T @ wanted + precision @ mean)
        noise = np.sqrt(1 - overshoot**2) * np.linalg.solve(np.linalg.cholesky(gram).T, shock)
        assert row == pytest.approx(
            middle + overshoot * (middle - before[number]) + noise, abs=1e-3
        )


def test_neighbours_pull_as_an_autoregressive_prior_does():
    case, mean = Case((6, 5)), np.array([1.0, -2, 0.5])
    precisions, correlations = np.array([1.0, 2, 3]), np.array([0.0, 0.5, 0.8])
    joint = np.zeros((6, 3, 6, 3))
    for a in range(3):
        joint[:, a, :, a] = precisions[a] * np.linalg.inv(
            autoregressive_covariance(6, correlations[a])
        )
    moments = joint.sum(axis=2) @ mean
    for number in range(6):
        lines, wanted = case.regression(0, number)
        joint[number, :, number] += lines.T @ lines
        moments[number] += lines.T @ wanted
    for _ in range(200):
        case.draw(0, mean, precisions, correlations)
    expected = np.linalg.solve(joint.reshape(18, 18), moments.ravel())
    assert case.factor(0).ravel() == pytest.approx(expected, abs=1e-5)


def test_nonnegative_rows_reach_nonnegative_least_squares():
    case = Case((4, 6, 5), nonnegative=True)
    for _ in range(300):
        case.draw(0, np.zeros(3), 1e-12)
    expected = [nnls(*case.regression(0, k))[0] for k in range(4)]
    assert case.factor(0) == pytest.approx(np.array(expected), abs=1e-5)
    assert (case.factor(0) == 0).any()


def test_the_prior_draws_a_correlation_by_its_evidence():
    random, length, rate = np.random.default_rng(0), 30, 0.3
    column = np.sin(np.arange(length) / 2) + 0.3 * random.normal(size=length)
    factor, draws = np.tile(column[:, None], 3000).astype(np.float32), np.empty((3, 3000))
    draw_prior(factor, len(CORRELATIONS), np.full(3000, rate), random, draws)
    # With the mean and the precision integrated out, the column is Student's t.
    shapes = [autoregressive_covariance(length, c) + 1 / MEAN_PRIOR_SLICES for c in CORRELATIONS]
    shares = np.array([stats.multivariate_t(None, rate * s, 2).pdf(column) for s in shapes])
    whitened = np.array([np.linalg.solve(shape, column) for shape in shapes])
    precisions = (1 + length / 2) / (rate + whitened @ column / 2)
    each = [whitened.sum(axis=1) / MEAN_PRIOR_SLICES, precisions, CORRELATIONS]
    assert draws.mean(axis=1) == pytest.approx(each @ shares / shares.sum(), rel=0.02, abs=0.02)


@pytest.mark.parametrize(
    ("recipe", "spoiled"),
    [(Recipe(0.3, uneven=True), np.s_[:3]), (Recipe(0.3, robust=True), np.s_[::3, ::4, ::3])],
)
def test_a_chain_can_discount_noisy_slices_or_outliers(recipe, spoiled):
    truth = random_cp((12, 12, 12), 2).to_dense()
    truth /= truth.std()
    data = noisy(truth, 0.03)
    data[spoiled] = noisy(truth, 1.0, 1)[spoiled]
    cells, errors = observed(data), []
    for each in (recipe, Recipe(0.3)):
        chain = Chain(each, 4, problem_of(cells, structure_of(cells)), np.random.default_rng(0))
        chain.run(80)
        errors.append(np.median(np.abs(chain.draw().to_dense() - truth)))
    assert errors[0] < errors[1] / 2
