"""Levenberg-Marquardt steps for a CP model that nearly fits its cells.

Where components are nearly parallel, updating one mode at a time crawls. Stepping in all factors
at once reaches an exact fit in a few dozen steps, if there is one.
"""

import numpy as np
from scipy import linalg, sparse

from gaugeopt.arrays import Floats
from gaugeopt.centers.contract import fits_exactly
from gaugeopt.centers.low_rank.chain import Chain, unstacked
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.cells import Cells
from gaugeopt.tensors.cp import CPTensor
from gaugeopt.tensors.observations import Observations

# A step factorises a matrix with a row for each entry of the factors. At this size that takes
# some hundredths of a second.
_MOST_ENTRIES = 1200
# Above this share of the variance left, an exact fit is a long shot, and worth fewer entries.
_LONG_SHOT, _FEWER_ENTRIES = 1e-3, 400
_RANKS = (1, 2, 3, 4, 5, 6, 8, 10, 12)
# A chain on exact data may use up to this many times the components that it needs.
_SPARE = 3
# A sample of this many cells for each entry pins down an exact fit as well as all cells do.
_CELLS_AN_ENTRY = 5
_MOST_STEPS = 60
# The search ends when this many steps together fail to cut the squared error by a fifth.
_PATIENCE = 6
_ROUNDING = 1e-24


def exact_fit(chain: Chain, cells: Observations, budget: Budget) -> CPTensor | None:
    """The strongest components of ``chain``, if they fit exactly or a few steps make them."""

    def is_exact(rows: Floats) -> bool:
        parameters = rows.shape[1] * (len(rows) - len(cells.shape) + 1)
        return fits_exactly(cells, unstacked(rows, offsets), parameters)

    offsets, left = chain.problem.offsets, chain.misfit() / (cells.values.var() or 1.0)
    # A step must be quick, and have more cells to fit than entries to move.
    entries = min(_FEWER_ENTRIES if left > _LONG_SHOT else _MOST_ENTRIES, len(cells.values))
    most = 0 if chain.problem.nonnegative else min(chain.rank, entries // offsets[-1])
    drawn = chain.rows[:, chain.strongest(chain.used())]
    found = [drawn] if left < _LONG_SHOT and is_exact(drawn) else []
    for rank in [drawn.shape[1]] if found else _RANKS:
        if rank <= most and drawn.shape[1] <= _SPARE * most:
            rows = chain.rows[:, chain.strongest(rank)]
            if is_exact(rows := _towards_exact_fit(rows, cells.cells, cells.values, budget)):
                chain.move_to(rows)
                return unstacked(rows, offsets)
    return unstacked(drawn, offsets) if found else None


def _towards_exact_fit(rows: Floats, cells: Cells, targets: Floats, budget: Budget) -> Floats:
    """Stacked factors of shape (Σr, rank) that are nearer to ``targets`` than ``rows`` are."""
    rank = rows.shape[1]
    sample = np.random.default_rng(0).permutation(len(cells))[: _CELLS_AN_ENTRY * rows.size]
    cells, targets = Cells(cells.indices[sample], cells.shape), targets[sample]
    residuals = targets - rows[cells.positions].prod(axis=1).sum(axis=1)
    errors, damping = [float(np.mean(residuals**2))], 1e-2
    while len(errors) <= _MOST_STEPS and errors[-1] > _ROUNDING and not budget.exhausted:
        if len(errors) > _PATIENCE and errors[-1] > 0.8 * errors[-1 - _PATIENCE]:
            break
        # The ridge stands for the prior, and fades with the error. It clears away spare components.
        jacobian, ridge = _jacobian(rows, cells), errors[-1] * rank
        system = (jacobian.T @ jacobian).toarray()
        system.flat[:: rows.size + 1] += ridge + damping
        try:
            factor = linalg.cho_factor(system, overwrite_a=True, check_finite=False)
        except linalg.LinAlgError:
            break
        slope = jacobian.T @ residuals - ridge * rows.ravel()
        trial = rows + linalg.cho_solve(factor, slope, check_finite=False).reshape(rows.shape)
        left = targets - trial[cells.positions].prod(axis=1).sum(axis=1)
        if left @ left + ridge * np.sum(trial**2) < residuals @ residuals + ridge * np.sum(rows**2):
            rows, residuals, damping = trial, left, max(damping / 4, 1e-9)
        else:
            damping *= 5
        errors.append(float(np.mean(residuals**2)))
    return rows


def _jacobian(rows: Floats, cells: Cells) -> sparse.csr_array:
    """The derivative of each cell's value by each entry of ``rows``. Shape (m, Σr · rank)."""
    rank, gathered = rows.shape[1], rows[cells.positions]
    slopes = [np.delete(gathered, mode, axis=1).prod(axis=1) for mode in range(cells.order)]
    columns = cells.positions.astype(np.int64)[:, :, None] * rank + np.arange(rank)
    starts = np.arange(len(cells) + 1) * cells.order * rank
    entries = np.stack(slopes, axis=1).ravel(), columns.ravel(), starts
    return sparse.csr_array(entries, shape=(len(cells), rows.size))
