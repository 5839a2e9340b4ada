"""Sets in "significant", the words "best" and "relevant", and the reasons for each column."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.model_selection import ShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline

from infoselect import PSSSelector

from seeds import SURE_ALPHA, generators

WORDS = ["auto", "significant", "best", "fewest", "relevant"]


def weak_columns(rng):
    """Few rows, and 30 columns that each say a little."""
    X, y = rng.normal(size=(150, 100)), np.arange(150) % 2
    X[:, :30] += 0.55 * y[:, None]
    return X, y


@pytest.fixture
def weak(rng):
    return weak_columns(rng)


@pytest.fixture
def echoes(rng):
    """Three causes, each measured three times."""
    cause, X = rng.normal(size=(1200, 3)), rng.normal(size=(1200, 20))
    X[:, :9] = cause.repeat(3, axis=1) + 0.5 * X[:, :9]
    return X, cause.sum(axis=1) + rng.normal(size=1200)


@pytest.mark.slow
def test_a_set_passes_where_no_column_does(weak):
    """About half of the draws give a set. In the others the columns enter jointly."""
    n_large_sets = 0
    for rng in generators(15):
        selector = PSSSelector("significant").fit(*weak_columns(rng))
        assert selector.p_values_.max() <= 0.05
        assert (selector.gains_ >= 0).all() and selector.mi_path_[-1] <= np.log(2) + 1e-9
        members = selector.summary().filter(entered="set")
        if len(members) >= 10:
            n_large_sets += 1
            assert (members["position"] < 30).mean() > 0.5 and members["p_value"].n_unique() == 1
    assert n_large_sets >= 3
    assert not len(PSSSelector("significant", alpha=1e-100).fit(*weak).order_)


@pytest.mark.parametrize("seed", range(1, 6))
@pytest.mark.slow
def test_a_set_is_not_mostly_noise(weak, seed):
    assert (PSSSelector("significant", random_state=seed).fit(*weak).order_ < 30).mean() > 0.5


def test_significant_says_how_many_related_columns_it_left(rng, x, z):
    X = np.column_stack([x, x[:, None] + rng.normal(size=(2000, 3))])
    selector = PSSSelector("significant").fit(X, x + z)
    assert selector.order_.tolist() == [0]
    assert "related to the target: 3" in selector.stop_reason_ and "'auto'" in selector.stop_reason_


def test_best_keeps_weak_columns_and_claims_no_test_for_them(weak):
    summary = PSSSelector("best").fit(*weak).summary()
    assert (summary["position"] < 30).sum() >= 20 and len(summary) < 70
    assert summary.filter(entered="set")["p_value"].is_null().all()


@pytest.mark.slow
@pytest.mark.parametrize("word", WORDS)
def test_every_mode_seldom_keeps_noise(word):
    """Of 120 draws, a rate of 5% gives over 13 once in 350, and one of 18% nearly always."""
    n_wrong = 0
    for number, rng in enumerate(generators(120)):
        X, y = rng.normal(size=(120, 30)), rng.normal(size=120)
        n_wrong += len(PSSSelector(word).fit(X, y > 0 if number % 2 else y).order_) > 0
    assert n_wrong <= 13


@pytest.mark.slow
def test_best_stays_near_all_the_columns_on_sonar(data):
    table = pl.read_parquet(data / "suite" / "sonar.parquet")
    X, y = table.drop("target").to_numpy(), table["target"].to_numpy()
    splits, trees = (
        ShuffleSplit(4, test_size=0.3, random_state=1),
        ExtraTreesClassifier(random_state=0),
    )
    few, every = (
        cross_val_score(make_pipeline(first, trees), X, y, cv=splits).mean()
        for first in (PSSSelector("best"), "passthrough")
    )
    assert few > every - 0.08


def test_relevant_starts_with_the_path_and_adds_the_redundant(echoes):
    relevant, path = (
        PSSSelector(word, alpha=SURE_ALPHA).fit(*echoes).summary()
        for word in ("relevant", "significant")
    )
    path = path.filter(entered="single")["position"].to_list()
    assert relevant["position"].to_list()[: len(path)] == path
    assert set(range(9)) <= set(relevant["position"]) and len(relevant) <= 10


def test_relevant_finds_the_twin_of_a_column_that_matters_only_in_a_pair(rng):
    X = rng.normal(size=(2000, 12))
    X[:, 2] = X[:, 0] + 0.4 * X[:, 2]
    y = np.sign(X[:, 0] * X[:, 1]) + rng.normal(size=2000)
    assert sorted(PSSSelector("relevant", alpha=SURE_ALPHA).fit(X, y).order_) == [0, 1, 2]


@pytest.mark.parametrize(
    "word", [WORDS[0], *(pytest.param(word, marks=pytest.mark.slow) for word in WORDS[1:])]
)
def test_each_word_with_each_option(echoes, word):
    X, y = echoes
    X = np.where(np.abs(X) > 0.3, X, 0)
    plain = PSSSelector(word).fit(X, y).summary(all_columns=True)
    assert plain.equals(PSSSelector(word, n_jobs=2).fit(sparse.csr_array(X), y).summary(True))
    assert PSSSelector(word, include=[15]).fit(X, y).order_[0] == 15
    for selector in (
        PSSSelector(word).fit(X, y, groups=np.arange(1200) // 10),
        PSSSelector(word, time_ordered=True).fit(X, y),
    ):
        assert {0, 1, 2} <= set(selector.order_ // 3) and (selector.order_ >= 9).sum() <= 2


def test_every_column_has_a_reason(rng):
    x, z, noise, blur = rng.normal(size=(4, 10_000))
    X = pd.DataFrame({"noise": noise, "flat": 1, "x": x, "cubed": x**3, "echo": x + 0.5 * blur})
    rows = PSSSelector(alpha=SURE_ALPHA).fit(X, x + z).summary(all_columns=True)
    assert dict(zip(rows["feature"], rows["reason"], strict=True)) == {
        "x": "selected",
        "cubed": "copy of x",
        "echo": "redundant with x",
        "noise": "unrelated",
        "flat": "constant",
    }
    assert rows["own_mi"][0] == pytest.approx(np.log(2) / 2, abs=0.04)
    assert rows["own_p_value"][2] < 1e-9 < SURE_ALPHA < rows["own_p_value"][3]
    assert "warning" not in rows.columns


@pytest.mark.parametrize("numeric", [True, False])
def test_the_own_p_values_of_noise_hold_their_level(rng, numeric):
    X = rng.laplace(size=(600, 2000))
    y = rng.laplace(size=600)
    rows = PSSSelector(1).fit(X, y if numeric else y > 0).summary(all_columns=True)
    for level in (0.01, 0.05):
        assert (rows["own_p_value"] <= level).mean() < level + 3 * np.sqrt(level / 2000)


@pytest.mark.parametrize("numeric", [True, False])
def test_a_leak_is_pointed_out(x, z, numeric):
    y = x + z if numeric else x + z > 0
    selector = PSSSelector().fit(pd.DataFrame({"x": x, "refund": 3.0 * y + 0.01 * x}), y)
    assert selector.summary().drop_nulls("warning")["feature"].to_list() == ["refund"]
    assert "'refund'" in selector.stop_reason_ and "leak" in selector.stop_reason_
