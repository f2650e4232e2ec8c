"""Every public keyword has a test of its effect. Those of ``complete`` are in test_paths.py."""

import inspect

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gaugeopt
from gaugeopt import Fit, complete, dual_norm, fill, norm
from gaugeopt.runtime.scheduler import local_cluster
from gaugeopt.sklearn import GaugeImputer
from tests.samples import noisy, people, random_cp, with_gaps
from tests.usage import keywords_passed, suite
from tests.watching import count_events, problems_given_to_highs

pytestmark = pytest.mark.filterwarnings("ignore::gaugeopt.GaugeoptWarning")

FULL = noisy(random_cp((4, 3, 3), 2).to_dense(), 0.2)
DATA = with_gaps(FULL, 0.2)
SEEN = ~np.isnan(DATA)
DAYS = pd.Series([1.0, 2, np.nan, 5, 6], pd.date_range("2024-03-01", periods=6).delete(3))
AT_THE_MEAN = {"radius": 0, "center": "mean"}


def optional_parameters(function):
    parameters = inspect.signature(function).parameters.values()
    return {each.name for each in parameters if each.default is not each.empty}


def public_keywords():
    members = {f"gaugeopt.{name}": getattr(gaugeopt, name) for name in gaugeopt.__all__}
    members |= {f".{name}": member for name, member in vars(Fit).items() if name[0] != "_"}
    callees = {name: member for name, member in members.items() if inspect.isfunction(member)}
    callees["gaugeopt.sklearn.GaugeImputer"] = GaugeImputer
    del callees["gaugeopt.complete"]
    return {(name, key) for name, each in callees.items() for key in optional_parameters(each)}


def test_every_keyword_is_passed_by_some_test():
    assert sorted(public_keywords() - keywords_passed(suite())) == []


@pytest.mark.parametrize(
    ("body", "counts"),
    [
        ("assert gaugeopt.norm(x, tol=1)", True),
        ("given = {'tol': 1}; assert norm(x, **given)", True),
        ("assert norm(x)  # norm(x, tol=1)", False),
        ("assert norm(x), 'tol=1'", False),
        ("assert np.linalg.norm(x, tol=1)", False),
        ("assert gaugeopt.dual_norm(x, tol=1)", False),
        ("norm(x, tol=1)", False),
        ("with pytest.raises(ValueError): assert norm(x, tol=-1)", False),
    ],
)
def test_a_keyword_stays_untested_until_a_call_really_passes_it(body, counts):
    source = f"from gaugeopt import norm\ndef test_it():\n    {body}"
    untested = public_keywords() - keywords_passed([source])
    assert (("gaugeopt.norm", "tol") not in untested) == counts


def test_a_mask_hides_cells_and_modes_name_the_axes():
    fit = complete(FULL, mask=SEEN, modes=["site", "day", "dose"], radius=1)
    assert_array_equal(fit.observations.indices, np.argwhere(SEEN))
    assert list(fit.to_frame()) == ["site", "day", "dose", "value"]


def test_missing_steps_get_a_slice_when_asked():
    assert complete(DAYS, **AT_THE_MEAN).shape == (5,)
    assert complete(DAYS, add_missing_steps=True, **AT_THE_MEAN).shape == (6,)
    assert len(fill(DAYS, **AT_THE_MEAN)) == 5
    assert fill(DAYS, add_missing_steps=True, **AT_THE_MEAN)["2024-03-04"] == pytest.approx(3.5)


@pytest.mark.parametrize("function", [complete, fill, norm, dual_norm])
def test_the_solver_gets_its_formulation_options_seed_and_threads(function, monkeypatch):
    problems = problems_given_to_highs(monkeypatch)
    data, given = FULL[:3, :2, :2], {"presolve": "off"}
    ball = {"radius": 0.1, "oracle": "mip"} if function in (complete, fill) else {}
    function(data, backend="highs", threads=1, **ball)
    function(
        data, backend="highs", formulation="paper", solver_options=given, seed=7, threads=2, **ball
    )
    usual, last = problems[0], problems[-1]
    assert (usual.options, usual.seed, usual.threads) == ({}, 0, 1)
    assert (last.options, last.seed, last.threads) == (given, 7, 2)
    assert last.mip.matrix.shape[0] > usual.mip.matrix.shape[0]


