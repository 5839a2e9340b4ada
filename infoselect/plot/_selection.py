"""The pictures of a selection."""

from typing import TYPE_CHECKING, Any

import numpy as np

from infoselect._words import counted
from infoselect.plot._style import BLUE, GREEN, GREY, MOST_TICKS, ORANGE, as_label, new_axes

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.axes import Axes

    from infoselect import PSSSelector


def selection_path(selector: "PSSSelector", *, ax: "Axes | None" = None) -> "Axes":
    """Draw the cross-validation curve and the cut, above the information that each step added.

    The curve has its standard error, and the score of all the columns is a dotted line.

    Parameters
    ----------
    selector : PSSSelector
        A fitted selector.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes
    """
    steps, curve = selector.summary(), selector._curve
    count = len(steps)
    # Past the cut, the curve is shown for about as far again, which keeps room for the names.
    width = count if curve is None else max(count, min(curve["size"][-1], 2 * count + 8))
    ax = ax or new_axes(float(np.clip(3 + 0.45 * width, 7.5, 13)), 5.2)
    gains, p_values = steps["gain"].to_numpy(), steps["p_value"].to_numpy()
    at, passed = np.arange(1, count + 1), p_values <= selector.alpha
    rest = "gain, not tested" if np.isnan(p_values).any() else "gain, not significant"
    for own, colour, label in ((passed, BLUE, "gain"), (~passed, GREY, rest)):
        if own.any():
            ax.bar(at[own], gains[own], 0.6, color=colour, label=label)
    if not count:
        ax.text(0.5, 0.5, "Nothing was selected", ha="center", transform=ax.transAxes)
    if curve is not None:
        _draw_curve(ax, curve, selector._metric, width, selector._n_candidates())
    ax.axvline(count + 0.5, color=ORANGE, ls="--", label=f"cut: {count} kept")
    every = -(-max(width, 1) // MOST_TICKS)
    names = [f"{step}. {as_label(name)}" for step, name in enumerate(steps["feature"], 1)]
    later = range(count + 2 * every, width + 1, 2 * every)
    ax.set_xticks([*at[::every], *later], [*names[::every], *map(str, later)])
    for tick in ax.get_xticklabels():
        tick.set(rotation=40, ha="right", rotation_mode="anchor")
    low, high = gains.min(initial=0), gains.max(initial=0.01)
    ax.set(xlim=(0.4 if count else -0.4, width + 0.6), ylim=(low, 2 * high))
    ax.set_ylabel("information gained (nats)", color=BLUE)
    ax.spines["top"].set_visible(False)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return ax


def _draw_curve(
    ax: "Axes", curve: dict[str, np.ndarray], metric: str, width: int, n_columns: int
) -> None:
    """On a scale of its own, with its entries in the legend of `ax`."""
    right: Any = ax.twinx()
    shown = slice(int(np.searchsorted(curve["size"], width)) + 1)
    scores = curve["score"] if "score" in curve else curve["nats"]
    size, score, error = curve["size"][shown], scores[shown], curve["error"][shown]
    right.fill_between(size, score - error, score + error, color=GREEN, alpha=0.2, lw=0)
    right.plot(size, score, "o-", color=GREEN, ms=4)
    ax.plot([], [], "o-", color=GREEN, ms=4, label="held-out curve, with its error")
    if curve["size"][-1] == n_columns:
        right.axhline(scores[-1], color="black", ls=":", lw=1)
        ax.plot([], [], ":", color="black", lw=1, label=f"all {counted(n_columns, 'column')}")
    right.set_ylabel(f"cross-validated {metric}", color=GREEN)
    right.spines["top"].set_visible(False)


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
