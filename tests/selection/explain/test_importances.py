"""`explain` and the effects behind it, against closed forms and across what users vary."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse, special
from sklearn.exceptions import InconsistentVersionWarning, NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, PredefinedSplit, cross_val_score

from infoselect import PSSSelector

from seeds import generators
from target_kinds import KINDS, records

COLUMNS = [
    "feature",
    "position",
    "importance",
    "error",
    "share",
    "direction",
    "direction_alone",
    "substitute",
]


def explain(X, y, k=2, groups=None, sample_weight=None, **settings):
    """Return the rows of the table by feature."""
    selector = PSSSelector(k, **settings).fit(X, y, groups, sample_weight)
    table = selector.explain(X, y, groups, sample_weight)
    assert table.columns == COLUMNS
    assert table["feature"].to_list() == selector.summary()["feature"].to_list()
    return {row["feature"]: row for row in table.to_dicts()}


def effects(X, y, k=2, groups=None, sample_weight=None, **settings):
    selector = PSSSelector(k, **settings).fit(X, y, groups, sample_weight)
    return {each.feature: each for each in selector._effects(X, y, groups, sample_weight).effects}


def directions(rows):
    return {name: row["direction"] for name, row in rows.items()}


@pytest.fixture
def X(rng):
    return rng.normal(size=(800, 4))


@pytest.fixture
def y(rng, X):
    return 2 * X[:, 0] - X[:, 1] + rng.normal(size=len(X))


@pytest.fixture
def frame(X):
    return pd.DataFrame(X, columns=list("abcd"))


def test_importances_of_a_linear_model_are_its_shares_of_the_variance(rng):
    X = rng.normal(size=(3000, 4))
    rows = explain(X, X @ [2, -1, 0, 0] + rng.normal(size=3000), 3, include=[2])
    for name, share in {"x0": 4 / 6, "x1": 1 / 6, "x2": 0}.items():
        assert rows[name]["importance"] == pytest.approx(share, abs=4 * rows[name]["error"] + 0.005)
        assert rows[name]["error"] < 0.025


@pytest.mark.parametrize("scoring", ["r2", "neg_mean_absolute_error"])
@pytest.mark.parametrize("as_list", [False, True])
def test_the_users_estimator_metric_and_splits_give_scikit_learns_figures(X, y, scoring, as_list):
    cv = list(KFold(4).split(X)) if as_list else KFold(4)
    rows = explain(X, y, estimator=LinearRegression(), scoring=scoring, cv=cv)
    whole, without = (
        cross_val_score(LinearRegression(), X[:, kept], y, scoring=scoring, cv=cv)
        for kept in ([0, 1], [1])
    )
    assert rows["x0"]["importance"] == pytest.approx((whole - without).mean())
    assert rows["x0"]["error"] == pytest.approx((whole - without).std(ddof=1) / 2)


def test_directions_of_a_curve_a_step_and_a_parabola(rng):
    X = rng.normal(size=(2000, 5))
    y = np.tanh(2 * X[:, 0]) - (X[:, 1] > 0) + X[:, 2] ** 2 + 0.3 * rng.normal(size=2000)
    expected = {"x0": "increasing", "x1": "decreasing", "x2": "non-monotonic"}
    assert directions(explain(X, y, 3)) == expected


def test_a_pure_interaction_is_seldom_given_a_direction():
    named = []
    for rng in generators(10):
        X = rng.normal(size=(600, 2))
        named += directions(explain(X, X[:, 0] * X[:, 1] > 0, include=[0, 1])).values()
    assert named.count("non-monotonic") >= 18


def test_a_direction_holds_the_other_columns_fixed(rng, X):
    X[:, 1] = X[:, 0] + 0.7 * X[:, 1]
    y = 3 * X[:, 0] - X[:, 1] + 0.5 * rng.normal(size=len(X))
    assert np.corrcoef(X[:, 1], y)[0, 1] > 0.3
    assert explain(X, y)["x1"]["direction"] == "decreasing"
    assert explain(X, y, 1, given=[0])["x1"]["direction"] == "decreasing"


@pytest.mark.parametrize("labels", [(False, True), (0, 1), (-1, 1), (2, 10), ("no", "yes")])
@pytest.mark.parametrize("container", [np.array, list, pd.Series, pl.Series, pd.Categorical])
@pytest.mark.parametrize("first", [0, 1])
def test_the_later_label_is_the_positive_class(X, y, labels, container, first):
    level = (y > 1).astype(int)
    level[0] = first
    target = container([labels[each] for each in level])
    result = PSSSelector(1).fit(X, target)._effects(X, target, None, None)
    assert result.effects[0].direction(matters=True) == "increasing"
    assert result.quantity == f"probability that the target is {labels[1]}"


def test_a_column_that_shortens_the_time_raises_the_hazard(rng):
    X = rng.normal(size=(4000, 3))
    failure = rng.exponential(np.exp(-0.3 * X[:, 0] + 0.3 * X[:, 1]))
    leaving = rng.exponential(2, size=4000)
    y = records("event,time", failure <= leaving, np.minimum(failure, leaving))
    assert directions(explain(X, y)) == {"x0": "increasing", "x1": "decreasing"}
    effect = effects(X, y)["x0"]
    assert np.polyfit(effect.x, effect.values[0], 1)[0] == pytest.approx(0.3, abs=0.09)


@pytest.mark.parametrize("design", ["plain", "weights", "groups", "classes"])
@pytest.mark.slow
def test_the_band_covers_the_true_effect(design):
    is_covered = []
    for rng in generators(40):
        groups = np.arange(600) // 10 if design == "groups" else None
        weights = rng.uniform(0.2, 3, 600) if design == "weights" else None
        X = np.column_stack([rng.integers(5, size=600), rng.normal(size=600)])
        if groups is not None:
            X = X[groups]
        signal = 0.1 * X[:, 0]
        y = signal + X[:, 1] + rng.normal(size=600)
        if groups is not None:
            y = y[10 * groups]
            X[:, 1] += 0.01 * rng.normal(size=600)
        if design == "classes":
            y = rng.random(600) < 0.2 + signal
        effect = effects(X, y, 2, groups, weights, include=[0, 1])["x0"]
        truth = 0.1 * effect.x - np.average(signal, weights=weights)
        is_covered += list(np.abs(effect.values[0] - truth) <= 2 * effect.errors[0])
    assert 0.88 <= np.mean(is_covered) < 1


@pytest.mark.parametrize("skew", [np.exp, special.ndtr])
def test_a_bystander_gets_no_effect_from_a_skewed_cause(skew):
    is_covered = []
    for rng in generators(10):
        latent, difference, noise = rng.normal(size=(3, 2000))
        X = np.column_stack([skew(latent), latent + 0.5 * difference])
        effect = effects(X, X[:, 0] / X[:, 0].std() + 0.15 * noise, include=[0, 1])["x1"]
        is_covered += list(np.abs(effect.values[0]) <= 2 * effect.errors[0])
    assert np.mean(is_covered) >= 0.85


def test_a_twin_is_the_substitute_and_a_distant_relative_is_not(rng, X, y):
    X[:, 2] = X[:, 0] + 0.2 * X[:, 2]
    X[:, 3] = X[:, 1] + 3 * X[:, 3]
    rows = explain(X, y, include=[0, 1])
    assert rows["x0"]["substitute"] == "x2"
    assert rows["x1"]["substitute"] is None


def test_claims_hold_when_they_are_acted_on():
    n_interchangeable = n_redundant = 0
    for rng in generators(6):
        causes = rng.normal(size=(1500, 3))
        noise = np.repeat([0.05, 0.2, 0.5, 1.5], 3) * rng.normal(size=(1500, 12))
        X = np.hstack([causes, np.tile(causes, 4) + noise, rng.normal(size=(1500, 1))])
        y = causes @ [2, 1, 0.5] + 0.2 * X[:, -1] + rng.normal(size=1500)
        table = PSSSelector(3).fit(X, y).summary(all_columns=True)
        chosen = table["feature"][:3].to_list()

        def loss(removed, *added, X=X, y=y, chosen=chosen):
            scores = []
            for names in (chosen, {*chosen, *added} - {removed}):
                columns = X[:, [int(name[1:]) for name in names]]
                scores.append(LinearRegression().fit(columns, y).score(columns, y))
            return scores[0] - scores[1]

        for name, twins, reason in table["feature", "interchangeable", "reason"].rows():
            for twin in twins:
                n_interchangeable += 1
                assert loss(name, twin) < 0.02
            if reason.startswith("redundant with"):
                n_redundant += 1
                rival = reason.split()[-1]
                assert name != "x15" and loss(rival, name) < loss(rival) / 2 + 0.02
    assert n_interchangeable >= 18 and n_redundant >= 36


CONTAINERS = {
    "list": np.ndarray.tolist,
    "masked": np.ma.masked_invalid,
    "pandas": lambda X: pd.DataFrame(X, index=np.arange(len(X))[::-1]),
    "polars": pl.DataFrame,
    "sparse matrix": sparse.csr_matrix,
    "sparse array": sparse.coo_array,
    "dask array": lambda X: pytest.importorskip("dask.array").from_array(X, (300, 2)),
    "dask table": lambda X: pytest.importorskip("dask.dataframe").from_pandas(
        pd.DataFrame(X, columns=list("abcd")), npartitions=3
    ),
}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.slow
def test_every_container_gives_the_same_figures(X, y, container):
    rows = explain(CONTAINERS[container](X), y).values()
    for row, expected in zip(rows, explain(X, y).values(), strict=True):
        assert row["importance"] == pytest.approx(expected["importance"], abs=1e-3)
        assert row["direction"] == expected["direction"]


@pytest.mark.parametrize("dtype", [object, "category", "string", "polars"])
def test_categories_keep_their_names_and_missing_is_one_of_them(rng, frame, dtype):
    level = rng.choice(3, 800, p=[0.5, 0.3, 0.2])
    words = [("low", "high", None)[each] for each in level]
    table = frame.assign(a=pd.Series(words, dtype=object if dtype == "polars" else dtype))
    if dtype == "polars":
        table = pl.DataFrame({"a": words, "b": frame["b"].to_numpy()})
    y = level + 0.1 * rng.normal(size=800)
    effect = effects(table, y, 1)["a"]
    assert effect.labels == ["low", "high", "missing"]
    assert effect.values[0] == pytest.approx(np.arange(3) - level.mean(), abs=0.04)
    assert directions(explain(table, y, 1)) == {"a": None}


def test_whole_number_categories_stay_whole_beside_a_missing_one(frame, y):
    codes = pd.Series(np.digitize(y, [0, 3])).astype("Int64").replace(2, pd.NA)
    effect = effects(frame.assign(a=codes), y, 1, categorical_features=["a"])["a"]
    assert sorted(effect.labels) == ["0", "1", "missing"]


def test_missing_numbers_get_a_bin_that_does_not_bend_the_direction(X, y):
    X[:100, 0] = np.nan
    y[:100] = y[:100] - 10
    effect = effects(X, y)["x0"]
    assert effect.labels[-1] == "missing" and effect.values[0].argmin() == len(effect.x) - 1
    assert explain(X, y)["x0"]["direction"] == "increasing"


@pytest.mark.parametrize("kind", ["naive", "zoned", "duration", "period", "polars"])
def test_dates_and_durations_have_a_direction(frame, y, kind):
    durations = pd.to_timedelta(1000 + 100 * frame["a"].mask(frame.index < 30), unit="D")
    dates = pd.Timestamp("2020-01-01") + durations
    column = {"duration": durations, "zoned": dates.dt.tz_localize("UTC")}.get(kind, dates)
    table = frame.assign(a=dates.dt.to_period("D") if kind == "period" else column)
    if kind == "polars":
        table = pl.DataFrame({name: table[name].to_numpy() for name in table})
    effect = effects(table, y)["a"]
    assert effect.kind == "time" and effect.labels[-1] == "missing"
    assert "days" in effect.labels[0] if kind == "duration" else len(effect.labels[0]) == 10
    assert explain(table, y)["a"]["direction"] == "increasing"


@pytest.mark.parametrize("value", [1.0, np.nan])
def test_a_column_that_is_constant_in_the_new_rows_is_worth_nothing(X, y, value):
    selector = PSSSelector(2).fit(X, y)
    X[:, 1] = value
    row = selector.explain(X, y).row(1, named=True)
    assert abs(row["importance"]) < 0.01 and row["direction"] is None


@pytest.mark.parametrize("dtype", [bool, float])
def test_a_group_of_dummies_has_the_effects_of_its_category(rng, frame, dtype):
    region = pd.Series(rng.choice(["n", "s", "w"], 800, p=[0.5, 0.3, 0.2]))
    y = region.map({"n": 0, "s": 1, "w": 3}) + frame["a"] + rng.normal(size=800)
    table = frame.join(pd.get_dummies(region, dtype=dtype, drop_first=True))
    grouping = {"region": ["s", "w"]}
    effect = effects(table, y, feature_groups=grouping)["region"]
    assert effect.labels == ["none of these", "s", "w"]
    expected = effects(frame.assign(region=region), y)["region"]
    assert effect.values == pytest.approx(expected.values, abs=1e-3)
    row = explain(table, y, feature_groups=grouping)["region"]
    assert row["importance"] == pytest.approx(1.29 / 3.29, abs=0.12) and row["direction"] is None


def test_another_group_contrasts_the_halves_of_each_member(frame, y):
    effect = effects(frame, y, 1, feature_groups={"both": ["a", "b"]})["both"]
    assert effect.labels == ["a", "b"]
    # The means of the two halves of a standard normal are 2 sqrt(2 / pi) apart.
    assert effect.values[0] == pytest.approx(np.array([2, -1]) * np.sqrt(8 / np.pi), abs=0.4)


@pytest.mark.parametrize(
    "design",
    [
        {"given": [2]},
        {"groups": np.arange(800) // 8},
        {"time_ordered": True},
        {"time_column": 3},
        {"time_column": 3, "groups": np.arange(800) % 10},
        {"sample_weight": np.arange(800) % 4},
        {"cv": 3},
        {"method": "grid"},
        {"estimator": "linear", "cv": 3},
    ],
    ids=lambda design: "+".join(design),
)
@pytest.mark.slow
def test_designs_that_change_nothing_keep_the_answer(X, y, design):
    rows = explain(X, y, **design)
    assert directions(rows) == {"x0": "increasing", "x1": "decreasing"}
    assert rows["x0"]["importance"] == pytest.approx(4 / 6, abs=0.15)
    assert rows["x1"]["importance"] == pytest.approx(1 / 6, abs=0.08)


def test_weights_decide_which_rows_are_explained(X, y):
    is_reversed = np.arange(800) < 400
    y = np.where(is_reversed, -y, y)
    for weights, expected in ((is_reversed, "decreasing"), (~is_reversed, "increasing")):
        assert explain(X, y, sample_weight=weights + 0.01)["x0"]["direction"] == expected


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_target(rng, kind):
    X = rng.normal(size=(3000, 4))
    rows = explain(X, KINDS[kind](rng, *X[:, :3].T), 3, include=[0, 1, 3])
    assert rows["x0"]["importance"] > max(rows["x3"]["importance"], rows["x0"]["error"])
    expected = {"100 classes": None, "2 targets": None, "censored times": "decreasing"}
    assert rows["x0"]["direction"] == expected.get(kind, "increasing")


@pytest.mark.parametrize("settings", [{}, {"estimator": LinearRegression(), "cv": 3}])
def test_the_only_column_is_worth_the_whole_score(X, y, settings):
    row = explain(X[:, :1], y, 1, **settings)["x0"]
    assert row["importance"] == pytest.approx(4 / 6, abs=0.08) and row["substitute"] is None


def test_an_empty_selection_gives_an_empty_table_of_the_same_types(X, y):
    table = PSSSelector(alpha=1e-6).fit(X[:, 2:], y).explain(X[:, 2:], y)
    assert not len(table) and table.schema == PSSSelector(1).fit(X, y).explain(X, y).schema


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[2].glob("stored/*.pickle")), ids=lambda path: path.stem
)
def test_a_selector_of_an_earlier_release_explains(path):
    with warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
        objects, X, _ = pickle.loads(path.read_bytes())
    row = objects["selector"].explain(X, X[:, 0] > 0).row(0, named=True)
    assert row["position"] == 0 and row["importance"] > 0.5 and row["direction"] == "increasing"


def test_wrong_input_is_refused_in_words(frame, X, y):
    with pytest.raises(NotFittedError):
        PSSSelector().explain(X, y)
    selector = PSSSelector(2).fit(frame, y)
    for wrong in (frame[["a", "b"]], frame[list("dcba")], frame.rename(columns={"a": "z"})):
        with pytest.raises(ValueError, match="feature names should match"):
            selector.explain(wrong, y)
    with pytest.raises(ValueError, match=r"2 features.*expecting 4"):
        PSSSelector(2).fit(X, y).explain(X[:, :2], y)
    with pytest.raises(ValueError, match="799"):
        selector.explain(frame, y[1:])


@pytest.mark.parametrize("cv", [list(KFold(3).split(range(800))), PredefinedSplit([0, 1] * 400)])
def test_fixed_splits_serve_only_the_rows_of_the_fit(X, y, cv):
    selector = PSSSelector(2, cv=cv).fit(X, y)
    assert selector.explain(X, y)["importance"].min() > 0.1
    with pytest.raises(ValueError, match=r"800 rows of the fit.*500 rows.*set_params"):
        selector.explain(X[:500], y[:500])
    assert selector.set_params(cv=3).explain(X[:500], y[:500])["importance"].min() > 0.08


@pytest.mark.parametrize("order", [["low", "high"], ["high", "low"]])
@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_the_direction_follows_the_declared_order_of_two_classes(rng, order, library):
    X = rng.normal(size=(300, 2))
    labels = np.where(X[:, 0] + rng.normal(size=300) > 0, order[1], order[0])
    if library == "pandas":
        y = pd.Series(pd.Categorical(labels, order, ordered=True))
    else:
        y = pl.Series(labels, dtype=pl.Enum(order))
    assert PSSSelector(1).fit(X, y).explain(X, y)["direction"].to_list() == ["increasing"]
