"""With coordinates in `given`, unrelated smooth fields are not selected."""

import numpy as np
import pandas as pd
import pytest

from infoselect import PSSSelector
from infoselect._selection.setup import read_observations
from infoselect._selection.setup.spatial import find_map
from infoselect._stats import Adjustment

LAYOUTS = {
    "scattered": lambda rng, n: rng.random((n, 2)),
    "field trial": lambda rng, n: np.c_[np.arange(n) % 10 / 10, np.arange(n) // 10 / 60],
    "sites": lambda rng, n: rng.random((n // 15, 2)).repeat(15, axis=0),
}


def survey(rng, n=600, scale=0.15, layout="scattered"):
    """Six layers and the background of y are unrelated fields. Only "nitrogen" acts on y."""
    places = LAYOUTS[layout](rng, n)
    waves = rng.normal(size=(8, 2, 100)) / scale
    fields = np.cos(places @ waves + rng.uniform(0, 7, (8, 1, 100))).sum(axis=2).T / np.sqrt(50)
    X = pd.DataFrame(fields[:, :6] + 0.1 * rng.normal(size=(n, 6))).add_prefix("layer")
    X["nitrogen"] = 0.5 * fields[:, 6] + rng.normal(size=n)
    X[["east", "north"]] = 5e6 + 1000 * places
    return X, 0.6 * X["nitrogen"] + fields[:, 7] + 0.3 * rng.normal(size=n)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["auto", "significant", "relevant", "fewest"])
@pytest.mark.parametrize("is_binary", [False, True])
def test_unrelated_fields_are_seldom_selected(rng, mode, is_binary):
    n_exact = 0
    for scale in [0.08, 0.15] * 4:
        X, y = survey(rng, scale=scale)
        selector = PSSSelector(mode, given=["east", "north"]).fit(X, y > 0 if is_binary else y)
        assert 6 in selector.order_
        n_exact += len(selector.order_) == 1
    assert n_exact >= 5


@pytest.mark.parametrize("layout", ["field trial", "sites"])
@pytest.mark.slow
def test_other_layouts(rng, layout):
    draws = (survey(rng, layout=layout) for _ in range(8))
    orders = [PSSSelector(given=["east", "north"]).fit(X, y).order_.tolist() for X, y in draws]
    assert orders.count([6]) >= 5


@pytest.mark.slow
def test_the_map_is_found_among_other_given_columns_and_on_dask(rng):
    dask_frame = pytest.importorskip("dask.dataframe")
    X, y = survey(rng)
    X = X.assign(age=rng.normal(size=600), soil=rng.choice([*"abc"], 600))
    selector = PSSSelector("best", given=["age", "east", "soil", "north"])
    summary = selector.fit(X, y).summary()
    assert "a surface over east and north" in selector.task_
    assert selector.explain(X, y)["direction"][0] == "increasing"
    assert selector.fit(dask_frame.from_pandas(X, npartitions=2), y).summary().equals(summary)


def test_ordinary_confounders_seldom_get_a_surface(rng):
    n_surfaces = 0
    for _ in range(20):
        X = rng.normal(size=(500, 4))
        y = np.sin(X[:, 0]) + X[:, 0] * X[:, 1] + X[:, 2] + rng.normal(size=500)
        n_surfaces += "surface" in PSSSelector(1, given=[0, 1]).fit(X, y).task_
    assert n_surfaces <= 3


def map_of(given, y):
    data = read_observations(given, y, None, "auto", None)
    adjustment = Adjustment.of(data.table.values(), [False] * given.shape[1], None)
    return find_map(data.table, data.target, adjustment)


@pytest.mark.parametrize("typos", [[480.0], [-9999.0] * 20, [4.8, 480.3, 481.0, 4.8e12]])
def test_mistyped_coordinates_leave_the_surface_as_good(rng, typos):
    places = rng.random((800, 2))
    pattern = np.sin(places @ [8, 6])
    given = [11, 48] + 0.1 * places
    given[: len(typos), 1] = typos
    found = map_of(given, pattern + 0.5 * rng.normal(size=800))
    left = found.adjustment.residuals(pattern[None])[0, len(typos) :]
    assert left.var() < 0.02 * pattern.var()


def test_few_pairs_are_tested_beside_many_given_columns(rng, monkeypatch):
    widths = []
    added_basis = Adjustment.added_basis

    def counted(self, terms):
        widths.append(len(self.terms))
        return added_basis(self, terms)

    monkeypatch.setattr(Adjustment, "added_basis", counted)
    given = rng.random((600, 20))
    y = np.sin(given[:, 11:13] @ [8, 6]) + given.sum(axis=1) + 0.5 * rng.normal(size=600)
    assert map_of(given, y).axes == [11, 12]
    assert np.count_nonzero(widths) <= 10
