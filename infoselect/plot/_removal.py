"""Plots what a cleaning changes in a recording, beside the removal of whole components."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from infoselect._ica import Timeline, as_components, audited_channels
from infoselect._words import listed
from infoselect.plot._components import NOMINAL_RATE, as_judged, window_around_peak
from infoselect.plot._style import BLUE, ORANGE, as_label, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from infoselect import ICAReport

MOST_CHANNELS = 6
# The lower edges of the bands: those of EEG in Hz, and in cycles per row for any other signal.
EEG_EDGES = (1, 4, 8, 13, 30)
ROW_EDGES = (0, 0.02, 0.05, 0.1, 0.2)
COLOURS = {"before": "#858d94", "removed whole": ORANGE, "cleaned": BLUE}


def ica_removal(report: "ICAReport", X: Any, exclude: Any, *, ax: Any = None) -> np.ndarray:
    """Draw what `report.clean` changes, beside the removal of the same components whole.

    The first panel shows the six channels that change most, for ten seconds (or 1,000 rows)
    around the largest change. The second shows the change of power in each channel and band. Where
    its two halves differ, the removal of whole components alters EEG that `clean` keeps.

    Both panels are filtered if the audit was, and leave out spans marked BAD. Without a sampling
    rate, `clean` removes whole components, so only that is drawn. X is not modified.

    Parameters
    ----------
    report : ICAReport
        From `audit_ica`, or an auditor's `report_`.
    X : array or DataFrame of shape (rows, channels), or MNE's Raw or Epochs
        The audited recording, or another with the same channels and reference.
    exclude : int or sequence of int
        The components to remove.
    ax : sequence of two Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    ndarray of two Axes
    """
    if ax is not None and np.size(ax) != 2:
        raise ValueError(f"ax holds {np.size(ax)} Axes, but the picture has 2 panels. Pass two.")
    removed = list(as_components(exclude, len(report.unmixing)))
    recording = audited_channels(X, report.channel_names, len(report.mean))
    rate = recording.sampling_rate or report.sampling_rate
    outliers = report.outlier_rows if recording.values.shape[1] == len(report.sources) else ()
    timeline = Timeline.of(
        recording.is_bad, outliers, recording.epoch_length, rate or NOMINAL_RATE, recording.joins
    )
    before = as_judged(recording.values, report, timeline)
    before -= before.mean(axis=1, keepdims=True)
    whole = before - report.mixing[:, removed] @ (report.unmixing[removed] @ before)
    versions = {"before": before, "removed whole": whole}
    if rate is not None:
        cleaned = audited_channels(report.clean(X, removed), report.channel_names, len(before))
        versions["cleaned"] = as_judged(cleaned.values, report, timeline)
    for signals in versions.values():
        signals /= report.channel_scales[:, None]

    names = [as_label(name) for name in report.channel_names or range(len(before))]
    height = np.clip(2 + len(names) / 9, 5, 9)
    axes = np.ravel(new_axes(13, height, 2, [1.45, 1]) if ax is None else ax)
    ranked = before - whole if removed else before * report.mixing.any(axis=1, keepdims=True)
    spacing = _draw_traces(versions, ranked, names, timeline, rate, axes[0])
    title = f"Component{'s' * (len(removed) > 1)} {listed(removed)}"
    if report.high_pass:
        title += f" (drawn above {report.high_pass:g} Hz)"
    axes[0].set_title(title if removed else "No component is removed")
    if set(report.channel_types or ()) == {"eeg"}:
        axes[0].set_ylabel(f"{1e6 * spacing:,.0f} \u00b5V between traces")
    _draw_changes(versions, names, timeline, rate, axes[1])
    return axes


def _draw_traces(
    versions: dict[str, np.ndarray],
    ranked: np.ndarray,
    names: list[str],
    timeline: Timeline,
    rate: float | None,
    ax: "Axes",
) -> float:
    """Draw each version of the channels where `ranked` is largest, and return their spacing."""
    channels = np.sort(np.argsort(-ranked.var(axis=1), kind="stable")[:MOST_CHANNELS])
    window = window_around_peak(np.linalg.norm(ranked[channels], axis=0), timeline, rate)
    spacing = 0.8 * np.ptp(versions["before"][channels, window], axis=1).max() or 1.0
    offsets = -spacing * np.arange(len(channels))
    for label, signals in versions.items():
        traces = signals[channels, window]
        traces = traces - np.median(traces, axis=1, keepdims=True) + offsets[:, None]
        lines = ax.plot(timeline.rows[window] / (rate or 1), traces.T, color=COLOURS[label], lw=0.7)
        lines[0].set_label(label)
    ax.set_yticks(offsets, [names[channel] for channel in channels])
    ax.set_xlabel("row" if rate is None else "seconds")
    ax.margins(x=0.01, y=0.08)
    for handle in ax.legend(loc="upper right", ncols=3, frameon=False, borderpad=0).get_lines():
        handle.set_linewidth(2)
    ax.spines[["top", "right"]].set_visible(False)
    return spacing


def _band_powers(
    signals: np.ndarray, timeline: Timeline, rate: float | None
) -> dict[str, np.ndarray]:
    """Return each channel's power by the name of the band, for the bands that are resolved."""
    frequencies, power = (each[..., 1:] for each in timeline.spectrum(signals))
    frequencies = frequencies / (1 if rate else timeline.rate)
    edges = EEG_EDGES if rate and rate > 2 * EEG_EDGES[-2] else np.multiply(ROW_EDGES, rate or 1)
    return {
        f"{low:g}-{high:g}" if high < np.inf else f"{low:g}+": power[:, is_inside].sum(axis=1)
        for low, high in pairwise([*edges, np.inf])
        if (is_inside := (low <= frequencies) & (frequencies < high)).any()
    }


