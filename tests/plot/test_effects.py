"""The picture of the selected columns' effects."""

import numpy as np
import pandas as pd
import pytest

from infoselect import PSSSelector, plot

from target_kinds import KINDS

pyplot = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def draw(X, y, k, **settings):
    axes = plot.effects(PSSSelector(k, **settings).fit(X, y), X, y)
    axes[0].figure.canvas.draw()
    return axes


def test_a_panel_has_the_effect_in_a_band_of_two_errors(z):
    X = np.arange(2000)[:, None] % 4
    (ax,) = draw(X, X[:, 0] + z, 1)
    error = np.sqrt(1 / 500 - 1 / 2000)
    assert ax.lines[0].get_ydata() == pytest.approx(np.arange(4) - 1.5, abs=4 * error)
    corners = ax.collections[0].get_paths()[0].vertices
    assert np.ptp(corners[corners[:, 0] == 1, 1]) == pytest.approx(4 * error, rel=0.12)


def test_every_kind_of_column_is_labelled_as_text(rng, x, z):
    name = r"$\nonsense{$"
    X = pd.DataFrame(
        {
            name: np.where(z > 1, np.nan, x),
            "word": rng.choice([name, "plain"], 2000),
            "day": pd.date_range("2020-01-01", periods=2000, freq="25h"),
            "first": rng.normal(size=2000),
            "second": rng.normal(size=2000),
        }
    )
    y = pd.Series(x + z, name=name)
    axes = draw(X, y, 4, feature_groups={"pair": ["first", "second"]})
    ticks = {ax.get_title(): [tick.get_text() for tick in ax.get_xticklabels()] for ax in axes}
    escaped = name.replace("$", r"\$")
    assert ticks[escaped][-1] == "missing" and set(ticks["word"]) == {escaped, "plain"}
    assert ticks["day"][0].startswith("2020-") and ticks["pair"] == ["first", "second"]


@pytest.mark.parametrize(
    "kind, words, n_entries",
    [
        ("2 classes", "probability that the target is True", 0),
        ("100 classes", "classes or targets, 6 are shown", 6),
        ("2 targets", "standard deviations", 2),
        ("censored times", "log hazard", 0),
    ],
)
def test_the_title_and_legend_say_what_changes(rng, kind, words, n_entries):
    X = rng.normal(size=(1000, 3))
    figure = draw(X, KINDS[kind](rng, *X.T), 2)[0].figure
    assert words in figure.get_suptitle().replace("\n", " ")
    assert sum(len(legend.texts) for legend in figure.legends) == n_entries


@pytest.mark.slow
def test_the_cap_on_panels_is_stated(rng):
    X = rng.normal(size=(300, 20))
    axes = draw(X, X.sum(axis=1), 18)
    assert len(axes) == 16 and "first 16 of 18" in axes[0].figure.get_suptitle().replace("\n", " ")


def test_an_empty_selection_says_so(x, z):
    (ax,) = draw(x[:, None], z, "auto", alpha=1e-6)
    assert ax.texts[0].get_text() == "Nothing was selected"


def test_a_probability_stays_within_its_range(rng):
    """Either cause makes the event certain, which an additive regression overshoots."""
    a, b = rng.normal(size=(2, 1000))
    X = np.column_stack([a, 0.8 * a + 0.6 * b])
    y = X[:, 0] - X[:, 1] > 0
    for ax in draw(X, y, 2):
        probabilities = y.mean() + ax.collections[0].get_paths()[0].vertices[:, 1]
        assert (probabilities.min(), probabilities.max()) == pytest.approx((0, 1))


@pytest.mark.parametrize("kind", ["missing", "category"])
def test_a_handful_of_rows_does_not_set_the_scale(rng, kind):
    a, b, noise = rng.normal(size=(3, 2000))
    is_odd = np.arange(2000) < 6
    odd = np.where(is_odd, np.nan, b) if kind == "missing" else np.where(is_odd, "odd", b > 0)
    X = pd.DataFrame({"a": a, "b": odd})
    _, ax = draw(X, a + noise - 40 * is_odd, 2, include=["a", "b"])
    assert np.abs(ax.get_ylim()).max() < 3
    assert float(ax.texts[0].get_text()) == pytest.approx(-40, abs=2.5)
    assert ax.get_xticklabels()[-1].get_text().endswith("(6 rows)")


def test_a_rare_flag_sets_the_scale_if_nothing_else_does(z):
    is_rare = np.arange(2000) < 10
    (ax,) = draw(is_rare[:, None], z + 10 * is_rare, 1)
    assert ax.get_ylim()[1] > 9


def test_a_near_copy_is_drawn_on_its_own_and_labelled_so(rng):
    a, b, c, noise = rng.normal(size=(4, 1000))
    X = pd.DataFrame({"a": a, "copy": a + 0.1 * b, "c": c})
    axes = draw(X, a + c + noise, 3, include=list(X))
    assert [ax.get_title() for ax in axes] == ["a\n(on its own)", "copy\n(on its own)", "c"]
    assert np.polyfit(*axes[1].lines[0].get_data(), 1)[0] == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("kind", ["number", "two classes", "three classes", "two targets"])
def test_long_names_of_targets_and_classes_are_shortened(rng, kind):
    X = rng.normal(size=(200, 2))
    long = "How satisfied were you? " * 80
    y = pd.Series(X[:, 0] + rng.normal(size=200), name=long)
    if kind == "two targets":
        y = pd.DataFrame({f"{long}price": y, f"{long}speed": y + X[:, 1]})
    elif kind != "number":
        y = long + pd.qcut(y, 2 if kind == "two classes" else 3, labels=False).astype(str)
    figure = draw(X, y, 1)[0].figure
    entries = [text.get_text() for legend in figure.legends for text in legend.texts]
    assert figure.get_suptitle().count("\n") < 4 and len(set(entries)) == len(entries)
    assert all(len(entry) < 110 for entry in entries)


def test_a_rare_value_between_common_ones_gets_no_point_of_its_own(z):
    months = np.repeat([11, 12, 13, 24, 36, 37], [2, 600, 3, 700, 694, 1])
    (ax,) = draw(months[:, None], months + z, 1)
    assert ax.lines[0].get_xdata().tolist() == [12, 24, 36]
