import pickle
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from infoselect import PSSSelector

from seeds import SURE_ALPHA, generator


@pytest.fixture
def X(rng):
    return rng.normal(size=(2000, 8))


@pytest.fixture
def y(rng, X):
    return 2 * X[:, 5] + X[:, 2] ** 2 + rng.normal(size=2000) > 1


@pytest.fixture
def mixed(rng):
    frame = pd.DataFrame(
        {
            "id": [f"row {i}" for i in range(2000)],
            "town": rng.choice(["Oslo", "Lima", "Pune", None], 2000),
            "postcode": pd.Categorical(rng.integers(80, size=2000)),
            "day": pd.Timestamp("2020") + pd.to_timedelta(rng.integers(999, size=2000), "D"),
            "member": rng.random(2000) < 0.5,
            "holed": np.where(rng.random(2000) < 0.3, np.nan, rng.random(2000)),
            "noise": rng.random(2000),
            "flat": 1.0,
        }
    )
    effects = [frame.town == "Lima", frame.postcode.cat.codes % 2, frame.day.dt.year == 2021]
    y = sum(effect.astype(float) for effect in [*effects, frame.member, frame.holed.isna()])
    return frame, y + rng.normal(size=2000) / 2


def cannot_hold(selector):
    why = "Only the weights' ratios count, and a repeated row counts once: a weight is no repeat."
    return {f"check_sample_weight_equivalence_on_{kind}_data": why for kind in ("dense", "sparse")}


def chosen(selector, X, y):
    return selector.fit(X, y).order_.tolist()


@pytest.mark.filterwarnings("ignore:No features were selected", "ignore:n_features_to_select")
@parametrize_with_checks([PSSSelector(), PSSSelector(2)], expected_failed_checks=cannot_hold)
@pytest.mark.slow
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "kind", ["two classes", "five classes", "fifty classes", "number", "spread"]
)
def test_each_kind_of_target(rng, X, kind):
    signal = 2 * X[:, 5] + X[:, 2] ** 2 + rng.normal(size=2000) / 2
    y = {
        "two classes": signal > 1,
        "five classes": np.array(list("cadbe"))[pd.qcut(signal, 5, labels=False)],
        "fifty classes": pd.qcut(signal, 50, labels=False).astype(str),
        "number": np.exp(signal),
        "spread": 3 * X[:, 5] + np.exp(X[:, 2]) * rng.normal(size=2000),
    }[kind]
    assert chosen(PSSSelector(2), X, y) == [5, 2]


def test_mixed_columns_are_taken_as_they_come(mixed):
    frame, y = mixed
    selector = PSSSelector().fit(frame, y)
    assert set(selector.summary()["feature"]) == {"town", "postcode", "day", "member", "holed"}
    as_polars = pl.from_pandas(frame.astype({"postcode": str}))
    assert np.array_equal(PSSSelector().fit(as_polars, y).mi_path_, selector.mi_path_)
    assert set(chosen(PSSSelector(8), frame, y)[-2:]) == {0, 7}


@pytest.mark.parametrize(
    "container", [lambda frame: frame, pl.from_pandas], ids=["pandas", "polars"]
)
def test_output_keeps_names_and_kinds(mixed, container):
    frame, y = mixed
    frame = frame.astype({"postcode": str})
    X, names = container(frame), ["town", "day", "holed"]
    selector = PSSSelector(3, include=["holed", "day", "town"]).fit(X, y)
    assert selector.get_feature_names_out().tolist() == names
    assert isinstance(plain := selector.transform(X), np.ndarray) and plain.shape == (2000, 3)
    out = clone(selector).set_output(transform="pandas").fit_transform(X, y)
    assert (
        out.columns.tolist() == names
        and out["day"].dtype.kind == "M"
        and out["holed"].dtype == float
    )
    out = clone(selector).set_output(transform="polars").fit_transform(X, y)
    assert out.columns == names and out.dtypes == [pl.String, pl.Datetime, pl.Float64]
    with pytest.raises(ValueError, match="feature names"):
        selector.transform(container(frame.iloc[:, ::-1]))


