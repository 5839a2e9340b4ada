"""Each kind of target, weights, and columns of few values."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import special
from sklearn.datasets import load_iris
from sklearn.dummy import DummyRegressor
from sklearn.pipeline import make_pipeline

from infoselect import PSSSelector, mutual_info_scores

from seeds import SURE_ALPHA, generators
from target_kinds import KINDS, noisy, records


def chosen(X, y, k="auto", **fitting):
    return sorted(PSSSelector(k).fit(X, y, **fitting).order_.tolist())


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_named_and_its_columns_are_found(rng, kind):
    X = rng.normal(size=(9000 if kind == "ordered classes" else 3000, 8))
    y = KINDS[kind](rng, *X[:, :3].T)
    selector = PSSSelector(alpha=SURE_ALPHA).fit(X, y)
    assert kind in selector.task_ and sorted(selector.order_) == [0, 1]
    assert sorted(np.argsort(mutual_info_scores(X, y))[-2:]) == [0, 1]
    for word in ("best", "relevant"):
        assert chosen(X, y, word)[:2] == [0, 1]


@pytest.mark.slow
def test_a_rare_flag_that_misses_a_rare_class_is_no_evidence():
    wrong = 0
    for rng in generators(20):
        X, y = rng.random((1000, 20)) < 0.15, rng.random(1000) < 0.02
        wrong += bool(chosen(X, y))
    assert wrong <= 2


def test_a_small_class_among_large_ones(rng):
    X, y = rng.normal(size=(4000, 10)), rng.choice(["a", "b", "rare"], 4000, p=[0.5, 0.49, 0.01])
    X[y == "rare", 6] += 1.5
    assert chosen(X, y, "significant") == [6]


def test_whole_numbers_that_are_only_codes_lose_nothing(rng):
    X, y = rng.normal(size=(600, 10)), rng.integers(7, size=600)
    X[:, 4] += (y - 3) ** 2 % 3
    assert chosen(X, y) == chosen(X, y.astype(str)) == [4]


@pytest.mark.parametrize("word", ["n.d.", "<0.1"])
def test_words_among_the_numbers_of_a_target_are_refused(rng, word):
    X = rng.normal(size=(200, 2))
    y = np.where(np.arange(200) % 50, (3 * X[:, 0]).round(1).astype(str), word)
    for fit in (chosen, mutual_info_scores):
        with pytest.raises(ValueError, match=f"words among its numbers: {word!r}.*NaN"):
            fit(X, y)
    assert mutual_info_scores(X, y, task="classification").argmax() == 0


def test_many_class_numbers_taken_for_a_quantity_show(rng):
    task = PSSSelector(1).fit(rng.normal(size=(540, 2)), np.arange(540) % 90).task_
    assert task == "regression: a quantity, of 90 different whole numbers"


@pytest.mark.parametrize(
    "event, time, message",
    [([0] * 50, range(50), "0 events"), ([1] * 50, range(-1, 49), "negative")],
)
def test_bad_censored_times(rng, event, time, message):
    with pytest.raises(ValueError, match=message):
        chosen(rng.normal(size=(50, 2)), records("e,t", np.array(event, bool), list(time)))


def test_rare_flags_stored_as_numbers_get_their_scores(rng):
    X = (rng.random((2000, 40)) < rng.choice([0.002, 0.01, 0.2], 40)).astype(float)
    X[:, 9] = np.arange(2000) < 20
    assert mutual_info_scores(X, noisy(rng, 1.5 * X[:, 9])).argmax() == 9


def test_a_label_of_hundreds_of_values_against_many_classes(rng):
    code = rng.integers(300, size=4000)
    y = np.where(
        rng.random(4000) < 0.3, rng.integers(12, size=300)[code], rng.integers(12, size=4000)
    )
    X = pd.DataFrame(rng.normal(size=(4000, 4))).add_prefix("x").assign(code=code.astype(str))
    assert chosen(X, y.astype(str)) == [4]


def test_a_category_that_turns_a_slope(rng):
    X, kind = pd.DataFrame(rng.normal(size=(2400, 12))).add_prefix("x"), np.arange(2400) % 6
    assert chosen(X.assign(kind=kind.astype(str)), noisy(rng, (-1) ** kind * X["x5"])) == [5, 12]


@pytest.fixture
def weighted(rng):
    X, weight = rng.normal(size=(1200, 6)), np.arange(1200) % 2 * rng.uniform(0.5, 3, 1200)
    return X, noisy(rng, np.where(weight > 0, X[:, 0], 2 * X[:, 1])), weight


@pytest.mark.parametrize("word", ["auto", "best", "relevant"])
@pytest.mark.slow
def test_weight_0_drops_a_row_and_the_scale_changes_nothing(weighted, word):
    X, y, weight = weighted
    whole = PSSSelector(word).fit(X, y, sample_weight=weight)
    odd = PSSSelector(word).fit(X[1::2], y[1::2], sample_weight=1e6 * weight[1::2])
    assert whole.order_[0] == 0 and whole.summary(True).equals(odd.summary(True))


def test_weights_decide_which_rows_matter(weighted):
    X, y, weight = weighted
    assert chosen(X, y, 1) == [1] and chosen(X, y, 1, sample_weight=weight + 0.01) == [0]
    assert mutual_info_scores(X, y, sample_weight=weight + 0.01).argmax() == 0
    with sklearn.config_context(enable_metadata_routing=True):
        selector = PSSSelector().set_fit_request(sample_weight=True)
        model = make_pipeline(selector, DummyRegressor().set_fit_request(sample_weight=False))
        assert model.fit(X, y, sample_weight=weight)[0].order_.tolist() == [0]


@pytest.mark.slow
def test_uneven_weights_add_no_false_selections():
    wrong = 0
    for rng in generators(20):
        X, weight = rng.normal(size=(400, 11)), rng.lognormal(0, 1.5, 400)
        wrong += bool(chosen(X[:, 1:], X[:, 0], sample_weight=weight))
    assert wrong <= 2


@pytest.mark.parametrize(
    "first, message", [([-1], "negative"), ([np.nan], "missing"), ([1, 1], "one weight for each")]
)
def test_bad_weights(weighted, first, message):
    X, y, weight = weighted
    with pytest.raises(ValueError, match=message):
        chosen(X, y, sample_weight=np.r_[first, weight[1:]])


@pytest.mark.parametrize("words", [("0", "1"), ("False", "TRUE"), (b"0", b"1"), ("alive", "dead")])
@pytest.mark.parametrize("first", [False, True])
def test_events_as_text_are_never_inverted(rng, words, first):
    X, event = rng.normal(size=(200, 2)), np.append(first, rng.random(199) < 0.8)
    y = np.rec.fromarrays([np.array(words)[1 * event], rng.exponential(np.exp(X[:, 0]))])
    if "dead" in words:
        with pytest.raises(ValueError, match="True or 1 for an event"):
            PSSSelector(1).fit(X, y)
    else:
        assert f"event in {event.mean():.0%}" in PSSSelector(1).fit(X, y).task_


@pytest.mark.parametrize("n_values", [3, 5])
def test_a_close_fit_of_a_rating_has_no_more_than_its_information(rng, n_values):
    """One row in ten is rated a step too high or too low."""
    level = rng.integers(n_values, size=4000)
    slip = rng.choice([-1, 0, 1], 4000, p=[0.05, 0.9, 0.05])
    y = (level + slip).clip(0, n_values - 1)
    joint = pd.crosstab(level, y, normalize=True).to_numpy()
    truth = special.entr([joint.sum(0), joint.sum(1)]).sum() - special.entr(joint).sum()
    selector = PSSSelector().fit(np.c_[level, rng.normal(size=4000)], y)
    assert selector.mi_path_[0] == pytest.approx(truth, abs=0.04)


@pytest.mark.parametrize("seed", range(4))
def test_no_column_is_said_to_be_left_only_if_none_is(seed):
    selector = PSSSelector("significant", random_state=seed).fit(*load_iris(return_X_y=True))
    assert ("No column is left" in selector.stop_reason_) == (len(selector.order_) == 4)
    assert "leak" not in selector.stop_reason_
