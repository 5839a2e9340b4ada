"""`cv=`, and whether the selector's figures foretell new rows."""

import numpy as np
import polars as pl
import pytest
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.metrics import f1_score, make_scorer, recall_score
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    LeaveOneOut,
    RepeatedKFold,
    ShuffleSplit,
    StratifiedKFold,
    TimeSeriesSplit,
    cross_val_score,
)

from infoselect import PSSSelector

from seeds import generator

N_ROWS = 180
ROWS = np.arange(N_ROWS)
MODES = [2, "auto", "fewest", "best", "relevant"]
SCHEMES = {
    "int": 3,
    "k-fold": KFold(3),
    "stratified": StratifiedKFold(3),
    "groups": GroupKFold(3),
    "time": TimeSeriesSplit(3, gap=5),
    "shuffle": ShuffleSplit(3, test_size=0.3, random_state=0),
    "repeated": RepeatedKFold(n_splits=2, n_repeats=2, random_state=0),
    "purged": [(ROWS[abs(ROWS - mid) > 35], ROWS[abs(ROWS - mid) < 25]) for mid in (30, 90, 150)],
    "single": [(ROWS[:110], ROWS[110:])],
}
each_mode = pytest.mark.parametrize("mode", MODES)
each_model = pytest.mark.parametrize(
    "estimator", [None, LinearRegression()], ids=["default", "ols"]
)


@pytest.fixture
def X(rng):
    return rng.normal(size=(N_ROWS, 6))


@pytest.fixture
def y(rng, X):
    """Columns 1 and 4 explain 97% of its variance."""
    return 2 * X[:, 1] + 1.5 * X[:, 4] + 0.4 * rng.normal(size=N_ROWS)


def score_at(selector, size):
    return selector.curve().filter(size=size)["score"].item()


def assert_same_fit(first, second):
    assert first.order_.tolist() == second.order_.tolist()
    np.testing.assert_allclose(first.gains_, second.gains_, atol=1e-6)
    np.testing.assert_allclose(first.curve().to_numpy(), second.curve().to_numpy(), atol=1e-6)


@each_model
@each_mode
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.slow
def test_every_scheme_finds_and_scores_the_true_columns(X, y, scheme, mode, estimator):
    if scheme == "stratified":
        y = y > 0
        estimator = estimator and LogisticRegression()
    groups = ROWS // 6 if scheme == "groups" else None
    selector = PSSSelector(mode, cv=SCHEMES[scheme], estimator=estimator).fit(X, y, groups=groups)
    assert set(selector.order_[:2]) == {1, 4}
    assert 0.5 < score_at(selector, len(selector.order_)) <= 1
    assert np.isfinite(selector.curve().to_numpy()).all()
    assert "to expect on new rows is" in selector.stop_reason_


@pytest.mark.parametrize("scheme", [name for name in SCHEMES if name not in ("int", "stratified")])
def test_the_curve_is_scikit_learns_score_where_every_fold_agrees(X, y, scheme):
    keywords = {"cv": SCHEMES[scheme], "scoring": "neg_mean_squared_error"}
    groups = ROWS // 6 if scheme == "groups" else None
    selector = PSSSelector(2, estimator=LinearRegression(), **keywords).fit(X, y, groups=groups)
    expected = cross_val_score(LinearRegression(), X[:, [1, 4]], y, groups=groups, **keywords)
    assert score_at(selector, 2) == pytest.approx(expected.mean(), rel=0.01)


@each_mode
@pytest.mark.parametrize("scoring", [None, "neg_mean_absolute_error"])
@pytest.mark.slow
def test_leave_one_out_on_a_tiny_table(X, mode, scoring):
    y = X[:20, 1] + 0.1 * X[:20, 5]
    estimator = scoring and LinearRegression()
    selector = PSSSelector(mode, cv=LeaveOneOut(), estimator=estimator, scoring=scoring)
    assert selector.fit(X[:20, :3], y).order_[0] == 1
    assert score_at(selector, len(selector.order_)) > score_at(selector, 0) + 0.4


def test_a_splitter_its_list_its_generator_and_its_masks_agree(X, y):
    splits = list(KFold(3).split(X))
    masks = [(np.isin(ROWS, train), np.isin(ROWS, test)) for train, test in splits]
    expected = PSSSelector("fewest", cv=KFold(3)).fit(X, y)
    for cv in (splits, iter(splits), masks):
        assert_same_fit(PSSSelector("fewest", cv=cv).fit(X, y), expected)


