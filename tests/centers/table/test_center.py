import numpy as np
import pytest

from gaugeopt.centers.contract import Resources, Structure
from gaugeopt.centers.table.center import CENTERS, Clusters, Covariance, Forests
from gaugeopt.centers.table.layout import layout_of
from gaugeopt.centers.table.workload import TableCosts
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.observations import Observations

each_center = pytest.mark.parametrize(
    "center", [c for c in CENTERS if c.fills_rows], ids=lambda center: center.noun
)


def cells_of(array):
    indices = np.argwhere(~np.isnan(array))
    return Observations(indices, array[tuple(indices.T)], array.shape)


def fit(center, table, work=10.0):
    cells = cells_of(table)
    structure = Structure(table.shape, cells.n, dense=True, variables=1)
    return center.fit(cells, structure, Resources(Budget(), np.random.default_rng(1), work=work))


def with_holes(table, share):
    return np.where(np.random.default_rng(2).random(table.shape) < share, np.nan, table)


def last_column_error(center, table):
    given = table.copy()
    given[::5, -1] = np.nan
    return np.std((fit(center, given).tensor.values - table)[::5, -1]) / table[:, -1].std()


def test_shrinkage_is_weak_on_collinear_columns_and_strong_on_noise():
    random = np.random.default_rng(0)
    collinear = random.normal(size=(100, 2)) @ random.normal(size=(2, 20))
    noise = random.normal(size=(100, 20))
    exact, vague = (fit(Covariance(), with_holes(table, 0.4)) for table in (collinear, noise))
    assert np.std(exact.tensor.values - collinear) < 0.01
    assert vague.shrinkage.level <= 2 < exact.shrinkage.level


def test_a_separable_covariance_helps_a_panel_with_few_rows():
    random = np.random.default_rng(0)
    panel = random.normal(size=(40, 8, 4)).cumsum(axis=1) @ random.normal(size=(4, 4)) / 4
    given = with_holes(panel, 0.3)
    as_panel = fit(Covariance(by_slice=True), given).tensor.values
    as_table = fit(Covariance(), given.reshape(40, -1)).tensor.values.reshape(panel.shape)
    assert np.std(as_panel - panel) < 0.85 * np.std(as_table - panel)


def test_clusters_follow_a_bend():
    x = np.random.default_rng(0).normal(size=(500, 2))
    table = np.column_stack([x, x[:, 0] * x[:, 1]])
    assert last_column_error(Clusters(), table) < 0.3 * last_column_error(Covariance(), table)


def test_forests_follow_a_step_among_idle_columns():
    x = np.random.default_rng(0).normal(size=(500, 10))
    table = np.column_stack([x, np.abs(x[:, 0]) > 0.7])
    assert last_column_error(Forests(), table) < 0.7 * last_column_error(Clusters(), table)


@each_center
@pytest.mark.parametrize("shape", [(3, 5), (8, 30), (200, 5)])
def test_empty_constant_and_repeated_columns_do_no_harm(center, shape):
    table = np.random.default_rng(0).normal(size=shape)
    table[:, 1], table[:, 2], table[:, 3] = 3.0, np.nan, table[:, 0]
    given = with_holes(table, 0.1)
    given[0] = np.nan
    filled = fit(center, given).tensor.values
    assert np.abs(filled).max() < 6
    np.testing.assert_allclose(filled[:, 1], 3.0, atol=1e-6)
    np.testing.assert_array_equal(filled[~np.isnan(given)], given[~np.isnan(given)])


@each_center
def test_a_model_of_a_sample_fills_every_row_on_its_own(center):
    random = np.random.default_rng(0)
    table = random.normal(size=(9000, 1)) + random.normal(size=(9000, 5)) / 10
    given = with_holes(table, 0.2)
    estimate = fit(center, given, work=0.02)
    assert np.std((estimate.tensor.values - table)[np.isnan(given)]) < 0.3
    alone = [estimate.model.fill(row[None])[0] for row in given[-20:]]
    np.testing.assert_allclose(alone, estimate.tensor.values[-20:])


@pytest.mark.parametrize("work", [2.0, 5.0, 20.0])
def test_a_plan_uses_most_of_its_work_and_no_more(work):
    workload = TableCosts(rows=100_000, columns=20, seen=0.8)
    assert work / 2 < workload.cost(workload.plan(2, 24, work)) <= work


@pytest.mark.parametrize(
    ("shape", "variables", "usual", "by_slice"),
    [
        ((9, 4), None, (9, 4), None),
        ((4, 9), None, (9, 4), None),
        ((4, 9), 1, (4, 9), (9, 4)),
        ((2, 9, 3), 1, (6, 9), (9, 6)),
        ((4, 9, 3), 0, (27, 4), None),
        ((3, 9, 2), None, (27, 2), (9, 6)),
        ((9, 1, 4), None, (9, 4), None),
        ((9, 1), None, None, None),
    ],
)
def test_a_tensor_becomes_a_table_and_comes_back(shape, variables, usual, by_slice):
    array = np.random.default_rng(0).normal(size=shape)
    structure = Structure(shape, array.size, dense=True, variables=variables)
    for sliced, expected in ((False, usual), (True, by_slice)):
        layout = layout_of(structure, sliced)
        assert (layout and (layout.rows, layout.columns)) == expected
        if layout:
            np.testing.assert_array_equal(
                layout.tensor(layout.table(cells_of(array))).values, array
            )
