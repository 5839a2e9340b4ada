"""Copies of rows are no evidence, and rows that repeat by chance are ordinary rows."""

import numpy as np
import pytest

import infoselect
from infoselect import PSSSelector, mutual_info_scores

from seeds import generators

COPIES = {
    "oversampling": lambda rng: np.r_[np.arange(400), rng.integers(40, size=320)],
    "bootstrap": lambda rng: np.r_[np.arange(400), rng.integers(400, size=400)],
    "join": lambda rng: np.arange(400).repeat(rng.integers(1, 6, 400)),
}


@pytest.mark.parametrize("how", COPIES)
@pytest.mark.parametrize("kind", ["numbers", "flags"])
@pytest.mark.slow
def test_copies_change_no_selection_or_score(rng, how, kind):
    X, y, rows = rng.normal(size=(400, 40)), np.arange(400) < 40, COPIES[how](rng)
    X[y, 3] += 2
    X = X if kind == "numbers" else X > 0
    selector = PSSSelector().fit(X[rows], y[rows])
    assert selector.summary().equals(PSSSelector().fit(X, y).summary())
    assert f"{len(rows) - 400} copied rows" in selector.task_
    assert np.array_equal(mutual_info_scores(X[rows], y[rows]), mutual_info_scores(X, y))


def measures(X):
    return (
        infoselect.entropy(X),
        infoselect.total_correlation(X),
        infoselect.mutual_information(*X.T),
        infoselect.independence_test(*X.T, n_resamples=99),
    )


@pytest.mark.parametrize("how", COPIES)
def test_copies_change_no_measure_or_test(how):
    """In one table of two columns in fifty, the copies of one row are taken for chance repeats."""
    n_unchanged = 0
    for rng in generators(6):
        X, rows = rng.normal(size=(400, 2)), COPIES[how](rng)
        n_unchanged += measures(X[rows]) == measures(X)
    assert n_unchanged >= 5


@pytest.mark.parametrize("values", [2, 5, 40])
def test_rows_that_repeat_by_chance_all_count(rng, values):
    X = rng.integers(values, size=(5000, 2))
    selector = PSSSelector().fit(X, X[:, 1] / values + 2 * rng.normal(size=5000) > 0.5)
    assert selector.order_.tolist() == [1] and "copied" not in selector.task_
