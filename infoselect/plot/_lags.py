"""Plots the lagged links between series."""

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from infoselect.plot._style import as_label, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLUMNS = ("target", "source", "lag", "information")
# The mean width of a character in a list of numbers, and the height of a line, in font sizes.
CHARACTER_WIDTH = 0.6
LINE_HEIGHT = 1.25


def lags(table: pl.DataFrame, *, ax: "Axes | None" = None) -> "Axes":
    """Draw which series help to predict which, at what lags, and how strongly.

    There is a row for each source and a column for each target. A cell lists the pair's lags, the
    strongest first, and has the colour of that lag's information. "+3" counts weaker lags that do
    not fit; beyond about 50 series there is room only for the strongest. If the table has only one
    target, each lag gets a column of its own.

    A target's own lags are often far stronger than the others, so they have a separate, grey scale.

    Parameters
    ----------
    table : polars.DataFrame
        A result of `select_lags`, or some of its rows.
    ax : matplotlib Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes
    """
    if not set(COLUMNS) <= set(getattr(table, "columns", ())):
        raise ValueError(
            f"table must have the columns {', '.join(COLUMNS)}. Pass the result of select_lags."
        )
    if not len(table):
        ax = ax or new_axes(5, 1.5)
        ax.text(0.5, 0.5, "No link was found", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return ax
    targets = list(dict.fromkeys(table["target"]))
    by_lag = len(targets) == 1
    # The targets lead the rows, which puts their own lags on the diagonal.
    rows = list(dict.fromkeys([*targets, *table["source"]]))
    columns = sorted(set(table["lag"])) if by_lag else targets
    strengths = np.full((len(rows), len(columns)), np.nan)
    entries: dict[tuple[int, int], list[str]] = {}
    links = zip(*(table[name] for name in COLUMNS), strict=True)
    for target, source, lag, information in sorted(links, key=lambda link: -link[3]):
        cell = rows.index(source), columns.index(lag if by_lag else target)
        strengths[cell] = np.fmax(strengths[cell], information)
        entries.setdefault(cell, []).append(f"{information:.3f}" if by_lag else str(lag))

    row_labels, column_labels = ([*map(as_label, names)] for names in (rows, columns))
    # The margins for the labels, and the size of the grid, in inches.
    left, below = (0.075 * max(map(len, labels)) for labels in (row_labels, column_labels))
    width = np.clip(0.5 * len(columns), 4, 13)
    height = np.clip(0.36 * len(rows), 2.2 if by_lag else 3.2, 11)
    ax = ax or new_axes(width + left + 2.2, height + below + 0.8)
    is_own = np.arange(len(rows))[:, None] == (0 if by_lag else np.arange(len(columns)))
    darkness = np.fmax(
        _shade(ax, np.where(is_own, strengths, np.nan), "Greys", "own lags"),
        _shade(ax, np.where(is_own, np.nan, strengths), "Blues", "other series"),
    )
    font_size = float(np.clip(600 / max(strengths.shape), 5, 9))
    is_crowded = below > width / len(columns)
    ax.set_xticks(range(len(columns)), column_labels, size=font_size, rotation=90 * is_crowded)
    ax.set_yticks(range(len(rows)), row_labels, size=font_size)
    ax.hlines(np.arange(1, len(rows)) - 0.5, -0.5, len(columns) - 0.5, "0.88", lw=0.6)
    ax.vlines(np.arange(1, len(columns)) - 0.5, -0.5, len(rows) - 0.5, "0.88", lw=0.6)
    ax.set(xlabel="lag" if by_lag else "target", ylabel="source")
    key = "Lags, the strongest first (+n: n more)"
    ax.set_title(f"Information about {row_labels[0]}" if by_lag else key, size=10)
    _write_cells(ax, entries, darkness)
    return ax


def _shade(ax: "Axes", strengths: np.ndarray, colours: str, label: str) -> np.ndarray:
    """Colour the cells that are not NaN, add their scale, and return their darkness from 0 to 1."""
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap, PowerNorm

    if np.isnan(strengths).all():
        return strengths
    # A square root, and a scale that starts above white, keep the weakest links visible.
    norm = PowerNorm(0.5, 0, max(np.nanmax(strengths), 1e-3))
    shades = ListedColormap(colormaps[colours](np.linspace(0.12, 0.9, 256)))
    image = ax.imshow(strengths, shades, norm, aspect="auto", interpolation="nearest")
    bar = ax.figure.colorbar(image, ax=ax, pad=0.02, shrink=min(1, 15 / len(strengths)))
    bar.set_label(f"{label}: information (nats)", size=8)
    bar.ax.tick_params(labelsize=8)
    return np.ma.filled(norm(strengths), np.nan)


def _write_cells(
    ax: "Axes", entries: dict[tuple[int, int], list[str]], darkness: np.ndarray
) -> None:
    """Write in each cell as many of its entries as fit, and a count of the rest if that fits."""
    ax.figure.canvas.draw()  # The layout settles the size of a cell.
    points = 72 / ax.figure.dpi
    height, width = points * np.divide([ax.bbox.height, ax.bbox.width], darkness.shape)
    longest = max(len(words[0]) for words in entries.values())
    size = min(np.clip(height / 3, 7, 10), height / LINE_HEIGHT, width / (0.7 * longest))
    if size < 4:  # Too small to read.
        return
    n_characters = int(width / (CHARACTER_WIDTH * size))
    for (row, column), words in entries.items():
        for n_shown in range(len(words), 0, -1):
            rest = f" +{len(words) - n_shown}" * (n_shown < len(words))
            text = ", ".join(words[:n_shown]) + rest
            lines = textwrap.wrap(text, n_characters, break_long_words=False)
            if len(lines) * LINE_HEIGHT * size <= height:
                break
        else:
            lines = words[:1]
        colour = "white" if darkness[row, column] > 0.6 else "black"
        ax.text(column, row, "\n".join(lines), ha="center", va="center", color=colour, size=size)
