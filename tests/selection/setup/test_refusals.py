"""Common mistakes get an error that names the cause, and never a result."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.decomposition import FastICA
from sklearn.linear_model import LogisticRegression

from infoselect import (
    PSSDensity,
    PSSSelector,
    audit_ica,
    compare_ica,
    entropy,
    mutual_info_scores,
    read_table,
    selection_frequencies,
)
from infoselect._cli import main


@pytest.fixture
def X(rng):
    return rng.laplace(size=(300, 3))


def fit(X, y=None, sample_weight=None, **settings):
    return PSSSelector(**settings).fit(X, X[:, 0] if y is None else y, None, sample_weight)


def words(X):
    return np.array(["low", "middle", "high"])[np.digitize(X[:, 0], [-1, 1])]


def censored(X):
    return np.rec.fromarrays([X[:, 1] > 0, np.exp(X[:, 0])])


MISTAKES = {
    "is None": lambda X: entropy(None),
    r"LazyFrame.*collect": lambda X: entropy(pl.DataFrame(X).lazy()),
    "3 dimensions": lambda X: entropy(X.reshape(100, 3, 3)),
    "Expand it": lambda X: entropy(pl.DataFrame({"a": X.tolist()})),
    "mask of length 2": lambda X: entropy(X, discrete=[True, False]),
    "discrete=False, but": lambda X: entropy(words(X), discrete=False),
    "Column 3 of X is constant": lambda X: PSSDensity().fit(np.c_[X, np.ones(300)]),
    "time_column names 2": lambda X: fit(X, time_column=[1, 2]),
    "is missing in 1 of 300": lambda X: fit(np.c_[X, [np.nan, *range(299)]], time_column=3),
    "has 2 different values": lambda X: fit(np.c_[X, X[:, 1] > 0], time_column=3),
    "Every column is given": lambda X: fit(X, given=[0, 1, 2]),
    "determine the target": lambda X: fit(np.c_[X, X[:, 0] > 0], X[:, 0] > 0, given=[3]),
    "sample_weight holds text": lambda X: fit(X, sample_weight=words(X)),
    "task='regression', but": lambda X: fit(X, words(X), task="regression"),
    "holds censored times": lambda X: fit(X, censored(X), task="classification"),
    "neither weights nor censored": lambda X: fit(X, censored(X), method="grid"),
    "takes no given columns": lambda X: mutual_info_scores(
        X[:, :1], X[:, 1], given=X[:, 2], method="grid"
    ),
    "on one target": lambda X: fit(X, X[:, :2], cv=3, estimator="linear"),
    "Pass a PSSSelector": lambda X: selection_frequencies(LogisticRegression(), X, X[:, 0]),
    "weight is no argument": lambda X: selection_frequencies(PSSSelector(), X, X[:, 0], weight=1),
    "is not an estimator": lambda X: audit_ica(X, ica=FastICA),
    "n_components=1.5 is not valid": lambda X: audit_ica(X, n_components=1.5),
    "but unmixing has 3 rows": lambda X: audit_ica(X, unmixing=np.eye(3), n_components=2),
    "Every entry must be finite": lambda X: audit_ica(X, unmixing=np.full((3, 3), np.nan)),
    "Pass a dict": lambda X: compare_ica(X, [FastICA()]),
    "Entry 'a' is 'fastica'": lambda X: compare_ica(X, {"a": "fastica"}),
    "Use a longer recording": lambda X: compare_ica(X[:100], {"a": FastICA()}),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistaken_call(X, message):
    with pytest.raises((ValueError, TypeError), match=message):
        MISTAKES[message](X)


ARFF = "@relation r\n@attribute a numeric\n@attribute b numeric\n@data\n"


@pytest.mark.parametrize(
    "content, options, message",
    [
        (ARFF, {}, "no rows after @data"),
        (ARFF + "{0 1, 1}\n", {}, "Line 5 is a sparse row"),
        (ARFF + "{0 1, 7 2}\n", {}, "Line 5 has '7 2'"),
        (ARFF.replace("b numeric", "b relational") + "1,2\n", {}, "Line 3 has a relational"),
        ("a,b\n1,2\n", {"encoding": "utf-9"}, "'utf-9' is unknown"),
        ("a,b\n1,2\n", {"separator": "::"}, "Use one character"),
    ],
)
def test_a_mistaken_file(tmp_path, content, options, message):
    (path := tmp_path / "table").write_text(content)
    with pytest.raises(ValueError, match=message):
        read_table(path, **options)


@pytest.mark.parametrize(
    "command, message",
    [
        ("select --target a --given a", "'a' is the target"),
        ("select --target a --drop b c", "No column is left"),
        ("select --target a --feature-group g=z*", "matches no column"),
        ("entropy --time-ordered", "Add --interval"),
        ("ica --high-pass 1", "needs a sampling rate"),
        ("ica --output out.fif", "must end in -ica.fif"),
        ("ica --output out-ica.fif", "needs a recording of EEG"),
    ],
)
def test_a_mistaken_command(X, tmp_path, monkeypatch, capsys, command, message):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(X, columns=[*"abc"]).to_csv("table.csv", index=False)
    name, *options = command.split()
    assert main([name, "table.csv", *options]) == 2
    out, err = capsys.readouterr()
    assert message in err and not out
