import numpy as np
import polars as pl
import pytest

from infoselect import PSSDensity, PSSSelector, audit_ica, plot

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
    plot.selection_path(PSSSelector().fit(x[:, None], z), ax=ax)
    assert ax.texts[0].get_text() == "Nothing was selected"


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
