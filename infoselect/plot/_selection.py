"""Plots a selection's curve and gains, and how often each column is selected."""

from typing import TYPE_CHECKING

import numpy as np

from infoselect._words import as_number, counted
from infoselect.plot._style import BLUE, GREEN, GREY, MOST_TICKS, ORANGE, RED, as_label, new_axes

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.axes import Axes

    from infoselect import PSSSelector

# For each kind of curve: its entry in the legend, and what its axis says of the metric.
CURVE_LABELS = {
    "held-out": ("held-out curve, with its error", "cross-validated"),
    "corrected": ("the search's fit, corrected for selection", "corrected"),
    "optimistic": ("optimistic: scored on the rows that chose the columns", "optimistic"),
}
# A curve that goes past this many columns gets a logarithmic axis.
LONGEST_LINEAR = 40


def selection_path(selector: "PSSSelector", *, ax: "Axes | None" = None) -> "Axes":
    """Draw the score against the number of columns, above a bar for each selected column.

    The upper panel has the whole curve with its standard error, the cut, the top of the curve and
    the score that is lost between the two. The curve of a count that was not cross-validated is
    the search's fit, corrected for selection. The bars are the information that each step added,
    or for "relevant", the information that each column has by itself.

    Parameters
    ----------
    selector : PSSSelector
        A fitted selector.
    ax : matplotlib Axes, optional
        Where to draw. Its space is divided between the two panels. The default is a new figure.

    Returns
    -------
    Axes
        The panel of the bars, which is `ax` if that is given.
    """
    steps = selector.summary()
    count = len(steps)
    ax = ax or new_axes(float(np.clip(3 + 0.45 * count, 8, 13)), 6.6)
    _draw_bars(ax, selector, steps)
    upper = ax
    if selector._curve is not None and len(selector._curve["size"]):
        upper = _add_panel_above(ax)
        _draw_curve(upper, selector, selector._curve, count)
        # One legend serves both panels, and its entries belong to the Axes that is returned.
        for line, label in zip(*upper.get_legend_handles_labels(), strict=True):
            (entry,) = ax.plot([], [])
            entry.update_from(line)
            entry.set_label(label)
    else:
        ax.axvline(count + 0.5, color=ORANGE, ls="--", label=f"cut: {count} kept")
    upper.legend(
        *ax.get_legend_handles_labels(),
        loc="lower center",
        bbox_to_anchor=(0.5, 1.04),
        ncols=2,
        frameon=False,
        fontsize="small",
    )
    return ax


