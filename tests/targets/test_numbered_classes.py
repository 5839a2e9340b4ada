"""Many whole numbers are classes or a quantity, as the columns show."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from infoselect import PSSSelector, mutual_info_scores
from infoselect._selection.setup import read_observations

from seeds import generators


def reading(X, y, task="auto"):
    return read_observations(X, y, None, task, None).target.describe().split(":")[0]


def coded(rng, n_classes, rows_each=15):
    """The first three columns have a mean of their own in each class."""
    y = rng.integers(n_classes, size=rows_each * n_classes)
    X = rng.normal(size=(len(y), 20))
    X[:, :3] += rng.normal(size=(n_classes, 3))[y]
    return X, y


FORMS = {
    "plain": lambda X, y: (X, y),
    "from 1": lambda X, y: (X, y + 1.0),
    "text columns": lambda X, y: (pd.DataFrame(X.round().astype(str)).astype("category"), y),
    "sparse flags": lambda X, y: (sparse.csr_array(1.0 * (X > 1)), y),
    "gaps": lambda X, y: (np.where(np.abs(X) < 0.2, np.nan, X), y),
    "a column that follows the codes": lambda X, y: (np.c_[X, y + X[:, -1]], y),
    "a class is absent": lambda X, y: (X[y != 7], y[y != 7]),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("n_classes", [22, 40, 300])
def test_codes_are_classes(n_classes, form):
    readings = [reading(*FORMS[form](*coded(rng, n_classes, 25))) for rng in generators(3)]
    assert readings == ["classification"] * 3


QUANTITIES = {
    "scores": lambda rng, x: (20 + 6 * x + 4 * rng.normal(size=len(x))).round().clip(0),
    "counts": lambda rng, x: rng.poisson(np.exp(1.8 + 0.6 * x.clip(-3, 2.5))),
    "exact": lambda rng, x: np.argsort(np.argsort(x)) * 50 // len(x),
    "a step": lambda rng, x: rng.integers(15, size=len(x)) + 15 * (x > 0),
    "a bowl": lambda rng, x: (12 * np.abs(x)).round().clip(0, 30),
    "unrelated": lambda rng, x: rng.geometric(0.15, len(x)).clip(0, 30),
}


@pytest.mark.parametrize("kind", QUANTITIES)
def test_quantities_stay_quantities(kind):
    readings = []
    for rng in generators(10):
        X = np.c_[rng.normal(size=(1000, 10)), rng.random((1000, 40)) < 0.005]
        readings.append(reading(X, QUANTITIES[kind](rng, X[:, 0])))
    assert readings.count("regression") >= 9


def test_the_ages_of_repeated_subjects_and_a_declared_task_stay_regression(rng):
    X, y = coded(rng, 40)
    assert reading(X, y + 20) == reading(X, y, "regression") == "regression"


def test_codes_give_the_columns_of_their_names_also_on_dask(rng):
    dask_array = pytest.importorskip("dask.array")
    X, y = coded(rng, 30)
    scores = mutual_info_scores(X, y)
    assert scores[:3] == pytest.approx(mutual_info_scores(X, y.astype(str))[:3], abs=0.05)
    assert mutual_info_scores(dask_array.from_array(X, (100, 7)), y) == pytest.approx(scores)
    assert sorted(PSSSelector(3).fit(X, y).order_) == [0, 1, 2]
