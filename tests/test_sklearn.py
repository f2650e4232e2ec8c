import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_breast_cancer, load_wine
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from gaugeopt import GaugeoptError, GaugeoptWarning
from gaugeopt.runtime.parallel import single_threaded_blas
from gaugeopt.sklearn import GaugeImputer


def with_holes(table, share=0.2):
    return np.where(np.random.default_rng(0).random(table.shape) < share, np.nan, table)


@pytest.fixture(scope="module")
def people():
    random = np.random.default_rng(1)
    age = random.uniform(18, 80, 200)
    income = np.exp(8 + age / 30 + random.normal(size=200) / 2)
    rating = np.clip(np.round(age / 12 - 1 + random.normal(size=200) / 2), 1, 5)
    full = pd.DataFrame(
        {"age": age, "income": income, "rating": rating, "retired": 1.0 * (age > 65)}
    )
    return pd.DataFrame(with_holes(full), "p" + full.index.astype(str), full.columns)


@pytest.fixture(scope="module")
def imputer(people):
    return GaugeImputer().set_output(transform="pandas").fit(people)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_it_passes_scikit_learns_checks():
    check_estimator(GaugeImputer())


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("load", [load_wine, load_breast_cancer])
def test_unseen_rows_are_filled_better_than_by_iterative_imputer(load):
    full = np.random.default_rng(2).permutation(load().data)
    given, first = with_holes(full), len(full) * 2 // 3

    def error(filled):
        return np.sqrt((((filled - full[first:]) / full.std(0)) ** 2).mean(0)).mean()

    ours = GaugeImputer().fit(given[:first]).transform(given[first:])
    with single_threaded_blas():
        peer = make_pipeline(StandardScaler(), IterativeImputer(random_state=0)).fit(given[:first])
    assert error(ours) < error(peer[0].inverse_transform(peer.transform(given[first:])))


def test_only_gaps_change_and_each_row_is_filled_on_its_own(imputer, people):
    filled = imputer.transform(people)
    assert filled.notna().all(axis=None)
    pd.testing.assert_frame_equal(filled.where(people.notna()), people)
    alone = pd.concat(imputer.transform(people[row : row + 1]) for row in range(15))
    pd.testing.assert_frame_equal(alone, filled[:15], rtol=1e-9)


def test_strange_rows_get_values_in_each_columns_plain_range(imputer, people):
    nan = np.nan
    rows = [[nan] * 4, [1e200, nan, nan, nan], [-40, nan, nan, nan], [nan, 0, 4, nan]]
    filled = imputer.transform(pd.DataFrame(rows, columns=people.columns))
    assert filled["rating"].between(1, 5).all()
    assert filled["retired"].between(0, 1).all()
    assert filled["income"].between(0, 2 * people["income"].max()).all()
    assert filled["age"][[0, 3]].between(18, 80).all()


def test_its_keywords(imputer, people):
    def fills(**keywords):
        return GaugeImputer(**keywords).fit_transform(people)[people.isna()]

    usual = imputer.transform(people).to_numpy()[people.isna()]
    np.testing.assert_array_equal(fills(n_jobs=-1), usual)
    assert not np.array_equal(fills(random_state=1), usual)
    assert fills(bounds=(2, None)).min() == 2
    assert fills(bounds=False).min() < 0 <= usual.min()
    assert np.isfinite(fills(time_limit=0)).all()
    with pytest.raises(GaugeoptError, match="bounds must run"):
        fills(bounds=(3, 1))


def test_a_column_with_no_value_is_kept_and_named(people):
    with pytest.warns(GaugeoptWarning, match="gaps get 0: blank"):
        filled = GaugeImputer().fit_transform(people[["age"]].assign(blank=np.nan))
    np.testing.assert_allclose(
        filled[people["age"].isna()] - [people["age"].mean(), 0], 0, atol=1e-9
    )


def test_a_table_too_wide_to_model_says_so():
    table = with_holes(np.random.default_rng(1).normal(size=(10, 1200)))
    with pytest.warns(GaugeoptWarning, match="1,200 columns are too many"):
        filled = GaugeImputer().fit_transform(table)
    assert np.abs(filled - np.nanmean(table, axis=0))[np.isnan(table)].mean() < 0.1


def test_it_is_cross_validated_in_a_pipeline_on_two_processes():
    table, labels = load_wine(return_X_y=True)
    pipeline = make_pipeline(GaugeImputer(), StandardScaler(), LogisticRegression())
    assert cross_val_score(pipeline, with_holes(table), labels, cv=2, n_jobs=2).mean() > 0.9


def test_it_is_an_attribute_of_the_package_and_names_its_extra():
    code = "import sys, gaugeopt; sys.modules['sklearn'] = None; gaugeopt.sklearn.GaugeImputer"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install 'gaugeopt[sklearn]'" in done.stderr
