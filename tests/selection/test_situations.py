"""Ordinary studies that no other test resembles. Each is a rate over several draws."""

import numpy as np
import pandas as pd
import pytest
from scipy import special
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from infoselect import PSSSelector

from seeds import generators


def test_fewest_keeps_the_accuracy_of_the_demos_table(rng):
    X, y = load_breast_cancer(return_X_y=True)
    rows = rng.permutation(len(y))
    steps = [StandardScaler(), LogisticRegression()]
    few = cross_val_score(make_pipeline(PSSSelector("fewest"), *steps), X[rows], y[rows], cv=3)
    whole = cross_val_score(make_pipeline(*steps), X[rows], y[rows], cv=3)
    assert few.mean() > whole.mean() - 0.06


def test_best_keeps_the_contrasts_of_spectra_on_a_baseline():
    """Four overlapping peaks lie on a large offset for each sample, so no channel tells y alone."""
    wavelengths = np.linspace(0, 1, 100)
    peaks = np.exp(-0.5 * ((wavelengths - np.array([[0.3], [0.45], [0.55], [0.75]])) / 0.1) ** 2)
    scores = []
    for rng in generators(3):
        amounts = rng.uniform(size=(300, 4))
        X = amounts @ peaks + 2 * rng.normal(size=(300, 1)) + 0.01 * rng.normal(size=(300, 100))
        y = amounts[:, 1]
        model = make_pipeline(PSSSelector("best"), RidgeCV(np.geomspace(1e-5, 1, 6)))
        scores.append(model.fit(X[:150], y[:150]).score(X[150:], y[150:]))
    assert np.median(scores) > 0.8


@pytest.mark.slow
def test_given_many_firms_only_what_acts_within_them_is_chosen():
    """Ten columns follow the level of each of 150 firms, and only the first two act on y."""
    firm = np.repeat(np.arange(150), 12)
    n_true = n_false = 0
    for rng in generators(4):
        level = rng.normal(size=150)[firm]
        X = rng.normal(size=(1800, 20))
        X[:, 2:12] += level[:, None]
        y = 0.3 * X[:, :2].sum(axis=1) + 2 * level + rng.normal(size=1800)
        table = pd.DataFrame(X).add_prefix("x").assign(firm=firm.astype(str))
        order = PSSSelector("significant", given=["firm"]).fit(table, y).order_
        n_true += np.sum(order < 2)
        n_false += np.sum(order >= 2)
    assert n_true == 8
    assert n_false <= 3


def test_given_the_exposure_the_causes_of_a_rate_come_first():
    """Claims are counted over the years insured. Columns 2 and 3 set the years, not the rate."""
    n_right = 0
    for rng in generators(4):
        X = rng.normal(size=(10_000, 12))
        years = special.expit(1.2 * X[:, 2] + 0.8 * X[:, 3] + 0.5 * rng.normal(size=10_000))
        claims = rng.poisson(years * 0.3 * np.exp(0.3 * X[:, 0] + 0.25 * X[:, 1]))
        order = PSSSelector(2, given=[12]).fit(np.c_[X, years], claims).order_
        n_right += set(order) == {0, 1}
    assert n_right >= 3
