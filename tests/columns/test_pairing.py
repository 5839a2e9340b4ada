"""Rows pair by position, unless the labels or a shuffle put that in doubt."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

from infoselect import (
    PSSSelector,
    confidence_interval,
    independence_test,
    mutual_info_scores,
    mutual_information,
    select_lags,
)
from infoselect._columns import paired, take_rows

dd = pytest.importorskip("dask.dataframe")


@pytest.fixture
def frame(rng):
    frame = pd.DataFrame(rng.normal(size=(200, 2)), columns=["a", "b"])
    return frame.assign(y=frame["a"], key=range(200))


CALLS = {
    "y": lambda X, y, moved: PSSSelector(1).fit(X, moved),
    "groups": lambda X, y, moved: PSSSelector(1).fit(X.to_numpy(), y, groups=moved),
    "weights": lambda X, y, moved: PSSSelector(1).fit(X, y, sample_weight=moved),
    "Dask": lambda X, y, moved: PSSSelector(1).fit(dd.from_pandas(X, 2), moved),
    "scores": lambda X, y, moved: mutual_info_scores(X, y, given=moved),
    "information": lambda X, y, moved: mutual_information(X, moved),
    "test": lambda X, y, moved: independence_test(X, y, groups=moved),
    "interval": lambda X, y, moved: confidence_interval(mutual_information, X, y, groups=moved),
    "lags": lambda X, y, moved: select_lags(X, max_lag=2, groups=moved),
}


@pytest.mark.parametrize("call", CALLS)
def test_every_entry_refuses_the_same_labels_in_another_order(frame, call):
    with pytest.raises(ValueError, match=r"row 0 is 0 in . and 199 in .*\.loc\[.*\.set_axis\("):
        CALLS[call](frame[["a", "b"]], frame["y"], frame["key"][::-1])


INDEXES = {
    "text": pd.Index(["a", "b", None, "d"]),
    "dates": pd.date_range("2020", periods=4, tz="UTC"),
    "levels": pd.MultiIndex.from_product([[1, 2], ["a", "b"]]),
    "repeats": pd.Index([0, 1, 0, 1]),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", INDEXES)
def test_only_the_order_of_the_same_labels_is_refused(kind):
    X = pd.Series(range(4), INDEXES[kind])
    with pytest.raises(ValueError, match="different orders"):
        paired(X=X, y=X[::-1])
    for y in (X[::-1].set_axis(X.index), X.reset_index(drop=True), X[:3], list(X)):
        assert paired(X=X, y=y)[1] is y


def test_the_same_labels_in_another_type_are_in_the_same_order(frame):
    paired(X=frame, y=frame.set_axis(frame.index.astype("Int64")))


def merged(frame, method="disk"):
    left, right = (dd.from_pandas(frame[[*names, "key"]], 3) for names in ("ab", "y"))
    return left.merge(right, shuffle_method=method, broadcast=False)


def test_arrays_with_a_shuffle_each_are_refused(frame):
    table = merged(frame)
    for X in (table[["a", "b"]].values, table[["a", "b"]]):
        with pytest.raises(ValueError, match=r"X and y each run.*persist"):
            mutual_info_scores(X, table["y"].values)


def test_a_shuffle_beside_rows_in_memory_is_pointed_out(frame):
    with pytest.warns(UserWarning, match=r"X runs a Dask shuffle.*persist"):
        paired(X=merged(frame), y=frame["y"].to_numpy())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("how", ["persisted", "tasks", "series", "one array"])
def test_rows_of_one_order_stay_paired(frame, how):
    table = merged(frame, "tasks" if how == "tasks" else "disk")
    table = table.persist() if how == "persisted" else table
    x, y = table["a"], table["y"]
    if how == "one array":
        values = table[["a", "y"]].values
        x, y = values[:, 0], values[:, 1]
    elif how != "series":
        x, y = x.values, y.values
    x, y = paired(X=x, Y=y)
    assert np.array_equal(x.compute(), y.compute())


def test_an_array_of_unknown_length_gives_its_rows(frame):
    X = frame[["a", "b"]]
    lazy = dd.from_pandas(X, 2).values
    assert np.array_equal(take_rows(lazy, np.array([3, 150])).compute(), X.iloc[[3, 150]])
    selector = PSSSelector(1, estimator=LinearRegression(), cv=2).fit(lazy, frame["y"])
    assert selector.order_.tolist() == [0]
