"""The least-squares core and the default model's two halves, against naive twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import Ridge
from sklearn.tree import DecisionTreeRegressor

from infoselect import PSSSelector
from infoselect._engine import boosting
from infoselect._engine.ranks import MISSING
from infoselect._selection.setup.splits import Split
from infoselect._selection.sizing.default_model import ridge_predictions
from infoselect._stats import PENALTIES, LeastSquares, centre_and_normalize

from seeds import generator, generators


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


@pytest.mark.parametrize("sizes", [[2, 6], [2, 6, 450, 600], [500]])
def test_each_size_and_penalty_is_a_ridge_of_its_own(sizes, rng):
    X = rng.normal(size=(300, sizes[-1])).astype(np.float32)
    weight = rng.uniform(0.5, 2, 300).astype(np.float32)
    target = (X[:, :6] @ rng.normal(size=(6, 2))).astype(np.float32)
    share = weight[:200] / weight[:200].sum()
    target -= share @ target[:200]
    split = Split(np.arange(200), np.arange(200, 300))
    guesses = ridge_predictions(X.T, np.array(sizes), target, weight, split)
    X = X - share @ X[:200]
    X /= np.sqrt(share @ X[:200] ** 2 + 0.02)
    for own, size in zip(guesses, sizes, strict=True):
        for guess, penalty in zip(own, PENALTIES, strict=True):
            naive = Ridge(penalty + 1e-6 * sizes[-1]).fit(X[:200, :size], target[:200], share)
            assert guess == pytest.approx(naive.predict(X[200:, :size]), abs=1e-3)


@given(st.integers(0, 999), st.lists(st.integers(0, 5), max_size=12))
def test_any_adds_and_drops_give_the_ridge_of_the_active_terms(seed, moves):
    rng = generator(seed)
    terms = centre_and_normalize(rng.normal(size=(8, 8)) @ rng.normal(size=(8, 60)))
    response = centre_and_normalize(rng.normal(size=(2, 60)) + terms[:2])
    regression = LeastSquares(terms[:6], response, [terms[6:]], penalty=0.05)
    active = set()
    for term in moves:
        (regression.drop if term in active else regression.add)([term])
        active ^= {term}

    def naive(subset):
        X = terms[sorted(subset)]
        slopes = np.linalg.solve(X @ X.T + 0.05 * np.eye(len(X)), X @ response.T)
        return slopes, 2 - np.vdot(slopes, X @ response.T)

    slopes, squares = naive(active)
    assert regression.xty[sorted(active)] == pytest.approx(slopes, abs=1e-8)
    assert regression.residual_squares == pytest.approx(squares)
    changes = [abs(naive(active ^ {term})[1] - squares) for term in range(8)]
    assert regression.gains() == pytest.approx(changes, abs=1e-8)


@pytest.mark.slow
def test_rounding_between_constant_predictions_is_no_signal():
    """A curve that is flat at 0 shows no signal, so only a column's own test can select."""
    for rng in generators(150):
        selector = PSSSelector("fewest", alpha=1e-6).fit(
            rng.normal(size=(120, 10)), rng.random(120) < 0.5
        )
        assert not len(selector.order_)