def test_works_in_a_search_and_survives_pickling(X, y):
    pipeline = make_pipeline(PSSSelector(), LogisticRegression())
    search = GridSearchCV(pipeline, {"pssselector__n_features_to_select": [1, 0.25]}, cv=2).fit(
        X, y
    )
    selector = search.best_estimator_[0]
    copy = pickle.loads(pickle.dumps(selector))
    assert search.best_score_ > 0.75 and copy.summary().equals(selector.summary())
    assert np.array_equal(copy.transform(X), X[:, np.sort(selector.order_)])


def test_path_is_a_held_out_estimate(rng):
    X = rng.normal(size=(5000, 6))
    y = X[:, 0] + X[:, 1] + rng.normal(size=5000)
    truth = np.log([1.5, 3, 3, 3]) / 2
    assert PSSSelector(4).fit(X, y).mi_path_ == pytest.approx(truth, abs=0.04)
    noise = PSSSelector(10).fit(rng.normal(size=(200, 500)), rng.random(200) < 0.5)
    assert noise.mi_path_[-1] < 0.05


@given(st.integers(8, 120), st.integers(2, 5), st.integers(0, 999))
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.slow
def test_path_never_falls_or_passes_the_entropy(n, n_classes, seed):
    rng = generator(seed)
    y = rng.permutation(np.arange(n) % n_classes)
    X = np.c_[y, rng.choice([0, 1, np.nan], (n, 2)), rng.random(n), np.full(n, np.nan), y]
    selector = PSSSelector(6, task="classification" if seed % 2 else "regression").fit(X, y)
    assert sorted(selector.order_) == list(range(6)) and (selector.gains_ >= 0).all()
    assert selector.gains_.sum() == pytest.approx(selector.mi_path_[-1])
    assert selector.mi_path_[-1] <= stats.entropy(np.bincount(y)) + 1e-12
    assert ((selector.p_values_ >= 0) & (selector.p_values_ <= 1)).all()


def test_same_bits_for_any_dtype_thread_count_and_monotone_scale(rng):
    X = rng.integers(-999, 999, (20_000, 20))
    y = X[:, 3] * X[:, 9] + 500 * X[:, 14] > 0
    expected = PSSSelector(4).fit(X, y).summary()
    for form, n_jobs in ((X.astype(np.float32), 2), (np.asfortranarray(X) ** 3 / 7, 1)):
        assert PSSSelector(4, n_jobs=n_jobs).fit(form, y).summary().equals(expected)


def test_include_comes_first_and_is_built_on(X, y):
    selector = PSSSelector(include=[7, 5], alpha=SURE_ALPHA)
    assert chosen(selector, X, y) == [7, 5, 2]
    assert selector.summary()["entered"].to_list() == ["included", "included", "single"]


def test_copies_and_constants_wait_for_everything_informative(X, y):
    X = np.c_[np.ones(2000), np.repeat(X[:, [5]], 12, axis=1), -X[:, 5], X[:, 2]]
    selector = PSSSelector(2).fit(X, y)
    assert selector.order_[0] in range(1, 14) and selector.order_[1] == 14
    assert len(selector.summary()["interchangeable"][0]) == 12


def test_rows_pair_by_position(rng, X, y):
    frame, series = pd.DataFrame(X, rng.permutation(2000)), pd.Series(y, np.arange(2000) + 7)
    assert chosen(PSSSelector(), frame, series) == [5, 2]


def test_a_class_of_one_row(X, y):
    assert chosen(PSSSelector(2), X, np.append(y[:-1].astype(str), "odd")) == [5, 2]


@pytest.mark.slow
def test_many_whole_numbers_are_a_number_unless_task_says_otherwise(X):
    counts = (300 * X[:, 1] + 100 * X[:, 4]).round().astype(int)
    path = PSSSelector(2).fit(X, counts).mi_path_
    assert np.array_equal(path, PSSSelector(2, task="regression").fit(X, counts).mi_path_)
    assert path[-1] > PSSSelector(2, task="classification").fit(X, counts).mi_path_[-1] + 1


