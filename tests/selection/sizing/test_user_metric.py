"""The user's metric, on the default model or their own, agrees with `cross_val_score`."""

import numpy as np
import pandas as pd
import pytest
from scipy import special
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.metrics import get_scorer
from sklearn.model_selection import (
    KFold,
    LeaveOneGroupOut,
    PredefinedSplit,
    StratifiedKFold,
    cross_val_score,
)
from sklearn.neighbors import KNeighborsClassifier

from infoselect import PSSSelector


@pytest.fixture
def table(rng):
    X = rng.normal(size=(600, 3))
    return X, 2 * X[:, 0] + rng.logistic(size=600)


def scores(selector):
    return dict(selector.curve().select("size", "score").rows())


@pytest.mark.parametrize("mode", ["auto", "significant", "relevant", "fewest", "best", 1])
def test_scoring_alone_works_with_every_mode(mode, table):
    X, z = table
    selector = PSSSelector(mode, scoring="roc_auc").fit(X, z > 0)
    assert selector.order_[0] == 0 and "roc_auc to expect" in selector.stop_reason_
    assert scores(selector)[0] == 0.5


@pytest.mark.parametrize(
    "scoring", ["roc_auc", "neg_log_loss", "f1", "accuracy", "r2", "neg_mean_absolute_error"]
)
def test_the_default_model_scores_about_as_the_true_one(scoring, table):
    X, z = table
    is_number = scoring in ("r2", "neg_mean_absolute_error")
    y, model = (z + 100, Ridge()) if is_number else (z > -1, LogisticRegression())
    theirs = cross_val_score(model, X[:, :1], y, scoring=scoring, cv=KFold(3)).mean()
    ours = scores(PSSSelector(1, scoring=scoring, cv=KFold(3)).fit(X, y))[1]
    assert ours == pytest.approx(theirs, abs=0.04)


def test_a_metric_counts_what_the_given_columns_predict(table):
    X, z = table
    curve = scores(PSSSelector(1, scoring="r2", given=[1]).fit(X, z + 3 * X[:, 1]))
    assert curve[0] == pytest.approx(9 / 16.3, abs=0.1) and curve[1] > curve[0] + 0.15


@pytest.mark.parametrize("estimator", [None, "linear", Ridge()])
@pytest.mark.slow
def test_a_scorer_is_its_name(estimator, table):
    X, z = table
    first, second = (
        PSSSelector("fewest", estimator=estimator, scoring=scoring).fit(
            X, np.digitize(z, [-1, 0, 1])
        )
        for scoring in ("r2", get_scorer("r2"))
    )
    assert first.curve().equals(second.curve()) and first.stop_reason_ == second.stop_reason_


@pytest.mark.parametrize(("model", "chance"), [(None, 0), (KNeighborsClassifier(), 0.8)])
@pytest.mark.parametrize("cv", [None, KFold(2), LeaveOneGroupOut()])
@pytest.mark.filterwarnings("ignore:The groups parameter")
def test_no_columns_score_as_chance_does_whatever_the_splits(model, chance, cv, rng):
    y = np.arange(200) >= 40
    selector = PSSSelector(1, estimator=model, cv=cv or 5)
    selector.fit(rng.normal(size=(200, 2)), y, cv and np.arange(200) // 20)
    assert scores(selector)[0] == pytest.approx(chance, abs=1e-3)


@pytest.mark.filterwarnings("ignore")
def test_unscored_folds_do_not_shrink_the_error(rng):
    y = np.isin(np.arange(400), [5, 105, 205, 305])
    X = rng.normal(size=(400, 1)) + y[:, None]
    options = {"estimator": LogisticRegression(), "scoring": "roc_auc", "cv": KFold(20)}
    theirs = pd.Series(cross_val_score(X=X, y=y, **options))
    assert PSSSelector(1, **options).fit(X, y).curve()["error"][-1] >= theirs.sem()


@pytest.mark.filterwarnings("ignore:The groups parameter")
@pytest.mark.parametrize("held", [[0], [0, 5], [1, 2, 3]])
def test_a_single_split_of_few_groups_has_an_error(held, table):
    groups = np.arange(600) // 60
    cv = PredefinedSplit(np.where(np.isin(groups, held), 0, -1))
    selector = PSSSelector(1, estimator=LinearRegression(), cv=cv).fit(*table, groups)
    assert selector.curve()["error"][-1] > 1e-6


def test_a_function_without_weights_scores_a_long_table_with_a_rare_class(rng):
    X = rng.normal(size=(20_000, 2))
    y = rng.random(20_000) < special.expit(X[:, 0] - 4)
    selector = PSSSelector(1, scoring=lambda model, X, y: np.mean(model.predict(X) == y)).fit(X, y)
    assert scores(selector)[0] == pytest.approx(1 - y.mean(), abs=0.012)


def test_rows_that_a_split_repeats_are_pointed_out(table):
    with pytest.warns(UserWarning, match="more than once"):
        PSSSelector(1, cv=[(np.arange(500) % 400, np.arange(400, 600))]).fit(*table)


def test_a_splitter_gets_x_beside_counts(table):
    class BySign:
        def split(self, X, y, groups):
            yield np.flatnonzero(X[:, 1] > 0), np.flatnonzero(X[:, 1] <= 0)

    X, z = table
    selector = PSSSelector(1, cv=BySign(), weights="frequency")
    assert selector.fit(X.round(), z > 0, sample_weight=np.full(600, 2)).order_.tolist() == [0]


@pytest.mark.parametrize("container", [pd.Series, np.asarray])
def test_a_target_of_objects_with_gaps_reaches_splitter_and_model(container, table):
    X, z = table
    y = container(pd.Series(z > 0, dtype=object).mask(np.arange(600) % 9 == 0))
    with pytest.warns(UserWarning, match="missing"):
        selector = PSSSelector(1, cv=StratifiedKFold(2), estimator=LogisticRegression()).fit(X, y)
    assert selector.order_.tolist() == [0]


def test_a_regressor_on_censored_times_is_told_so(table):
    X, z = table
    y = np.rec.fromarrays([X[:, 1] < 1, np.exp(z)], names="event,time")
    with pytest.raises(ValueError, match="censored times"):
        PSSSelector(1, estimator=Ridge()).fit(X, y)


@pytest.mark.parametrize("share", [0.13, 0.24, 0.37])
def test_rounding_does_not_tell_a_model_of_no_columns_the_class(share, rng):
    X, y = rng.normal(size=(700, 2)), rng.random(700) < share
    assert scores(PSSSelector(1, scoring="roc_auc").fit(X, y))[0] == 0.5


def test_a_deviance_scores_counts_with_many_zeros(rng):
    X = rng.normal(size=(500, 2))
    selector = PSSSelector(1, scoring="neg_mean_poisson_deviance")
    curve = scores(selector.fit(X, rng.poisson(np.exp(1.5 * X[:, 0] - 1))))
    assert curve[1] > curve[0]
