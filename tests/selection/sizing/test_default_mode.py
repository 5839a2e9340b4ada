"""How "auto" goes beyond the tested columns, the tolerance, and sizing by probabilities."""

import json

import numpy as np
import polars as pl
import pytest
from scipy import special
from sklearn.linear_model import LogisticRegression, RidgeClassifier

from infoselect import PSSSelector
from infoselect._cli import main
from infoselect._selection.sizing.curve import SKILL, Curve, Metric, Point

from seeds import SURE_ALPHA, generators

# Few of the weak columns below pass at this level, so that a model needs more.
STRICT_ALPHA = 1e-3


def weak_columns(rng):
    """Few rows, one clear column, and 39 that each say a little."""
    X, y = rng.normal(size=(120, 60)), np.arange(120) % 2
    X[:, 0] += 1.2 * y
    X[:, 1:40] += 0.5 * y[:, None]
    rows = rng.permutation(120)
    return X[rows], y[rows]


@pytest.mark.parametrize("is_numeric", [pytest.param(True, marks=pytest.mark.slow), False])
@pytest.mark.slow
def test_auto_keeps_only_the_tested_columns_where_they_suffice(is_numeric):
    """The noise of the curve alone exceeds the tolerance in about one draw of twenty."""
    n_same = 0
    for rng in generators(4):
        X = rng.normal(size=(2000, 8))
        y = X[:, 2] + X[:, 5] ** 2 + rng.normal(size=2000)
        auto, significant = (
            PSSSelector(mode, alpha=SURE_ALPHA).fit(X, y if is_numeric else y > 1)
            for mode in ("auto", "significant")
        )
        assert sorted(significant.order_) == [2, 5]
        assert auto.p_values_[:2].tolist() == significant.p_values_.tolist()
        is_same = auto.order_.tolist() == significant.order_.tolist()
        reason = auto.stop_reason_
        assert is_same == ("would not help a model" in reason or "suffice for a model" in reason)
        n_same += is_same
    assert n_same >= 2


@pytest.mark.slow
def test_auto_adds_untested_columns_after_the_tested_ones_and_says_so():
    n_longer = 0
    for rng in generators(6):
        X, y = weak_columns(rng)
        auto = PSSSelector(alpha=STRICT_ALPHA).fit(X, y)
        tested = PSSSelector("significant", alpha=STRICT_ALPHA).fit(X, y).summary()
        first, added = auto.summary()[: len(tested)], auto.summary()[len(tested) :]
        kept = ["position", "p_value", "entered"]
        assert first[kept].equals(tested[kept])
        assert (f"added {len(added)} untested column" in auto.stop_reason_) == (len(added) > 0)
        if len(added):
            n_longer += 1
            assert set(added["entered"]) == {"set"} and added["p_value"].is_null().all()
    assert n_longer >= 3


@pytest.mark.slow
def test_the_untested_columns_help_a_model_on_new_rows():
    leads = []
    for rng in generators(12):
        (X, y), (X_new, y_new) = weak_columns(rng), weak_columns(rng)
        scores = []
        for mode in ("auto", "significant"):
            kept = PSSSelector(mode, alpha=STRICT_ALPHA, include=[0]).fit(X, y).order_
            model = LogisticRegression(C=0.1).fit(X[:, kept], y)
            scores.append(model.score(X_new[:, kept], y_new))
        leads.append(scores[0] - scores[1])
    assert np.mean(leads) > 0.03


def test_the_tolerance_and_the_limit_hold_auto_back(rng):
    X, y = weak_columns(rng)
    options = {"alpha": STRICT_ALPHA, "include": [0]}
    tested = PSSSelector("significant", **options).fit(X, y).order_
    assert PSSSelector(tolerance=1, **options).fit(X, y).order_.tolist() == tested.tolist()
    assert len(PSSSelector(max_features_to_select=3, **options).fit(X, y).order_) <= 3


