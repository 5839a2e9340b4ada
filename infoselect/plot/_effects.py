"""Plots how the target changes along each selected column."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from infoselect.plot._style import BLUE, GREEN, GREY, ORANGE, RED, as_label, new_axes, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from infoselect import PSSSelector
    from infoselect._selection.explain import Effect

MOST_PANELS = 16
PANELS_ACROSS = 4
# One for each class or target that is drawn.
COLOURS = (BLUE, ORANGE, GREEN, RED, "#7b52a1", "#6b4f2a")
# The half-width of a band, in standard errors.
BAND_ERRORS = 2
# Characters of a title that fit in an inch.
CHARACTERS_PER_INCH = 12


def effects(
    selector: "PSSSelector", X: Any, y: Any, *, groups: Any = None, sample_weight: Any = None
) -> np.ndarray:
    """Draw how the target changes along each selected column, with two standard errors.

    Each column is cut into up to ten bins. A point is the difference between a bin's mean target
    and that of all the rows, adjusted by least squares for the other selected columns and the given
    ones. For classes the target is a probability, and for censored times the log hazard, to first
    order. The effects are additive, so a column that acts only with another looks flat.

    Missing values get a point of their own. A feature group of dummies is drawn as one category.
    Any other group has a point for up to ten members: high values against low ones. The figure
    holds the first 16 columns, and up to 6 classes or targets, and says if there are more.

    Parameters
    ----------
    selector : PSSSelector
        A fitted selector.
    X, y, groups, sample_weight
        As for `fit`. X has all the columns, not only the selected ones.

    Returns
    -------
    ndarray of Axes
        The panels of a new figure, in order of choice. They share their vertical scale. An empty
        selection has one panel, which says so.
    """
    result = selector._effects(X, y, groups, sample_weight)
    shown = result.effects[:MOST_PANELS]
    if not shown:
        ax = new_axes(5, 1.5)
        ax.text(0.5, 0.5, "Nothing was selected", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return np.array([ax])

    n_down = -(-len(shown) // PANELS_ACROSS)
    n_across = -(-len(shown) // n_down)
    width = max(6.0, 0.6 + 2.9 * n_across)
    figure = new_figure(width, 1.0 + 2.5 * n_down)
    grid = figure.subplots(n_down, n_across, sharey=True, squeeze=False).ravel()
    for unused in grid[len(shown) :]:
        unused.remove()
    axes = grid[: len(shown)]
    for ax, effect in zip(axes, shown, strict=True):
        _draw_panel(ax, effect)

    title = f"Change in the {result.quantity}, with {BAND_ERRORS} standard errors to either side."
    if len(shown) < len(result.effects):
        title += f" The first {len(shown)} of {len(result.effects):,} selected columns are shown."
    if (n_drawn := min(len(result.outputs), len(COLOURS))) < result.n_outputs:
        title += f" Of {result.n_outputs:,} classes or targets, {n_drawn} are shown."
    title = textwrap.fill(_as_text(title), int(CHARACTERS_PER_INCH * width))
    figure.suptitle(title, x=0.01, ha="left", fontsize=10)
    figure.supylabel("difference from the average row", fontsize=9)
    if n_drawn > 1:
        from matplotlib.lines import Line2D

        figure.legend(
            [Line2D([], [], color=colour, marker="o", ms=4) for colour in COLOURS[:n_drawn]],
            [_as_text(name) for name in result.outputs[:n_drawn]],
            loc="outside lower center",
            ncols=min(n_across, 3) if max(map(len, result.outputs)) <= 40 else 1,
            frameon=False,
            fontsize="small",
        )
    return axes


def _as_text(sentence: str) -> str:
    """Return a sentence that holds a user's names as plain text, without shortening it."""
    return "".join(map(as_label, sentence))


def _draw_panel(ax: "Axes", effect: "Effect") -> None:
    """Draw ordered bins as a line in a band, and all others as points with error bars."""
    is_ordered = effect.kind in ("number", "time")
    is_missing = np.isnan(effect.x)
    on_line = ~is_missing & is_ordered & ((~is_missing).sum() > 1)
    present = effect.x[~is_missing]
    span = (np.ptp(present) if len(present) else 0) or 1
    x = np.where(is_missing, (present.max() if len(present) else 0) + 0.3 * span, effect.x)
    n_drawn = min(len(effect.values), len(COLOURS))
    spacing = 0.02 * span if is_ordered else 0.6 / n_drawn
    for index, colour in enumerate(COLOURS[:n_drawn]):
        values = effect.values[index]
        margins = BAND_ERRORS * effect.errors[index]
        if on_line.any():
            low = (values - margins)[on_line]
            high = (values + margins)[on_line]
            ax.fill_between(x[on_line], low, high, color=colour, alpha=0.2, lw=0)
            ax.plot(x[on_line], values[on_line], "o-", color=colour, ms=3)
        if not on_line.all():
            places = x[~on_line] + spacing * (index - (n_drawn - 1) / 2)
            ax.errorbar(places, values[~on_line], margins[~on_line], fmt="o", color=colour, ms=4)
    ax.axhline(0, color=GREY, lw=0.8, zorder=0)
    ax.set_title(as_label(effect.feature), fontsize=10)
    ax.tick_params(labelsize=8)
    ax.spines[["top", "right"]].set_visible(False)
    _label_bins(ax, effect, x)


def _label_bins(ax: "Axes", effect: "Effect", x: np.ndarray) -> None:
    """Label the horizontal axis, on which the bins stand at `x`."""
    is_missing = np.isnan(effect.x)
    present = np.flatnonzero(~is_missing)
    if effect.kind == "number" and len(present) > 3:
        ax.locator_params(axis="x", nbins=5)
        if is_missing.any():
            ticks = [tick for tick in ax.get_xticks() if x[0] <= tick <= x[present[-1]]]
            labels = [f"{tick:.6g}" for tick in ticks]
            ax.set_xticks([*ticks, x[-1]], [*labels, effect.labels[-1]])
        return
    labelled = np.arange(len(x))
    if effect.kind == "time":
        labelled = np.union1d(present[:: max(1, len(present) // 3)], np.flatnonzero(is_missing))
    labels = [as_label(effect.labels[index]) for index in labelled]
    ax.set_xticks(x[labelled], labels)
    if len(labels) * max(map(len, labels)) > 28:
        for tick in ax.get_xticklabels():
            tick.set(rotation=40, ha="right", rotation_mode="anchor")
    if effect.kind in ("category", "group"):
        ax.set_xlim(-0.6, len(x) - 0.4)
    if effect.kind == "group":
        ax.set_xlabel("members: high against low values", fontsize=8)
