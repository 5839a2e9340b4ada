"""Everyday kinds of target and table, on which a plain t-test or LightGBM gets the right columns.

    python hard_cases.py [CASE ...]

Each case runs with five seeds and must be right in four. They are samples of their kinds.
"""

import sys
import warnings
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
from scipy import special
from tables import TABLES

from infoselect import PSSSelector, mutual_info_scores, mutual_information

Case = Callable[[np.random.Generator], None]


def chosen(X: object, y: object, k: object = "auto", **fitting: object) -> set[int]:
    return set(PSSSelector(k, n_jobs=2).fit(X, y, **fitting).order_.tolist())


def expect(found: set[int], true: Iterable[int], missing: int = 0, extra: int = 0) -> None:
    lost, wrong = set(true) - found, found - set(true)
    assert len(lost) <= missing and len(wrong) <= extra, f"{len(lost)} missed, {len(wrong)} wrong"


def rare_positives(rng: np.random.Generator) -> None:
    X, y = rng.normal(size=(50_000, 30)), rng.permutation(50_000) < 100
    X[y, :5] += 0.7
    expect(chosen(X, y), range(5), missing=1)
    expect(chosen(X, y, 5), range(5))


def many_classes(rng: np.random.Generator) -> None:
    X, y = rng.normal(size=(540, 100)), rng.permutation(540) % 90
    X[:, :8] += rng.normal(size=(90, 8))[y]
    expect(chosen(X, y.astype(str)), range(8), missing=1)


def rating(rng: np.random.Generator) -> None:
    X = rng.normal(size=(300, 30))
    y = (5 + 0.9 * X[:, :4].sum(axis=1) + 1.6 * rng.normal(size=300)).round().clip(0, 10)
    expect(chosen(X, y.astype(int)), range(4))


def wine_quality(rng: np.random.Generator) -> None:
    """Volatile acidity is the second strongest predictor in any regression on this table."""
    X, y, _ = TABLES["red_wine"]()
    selector = PSSSelector(random_state=rng).fit(X, y)
    assert "volatile acidity" in selector.get_feature_names_out(), selector.get_feature_names_out()


def mostly_zero_amounts(rng: np.random.Generator) -> None:
    X = rng.normal(size=(20_000, 20))
    pays = rng.random(20_000) < special.expit(-3.3 + 0.6 * (X[:, 0] + X[:, 1]))
    expect(chosen(X, pays * rng.gamma(2, 100 * np.exp(0.8 * (X[:, 2] + X[:, 3])))), range(4))


def slope_by_category(rng: np.random.Generator) -> None:
    X, kind = pd.DataFrame(rng.normal(size=(3200, 20))).add_prefix("x"), rng.permutation(3200) % 8
    y = rng.permutation([-1, 1] * 4)[kind] * X["x7"] + rng.normal(size=3200) > 0
    expect(chosen(X.assign(kind=kind.astype(str)), y), {7, 20})


def rare_flags(rng: np.random.Generator) -> None:
    ones = np.r_[20, 20, 20, rng.choice([2, 12, 20, 30, 300], 79)]
    X = np.column_stack([rng.permutation(1600) < count for count in ones]).astype(float)
    y = 1.5 * X[:, :3].sum(axis=1) + rng.normal(size=1600)
    expect(set(np.argsort(-mutual_info_scores(X, y))[:3].tolist()), range(3))


def oversampled_noise(rng: np.random.Generator) -> None:
    X, y = rng.normal(size=(500, 70)), np.arange(500) < 45
    rows = rng.permutation(np.r_[np.arange(500), rng.integers(45, size=410)])
    expect(chosen(X[rows], y[rows]), [])


def repeated_rows(rng: np.random.Generator) -> None:
    x, y = rng.normal(size=(2, 400)).repeat(5, axis=1)
    assert (nats := mutual_information(x, y)) < 0.05, f"{nats:.2f} nats between unrelated columns"


def weights(rng: np.random.Generator) -> None:
    X, weight = rng.normal(size=(2000, 10)), np.arange(2000) % 2 * rng.uniform(0.5, 3, 2000)
    y = np.where(weight > 0, X[:, 0], 2 * X[:, 1]) + rng.normal(size=2000)
    expect(chosen(X, y, sample_weight=weight), {0})


def several_labels(rng: np.random.Generator) -> None:
    X = rng.normal(size=(1500, 12))
    expect(chosen(X, X[:, :3] + rng.normal(size=(1500, 3)) > 0), range(3))


def survival(rng: np.random.Generator) -> None:
    """Column 2 only decides who leaves the study early."""
    X = rng.normal(size=(1500, 12))
    death = rng.exponential(np.exp(-0.7 * (X[:, 0] + X[:, 1])))
    leaving = rng.exponential(np.exp(X[:, 2]))
    y = np.empty(1500, [("event", bool), ("time", float)])
    y["event"], y["time"] = death <= leaving, np.minimum(death, leaving)
    expect(chosen(X, y), {0, 1})


def all_relevant(rng: np.random.Generator) -> None:
    cause, X = rng.normal(size=(1000, 3)), rng.normal(size=(1000, 50))
    X[:, :12] = cause.repeat(4, axis=1) + 0.5 * X[:, :12]
    y = cause.sum(axis=1) + rng.normal(size=1000) > 0
    expect(chosen(X, y, "relevant"), range(12), extra=2)


def all_relevant_in_madelon(rng: np.random.Generator) -> None:
    real = [28, 48, 64, 105, 128, 153, 241, 281, 318, 336]
    real += [338, 378, 433, 442, 451, 453, 455, 472, 475, 493]
    X, y, _ = TABLES["madelon"]()
    found = PSSSelector("relevant", random_state=rng, n_jobs=2).fit(X, y).order_
    expect(set(found.tolist()), real, missing=1, extra=2)


CASES: list[Case] = [
    rare_positives, many_classes, rating, wine_quality, mostly_zero_amounts, slope_by_category,
    rare_flags, oversampled_noise, repeated_rows, weights, several_labels, survival, all_relevant,
    all_relevant_in_madelon,
]  # fmt: skip


def main(cases: list[Case], names: list[str]) -> bool:
    warnings.simplefilter("ignore")
    short = []
    for case in (case for case in cases if case.__name__ in names or not names):
        failures = []
        for seed in range(5):
            try:
                case(np.random.default_rng(seed))
            except (AssertionError, TypeError, ValueError) as error:
                failures.append(str(error)[:90])
        print(f"{case.__name__}: right in {5 - len(failures)} of 5", *failures[:1], sep="; ")
        short += [case.__name__] * (len(failures) > 1)
    print(f"{len(short)} short of the bar:", ", ".join(short) or "none")
    return not short


if __name__ == "__main__":
    sys.exit(not main(CASES, sys.argv[1:]))
