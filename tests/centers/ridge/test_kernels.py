import numpy as np
import pytest
from scipy.optimize import nnls

from gaugeopt.centers.ridge.factors import empty_table, padded
from gaugeopt.centers.ridge.solve_kernels import solve_slices
from gaugeopt.centers.ridge.sum_kernels import slice_sums
from gaugeopt.centers.ridge.sweep import sums_a_slice
from gaugeopt.tensors.observations import Observations
from gaugeopt.tensors.passes.by_slice import CellsBySlice
from gaugeopt.tensors.passes.rows import Rows


@pytest.mark.parametrize(("shape", "size"), [((5, 300), 7), ((5, 20, 30), 1), ((5, 20, 30), 18)])
def test_sums_agree_with_numpy(shape, size):
    random = np.random.default_rng(0)
    cells = Observations(
        random.integers(shape, size=(2000, len(shape))), random.random(2000), shape
    )
    tables = [empty_table(length, size) for length in shape]
    for table in tables:
        table[:, :, :size] = random.random((len(table), 2, size))
    weights, values = random.random(size), cells.values.astype(np.float32)
    layout = CellsBySlice.of(Rows.of(cells), 0, values, np.zeros(len(values), np.uint8))
    own, *others = (table.reshape(-1) for table in tables)
    sums = np.zeros((5, sums_a_slice(size)), np.float32)
    slice_sums(
        tuple(others), own, padded(weights), size,
        layout.records, layout.records.view(np.float32), layout.starts[0], 0, sums,
    )  # fmt: skip

    rows = np.array([t[cells.indices[:, k], :, :size] for k, t in enumerate(tables)], float)
    means, doubts = rows[:, :, 0], rows[:, :, 1]
    residuals = values - means[:, :, 0].sum(axis=0) - means.prod(axis=0)[:, 1:] @ weights[1:]
    products = means[1:].prod(axis=0)
    variances = (means[1:] ** 2 + doubts[1:]).prod(axis=0) - products**2
    products[:, 0], variances[:, 0] = 1, 0
    designs = np.column_stack([products, residuals])
    for k in range(5):
        counts = cells.counts * (cells.indices[:, 0] == k)
        squares = (designs.T * counts) @ designs
        expected = np.append(squares[np.tril_indices(size + 1)], counts @ variances)
        np.testing.assert_allclose(sums[k], expected, rtol=1e-4)


@pytest.mark.parametrize("nonnegative", [False, True])
def test_solutions_agree_with_numpy(nonnegative):
    random, count, size = np.random.default_rng(0), 11, 4
    designs = random.normal(size=(count, 30, size + 1))
    designs[3] = 0  # an empty slice
    squares, extra = designs.transpose(0, 2, 1) @ designs, random.random((count, size))
    sums = np.hstack([squares[:, *np.tril_indices(size + 1)], extra]).astype(np.float32)
    before, mean = random.random((count, size)) / 5, random.normal(size=size)
    penalty = np.eye(size) + 0.1
    after, doubts = before.copy(), np.empty((count, size))
    inverses, misfit, all_freedom = solve_slices(sums, after, mean, penalty, nonnegative, doubts)

    total, misfits, freedoms = 0, [], []
    for k in range(count):
        design, targets = (
            designs[k, :, :size],
            designs[k, :, size] + designs[k, :, :size] @ before[k],
        )
        gram = design.T @ design
        system, side = gram + np.diag(extra[k]) + penalty, design.T @ targets + penalty @ mean
        root = np.linalg.cholesky(system)
        best = (
            nnls(root.T, np.linalg.solve(root, side))[0]
            if nonnegative
            else np.linalg.solve(system, side)
        )
        np.testing.assert_allclose(after[k], best, atol=1e-4)
        misfits.append(np.sum((targets - design @ best) ** 2))
        freedom = np.trace(np.linalg.solve(system, gram))
        freedoms.append(freedom)
        assert doubts[k] @ gram.diagonal() == pytest.approx(freedom, abs=1e-3)
        total += np.linalg.inv(system)
    np.testing.assert_allclose(inverses.sum(axis=1), total[np.tril_indices(size)], atol=1e-4)
    assert misfit == pytest.approx(sum(misfits), abs=1e-2)
    assert all_freedom == pytest.approx(sum(freedoms), abs=1e-3)
    assert (after == 0).any() == nonnegative
