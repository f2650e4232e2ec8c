"""A fit that is cut short, at any point, is usable and can be resumed."""

import numpy as np
import pytest

import gaugeopt
from gaugeopt.ball import run as run_module
from gaugeopt.runtime.budget import Budget
from tests.samples import noisy, waves, with_gaps

pytestmark = pytest.mark.filterwarnings("ignore::gaugeopt.GaugeoptWarning")

DATA = with_gaps(noisy(np.exp(0.4 * waves((7, 4, 10))), 0.1), 0.2)


def assert_usable(fit):
    assert (
        0 <= fit.lower_bound <= fit.loss == pytest.approx(np.nanmean((fit.to_dense() - DATA) ** 2))
    )
    assert fit._record.result.model.weights.sum() <= fit.radius * (1 + 1e-9)


def interrupted_at(poll, monkeypatch, **options):
    """The result of a fit interrupted as it looks at its budget for the ``poll``-th time."""
    polled, plain = [], Budget.exhausted.fget

    def exhausted(budget):
        polled.append(budget)
        if len(polled) == poll:
            polled[0].interrupt()
        return plain(budget)

    with monkeypatch.context() as patch:
        patch.setattr(Budget, "exhausted", property(exhausted))
        return gaugeopt.complete(DATA, threads=1, **options), len(polled)


@pytest.mark.parametrize("options", [{}, {"center": "smooth", "radius": 0.05, "nonnegative": True}])
def test_an_interruption_at_any_point_leaves_a_usable_model(options, monkeypatch):
    whole, polls = interrupted_at(0, monkeypatch, **options)
    for poll in [1, 30, 300, *(int(share * polls) for share in (0.1, 0.4, 0.6, 0.7, 0.9))]:
        result, _ = interrupted_at(poll, monkeypatch, **options)
        assert_usable(result)
        assert result.status == "interrupted"
    assert result.validation.error < 1.5 * whole.validation.error


@pytest.mark.parametrize("options", [{}, {"center": "none"}, {"center": "auto", "radius": 1.0}])
def test_no_time_at_all(options):
    result = gaugeopt.complete(DATA, time_limit=0, **options)
    assert_usable(result)
    assert result.status == "time_limit"


def test_every_checkpoint_is_a_usable_model(monkeypatch, tmp_path):
    monkeypatch.setattr(run_module, "CHECKPOINT_SECONDS", 0.0)
    saved = []
    monkeypatch.setattr(gaugeopt.Fit, "save", lambda fit, _: saved.append(fit))
    gaugeopt.complete(DATA, checkpoint=tmp_path / "model.npz")
    for result in saved:
        assert_usable(result)
    assert saved[0].status == "interrupted"
    assert saved[-1].validation.beats_mean


@pytest.mark.parametrize("options", [{}, {"center": "mean", "radius": 3.0}])
def test_resuming_never_ends_worse(options, monkeypatch):
    whole, polls = interrupted_at(0, monkeypatch, **options)
    earlier, _ = interrupted_at(int(0.8 * polls), monkeypatch, **options)
    for seconds, status in [(0, "time_limit"), (60, whole.status)]:
        result = gaugeopt.complete(DATA, time_limit=seconds, resume=earlier, **options)
        assert_usable(result)
        assert result.status == status
        assert result.validation.error <= earlier.validation.error
        assert not options or result.loss <= earlier.loss * (1 + 1e-9)
    assert not options or result.loss == pytest.approx(whole.loss, rel=1e-3)
