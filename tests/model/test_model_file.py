import dataclasses
import datetime
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gaugeopt
from gaugeopt import GaugeoptError
from gaugeopt.io.labels.records import labels_from_record, labels_to_record
from tests.samples import meters, with_gaps

pytestmark = pytest.mark.filterwarnings("ignore::gaugeopt.GaugeoptWarning")

# Kept for ever: never write these files again.
FORMAT_1 = Path(__file__).with_name("format1.npz")
FORMAT_2 = Path(__file__).with_name("format2.npz")


def table():
    """Repeats, three kinds of label, and a last site that was never observed."""
    random = np.random.default_rng(0)
    levels = [
        ["007", "=1+1", "NA", "Zürich", "zoo"],
        pd.date_range("2024-01-01", periods=6),
        [0.5, 2, 10],
    ]
    frame = pd.MultiIndex.from_product(levels, names=["site", "day", "dose"]).to_frame(index=False)
    smooth = np.einsum("i,j,k", [1, 2, 4, 3, np.nan], np.linspace(1, 2, 6), [1, 1.5, 3]).ravel()
    frame = frame.assign(flow=smooth).sample(130, replace=True, random_state=0)
    return frame.assign(flow=frame.flow + 0.1 * random.normal(size=len(frame)))


@pytest.fixture(scope="module")
def fit():
    return gaugeopt.complete(table(), center="smooth", radius=0.5, time_limit=None)


@pytest.fixture
def path(fit, tmp_path):
    fit.save(tmp_path / "model")
    return tmp_path / "model"


def assert_same(first, second):
    if dataclasses.is_dataclass(first):
        for field in dataclasses.fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, tuple):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_equal(first, second)


def test_a_loaded_fit_is_whole(fit, path):
    loaded = gaugeopt.load(path)
    assert fit.n_atoms > 0
    assert fit.validation is not None
    for name in ("result", "slices", "options", "history", "oracle_calls", "backend", "seconds"):
        assert_same(getattr(fit._record, name), getattr(loaded._record, name))
    for name in ("indices", "values", "counts", "scatter"):
        assert_same(getattr(fit.observations, name), getattr(loaded.observations, name))
    assert_same(*(tuple(mode.sequence for mode in each.modes) for each in (fit, loaded)))
    assert loaded.shape == (5, 6, 3)
    assert loaded.summary() == fit.summary()
    pd.testing.assert_frame_equal(loaded.to_frame(), fit.to_frame(), check_exact=True)


def test_format_1_reads_as_it_did_when_it_was_written():
    fit, cell = gaugeopt.load(FORMAT_1), [("Zürich", "2024-01-03", 10)]
    assert (fit.status, fit.shape, fit.n_atoms, fit.observations.n) == (
        "optimal",
        (5, 6, 3),
        34,
        103,
    )
    assert (fit.loss, fit.validation.error) == (0.0053714553960304435, 0.01269848490053546)
    assert list(fit.unobserved_slices["site"]) == ["zoo"]
    assert fit.predict(cell) == pytest.approx([12.71433790853471], rel=1e-12)
    assert np.ravel(fit.predict_interval(cell)) == pytest.approx([12.45880314, 12.96987268])
    assert fit.observations.loss(fit.predict(fit.observations.indices)) == pytest.approx(fit.loss)


def test_format_2_reads_as_it_did_when_it_was_written():
    fit, cell = gaugeopt.load(FORMAT_2), np.array([[1, 1]])
    assert (fit.status, fit.shape, fit.n_atoms) == ("optimal", (40, 2), 32)
    assert (fit.loss, fit.validation.error) == (0.0008300319510981841, 533643.4866118755)
    assert fit.predict(cell) == pytest.approx([33845.29242248308], rel=1e-12)
    assert np.ravel(fit.predict_interval(cell)) == pytest.approx([31401.01592719, 36289.56891778])
    assert np.isnan(fit.to_dense()).sum() == 12


def test_numpy_alone_reads_a_new_file_as_the_manual_describes_it(fit, path):
    with np.load(path) as archive:
        saved = dict(archive)
    rows = np.cumsum(saved["compact_shape"]) - saved["compact_shape"] + [1, 2, 0]
    entries = np.where(np.unpackbits(saved["atoms"], axis=1)[:, rows], 1, -1)
    value = saved["center_cells"][1, 2, 0]
    value += saved["scales"][rows].prod() * (saved["weights"] @ entries.prod(axis=1))
    assert fit.predict(saved["slices"][rows]) == pytest.approx([value])


@pytest.mark.parametrize("file", [FORMAT_1, FORMAT_2], ids=lambda file: file.stem)
def test_an_old_format_is_saved_again_unchanged(file, tmp_path):
    old = gaugeopt.load(file)
    old.save(tmp_path / "new.npz")
    assert_same(old._record.result, gaugeopt.load(tmp_path / "new.npz")._record.result)


