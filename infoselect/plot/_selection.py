"""The picture of a selection."""

from typing import TYPE_CHECKING, Any

import numpy as np

from infoselect.plot._style import BLUE, GREEN, GREY, MOST_TICKS, ORANGE, as_label, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from infoselect import PSSSelector


def selection_path(selector: "PSSSelector", *, ax: "Axes | None" = None) -> "Axes":
    """Draw the information after each step, what each step gained, and where the cut fell.

    For "auto" and "best", it also draws the held-out curve along the further columns, with the
    standard error of its rise from where the search stopped.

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
    shown: Any = [] if curve is None else np.flatnonzero(curve["size"] <= 2 * count + 8)
    width = max(count, curve["size"][shown].max() if curve is not None else 0)
    ax = ax or new_axes(float(np.clip(3 + 0.45 * width, 7, 13)), 4.8)
    at, passed = np.arange(1, count + 1), selector.p_values_ <= selector.alpha
    before = selector.mi_path_ - selector.gains_
    rest = "gain, not tested" if np.isnan(selector.p_values_).any() else "gain, not significant"
    for own, colour, label in ((passed, BLUE, "gain"), (~passed, GREY, rest)):
        if own.any():
            ax.bar(at[own], selector.gains_[own], 0.6, before[own], color=colour, label=label)
    if count:
        dots = min(4, 120 / width)
        ax.plot(
            at, selector.mi_path_, "o-", color="black", ms=dots, lw=1, label="information so far"
        )
    else:
        ax.text(0.5, 0.5, "Nothing was selected", ha="center", transform=ax.transAxes)
    low, high = selector.mi_path_.min(initial=0), selector.mi_path_.max(initial=0.01)
    if curve is not None:
        size, nats, error = (curve[key][shown] for key in ("size", "nats", "error"))
        ax.fill_between(size, nats - error, nats + error, color=GREEN, alpha=0.2, lw=0)
        ax.plot(size, nats, "s--", color=GREEN, ms=4, lw=1, label="held-out curve, with its error")
        low, high = min(low, (nats - error).min()), max(high, (nats + error).max())
    ax.axvline(count + 0.5, color=ORANGE, ls="--", label=f"cut: {count} kept")
    every = -(-max(width, 1) // MOST_TICKS)
    names = [f"{step}. {as_label(name)}" for step, name in enumerate(steps["feature"], 1)]
    later = [] if curve is None else [size for size in curve["size"][shown] if size > count + every]
    ax.set_xticks([*at[::every], *later], [*names[::every], *map(str, later)])
    for tick in ax.get_xticklabels():
        tick.set(rotation=40, ha="right", rotation_mode="anchor")
    ax.set(xlim=(0.4 if count else -0.4, width + 1), ylim=(low, 1.08 * high))
    ax.set_ylabel("information about the target (nats)")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return ax
