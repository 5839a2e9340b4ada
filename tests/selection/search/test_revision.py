"""What "significant" claims: the backward step, hidden columns, few rows, and stability."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from infoselect import PSSSelector, plot, selection_frequencies
from infoselect._selection.inference import exact_evidence

from seeds import SURE_ALPHA, generator


@pytest.fixture
def stand_in(rng):
    """Column 3 is a noisy sum of the three causes, and the best of all on its own."""
    X = rng.normal(size=(8000, 10))
    X[:, 3] = X[:, :3].sum(axis=1) + 0.8 * X[:, 3]
    return X, X[:, :3].sum(axis=1) + rng.normal(size=8000)


def test_a_stand_in_gives_way_to_the_columns_it_stood_for(stand_in):
    assert PSSSelector(1).fit(*stand_in).order_.tolist() == [3]
    selector = PSSSelector("significant", alpha=SURE_ALPHA).fit(*stand_in)
    assert sorted(selector.order_) == [0, 1, 2] and (selector.gains_ >= 0).all()
    assert selector.mi_path_[-1] == pytest.approx(np.log(4) / 2, abs=0.06)
    assert selector.summary(True).filter(position=3)["reason"][0].startswith("displaced by x")


def test_an_included_stand_in_stays(stand_in):
    assert PSSSelector(include=[3]).fit(*stand_in).order_[0] == 3


@pytest.mark.slow
@settings(max_examples=12)
@given(st.integers(0, 999), st.sampled_from([0.05, 0.1, 0.3]), st.sampled_from([None, 1, 3]))
def test_a_small_p_value_is_never_beside_noise_alone(seed, blur, most):
    """The columns that share a p-value must hold some signal, whatever limit cuts them."""
    rng = generator(seed)
    X = rng.normal(size=(300, 30))
    X[:, 1] = X[:, 0] + blur * X[:, 1]
    y = (X[:, 1] - X[:, 0]) / blur + 0.15 * X[:, 2:12].sum(axis=1) + rng.normal(size=300)
    summary = PSSSelector("significant", max_features_to_select=most).fit(X, y).summary()
    for (p_value, entered), together in summary.group_by("p_value", "entered"):
        assert p_value > 1e-3 or together["position"].min() < 12
        assert entered != "pair" or len(together) == 2


@pytest.mark.parametrize("relation", [np.subtract, np.divide])
@pytest.mark.parametrize("numeric", [True, False])
@pytest.mark.slow
def test_two_close_columns_whose_contrast_matters(rng, relation, numeric):
    X = rng.normal(size=(800, 30))
    X[:, 9] = X[:, 4] + 0.15 * X[:, 9]
    X = np.exp(X) if relation is np.divide else X
    y = stats.zscore(relation(X[:, 9], X[:, 4])) + 0.5 * rng.normal(size=800)
    assert sorted(PSSSelector("significant").fit(X, y if numeric else y > 0).order_) == [4, 9]


@pytest.mark.parametrize("treatment", [np.sign, np.positive])
def test_a_column_that_only_changes_the_effect_of_another(rng, treatment):
    X = rng.normal(size=(3000, 20))
    X[:, 7] = treatment(X[:, 7])
    y = X[:, 0] + 0.15 * X[:, 7] * X[:, 3] + rng.normal(size=3000)
    assert PSSSelector("significant", include=[7]).fit(X, y).order_.tolist() == [7, 0, 3]


def test_a_category_of_many_values_against_many_classes(rng):
    mix, value = rng.dirichlet(np.full(6, 0.4), 100), rng.integers(100, size=6000)
    y = (rng.random(6000)[:, None] > mix[value].cumsum(axis=1)[:, :-1]).sum(axis=1)
    truth = stats.entropy(mix.mean(axis=0)) - stats.entropy(mix, axis=1).mean()
    found = PSSSelector(1).fit(value.astype(str)[:, None], y.astype(str)).mi_path_[0]
    assert 0.8 * truth < found < 1.05 * truth


def test_permutation_tails_match_the_exact_rank_sum_test(rng):
    y = np.arange(14) % 2
    X = rng.normal(size=(20, 14)) + 2 * y
    exact = stats.mannwhitneyu(X[:, y == 1], X[:, y == 0], axis=1, method="exact").pvalue
    found = np.exp(-exact_evidence(X, y[None].astype(np.float32)))
    assert found[exact < 0.05] == pytest.approx(exact[exact < 0.05], rel=0.4)


def test_markers_in_eight_against_eight(rng):
    y, X = np.arange(16) % 2, rng.normal(size=(16, 100))
    X[:, :8] += 6 * y[:, None]
    found = set(PSSSelector("relevant").fit(X, y).order_)
    assert set(range(8)) <= found and len(found) <= 11


@pytest.mark.parametrize("word", ["auto", "best"])
@pytest.mark.slow
def test_the_order_of_the_rows_changes_nothing(rng, word):
    y = np.array(["a", "b", "c"])[np.arange(150) % 3]
    X = pd.DataFrame(rng.normal(size=(150, 30)).round(1) + 0.5 * (y == "a")[:, None])
    X = X.add_prefix("x").assign(word=np.array([*"uvwxy"])[np.arange(150) % 5])
    rows = rng.permutation(150)
    first, second = PSSSelector(word).fit(X, y), PSSSelector(word).fit(X.iloc[rows], y[rows])
    assert first.summary().equals(second.summary())


@pytest.mark.parametrize("options", [{}, {"time_ordered": True}, {"groups": np.arange(600) // 10}])
def test_frequencies(rng, options):
    X = pd.DataFrame(rng.normal(size=(600, 4)), columns=["a", "$b{$", "c", "d"])
    y, groups = X["c"] + 0.5 * rng.normal(size=600), options.get("groups")
    tables = [
        selection_frequencies(
            PSSSelector(1, n_jobs=n_jobs, time_ordered="time_ordered" in options),
            X,
            y,
            n_resamples=4,
            groups=groups,
        )
        for n_jobs in (1, 2)
    ]
    assert tables[0].equals(tables[1]) and tables[0].row(0) == ("c", 2, 1.0)
    assert tables[0]["frequency"].sum() == 1


def test_halves_hold_whole_groups(rng, monkeypatch):
    seen, fit = [], PSSSelector.fit
    monkeypatch.setattr(PSSSelector, "fit", lambda *a: seen.append(a[3]) or fit(*a))
    X, groups = rng.normal(size=(200, 2)), np.arange(200) % 20
    selection_frequencies(PSSSelector(1), X, X[:, 0], n_resamples=2, groups=groups)
    assert sorted(np.concatenate(seen)) == sorted(groups) and not set(seen[0]) & set(seen[1])


def test_the_picture_of_frequencies(rng):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    X = pd.DataFrame(rng.normal(size=(100, 2)), columns=["a", r"$\b{$"])
    ax = plot.selection_frequencies(selection_frequencies(PSSSelector(1), X, X["a"], n_resamples=2))
    assert [bar.get_width() for bar in ax.patches] == [1, 0]
    ax.figure.canvas.draw()
    pyplot.close("all")


@pytest.mark.parametrize("sizes", [(7, 7, 6, 6, 5, 5, 5, 4), (30, 8, 4, 3), (9,) * 12])
def test_small_classes_hold_the_level_and_have_the_power_of_kruskal_wallis(rng, sizes):
    y = np.repeat(np.arange(len(sizes)), sizes)
    X = rng.normal(size=(len(y), 6000))
    X[:, :1000] += 0.7 * rng.normal(size=(len(sizes), 1000))[y]
    summary = PSSSelector(1).fit(X, y.astype(str)).summary(all_columns=True)
    ours = summary.sort("position")["own_p_value"].to_numpy()
    theirs = stats.kruskal(*(X[y == label] for label in range(len(sizes))), axis=0).pvalue
    assert np.mean(ours[1000:] < 0.01) <= 0.01
    assert np.mean(ours[:1000] < 0.001) >= 0.9 * np.mean(theirs[:1000] < 0.001)
