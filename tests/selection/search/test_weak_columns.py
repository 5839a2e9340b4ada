"""What "significant" controls where many columns each matter a little, as rates over many draws."""

import numpy as np
import pytest
from scipy import signal

from infoselect import PSSSelector

from seeds import generator, generators

N_TRUE = 45


def selected(X, y, groups=None, sample_weight=None, **options):
    """One split is enough for the curve, which these tests do not read."""
    split = [(np.arange(len(y) // 2), np.arange(len(y) // 2, len(y)))]
    return (
        PSSSelector("significant", cv=split, **options).fit(X, y, groups, sample_weight).summary()
    )


def weak_signal(rng, n_rows=250, n_columns=150):
    """The first columns are true. Each explains 2% of the variance, and all of them 90%."""
    X = rng.normal(size=(n_rows, n_columns))
    return X, X[:, :N_TRUE] @ rng.choice([-0.45, 0.45], N_TRUE)


def rates(summaries):
    """Return the mean share of false columns, and that of true columns found."""
    positions = [summary["position"].to_numpy() for summary in summaries]
    false = np.mean([np.sum(each >= N_TRUE) / max(len(each), 1) for each in positions])
    return false, np.mean([np.sum(each < N_TRUE) / N_TRUE for each in positions])


@pytest.mark.slow
def test_the_false_discovery_rate_and_the_power():
    summaries = []
    for rng in generators(8):
        X, effect = weak_signal(rng)
        summaries.append(selected(X, effect + rng.normal(size=250)))
    false, power = rates(summaries)
    assert false <= 0.05 and power >= 0.95
    for summary in summaries:
        joint = summary.filter(entered="joint")
        assert len(joint) > 10 and joint["p_value"].n_unique() > 5
        assert summary["p_value"].max() <= 0.05


def survival(rng, X, effect):
    failure = rng.exponential(np.exp(-effect))
    leaving = rng.exponential(30, len(X))
    return X, np.rec.fromarrays([failure <= leaving, np.minimum(failure, leaving)]), {}


def confounded(rng, X, effect):
    age = rng.normal(size=(len(X), 1))
    y = effect + 3 * age[:, 0] + rng.normal(size=len(X))
    return np.hstack([X + age, age]), y, {"given": [X.shape[1]]}


def in_groups(rng, X, effect):
    group = np.arange(len(X)) // 4
    return X, effect + rng.normal(size=len(X))[group] + rng.normal(size=len(X)), {"groups": group}


def in_time(rng, X, effect):
    drift = signal.lfilter([0.6], [1, -0.8], rng.normal(size=len(X)))
    return X, effect + drift, {"time_ordered": True}


def noisy(rng, effect):
    return effect + rng.normal(size=len(effect))


DESIGNS = {
    "two classes": lambda rng, X, s: (X, noisy(rng, s) > 0, {}),
    "three classes": lambda rng, X, s: (X, np.digitize(noisy(rng, s), [-1.5, 1.5]).astype(str), {}),
    "ratings": lambda rng, X, s: (X, (noisy(rng, s) / 2).round().clip(-3, 3), {}),
    "amounts": lambda rng, X, s: (X, noisy(rng, s).clip(0), {}),
    "two targets": lambda rng, X, s: (X, np.c_[noisy(rng, s), noisy(rng, 0 * s)], {}),
    "survival": survival,
    "weights": lambda rng, X, s: (X, noisy(rng, s), {"sample_weight": rng.uniform(1, 4, len(X))}),
    "given": confounded,
    "groups": in_groups,
    "time": in_time,
}
# These targets tell less in each row.
COARSE = ("two classes", "three classes", "amounts", "survival")


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
def test_every_kind_of_target_and_design(design):
    summaries = []
    for rng in generators(3):
        X, y, options = DESIGNS[design](
            rng, *weak_signal(rng, n_rows=600 if design in COARSE else 300)
        )
        summaries.append(selected(X, y, **options))
    false, power = rates(summaries)
    assert false <= 0.08 and power >= 0.8
    assert any("joint" in summary["entered"] for summary in summaries)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(60, 1000), (150, 150), (400, 60)])
def test_pruning_seldom_leaves_pure_noise(shape):
    """With a true rate of 5%, more than 5 of 40 draws would happen once in 70."""
    draws = (generator(seed).normal(size=shape) for seed in range(40))
    assert sum(len(selected(X[:, 1:], X[:, 0])) > 0 for X in draws) <= 5


@pytest.mark.slow
def test_few_groups_are_the_sample_size():
    """Twenty donors, whose target is constant, and ten true markers among 100."""
    n_true = n_false = 0
    donor = np.repeat(np.arange(20), 20)
    is_ill = np.arange(20) % 2
    for rng in generators(15):
        levels = 0.3 * rng.normal(size=(20, 100))
        levels[:, :10] += is_ill[:, None]
        X = rng.poisson(np.exp(levels[donor] + 0.3 * rng.normal(size=(400, 1))))
        order = PSSSelector("significant").fit(X, is_ill[donor], groups=donor).order_
        n_true += np.sum(order < 10)
        n_false += np.sum(order >= 10)
    assert n_true >= 15 and n_false <= 0.1 * n_true


def test_dask_gives_the_same_columns_and_p_values(rng):
    da = pytest.importorskip("dask.array")
    X, effect = weak_signal(rng)
    y = noisy(rng, effect)
    local = selected(X, y)
    assert "joint" in local["entered"] and local.equals(selected(da.from_array(X, (100, 40)), y))
