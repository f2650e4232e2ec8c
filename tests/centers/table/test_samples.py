import numpy as np
import pytest

from gaugeopt.centers.contract import Structure
from gaugeopt.centers.table.forest import predict_several
from gaugeopt.centers.table.predictors import Rows
from gaugeopt.centers.table.regression import regress
from gaugeopt.selection.validation.holdout import hold_out
from gaugeopt.tensors.covariates import Covariates
from tests.samples import observed, resources

KNOWN = np.arange(120) % 4 > 0


def test_idle_predictors_and_a_wild_row_cost_the_regression_little():
    random = np.random.default_rng(0)
    x = random.normal(size=(120, 40))
    truth = 3 * x[:, :1] - x[:, 1:2]
    y = truth + random.normal(size=(120, 1)) / 2
    y[1] += 15
    plain = x @ np.linalg.lstsq(x[KNOWN], y[KNOWN])[0]
    errors = [
        np.std((each - truth)[~KNOWN]) for each in (regress(x, np.arange(40), y, KNOWN), plain)
    ]
    assert errors[0] < 0.3 * errors[1]


def test_trees_give_the_shares_of_labels_that_no_line_separates():
    random = np.random.default_rng(0)
    x = random.uniform(-1, 1, (600, 3))
    labels = (x[:, 0] > 0) + 2 * (abs(x[:, 1]) > 0.5)
    shares = predict_several(x[:500], np.eye(4)[labels[:500]], x[500:], 20, random)
    assert shares.sum(axis=1) == pytest.approx(1)
    assert np.mean(shares.argmax(axis=1) == labels[500:]) > 0.9


def test_a_value_is_never_among_its_own_predictors():
    random = np.random.default_rng(0)
    table = random.normal(size=(120, 3)).cumsum(axis=0)
    table[~KNOWN, 0] = np.nan
    structure = Structure((120, 3), 330, dense=True, ordered=(0,), time=0)

    def predictors(table):
        rows = Rows(table, np.empty((120, 0), int), (120,), structure, resources())
        return rows.predictors([0], table[:, :1], KNOWN).plain

    # Two values change places, which leaves the mean and the spread of their column as they were.
    swapped = table.copy()
    swapped[[10, 110], 0] = table[[110, 10], 0]
    before, after = predictors(table), predictors(swapped)
    assert after[10] == pytest.approx(before[10])
    assert after[11] != pytest.approx(before[11])


def test_only_the_columns_to_be_filled_are_held_out():
    table = np.random.default_rng(0).normal(size=(120, 3))
    table[~KNOWN, 1] = np.nan
    rows, cells = np.arange(120)[:, None], observed(table)
    covariates = Covariates(rows, 1.0 * rows, rows % 2, KNOWN, np.array([False, True, False]))
    structure = Structure((120, 3), cells.n, dense=True, variables=1, covariates=covariates)
    holdout = hold_out(cells, structure, np.random.default_rng(0))
    assert set(holdout.held.indices[:, 1]) == {1}
    assert 0 < holdout.tuning.sum() < len(holdout.tuning)
    assert {fold.train.n + fold.held.n for fold in holdout.folds} == {cells.n}
