"""The curve, "fewest", the limits, and sizing by the user's own model."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from infoselect import PSSSelector

from seeds import generator

WORDS = ["auto", "significant", "best", "fewest", "relevant"]


@pytest.fixture
def fading(rng):
    """Of 25 columns, five explain 48, 27, 12, 3 and 0.5 points of the variance."""
    X = rng.normal(size=(1500, 25))
    return X, X[:, :5] @ [4, 3, 2, 1, 0.4] + 1.8 * rng.normal(size=1500)


@pytest.mark.parametrize("tolerance, size", [(0.2, 2), (0.08, 3), (0.015, 4), (np.inf, 1)])
@pytest.mark.slow
def test_fewest_is_the_first_size_near_the_top_of_its_curve(fading, tolerance, size):
    selector = PSSSelector("fewest", tolerance=tolerance).fit(*fading)
    curve = selector.curve()
    assert curve.columns == ["size", "score", "error"] and curve["size"][[0, -1]].to_list() == [
        0,
        25,
    ]
    near = curve.filter(pl.col("size") > 0, pl.col("score") >= pl.col("score").max() - tolerance)
    assert selector.order_.tolist() == list(range(size)) and near["size"][0] == size
    assert curve["score"].max() == pytest.approx(0.903, abs=0.02)
    assert (
        f"{size} of 25 columns" in selector.stop_reason_ and "points below" in selector.stop_reason_
    )


@pytest.mark.parametrize("asked", [*WORDS, 3])
@pytest.mark.slow
def test_attributes_as_in_recursive_elimination(fading, asked):
    selector = PSSSelector(asked).fit(*fading)
    assert (selector.support_ == selector.get_support()).all()
    assert sorted(selector.ranking_[~selector.support_]) == list(
        range(2, 27 - len(selector.order_))
    )
    assert selector.ranking_[:4].max() <= 2 and selector.scores_.argmax() == 0
    assert selector.curve().filter(size=2)["score"][0] == pytest.approx(0.75, abs=0.03)


def test_a_place_follows_what_a_column_adds_and_not_what_it_repeats(rng):
    X = rng.normal(size=(1000, 30))
    X[:, 10:] = X[:, :1] + 0.05 * X[:, 10:]
    y = 3 * X[:, 0] + X[:, 1:5].sum(axis=1) + rng.normal(size=1000)
    assert {1, 2, 3, 4} < set(PSSSelector("best", alpha=1e-300).fit(X, y).order_[:6])


@pytest.mark.slow
def test_best_follows_a_curve_that_rises_to_hundreds_of_columns(rng):
    X = rng.normal(size=(1500, 260))
    assert len(PSSSelector("best").fit(X, X.sum(axis=1) + rng.normal(size=1500)).order_) > 230


@pytest.mark.parametrize(
    "word", [WORDS[0], *(pytest.param(word, marks=pytest.mark.slow) for word in WORDS[1:])]
)
@pytest.mark.slow
def test_limits(fading, rng, word):
    X, y = fading
    assert PSSSelector(word, max_features_to_select=2).fit(X, y).order_.tolist() == [0, 1]
    assert len(PSSSelector(word, min_features_to_select=9).fit(X, y).order_) >= 9
    floored = PSSSelector(word, min_features_to_select=3).fit(X * (np.arange(25) > 22), y)
    assert len(floored.order_) == 3 and {23, 24} < set(floored.order_)


@pytest.mark.parametrize("word", ["best", "fewest"])
@pytest.mark.slow
def test_weak_signal_in_many_columns_is_kept(word):
    y, sizes = np.arange(120) % 2, []
    for seed in range(10):
        X = generator(seed).normal(size=(120, 40)) + 0.25 * y[:, None]
        sizes.append(len(PSSSelector(word).fit(X, y).order_))
    assert min(sizes) > 0


def test_the_order_favours_what_the_estimator_can_use(rng):
    X = rng.normal(size=(1000, 10))
    y = 2 * X[:, 0] ** 2 + X[:, 1] + X[:, 2] + rng.normal(size=1000)
    assert PSSSelector("fewest").fit(X, y).order_[0] == 0
    for table in (X, sparse.csr_array(X), X.tolist()):
        linear = PSSSelector("fewest", estimator=LinearRegression(), tolerance=0.03).fit(table, y)
        assert sorted(linear.order_) == [1, 2] and (linear.gains_ >= 0).all()


def test_the_estimator_gets_the_users_own_table(rng):
    X = (
        pd.DataFrame(rng.normal(size=(600, 4)))
        .add_prefix("x")
        .assign(town=rng.choice([*"abc"], 600))
    )
    y = np.where(X.x1 + 2 * (X.town == "b") + 0.3 * rng.normal(size=600) > 1, "yes", "no")
    text = make_column_selector(dtype_exclude="number")
    model = make_pipeline(
        make_column_transformer((OneHotEncoder(), text), remainder="passthrough"),
        LogisticRegression(),
    )
    selector = PSSSelector("fewest", estimator=model, scoring="roc_auc").fit(X, y)
    assert selector.get_feature_names_out().tolist() == ["x1", "town"]
    assert selector.curve()["score"][0] == 0.5
    with pytest.raises(ValueError, match=r"(?s)estimator failed.*Pipeline"):
        PSSSelector("best", estimator=LogisticRegression()).fit(X, y)


class Spy(LinearRegression):
    def fit(self, X, y, sample_weight=None):
        self.seen_ = y.index, sample_weight
        return super().fit(X, y, sample_weight)


@pytest.mark.parametrize("in_time", [False, True])
@pytest.mark.slow
def test_folds_keep_groups_and_blocks_apart_and_weights_arrive(rng, in_time):
    X, weight, calls = rng.normal(size=(600, 200)), rng.uniform(1, 3, 600), []

    def scorer(model, X, y, sample_weight):
        if isinstance(model, Spy):
            calls.append((*model.seen_, y.index, sample_weight))
        return model.score(X, y, sample_weight)

    PSSSelector("fewest", estimator=Spy(), scoring=scorer, time_ordered=in_time).fit(
        X,
        pd.Series(X[:, 0] + rng.normal(size=600)),
        None if in_time else np.arange(600) % 20,
        weight,
    )
    assert 12 < len(calls) <= 60
    for train, train_weight, held, held_weight in calls:
        if in_time:
            assert train.max() < held.min()
        else:
            assert not set(train % 20) & set(held % 20)
        assert train_weight == pytest.approx(weight[train] / weight.mean(), rel=1e-5)
        assert held_weight == pytest.approx(weight[held] / weight.mean(), rel=1e-5)


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"tolerance": -1}, "0 or more"),
        ({"tolerance": np.nan}, "0 or more"),
        ({"min_features_to_select": 5, "max_features_to_select": 2}, "5 or more"),
        ({"include": [0, 1], "max_features_to_select": 1}, "include"),
        ({"max_features_to_select": 0.5}, "whole number"),
        ({"n_features_to_select": 9, "max_features_to_select": 3}, "limits allow"),
        ({"estimator": LinearRegression}, "instance"),
        ({"scoring": "r3"}, "get_scorer_names"),
        ({"estimator": KNeighborsRegressor()}, "takes no sample_weight"),
    ],
)
def test_bad_settings(fading, keywords, message):
    with pytest.raises(ValueError, match=message):
        PSSSelector("fewest").set_params(**keywords).fit(*fading, sample_weight=np.arange(1500))


def test_weights_reach_the_last_step_of_a_pipeline(fading, rng):
    weights = rng.exponential(size=1500)
    bare, nested = (
        PSSSelector(3, estimator=model, cv=3).fit(*fading, sample_weight=weights).curve()
        for model in (LinearRegression(), make_pipeline(make_pipeline(LinearRegression())))
    )
    np.testing.assert_allclose(nested.to_numpy(), bare.to_numpy())
