"""The pictures of an audit and of a comparison."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from infoselect._ica import RELIABLE, STABLE
from infoselect.plot._style import BLUE, GREEN, GREY, MOST_TICKS, ORANGE, as_label, new_axes

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.axes import Axes

    from infoselect import ICAReport


def ica_report(report: "ICAReport", *, ax: Any = None) -> np.ndarray:
    """Draw the verdict, the total correlations, the mixed pairs, and how far each component holds.

    Components in a mixed pair are orange, those that hold are blue, and the unsure ones are grey.

    Parameters
    ----------
    report : ICAReport
        From `audit_ica`, or an auditor's `report_`.
    ax : sequence of three Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    ndarray of three Axes
        A panel with nothing to show is not visible.
    """
    k = len(report.stability)
    has = [
        True,
        k > 1,
        report.components()["stability", "reliability"].null_count().row(0) != (k, k),
    ]
    widths = np.where(has, [3, 5, 3.5 + k / 9], 1e-3)
    axes = np.ravel(new_axes(max(widths.sum(), 6), 5.2, 3, widths) if ax is None else ax)
    if len(axes) != 3:
        raise ValueError(f"ax holds {len(axes)} Axes, but the report has 3 panels. Pass three.")
    for draw, panel, is_drawn in zip((_totals, _pairs, _components), axes, has, strict=True):
        panel.set_visible(is_drawn)
        if is_drawn:
            draw(report, panel)
    if ax is None:
        text = textwrap.fill(report.verdict, int(11 * max(widths.sum(), 6)))
        axes[0].figure.suptitle(text, x=0.01, ha="left", fontsize=11)
    return axes


def _totals(report: "ICAReport", ax: "Axes") -> None:
    figures = [report.tc_raw, report.tc_before, report.tc_after, report.tc_chance]
    ax.bar(
        ["raw", "white", "after\nICA", "by\nchance"],
        figures,
        color=[GREY, GREY, BLUE, GREEN],
    )
    # The raw total can be fifty times the others, so its bar may run off the top.
    top = 1.12 * max(min(report.tc_raw, 1.3 * max(figures[1:])), *figures[1:], 0.1)
    for at, value in enumerate(figures):
        is_cut = value > top
        text = f"\u25b2\n{value:.1f}" if is_cut else f"{value:.2f}"
        ax.text(at, min(value, top), text, ha="center", va="top" if is_cut else "bottom")
    ax.set(title="Total correlation", ylabel="nats", ylim=(min(0, *figures), top))
    ax.spines[["top", "right"]].set_visible(False)


def _pairs(report: "ICAReport", ax: "Axes") -> None:
    """Above the diagonal is what a rotation would remove, and below it all the dependence."""
    k = len(report.stability)
    above, below = np.triu(np.ones((k, k)), 1) > 0, np.tril(np.ones((k, k)), -1) > 0
    excess = (report.pairwise_mi - report.pairwise_chance).clip(0)
    # A few specks in a large matrix cannot be read, and a blank one says nothing.
    if len({*report.mixed_pairs, *report.dependent_pairs}) <= k * k / 40:
        _worst_pairs(report, excess, ax)
        return
    layers = [(excess, below, "Blues", 0.1, "dependence above chance")]
    if report.pairwise_headroom is not None:
        layers.append((report.pairwise_headroom, above, "Oranges", 0.02, "a rotation's gain"))
    for values, half, colours, least, label in layers:
        shown = np.where(half, values, np.nan)
        image = ax.imshow(shown, cmap=colours, vmin=0, vmax=max(least, values.max()), aspect="auto")
        ax.figure.colorbar(image, ax=ax, label=f"{label} (nats)", pad=0.02, aspect=40)
    # Dozens of rings would hide the picture, which then says enough.
    for i, j in report.mixed_pairs[:MOST_TICKS]:
        ax.plot(j, i, "o", mfc="none", mec="black", ms=np.clip(250 / k, 6, 14))
    ticks = np.arange(0, k, -(-k // 10))
    ax.set(title=f"Pairs ({len(report.mixed_pairs)} mixed, ringed)", xlabel="component")
    ax.set(xticks=ticks, yticks=ticks)


def _worst_pairs(report: "ICAReport", excess: np.ndarray, ax: "Axes") -> None:
    strongest = sorted(zip(*np.triu_indices(len(excess), 1), strict=True), key=lambda p: -excess[p])
    pairs: list[Any] = list(dict.fromkeys([*report.mixed_pairs[:6], *strongest]))[:10]
    at, gains = np.arange(len(pairs)), report.pairwise_headroom
    ax.barh(at - 0.2, [excess[p] for p in pairs], 0.4, color=BLUE, label="dependence above chance")
    if gains is not None:
        ax.barh(at + 0.2, [gains[p] for p in pairs], 0.4, color=ORANGE, label="a rotation's gain")
    names = [f"{i} and {j}" + " (mixed)" * ((i, j) in report.mixed_pairs) for i, j in pairs]
    ax.set_yticks(at, names)
    ax.set(title=f"The worst pairs ({len(report.mixed_pairs)} mixed)", xlabel="nats")
    ax.set(xlim=(0, max(0.05, ax.get_xlim()[1])), ylim=(max(len(at), 4) + 0.8, -0.6))
    ax.legend(loc="lower right", frameon=False)
    ax.spines[["top", "right"]].set_visible(False)


def _components(report: "ICAReport", ax: "Axes") -> None:
    table = report.components()
    at, (stability, reliability) = np.arange(len(table)), table["stability", "reliability"]
    is_unsure = (stability.to_numpy() < STABLE) | (reliability.to_numpy() < RELIABLE)
    is_mixed = table["mixed"].to_numpy()
    colours = np.select([is_mixed, is_unsure], [ORANGE, GREY], BLUE)
    ax.bar(at, stability.fill_null(0), color=colours.tolist())
    ax.plot(at, reliability.to_numpy(), "o", color="black", ms=3.5)
    ax.set_xticks(at, list(map(str, at)), fontsize=np.clip(400 / len(at), 7, 10))
    for tick, colour in zip(ax.get_xticklabels(), colours, strict=True):
        tick.set(rotation=90 * (len(at) > 20), color="grey" if colour == GREY else colour)
    ax.set(title="Starts (bars), halves (dots)", ylim=(0, 1.02))
    ax.set(
        xlim=(-0.8, len(at) - 0.2), xlabel="component\n(orange: mixed; blue: holds; grey: unsure)"
    )
    ax.set_ylabel("|correlation| with its match")
    ax.spines[["top", "right"]].set_visible(False)


def ica_comparison(table: "pl.DataFrame", *, ax: "Axes | None" = None) -> "Axes":
    """Draw each entry's distance behind the best, with 3 standard errors to either side.

    Parameters
    ----------
    table : polars.DataFrame
        From `compare_ica`.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes
    """
    ax = ax or new_axes(7, 1.3 + 0.45 * len(table))
    at, behind, margin = (
        np.arange(len(table)),
        table["behind"].to_numpy(),
        3 * table["error"].to_numpy(),
    )
    ax.barh(
        at,
        behind,
        0.6,
        xerr=margin,
        color=np.where(behind > margin, ORANGE, BLUE).tolist(),
        capsize=3,
    )
    for y, (gap, reach) in enumerate(zip(behind, margin, strict=True)):
        word = "best" if not gap else f"{gap:.2f}" + " (a tie)" * bool(gap <= reach)
        ax.text(gap + reach, y, f"  {word}", va="center")
    rows = table["name", "may_have_seen"].rows()
    ax.set_yticks(at, [as_label(name) + "\n(may have seen the rows)" * seen for name, seen in rows])
    ax.set(
        xlabel="behind the best in held-out information reduction (nats)",
        ylim=(len(at) - 0.5, -0.5),
    )
    ax.set_xlim(0, 1.2 * (behind + margin).max() + 1e-3)
    ax.spines[["top", "right"]].set_visible(False)
    return ax