@each_model
@each_mode
@pytest.mark.slow
def test_rows_of_weight_zero_do_not_count(rng, X, y, mode, estimator):
    weights = rng.integers(4, size=N_ROWS)
    spoiled = np.where(weights == 0, 50 * X[:, 0], y)
    first, second = (
        PSSSelector(mode, cv=SCHEMES["time"], estimator=estimator).fit(X, target, None, weights)
        for target in (y, spoiled)
    )
    assert_same_fit(first, second)


@each_model
@pytest.mark.parametrize("scheme", ["int", "repeated", "shuffle"])
@pytest.mark.slow
def test_copied_rows_do_not_make_noise_predictable(rng, scheme, estimator):
    cv = SCHEMES[scheme]
    scores = []
    for _ in range(5):
        table = np.tile(rng.normal(size=(60, 11)), (3, 1))
        selector = PSSSelector(5, cv=cv, estimator=estimator).fit(table[:, 1:], table[:, 0])
        scores.append(score_at(selector, 5))
    assert np.mean(scores) < 0.08


@each_model
@pytest.mark.parametrize("mode", [2, "auto", "fewest"])
@pytest.mark.parametrize("container", ["sparse", "dask"])
@pytest.mark.slow
def test_sparse_and_dask_input_give_the_result_of_an_array(X, y, container, mode, estimator):
    X = np.where(abs(X) > 0.5, X, 0)
    if container == "dask":
        other = pytest.importorskip("dask.array").from_array(X, chunks=(70, 3))
    else:
        other = sparse.csr_array(X)
    if container == "sparse" and estimator is not None:
        estimator = "linear"  # LinearRegression has another solver for sparse input.
    first, second = (
        PSSSelector(mode, cv=SCHEMES["time"], estimator=estimator).fit(table, y)
        for table in (X, other)
    )
    assert_same_fit(first, second)


@pytest.mark.parametrize(
    "cv, message",
    [
        (1, "cv=1"),
        (N_ROWS + 1, "more folds than the 180 rows"),
        ("five", "is not valid. Use a number of folds"),
        (2.5, "is not valid. Use a number of folds"),
        (True, "is not valid"),
        (KFold, "is not valid. Use a number of folds"),
        ([], "has no splits"),
        ([3], "Split 0 of cv is not a .train, test. pair"),
        ([(ROWS[:9], ROWS[9:20], ROWS[20:])], "Split 0 of cv is not a .train, test. pair"),
        ([*SCHEMES["single"], ([], ROWS)], "Split 1 of cv has no training rows"),
        ([(ROWS, [])], "has no test rows"),
        ([(ROWS[:100], ROWS[99:])], "row 99 among both"),
        ([(ROWS[:100], [N_ROWS])], "test index 180, which is out of range"),
        ([([-1, 2], ROWS[100:])], "training index -1, which is out of range"),
        ([(ROWS[:100] / 1, ROWS[100:])], "type float64"),
        ([(ROWS[:100].reshape(2, 50), ROWS[100:])], r"shape \(2, 50\)"),
        ([(np.ones(7, bool), ROWS[100:])], "type bool"),
    ],
)
def test_a_wrong_cv_gets_a_clear_error(X, y, cv, message):
    with pytest.raises(ValueError, match=message):
        PSSSelector(2, cv=cv).fit(X, y)


