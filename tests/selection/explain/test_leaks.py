"""Columns that give away one class are flagged, and honest strong predictors are not."""

import numpy as np
import pandas as pd
import pytest

from infoselect import PSSSelector, read_table

# Each makes a column from the rows in which the leak shows.
LEAKS = {
    "filled in": lambda rng, shows: np.where(shows, rng.gamma(3, 20, len(shows)), np.nan),
    "nonzero": lambda rng, shows: shows * rng.gamma(3, 20, len(shows)),
    "wiped": lambda rng, shows: np.where(shows, np.nan, rng.normal(size=len(shows))),
    "category": lambda rng, shows: np.where(shows, "recovery", rng.choice([*"abc"], len(shows))),
    "flag": lambda rng, shows: shows,
}


def flagged(X, y, **options):
    summary = PSSSelector(1, **options).fit(X, y).summary(all_columns=True)
    return set(summary.drop_nulls("warning")["feature"]) if "warning" in summary.columns else set()


@pytest.mark.parametrize("kind", LEAKS)
@pytest.mark.parametrize("shares", [(0.3, 0.7), (0.05, 0.95), (0.5, 0.5), (0.2, 0.4, 0.4)])
@pytest.mark.slow
def test_a_leak_of_one_class_is_flagged_beside_an_honest_column(rng, kind, shares):
    y = rng.choice(len(shares), 3000, p=shares)
    leak = LEAKS[kind](rng, (y == 0) & (rng.random(3000) < 0.6))
    X = pd.DataFrame({"honest": rng.normal(size=3000) - 2.5 * (y == 0), "leak": leak})
    assert flagged(X, y) == flagged(X, y, given=["honest"]) == {"leak"}
    assert "One class of the target is given away by 'leak'" in PSSSelector().fit(X, y).stop_reason_


@pytest.mark.parametrize("n_rows", [12, 40, 300])
@pytest.mark.slow
def test_honest_strong_predictors_are_seldom_flagged(rng, n_rows):
    n_flagged = 0
    for _ in range(20):
        y = np.arange(n_rows) % 3 == 0
        score = rng.normal(size=n_rows) + 2.5 * y
        X = pd.DataFrame({"score": score, "grade": score.round(), "is_high": score > 1.25})
        n_flagged += bool(flagged(X, y))
    assert n_flagged <= 1


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["chess", "credit", "splice", "thyroid", "colic", "dermatology"])
def test_public_tables_have_no_leak(data, name):
    table = read_table(data / "suite" / f"{name}.parquet")
    assert not flagged(table.drop("target"), table["target"])


def test_a_common_value_in_a_pure_tail_is_no_leak(rng):
    y = np.arange(900) % 3
    width = np.array([0.2, 1.3, 2.0])[y] + np.array([0.06, 0.3, 0.3])[y] * rng.normal(size=900)
    assert not flagged(pd.DataFrame({"width": width.round(1)}), y)
