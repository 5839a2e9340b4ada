"""Vast sparse tables, of which only the stored values are visited, against their dense twins."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.metrics import mutual_info_score

from infoselect import PSSSelector, mutual_info_scores, mutual_information
from infoselect._engine import tables


@pytest.fixture(autouse=True)
def every_sparse_table_is_vast(monkeypatch):
    monkeypatch.setattr("infoselect._columns.table.MOST_VISITED", 0)


@pytest.fixture
def X(rng):
    """Thin columns of either sign, with a full one, a gap, an empty one and a copy among them."""
    X = (rng.random((3000, 300)) < 0.02) * rng.choice([-1.0, 1, 2], (3000, 300))
    X[:, 7], X[5, 8], X[:, 9], X[:, 201] = rng.normal(size=3000), np.nan, 0, X[:, 200]
    return X


@pytest.fixture
def y(rng, X):
    return 4 * X[:, 3] + X[:, 7] + 4 * (X[:, 200] != 0) + rng.normal(size=3000)


@pytest.mark.slow
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("numeric", [False, True])
def test_scores_and_selections_agree_with_the_dense_table(rng, X, y, numeric, weighted):
    y, options = (
        y if numeric else y > 1,
        {"sample_weight": rng.integers(1 - weighted, 2 + weighted, 3000)},
    )
    thin, dense = (mutual_info_scores(one, y, **options) for one in (sparse.csr_array(X), X))
    assert thin == pytest.approx(dense, abs=0.025) and thin[9] == 0
    thin, dense = (
        PSSSelector().fit(one, y, **options).summary(True) for one in (sparse.csr_array(X), X)
    )
    assert sorted(thin["position"][:3]) == sorted(dense["position"][:3]) == [3, 7, 200]
    reasons = dict(zip(thin["position"], thin["reason"], strict=True))
    assert (reasons[9], reasons[201]) == ("constant", "copy of x200")
    own = [table.sort("position")["own_p_value"].to_numpy() for table in (thin, dense)]
    assert own[0] == pytest.approx(own[1], abs=1e-3)


@pytest.mark.parametrize("word", ["best", "relevant"])
@pytest.mark.slow
def test_copied_rows_and_the_other_words(X, y, word):
    X, rows = sparse.csr_array(np.nan_to_num(X)), np.arange(3600) % 3000
    selector = PSSSelector(word).fit(X[rows], y[rows])
    assert {3, 7, 200} <= set(selector.order_) and "600 copied rows" in selector.task_


def test_infinity_is_named_by_its_own_column(X, y):
    X[4, 250] = np.inf
    with pytest.raises(ValueError, match="infinity in column 250 of X, at row 4"):
        mutual_information(sparse.csr_array(X), y)


def test_infinity_is_scored_as_the_largest_value(X, y):
    X[4, 250] = np.inf
    score = mutual_info_scores(sparse.csr_array(X), y)[250]
    assert score == mutual_info_scores(X[:, [250]].clip(max=1e9), y)[0]


def test_thin_information_is_the_plain_one_less_chance(rng):
    cell, label, flag = rng.integers(2, size=900), rng.integers(3, size=900), rng.random(900) < 0.1
    rows, group = np.flatnonzero(flag), (3 * cell + label).astype(np.uint32)
    cell_of = np.repeat([0, 1], 3).astype(np.uint32)
    found = tables.thin_information(
        np.array([0, len(rows)]), rows, np.zeros(1, int), group, cell_of
    )
    plain = sum(
        own.mean() * mutual_info_score(flag[own], label[own]) for own in (cell == 0, cell == 1)
    )
    assert found[0] == pytest.approx(plain - 2 / 900)
