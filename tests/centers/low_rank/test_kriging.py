import numpy as np
import pytest

from gaugeopt.centers.low_rank import kriging
from gaugeopt.centers.low_rank.kriging_search import Correction
from gaugeopt.runtime.budget import Budget
from tests.samples import (
    context_of,
    error_in_gaps,
    noisy,
    observed,
    random_cp,
    resources,
    waves,
    with_gaps,
)


def test_the_correction_is_the_mean_of_a_gaussian_process(monkeypatch):
    monkeypatch.setattr(kriging, "_ACCURACY", 1e-6)
    monkeypatch.setattr(kriging, "slice_scales", lambda _i, _r, shape: tuple(map(np.ones, shape)))
    fitted = random_cp((4, 6), 3).to_dense()
    data = with_gaps(noisy(fitted, 1.0), 0.4)
    misses = np.nan_to_num(data - fitted)

    def likeness(slices, misses):
        units = misses / np.linalg.norm(misses, axis=1, keepdims=True)
        return np.exp(2 * np.corrcoef(slices - slices.mean(axis=0)) - 2) + units @ units.T

    nearness = np.exp(-np.abs(np.subtract.outer(np.arange(6), np.arange(6))))
    covariance = (
        np.kron(likeness(fitted, misses) + np.eye(4), likeness(fitted.T, misses.T) + nearness) / 9
    )
    seen = ~np.isnan(data.ravel())
    system = covariance[seen][:, seen] + np.eye(seen.sum())
    expected = covariance[:, seen] @ np.linalg.solve(system, (data - fitted).ravel()[seen])
    process = kriging.Kriging(fitted, observed(data), (1,), False)
    assert process.correction(np.zeros((3, 5)), Budget()) == pytest.approx(expected, abs=1e-4)


def test_the_slopes_are_those_of_the_correction(monkeypatch):
    monkeypatch.setattr(kriging, "_ACCURACY", 1e-6)
    fitted = random_cp((4, 6, 3), 3).to_dense()
    data = with_gaps(noisy(fitted, 1.0), 0.4)
    gaps, settings = np.flatnonzero(np.isnan(data)), kriging.first_guess(3, False)
    process, pulls = kriging.Kriging(fitted, observed(data), (1,), True), np.sin(gaps)

    def value(settings):
        return pulls @ process.correction(settings, Budget())[gaps]

    nudges = 0.02 * np.eye(settings.size).reshape(-1, *settings.shape)
    expected = np.array([(value(settings + n) - value(settings - n)) / 0.04 for n in nudges])
    value(settings)
    found = process.slopes(settings, gaps, pulls, Budget()).ravel()
    assert np.count_nonzero(found) == 12
    assert found == pytest.approx(expected, abs=0.02 * np.abs(expected).max())


def corrected(fitted, data):
    context = context_of(observed(data), ordered=(2,))
    folds, structure = context.holdout.folds, context.structure
    trains, helds = [fold.train for fold in folds], [fold.held for fold in folds]
    tuned = Correction().tuned([fitted] * len(folds), trains, helds, structure, resources())
    return tuned.applied(fitted, context.observations, structure, resources())


def test_smooth_residuals_are_filled_in():
    fitted = 5 * random_cp((6, 7, 30), 2, seed=3).to_dense()
    truth = fitted + waves((6, 7, 30))
    data = with_gaps(truth, 0.5)
    assert (
        error_in_gaps(corrected(fitted, data), truth, data)
        < error_in_gaps(fitted, truth, data) / 10
    )


def test_white_residuals_are_left_alone():
    fitted = waves((8, 9, 30))
    assert np.std(corrected(fitted, with_gaps(noisy(fitted, 0.2), 0.3)) - fitted) < 0.02
