"""Plots a card for each component of an ICA audit: its map, its spectrum and its signal."""

from typing import TYPE_CHECKING, Any

import numpy as np

from infoselect._ica import Timeline, artifact_table, channel_info
from infoselect.plot._style import BLUE, ORANGE, as_label, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from infoselect import ICAReport

CARDS_ACROSS = 3
CARDS_PER_PAGE = 12
# Stands in for an unknown sampling rate, so that the windows of a spectrum have 256 rows.
NOMINAL_RATE = 128
# The label on a component's card for each check whose finding names it.
MARKS = {
    "mixing": "mixed",
    "spectra": "mixed in its spectrum",
    "delays": "delayed copy",
    "reliability": "unreliable",
    "stability": "unstable",
    "normality": "near normal",
}


def ica_components(report: "ICAReport", info: Any = None) -> list["Figure"]:
    """Draw a card for each component: its map, its spectrum, its signal and what was found.

    The stretch of signal is ten seconds, or 1,000 rows, around the component's largest value.
    Spans marked BAD and outlying rows are left out of it, and of the spectrum. Both are filtered
    if the audit was. A proposed component is marked with its kind and its cost.

    Parameters
    ----------
    report : ICAReport
        From `audit_ica`, or an auditor's `report_`.
    info : mne.Info, optional
        That of the recording. If it has the sensors' positions, the maps are MNE's scalp maps.
        Otherwise they are bars, for the channels with the largest weights.

    Returns
    -------
    list of matplotlib Figure
        One for every twelve components.
    """
    info = None if info is None else channel_info(report, info)
    rate = report.sampling_rate if info is None else info["sfreq"]
    mixing = report._patterns()
    artifacts = artifact_table(report).select("component", "kind", "cost").rows()
    proposals = {j: f"{kind}\ncost {cost:.1%}" for j, kind, cost in artifacts}
    timeline = report._timeline(rate or NOMINAL_RATE)
    rows = report.components().to_dicts()
    pages = []
    for start in range(0, len(rows), CARDS_PER_PAGE):
        shown = rows[start : start + CARDS_PER_PAGE]
        n_across = min(len(shown), CARDS_ACROSS)
        n_down = -(-len(shown) // CARDS_ACROSS)
        pages.append(figure := new_figure(4.6 * n_across, 2.5 * n_down))
        grid = figure.add_gridspec(2 * n_down, 2 * n_across, width_ratios=[1, 1.5] * n_across)
        for position, row in enumerate(shown):
            component = row["component"]
            # A card takes 2 x 2 cells: the map on the left, and the spectrum above the signal.
            top = 2 * (position // n_across)
            left = 2 * (position % n_across)
            map_ax = figure.add_subplot(grid[top : top + 2, left])
            if not _draw_scalp_map(mixing[:, component], info, map_ax):
                _draw_weights(mixing[:, component], report.channel_names, map_ax)
            _annotate_card(report, row, proposals.get(component), map_ax)
            (source,) = as_judged(report.sources[:, [component]].T, report, timeline)
            _draw_spectrum(source, timeline, rate, figure.add_subplot(grid[top, left + 1]))
            _draw_signal(source, timeline, rate, figure.add_subplot(grid[top + 1, left + 1]))
    return pages


def _annotate_card(report: "ICAReport", row: dict[str, Any], artifact: str | None, ax: Any) -> None:
    """Write a card's number and variance above its map, and what was found below it."""
    component = row["component"]
    share = row["variance_share"]
    title = f"{component}" + ("" if share is None else f": {share:.1%} of the variance")
    ax.set_title(title, fontsize=10, x=0, ha="left")
    marks = [MARKS[finding.check] for finding in report.findings if component in finding.components]
    for kind in ("eog", "ecg"):
        if (correlation := row.get(f"{kind}_correlation") or 0) > 0.4:
            marks.insert(0, f"follows {kind.upper()} (r = {correlation:.2f})")
    if artifact is not None:
        marks.insert(0, f"proposed: {artifact}")
    ax.set_xlabel("\n".join(marks), color=ORANGE, fontsize=9)


def _draw_scalp_map(weights: np.ndarray, info: Any, ax: Any) -> bool:
    """Draw a component's `weights`, (n_channels,), as a scalp map. Return whether that worked.

    The map shows the type of sensor with the largest weight, and needs four known positions.
    """
    if info is None:
        return False
    import mne

    types = np.array(info.get_channel_types())
    picks = np.flatnonzero(types == types[np.abs(weights).argmax()])
    positions = np.array([info["chs"][j]["loc"][:3] for j in picks])
    picks = picks[np.isfinite(positions).all(axis=1) & positions.any(axis=1)]
    if len(picks) < 4:
        return False
    try:
        with mne.use_log_level("error"):
            mne.viz.plot_topomap(weights[picks], mne.pick_info(info, picks), axes=ax, show=False)
    except (ValueError, RuntimeError):  # Such as sensors that share a position.
        ax.clear()
        return False
    return True


def _draw_weights(weights: np.ndarray, names: Any, ax: Any) -> None:
    """Draw a bar for each of the ten channels with the largest absolute weights."""
    shown = np.sort(np.argsort(-np.abs(weights), kind="stable")[:10])
    ax.barh(range(len(shown)), weights[shown], color=BLUE)
    labels = [as_label(names[j] if names else j)[:14].rstrip("\\") for j in shown]
    ax.set_yticks(range(len(shown)), labels, fontsize=7)
    ax.set(xticks=[], ylim=(len(shown) - 0.5, -0.5))
    ax.axvline(0, color="black", lw=0.5)
    ax.spines[["top", "right", "bottom"]].set_visible(False)


def as_judged(signals: np.ndarray, report: "ICAReport", timeline: Timeline) -> np.ndarray:
    """Return a copy of the usable rows of (signals, rows), filtered if the audit was."""
    selected = timeline.select(signals)
    return timeline.filtered(selected, report.high_pass) if report.high_pass else selected


def _draw_spectrum(source: np.ndarray, timeline: Timeline, rate: float | None, ax: Any) -> None:
    """Draw the power over a range of 60 dB, against Hz, or cycles per row if `rate` is None."""
    frequencies, power = (each.ravel()[1:-1] for each in timeline.spectrum(source[None]))
    unit = timeline.rate if rate is None else 1
    decibels = 10 * np.log10(power * unit + 1e-300)
    ax.plot(frequencies / unit, decibels.clip(decibels.max(initial=-3000) - 60), color=BLUE, lw=1)
    _label_axes(ax, "cycles per row" if rate is None else "Hz", "dB")


def window_around_peak(sizes: np.ndarray, timeline: Timeline, rate: float | None) -> slice:
    """Return up to ten seconds, or 1,000 rows, around the largest size, within no BAD span."""
    peak = int(sizes.argmax())
    # Rows and their indices advance together until a gap.
    skipped = timeline.rows - np.arange(len(sizes))
    first, stop = np.searchsorted(skipped, [skipped[peak], skipped[peak] + 1]).tolist()
    length = min(stop - first, 1000 if rate is None else max(int(10 * rate), 2))
    start = int(np.clip(peak - length // 2, first, stop - length))
    return slice(start, start + length)


def _draw_signal(source: np.ndarray, timeline: Timeline, rate: float | None, ax: Any) -> None:
    """Draw the signal around its largest absolute value."""
    window = window_around_peak(np.abs(source), timeline, rate)
    ax.plot(timeline.rows[window] / (rate or 1), source[window], color="black", lw=0.5)
    ax.set_yticks([])
    _label_axes(ax, "row" if rate is None else "seconds", "")


def _label_axes(ax: Any, x_label: str, y_label: str) -> None:
    ax.set_xlabel(x_label, fontsize=7, labelpad=0)
    ax.set_ylabel(y_label, fontsize=7, labelpad=0)
    ax.tick_params(labelsize=7, pad=1)
    ax.spines[["top", "right"]].set_visible(False)
