"""The stopping rule, pairs, and dependent rows."""

import numpy as np
import pytest
import sklearn
from scipy.io import loadmat
from scipy.signal import lfilter
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline

from infoselect import PSSSelector, read_table

from seeds import SURE_ALPHA, generators


def found(X, y, groups=None, size="significant", **keywords):
    return set(PSSSelector(size, **keywords).fit(X, y, groups=groups).order_.tolist())


@pytest.mark.parametrize(
    "shape",
    [(200, 10), *(pytest.param(s, marks=pytest.mark.slow) for s in [(200, 300), (2000, 20)])],
)
@pytest.mark.parametrize("kind", ["classes", "rare class", "skewed number"])
@pytest.mark.slow
def test_noise_is_seldom_selected(shape, kind):
    wrong = 0
    for rng in generators(20):
        y = rng.exponential(size=shape[0])
        y = {"classes": np.digitize(y, [0.4, 1]), "rare class": y > 2.5}.get(kind, y**2)
        X = rng.normal(size=shape)
        X[:, ::2] = X[:, ::2] > 1
        wrong += bool(found(X, y))
    assert wrong <= 2


MANY_CATEGORIES = {
    "skewed": lambda rng: rng.zipf(1.5, (500, 15)).clip(max=200),
    "forty": lambda rng: rng.integers(40, size=(500, 15)),
}


@pytest.mark.slow
@pytest.mark.parametrize("draw", MANY_CATEGORIES.values(), ids=MANY_CATEGORIES)
def test_target_encoded_noise_is_seldom_selected(draw):
    """With a true rate of 5%, more than 4 of 20 draws would happen once in 400."""
    wrong = 0
    for rng in generators(20):
        wrong += bool(found(draw(rng).astype(str), rng.random(500) < 0.5))
    assert wrong <= 4


@pytest.mark.parametrize("draw", MANY_CATEGORIES.values(), ids=MANY_CATEGORIES)
@pytest.mark.parametrize("n_classes", [2, 4, None])
@pytest.mark.slow
def test_a_target_encoded_cause_is_selected(rng, draw, n_classes):
    X = draw(rng)
    y = 2 * np.sin(2 * X[:, 3]) + rng.normal(size=500)
    if n_classes:
        y = np.digitize(y, np.quantile(y, np.arange(1, n_classes) / n_classes)).astype(str)
    assert found(X.astype(str), y, alpha=SURE_ALPHA) == {3}


def test_selecting_nothing_is_a_result(rng):
    X, y = rng.normal(size=(500, 5)), rng.random(500) < 0.5
    selector = PSSSelector().fit(X, y)
    assert selector.summary().shape == (0, 8) and "alpha = 0.05" in selector.stop_reason_
    with pytest.warns(UserWarning, match="No features were selected"):
        assert selector.transform(X).shape == (500, 0)


@pytest.mark.parametrize("numeric", [True, False])
@pytest.mark.slow
def test_true_columns_are_taken_and_their_noisy_copies_named(numeric):
    for rng in generators(3):
        true = rng.normal(size=(4000, 5))
        X = np.hstack([true, true + 0.3 * rng.normal(size=true.shape), rng.normal(size=(4000, 40))])
        a, b, c, d, e = true.T
        y = a - b + 1.5 * np.sin(2 * c) + d**2 + 1.5 * np.abs(e) + rng.normal(size=4000)
        selector = PSSSelector("significant").fit(X, y if numeric else y > np.median(y))
        assert sorted(selector.order_) == list(range(5)) and selector.p_values_.max() <= 0.05
        rows = selector.summary(all_columns=True).sort("position")
        assert rows["reason"][5:10].to_list() == [f"redundant with x{j}" for j in range(5)]
        twins = rows["interchangeable"].to_list()
        assert all(twins[j] in ([], [f"x{j + 5}"]) for j in range(5))
        # The noise in the copy of d costs 4.6 points of R², as its square blurs twice as fast.
        assert twins[3] == []


@pytest.mark.slow
@pytest.mark.parametrize("main_effect", [0, 2])
def test_a_pair_is_found_among_hundreds(main_effect):
    for rng in generators(3):
        X = rng.normal(size=(4000, 500))
        y = main_effect * X[:, 5] + np.sign(X[:, 17] * X[:, 402]) + rng.logistic(size=4000) > 0
        summary = PSSSelector("significant", alpha=SURE_ALPHA).fit(X, y).summary()
        assert set(summary["position"]) == {17, 402} | ({5} if main_effect else set())
        assert set(summary.filter(entered="pair")["position"]) == {17, 402}
    assert len(found(X, y, size=1)) == 1