def test_the_command_takes_significant_and_marks_untested_columns(tmp_path, capsys):
    path = tmp_path / "table.csv"
    command = ["select", str(path), "--target", "y", "--alpha", str(STRICT_ALPHA)]
    for rng in generators(8):
        X, y = weak_columns(rng)
        pl.DataFrame(X).with_columns(y=y).write_csv(path)
        assert main([*command, "-k", "significant", "--format", "json"]) == 0
        assert all(p <= STRICT_ALPHA for p in json.loads(capsys.readouterr().out)["p_values"])
        assert main(command) == 0
        steps, note, _ = capsys.readouterr().out.partition("Untested columns are kept")
        assert ("untested" in steps) == bool(note)
        if note:
            return
    pytest.fail("No draw had untested columns.")


@pytest.mark.parametrize(
    "scores, metric, unit",
    [
        ([0, 0.4, 0.6], SKILL, 1),
        ([0, 0.01, 0.02], SKILL, 0.1),
        ([0, 0.9, 0.99], SKILL, 0.2),
        ([0, 0.9, 1], SKILL, 0.01),
        ([0.5, 0.52, 0.54], Metric("roc_auc", 1.0), 0.2),
        ([-900, -500, -400], Metric("neg_mean_squared_error", 0.0), 500),
        ([-900, -50, -1], Metric("neg_mean_squared_error", 0.0), 20),
        ([10, 30, 20], Metric("score", None), 20),
    ],
)
def test_the_scale_of_the_tolerance_follows_the_gain_and_the_error(scores, metric, unit):
    points = [Point(size, np.array([score], float)) for size, score in enumerate(scores)]
    assert Curve(points, metric).unit == pytest.approx(unit)


@pytest.mark.slow
def test_fewest_keeps_the_causes_of_a_rare_class():
    """The four causes explain about two points of skill, so a tolerance of one would lose two."""
    n_kept = 0
    for rng in generators(3):
        X = rng.normal(size=(16_000, 8))
        y = rng.random(16_000) < special.expit(0.5 * X[:, :4].sum(axis=1) - 4.6)
        n_kept += np.sum(PSSSelector("fewest").fit(X, y).order_ < 4)
    assert n_kept >= 9


def test_fewest_keeps_a_small_term_of_a_nearly_exact_target(rng):
    """The second column explains 0.6 points, which is nearly all that the first leaves."""
    X = rng.uniform(-1, 1, size=(3000, 8))
    y = X[:, 0] + 0.08 * X[:, 1] + 0.005 * rng.normal(size=3000)
    assert PSSSelector("fewest").fit(X, y).order_.tolist() == [0, 1]
    assert PSSSelector("fewest", tolerance=0.01).fit(X, y).order_.tolist() == [0]


@pytest.fixture
def unbalanced(rng):
    """Three causes of a class that is seldom the likelier one, so that accuracy hardly moves."""
    X = rng.normal(size=(8000, 6))
    return X, rng.random(8000) < special.expit(0.5 * X[:, :3].sum(axis=1) - 2.8)


def test_a_classifier_is_sized_by_its_probabilities_and_shows_its_own_score(unbalanced):
    X, y = unbalanced
    selector = PSSSelector("fewest", estimator=LogisticRegression(), cv=5).fit(X, y)
    assert {0, 1, 2} <= set(selector.order_)
    assert "The accuracy to expect" in selector.stop_reason_
    assert selector.curve()["score"].to_numpy() == pytest.approx(1 - y.mean(), abs=0.01)


@pytest.mark.slow
def test_a_classifier_without_probabilities_is_sized_by_its_score(unbalanced):
    default, named = (
        PSSSelector("fewest", estimator=RidgeClassifier(), scoring=scoring).fit(*unbalanced)
        for scoring in (None, "accuracy")
    )
    assert default.curve().equals(named.curve()) and default.stop_reason_ == named.stop_reason_