def _draw_changes(
    versions: dict[str, np.ndarray],
    names: list[str],
    timeline: Timeline,
    rate: float | None,
    ax: "Axes",
) -> None:
    """Draw a heat map of each version's power over that before, as channels by bands."""
    powers = {label: _band_powers(signals, timeline, rate) for label, signals in versions.items()}
    before = powers.pop("before")
    labels = sorted(powers)
    # The floor keeps a flat channel at a factor of 1.
    factors = np.column_stack(
        [(powers[label][b] + 1e-300) / (before[b] + 1e-300) for label in labels for b in before]
    )
    image = ax.imshow(np.log2(factors), cmap="RdBu_r", vmin=-3, vmax=3, aspect="auto")
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.02, 0, 0.03, 1)))
    bar.set_ticks([-2, -1, 0, 1, 2], labels=["-75", "-50", "0", "+100", "+300"], fontsize=8)
    row_points = 72 * ax.bbox.height / ax.figure.dpi / len(names)
    step = int(np.ceil(7 / row_points))
    ax.set_yticks(range(0, len(names), step), names[::step], fontsize=np.clip(row_points, 7, 9))
    ax.set_xticks(range(factors.shape[1]), [*before] * len(labels), fontsize=8)
    ax.set(title="Change of power (%)", xlabel="Hz" if rate else "cycles per row")
    headings = ax.secondary_xaxis("top")
    headings.set_ticks((np.arange(len(labels)) + 0.5) * len(before) - 0.5, labels)
    headings.tick_params(length=0)
    ax.axvline(len(before) - 0.5, color="black", lw=1)
    for (row, column), factor in np.ndenumerate(factors):
        if row_points >= 8 and abs(factor - 1) >= 0.05:
            text = f"{100 * (factor - 1):+.0f}" if factor < 100 else "\u226b"
            colour = "black" if 0.3 < factor < 3.3 else "white"
            ax.text(column, row, text, ha="center", va="center", fontsize=7, color=colour)
