import numpy as np
import pytest

import gaugeopt
from gaugeopt import GaugeoptError, GaugeoptWarning
from gaugeopt.ball.options import Options
from gaugeopt.model import predictions
from gaugeopt.selection.survey.ranges import find_limits
from gaugeopt.tensors.cp import CPTensor
from tests.samples import noisy, observed, random_cp, with_gaps

SIGNAL = noisy(random_cp((40, 12), 2).to_dense(), 0.2)
KINDS = {
    "ratings": (np.round(3 + SIGNAL).clip(1, 5), (1, 5)),
    "rain": (np.round(SIGNAL.clip(0) ** 2, 3), (0, np.inf)),
    "percentages": (100 / (1 + np.exp(-2 * SIGNAL)), (0, 100)),
    "yes or no": (1.0 * (SIGNAL > 0.5), (0, 1)),
    "depths": (-np.exp(SIGNAL / 2), (-np.inf, 0)),
}


def everything(fit):
    cells = np.argwhere(np.ones(fit.shape))
    return np.concatenate(
        [fit.to_dense().ravel(), fit.predict(cells), *fit.predict_interval(cells)]
    )


@pytest.mark.parametrize(("truth", "ends"), KINDS.values(), ids=KINDS)
def test_fills_and_intervals_keep_to_the_plain_range(truth, ends):
    data = with_gaps(truth, 0.3)
    limits = find_limits(observed(data), None, Options())
    assert (limits.low[0], limits.high[0]) == ends
    fit = gaugeopt.complete(data, variables=False)
    assert ends[0] <= everything(fit).min() < everything(fit).max() <= ends[1]
    assert CPTensor(*fit.to_cp()).to_dense() == pytest.approx(fit.to_dense())
    assert "as the data suggests" in str(fit.summary())


def test_pixels_stay_below_white_though_few_reach_it():
    for most, high in ((255, 255), (254, np.inf)):
        pixels = np.linspace(0, most, 600).reshape(20, 30)
        assert find_limits(observed(pixels), None, Options()).high[0] == high


def test_ties_that_come_from_rounding_are_no_limit():
    rounded = np.random.default_rng(0).integers(-10, 20, (100, 3)).astype(float)
    assert find_limits(observed(rounded), None, Options()) is None


def test_data_of_both_signs_has_no_limits():
    assert find_limits(observed(SIGNAL), None, Options()) is None


@pytest.mark.parametrize("radius", [None, 20.0])
def test_given_bounds_hold_in_every_form(radius):
    fit = gaugeopt.complete(
        with_gaps(SIGNAL[:8], 0.3), bounds=(-1, None), radius=radius, validate=True
    )
    assert everything(fit).min() == pytest.approx(-1)
    assert CPTensor(*fit.to_cp()).to_dense() == pytest.approx(fit.to_dense())
    assert "never below -1, as asked" in str(fit.summary())


def test_no_bounds_lets_intervals_pass_zero():
    assert everything(gaugeopt.complete(with_gaps(KINDS["rain"][0], 0.3), bounds=False)).min() < 0


def test_factors_too_large_to_clip_come_with_a_warning(monkeypatch):
    fit = gaugeopt.complete(SIGNAL[:5, :5], bounds=(0, 1), radius=5)
    monkeypatch.setattr(predictions, "_MOST_CLIPPED_CELLS", 10)
    with pytest.warns(GaugeoptWarning, match="too large to clip"):
        assert CPTensor(*fit.to_cp()).to_dense().min() < 0


@pytest.mark.parametrize("bounds", [(5, 1), (0,), "0,1", (np.nan, 1), True, ("a", 2)])
def test_bad_bounds_are_refused(bounds):
    with pytest.raises(GaugeoptError, match="bounds must"):
        gaugeopt.complete(SIGNAL, bounds=bounds)


@pytest.mark.parametrize("options", [{}, {"algorithm": "paper"}])
def test_bounds_that_the_data_breaks_are_named_and_leave_no_exact_fit(options):
    signs = with_gaps(2.0 * np.outer([1, -1, 1, 1, -1, 1] * 2, [1, 1, -1, 1, -1] * 2), 0.1)
    with pytest.warns(GaugeoptWarning, match="outside the given bounds: they run from -2 to 2"):
        fit = gaugeopt.complete(signs, bounds=(None, 1), **options)
    assert fit.status != "optimal"
    assert fit.loss == pytest.approx(np.nanmean((fit.to_dense() - signs) ** 2))


@pytest.mark.filterwarnings("ignore::gaugeopt.GaugeoptWarning")
def test_the_error_of_a_nonnegative_fit_is_that_of_its_nonnegative_fills():
    fit = gaugeopt.complete(KINDS["depths"][0][:8], nonnegative=True)
    assert fit.validation.error == pytest.approx(fit.loss, rel=0.5)