def test_a_strong_pair_comes_before_weak_columns_that_pass(rng):
    X = rng.normal(size=(6000, 20))
    y = 2.5 * X[:, 0] + np.sign(X[:, 1] * X[:, 2]) + 0.2 * X[:, 3:13].sum(axis=1)
    assert {0, 1, 2} < set(PSSSelector(4).fit(X, y + 0.5 * rng.normal(size=6000)).order_)


@pytest.mark.slow
def test_madelon_gives_only_real_columns(data):
    real = {28, 48, 64, 105, 128, 153, 241, 281, 318, 336}
    real |= {338, 378, 433, 442, 451, 453, 455, 472, 475, 493}
    content = loadmat(data / "madelon.mat")
    selected = found(content["X"], content["Y"])
    assert len(selected) >= 5 and selected <= real


@pytest.mark.slow
def test_energy_never_gives_its_random_columns(data):
    table = read_table(data / "energydata_complete.csv")
    for y in (table["Appliances"], table["Appliances"] > 60):
        selector = PSSSelector().fit(table.drop("date", "Appliances"), y)
        names = selector.get_feature_names_out()
        assert "neighbouring rows are alike" in selector.task_
        assert len(names) >= 3 and not {"rv1", "rv2"} & set(names)


def subjects(rng):
    subject = np.repeat(np.arange(40), 40)
    X = rng.normal(size=(40, 15))[subject] + 0.2 * rng.normal(size=(1600, 15))
    return X, rng.integers(2, size=40)[subject], subject


@pytest.mark.slow
def test_groups_keep_out_columns_that_only_name_the_subject():
    wrong = 0
    for rng in generators(20):
        X, y, subject = subjects(rng)
        wrong += bool(found(X, y, subject.astype(str)))
    assert wrong <= 2
    assert found(X, y, time_ordered=False)
    X[:, 9] = y + rng.normal(size=1600)
    assert found(X, y, subject) == {9}


@pytest.mark.slow
def test_time_order_keeps_out_unrelated_slow_series():
    wrong = 0
    for rng in generators(20):
        series = lfilter([1], [1, -0.99], rng.normal(size=(3000, 11)), axis=0)
        X, y = series[:, 1:], series[:, 0]
        wrong += bool(found(X, y, time_ordered=True))
    assert wrong <= 2
    assert found(X, y + 2 * X[:, 4], time_ordered=True) == {4}
    assert found(X, y, time_ordered=False)


@pytest.mark.slow
def test_slow_columns_do_not_pass_as_a_set_by_telling_the_time():
    """With a true rate of 5%, more than 3 of 20 draws would happen once in 60."""
    wrong = 0
    for seed, rng in enumerate(generators(20)):
        series = lfilter([1], [1, -0.99], rng.normal(size=(5500, 21)), axis=0)[500:]
        wrong += bool(found(series[:, 1:], series[:, 0], time_ordered=True, random_state=seed))
    assert wrong <= 3


@pytest.mark.parametrize("numeric", [True, False])
@pytest.mark.parametrize("step", [1, -1])
def test_a_table_sorted_by_its_target_is_not_serial(rng, numeric, step):
    y = np.sort(rng.normal(size=1000))[::step]
    y = y if numeric else np.digitize(y, [-1, 0, 1])
    selector = PSSSelector().fit(y[:, None] + 0.1 * rng.normal(size=(1000, 3)), y)
    assert len(selector.order_) and "blocks" not in selector.task_


def test_groups_are_routed_through_a_pipeline(rng):
    X, y, subject = subjects(rng)
    X[:, 9] = y + rng.normal(size=1600)
    with sklearn.config_context(enable_metadata_routing=True):
        selector = PSSSelector("significant").set_fit_request(groups=True)
        pipeline = make_pipeline(selector, DummyClassifier())
        results = cross_validate(
            pipeline, X, y, cv=GroupKFold(4), params={"groups": subject}, return_estimator=True
        )
    assert all(fitted[0].order_.tolist() == [9] for fitted in results["estimator"])


@pytest.mark.parametrize(
    "groups, message",
    [
        ([1, 2], "one group for each row"),
        ([1, 2] * 800, "at least 4"),
        ([None, *range(1599)], "missing"),
    ],
)
def test_bad_groups(rng, groups, message):
    with pytest.raises(ValueError, match=message):
        found(*subjects(rng)[:2], groups)
