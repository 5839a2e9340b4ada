import numpy as np
import polars as pl
import pytest

from infoselect import PSSDensity, PSSSelector, audit_ica, plot

from seeds import SURE_ALPHA

pyplot = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture
def ax():
    yield pyplot.subplots()[1]
    pyplot.close("all")


def test_selection_path_draws_the_gains_and_keeps_names_as_text(ax, x, z):
    selector = PSSSelector().fit(pl.DataFrame({r"$\nonsense{$": x, "b": z}), 2 * x + z > 0)
    assert plot.selection_path(selector, ax=ax) is ax
    assert [bar.get_height() for bar in ax.patches] == pytest.approx(selector.gains_)
    ax.figure.canvas.draw()


def test_selection_path_draws_the_held_out_curve_and_few_ticks(ax, rng):
    y = np.arange(120) % 2
    selector = PSSSelector("best").fit(rng.normal(size=(120, 100)) + 0.8 * y[:, None], y)
    plot.selection_path(selector, ax=ax)
    labels = ax.get_legend_handles_labels()[1]
    assert (
        "held-out curve, with its error" in labels and f"cut: {len(selector.order_)} kept" in labels
    )
    assert len(selector.order_) > 60 and len(ax.get_xticks()) <= 42


def test_an_empty_selection(ax, x, z):
    plot.selection_path(PSSSelector(alpha=SURE_ALPHA).fit(x[:, None], z), ax=ax)
    assert ax.texts[0].get_text() == "Nothing was selected"


@pytest.fixture
def regression(rng):
    X = rng.normal(size=(200, 8))
    X[:, 3] = X[:, 0] + 0.3 * X[:, 3]
    return X, X[:, :3] @ [2, 1, 0.7] + rng.normal(size=200)


def legend_of(ax):
    return "\n".join(ax.get_legend_handles_labels()[1])


@pytest.mark.parametrize("placement", ["grid", "constrained", "subfigure", "free"])
def test_selection_path_has_two_panels_that_do_not_overlap(ax, regression, placement):
    figure = pyplot.figure(layout="constrained" if placement == "constrained" else None)
    if placement == "free":
        lower = figure.add_axes((0.1, 0.1, 0.4, 0.8))
    else:
        lower = (figure.subfigures(1, 2)[0] if placement == "subfigure" else figure).subplots()
    plot.selection_path(PSSSelector(2).fit(*regression), ax=lower)
    figure.canvas.draw()
    (upper,) = set(figure.axes) - {lower}
    assert upper.get_position().y0 > lower.get_position().y1


def test_selection_path_states_a_distant_top_and_the_cost_of_the_cut(ax, regression):
    selector = PSSSelector(2, cv=3).fit(*regression)
    scores = np.array([0, 0.5, 0.7, 0.6])
    selector._curve = {"size": np.array([0, 2, 3000, 5000]), "score": scores, "error": scores / 9}
    legend = legend_of(plot.selection_path(selector, ax=ax))
    assert "top: 0.700 with 3,000 columns" in legend
    assert "cost of the cut: 0.20, down to 0.500" in legend
    assert ax.figure.axes[1].get_xlim()[1] > 5000


@pytest.mark.parametrize("source", ["count", "scores", "nats", "no curve"])
def test_selection_path_calls_no_other_curve_held_out(ax, regression, source):
    selector = PSSSelector(2).fit(*regression)
    if source != "count":
        selector._curve_kind = "optimistic"
    if source == "nats":
        selector._curve["nats"] = selector._curve.pop("score")
    if source == "no curve":
        selector._curve = None
    text = legend_of(plot.selection_path(selector, ax=ax)) + ax.figure.axes[-1].get_ylabel()
    assert "held-out" not in text and "cross-validated" not in text
    assert ("corrected" in text) == (source == "count")
    assert ("optimistic" in text) == (source in ("scores", "nats"))


@pytest.mark.parametrize("columns", [[0, 1, 2, 3], [0, 1]])
def test_selection_path_draws_own_information_after_a_relevant_fit(ax, regression, columns):
    X, y = regression
    selector = PSSSelector("relevant").fit(X[:, columns], y)
    plot.selection_path(selector.set_params(n_features_to_select="auto"), ax=ax)
    expected = selector.summary(all_columns=True).drop_nulls("step")["own_mi"].to_list()
    assert [bar.get_height() for bar in ax.patches] == pytest.approx(expected)
    assert ax.get_ylabel() == "own information (nats)"


def test_ica_report(ax, rng):
    report = audit_ica(rng.laplace(size=(500, 2)) @ [[1, 1], [0, 1]])
    totals, _, stability = plot.ica_report(report)
    assert totals.patches[0].get_height() == report.tc_raw and len(stability.patches) == 2
    with pytest.raises(ValueError, match="Pass three"):
        plot.ica_report(report, ax=ax)


def test_density_and_its_curve(ax, x, z):
    X = np.c_[x, x + z]
    assert len(plot.density(PSSDensity(3).fit(X), ax=ax).lines) == 4
    tuned = PSSDensity().fit(X)
    assert np.allclose(
        plot.cv_curve(tuned).lines[0].get_ydata().astype(float),
        tuned.cv_results_["mean_test_score"],
    )
    with pytest.raises(ValueError, match="no curve"):
        plot.cv_curve(PSSDensity(3).fit(X))
    with pytest.raises(ValueError, match="only 2"):
        plot.density(PSSDensity(1).fit(X[:, :1]))
