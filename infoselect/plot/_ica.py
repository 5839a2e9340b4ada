"""Plots the summary of an ICA audit, and the ranking of `compare_ica`."""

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
    """Draw the verdict, the total correlations, the pairs, and each component's reproducibility.

    Components in a mixed pair are orange, unstable or unreliable ones are grey, and the rest blue.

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
    n_components = len(report.stability)
    has_content = [
        True,
        n_components > 1,
        not np.isnan([report.stability, report.reliability]).all(),
    ]
    widths = np.where(has_content, [3, 5, 3.5 + n_components / 9], 1e-3)
    axes = np.ravel(new_axes(max(widths.sum(), 6), 5.2, 3, widths) if ax is None else ax)
    if len(axes) != 3:
        raise ValueError(f"ax holds {len(axes)} Axes, but the report has 3 panels. Pass three.")
    painters = (_draw_totals, _draw_pairs, _draw_components)
    for draw, panel, is_drawn in zip(painters, axes, has_content, strict=True):
        panel.set_visible(is_drawn)
        if is_drawn:
            draw(report, panel)
    if ax is None:
        text = textwrap.fill(report.verdict, int(11 * max(widths.sum(), 6)))
        axes[0].figure.suptitle(text, x=0.01, ha="left", fontsize=11)
    return axes


def _draw_totals(report: "ICAReport", ax: "Axes") -> None:
    """Draw a bar for the total correlation at each stage, and one for its chance level."""
    totals = [report.tc_raw, report.tc_before, report.tc_after, report.tc_chance]
    ax.bar(["raw", "white", "after\nICA", "by\nchance"], totals, color=[GREY, GREY, BLUE, GREEN])
    # The raw total can be fifty times the others, so its bar may run off the top.
    top = 1.12 * max(min(report.tc_raw, 1.3 * max(totals[1:])), *totals[1:], 0.1)
    for position, value in enumerate(totals):
        is_cut = value > top
        text = f"\u25b2\n{value:.1f}" if is_cut else f"{value:.2f}"
        ax.text(position, min(value, top), text, ha="center", va="top" if is_cut else "bottom")
    ax.set(title="Total correlation", ylabel="nats", ylim=(min(0, *totals), top))
    ax.spines[["top", "right"]].set_visible(False)


def _draw_pairs(report: "ICAReport", ax: "Axes") -> None:
    """Draw a matrix of pairs: a rotation's gain above the diagonal, and the dependence below it."""
    n_components = len(report.stability)
    above = np.triu(np.ones((n_components, n_components)), 1) > 0
    below = above.T
    excess = (report.pairwise_mi - report.pairwise_chance).clip(0)
    # A nearly empty matrix is hard to read, so a few pairs are drawn as bars.
    if len({*report.mixed_pairs, *report.dependent_pairs}) <= n_components * n_components / 40:
        _draw_worst_pairs(report, excess, ax)
        return
    layers = [
        (excess, below, "Blues", 0.1, "dependence above chance"),
        (report.pairwise_headroom, above, "Oranges", 0.02, "a rotation's gain"),
    ]
    for values, triangle, colours, min_range, label in layers:
        shown = np.where(triangle, values, np.nan)
        image = ax.imshow(
            shown, cmap=colours, vmin=0, vmax=max(min_range, values.max()), aspect="auto"
        )
        ax.figure.colorbar(image, ax=ax, label=f"{label} (nats)", pad=0.02, aspect=40)
    # More rings than this would hide the matrix.
    for i, j in report.mixed_pairs[:MOST_TICKS]:
        ax.plot(j, i, "o", mfc="none", mec="black", ms=np.clip(250 / n_components, 6, 14))
    ticks = np.arange(0, n_components, -(-n_components // 10))
    ax.set(title=f"Pairs ({len(report.mixed_pairs)} mixed, ringed)", xlabel="component")
    ax.set(xticks=ticks, yticks=ticks)


def _draw_worst_pairs(report: "ICAReport", excess: np.ndarray, ax: "Axes") -> None:
    """Draw bars for up to ten pairs: the mixed ones, then those with most `excess` over chance."""
    strongest = sorted(
        zip(*np.triu_indices(len(excess), 1), strict=True), key=lambda pair: -excess[pair]
    )
    pairs: list[Any] = list(dict.fromkeys([*report.mixed_pairs[:6], *strongest]))[:10]
    positions = np.arange(len(pairs))
    for offset, values, colour, label in (
        (-0.2, excess, BLUE, "dependence above chance"),
        (0.2, report.pairwise_headroom, ORANGE, "a rotation's gain"),
    ):
        widths = [values[pair] for pair in pairs]
        ax.barh(positions + offset, widths, 0.4, color=colour, label=label)
    names = [f"{i} and {j}" + " (mixed)" * ((i, j) in report.mixed_pairs) for i, j in pairs]
    ax.set_yticks(positions, names)
    ax.set(title=f"The worst pairs ({len(report.mixed_pairs)} mixed)", xlabel="nats")
    ax.set(xlim=(0, max(0.05, ax.get_xlim()[1])), ylim=(max(len(positions), 4) + 0.8, -0.6))
    ax.legend(loc="lower right", frameon=False)
    ax.spines[["top", "right"]].set_visible(False)


def _draw_components(report: "ICAReport", ax: "Axes") -> None:
    """Draw each component's stability as a bar, and its reliability as a dot."""
    positions = np.arange(len(report.stability))
    is_unsure = (report.stability < STABLE) | (report.reliability < RELIABLE)
    is_mixed = np.isin(positions, report.mixed_pairs)
    colours = np.select([is_mixed, is_unsure], [ORANGE, GREY], BLUE)
    ax.bar(positions, np.nan_to_num(report.stability), color=colours.tolist())
    ax.plot(positions, report.reliability, "o", color="black", ms=3.5)
    ax.set_xticks(
        positions, list(map(str, positions)), fontsize=np.clip(400 / len(positions), 7, 10)
    )
    for tick, colour in zip(ax.get_xticklabels(), colours, strict=True):
        tick.set(rotation=90 * (len(positions) > 20), color="grey" if colour == GREY else colour)
    ax.set(title="Starts (bars), halves (dots)", xlim=(-0.8, len(positions) - 0.2), ylim=(0, 1.02))
    ax.set_xlabel("component\n(orange: mixed; blue: holds; grey: unsure)")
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
    positions = np.arange(len(table))
    behind = table["behind"].to_numpy()
    margin = 3 * table["error"].to_numpy()
    colours = np.where(behind > margin, ORANGE, BLUE).tolist()
    ax.barh(positions, behind, 0.6, xerr=margin, color=colours, capsize=3)
    for y, (gap, gap_margin) in enumerate(zip(behind, margin, strict=True)):
        text = "best" if not gap else f"{gap:.2f}" + " (a tie)" * bool(gap <= gap_margin)
        ax.text(gap + gap_margin, y, f"  {text}", va="center")
    rows = table["name", "may_have_seen"].rows()
    labels = [as_label(name) + "\n(may have seen the rows)" * has_seen for name, has_seen in rows]
    ax.set_yticks(positions, labels)
    ax.set_xlabel("behind the best in held-out information reduction (nats)")
    ax.set_ylim(len(positions) - 0.5, -0.5)
    ax.set_xlim(0, 1.2 * (behind + margin).max() + 1e-3)
    ax.spines[["top", "right"]].set_visible(False)
    return ax
