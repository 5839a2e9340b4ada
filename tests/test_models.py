"""The default model's two halves, against naive twins."""

from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.tree import DecisionTreeRegressor

from infoselect._engine import boosting
from infoselect._engine.ranks import MISSING, code_scores
from infoselect._selection.stopping.ridge import PENALTIES, ridge_guesses
from infoselect._selection.stopping.sample import Fold


def test_bins_keep_the_order_few_values_and_missing_values(rng):
    codes = np.array(
        [rng.integers(MISSING, size=500), rng.choice([100, 130, 60_000, MISSING], 500)]
    )
    bins = boosting.as_bins(codes, 32)
    for code, own in zip(codes, bins, strict=True):
        assert (np.diff(own[np.argsort(code)].astype(int)) >= 0).all()
    assert [len(set(own)) for own in bins] == [32, 4]


@pytest.mark.parametrize("n_channels", [1, 2, 5])
def test_one_tree_finds_the_cells_of_a_naive_tree(rng, n_channels):
    bins = rng.integers(4, size=(3, 800)).astype(np.uint8)
    cell = 2 * (bins[0] > 1) + (bins[2] > 0)
    target = rng.normal(size=(4, n_channels)).astype(np.float32)[cell]
    train, held = np.split(np.arange(800, dtype=np.uint32), [600])
    left = target.copy()
    gains = boosting.Trees(1, 1.0, 3).fit(bins, left, np.ones(800, np.float32), train, held, rng)
    naive = DecisionTreeRegressor().fit(bins.T[train], target[train]).predict(bins.T[held])
    assert np.abs((target - left)[held] - naive.reshape(200, -1)).mean() < 0.05
    assert gains[1] < 0.05 * gains.sum()


def test_each_size_and_penalty_is_a_ridge_of_its_own(rng):
    codes, weight = (
        rng.integers(MISSING, size=(6, 300)),
        rng.uniform(0.5, 2, 300).astype(np.float32),
    )
    sample = SimpleNamespace(
        codes=codes, is_categorical=np.zeros(6, bool), weight=weight, rows=np.arange(300)
    )
    fold, X = Fold(0, np.arange(200), np.arange(200, 300)), code_scores()[codes].T
    target = (X @ rng.normal(size=(6, 2))).astype(np.float32)
    share = weight[:200] / weight[:200].sum()
    target -= share @ target[:200]
    X = X - share @ X[:200]
    X /= np.sqrt(share @ X[:200] ** 2 + 0.02)
    guesses = ridge_guesses(sample, target, np.arange(6), [2, 6], fold)
    for own, size in zip(guesses, [2, 6], strict=True):
        for guess, penalty in zip(own, PENALTIES, strict=True):
            naive = Ridge(penalty).fit(X[:200, :size], target[:200], share)
            assert guess == pytest.approx(naive.predict(X[200:, :size]), abs=1e-3)
