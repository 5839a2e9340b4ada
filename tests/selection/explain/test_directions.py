"""The directions of `explain`, with the other columns held fixed and without."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import special

from infoselect import PSSSelector

from seeds import generators


def effects(X, y, groups=None, **settings):
    """Return the effect of every column that is a candidate."""
    names = [name for name in X.columns if name not in [*settings.get("given", []), "time"]]
    selector = PSSSelector(len(names), include=names, **settings).fit(X, y, groups)
    return {each.feature: each for each in selector._effects(X, y, groups, None).effects}


def directions(effect):
    return effect.direction(matters=False), effect.direction_alone


def test_a_factor_of_a_product_has_a_direction_only_alone(rng):
    months, fee = rng.integers(1, 73, 3000), rng.uniform(20, 115, 3000)
    X = pd.DataFrame({"months": months, "fee": fee, "total": months * fee})
    y = rng.random(3000) < special.expit(-0.9 * np.log(months) + 0.025 * fee)
    effect = effects(X, y)["months"]
    assert directions(effect) == ("unclear", "decreasing")
    assert effect.direction(matters=True) == "unclear"
    assert effect.band(2)[1, 0, 0] == pytest.approx(y[months <= 7].mean() - y.mean(), abs=0.03)


def test_the_two_directions_can_be_opposite(rng):
    a, b, noise = rng.normal(size=(3, 1000))
    X = pd.DataFrame({"a": a, "b": a + 0.7 * b})
    found = effects(X, 3 * a - X["b"] + 0.5 * noise)
    assert directions(found["b"]) == ("decreasing", "increasing")
    assert directions(found["a"]) == ("increasing", "increasing")


def test_noise_seldom_has_a_direction_and_a_weak_trend_usually_has():
    of_noise, of_trend = [], []
    for rng in generators(15):
        X = pd.DataFrame(rng.normal(size=(400, 2)), columns=["trend", "noise"])
        found = effects(X, 0.22 * X["trend"] + rng.normal(size=400))
        of_noise += directions(found["noise"])
        of_trend += directions(found["trend"])
    assert of_noise.count("unclear") >= 24 and of_trend.count("increasing") >= 24


def test_a_category_that_shares_a_level_with_another_is_shown_alone(rng):
    line = rng.choice(["none", "slow", "fast"], 900)
    backup = np.where(line == "none", "no line", rng.choice(["yes", "no"], 900))
    y = 2.0 * (line == "none") + 0.1 * rng.normal(size=900)
    effect = effects(pd.DataFrame({"line": line, "backup": backup}), y)["backup"]
    shown = effect.band(2)[1, 0, effect.labels.index("no line")]
    assert effect.is_determined and shown == pytest.approx(2 - y.mean(), abs=0.05)


def test_columns_that_lack_the_same_rows_both_show_their_effect(rng):
    X = pd.DataFrame(rng.normal(size=(900, 2)), columns=["a", "b"])
    y = X["a"] + X["b"] + 3 * (X.index < 300)
    X[:300] = np.nan
    for effect in effects(X, y).values():
        assert effect.values[0, -1] == pytest.approx(2, abs=0.5) and not effect.is_determined


@pytest.mark.parametrize("n_subjects, spread", [(60, 3), (60, 30), (5, 30)])
@pytest.mark.parametrize("design", ["groups", "panel", "groups and given"])
def test_a_fit_within_groups_is_explained_within_groups(rng, n_subjects, spread, design):
    subject = np.arange(600) % n_subjects
    level = np.linspace(-1.5, 1.5, n_subjects)[subject]
    change, age, noise = rng.normal(size=(3, 600))
    X = pd.DataFrame({"dose": spread * level + change})
    settings = {"panel": {"time_column": "time"}, "groups and given": {"given": ["age"]}}
    X = X.assign(**{"panel": {"time": X.index // n_subjects}}.get(design, {"age": age}))
    y = 2 * spread * level - change + 0.5 * noise
    effect = effects(X, y, subject, **settings.get(design, {}))["dose"]
    assert effect.is_within and directions(effect) == ("decreasing", "decreasing")


def test_a_property_of_whole_groups_is_compared_between_them(rng):
    subject = np.arange(600) // 10
    X = pd.DataFrame({"dose": rng.normal(size=600), "age": rng.normal(size=60)[subject]})
    found = effects(X, 2 * X["age"] - X["dose"] + rng.normal(size=600), subject)
    assert found["dose"].is_within and not found["age"].is_within
    assert directions(found["age"]) == ("increasing", "increasing")


def test_forgetting_the_groups_of_the_fit_gets_a_warning(rng):
    X = rng.normal(size=(200, 2))
    y = X[:, 0] + rng.normal(size=200)
    selector = PSSSelector(1).fit(X, y, groups=np.arange(200) // 10)
    with pytest.warns(UserWarning, match="Pass groups"):
        selector.explain(X, y)


@pytest.mark.parametrize("name", ["^a$", "*", "^.*$"])
@pytest.mark.parametrize("as_classes", [False, True])
def test_names_that_polars_takes_for_patterns(rng, name, as_classes):
    a, b = rng.normal(size=(2, 200))
    X = pl.DataFrame([pl.Series(name, a), pl.Series("b", b)])
    y = pl.Series(name, np.where(a > b, "yes", "no") if as_classes else a - b)
    groups, weights = (pl.Series(name, 1 + np.arange(200) % count) for count in (40, 3))
    table = PSSSelector(2).fit(X, y, groups, weights).explain(X, y, groups, weights)
    assert dict(zip(table["feature"], table["direction"], strict=True))[name] == "increasing"


@pytest.mark.parametrize("unit", [1e-200, 1e200])
@pytest.mark.parametrize("n_targets", [1, 2])
def test_effects_do_not_depend_on_the_units(rng, unit, n_targets):
    X = pd.DataFrame(rng.normal(size=(200, 2)), columns=["a", "b"])
    y = X[["a"]].to_numpy() + 0.5 * rng.normal(size=(200, n_targets))
    effect, expected = effects(unit * X, unit * y)["a"], effects(X, y)["a"]
    assert directions(effect) == directions(expected)
    scale = unit if n_targets == 1 else 1
    assert effect.band(2) / scale == pytest.approx(expected.band(2), abs=1e-3)
