"""What the contract asks, of every kind of value in the catalogue."""

import numpy as np
import pytest

from gaugeopt.kinds.catalogue import KINDS

RANDOM = np.random.default_rng(0)
SAMPLES = {
    "number": ("level", RANDOM.normal(150, 90, 400)),
    "category": ("ZipCode", RANDOM.choice([2134.0, 10027, 60614], 400)),
    "angle": ("x", 40 * np.sin(np.arange(400) / 7) % 360),
    "total": (
        "x",
        np.concatenate([500 + RANDOM.random(250).cumsum(), RANDOM.random(150).cumsum()]),
    ),
}
GAPS = np.arange(400) % 20 > 14


@pytest.mark.parametrize("name", KINDS)
def test_values_come_back_from_their_numbers(name):
    kind, values = KINDS[name](), SAMPLES[name][1]
    given = np.where(GAPS, np.nan, values)
    assert np.array_equal(np.isnan(kind.encode(given)).any(axis=1), GAPS)
    assert (kind.encode(given).shape[1] > 1) == kind.apart
    back = kind.decode(kind.encode(values), values)
    assert kind.misses(back, values).max() < 1e-9 < kind.misses(back[::-1], values).mean()


@pytest.mark.parametrize("name", KINDS)
def test_each_sample_suggests_its_own_kind_alone(name):
    heading, values = SAMPLES[name]
    given = np.where(GAPS, np.nan, values)
    suggested = {k for k, kind in KINDS.items() if kind.is_suggested(heading, given, True)}
    assert suggested == {name} - {"number"}


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("direction", RANDOM.uniform(100, 200, 400)),
        ("director", RANDOM.uniform(0, 360, 400)),
        ("code", RANDOM.integers(0, 2, 400) * 1.0),
        ("acid", RANDOM.integers(1, 9, 400) * 1.0),
        ("id", RANDOM.permutation(400) * 1.0),
    ],
)
def test_weak_evidence_leaves_a_number(heading, values):
    assert not any(kind.is_suggested(heading, values, True) for kind in KINDS.values())


def test_a_total_falls_only_where_it_was_reset():
    values = SAMPLES["total"][1]
    given = np.where(GAPS, np.nan, values)
    filled = KINDS["total"]().decode((values + RANDOM.normal(0, 3, 400))[:, None], given)
    assert np.flatnonzero(np.diff(filled) < 0).tolist() == [249]
    assert np.array_equal(filled[~GAPS], values[~GAPS])


def test_a_total_may_take_a_rare_small_step_back():
    total, values = KINDS["total"](), 500 + np.arange(400.0)
    values[102] -= 3
    given = np.where(GAPS, np.nan, values)
    assert total.is_suggested("x", given, True)
    filled = total.decode((values + RANDOM.normal(0, 3, 400))[:, None], given)
    assert np.flatnonzero(np.diff(filled) < 0).tolist() == [101]
    assert not total.is_suggested("x", given - 3 * (np.arange(400) % 10 == 0), True)
    assert not total.is_suggested("x", given - 90 * (np.arange(400) > 200), True)
