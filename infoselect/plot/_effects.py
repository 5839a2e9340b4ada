"""Plots how the target changes along each selected column."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from infoselect._words import as_number, counted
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
    order. The effects are additive, so a column that acts only with another looks flat. If the fit
    compared rows within groups, so does the figure.

    A column that the other selected ones nearly determine is drawn without holding them fixed, and
    labelled "on its own". Points and bands end where the target's range does. A bin with a handful
    of rows does not set the scale: if it lies beyond the axis, it is drawn as a triangle at the
    edge, with its value.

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
    limits = _vertical_limits(shown)
    axes[0].set_ylim(limits)
    is_within = any(effect.is_within for effect in shown)
    for ax, effect in zip(axes, shown, strict=True):
        _draw_panel(ax, effect, limits)
        notes = ["on its own"] * effect.is_determined
        notes += ["between groups"] * (is_within and not effect.is_within)
        note = f"\n({', '.join(notes)})" if notes else ""
        ax.set_title(as_label(effect.feature) + note, fontsize=10)

    title = f"Change in the {result.quantity}"
    if result.average is not None:
        title += f", from its average of {as_number(result.average)}"
    title += f", with {BAND_ERRORS} standard errors to either side."
    if is_within:
        title += " Rows are compared within their groups."
    if any(effect.is_determined for effect in shown):
        title += (
            ' The other selected columns are held fixed, except in a panel marked "on its own".'
        )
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


def _vertical_limits(effects: list["Effect"]) -> tuple[float, float]:
    """Return limits that hold 0 and the bands of all but the small bins."""
    bands = [effect.band(BAND_ERRORS)[:, : len(COLOURS)] for effect in effects]
    ends = np.concatenate(bands, axis=2)
    is_small = np.concatenate([effect.is_small for effect in effects])
    # A column that is nearly constant has no effect to show but that of its small bins.
    if any(np.count_nonzero(~effect.is_small) > 1 for effect in effects):
        ends = ends[:, :, ~is_small]
    low, high = ends.min(initial=0), ends.max(initial=0)
    margin = 0.025 * (high - low) or 1
    return low - margin, high + margin


def _draw_panel(ax: "Axes", effect: "Effect", limits: tuple[float, float]) -> None:
    """Draw ordered bins as a line in a band, and all others as points with error bars."""
    is_ordered = effect.kind in ("number", "time")
    is_missing = np.isnan(effect.x)
    on_line = ~is_missing & is_ordered & ((~is_missing).sum() > 1)
    present = effect.x[~is_missing]
    span = (np.ptp(present) if len(present) else 0) or 1
    x = np.where(is_missing, (present.max() if len(present) else 0) + 0.3 * span, effect.x)
    n_drawn = min(len(effect.values), len(COLOURS))
    spacing = 0.02 * span if is_ordered else 0.6 / n_drawn
    bands = effect.band(BAND_ERRORS).transpose(1, 0, 2)
    for index, (colour, (low, values, high)) in enumerate(zip(COLOURS, bands, strict=False)):
        places = x + ~on_line * spacing * (index - (n_drawn - 1) / 2)
        if on_line.any():
            ax.fill_between(x[on_line], low[on_line], high[on_line], color=colour, alpha=0.2, lw=0)
            ax.plot(x[on_line], values[on_line], "o-", color=colour, ms=3)
        if not on_line.all():
            margins = np.array([values - low, high - values])[:, ~on_line]
            ax.errorbar(places[~on_line], values[~on_line], margins, fmt="o", color=colour, ms=4)
        for place, value in zip(places, values, strict=True):
            if value != (edge := float(np.clip(value, *limits))):
                ax.plot(place, edge, "^" if value > edge else "v", color=colour, clip_on=False)
                offset = (-5, -9 if value > edge else 4)
                style: dict[str, Any] = {"ha": "right", "color": colour, "fontsize": 7}
                ax.annotate(
                    as_number(value), (place, edge), offset, textcoords="offset points", **style
                )
    ax.axhline(0, color=GREY, lw=0.8, zorder=0)
    ax.tick_params(labelsize=8)
    ax.spines[["top", "right"]].set_visible(False)
    _label_bins(ax, effect, x)


def _label_bins(ax: "Axes", effect: "Effect", x: np.ndarray) -> None:
    """Label the horizontal axis, on which the bins stand at `x`."""
    is_missing = np.isnan(effect.x)
    present = np.flatnonzero(~is_missing)
    names = [
        as_label(label) + f" ({counted(int(count), 'row')})" * bool(is_small)
        for label, count, is_small in zip(
            effect.labels, effect.n_rows, effect.is_small, strict=True
        )
    ]
    if effect.kind == "number" and len(present) > 3:
        ax.locator_params(axis="x", nbins=5)
        if is_missing.any():
            ticks = [tick for tick in ax.get_xticks() if x[0] <= tick <= x[present[-1]]]
            labels = [f"{tick:.6g}" for tick in ticks]
            ax.set_xticks([*ticks, x[-1]], [*labels, names[-1].replace(" ", "\n", 1)])
        return
    labelled = np.arange(len(x))
    if effect.kind == "time":
        labelled = np.union1d(present[:: max(1, len(present) // 3)], np.flatnonzero(is_missing))
    labels = [names[index] for index in labelled]
    ax.set_xticks(x[labelled], labels)
    if len(labels) * max(map(len, labels)) > 28:
        for tick in ax.get_xticklabels():
            tick.set(rotation=40, ha="right", rotation_mode="anchor")
    if effect.kind in ("category", "group"):
        ax.set_xlim(-0.6, len(x) - 0.4)
    if effect.kind == "group":
        ax.set_xlabel("members: high against low values", fontsize=8)
