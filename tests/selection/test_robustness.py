"""Mistaken arguments, reordered rows, small samples, forks, interrupts and wide groups."""

import itertools
import os
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from sklearn.model_selection import KFold, PredefinedSplit

from infoselect import PSSSelector, selection_frequencies
from infoselect._columns import as_table, keep_columns
from infoselect._columns.kinds import TEXT_BATCH, from_polars
from infoselect._selection.setup.observations import read_observations
from infoselect._selection.setup.plan import Plan
from infoselect._selection.store import Univariate
from infoselect._selection.store.groups import GroupBlock, _prediction
from infoselect._stats import normal_scores
from infoselect._threads import Threads

COLUMN_ARGUMENTS = ["given", "include", "time_column", "categorical_features", "feature_groups"]


def selector_with(argument, columns):
    return PSSSelector(**{argument: {"set": columns} if argument == "feature_groups" else columns})


@pytest.mark.parametrize("argument", COLUMN_ARGUMENTS)
@pytest.mark.parametrize("container", [np.asarray, list, pd.Series, pd.DataFrame, np.vstack])
@pytest.mark.parametrize(("n_columns", "n_values"), [(8, 3), (100, 60)], ids=["batch", "age"])
@pytest.mark.parametrize("n_fitted", [40, 30], ids=["all rows", "training rows"])
def test_row_values_are_not_read_as_positions(
    rng, argument, container, n_columns, n_values, n_fitted
):
    X = rng.normal(size=(n_fitted, n_columns))
    selector = selector_with(argument, container(rng.integers(n_values, size=40)))
    name = "feature group" if argument == "feature_groups" else argument
    with pytest.raises(ValueError, match=f"{name}.* data for 40 rows"):
        selector.fit(X, X[:, -1])


@pytest.mark.parametrize("argument", COLUMN_ARGUMENTS)
def test_a_mask_of_integers_is_not_read_as_positions(rng, argument):
    X = rng.normal(size=(40, 5))
    with pytest.raises(ValueError, match="0 or 1 for each of the 5 columns"):
        selector_with(argument, [0, 0, 0, 1, 0]).fit(X, X[:, -1])


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ([2, 2, 0], [2, 0]),
        (range(10), range(10)),
        ([*range(20), 3], range(20)),
        (np.arange(30) < 2, [0, 1]),
        (iter([4, 1]), [4, 1]),
        (pd.DataFrame({"x7": np.zeros(10)}), [7]),
    ],
)
def test_lists_of_columns_are_not_taken_for_data(columns, expected):
    table = as_table(pd.DataFrame(np.zeros((10, 30))).add_prefix("x"))
    assert table.positions(columns, "include") == list(expected)


@pytest.mark.parametrize("most_copies", [2, 5])
@pytest.mark.parametrize("with_zeros", [False, True])
def test_a_copied_row_has_the_mean_of_its_positive_weights(rng, most_copies, with_zeros):
    X = rng.normal(size=(100, 3))
    source = rng.permutation(np.arange(100).repeat(rng.integers(1, most_copies + 1, 100)))
    weight = rng.integers(0 if with_zeros else 1, 9, len(source))
    problem = read_observations(X[source], X[source, 0], weight, "auto", None)
    means = pd.Series(weight[weight > 0]).groupby(source[weight > 0]).mean()
    expected = means[source[problem.table.rows]].to_numpy()
    assert problem.target.weight == pytest.approx(expected / weight.max())
    assert read_observations(X[source], X[source, 0], 0.3, "auto", None).target.weight is None