def test_numbers_can_be_declared_categories(rng, X):
    X[:, 0] = rng.integers(300, size=2000)
    y = rng.normal(size=300)[X[:, 0].astype(int)] + rng.normal(size=2000) / 2
    declared = PSSSelector(1, categorical_features=[0]).fit(X, y)
    assert declared.order_[0] == 0 and declared.mi_path_[0] > PSSSelector(1).fit(X, y).mi_path_[0]


def test_more_features_than_exist(X, y):
    with pytest.warns(UserWarning, match="99 is greater than the 8"):
        assert sorted(chosen(PSSSelector(99), X, y)) == list(range(8))


def peak_bytes(job):
    job()
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.slow
def test_sparse_input_is_never_made_dense(rng):
    X = sparse.random_array((3000, 3000), density=0.01, format="lil", rng=rng)
    y = rng.random(3000) < 0.5
    X[:, [77]] = (y * (rng.random(3000) < 0.3))[:, None]
    X, selector = X.tocsr(), PSSSelector(2)
    assert peak_bytes(lambda: selector.fit(X, y)) < 3000 * 3000 * 2
    assert selector.order_[0] == 77 and sparse.issparse(selector.transform(X))
    few = X[:, :100]
    assert selector.fit(few, y).summary().equals(clone(selector).fit(few.toarray(), y).summary())


def test_read_only_memory_maps_work(tmp_path, X, y):
    np.save(tmp_path / "X.npy", X.astype(np.float32))
    assert chosen(PSSSelector(), np.load(tmp_path / "X.npy", mmap_mode="r"), y) == [5, 2]


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"n_features_to_select": 0}, "count of 1 or more"),
        ({"n_features_to_select": 1.5}, "fraction"),
        ({"n_features_to_select": True}, "not valid"),
        ({"n_features_to_select": 1, "include": [0, 1]}, "2 or more"),
        ({"include": ["hieght"]}, "Did you mean 'height'"),
        ({"include": [8]}, "0 to 7"),
        ({"alpha": 5}, "alpha=5"),
        ({"task": "rank"}, "task='rank'"),
        ({"time_ordered": "no"}, "'auto', True, False"),
        ({"progress": "yes"}, "progress='yes'"),
    ],
)
def test_bad_settings(X, y, keywords, message):
    with pytest.raises(ValueError, match=message):
        PSSSelector(**keywords).fit(pl.DataFrame(X, ["height", *"bcdefgh"], orient="row"), y)


@pytest.mark.parametrize(
    "y, message",
    [
        (np.ones(2000), "only one class"),
        (np.arange(10), "2000 rows but y has 10"),
        (["a", "b"] + [None] * 1998, "missing.* all but 2"),
        (np.eye(2000, 2) * [1, 0], "column 1 of y has only one class"),
    ],
)
def test_bad_targets(X, y, message):
    with pytest.raises(ValueError, match=message):
        PSSSelector().fit(X, y)


def test_a_long_search_finds_every_column_and_then_stops(rng):
    X = rng.normal(size=(3000, 60))
    selector = PSSSelector().fit(X, X[:, :30] @ np.linspace(1, 2, 30) + rng.normal(size=3000))
    assert sorted(selector.order_) == list(range(30)) and selector.gains_.min() > 0


def test_progress_goes_to_standard_error(capsys, X, y):
    PSSSelector(2).fit(X, y)
    assert capsys.readouterr() == ("", "")
    PSSSelector(2, progress=True).fit(X, y)
    out, err = capsys.readouterr()
    assert not out and "selecting" in err


@pytest.mark.parametrize("stream", [np.random.RandomState, np.random.default_rng])
def test_random_state_takes_numpys_generators(X, y, stream):
    first, same, other = (
        PSSSelector(2, random_state=stream(seed)).fit(X, y).summary() for seed in (1, 1, 2)
    )
    assert first.equals(same) and not first.equals(other)


def test_an_empty_selection_transforms_a_polars_table(X, y):
    table = pl.DataFrame(X[:, :2])
    selector = PSSSelector(alpha=1e-9).fit(table, y)
    with pytest.warns(UserWarning, match="No features were selected"):
        assert selector.transform(table).shape == (2000, 0)