def test_a_loose_tolerance_ends_a_norm_with_a_wider_interval():
    data = np.random.default_rng(0).normal(size=(6, 6, 6))
    tight, loose = norm(data), norm(data, tol=0.5)
    assert tight.status == loose.status == "optimal"
    assert tight.upper / tight.lower < 1 + 2e-6 < loose.upper / loose.lower <= 1.5


def test_fill_reads_by_its_keywords():
    expected = np.where(SEEN, FULL, FULL[SEEN].mean())
    assert_allclose(fill(FULL, mask=SEEN, **AT_THE_MEAN), expected)
    assert_allclose(fill(np.where(SEEN, FULL, -9), missing_value=-9, **AT_THE_MEAN), expected)
    table = pd.DataFrame({"a": [1, 1, 2, 2], "v": [1, 2, 6, None], "b": [1, 2, 1, 2], "w": None})
    long = fill(table, value="v", modes=["a", "b"], **AT_THE_MEAN)
    assert (long.v[3], long.w.isna().all()) == (pytest.approx(3), True)
    wide = fill(table[["a", "b", "v"]], layout="wide", variables=False, **AT_THE_MEAN)
    assert wide.v[3] == pytest.approx(21 / 11)


def test_fill_leaves_an_empty_slice_and_a_long_gap_unless_told():
    data = np.array([[1.0, 2], [3, 6], [np.nan, np.nan]])
    assert np.isnan(fill(data, **AT_THE_MEAN)[2]).all()
    assert_allclose(fill(data, fill_unobserved=True, **AT_THE_MEAN)[2], 3)
    series = pd.Series([1, None, 3, None, None, 6, 7], pd.date_range("2024-03-01", periods=7))
    assert np.flatnonzero(fill(series, max_gap=1, **AT_THE_MEAN).isna()).tolist() == [3, 4]


def test_fill_hands_the_other_keywords_to_the_fit(tmp_path):
    path, points = tmp_path / "fit.npz", []
    plain = {"nonnegative": True, "validate": True, "algorithm": "paper", "tol": 0.01}
    given = plain | {"radius": 2, "bounds": (0.25, 9), "time_limit": 50}
    data = 0.25 + np.abs(DATA)
    filled = fill(data, ordered=[0], checkpoint=path, progress=points.append, **given)
    fit = gaugeopt.load(path)
    assert {name: getattr(fit.options, name) for name in given} == given
    assert (fit.options.ordered, len(points)) == ((0,), len(fit.history))
    assert_allclose(filled, fit.to_dense(keep_observed=True))
    assert_allclose(fill(data, ordered=[0], resume=path, **given | {"time_limit": 0}), filled)


def test_fill_connects_to_a_scheduler():
    with local_cluster(1) as cluster:
        filled = fill(DATA, radius=1, scheduler=cluster)
        assert count_events(cluster, "add-client") == 1
    assert_allclose(filled, fill(DATA, radius=1))


def test_keywords_of_a_fit():
    fit = complete(DATA, radius=1, validate=True)
    cells = np.argwhere(~SEEN)
    narrow, wide = (np.diff(fit.predict_interval(cells, level=p), axis=0) for p in (0.3, 0.8))
    assert (narrow < wide).all()
    assert_array_equal(fit.to_frame(keep_observed=True).value[SEEN.ravel()], FULL[SEEN])
    assert_array_equal(fit.to_frame().value, fit.to_dense().ravel())


def test_to_xarray_fills_land_only_when_asked():
    sea = xr.DataArray(FULL.copy(), dims=["time", "lat", "lon"])
    sea[:, 1, 2] = np.nan
    fit = complete(sea, radius=1)
    assert_array_equal(fit.to_xarray().isnull(), sea.isnull())
    assert_array_equal(fit.to_xarray(fill_unobserved=True), fit.to_dense())


def test_keywords_of_the_imputer():
    table = with_gaps(people(40), 0.1)
    gaps, usual = np.isnan(table), GaugeImputer().fit_transform(table)
    assert_array_equal(GaugeImputer(n_jobs=2).fit_transform(table), usual)
    assert not np.allclose(GaugeImputer(random_state=1).fit_transform(table), usual)
    bounded = GaugeImputer(bounds=(2, 100)).fit_transform(table)[gaps]
    assert (bounded.min(), bounded.max()) == (2, 100)
    means = np.where(gaps, np.nanmean(table, axis=0), table)
    assert_allclose(GaugeImputer(time_limit=0).fit_transform(table), means)
    assert not np.allclose(usual, means)
