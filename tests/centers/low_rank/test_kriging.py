from dataclasses import replace

import numpy as np
import pytest

from gaugeopt.centers.low_rank import kriging
from gaugeopt.centers.low_rank.kriging_search import tune_kriging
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
    settings = replace(kriging.Settings.first_guess(2), modes=np.zeros((2, 4)), log_noise=0.0)

    def likeness(slices):
        return np.exp(2 * np.corrcoef(slices - slices.mean(axis=0)) - 2)

    nearness = np.exp(-np.abs(np.subtract.outer(np.arange(6), np.arange(6))))
    covariance = np.kron(likeness(fitted) + np.eye(4), likeness(fitted.T) + nearness) / 4
    seen = ~np.isnan(data.ravel())
    system = covariance[seen][:, seen] + np.eye(seen.sum())
    expected = covariance[:, seen] @ np.linalg.solve(system, (data - fitted).ravel()[seen])
    found = kriging.Kriging(fitted, observed(data), (1,), False).correction(settings, Budget())
    assert found.ravel() == pytest.approx(expected, abs=1e-4)


def corrected(fitted, data):
    context = context_of(observed(data), ordered=(2,))
    folds, structure = context.holdout.folds, context.structure
    trains, helds = [fold.train for fold in folds], [fold.held for fold in folds]
    tuned = tune_kriging([fitted] * len(folds), trains, helds, structure, resources())
    return tuned.applied(fitted, context.observations, structure, Budget())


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
    assert corrected(fitted, with_gaps(noisy(fitted, 0.2), 0.3)) is fitted
