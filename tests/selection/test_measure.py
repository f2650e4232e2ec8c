import numpy as np
import pytest

import gaugeopt
from gaugeopt import Observations
from gaugeopt.centers.catalogue import CENTERS
from gaugeopt.centers.scales import slice_scales
from gaugeopt.selection.contest import Contest
from gaugeopt.selection.measure import MEAN
from gaugeopt.selection.units import with_values
from tests.samples import context_of, meters, noisy, observed, random_cp, with_gaps

SHAPE = (20, 25, 20)
NOISE = np.geomspace(1, 16, SHAPE[0])


def test_scales_follow_the_residuals_and_are_shrunk_where_cells_are_few():
    rows = np.repeat([0, 1, 2], [500, 500, 1])
    indices = np.column_stack([rows, np.zeros_like(rows)])
    scales = slice_scales(indices, np.array([1.0, 4.0, 10.0])[rows], (4, 1))[0]
    assert scales[1] / scales[0] == pytest.approx(4, rel=0.2)
    assert 1 < scales[2] < scales[1]
    assert scales[3] == 1
    assert 4 * np.log2(scales) == pytest.approx(np.round(4 * np.log2(scales)))


@pytest.mark.parametrize("repeats", [1, 2, 6])
def test_intervals_cover_single_observations_in_quiet_and_noisy_slices(repeats):
    random = np.random.default_rng(0)
    cells = np.argwhere(np.ones(SHAPE))
    indices = np.repeat(cells, repeats, axis=0)
    data = Observations(indices, random.normal(0, NOISE[indices[:, 0]]), SHAPE)
    context = context_of(data)
    zeros = np.zeros(len(context.holdout.held.values))
    validation = context.measure(context.holdout, zeros, zeros, {MEAN: zeros})
    inside = np.abs(random.normal(0, NOISE[cells[:, 0]])) <= validation.half_width(cells, 0.9)
    assert inside.mean() == pytest.approx(0.9, abs=0.025)
    assert inside.reshape(2, -1).mean(axis=1) == pytest.approx(0.9, abs=0.06)
    assert validation.error == pytest.approx(np.mean(NOISE**2), rel=0.15)


def test_the_error_is_a_plain_mean_where_gaps_are_scattered_and_slices_unequal():
    random = np.random.default_rng(0)
    sizes = random.lognormal(3, 2, (40, 1))
    context = context_of(
        observed(with_gaps(sizes * random.lognormal(0, 0.3, (40, 60)), 0.3)), variables=0
    )
    held, scored = context.holdout.held, ~context.holdout.tuning
    predictions = sizes[held.indices[:, 0], 0]
    validation = context.measure(context.holdout, predictions, predictions, {MEAN: predictions})
    assert validation.error == pytest.approx(np.mean((held.values - predictions)[scored] ** 2))


def test_a_scored_cell_has_no_part_in_its_own_prediction():
    cells = observed(with_gaps(noisy(random_cp((60, 50, 25), 2).to_dense(), 0.3), 0.1))

    def predictions(cells):
        context = context_of(cells, ordered=(2,), time=2)
        contest = Contest(context, [center for center in CENTERS if center.pilot is None])
        contest.run(context.run.budget)
        return context.holdout, contest.blend.predictions

    holdout, before = predictions(cells)
    scored = np.isin(np.arange(len(cells.values)), holdout.gaps[~holdout.tuning])
    _, after = predictions(with_values(cells, np.where(scored, -cells.values, cells.values)))
    assert len(holdout.folds) == 1
    assert after == pytest.approx(before, abs=1e-3)


def test_outages_are_claimed_and_covered_as_they_turn_out():
    random = np.random.default_rng(0)
    truth = meters(4000, 2) + 0.5 * random.normal(size=(4000, 2)).cumsum(axis=0)
    out = np.repeat(random.random(400) < 0.15, 10)[:, None] | (random.random(truth.shape) < 0.05)
    out[[0, -1]] = False
    fit = gaugeopt.complete(np.where(out, np.nan, truth))
    lower, upper = fit.predict_interval(np.argwhere(out))
    assert np.mean((lower <= truth[out]) & (truth[out] <= upper)) == pytest.approx(0.9, abs=0.045)
    assert fit.validation.error == pytest.approx(
        np.mean((fit.to_dense() - truth)[out] ** 2), rel=0.3
    )
    edge = (~np.roll(out, 1, axis=0) | ~np.roll(out, -1, axis=0))[out]
    assert np.mean((upper - lower)[~edge]) > 1.05 * np.mean((upper - lower)[edge])
