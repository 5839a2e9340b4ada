"""Shares of the score, importances on the rows of the fit, and leaks that take several columns."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

from infoselect import PSSSelector
from infoselect._selection.explain.shares import shapley_values

from seeds import generators


@pytest.mark.parametrize("n_columns", [2, 4, 9, 12])
def test_shapley_values_of_pairwise_games_are_exact(n_columns, rng):
    worth = rng.random(n_columns)

    def score(members):
        return worth[list(members)].sum() - 0.5 * ({0, 1} <= members)

    expected = worth - 0.25 * (np.arange(n_columns) < 2)
    assert shapley_values(score, n_columns, 16, rng) == pytest.approx(expected)


def test_shapley_values_of_many_columns_add_up(rng):
    assert shapley_values(lambda members: len(members) ** 0.5, 36, 0, rng).sum() == pytest.approx(6)


@pytest.mark.parametrize("options", [{}, {"scoring": "r2"}, {"estimator": Ridge()}])
def test_near_copies_split_their_share(options, rng):
    cause, other = rng.normal(size=(2, 3000))
    X = np.c_[cause[:, None] + 0.2 * rng.normal(size=(3000, 2)), other]
    y = 2 * cause + other + rng.normal(size=3000)
    table = PSSSelector(3, **options).fit(X, y).explain(X, y).sort("position")
    assert table["share"].to_numpy() == pytest.approx([0.327, 0.327, 0.167], abs=0.05)
    assert table["importance"][:2].max() < 0.04


@pytest.mark.slow
def test_columns_that_were_chosen_for_their_luck_are_worth_nothing():
    lucky = []
    for rng in generators(8):
        X = rng.normal(size=(100, 500))
        y = X[:, 0] + rng.normal(size=100)
        table = PSSSelector(5).fit(X, y).explain(X[::-1], y[::-1])
        lucky += table.filter(table["position"] != 0)["importance"].to_list()
    assert np.mean(lucky) < 0.012


def test_new_rows_credit_a_column_that_they_would_not_choose(rng):
    X = rng.normal(size=(2000, 2))
    y = X[:, 0] + 3 * X[:, 1] * (np.arange(2000) >= 1000) + 0.5 * rng.normal(size=2000)
    selector = PSSSelector(1).fit(X[:1000], y[:1000])
    assert selector.explain(X[1000:], y[1000:])["importance"][0] > 0.04


@pytest.mark.parametrize("mode", ["auto", "fewest", 2])
@pytest.mark.parametrize("noise", [0, 1])
def test_the_parts_of_a_sum_are_a_leak(mode, noise, rng):
    X = pd.DataFrame(rng.normal(size=(1000, 4)), columns=[*"abcd"])
    selector = PSSSelector(mode).fit(X, X["a"] + X["b"] + 0.5 * noise * rng.normal(size=1000))
    assert ("leak" in selector.stop_reason_) == (noise == 0)


@pytest.mark.slow
def test_many_copies_split_their_share_evenly(rng):
    cause = rng.normal(size=1500)
    X = cause[:, None] + 0.3 * rng.normal(size=(1500, 7))
    y = cause + 0.5 * rng.normal(size=1500)
    shares = PSSSelector(7, estimator=Ridge()).fit(X, y).explain(X, y)["share"].to_numpy()
    assert shares == pytest.approx(0.79 / 7, abs=0.05)
