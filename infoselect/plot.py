"""Pictures of results. They need matplotlib, the `plot` extra."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from infoselect._columns import as_table
from infoselect._ica import RELIABLE, STABLE
from infoselect._measures import mutual_info_matrix, related_together

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.axes import Axes

    from infoselect import ICAReport, PSSDensity, PSSSelector

__all__ = ["cv_curve", "density", "ica_comparison", "ica_report", "matrix", "selection_path"]

_BLUE, _ORANGE, _GREY, _GREEN = "#2b6ca3", "#d9730d", "#a9b1b8", "#2e8b57"
_LONGEST_NAME, _MOST_TICKS = 28, 40


def _new_axes(width: float, height: float, panels: int = 1, ratios: Any = None) -> Any:
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("Plots need the 'plot' extra: run `pip install matplotlib`.") from None
    return pyplot.subplots(
        1, panels, figsize=(width, height), layout="constrained", width_ratios=ratios
    )[1]


def _label(name: object) -> str:
    """A user's name as plain text of a bounded length."""
    text = "".join(c if c.isprintable() else " " for c in str(name)).replace("$", r"\$")
    return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1].rstrip("\\") + "\u2026"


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
    ax = ax or _new_axes(float(np.clip(3 + 0.45 * width, 7, 13)), 4.8)
    at, passed = np.arange(1, count + 1), selector.p_values_ <= selector.alpha
    before = selector.mi_path_ - selector.gains_
    rest = "gain, not tested" if np.isnan(selector.p_values_).any() else "gain, not significant"
    for own, colour, label in ((passed, _BLUE, "gain"), (~passed, _GREY, rest)):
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
        ax.fill_between(size, nats - error, nats + error, color=_GREEN, alpha=0.2, lw=0)
        ax.plot(size, nats, "s--", color=_GREEN, ms=4, lw=1, label="held-out curve, with its error")
        low, high = min(low, (nats - error).min()), max(high, (nats + error).max())
    ax.axvline(count + 0.5, color=_ORANGE, ls="--", label=f"cut: {count} kept")
    every = -(-max(width, 1) // _MOST_TICKS)
    names = [f"{step}. {_label(name)}" for step, name in enumerate(steps["feature"], 1)]
    later = [] if curve is None else [size for size in curve["size"][shown] if size > count + every]
    ax.set_xticks([*at[::every], *later], [*names[::every], *map(str, later)])
    for tick in ax.get_xticklabels():
        tick.set(rotation=40, ha="right", rotation_mode="anchor")
    ax.set(xlim=(0.4 if count else -0.4, width + 1), ylim=(low, 1.08 * high))
    ax.set_ylabel("information about the target (nats)")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return ax


def ica_report(report: "ICAReport", *, ax: Any = None) -> np.ndarray:
    """Draw the total correlations, the pairs that are mixed, and how far each component holds.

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
    """
    k = len(report.stability)
    axes = np.ravel(
        _new_axes(13 + 3 * (k > 32), 4.6, 3, [2.2, 3, 3 + k / 16]) if ax is None else ax
    )
    if len(axes) != 3:
        raise ValueError(f"ax holds {len(axes)} Axes, but the report has 3 panels. Pass three.")
    for draw, panel in zip((_totals, _pairs, _components), axes, strict=True):
        draw(report, panel)
    return axes


def _totals(report: "ICAReport", ax: "Axes") -> None:
    figures = [report.tc_raw, report.tc_before, report.tc_after, report.tc_chance]
    ax.bar(
        ["raw", "white", "after\nICA", "by\nchance"],
        figures,
        color=[_GREY, _GREY, _BLUE, _GREEN],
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
    """Above the diagonal is what a turn would remove, and below it all the dependence."""
    k = len(report.stability)
    above, below = np.triu(np.ones((k, k)), 1) > 0, np.tril(np.ones((k, k)), -1) > 0
    excess = (report.pairwise_mi - report.pairwise_chance).clip(0)
    layers = [(excess, below, "Blues", 0.1, "dependence above chance")]
    if report.pairwise_headroom is not None:
        layers.append((report.pairwise_headroom, above, "Oranges", 0.02, "a turn's gain"))
    for values, half, colours, least, label in layers:
        shown = np.where(half, values, np.nan)
        image = ax.imshow(shown, cmap=colours, vmin=0, vmax=max(least, values.max()), aspect="auto")
        ax.figure.colorbar(image, ax=ax, label=f"{label} (nats)", pad=0.02, aspect=40)
    # Dozens of rings would hide the picture, which then says enough.
    for i, j in report.mixed_pairs[:_MOST_TICKS]:
        ax.plot(j, i, "o", mfc="none", mec="black", ms=np.clip(250 / k, 6, 14))
    ticks = np.arange(0, k, -(-k // 10))
    ax.set(title=f"Pairs ({len(report.mixed_pairs)} mixed, ringed)", xlabel="component")
    ax.set(xticks=ticks, yticks=ticks)


def _components(report: "ICAReport", ax: "Axes") -> None:
    table = report.components()
    at, (stability, reliability) = np.arange(len(table)), table["stability", "reliability"]
    is_unsure = (stability.to_numpy() < STABLE) | (reliability.to_numpy() < RELIABLE)
    is_mixed = table["mixed"].to_numpy()
    colours = np.select([is_mixed, is_unsure], [_ORANGE, _GREY], _BLUE)
    ax.bar(at, stability.fill_null(0), color=colours.tolist())
    ax.plot(at, reliability.to_numpy(), "o", color="black", ms=3.5)
    if stability.is_null().all() and reliability.is_null().all():
        ax.text(0.5, 0.5, "Not measured: nothing was refitted", ha="center", transform=ax.transAxes)
    ax.set_xticks(at, list(map(str, at)), fontsize=np.clip(400 / len(at), 5, 10))
    for tick, colour in zip(ax.get_xticklabels(), colours, strict=True):
        tick.set(rotation=90 * (len(at) > 20), color="grey" if colour == _GREY else colour)
    ax.set(title="Stability across starts (bars) and halves (dots)", ylim=(0, 1.02))
    ax.set(
        xlim=(-0.8, len(at) - 0.2), xlabel="component (orange: mixed; blue: holds; grey: unsure)"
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
    ax = ax or _new_axes(7, 1.3 + 0.45 * len(table))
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
        color=np.where(behind > margin, _ORANGE, _BLUE).tolist(),
        capsize=3,
    )
    for y, (gap, reach) in enumerate(zip(behind, margin, strict=True)):
        word = "best" if not gap else f"{gap:.2f}" + " (a tie)" * bool(gap <= reach)
        ax.text(gap + reach, y, f"  {word}", va="center")
    rows = table["name", "may_have_seen"].rows()
    ax.set_yticks(at, [_label(name) + "\n(may have seen the rows)" * seen for name, seen in rows])
    ax.set(
        xlabel="behind the best in held-out information reduction (nats)",
        ylim=(len(at) - 0.5, -0.5),
    )
    ax.set_xlim(0, 1.2 * (behind + margin).max() + 1e-3)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def matrix(
    X: Any, names: Sequence[str] | None = None, *, ax: "Axes | None" = None, **keywords: Any
) -> "Axes":
    """Draw the dependence of every pair of columns, with related columns side by side.

    Parameters
    ----------
    X : table, or symmetric array of shape (columns, columns)
        Columns of any kind, with or without gaps; or a result of `mutual_info_matrix`.
    names : list of str, optional
        The default is the table's own names, or the positions.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.
    **keywords
        Passed on to `mutual_info_matrix`. Here `normalize` is True by default.

    Returns
    -------
    Axes
    """
    is_square = isinstance(X, np.ndarray) and X.dtype == float and X.shape == X.shape[:1] * 2
    if is_square and np.allclose(X, X.T):
        values = X
    else:
        keywords.setdefault("normalize", True)
        values = mutual_info_matrix(table := as_table(X), **keywords)
        names = table.names if names is None else names
    d = len(values)
    labels = [_label(name) for name in (range(d) if names is None else names)]
    if len(labels) != d:
        raise ValueError(
            f"names has {len(labels)} entries, but there are {d} columns. Give one each."
        )
    order, is_share = related_together(values), bool(np.isin(values.diagonal(), (0, 1)).all())
    shown = np.where(np.eye(d), np.nan, values[np.ix_(order, order)])
    side = float(np.clip(4 + 0.22 * d, 5.5, 14))
    ax = ax or _new_axes(side + 1, side)
    top = 1 if is_share else max(0.1, np.nan_to_num(shown).max())
    from matplotlib.colors import PowerNorm

    # The scale from 0 to 1 is a root, which magnifies noise, so the colours follow its square.
    image = ax.imshow(shown, cmap="Blues", norm=PowerNorm(1 + is_share, 0, top))
    scale = "dependence: 0 is none, 1 is complete" if is_share else "mutual information"
    ax.figure.colorbar(image, ax=ax, label=scale, shrink=0.7, aspect=35, pad=0.02)
    at, size = np.arange(0, d, -(-d // 130)), float(np.clip(650 / d, 5, 10))
    ax.set_xticks(at, [labels[j] for j in order[at]], fontsize=size, rotation=90)
    ax.set_yticks(at, [labels[j] for j in order[at]], fontsize=size)
    for i, j in np.argwhere(~np.isnan(shown)) if d <= 16 else ():
        colour = "white" if shown[i, j] > 0.75 * top else "black"
        ax.text(j, i, f"{shown[i, j]:.2f}", ha="center", va="center", color=colour, fontsize=7)
    return ax


def density(model: "PSSDensity", X: Any = None, *, ax: "Axes | None" = None) -> "Axes":
    """Draw a density of two columns, with its cells.

    Parameters
    ----------
    model : PSSDensity
        Fitted to two columns.
    X : array of shape (rows, 2), optional
        Rows to scatter on top.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes
    """
    check_is_fitted(model)
    if model.n_features_in_ != 2:
        raise ValueError(
            f"The density has {model.n_features_in_} columns, but only 2 can be drawn. Fit it to 2."
        )
    ax = ax or _new_axes(5.4, 4.4)
    grid = model._fitted()
    x, y = np.linspace(grid.low, grid.low + grid.span, 241).T
    heights = np.exp(grid.log_density(np.reshape(np.meshgrid(x, y), (2, -1))))
    mesh = ax.pcolormesh(x, y, heights.reshape(len(y), len(x)), cmap="Blues", rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label="density")
    for left, bottom in np.linspace(grid.low, grid.low + grid.span, grid.n_partitions + 1)[1:-1]:
        ax.axvline(left, color=_ORANGE, lw=0.8)
        ax.axhline(bottom, color=_ORANGE, lw=0.8)
    if X is not None:
        ax.plot(*np.asarray(X, float).T, ".", color="black", ms=1.5, alpha=0.3)
    across, up = map(_label, getattr(model, "feature_names_in_", ["x0", "x1"]))
    count = model.n_partitions_
    ax.set(xlabel=across, ylabel=up, title=f"{count} partition{'s' * (count > 1)} per column")
    return ax


def cv_curve(model: "PSSDensity", *, ax: "Axes | None" = None) -> "Axes":
    """Draw the held-out log-likelihood against the number of partitions.

    Parameters
    ----------
    model : PSSDensity
        Fitted with `n_partitions="cv"`.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes
    """
    check_is_fitted(model)
    if (results := model.cv_results_) is None:
        raise ValueError(
            f"The density was fitted with n_partitions={model.n_partitions}, so it has no curve."
            " Fit it with n_partitions='cv'."
        )
    ax = ax or _new_axes(5.4, 3.8)
    counts, mean, spread = (
        results[k] for k in ("n_partitions", "mean_test_score", "std_test_score")
    )
    ax.errorbar(counts, mean, spread, fmt="o-", color=_BLUE, ms=4, label="mean and spread of folds")
    ax.axvline(model.n_partitions_, color=_ORANGE, ls="--", label=f"chosen: {model.n_partitions_}")
    ax.set(xlabel="partitions per column", ylabel="held-out log-likelihood per row", xticks=counts)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    return ax