@pytest.fixture(scope="module")
def weather():
    days = pd.date_range("2024-01-01", periods=90, name="day")
    frame = pd.DataFrame(with_gaps(meters(90, 2) * [1, 1e3], 0.1), days, ["warmth", "light"])
    frame.iloc[40:46] = np.nan
    return gaugeopt.complete(frame, max_gap="3d")


@pytest.mark.parametrize("how", ["file", "file without data", "pickle"])
def test_units_limits_and_empty_gaps_are_kept(weather, how, tmp_path):
    weather.save(tmp_path / "m.npz", observations=how == "file")
    loaded = (
        pickle.loads(pickle.dumps(weather))
        if how == "pickle"
        else gaugeopt.load(tmp_path / "m.npz")
    )
    cells = np.argwhere(np.ones(weather.shape))
    assert np.isnan(weather.to_dense()).any()
    assert_same(weather.to_dense(), loaded.to_dense())
    assert_same(weather.predict_interval(cells), loaded.predict_interval(cells))
    assert (loaded.summary(), repr(loaded)) == (weather.summary(), repr(weather))


def test_a_model_without_its_data_says_what_it_cannot_do(fit, path):
    fit.save(path, observations=False)
    loaded = gaugeopt.load(path)
    assert (loaded.observations.n, len(loaded.validation.actual)) == (0, 0)
    with pytest.raises(GaugeoptError, match="keep_observed needs the observations"):
        loaded.to_dense(keep_observed=True)
    with pytest.raises(GaugeoptError, match="saved without its observations"):
        gaugeopt.complete(table(), center="smooth", radius=0.5, resume=path)


def test_nonnegative_ordered_atoms_survive(tmp_path):
    fit = gaugeopt.complete(np.eye(4), radius=2, nonnegative=True, ordered=[1])
    fit.save(tmp_path / "m.npz")
    assert_same(fit._record.result, gaugeopt.load(tmp_path / "m.npz")._record.result)


@pytest.mark.parametrize(
    "labels",
    [
        pd.Index(["a", "1", "é\x00"]),
        pd.Index([2**62 + 1, 3]),
        pd.Index([0.1, np.inf], dtype=np.float32),
        pd.Index([True, False]),
        pd.Index(["a", 1, 2.5, ("b", 2)], tupleize_cols=False),
        pd.date_range("2024-03-30", periods=3, tz="Europe/Oslo"),
        pd.DatetimeIndex(["2024-01-01 00:00:00.000000001"]),
        pd.Index([datetime.date(2024, 1, 1)]),
        pd.Index([datetime.time(9, 30)]),
        pd.to_timedelta([-1.5, 2], unit="h"),
        pd.period_range("2024Q1", periods=2, freq="Q"),
        pd.CategoricalIndex(pd.cut([1, 5], [0, 2, 9])),
    ],
    ids=lambda labels: str(labels.dtype),
)
def test_labels_keep_their_values_and_types(labels):
    restored = labels_from_record(json.loads(json.dumps(labels_to_record(labels), allow_nan=False)))
    assert type(restored) is type(labels)
    assert [(type(x), str(x)) for x in restored] == [(type(x), str(x)) for x in labels]


def rewrite(path, **changes):
    with np.load(path) as archive:
        arrays = dict(archive) | changes
    with open(path, "wb") as stream:
        np.savez(stream, **arrays)


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[content.index(b"weights.npy") + 200] ^= 1
    path.write_bytes(content)


NEWER = np.frombuffer(b'{"format": 4, "gaugeopt": "9.0"}', np.uint8)
DAMAGE = {
    "cut short": (lambda path: path.write_bytes(path.read_bytes()[:-40]), "damaged"),
    "one bit": (flip_a_byte, "damaged"),
    "wrong shape": (lambda path: rewrite(path, scales=np.ones(2)), "damaged"),
    "pickle": (lambda path: rewrite(path, weights=np.array([{}])), "damaged"),
    "newer": (lambda path: rewrite(path, gaugeopt_model=NEWER), "format 4.*9.0.*upgrade"),
    "other": (lambda path: path.write_text("a,b,y\n"), "not a gaugeopt model"),
    "absent": (Path.unlink, "cannot be read"),
}


@pytest.mark.parametrize(("damage", "message"), DAMAGE.values(), ids=DAMAGE)
def test_a_file_that_cannot_be_loaded_says_why(path, damage, message):
    damage(path)
    with pytest.raises(GaugeoptError, match=f"model: .*{message}"):
        gaugeopt.load(path)


def test_only_the_same_problem_can_be_resumed(path):
    with pytest.raises(GaugeoptError, match="other data"):
        gaugeopt.complete(table().iloc[1:], center="smooth", radius=0.5, resume=path)
    with pytest.raises(GaugeoptError, match=r"radius 0\.5, and this fit 2"):
        gaugeopt.complete(table(), center="smooth", radius=2, resume=path)
