"""Given columns, pairs, times, panels and feature groups."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import signal, sparse
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from infoselect import PSSSelector, mutual_info_scores, plot, selection_frequencies
from infoselect._cli import main
from infoselect._stats import Adjustment

from seeds import generators

WORDS = ["auto", "significant", "best", "fewest", "relevant"]


def names(selector):
    return set(selector.get_feature_names_out())


def draw_study(rng):
    """Only "cause" adds to the batch and the age. Two columns follow those, one along a curve."""
    batch, age, cause = rng.integers(5, size=800), *rng.normal(size=(2, 800))
    X = pd.DataFrame(rng.normal(size=(800, 5)), columns=["by batch", "by age", *"uvw"])
    X["by batch"] += batch % 2 * 2
    X["by age"] += age**2
    X = X.assign(cause=cause + age, batch=batch.astype(str), age=age)
    return X, 0.6 * cause + 2 * (batch % 2) + age**2 + rng.normal(size=800)


@pytest.fixture
def study(rng):
    return draw_study(rng)


def test_residuals_are_those_of_weighted_least_squares(rng):
    first, second, weight = *rng.integers(20, size=(2, 300)), rng.uniform(1, 3, 300)
    terms, values = rng.normal(size=(2, 2, 300))
    design = np.c_[np.eye(20)[first], np.eye(20)[second], terms.T]
    naive = values.T - LinearRegression().fit(design, values.T, weight).predict(design)
    found = Adjustment((first, second), terms, weight).residuals(values)
    assert found == pytest.approx(naive.T, abs=5e-3)


@pytest.mark.parametrize("numeric", [True, False])
@pytest.mark.parametrize("asked", [*WORDS, 1])
@pytest.mark.slow
def test_every_word_speaks_of_what_a_column_adds(study, asked, numeric):
    X, y = study
    selector = PSSSelector(asked, given=["batch", "age"]).fit(X, y if numeric else y > 2)
    assert selector.order_[0] == 5 and not names(selector) & {"batch", "age"}
    assert not names(selector) & {"by batch", "by age"} or asked in ("best", "fewest")
    assert selector.summary(True).filter(feature="age")["reason"][0] == "given"


def test_scores_given_other_columns():
    scores = np.mean(
        [
            mutual_info_scores(X.iloc[:, :6], y, given=X[["batch", "age"]])
            for X, y in map(draw_study, generators(8))
        ],
        axis=0,
    )
    assert scores[5] == pytest.approx(np.log(1.36) / 2, abs=0.04) and scores[:5].max() < 0.01


@pytest.mark.slow
def test_given_with_other_options(study):
    X, y = study
    X = X.assign(batch=X["batch"].astype(int)).to_numpy()
    expected = PSSSelector(given=[6, 7]).fit(X, y).summary(True)
    assert PSSSelector(given=[6, 7]).fit(sparse.csr_array(X), y).summary(True).equals(expected)
    da = pytest.importorskip("dask.array")
    assert PSSSelector(given=[6, 7]).fit(da.from_array(X, 300), y).summary(True).equals(expected)
    assert len(PSSSelector(1.0, given=[6, 7]).fit(X, y).order_) == 6
    sized = PSSSelector("fewest", given=[6, 7], estimator=LinearRegression()).fit(X, y)
    assert 5 in sized.order_ and sized.curve()["size"][-1] == 6
    assert selection_frequencies(PSSSelector(1, given=[6, 7]), X, y, n_resamples=2)[0, 1] == 5


@pytest.mark.parametrize("by", ["groups", "given"])
def test_pairs(rng, by):
    subject, y = np.repeat(np.arange(40), 2), np.tile([0, 1], 40)
    X = rng.normal(size=(40, 30))[subject] + 0.2 * rng.normal(size=(80, 30))
    X[:, :3] += 0.4 * y[:, None]
    if by == "groups":
        selector = PSSSelector("relevant").fit(X, y, groups=subject)
    else:
        selector = PSSSelector("relevant", given=[30], categorical_features=[30])
        selector.fit(np.c_[X, subject], y)
    assert {0, 1, 2} <= set(selector.order_) and len(selector.order_) <= 4


@pytest.fixture
def series(rng):
    slow = signal.lfilter([0.14], [1, -0.99], rng.normal(size=(2000, 7)), axis=0)
    X = pd.DataFrame(slow[:, 1:]).add_prefix("s").assign(fast=rng.normal(size=2000))
    return X.assign(day=pd.date_range("2020", periods=2000)), slow[:, 0] + 0.3 * X["fast"]


def test_times_come_in_any_order(rng, series):
    X, y = series
    rows = rng.permutation(2000)
    first, second = (
        PSSSelector(time_column="day").fit(*own) for own in ((X, y), (X.iloc[rows], y.iloc[rows]))
    )
    assert names(first) == {"fast"} and first.summary().equals(second.summary())
    assert "day taken as the time" in PSSSelector(1).fit(X, y).task_


def test_a_panel_counts_both_firms_and_months(rng):
    firm, month = np.repeat(np.arange(30), 60), np.tile(np.arange(60), 30)
    common = signal.lfilter([0.6], [1, -0.8], rng.normal(size=(60, 6)), axis=0)[month]
    own = rng.normal(size=(30, 6))[firm]
    X = np.c_[rng.normal(size=1800), common[:, 1:], own[:, 1:], month]
    y = 0.4 * X[:, 0] + common[:, 0] + own[:, 0] + rng.normal(size=1800)
    with pytest.warns(UserWarning, match="5 columns never vary within a group"):
        selector = PSSSelector(time_column=11).fit(X, y, groups=firm)
    assert selector.order_.tolist() == [0] and "within groups" in selector.task_


def test_the_last_value_of_a_level_does_not_hide_its_inputs(rng):
    inputs = rng.normal(size=(801, 6))
    level = np.cumsum(0.1 + 0.6 * inputs[:, 0] + rng.normal(size=801))
    selector = PSSSelector(time_ordered=True).fit(np.c_[level[:-1], inputs[1:]], level[1:])
    assert sorted(selector.order_) == [0, 1]


@pytest.fixture
def grouped(rng):
    X = pd.DataFrame(
        rng.normal(size=(1000, 82)), columns=[f"{k}{j}" for k in "ab" for j in range(41)]
    )
    region = rng.integers(6, size=1000)
    X = pd.concat([X, pd.get_dummies(region, prefix="region", dtype=int)], axis=1)
    y = 0.1 * X.iloc[:, :40].sum(axis=1) + 0.3 * region + X["a40"] + rng.normal(size=1000)
    return X, y, {"one": range(40), "other": range(41, 81), "region": list(X.columns[82:])}


@pytest.mark.parametrize("asked", [*WORDS, 3])
def test_groups_of_columns_enter_together(grouped, asked):
    X, y, groups = grouped
    selector = PSSSelector(asked, feature_groups=groups).fit(X, y)
    assert set(selector.order_) - {81} == {*range(41), *range(82, 88)}
    assert set(selector.summary()["feature"]) - {"b40"} == {"one", "a40", "region"}
    assert len(selector.gains_) == len(selector.order_) and len(set(selector.ranking_[41:81])) == 1


def test_groups_by_name_in_a_plot_a_pipeline_and_a_command(grouped, tmp_path, capsys):
    X, y, groups = grouped
    selector = PSSSelector(2, feature_groups=groups, include=["other"])
    assert selector.fit(X, y).order_[:40].tolist() == list(range(41, 81))
    pyplot = pytest.importorskip("matplotlib.pyplot")
    assert plot.selection_path(selector).get_xticklabels()[0].get_text() == "1. other"
    pyplot.close("all")
    model = make_pipeline(PSSSelector(3, feature_groups=groups), LinearRegression())
    assert cross_val_score(model, X, y, cv=2).min() > 0.5
    X.assign(y=y, t=np.arange(1000) // 4).to_csv(path := tmp_path / "t.csv", index=False)
    words = "--target y -k 1 --given a40 --time t --feature-group region_* A=a? --include A"
    assert main(["select", str(path), *words.split(), "--format=json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["selected"] == ["A"] and result["members"] == [[f"a{j}" for j in range(10)]]


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"given": ["agee"]}, "Did you mean 'age'"),
        ({"given": ["age"], "include": ["age"]}, "never kept"),
        ({"given": ["age"], "method": "kl"}, "neither given"),
        ({"given": ["age"], "n_features_to_select": "best", "estimator": "linear"}, "of your own"),
        ({"time_column": "batch"}, "Convert it to dates"),
        ({"feature_groups": {"a": ["u", "v"], "b": ["v"]}}, "'v' is in both"),
        ({"feature_groups": {"a": []}}, "no columns"),
        ({"feature_groups": [0, 1]}, "Use a dict"),
    ],
)
def test_bad_designs(study, keywords, message):
    with pytest.raises(ValueError, match=message):
        PSSSelector(**keywords).fit(*study)
