"""Targets with missing values: each uses the rows that it has."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import StratifiedKFold

from infoselect import PSSSelector, mutual_info_scores, plot, selection_frequencies
from infoselect._cli import main

MODES = ["auto", "best", "fewest", "relevant", 3]


@pytest.fixture
def X(rng):
    return pd.DataFrame(rng.normal(size=(1200, 6))).add_prefix("x")


GAPPY = {
    "numbers": lambda signal, gap: signal.mask(gap),
    "masked": lambda signal, gap: np.ma.array(signal, mask=gap),
    "text": lambda signal, gap: [
        None if g else "ab"[v > 0] for v, g in zip(signal, gap, strict=True)
    ],
    "categories": lambda signal, gap: pd.cut(signal, [-99, -1, 1, 99]).mask(gap),
    "booleans": lambda signal, gap: pl.Series(signal.to_numpy() > 0).set(pl.Series(gap), None),
    "times": lambda signal, gap: np.rec.fromarrays([signal < 1, np.exp(signal).mask(gap)]),
    "two targets": lambda signal, gap: np.c_[signal.mask(gap), signal.abs().mask(gap)],
}


@pytest.mark.parametrize("kind", GAPPY)
@pytest.mark.slow
def test_rows_without_a_target_are_left_out_and_counted(X, rng, kind):
    signal = X["x0"] + rng.normal(size=1200)
    gap = X["x1"].rank().to_numpy() <= 137
    fitting = {"groups": np.arange(1200) % 60, "sample_weight": rng.uniform(1, 2, 1200)}
    with pytest.warns(UserWarning, match="missing in 137 of the 1200 rows"):
        selector = PSSSelector().fit(X, GAPPY[kind](signal, gap), **fitting)
    complete = GAPPY[kind](signal[~gap], gap[~gap])
    expected = PSSSelector().fit(X[~gap], complete, **{k: v[~gap] for k, v in fitting.items()})
    assert selector.order_[0] == 0
    assert selector.scores_ == pytest.approx(expected.scores_, abs=1e-6)


@pytest.fixture
def assays(X, rng):
    """Each has a cause of its own, and x3 decides which one is missing. No row is complete."""
    signal = X[["x0", "x1", "x2"]] + rng.normal(size=(1200, 3))
    y = pd.DataFrame(
        {
            "level": 5 + signal["x0"],
            "kind": np.where(signal["x1"] > 0, "b", "a"),
            "dose": np.exp(signal["x2"] / 2) * (signal["x2"] > 0),
        }
    )
    return y.mask(pd.qcut(X["x3"], 3, labels=False).to_numpy()[:, None] == np.arange(3))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.slow
def test_each_of_several_targets_uses_its_own_rows(X, assays, mode):
    dask_frame = pytest.importorskip("dask.dataframe")
    selector = PSSSelector(mode).fit(X, assays)
    assert sorted(selector.order_[:3]) == [0, 1, 2]
    assert selector.task_.count("in 800 rows") == 3
    assert selector.scores_[3] < 0.02
    lazy = PSSSelector(mode).fit(dask_frame.from_pandas(X, npartitions=2), assays)
    assert lazy.summary().equals(selector.summary())
    shuffled = PSSSelector(mode).fit(X[::-1], assays[::-1])
    assert shuffled.order_.tolist() == selector.order_.tolist()


def test_the_figures_are_those_of_the_known_values(rng):
    """Each target has R² = 1/2 and a slope of 1, whatever share of it is missing."""
    X = rng.normal(size=(6000, 4))
    y = 3 + X[:, :2] + rng.normal(size=(6000, 2))
    y[X[:, 2] > 0, 1] = np.nan
    selector = PSSSelector(2, cv=3).fit(X, y)
    assert selector.curve()["score"][-1] == pytest.approx(0.5, abs=0.04)
    assert selector.mi_path_[-1] == pytest.approx(1.5 * np.log(2) / 2, abs=0.05)
    assert selector.explain(X, y)["importance"].to_list() == pytest.approx([1 / 3, 1 / 6], abs=0.04)
    for index, effect in enumerate(selector._effects(X, y, None, None).effects):
        slope = np.polyfit(effect.x, effect.values[index], 1)[0]
        assert slope == pytest.approx(np.sqrt(0.5), abs=0.06)


@pytest.mark.parametrize(
    "options, fitting",
    [
        ({"given": ["x4"]}, {}),
        ({"time_ordered": True}, {}),
        ({"feature_groups": {"pair": ["x2", "x5"]}}, {}),
        ({}, {"groups": np.arange(1200) % 40}),
        ({}, {"sample_weight": 1 + np.arange(1200) % 3}),
    ],
)
@pytest.mark.slow
def test_gaps_with_every_design(X, assays, options, fitting):
    X = X.assign(code=(np.arange(1200) % 50).astype(str))
    selector = PSSSelector(**options).fit(X, assays, **fitting)
    assert {0, 1, 2} <= set(selector.order_)
    assert selector.explain(X, assays, **fitting)["importance"][:3].min() > 0.03
    plot.effects(selector, X, assays, **fitting)


def test_a_target_that_only_one_group_has(X, rng):
    groups = np.arange(1200) % 10
    y = np.c_[X["x0"] + rng.normal(size=1200), X["x1"].mask(groups > 0)]
    selector = PSSSelector("best").fit(X, y, groups=groups)
    assert 0 in selector.order_ and np.isfinite(selector.curve()["score"].to_numpy()).all()


@pytest.mark.slow
def test_what_decides_the_gaps_is_seldom_selected(rng):
    n_wrong = 0
    for _ in range(20):
        X = rng.normal(size=(400, 5))
        y = rng.lognormal(size=(400, 2))
        y[np.arange(400), (X[:, 0] > 0).astype(int)] = np.nan
        n_wrong += len(PSSSelector().fit(X, y).order_) > 0
    assert n_wrong <= 4


def test_scores_and_frequencies(X, assays):
    assert sorted(np.argsort(mutual_info_scores(X, assays))[-3:]) == [0, 1, 2]
    frequencies = selection_frequencies(PSSSelector(3), X, assays, n_resamples=2)
    assert sorted(frequencies["position"][:3]) == [0, 1, 2]


def test_refusals(X, assays):
    with pytest.raises(ValueError, match=r"missing in some rows.*Leave estimator"):
        PSSSelector("best", estimator=Ridge()).fit(X, assays)
    with pytest.raises(ValueError, match="gaps in one of several targets"):
        PSSSelector(2, method="grid").fit(X, assays)
    with pytest.raises(ValueError, match="'rare' of y has a value in only 5 of 1200"):
        PSSSelector().fit(X, assays.assign(rare=X["x0"][:5]))
    with pytest.raises(ValueError, match=r"missing .* in all but 0"):
        PSSSelector().fit(X, np.full(1200, np.nan))


def test_the_command_keeps_rows_that_have_some_target(X, assays, tmp_path, capsys):
    assays.iloc[:7] = np.nan
    pd.concat([X, assays], axis=1).to_csv(tmp_path / "t.csv", index=False)
    targets = [word for name in assays for word in ("--target", name)]
    assert main(["select", str(tmp_path / "t.csv"), *targets, "-k", "3"]) == 0
    printed = capsys.readouterr()
    assert "7 of the 1200 rows" in printed.err
    assert all(f" x{j} " in printed.out for j in range(3))


@pytest.mark.parametrize("kind", ["text", "booleans"])
def test_a_stratified_splitter_takes_a_target_with_gaps(X, kind):
    y = GAPPY[kind](X["x0"], X["x1"].to_numpy() > 1)
    with pytest.warns(UserWarning, match="left out"):
        assert PSSSelector(1, cv=StratifiedKFold(3)).fit(X, y).order_.tolist() == [0]
