"""Rows that were made from other rows: near copies, and SMOTE's points."""

import numpy as np
import pytest
from sklearn.neighbors import NearestNeighbors

from infoselect import PSSSelector

from seeds import generators


def jittered(rng, jitter, n_copies=4, n_columns=12):
    source = rng.permutation(150 * n_copies) % 150
    X = rng.normal(size=(150, n_columns))[source]
    return X + jitter * rng.normal(size=X.shape), rng.integers(2, size=150)[source]


def smote(rng, X, y):
    rare = X[y]
    nearest = NearestNeighbors(n_neighbors=5).fit(rare).kneighbors(return_distance=False)
    start = rng.integers(len(rare), size=len(y) - 2 * len(rare))
    end = nearest[start, rng.integers(5, size=len(start))]
    made = rare[start] + rng.random((len(start), 1)) * (rare[end] - rare[start])
    return np.vstack([X, made]), np.append(y, np.ones(len(made), bool))


@pytest.mark.parametrize("jitter", [1e-4, 0.05])
@pytest.mark.parametrize(("n_copies", "n_columns"), [(2, 10), (4, 40), (8, 12)])
def test_near_copies_form_one_group_for_each_source(jitter, n_copies, n_columns, rng):
    assert "in 150 groups" in PSSSelector(1).fit(*jittered(rng, jitter, n_copies, n_columns)).task_


@pytest.mark.slow
def test_near_copies_of_noise_are_seldom_selected():
    fits = [PSSSelector().fit(*jittered(rng, 0.05)) for rng in generators(30)]
    assert sum(len(fit.order_) > 0 for fit in fits) <= 6


@pytest.mark.parametrize("n_columns", [5, 30])
def test_the_rows_of_smote_change_nothing(n_columns, rng):
    X = rng.normal(size=(600, n_columns))
    y = X[:, 0] + X[:, 1] + rng.normal(size=600) > 2
    plain, filled = PSSSelector().fit(X, y), PSSSelector().fit(*smote(rng, X, y))
    assert "SMOTE" in filled.task_
    assert set(filled.order_) == set(plain.order_)


@pytest.mark.parametrize("draw", ["normal", "exponential", "standard_cauchy"])
@pytest.mark.parametrize("n_columns", [2, 6, 30])
def test_independent_rows_stay_apart(draw, n_columns, rng):
    X = getattr(rng, draw)(size=(800, n_columns))
    y = X[:, 0] > 0.5
    assert PSSSelector(1).fit(X, y).task_ == PSSSelector(1, time_ordered=False).fit(X, y).task_
