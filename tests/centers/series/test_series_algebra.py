"""The fast linear algebra of the centres for series, against dense matrices."""

import numpy as np
import pytest

from gaugeopt.centers.series.conditional import Conditional
from gaugeopt.centers.series.kalman import smooth
from gaugeopt.centers.series.process import Process
from gaugeopt.runtime.budget import Budget


def learned(count, length):
    """A process with all its parts, its dense precision matrix, series and their gaps."""
    random = np.random.default_rng(0)
    series = np.cumsum(random.normal(size=(count, length)) + random.normal(size=length), 1)
    series = (series / series.std()).astype(np.float32)
    process = Process.first_guess(series)
    for _ in range(2):
        process = process.refitted(series, 1.0, random)
    units = np.eye(series.size, dtype=np.float32).reshape(-1, count, length)
    whitening = np.array([process.shocks(unit).ravel() for unit in units], float).T
    precision = whitening.T @ (whitening / process.volatility.reshape(-1, 1))
    return process, precision, series, random.random(series.shape) < 0.3


@pytest.mark.parametrize("shape", [(3, 60), (70, 16)], ids=["all pairs", "components"])
def test_the_mean_of_the_gaps_solves_the_normal_equations(shape):
    process, precision, series, missing = learned(*shape)
    gaps = missing.ravel()
    pull = -precision[gaps][:, ~gaps] @ series[~missing]
    Conditional(process, missing).mean(series, 300, 1e-10, Budget())
    expected = np.linalg.solve(precision[gaps][:, gaps], pull)
    assert series[missing] == pytest.approx(expected, abs=2e-3)


def test_draws_have_the_variance_of_the_gaps():
    process, precision, series, missing = learned(2, 40)
    conditional, random, draws = Conditional(process, missing), np.random.default_rng(1), []
    for _ in range(400):
        conditional.draw(series, 30, 1e-4, random)
        draws.append(series[missing])
    expected = np.diag(np.linalg.inv(precision[missing.ravel()][:, missing.ravel()]))
    assert np.var(draws, 0) == pytest.approx(expected, rel=0.3)


def test_a_trend_is_the_kriging_of_its_variogram():
    times = np.array([0, 1, 1.5, 4, 5, 9, 9.2, 12])
    values = np.array([np.nan, 0.3, 0.1, np.nan, 1.2, 0.8, 1.1, np.nan])
    seen, lags = ~np.isnan(values), np.abs(times[:, None] - times)
    differences, offsets = np.diff(np.eye(seen.sum()), axis=0), []
    for settings in (3.0, 0.2, 0.1), (20.0, 0.01, 2.0):
        memory, jitter, noise = settings
        fading = memory * (lags + memory * np.expm1(-lags / memory))
        covariance = 1e6 - fading - jitter * lags / 2  # the level is all but free
        observed = covariance[seen][:, seen] + noise * np.eye(seen.sum())
        levels, evidence = smooth(values[:, None], np.diff(times), np.array([settings]))
        expected = covariance[:, seen] @ np.linalg.solve(observed, values[seen])
        assert levels.ravel() == pytest.approx(expected, abs=1e-4)
        changes, spread = np.diff(values[seen]), differences @ observed @ differences.T
        squares = changes @ np.linalg.solve(spread, changes)
        deviance = np.linalg.slogdet(spread)[1] + len(changes) * np.log(squares)
        offsets.append(evidence.item() + deviance / 2)
    assert offsets[0] == pytest.approx(offsets[1], abs=1e-6)
