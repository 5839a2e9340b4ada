"""A table of counts gives the result of the expanded table."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold

from infoselect import PSSSelector, selection_frequencies
from infoselect._cli import main
from infoselect._selection.setup import weights


@pytest.fixture
def cells(rng):
    X = pd.DataFrame(rng.integers(3, size=(3000, 4))).add_prefix("x")
    y = rng.random(3000) < special.expit(0.9 * X["x0"] - 0.6 * X["x1"])
    return X.assign(y=y).value_counts(sort=False).reset_index(name="count")


def parts(cells):
    return cells.drop(columns=["y", "count"]), cells["y"]


def expanded(cells):
    return cells.loc[cells.index.repeat(cells["count"])]


def fit_counts(cells, mode="auto", **options):
    selector = PSSSelector(mode, weights="frequency", **options)
    return selector.fit(*parts(cells), sample_weight=cells["count"])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "mode, options",
    [(mode, {}) for mode in ("auto", "best", "fewest", "relevant", 2)]
    + [("auto", {"given": ["x0"]}), ("fewest", {"estimator": LogisticRegression()})]
    + [("fewest", {"cv": StratifiedKFold(3, shuffle=True, random_state=0)})],
)
@pytest.mark.slow
def test_counts_give_the_result_of_the_expanded_table(cells, mode, options):
    cells.loc[3, "count"] = 0
    counted = fit_counts(cells, mode, **options)
    whole = PSSSelector(mode, **options).fit(*parts(expanded(cells)))
    assert 1 in counted.order_ and counted.summary(True).equals(whole.summary(True))
    explanation = counted.explain(*parts(cells), sample_weight=cells["count"])
    assert explanation.equals(whole.explain(*parts(expanded(cells))))


def test_other_containers_groups_and_frequencies(cells):
    dask_frame = pytest.importorskip("dask.dataframe")
    X, y = parts(cells)
    fitting = {"sample_weight": cells["count"], "groups": np.arange(len(cells)) // 2}
    selector = PSSSelector(2, weights="frequency")
    expected = selector.fit(X, y, **fitting).scores_
    for table in (dask_frame.from_pandas(X, npartitions=2), sparse.csr_array(X.to_numpy())):
        assert selector.fit(table, y, **fitting).scores_ == pytest.approx(expected)
    often = selection_frequencies(selector, X, y, n_resamples=2, sample_weight=cells["count"])
    assert often["frequency"].to_list() == [1, 1, 0, 0]


def test_as_many_observations_as_cells(rng):
    X = rng.integers(3, size=(200, 2))
    counts = np.resize([2, 0], 200)
    selector = PSSSelector(1, weights="frequency")
    y = np.where(counts, X[:, 1], X[:, 0])
    assert selector.fit(X, y, sample_weight=counts).scores_[0] < 0.1


def test_a_two_by_two_table_has_its_closed_form():
    X, y = [[False], [False], [True], [True]], [0, 1, 0, 1]
    selector = PSSSelector(weights="frequency").fit(X, y, sample_weight=[900, 100, 100, 900])
    truth = np.log(2) - special.entr([0.1, 0.9]).sum()
    assert selector.scores_[0] == pytest.approx(truth, abs=0.005)
    assert "2,000 observations" in selector.task_


def test_large_counts_are_scaled_down_to_the_cap(cells, monkeypatch):
    monkeypatch.setattr(weights, "MOST_EXPANDED", 3000)
    with pytest.warns(UserWarning, match="3,000,000,000,000, and were scaled down to 3,000"):
        large = fit_counts(cells.assign(count=cells["count"] * 10**9))
    assert large.summary().equals(fit_counts(cells).summary())


def test_counts_of_unrepeatable_rows_are_copies(rng):
    X = rng.normal(size=(200, 4))
    with pytest.warns(UserWarning, match="400 of the 600 counted .* as copies"):
        PSSSelector(1, weights="frequency").fit(X, X[:, 0], sample_weight=3)


@pytest.mark.parametrize(
    "count, message",
    [(2.5, "not a whole number.*row 4: 2.5"), (-1, "negative"), (np.nan, "NaN"), (1e308, "exact")],
)
def test_bad_counts(cells, count, message):
    with pytest.raises(ValueError, match=message):
        fit_counts(cells.assign(count=(1.0 * cells["count"]).mask(cells.index == 4, count)))


def test_an_unknown_kind_of_weight(cells):
    with pytest.raises(ValueError, match=r"weights='counts' is not valid.*'frequency'"):
        PSSSelector(weights="counts").fit(*parts(cells))


def test_the_command(cells, tmp_path, capsys):
    cells.to_csv(tmp_path / "t.csv", index=False)
    command = ["select", str(tmp_path / "t.csv"), "--target", "y", "--counts", "count"]
    assert main([*command, "--output", str(tmp_path / "page.html")]) == 0
    printed = capsys.readouterr().out
    assert "3,000 observations" in printed and " x0 " in printed and " x1 " in printed


def test_an_outcome_that_the_cap_removes_is_named():
    selector = PSSSelector(weights="frequency")
    with pytest.warns(UserWarning, match="scaled"), pytest.raises(ValueError, match="so rare"):
        selector.fit([[0], [0], [1], [1]], [0, 1, 0, 1], sample_weight=[1e10, 30, 1e10, 700])


def test_forgotten_counts(cells):
    with pytest.warns(UserWarning, match="no sample_weight"):
        PSSSelector(weights="frequency").fit(*parts(cells))
