"""`select_lags` on series whose links are known."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import signal

from infoselect import select_lags
from infoselect._engine import ranks
from infoselect._selection.lags.forms import Forms
from infoselect._selection.lags.past import Past
from infoselect._selection.setup import shuffled_rows

from seeds import SURE_ALPHA, generators


def links(X, max_lag, **options):
    table = select_lags(X, max_lag, **{"alpha": SURE_ALPHA} | options)
    return {row for row in table.select("source", "target", "lag").rows() if row[0] != row[1]}


def slow(rng, memory, shape):
    return signal.lfilter([1], [1, -memory], rng.normal(size=shape), axis=0)


@pytest.fixture
def weather(rng):
    table = pd.DataFrame(rng.normal(size=(800, 3)), columns=["rain", "river", "wind"])
    table["river"] += table["rain"].shift(3, fill_value=0)
    return table


def test_a_lag_has_the_order_that_sorting_it_would_give(rng):
    values = np.where(rng.random(200) < 0.1, np.nan, rng.integers(20, size=200))
    rows = np.flatnonzero(np.arange(200) % 50 >= 4)
    past = Past([Forms(values, [values], False)], 4, rows, seed=0)
    for order, n_missing, lag in zip(past._orders, past._n_missing, past.lag, strict=True):
        column = values[rows[shuffled_rows(len(rows), 0)] - lag]
        naive = ranks.rank_codes(ranks.plain_order(column), np.isnan(column).sum())
        assert (ranks.rank_codes(order, n_missing) == naive).all()


def test_the_information_is_the_transfer_entropy_of_a_gaussian_pair(rng):
    x, shocks = rng.normal(size=(2, 8000))
    y = signal.lfilter([1], [1, -0.6], np.roll(x, 2) + shocks)
    table = select_lags(np.c_[x, y], 4, alpha=SURE_ALPHA)
    assert table.columns == ["target", "source", "lag", "information", "p_value"]
    (row,) = table.filter(source="x0").rows()
    assert row[:3] == ("x1", "x0", 2)
    assert row[3] == pytest.approx(np.log(2) / 2, abs=0.03)


def test_a_chain_gives_no_indirect_link(rng):
    X = rng.normal(size=(2000, 3))
    X[1:, 1] += X[:-1, 0]
    X[2:, 2] += 2 * np.abs(X[:-2, 1])
    assert links(X, 4) == {("x0", "x1", 1), ("x1", "x2", 2)}


def test_gaps_change_no_link(weather, rng):
    assert links(weather.mask(rng.random(weather.shape) < 0.1), 5) == {("rain", "river", 3)}


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("name", ["rain", "river"])
def test_a_category_is_a_source_or_a_target(name, n_classes, weather):
    weather[name] = pd.qcut(weather[name], n_classes).astype(str)
    assert links(weather, 5) == {("rain", "river", 3)}


def test_one_walk_that_drives_another_is_found_in_its_steps(weather):
    assert links(weather.cumsum(), 5) == {("rain", "river", 3)}
    own = select_lags(weather.cumsum(), 5, targets="wind", alpha=SURE_ALPHA)
    assert own.row(0)[:3] == ("wind", "wind", 1)


def unrelated(kind, rng):
    time = np.arange(480)[:, None]
    noise = slow(rng, 0.4, (480, 4))
    return {
        "walks": noise.cumsum(axis=0),
        "trends": noise + time / 40,
        "a long season": noise + 3 * np.sin(time / 23 + rng.uniform(0, 6, 4)),
        "a jagged season": noise + 2 * rng.normal(size=(12, 4))[time[:, 0] % 12],
        "a season that multiplies": np.exp(0.3 * noise + np.sin(time / 2 + rng.uniform(0, 6, 4))),
    }[kind]


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", ["walks", "trends", "a long season", "a jagged season", "a season that multiplies"]
)
def test_unrelated_series_seldom_give_a_link(kind):
    assert sum(bool(links(unrelated(kind, rng), 4, alpha=0.05)) for rng in generators(20)) <= 4


def test_a_link_is_found_under_a_shared_season(rng):
    X = unrelated("a long season", rng)
    X[2:, 1] += X[:-2, 0]
    assert ("x0", "x1", 2) in (found := links(X, 4))
    assert {link[:2] for link in found} == {("x0", "x1")}


@pytest.mark.parametrize("is_interleaved", [False, True])
def test_trials_with_levels_and_a_common_course_stay_apart(is_interleaved, rng):
    X = rng.normal(size=(400, 10, 3))
    X[:, 1:, 1] += X[:, :-1, 0]
    X += 3 * rng.normal(size=(400, 1, 1)) + 2 * rng.normal(size=(10, 1))
    trial = np.arange(4000) % 400 if is_interleaved else np.arange(4000) // 10
    X = (X.swapaxes(0, 1) if is_interleaved else X).reshape(-1, 3)
    found = links(X, 2, groups=trial)
    assert ("x0", "x1", 1) in found
    assert {link[:2] for link in found} == {("x0", "x1")}


@pytest.mark.parametrize("frequency", ["h", "D", "MS"])
@pytest.mark.parametrize("is_index", [False, True])
def test_dates_put_the_rows_in_order(frequency, is_index, weather):
    dated = weather.assign(date=pd.date_range("1900", periods=800, freq=frequency))[::-1]
    assert select_lags(dated.set_index("date") if is_index else dated, 4).equals(
        select_lags(weather, 4)
    )


def test_threads_and_libraries_change_nothing(weather):
    table = pl.DataFrame({name: weather[name].to_numpy() for name in weather})
    assert select_lags(table, 4, n_jobs=2).equals(select_lags(weather, 4))


@pytest.mark.parametrize("value", [1.0, np.nan, np.arange(800)])
def test_a_series_with_nothing_to_predict_is_named(value, weather):
    with pytest.warns(UserWarning, match="No links to 'wind'"):
        assert links(weather.assign(wind=value), 4) == {("rain", "river", 3)}
    with pytest.warns(UserWarning, match="No links"):
        assert select_lags(weather.assign(wind=value)[["wind"]], 4).shape == (0, 5)


def test_bad_input_is_refused_in_words(weather):
    days = pd.date_range("2020", periods=801)
    for X, options, message in [
        (weather[:40], {"max_lag": 20}, "max_lag=20, 20 rows of 40"),
        (weather, {"max_lag": 0}, "max_lag"),
        (weather, {"groups": np.arange(800) // 3}, "in their group"),
        (weather, {"targets": ["rivers"]}, "'rivers'.*'river'"),
        (weather, {"alpha": 2}, "alpha=2"),
        (weather.assign(day=days.delete(50)), {}, "1 uneven step.*row 49 to row 50"),
        (weather.assign(day=days[:400].repeat(2)), {}, "same time"),
        (weather.assign(a=days[1:], b=days[:-1]), {}, "Several columns hold dates"),
    ]:
        with pytest.raises(ValueError, match=message):
            select_lags(X, **{"max_lag": 4} | options)


def test_what_is_constant_within_groups_drives_nothing(weather):
    shop = np.arange(800) // 100
    X = weather.assign(size=0.1 * shop, name=shop.astype(str), river=weather["river"] + shop)
    with pytest.warns(UserWarning, match="No links to 'size', 'name'"):
        assert links(X, 4, groups=shop) == {("rain", "river", 3)}
