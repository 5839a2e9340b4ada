"""The plain call on rows that depend on their neighbours, and on tables that are only sorted."""

import numpy as np
import pytest
from scipy import signal

from infoselect import PSSSelector, confidence_interval, independence_test, mutual_information

from seeds import SURE_ALPHA, generators


def slow(rng, memory, n_rows, n_columns):
    shocks = rng.normal(size=(n_rows + 500, n_columns))
    return signal.lfilter([1], [1, -memory], shocks, axis=0)[500:]


def series(memory):
    return lambda rng: (slow(rng, memory, 600, 10), slow(rng, memory, 600, 1)[:, 0])


def subjects(size, is_sorted=False):
    def draw(rng):
        subject = np.repeat(np.arange(60), size)
        label = rng.integers(2, size=60)
        X = rng.normal(size=(60, 10))[subject] + rng.normal(size=(len(subject), 10))
        return X, (np.sort(label) if is_sorted else label)[subject]

    return draw


def before_and_after(memory, n_slow):
    def draw(rng):
        X = np.hstack([slow(rng, memory, 1000, n_slow), rng.normal(size=(1000, 10 - n_slow))])
        return X, np.arange(1000) >= 500

    return draw


NOISE = {
    "quick series, before and after": before_and_after(0.8, 10),
    "slow series, before and after": before_and_after(0.98, 10),
    "random walks, before and after": before_and_after(1.0, 10),
    "some slow series, before and after": before_and_after(0.98, 3),
    "quick series": series(0.7),
    "slow series": series(0.98),
    "random walks": series(1.0),
    "short runs": subjects(5),
    "long runs": subjects(20),
    "short runs sorted by class": subjects(5, is_sorted=True),
    "long runs sorted by class": subjects(20, is_sorted=True),
}


@pytest.mark.parametrize("name", NOISE)
def test_serial_rows_go_into_blocks_unless_told_otherwise(name, rng):
    X, y = NOISE[name](rng)
    assert "blocks" in PSSSelector(1).fit(X, y).task_
    assert "blocks" not in PSSSelector(1, time_ordered=False).fit(X, y).task_


@pytest.mark.slow
@pytest.mark.parametrize("name", NOISE)
def test_serial_noise_is_seldom_selected(name):
    fits = [PSSSelector().fit(*NOISE[name](rng)) for rng in generators(30)]
    assert sum(len(fit.order_) > 0 for fit in fits) <= 7


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["significant", "relevant"])
def test_slow_noise_is_seldom_claimed_beside_a_real_jump(mode):
    n_false = 0
    for rng in generators(30):
        X, y = before_and_after(0.99, 8)(rng)
        X[:, 9] += y
        n_false += np.any(PSSSelector(mode).fit(X, y).order_ != 9)
    assert n_false <= 7


def test_a_large_jump_of_a_quick_column_is_found_in_time(rng):
    X, y = before_and_after(0.0, 0)(rng)
    X[:, 9] += 5 * y
    assert 9 in PSSSelector("significant", time_ordered=True).fit(X, y).order_


def test_a_clear_quick_column_shows_a_signal_among_slow_ones(rng):
    X, y = before_and_after(0.99, 3)(rng)
    X[:, 9] += 1.5 * y
    assert PSSSelector().fit(X, y).support_.any()


def test_a_cause_among_slow_series_is_found(rng):
    X = slow(rng, 0.8, 4000, 10)
    y = X[:, 3] + slow(rng, 0.8, 4000, 1)[:, 0]
    assert PSSSelector("significant", alpha=SURE_ALPHA).fit(X, y).order_.tolist() == [3]


@pytest.mark.parametrize("mode", ["auto", "best", "fewest"])
@pytest.mark.parametrize(("n_classes", "n_files"), [(2, 1), (2, 2), (5, 1), (5, 2)])
def test_subjects_that_are_listed_by_class_keep_their_signal(n_classes, n_files, mode, rng):
    label = np.tile(np.repeat(np.arange(n_classes), 60 // n_classes // n_files), n_files)
    subject = np.repeat(np.arange(60), 10)
    levels = rng.normal(size=(60, 10))
    levels[:, :6] += 2 * np.eye(n_classes)[label] @ rng.normal(size=(n_classes, 6))
    fit = PSSSelector(mode).fit(levels[subject] + rng.normal(size=(600, 10)), label[subject])
    assert "blocks" in fit.task_
    assert fit.order_[0] < 6


@pytest.mark.parametrize("is_class", [False, True])
@pytest.mark.parametrize("key", ["target", "cause", "noise", "two keys"])
def test_a_table_that_is_only_sorted_gives_the_same_result(key, is_class, rng):
    X = rng.normal(size=(500, 8))
    X[:, 1:4] += X[:, :1]
    X[:, 7] = rng.integers(4, size=500)
    y = X[:, 0] + X[:, 4] + X[:, 7] + rng.normal(size=500)
    y = y > 1.5 if is_class else y
    keys = {"target": [y], "cause": [X[:, 0]], "noise": [X[:, 6]], "two keys": [X[:, 0], X[:, 7]]}
    rows = np.lexsort(keys[key])
    plain, ordered = PSSSelector(3).fit(X, y), PSSSelector(3).fit(X[rows], y[rows])
    assert ordered.task_ == plain.task_
    assert ordered.order_.tolist() == plain.order_.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("memory", [0.7, 0.95])
def test_the_test_of_independence_holds_its_level_on_series(memory):
    p_values = [independence_test(*slow(rng, memory, 1500, 2).T).pvalue for rng in generators(40)]
    assert sum(p <= 0.05 for p in p_values) <= 7


def test_an_interval_on_series_is_that_of_blocks(rng):
    x, noise = slow(rng, 0.95, 1000, 2).T
    plain, told = (
        confidence_interval(mutual_information, x, x + noise, **options)
        for options in ({}, {"time_ordered": True})
    )
    assert plain == told


def test_time_ordered_is_checked(x, z):
    with pytest.raises(ValueError, match=r"time_ordered.*auto"):
        PSSSelector(time_ordered="yes").fit(x[:, None], z)


@pytest.mark.slow
def test_dask_finds_the_same_blocks(rng):
    da = pytest.importorskip("dask.array")
    X = slow(rng, 0.9, 3000, 6)
    y = X[:, 2] + slow(rng, 0.9, 3000, 1)[:, 0]
    local, lazy = (PSSSelector(2).fit(table, y) for table in (X, da.from_array(X, (700, 4))))
    assert "blocks" in local.task_
    assert (lazy.task_, lazy.order_.tolist()) == (local.task_, local.order_.tolist())
