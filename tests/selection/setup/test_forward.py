"""Selection with a time: forward folds, slow targets, clocks and drift."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import signal
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold

from infoselect import PSSSelector
from infoselect._selection.setup import Study

from seeds import generators


def reasons(selector):
    return dict(selector.summary(all_columns=True).select("feature", "reason").rows())


def flagged(selector, word):
    rows = selector.summary(all_columns=True).iter_rows(named=True)
    return {row["feature"] for row in rows if word in (row.get("warning") or "")}


def bookings(rng, n=1500):
    day = np.sort(rng.integers(0, 300, n))
    season = 2 * np.sin(day / 20)
    X = pd.DataFrame(rng.normal(size=(n, 3)), columns=["price", "a", "b"])
    X["last_year"] = season + 0.7 * rng.normal(size=n)
    X["number"] = 500 + np.arange(n) + rng.integers(10, size=n)
    X["date"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(day, "D")
    return X, season + X["price"].to_numpy() + 0.7 * rng.normal(size=n)


def lag_table(values, n_lags=14):
    X = pd.DataFrame({f"lag{k}": pd.Series(values).shift(k) for k in range(1, n_lags + 1)})
    return X[n_lags:].reset_index(drop=True), values[n_lags:]


def seasonal(rng, n=500):
    walk = np.cumsum(rng.normal(size=n))
    return 100 + 0.5 * np.arange(n) + 8 * rng.normal(size=6)[np.arange(n) % 6] + walk


@pytest.mark.parametrize("cv", [None, 3])
@pytest.mark.parametrize("is_panel", [False, True])
def test_each_fold_trains_on_the_past_of_its_rows(cv, is_panel, rng):
    time = rng.permutation(600) // 10
    X, y = np.c_[rng.normal(size=(600, 2)), time], rng.normal(size=600)
    groups = np.arange(600) % 8 if is_panel else None
    study = Study.of(PSSSelector(time_column=2, cv=cv)._parameters(), X, y, groups, None, 0)
    time = time[study.plan.shuffle.rows]
    splits = study.make_splits()
    assert len(splits) == (cv or 5)
    for split in splits:
        assert len(split.train) == np.sum(time < time[split.held].min()) >= 290
    assert time[splits[-1].held].max() == 59


def test_the_users_splits_take_precedence(rng):
    X, y = np.c_[rng.normal(size=(200, 2)), np.arange(200)], rng.normal(size=200)
    study = Study.of(PSSSelector(time_column=2, cv=KFold(4))._parameters(), X, y, None, None, 0)
    assert sorted(study.plan.shuffle.rows[study.make_splits()[0].held]) == list(range(50))


TABLES = {
    "pandas": lambda X: X,
    "polars": lambda X: pl.DataFrame({name: X[name].to_numpy() for name in X}),
    "objects": lambda X: X.assign(date=[datetime.date(d.year, d.month, d.day) for d in X["date"]]),
    "periods": lambda X: X.assign(date=X["date"].dt.to_period("D")),
    "zones": lambda X: X.assign(date=X["date"].dt.tz_localize("UTC")),
    "index": lambda X: X.set_index("date"),
}


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("kind", TABLES)
def test_a_serial_table_that_is_sorted_by_date_has_a_time(kind, step, rng):
    X, y = bookings(rng)
    selector = PSSSelector(2).fit(TABLES[kind](X[::step]), y[::step])
    assert "taken as the time" in selector.task_
    assert set(selector.get_feature_names_out()) == {"price", "last_year"}
    assert reasons(selector)["number"] == "only tells the time"


def test_dask_finds_the_same_time_and_clocks(rng):
    dd = pytest.importorskip("dask.dataframe")
    X, y = bookings(rng)
    local, lazy = (PSSSelector(2).fit(table, y) for table in (X, dd.from_pandas(X, npartitions=3)))
    assert (lazy.task_, reasons(lazy)) == (local.task_, reasons(local))


def test_independent_rows_that_are_sorted_by_date_have_no_time(rng):
    X, _ = bookings(rng)
    assert PSSSelector(1).fit(X, X["price"] + rng.normal(size=len(X))).task_.count(";") == 0


def test_a_change_of_regime_and_an_included_counter_are_no_clocks(rng):
    X, y = bookings(rng)
    X["reform"] = np.arange(len(X)) > 400
    selector = PSSSelector(time_column="date", include=["number"]).fit(X, y + 6 * X["reform"])
    assert {"reform", "number"} <= set(selector.get_feature_names_out())


def test_the_promised_score_is_that_of_later_rows(rng):
    X, y = bookings(rng, 4000)
    selector = PSSSelector().fit(X[:3000], y[:3000])
    kept = selector.transform(X)
    later = LinearRegression().fit(kept[:3000], y[:3000]).score(kept[3000:], y[3000:])
    curve = selector.curve()
    assert "later rows" in selector.stop_reason_
    assert np.interp(kept.shape[1], curve["size"], curve["score"]) == pytest.approx(later, abs=0.1)


@pytest.mark.parametrize("has_time", [False, True])
@pytest.mark.parametrize("mode", ["auto", "fewest", "best", 5])
@pytest.mark.slow
def test_the_lags_of_a_rising_series_forecast_as_well_as_all(mode, has_time, rng):
    X, y = lag_table(seasonal(rng))
    selector = PSSSelector(mode, time_ordered=has_time or "auto").fit(X[:380], y[:380])

    def error(names):
        model = LinearRegression().fit(X[names][:380], y[:380])
        return np.abs(model.predict(X[names][380:]) - y[380:]).mean()

    assert error(selector.get_feature_names_out()) < 1.25 * error(X.columns)
    assert "repeating the last value" in selector.stop_reason_
    assert not flagged(selector, "leak")


@pytest.mark.parametrize("kind", ["walk", "rising", "states"])
def test_a_lag_is_no_leak_but_the_present_value_is(kind, rng):
    walk = np.cumsum(rng.normal(size=3000) + 3 * (kind == "rising"))
    states = np.cumsum(rng.random(3000) < 0.02) % 2
    X, y = lag_table(states if kind == "states" else walk, 2)
    assert not flagged(PSSSelector(1).fit(X, y), "leak")
    assert flagged(PSSSelector(1).fit(X.assign(now=2 * y), y), "leak") == {"now"}


def test_a_panel_of_trends_is_forecast_from_its_lag_and_its_driver(rng):
    driver = rng.normal(size=(20, 61))
    level = 50 * rng.normal(size=(20, 1)) + np.cumsum(
        1 + driver + rng.normal(size=(20, 61)), axis=1
    )
    X = pd.DataFrame(rng.normal(size=(1200, 3)), columns=[*"abc"])
    X = X.assign(lag=level[:, :-1].ravel(), driver=driver[:, 1:].ravel(), t=np.arange(1200) % 60)
    selector = PSSSelector("fewest", time_column="t")
    selector.fit(X, level[:, 1:].ravel(), groups=np.arange(1200) // 60)
    assert set(selector.get_feature_names_out()) == {"lag", "driver"}


@pytest.mark.parametrize("is_class", [False, True])
@pytest.mark.parametrize("change", ["ends", "turns", "fades"])
def test_a_link_that_changes_is_flagged(change, is_class, rng):
    time = np.linspace(0, 1, 4000)
    slope = {"ends": time < 0.7, "turns": np.sign(0.5 - time), "fades": 1.5 * (1 - time) ** 2}
    X = pd.DataFrame(rng.normal(size=(4000, 4)), columns=["steady", "old", "a", "b"])
    y = X["steady"] + slope[change] * X["old"] + rng.normal(size=4000)
    selector = PSSSelector(1, time_ordered=True, alpha=0.001).fit(X, y > 0 if is_class else y)
    assert flagged(selector, "drift") == {"old"}
    assert "faded or turned for 'old'" in selector.stop_reason_


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["plain", "slow", "growing", "rare"])
def test_steady_links_are_seldom_flagged(kind):
    n_flagged = 0
    for rng in generators(40):
        shocks = rng.normal(size=(800, 11))
        X = signal.lfilter([1], [1, -0.95 * (kind == "slow")], shocks, axis=0)
        y = X[:, :3].sum(axis=1) + X[:, 10] * (np.linspace(1, 6, 800) if kind == "growing" else 1)
        selector = PSSSelector(2, time_ordered=True).fit(X[:, :10], y > 3 if kind == "rare" else y)
        n_flagged += bool(flagged(selector, "drift"))
    assert n_flagged <= 6


def test_the_lag_of_a_trend_does_not_drift(rng):
    X, y = lag_table(
        0.1 * np.arange(900) + signal.lfilter([10], [1, -0.5], rng.normal(size=900)), 2
    )
    assert not flagged(PSSSelector(1, time_ordered=True, alpha=0.001).fit(X, y), "drift")


def test_a_serial_panel_that_is_sorted_by_date_has_a_time(rng):
    X, y = bookings(rng)
    task = PSSSelector(1).fit(X, y, groups=rng.integers(6, size=len(y))).task_
    assert "later rows" in task and "within groups" in task
