"""Values that stand for something else: codes for "missing", words among numbers, infinities."""

import warnings
from contextlib import nullcontext

import numpy as np
import pandas as pd
import polars as pl
import pytest

from infoselect import (
    PSSSelector,
    entropy,
    mutual_info_matrix,
    mutual_info_scores,
    mutual_information,
    read_table,
)
from infoselect._cli import main
from infoselect._columns import as_table, suspect_values


def codes_of(column):
    table = as_table(np.asarray(column, float))
    return suspect_values(table, table.values())[0]


MEASUREMENTS = {
    "temperature": lambda rng, n: rng.normal(10, 8, n).round(1),
    "income": lambda rng, n: rng.gamma(4, 900, n),
    "age": lambda rng, n: rng.integers(18, 90, n),
    "rating": lambda rng, n: rng.integers(1, 6, n),
    "price": lambda rng, n: rng.choice([9.99, 19.99, 29.99], n),
    "yes or no": lambda rng, n: rng.integers(1, 3, n),
}


@pytest.mark.parametrize("share", [0.01, 0.2, 0.9])
@pytest.mark.parametrize(
    "kind, codes",
    [(kind, (-9999,)) for kind in MEASUREMENTS]
    + [(kind, (-9, -8, -7)) for kind in ("income", "age", "rating", "yes or no")]
    + [
        ("age", (999,)),
        ("price", (999,)),
        ("rating", (98, 99)),
        ("temperature", (-9999, -999, 999.9)),
    ],
)
def test_codes_are_found(rng, kind, codes, share):
    column = MEASUREMENTS[kind](rng, 3000).astype(float)
    n_coded = int(share * 3000)
    column[:n_coded] = np.resize(codes, n_coded)
    column[-20:] = np.nan
    assert codes_of(rng.permutation(column)) == codes


