import numpy as np
import pytest
from scipy import stats
from scipy.optimize import nnls

from gaugeopt.centers.low_rank import slice_index
from gaugeopt.centers.low_rank.factor_kernels import MEAN_PRIOR_SLICES, draw_prior
from gaugeopt.centers.low_rank.slice_index import RowPrior, SliceIndex, values_at
from gaugeopt.runtime.budget import Budget
from tests.samples import observed, random_cp, with_gaps

RANK = 3


class Shocks:
    """Stands for a random generator, and hands out the given normals."""

    def __init__(self, values):
        self.values = values

    def standard_normal(self, size):
        return np.broadcast_to(self.values, size).copy()


def problem(shape, positive=False):
    tensor = random_cp(shape, RANK, positive=positive)
    cells = observed(with_gaps(tensor.to_dense(), 0.3)).cells
    random = np.random.default_rng(0)
    return (
        cells,
        np.vstack(tensor.factors),
        random.normal(size=len(cells)),
        random.random(len(cells)),
    )


def regression(cells, rows, targets, roots, mode, number):
    """The weighted least-squares problem of one slice."""
    mine = cells.indices[:, mode] == number
    lines = rows[np.delete(cells.positions[mine], mode, axis=1)].prod(axis=1)
    return lines * roots[mine, None], (roots * targets)[mine]


def autoregressive_covariance(length, correlation):
    return correlation ** np.abs(np.subtract.outer(np.arange(length), np.arange(length)))


@pytest.mark.parametrize("shape", [(4, 5), (3, 20, 15), (3, 4, 2, 5)])
def test_values_are_sums_of_products(shape):
    cells, rows, *_ = problem(shape)
    assert values_at(rows, cells) == pytest.approx(rows[cells.positions].prod(axis=1).sum(axis=1))


@pytest.mark.parametrize(("shape", "mode"), [((4, 5), 1), ((3, 20, 15), 0), ((3, 4, 2, 5), 2)])
def test_a_row_is_drawn_from_its_normal_posterior(shape, mode, monkeypatch):
    monkeypatch.setattr(slice_index, "_CELLS_A_CALL", 7)
    cells, rows, targets, roots = problem(shape)
    mean, shock, precision = np.array([1.0, -2, 0.5]), np.array([0.3, 1, -1]), np.eye(RANK) + 0.4
    drawn, index = rows.copy(), SliceIndex(cells)
    prior = RowPrior(mean, precision, np.zeros(RANK))
    index.update(drawn, mode, targets, roots, prior, Budget(), Shocks(shock))
    for number, row in enumerate(index.factor(drawn, mode)):
        lines, wanted = regression(cells, rows, targets, roots, mode, number)
        gram = lines.T @ lines + precision
        middle = np.linalg.solve(gram, lines.T @ wanted + precision @ mean)
        assert row == pytest.approx(middle + np.linalg.solve(np.linalg.cholesky(gram).T, shock))


def test_neighbours_pull_as_an_autoregressive_prior_does():
    cells, rows, targets, roots = problem((6, 5))
    prior = RowPrior(np.array([1.0, -2, 0.5]), np.diag([1.0, 2, 3]), np.array([0.0, 0.5, 0.8]))
    joint = np.zeros((6, RANK, 6, RANK))
    for a in range(RANK):
        covariance = autoregressive_covariance(6, prior.correlation[a])
        joint[:, a, :, a] = prior.precision[a, a] * np.linalg.inv(covariance)
    moments = joint.sum(axis=2) @ prior.mean
    for number in range(6):
        lines, wanted = regression(cells, rows, targets, roots, 0, number)
        joint[number, :, number] += lines.T @ lines
        moments[number] += lines.T @ wanted
    for _ in range(200):
        SliceIndex(cells).update(rows, 0, targets, roots, prior, Budget(), Shocks(0.0))
    assert rows[:6].ravel() == pytest.approx(
        np.linalg.solve(joint.reshape(18, 18), moments.ravel())
    )


def test_nonnegative_rows_reach_nonnegative_least_squares():
    cells, rows, targets, roots = problem((4, 6, 5), positive=True)
    index = SliceIndex(cells, nonnegative=True)
    for _ in range(300):
        index.update(rows, 0, targets, roots, RowPrior.ridge(1e-12, RANK), Budget(), Shocks(0.0))
    expected = [nnls(*regression(cells, rows, targets, roots, 0, k))[0] for k in range(4)]
    assert rows[:4] == pytest.approx(np.array(expected), abs=1e-6)
    assert (rows[:4] == 0).any()


def test_the_prior_takes_the_correlation_of_highest_evidence():
    random, length, rate = np.random.default_rng(0), 30, 0.3
    steps = random.normal(size=(length, 3))
    factor = np.column_stack([steps[:, 0] + 2, steps[:, 1].cumsum(), np.sin(np.arange(length) / 2)])
    choices, drawn = np.array([0.0, 0.5, 0.8, 0.95]), np.empty((3, 3))
    quiet = np.zeros((3, 4)), np.ones(3), np.zeros(3)
    draw_prior(factor, choices, 1 + length / 2, np.full(3, rate), *quiet, drawn)
    for column, (mean, precision, correlation) in zip(factor.T, drawn.T, strict=True):
        # With the mean and the precision integrated out, the column is Student's t.
        shapes = [autoregressive_covariance(length, c) + 1 / MEAN_PRIOR_SLICES for c in choices]
        best = np.argmax([stats.multivariate_t(None, rate * s, 2).logpdf(column) for s in shapes])
        whitened = np.linalg.solve(shapes[best], column)
        assert correlation == choices[best]
        assert precision == pytest.approx(1 / (rate + column @ whitened / 2))
        assert mean == pytest.approx(whitened.sum() / MEAN_PRIOR_SLICES)
    assert drawn[2, 0] == 0 < drawn[2, 1]