def study(kind, rng):
    """Return X, y and the other arguments of a fit. Most kinds have rows with equal values."""
    n_rows = 240
    X = rng.integers(3, size=(n_rows, 4))
    if kind in ("numbers", "weighted copies", "groups"):
        X = rng.normal(size=X.shape)
    signal = X[:, 0] + 0.5 * X[:, 1] + 2 * rng.normal(size=n_rows)
    y = signal > np.median(signal)
    fit_params = {}
    if "weighted" in kind:
        fit_params["sample_weight"] = rng.exponential(size=n_rows)
    if "groups" in kind:
        fit_params["groups"] = np.char.add("site ", (np.arange(n_rows) % 24).astype(str))
    if kind == "weighted copies":
        X, y = np.tile(X[:120], (2, 1)), np.tile(y[:120], 2)
    elif kind == "weighted repeats":
        y = signal > 2
    elif kind == "balanced text":
        X = np.array([*"abc"])[signal.argsort().argsort() // 80][:, None]
        X = np.hstack([X, rng.permutation(X), rng.permutation(X), rng.permutation(X)])
        y = signal + 4 * rng.normal(size=n_rows) > 2
    elif kind == "censored":
        y = np.rec.fromarrays([rng.random(n_rows) < 0.6, signal.clip(0, 4).round()])
    return X, y, fit_params


STUDIES = [
    "numbers",
    "balanced classes",
    "balanced text",
    "weighted repeats",
    "weighted copies",
    "censored",
    "groups",
    "weighted repeats in groups",
]


def reorderings(X, y, fit_params, rng):
    for rows in (np.arange(len(y))[::-1], rng.permutation(len(y))):
        yield X[rows], y[rows], {name: values[rows] for name, values in fit_params.items()}


@pytest.mark.parametrize("kind", STUDIES)
def test_a_fit_does_not_depend_on_the_order_of_rows(rng, kind):
    X, y, fit_params = study(kind, rng)
    expected = PSSSelector(3).fit(X, y, **fit_params)
    for other_X, other_y, other_params in reorderings(X, y, fit_params, rng):
        selector = PSSSelector(3).fit(other_X, other_y, **other_params)
        assert selector.order_.tolist() == expected.order_.tolist()
        for name in ("scores_", "mi_path_", "p_values_"):
            assert getattr(selector, name) == pytest.approx(getattr(expected, name), abs=1e-5)


@pytest.mark.parametrize("kind", STUDIES)
@pytest.mark.slow
def test_frequencies_do_not_depend_on_the_order_of_rows(rng, kind):
    X, y, fit_params = study(kind, rng)
    expected = selection_frequencies(PSSSelector(2), X, y, n_resamples=6, **fit_params)
    for other_X, other_y, other_params in reorderings(X, y, fit_params, rng):
        table = selection_frequencies(
            PSSSelector(2), other_X, other_y, n_resamples=6, **other_params
        )
        assert table.rows() == expected.rows()


@pytest.mark.parametrize(
    "fix", [list, tuple, iter, lambda splits: PredefinedSplit(np.arange(60) % 3)]
)
def test_frequencies_refuse_fixed_splits(rng, fix):
    X = rng.normal(size=(60, 2))
    selector = PSSSelector("best")
    selector.cv = fix(KFold(3).split(X))
    with pytest.raises(ValueError, match=r"cv is a .* random halves"):
        selection_frequencies(selector, X, X[:, 0])


@pytest.mark.parametrize("cv", [None, 3, KFold(3)])
def test_frequencies_accept_splits_of_any_table(rng, cv):
    X = rng.normal(size=(120, 2))
    selector = PSSSelector("best")
    selector.cv = cv
    assert selection_frequencies(selector, X, X[:, 0], n_resamples=2).row(0) == ("x0", 0, 1.0)


LEAK_TARGETS = {
    "numbers": lambda signal: signal,
    "two classes": lambda signal: signal > np.median(signal),
    "three classes": lambda signal: signal.argsort().argsort() * 3 // len(signal),
    "two cases": lambda signal: signal >= np.sort(signal)[-2],
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", LEAK_TARGETS)
@pytest.mark.parametrize("n_rows", [8, 12, 16, 24, 40])
def test_a_strong_predictor_in_few_rows_is_no_leak(rng, kind, n_rows):
    n_flagged = 0
    for _ in range(25):
        x, noise = rng.normal(size=(2, n_rows))
        y = LEAK_TARGETS[kind](x + 0.5 * noise)  # A correlation of 0.89.
        n_flagged += "leak" in PSSSelector(1).fit(x[:, None], y).stop_reason_
    assert n_flagged <= 1


@pytest.mark.parametrize("kind", ["numbers", "two classes", "three classes"])
@pytest.mark.parametrize("n_rows", [30, 40, 60, 400])
def test_a_copy_of_the_target_is_a_leak(rng, kind, n_rows):
    y = LEAK_TARGETS[kind](rng.normal(size=n_rows))
    X = pd.DataFrame({"noise": rng.normal(size=n_rows), "copy": y})
    assert "determined by 'copy'" in PSSSelector(1).fit(X, y).stop_reason_


FORK_SCRIPT = """
import multiprocessing
import numpy as np
import polars as pl
from infoselect import PSSSelector, mutual_info_scores, selection_frequencies

X = np.random.default_rng(0).normal(size=(200, 3))
y = X[:, 0] + X[:, 1] > 0
text = pl.Series(["high" if value > 0 else None if value > -1 else "low" for value in X[:, 1]])
columns = {
    "text": text,
    "binary": text.cast(pl.Binary),
    "category": text.cast(pl.Categorical),
    "enum": text.cast(pl.Enum(["low", "high"])),
    "integer": pl.Series((3 * X[:, 1]).astype(int)),
    "boolean": text == "high",
    "date": pl.Series((9 * X[:, 1]).astype(int)).cast(pl.Date),
}
inputs = {name: (pl.DataFrame({"a": X[:, 0], "b": b}), y, None) for name, b in columns.items()}
inputs["arrays"] = X, y, None
inputs["text target"] = X, pl.Series(np.where(y, "yes", "no")), None
inputs["text groups"] = X, y, pl.Series([f"site {i % 20}" for i in range(200)])

def work():
    for name, (table, target, groups) in inputs.items():
        print(name, flush=True)
        selector = PSSSelector(2)
        selector.fit(table, target, groups).transform(table)
        mutual_info_scores(table, target)
        selection_frequencies(selector, table, target, n_resamples=2, groups=groups)

text.rank()  # The parent starts the thread pool.
work()
child = multiprocessing.get_context("fork").Process(target=work)
child.start()
child.join(60)
status = child.exitcode
child.kill()
assert status == 0, "the child hangs" if status is None else "the child fails"
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a safe fork")
@pytest.mark.slow
def test_every_kind_of_column_works_in_a_forked_child():
    result = subprocess.run(
        [sys.executable, "-W", "ignore", "-c", FORK_SCRIPT],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "POLARS_MAX_THREADS": "2"},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, f"{result.stdout.splitlines()[-1:]}: {result.stderr}"


def test_text_keeps_its_codes_across_batches(rng):
    number = rng.integers(-1, 1000, size=2 * TEXT_BATCH + 5)
    text = pl.Series([None if value < 0 else str(value) for value in number.tolist()])
    codes, is_categorical, _ = from_polars(text, "X")
    assert is_categorical and np.array_equal(np.isnan(codes), number < 0)
    assert np.array_equal(codes[number >= 0], pd.factorize(number[number >= 0])[0])


@pytest.mark.parametrize("values", [[0, 1, 1], [0, None, 1]])
def test_polars_columns_become_the_array_that_polars_makes(values):
    dtypes = [pl.Boolean, pl.Int8, pl.UInt8, pl.Int32, pl.Int64, pl.Float32, pl.Float64, pl.String]
    for first, second in [*itertools.product(dtypes, repeat=2), (pl.Date, pl.Date)]:
        frame = pl.DataFrame(
            {"a": pl.Series(values).cast(first), "b": pl.Series([1, 0, 1]).cast(second)}
        )
        array = keep_columns(frame, [0, 1], np.ndarray)
        assert repr(array) == repr(frame.to_numpy())  # With the dtype, and NaN equal to itself.
        assert array.flags.writeable


@pytest.mark.parametrize("error", [KeyboardInterrupt, ValueError])
@pytest.mark.parametrize("nesting", ["same pool", "serial", "second pool", "two levels"])
def test_nested_maps_stop_with_the_outer_one(error, nesting):
    n_steps = 200
    steps = []
    started = threading.Event()
    abandoned = threading.Event()

    def step(number):
        steps.append(number)
        started.set()
        assert abandoned.wait(60)

    def job(number):
        if number == 0:
            assert started.wait(60)
            raise error
        with Threads(2 if nesting in ("second pool", "two levels") else 1) as inner:
            if nesting == "two levels":
                inner.map(lambda _: Threads(1).map(step, range(n_steps)), range(2))
            else:
                (outer if nesting == "same pool" else inner).map(step, range(n_steps))

    with Threads(2) as outer:
        with pytest.raises(error):
            outer.map(job, range(2))
        abandoned.set()
        assert outer.map(abs, [-1, -2, -3]) == [1, 2, 3]
    assert 1 <= len(steps) <= 2  # Only those that had begun.


def wide_group(rng, n_members, is_categorical=False):
    """Return the values of a group that shares one factor with y, and the fit's `Univariate`."""
    factor = rng.normal(size=40)
    values = factor + 2 * rng.normal(size=(n_members, 40))
    if is_categorical:
        values = np.digitize(values, [-1, 1]).astype(float)
    target = read_observations(values.T, factor, None, "auto", None).target
    return values, Univariate(Plan.draw(target, seed=0))


@pytest.mark.parametrize("is_categorical", [False, True])
def test_a_wide_group_never_decomposes_more_than_its_rows(rng, monkeypatch, is_categorical):
    values, univariate = wide_group(rng, 300, is_categorical)
    sizes = []
    eigh = np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: sizes.append(len(matrix)) or eigh(matrix))
    GroupBlock(values, np.full(300, is_categorical), univariate)
    assert max(sizes) <= 40


@pytest.mark.parametrize("n_members", [39, 41, 300])
def test_a_wide_group_has_the_prediction_and_components_of_its_members(rng, n_members):
    values, univariate = wide_group(rng, n_members)
    block = GroupBlock(values, np.zeros(n_members, bool), univariate)
    scores = np.array([normal_scores(member) for member in values], float)
    scores -= scores.mean(axis=1, keepdims=True)
    column = block.columns(np.arange(1))[0]
    components = np.linalg.svd(scores, full_matrices=False)[2]
    for codes, expected in [
        (block.sample_codes(np.arange(1))[0], _prediction(scores, univariate.plan, None)),
        (column.codes, components[0]),
        (column.more[0].codes, components[1]),
    ]:
        correlation = stats.spearmanr(codes, expected[univariate.plan.shuffle.rows]).statistic
        assert abs(correlation) == pytest.approx(1)
