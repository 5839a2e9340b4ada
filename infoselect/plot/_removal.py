"""Plots a recording before and after the removal of some components."""

from typing import TYPE_CHECKING, Any

import numpy as np

from infoselect._ica import Timeline, as_components, audited_channels
from infoselect._words import listed
from infoselect.plot._components import NOMINAL_RATE, spectrum_of, window_around_peak
from infoselect.plot._style import BLUE, ORANGE, as_label, new_axes

if TYPE_CHECKING:
    from infoselect import ICAReport

MOST_CHANNELS = 6


def ica_removal(report: "ICAReport", X: Any, exclude: Any, *, ax: Any = None) -> np.ndarray:
    """Draw the recording before and after the removal of some components, and its spectrum.

    The first panel shows the six channels that change most, for ten seconds (or 1,000 rows)
    around the largest change. The second shows the mean spectrum of all audited channels. Spans
    marked BAD are left out of both. X is not modified.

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
    removed = list(as_components(exclude, len(report.unmixing)))
    recording = audited_channels(X, report.channel_names, len(report.mean))
    rate = recording.sampling_rate or report.sampling_rate
    is_audited = recording.values.shape[1] == len(report.sources)
    outliers = report.outlier_rows if is_audited else np.zeros(0, int)
    timeline = Timeline.of(recording.is_bad, outliers, recording.epoch_length, rate or NOMINAL_RATE)
    before = timeline.select(recording.values) - report.mean[:, None]
    change = report._patterns()[:, removed] @ (report.unmixing[removed] @ before)
    before /= report.channel_scales[:, None]
    after = before - change

    axes = np.ravel(new_axes(12, 4.5, 2, [2.6, 1]) if ax is None else ax)
    if len(axes) != 2:
        raise ValueError(f"ax holds {len(axes)} Axes, but the picture has 2 panels. Pass two.")
    ranked = change if removed else before
    channels = np.sort(np.argsort(-ranked.var(axis=1), kind="stable")[:MOST_CHANNELS])
    window = window_around_peak(np.linalg.norm(ranked[channels], axis=0), timeline, rate)
    times = timeline.rows[window] / (rate or 1)
    spacing = 0.8 * np.ptp(before[channels, window], axis=1).max() or 1.0
    offsets = -spacing * np.arange(len(channels))
    for signals, colour, label in ((before, ORANGE, "before"), (after, BLUE, "after")):
        traces = signals[channels, window]
        traces = traces - np.median(traces, axis=1, keepdims=True) + offsets[:, None]
        axes[0].plot(times, traces.T, color=colour, lw=0.7)
        frequencies, decibels = spectrum_of(signals, timeline, rate)
        axes[1].plot(frequencies, decibels, color=colour, lw=1.2, label=label)

    names = report.channel_names or range(len(before))
    axes[0].set_yticks(offsets, [as_label(names[channel]) for channel in channels])
    title = f"Without component{'s' * (len(removed) > 1)} {listed(removed)}"
    axes[0].set_title(title if removed else "No component is removed")
    axes[0].set_xlabel("row" if rate is None else "seconds")
    if set(report.channel_types or ()) == {"eeg"}:
        axes[0].set_ylabel(f"{1e6 * spacing:,.0f} \u00b5V between traces")
    axes[1].set(title="Mean spectrum", xlabel="Hz" if rate else "cycles per row", ylabel="dB")
    axes[1].legend(frameon=False)
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return axes
