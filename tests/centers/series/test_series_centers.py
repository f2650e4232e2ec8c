"""What the centres for series must do, on series whose truth is known."""

import math

import numpy as np
import pytest

import gaugeopt
from gaugeopt.centers.contract import Resources, Structure
from gaugeopt.centers.series.spectral import JointSeries
from gaugeopt.centers.series.trend import LocalTrend
from gaugeopt.runtime.budget import Budget
from gaugeopt.tensors.observations import Observations

BOTH = pytest.mark.parametrize("center", [JointSeries(), LocalTrend()], ids=lambda c: c.name)


def fitted(center, truth, hidden, positions=None, rounds=math.inf):
    """The estimate after some or all ``rounds``, for series that run along the first mode."""
    cells = Observations(np.argwhere(~hidden), truth[~hidden], truth.shape)
    spacing = {} if positions is None else {0: positions}
    structure = Structure(truth.shape, cells.n, True, (0,), 0, spacing=spacing)
    resources = Resources(Budget(), np.random.default_rng(0))
    estimates = [center.fit(cells, structure, resources)]
    while (rounds := rounds - 1) and math.isfinite(center.next_cost(estimates)):
        estimates = center.improve(estimates, [], resources)
    return estimates[0]


def error(center, truth, hidden, **keywords):
    filled = fitted(center, truth, hidden, **keywords).tensor.values
    return np.sqrt(np.mean((filled - truth)[hidden] ** 2))


def outage(shape, *spans):
    hidden = np.zeros(shape, bool)
    for span in spans:
        hidden[span] = True
    return hidden


def noise(*shape, seed=1):
    return np.random.default_rng(seed).standard_normal(shape)


def scattered(shape, share):
    return np.random.default_rng(2).random(shape) < share


def test_an_outage_of_one_series_follows_both_its_cycles():
    hours = np.arange(24 * 70)[:, None]
    truth = np.sin(hours * 2 * np.pi / 24) + np.sin(hours * 2 * np.pi / 168) + 0.1 * noise(1680, 1)
    assert error(JointSeries(), truth, outage(truth.shape, np.s_[700:850])) < 0.2


def test_a_daily_cycle_keeps_its_size_in_an_outage():
    cycle = np.sin(np.arange(336)[:, None] * np.pi / 12)
    hidden = outage(cycle.shape, np.s_[100:130])
    filled = fitted(JointSeries(), cycle + 0.08 * noise(336, 1), hidden).tensor.values
    assert np.abs(filled - cycle)[hidden].max() < 0.04


def test_a_series_is_read_from_another_that_leads_it():
    source = noise(2002)
    truth = np.column_stack([source[2:], source[:-2]])
    assert error(JointSeries(), truth, outage(truth.shape, np.s_[500:700, 1])) < 0.5


def test_hundreds_of_series_share_their_factors():
    truth = noise(200, 3) @ noise(3, 300, seed=3) / 3**0.5 + 0.1 * noise(200, 300, seed=4)
    assert error(JointSeries(), truth, scattered(truth.shape, 0.2)) < 0.2


def test_a_trend_does_not_turn_back_at_the_ends():
    steps = np.arange(600)[:, None]
    truth = steps / 200 + 0.2 * np.sin(steps / 3) + 0.02 * noise(600, 1)
    assert error(JointSeries(), truth, outage(truth.shape, np.s_[:30], np.s_[-30:])) < 0.06


def test_a_cycle_keeps_its_phase_across_absent_steps():
    hours = np.delete(np.arange(400.0), np.r_[100:107, 180:211, 300:305])
    truth = np.sin(hours[:, None] * 2 * np.pi / 24) + 0.05 * noise(len(hours), 1)
    hidden = outage(truth.shape, np.s_[160:190])
    assert error(JointSeries(), truth, hidden, positions=hours) < 0.12


def test_a_trend_goes_by_the_true_spacing():
    positions = np.append(0, np.cumsum(np.random.default_rng(0).exponential(1.4, 59)))
    truth = np.sin(positions[:, None] / 12)
    hidden = outage(truth.shape, np.s_[2:58:3])
    assert error(LocalTrend(), truth, hidden, positions=positions) < 0.002


def test_short_series_borrow_the_drift_of_their_kind():
    truth = np.cumsum(0.3 * noise(10, 1), 0) + noise(1, 60, seed=3) + 0.01 * noise(10, 60, seed=4)
    hidden = scattered(truth.shape, 0.2)
    filled = gaugeopt.fill(np.where(hidden, np.nan, truth), ordered=[0])
    assert np.sqrt(np.mean((filled - truth)[hidden] ** 2)) < 0.04


@BOTH
def test_constant_series_stay_and_empty_ones_follow_the_rest(center):
    truth = np.column_stack([np.full(40, 0.7), np.sin(np.arange(40) / 4), np.zeros(40)])
    filled = fitted(center, truth, outage(truth.shape, np.s_[10:14], np.s_[:, 2])).tensor.values
    assert filled[:, 0] == pytest.approx(0.7)
    assert filled[:, 2] == pytest.approx(filled[:, :2].mean(1))


@BOTH
@pytest.mark.parametrize(
    "series",
    [np.sin(np.arange(300) / 3), np.arange(300) % 2, np.arange(300) == 99, np.arange(300) > 95],
    ids=["wave", "alternating", "spike", "jump"],
)
def test_nothing_runs_away_in_long_gaps(center, series):
    truth = np.column_stack([series, series]).astype(float)
    hidden = outage(truth.shape, np.s_[:40], np.s_[100:200], np.s_[260:])
    filled = fitted(center, truth, hidden).tensor.values
    assert np.abs(filled - (truth.max() + truth.min()) / 2).max() < 1.1 * np.ptp(truth)


@BOTH
def test_steps_may_be_ages_apart_or_nearly_coincide(center):
    positions = np.r_[0:30, 30 + 1e-9 * np.arange(5), 1e9 + np.arange(30)]
    truth = np.sin(np.r_[0:30, [30] * 5, 0:30] / 5)[:, None]
    hidden = outage(truth.shape, np.s_[3:60:7])
    assert center.cost(Structure(truth.shape, 56, True, (0,), 0, spacing={0: positions})) < 1
    assert error(center, truth, hidden, positions=positions) < 0.05


def test_later_rounds_gain_on_the_first():
    steps = np.arange(1000)[:, None]
    truth = np.sin(steps / 4) + 0.3 * np.sin(steps) + 0.02 * noise(1000, 2)
    hidden = scattered(truth.shape, 0.7)
    assert error(JointSeries(), truth, hidden) < error(JointSeries(), truth, hidden, rounds=1) / 2


@BOTH
def test_only_dense_tensors_with_time_suit(center):
    assert center.cost(Structure((50, 4), 150, True)) == math.inf
    assert center.cost(Structure((50, 4), 150, False, (0,), 0)) == math.inf