ORDINARY = {
    "zeros": lambda rng, n: rng.normal(200, 10, n) * (rng.random(n) < 0.8),
    "cap": lambda rng, n: rng.lognormal(4, 1, n).clip(max=999),
    "floor": lambda rng, n: rng.normal(size=n).clip(-1),
    "counts": lambda rng, n: rng.negative_binomial(0.05, 0.1, n),
    "doses": lambda rng, n: rng.choice([0, 1, 10, 100], n),
    "tripled doses": lambda rng, n: rng.choice([0, 10, 30, 90], n),
    "prices": lambda rng, n: rng.choice(np.float32([0, 9.99, 19.99, 29.99, 99.99]), n),
    "whole prices": lambda rng, n: rng.choice([9, 19, 29, 99], n),
    "many prices": lambda rng, n: rng.choice([*range(20), 199], n) + 0.95,
    "signs": lambda rng, n: rng.choice([-2, 0, 2], n),
    "degrees": lambda rng, n: rng.normal(9, 4, n).round(),
    "one outlier": lambda rng, n: np.append(rng.normal(size=n), -9999),
    "huge": lambda rng, n: rng.choice([-1e308, 0, 1e308], n),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_columns_seldom_look_coded(rng, kind):
    draws = [ORDINARY[kind](rng, n) for n in [30, 300, 3000] * 40]
    assert sum(codes_of(column) is not None for column in draws) <= 2


@pytest.mark.slow
def test_of_the_public_tables_only_air_quality_has_codes(data):
    coded = {}
    patterns = ["*/*.parquet", "*.csv", "*.arff", "*.data"]
    for path in [path for pattern in patterns for path in data.glob(pattern)]:
        with warnings.catch_warnings(action="ignore"):
            table = as_table(read_table(path))
        if suspects := set(suspect_values(table, table.values())) - {None}:
            coded[path.name] = suspects
    # The caliper of the cylinder bands is a decimal that is stored as text.
    assert coded == {"AirQualityUCI.csv": {(-200,)}}


def on_dask(frame):
    return pytest.importorskip("dask.dataframe").from_pandas(frame, npartitions=3)


CALLS = {
    "selector": lambda X, y: PSSSelector(1).fit(X, y),
    "selector on Dask": lambda X, y: PSSSelector(1).fit(on_dask(X), y),
    "given": lambda X, y: PSSSelector(1, given=["b"]).fit(X, y),
    "feature group": lambda X, y: PSSSelector(1, feature_groups={"g": ["b", "c"]}).fit(X, y),
    "scores": mutual_info_scores,
    "scores on Dask": lambda X, y: mutual_info_scores(on_dask(X), y),
    "scores given": lambda X, y: mutual_info_scores(X[["a"]], y, given=X[["b"]]),
    "matrix": lambda X, y: mutual_info_matrix(X),
    "information": lambda X, y: mutual_information(X[["b"]], y),
    "entropy": lambda X, y: entropy(X[["b"]]),
    "targets": lambda X, y: PSSSelector(1).fit(X[["a"]], X[["b", "c"]]),
}


@pytest.fixture
def frame(rng):
    return pd.DataFrame(rng.normal(size=(300, 3)), columns=[*"abc"])


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("mark", [-9999, "n.d."])
def test_every_entry_names_the_column_and_the_mark(frame, call, mark):
    y = frame["a"] + frame["b"]
    frame["b"] = [mark if row % 20 == 0 else value for row, value in enumerate(frame["b"])]
    expected = pytest.warns(UserWarning, match=f"{mark}'? in column 'b'")
    if (call, mark) == ("targets", "n.d."):
        expected = pytest.raises(ValueError, match=f"column 'b'.*{mark}")
    with expected:
        CALLS[call](frame, y)


def test_a_code_is_used_as_the_number_that_it_is(frame):
    y = np.where(frame["c"] > 1, -9999, frame["a"])
    with pytest.warns(UserWarning, match="-9999 in the target.*replace them with NaN"):
        assert 2 in PSSSelector().fit(frame, y).order_


def test_the_command_names_its_own_remedy(frame, tmp_path, capsys):
    frame.assign(b=frame["b"].mask(frame["c"] > 1, -9999)).to_csv(tmp_path / "t.csv", index=False)
    command = ["select", str(tmp_path / "t.csv"), "--target", "a", "-k", "1"]
    assert main([*command, "--output", str(tmp_path / "page.html")]) == 0
    assert capsys.readouterr().err.count("name them with --missing") == 1
    assert main([*command, "--missing", "-9999"]) == 0
    assert not capsys.readouterr().err


CONTAINERS = {
    "objects": lambda frame: frame,
    "array": lambda frame: frame.to_numpy(),
    "masked": lambda frame: np.ma.array(frame.to_numpy(), mask=np.arange(900) == 0),
    "pandas text": lambda frame: frame.astype({"b": "string"}),
    "polars text": lambda frame: pl.DataFrame(frame.astype({"b": str}).to_dict("list")),
    "Dask": lambda frame: on_dask(frame.astype({"b": str})),
}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.slow
def test_words_among_numbers_give_the_result_of_missing_values(frame, rng, container):
    y = frame["b"] + rng.normal(size=300)
    frame.loc[::15, "b"] = np.nan
    frame.loc[0, "a"] = np.nan
    worded = frame.assign(b=frame["b"].astype(object).fillna("error"))
    worded.loc[::30, "b"] = "<0.01"
    with pytest.warns(UserWarning, match="'<0.01', 'error' in column .* taken for missing"):
        selector = PSSSelector().fit(CONTAINERS[container](worded), y)
    assert selector.order_[0] == 1
    assert selector.scores_ == pytest.approx(PSSSelector().fit(frame, y).scores_)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("how", ["declared", "declared on Dask", "dtype", "padded"])
def test_labels_that_look_like_numbers_stay_labels(frame, rng, how):
    number = rng.integers(26, size=300)
    width = 3 if how == "padded" else 1
    labels = [f"{n:0{width}}" if n < 24 else "ab"[n - 24] for n in number]
    X = frame.assign(b=pd.Categorical(labels) if how == "dtype" else labels)
    selector = PSSSelector(1, categorical_features=["b"] if "declared" in how else "from_dtype")
    selector.fit(on_dask(X) if "Dask" in how else X, number % 2)
    assert selector.scores_[1] == pytest.approx(np.log(2), abs=0.02)


@pytest.fixture
def ratios(rng):
    """Only the sign of an infinite "growth" matters, and "flag" is nothing but infinities."""
    X = pd.DataFrame(rng.normal(size=(600, 3)), columns=["margin", "growth", "age"])
    X[["margin", "growth"]] /= rng.poisson(1, (600, 2))
    X["flag"] = rng.choice([-np.inf, np.inf], 600)
    shift = np.where(np.isinf(X["growth"]), np.sign(X["growth"]), 0)
    return X, np.tanh(X["margin"]) + shift + np.sign(X["flag"]) + 0.3 * rng.normal(size=600)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mode", ["auto", "best", "fewest", "relevant", 3])
@pytest.mark.parametrize("container", [pd.DataFrame, pd.DataFrame.to_numpy, on_dask])
@pytest.mark.slow
def test_infinity_gives_the_result_of_the_most_extreme_values(ratios, mode, container):
    X, y = ratios
    finite = X.replace([-np.inf, np.inf], [-1e9, 1e9])
    selector = PSSSelector(mode).fit(container(X), y)
    with warnings.catch_warnings(action="ignore"):  # Those look like codes.
        expected = PSSSelector(mode).fit(finite, y)
    assert {0, 1, 3} <= set(selector.order_)
    assert selector.order_.tolist() == expected.order_.tolist()
    assert selector.scores_ == pytest.approx(expected.scores_)
    assert np.isinf(np.asarray(selector.transform(container(X)))).any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "options",
    [{}, {"given": ["margin"]}, {"feature_groups": {"g": [1, 2]}}, {"estimator": "linear"}],
)
@pytest.mark.slow
def test_infinity_with_other_options_and_explain(ratios, options):
    X, y = ratios
    selector = PSSSelector("fewest", **options).fit(X, y)
    assert {1, 3} <= set(selector.order_)
    assert selector.explain(X, y)["importance"][:2].min() > 0.05
    assert mutual_info_scores(X[["growth", "age"]], y, given=X["margin"]).argmax() == 0


def test_infinity_is_refused_where_values_count(ratios):
    X, y = ratios
    with pytest.raises(ValueError, match="infinity in column 'margin'"):
        PSSSelector(1, method="kl").fit(X, y)
    with pytest.raises(ValueError, match="infinity in column 'margin'"):
        PSSSelector(1).fit(X[["age"]], X["margin"])


@pytest.mark.parametrize("words", [[], ["inf"], [f"<{n}" for n in range(12)]])
def test_measurements_stored_as_text_are_read_as_numbers(frame, rng, words):
    y = frame["b"] + rng.normal(size=300)
    texts = frame.astype(str)
    texts.loc[: len(words) - 1, "b"] = words
    warns = pytest.warns(UserWarning, match="stored as text.* column 'b'.* read as numbers")
    with warns if len(words) > 1 else nullcontext():
        assert PSSSelector().fit(texts, y).order_[0] == 1