def test_splits_that_the_data_cannot_fill_get_a_clear_error(X, y):
    with pytest.raises(ValueError, match="more folds than the 30 groups"):
        PSSSelector(2, cv=31).fit(X, y, groups=ROWS // 6)
    with pytest.raises(ValueError, match="No split of cv has both training and test rows"):
        PSSSelector(2, cv=SCHEMES["single"]).fit(X, y, sample_weight=1.0 * (ROWS < 110))
    selector = PSSSelector(2, cv=KFold(3).split(X)).fit(X, y)
    with pytest.raises(ValueError, match="generator is used up"):
        selector.fit(X, y)


@each_mode
@pytest.mark.parametrize("estimator", [None, "linear", LogisticRegression()], ids=str)
@pytest.mark.slow
def test_a_training_split_with_one_class(X, y, mode, estimator):
    labels = y > 0
    train = ROWS[labels][:40]
    cv = [(train, np.setdiff1d(ROWS, train)[:40]), *KFold(3).split(X)]
    selector = PSSSelector(mode, cv=cv, estimator=estimator).fit(X, labels)
    assert set(selector.order_[:2]) == {1, 4}
    assert np.isfinite(selector.curve().to_numpy()).all()


@pytest.mark.slow
@pytest.mark.parametrize("mode, cv", [(5, None), (5, 3), ("best", 3)])
@pytest.mark.parametrize("kind", ["numbers", "categories", "feature groups"])
def test_the_curve_of_pure_noise_stays_near_zero(rng, kind, mode, cv):
    """Scored on the rows that chose them, 5 of 30 such columns have an R² of over 0.1."""
    keywords = {}
    if kind == "categories":
        keywords["categorical_features"] = list(range(30))
    if kind == "feature groups":
        keywords["feature_groups"] = {f"g{j}": list(range(j, j + 3)) for j in range(0, 30, 3)}
    tops = []
    for _ in range(16 if kind == "categories" else 8):  # Their curves vary most.
        X = rng.integers(30, size=(90, 30)) if kind == "categories" else rng.normal(size=(90, 30))
        selector = PSSSelector(mode, cv=cv, **keywords).fit(X, rng.normal(size=90))
        tops.append(selector.curve()["score"].max())
    assert np.mean(tops) < 0.05


@pytest.mark.parametrize("mode", [3, "best"])
@pytest.mark.parametrize("scheme", ["k-fold", "time", "purged", "single"])
@pytest.mark.slow
def test_a_folds_columns_do_not_depend_on_its_held_out_target(rng, scheme, mode):
    X = rng.normal(size=(N_ROWS, 12))
    y = X[:, :4] @ [1, 0.5, 0.4, 0.3] + rng.normal(size=N_ROWS)
    cv = SCHEMES[scheme]
    train, test = (cv if isinstance(cv, list) else list(cv.split(X)))[-1]
    cells = {value: cell for cell, value in np.ndenumerate(X)}

    def columns_given(target):
        """Return the sets of columns, by their size, that are fitted on the rows `train`."""
        seen = {}

        class Spy(RegressorMixin, BaseEstimator):
            def fit(self, X, y):
                if {cells[value][0] for value in X[:, 0]} == set(train):
                    seen.setdefault(X.shape[1], set()).add(frozenset(cells[v][1] for v in X[0]))
                self.model_ = LinearRegression().fit(X, y)
                return self

            def predict(self, X):
                return self.model_.predict(X)

        PSSSelector(mode, cv=cv, estimator=Spy()).fit(X, target)
        return seen

    changed = y.copy()
    changed[test] = 3 * X[test, 11] + 2 * X[test, 10]
    before = columns_given(y)
    after = columns_given(changed)
    sizes = before.keys() & after.keys()
    assert min(sizes) <= 3
    # "best" tries two orders in each fold, and the held-out scores decide which it follows up.
    n_orders = 2 if mode == "best" else 1
    for size in sizes:
        assert len(before[size] | after[size]) <= n_orders
    assert not any(11 in columns for size in after if size <= 3 for columns in after[size])


@pytest.mark.parametrize("mode", [3, "auto", "fewest", "best"])
@pytest.mark.parametrize("scheme", ["int", "time", "shuffle"])
def test_gains_agree_with_the_curve(rng, X, scheme, mode):
    """For a Gaussian target, the information is -log(1 - R²) / 2."""
    y = X[:, :3] @ [1.5, 1, 0.7] + rng.normal(size=N_ROWS)
    selector = PSSSelector(mode, cv=SCHEMES[scheme]).fit(X, y)
    implied = 1 - np.exp(-2 * selector.gains_.cumsum()[:3])
    scores = [score_at(selector, size) for size in (1, 2, 3)]
    np.testing.assert_allclose(implied, scores, atol=0.07)


@pytest.mark.parametrize("is_classes", [False, True])
@pytest.mark.slow
def test_a_columns_own_figures_do_not_depend_on_the_selection(X, y, is_classes):
    y = y > 0 if is_classes else y
    selectors = [PSSSelector(mode, cv=cv) for mode in (1, 5, *MODES) for cv in (None, KFold(3))]
    first, *others = (
        selector.fit(X, y).summary(all_columns=True).sort("position")["own_mi", "own_p_value"]
        for selector in [*selectors, PSSSelector(2, include=[0])]
    )
    for other in others:
        np.testing.assert_allclose(other.to_numpy(), first.to_numpy(), rtol=1e-9)


@pytest.mark.parametrize("estimator", ["linear", LogisticRegression()], ids=str)
@pytest.mark.parametrize("metric", [recall_score, f1_score])
@pytest.mark.parametrize("rare, common", [(1, 0), (0, 1), (-1, 7), ("ill", "well"), ("z", "a")])
@pytest.mark.slow
def test_the_metric_is_scored_on_the_users_labels(rng, X, rare, common, metric, estimator):
    """A weak column finds few rows of the rare class, and nearly all of the common one."""
    labels = np.where(X[:, 0] + 2 * rng.normal(size=N_ROWS) > 2, rare, common)
    rare_score, common_score = (
        score_at(
            PSSSelector(1, cv=3, estimator=estimator, scoring=scorer).fit(X, labels),
            1,
        )
        for scorer in (make_scorer(metric, pos_label=label) for label in (rare, common))
    )
    assert rare_score < 0.5 and common_score > 0.75


@pytest.mark.parametrize("estimator", ["linear", LinearRegression()], ids=str)
@pytest.mark.parametrize(
    "scoring, power", [(None, 0), ("neg_mean_absolute_error", 1), ("neg_mean_squared_error", 2)]
)
@pytest.mark.slow
def test_the_unit_of_y_scales_the_curve_and_not_the_selection(X, y, scoring, power, estimator):
    selector = PSSSelector("fewest", cv=3, estimator=estimator, scoring=scoring)
    order = selector.fit(X, y).order_.tolist()
    score = score_at(selector, len(order))
    for unit in (1e-4, 1e4):
        assert selector.fit(X, unit * y).order_.tolist() == order
        assert score_at(selector, len(order)) / unit**power == pytest.approx(score, rel=1e-3)


def failing_scorer(estimator, X, y):
    raise ValueError("This scorer always fails.")


@pytest.mark.parametrize(
    "fault", [{"cv": [([], ROWS)]}, {"cv": 1}, {"alpha": 2}, {"scoring": failing_scorer}]
)
def test_a_failed_refit_leaves_the_old_fit_whole(X, y, fault):
    table = pl.DataFrame(X, list("abcdef"), orient="row")
    selector = PSSSelector("fewest", cv=3, estimator=LinearRegression()).fit(table, y)

    def state():
        return (
            selector.summary(all_columns=True).rows(),
            selector.curve().rows(),
            selector.stop_reason_,
            selector.get_feature_names_out().tolist(),
            selector.transform(table).shape,
        )

    before = state()
    with pytest.raises(ValueError):
        selector.set_params(**fault).fit(pl.DataFrame(X[:, 2:], list("wxyz"), orient="row"), y)
    assert state() == before


@pytest.mark.slow
def test_the_error_with_an_estimator_covers_the_score_on_new_rows():
    misses = []
    for seed in range(40):
        rng = generator(seed)
        X = rng.normal(size=(5200, 4))
        y = X[:, 0] + X[:, 1] + 1.5 * rng.normal(size=5200)
        selector = PSSSelector(2, estimator=Ridge(), cv=5).fit(X[:200], y[:200])
        kept = selector.transform(X)
        truth = Ridge().fit(kept[:200], y[:200]).score(kept[200:], y[200:])
        _, score, error = selector.curve().select("size", "score", "error").row(-1)
        misses.append((score - truth) / error)
    # Without the correction for shared training rows, the spread is about 1.6.
    assert 0.5 < np.median(np.abs(misses)) / 0.6745 < 1.3


def test_a_score_that_never_varies_claims_no_error(rng):
    X = rng.normal(size=(200, 3))
    X[:, 0] += 50 * (y := rng.random(200) < 0.5)
    reason = PSSSelector(1, estimator=LogisticRegression(), cv=3).fit(X, y).stop_reason_
    assert "is about 1." in reason and "±" not in reason


@pytest.mark.parametrize("mode", ["significant", "best", "relevant", 2])
def test_an_unused_tolerance_is_pointed_out(rng, mode):
    X = rng.normal(size=(60, 3))
    with pytest.warns(UserWarning, match="tolerance=0.05 has no effect"):
        PSSSelector(mode, tolerance=0.05).fit(X, X[:, 0] + X[:, 1])


def test_the_grids_criterion_is_cross_validated(rng):
    X = rng.normal(size=(3000, 6))
    y = 2 * X[:, 1] + 1.5 * X[:, 4] + 0.4 * rng.normal(size=3000)
    selector = PSSSelector(2, method="grid", cv=3).fit(X, y)
    assert set(selector.order_) == {1, 4} and score_at(selector, 2) > 0.8