def _draw_bars(ax: "Axes", selector: "PSSSelector", steps: "pl.DataFrame") -> None:
    """Draw a named bar for each step, in grey if it did not pass a test."""
    if selector._is_relevant:
        heights = selector.scores_[steps["position"].to_numpy()]
        quantity = "own information"
        ax.set_ylabel("own information (nats)")
    else:
        heights = steps["gain"].to_numpy()
        quantity = "gain"
        ax.set_ylabel("information gained (nats)")
    count = len(steps)
    numbers = np.arange(1, count + 1)
    p_values = steps["p_value"].to_numpy()
    passed = p_values <= selector.alpha
    untested = np.isnan(p_values)
    for is_drawn, colour, label in (
        (passed, BLUE, quantity),
        (~passed & ~untested, "dimgrey", f"{quantity}, not significant"),
        (untested, GREY, f"{quantity}, not tested"),
    ):
        if is_drawn.any():
            ax.bar(numbers[is_drawn], heights[is_drawn], 0.6, color=colour, label=label)
    if not count:
        ax.text(0.5, 0.5, "Nothing was selected", ha="center", transform=ax.transAxes)
        ax.set(yticks=[], ylabel="")
    stride = -(-max(count, 1) // MOST_TICKS)
    names = [f"{step}. {as_label(name)}" for step, name in enumerate(steps["feature"], 1)]
    ax.set_xticks(numbers[::stride], names[::stride])
    for tick in ax.get_xticklabels():
        tick.set(rotation=40, ha="right", rotation_mode="anchor")
    ax.set_xlim(0.4, max(count, 4) + 0.6)
    ax.set_ylim(heights.min(initial=0), 1.08 * heights.max(initial=0.01))
    ax.spines[["top", "right"]].set_visible(False)


def _add_panel_above(ax: "Axes") -> "Axes":
    """Shrink `ax` to the lower part of its space, and return a new Axes in the upper part."""
    figure = ax.figure
    if (cell := ax.get_subplotspec()) is not None:
        # A layout engine finds the gap for the labels by itself.
        gap = None if figure.figure.get_constrained_layout() else 0.45
        grid = cell.subgridspec(2, 1, height_ratios=[3, 2], hspace=gap)
        ax.set_subplotspec(grid[1])
        upper = figure.add_subplot(grid[0])
    else:
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position((left, bottom, width, 0.33 * height))
        upper = figure.add_axes((left, bottom + 0.5 * height, width, 0.5 * height))
    figure.sca(ax)
    return upper


def _draw_curve(
    ax: "Axes", selector: "PSSSelector", curve: dict[str, np.ndarray], count: int
) -> None:
    """Draw the whole curve, and mark its top, the cut at `count` columns and the cost between."""
    sizes = curve["size"]
    scores = curve["score"] if "score" in curve else curve["nats"]
    errors = curve["error"]
    label, qualifier = CURVE_LABELS[selector._curve_kind]
    ax.fill_between(sizes, scores - errors, scores + errors, color=GREEN, alpha=0.2, lw=0)
    ax.plot(sizes, scores, "o-", color=GREEN, ms=4, label=label)
    ax.axvline(count, color=ORANGE, ls="--", label=f"cut: {count} kept")

    top = int(np.argmax(np.nan_to_num(scores, nan=-np.inf)))
    label = f"top: {as_number(scores[top])} with {counted(int(sizes[top]), 'column')}"
    ax.axhline(scores[top], color="black", ls=":", lw=1)
    ax.plot(sizes[top], scores[top], "D", color="black", ms=6, label=label)
    rounding = 1e-6 * np.ptp(scores)
    if count in sizes and (score_at_cut := scores[sizes == count][0]) < scores[top] - rounding:
        cost = scores[top] - score_at_cut
        label = f"cost of the cut: {as_number(cost, 2)}, down to {as_number(score_at_cut)}"
        ax.plot([count] * 2, [score_at_cut, scores[top]], "_-", color=RED, lw=3, ms=12, label=label)
    if sizes[-1] == selector._n_candidates() and sizes[-1] != sizes[top]:
        label = f"all {counted(int(sizes[-1]), 'column')}: {as_number(scores[-1])}"
        ax.plot(sizes[-1], scores[-1], "s", color="black", mfc="white", ms=6, label=label)

    if not scores.any():
        ax.set_ylim(-0.05, 1)
    _scale_sizes(ax, max(int(sizes[-1]), count, 1))
    separator = "\n" if len(selector._metric) > 12 else " "
    ax.set_ylabel(f"{qualifier}{separator}{selector._metric}")
    ax.spines[["top", "right"]].set_visible(False)


def _scale_sizes(ax: "Axes", largest: int) -> None:
    """Set an x-axis of whole numbers from 0 to `largest`, on which a small cut stays visible."""
    if largest <= LONGEST_LINEAR:
        ax.set_xticks(range(0, largest + 1, 1 if largest <= 15 else 5))
        ax.set(xlim=(-0.03 * largest, 1.03 * largest), xlabel="number of columns")
        return
    ax.set_xscale("symlog", linthresh=1, linscale=0.25)
    multiples = (1, 2, 5) if largest < 2000 else (1, 3)
    ticks = [multiple * 10**power for power in range(len(str(largest))) for multiple in multiples]
    ticks = [0, *(tick for tick in ticks if tick <= largest)]
    ax.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    ax.set(xlim=(-0.3, 1.2 * largest), xlabel="number of columns (logarithmic)")


def selection_frequencies(frequencies: "pl.DataFrame", *, ax: "Axes | None" = None) -> "Axes":
    """Draw a bar for each of the columns that were chosen most often, up to 40.

    Parameters
    ----------
    frequencies : polars.DataFrame
        The result of `infoselect.selection_frequencies`.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes
    """
    ranked = frequencies.sort("frequency", descending=True, maintain_order=True)
    shown = ranked.head(
        int(np.clip(np.count_nonzero(ranked["frequency"].to_numpy()), 5, MOST_TICKS))
    )
    ax = ax or new_axes(7, 1.2 + 0.25 * len(shown))
    ax.barh(range(len(shown)), shown["frequency"].to_numpy(), color=BLUE)
    ax.set_yticks(range(len(shown)), list(map(as_label, shown["feature"])))
    ax.set(
        xlim=(0, 1), ylim=(len(shown) - 0.4, -0.6), xlabel="share of random halves that chose it"
    )
    if len(shown) < len(ranked):
        ax.set_title(f"The {len(shown)} most often chosen of {len(ranked):,} columns", fontsize=10)
    ax.spines[["top", "right"]].set_visible(False)
    return ax
