"""Recognises the components that hold blinks, eye movements, heartbeat or line noise.

Every threshold is absolute. A rule that flags the outliers among the components' scores would
always find some, also in a clean recording.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import polars as pl
from scipy import ndimage, stats

from infoselect._ica.cleaning.timeline import Timeline
from infoselect._ica.sensors import scalp_sites
from infoselect._words import listed, printable

if TYPE_CHECKING:
    from infoselect._ica.report import ICAReport

# In Hz. The upper edges keep muscle and line noise out, and the lower ones drift.
EYE_BAND = (1.0, 10.0)
QRS_BAND = (5.0, 35.0)
# What lies below this frequency is drift, whose loss is not held against a removal.
DRIFT_EDGE = 0.3
# The rate that is assumed for a table, only to remove drift and noise. It is a common one in EEG.
NOMINAL_RATE = 200.0
# Below this rate in Hz, or in epochs of fewer seconds, the artifacts' waveforms are not resolved.
LEAST_RATE = 25.0
LEAST_SECONDS = 0.4
# An EOG channel also records the brain. Lower limits on the correlation with it, and on that of a
# map with the field of the eyes, find weaker artifacts and propose more frontal brain sources.
EOG_CORRELATION = 0.5
MAP_CORRELATION = 0.8
# From this correlation on, an EOG channel decides whatever the map.
SURE_CORRELATION = 0.8
# An eye's map peaks where a field has this share of its maximum. Less admits sources under Fz.
PEAK_FIELD = 2 / 3
# The share of an eye component's power above 1 Hz that lies below 8 Hz. Brain rhythms have less.
SLOW_SHARE = 0.6
# Blinks point one way, and saccades are steps. A normal signal has 0 for both of these.
BLINK_SKEWNESS = 1.0
STEP_KURTOSIS = 2.0
# The share of the variance that must repeat with each beat, or lie at the mains frequency. With
# less, a removal would take more of other signals than of the artifact.
BEAT_SHARE = 0.3
LINE_SHARE = 0.5
# A pulse stands out by this many robust standard deviations, which normal noise rarely reaches.
PULSE_HEIGHT = 4.0


@dataclass(frozen=True)
class Artifact:
    """A proposed removal. `other_share` is the part of its variance that is not the artifact."""

    component: int
    kind: str
    score: float
    reason: str
    other_share: float


@dataclass(frozen=True)
class Sources:
    """A report's sources on their usable rows, of shape (components, rows), with their spectra."""

    timeline: Timeline
    values: np.ndarray
    frequencies: np.ndarray
    power: np.ndarray

    @classmethod
    def of(cls, report: "ICAReport") -> "Sources":
        timeline = report._timeline(report.sampling_rate or NOMINAL_RATE)
        values = timeline.select(report.sources.T)
        spectra = [timeline.spectrum(source) for source in values]
        return cls(timeline, values, spectra[0][0], np.array([power for _, power in spectra]))

    def share(self, is_inside: np.ndarray) -> np.ndarray:
        """Return each source's share of its power from 1 Hz on that lies at these frequencies."""
        is_counted = self.frequencies >= 1
        total = self.power[:, is_counted].sum(axis=1)
        return self.power[:, is_counted & is_inside].sum(axis=1) / (total + 1e-300)

    def band_share(self, low: float, high: float) -> np.ndarray:
        """Return the `share` of the frequencies from `low` up to, but without, `high` Hz."""
        return self.share((self.frequencies >= low) & (self.frequencies < high))


def artifact_table(report: "ICAReport") -> pl.DataFrame:
    """Return the table of `ICAReport.artifacts`."""
    schema = {"component": pl.Int64, "kind": pl.String, "score": pl.Float64, "reason": pl.String}
    artifacts = find_artifacts(report, Sources.of(report))
    rows = [[getattr(artifact, name) for name in schema] for artifact in artifacts]
    return pl.DataFrame(rows, schema, orient="row")


def _obstacle(report: "ICAReport") -> str | None:
    """Return why no artifact can be recognised at this rate or in these epochs, if that is so."""
    if (rate := report.sampling_rate) is None:
        return None
    if rate < LEAST_RATE:
        return f"the sampling rate is {rate:g} Hz, and at least {LEAST_RATE:g} Hz are needed"
    if (seconds := (report._epoch_length or np.inf) / rate) < LEAST_SECONDS:
        return f"the epochs last {seconds:.2g} s, and at least {LEAST_SECONDS} s are needed"
    return None


def search_limit(report: "ICAReport") -> str | None:
    """Return a sentence on the artifacts that this report gives no means to find, if any."""
    if obstacle := _obstacle(report):
        return f"No artifacts were looked for: {obstacle}."
    if "_references" in report._unrecorded and report.sampling_rate is not None:
        return (
            "This report was stored by an earlier release, without its EOG and ECG signals, epochs"
            " and BAD spans, so the search for artifacts ignores them. To use them, call"
            " audit_ica(X, unmixing=report.unmixing) again."
        )
    if report.sampling_rate is None:
        if "eog" in report._references:
            searched = "only eye artifacts"
        else:
            searched = "no artifacts" if _eye_fields(report) is None else "only blinks"
        return (
            f"The audit has no sampling rate, so {searched} were looked for. Audit an MNE Raw or"
            " Epochs, or a recording file, with named channels."
        )
    if "eog" not in report._references and _eye_fields(report) is None:
        return (
            "Eye artifacts were not looked for: the recording has no EOG channel, and no frontal"
            " EEG channel known by its name or position. Set a montage, or mark an EOG channel."
        )
    return None


def find_artifacts(report: "ICAReport", sources: Sources) -> list[Artifact]:
    """Return at most one artifact for each component, in the order of the components."""
    if _obstacle(report):
        return []
    candidates = list(_eye_artifacts(report, sources))
    if report.sampling_rate is not None:
        candidates += [*_heartbeats(report, sources), *_line_noise(sources)]
    purest_last = sorted(candidates, key=lambda artifact: -artifact.other_share)
    by_component = {artifact.component: artifact for artifact in purest_last}
    return [by_component[component] for component in sorted(by_component)]


def _references(report: "ICAReport", kind: str, timeline: Timeline) -> dict[str, np.ndarray]:
    """Return the usable rows of the "eog" or "ecg" channels that are not flat, by name."""
    channels = report._references.get(kind, {})
    selected = {name: timeline.select(values[None])[0] for name, values in channels.items()}
    return {printable(name): values for name, values in selected.items() if np.ptp(values) > 0}


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Return the absolute correlation of two vectors, or 0 if one is constant."""
    first = first - first.mean()
    second = second - second.mean()
    return float(abs(first @ second) / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-300))


def _robust_deviation(values: np.ndarray) -> float:
    return float(stats.median_abs_deviation(values, scale="normal"))


def _eye_fields(report: "ICAReport") -> np.ndarray | None:
    """Return how well each map fits a vertical and a lateral eye field, as (components, 2).

    The fields decay exponentially with the distance from two points, with equal signs above the
    eyes and opposite signs beside them. A correlation does not depend on the EEG's reference. It
    is set to 0 for a map that peaks far from the eyes. The result is None if no frontal channel is
    known.
    """
    is_eeg = np.array(report.channel_types or ["eeg"] * len(report.mean)) == "eeg"
    if report.channel_names is None or not is_eeg.any():
        return None
    names = np.array(report.channel_names)[is_eeg].tolist()
    sites = scalp_sites(names, None if report._positions is None else report._positions[is_eeg])
    if sites is None:
        return None
    is_known = np.isfinite(sites[:, 0])
    sites = sites[is_known]
    if len(sites) < 4 or sites[:, 1].max() < 0.45:
        return None

    def decay(x: float, y: float) -> np.ndarray:
        return np.exp(-np.hypot(*(sites - [x, y]).T) / 0.5)

    fields = decay(0.3, 1.15) + decay(-0.3, 1.15), decay(0.85, 0.8) - decay(-0.85, 0.8)
    maps = report._patterns()[is_eeg][is_known].T
    fits = np.array([[_correlation(weights, field) for field in fields] for weights in maps])
    nearness = np.max([np.abs(field) / (np.abs(field).max() + 1e-9) for field in fields], axis=0)
    peaks = np.abs(maps - np.median(maps, axis=1, keepdims=True)).argmax(axis=1)
    return fits * (nearness[peaks, None] >= PEAK_FIELD)


def _eye_artifacts(report: "ICAReport", sources: Sources) -> Iterator[Artifact]:
    """Yield the slow components that follow an EOG channel, or have an eye's map and shape."""
    timeline = sources.timeline
    channels = _references(report, "eog", timeline)
    fields = _eye_fields(report)
    if fields is None and not channels:
        return
    eog = np.array([timeline.filtered(values, *EYE_BAND) for values in channels.values()]).T
    slow_share = sources.band_share(1, 8)
    # An eye's spectrum falls, and that of a theta rhythm rises, from 1-4 Hz to 4-7 Hz.
    delta, theta = (sources.band_share(low, low + 3) for low in (1, 4))
    # Without a rate, the frequencies are nominal and cannot rule a component out.
    is_slow = (slow_share >= SLOW_SHARE) & (delta > theta) | (report.sampling_rate is None)
    for component in np.flatnonzero(is_slow).tolist():
        source = timeline.filtered(sources.values[component], *EYE_BAND)
        if not source.any():
            continue
        vertical, lateral = (0.0, 0.0) if fields is None else fields[component]
        is_pulsed = abs(stats.skew(source)) >= BLINK_SKEWNESS
        is_stepped = stats.kurtosis(np.diff(source)) >= STEP_KURTOSIS
        is_blink = is_pulsed and vertical >= lateral
        # Bursts of a rhythm resemble steps, and only a known rate lets the spectrum exclude them.
        has_shape = is_blink or (is_stepped and report.sampling_rate is not None)
        # A regression on all EOG channels finds their bipolar derivation, without the reference.
        score = _correlation(source, eog @ np.linalg.lstsq(eog, source)[0]) if channels else 0.0
        is_near_eyes = fields is None or max(vertical, lateral) > 0
        follows_eog = score >= (EOG_CORRELATION if is_near_eyes else SURE_CORRELATION)
        # A brain source can dominate a quiet EOG channel, so the shape or the map must agree.
        if follows_eog and (is_pulsed or is_stepped or max(vertical, lateral) >= MAP_CORRELATION):
            band = "without drift" if report.sampling_rate is None else "at 1-10 Hz"
            reason = f"Follows {listed([*channels])} (r = {score:.2f} {band})."
        elif (score := max(vertical, lateral)) >= MAP_CORRELATION and has_shape:
            place = "frontal" if vertical >= lateral else "opposite at the two temples"
            shape = "slow one-sided pulses" if is_blink else "steps"
            reason = f"Its map is {place} (r = {score:.2f} with the eyes' field), with {shape}."
        else:
            continue
        if is_blink:
            other_share = _share_between_blinks(sources.values[component], source, timeline)
        else:
            other_share = 1 - slow_share[component]
        kind = "blink" if is_blink else "eye movement"
        yield Artifact(component, kind, float(score), reason, float(other_share))


def _share_between_blinks(source: np.ndarray, in_band: np.ndarray, timeline: Timeline) -> float:
    """Return the variance between the blinks, as a share of the whole, without drift."""
    is_peak = np.abs(in_band) > PULSE_HEIGHT * _robust_deviation(in_band)
    is_blink = ndimage.maximum_filter1d(is_peak, int(0.6 * timeline.rate))
    if is_blink.mean() > 0.9:
        return 0.0
    source = timeline.filtered(source, DRIFT_EDGE)
    return min(1.0, float(source[~is_blink].var() / source.var()))


def _beats(in_band: np.ndarray, timeline: Timeline) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices of a signal's sharp peaks, and the seconds between neighbouring ones."""
    from scipy import signal  # Slow to import.

    # Nearly every window of two seconds holds a beat, so the median of their maxima is a beat's.
    windows = np.array_split(in_band, max(1, int(len(in_band) / timeline.rate / 2)))
    up, down = np.median([(window.max(), -window.min()) for window in windows], axis=0)
    if max(up, down) <= PULSE_HEIGHT * _robust_deviation(in_band):
        return np.zeros(0, int), np.zeros(0)
    upright = in_band if up >= down else -in_band
    peaks = signal.find_peaks(upright, 0.6 * max(up, down), distance=0.3 * timeline.rate)[0]
    is_consecutive = np.diff(timeline.stretch_of(peaks)) == 0
    return peaks, np.diff(peaks)[is_consecutive] / timeline.rate


def _is_pulse(intervals: np.ndarray) -> bool:
    """Return whether these intervals are regular, at 35 to 180 a minute."""
    if len(intervals) < 10 or not 1 / 3 < (typical := np.median(intervals)) < 1.7:
        return False
    return bool(np.mean(np.abs(np.diff(intervals)) < 0.15 * typical) >= 0.7)


def _beat_locked_share(source: np.ndarray, beats: np.ndarray, rate: float) -> float:
    """Return the share of a signal's variance that its average around the beats explains."""
    period = min(float(np.median(np.diff(beats))), rate)
    offsets = np.arange(-int(0.3 * period), int(0.6 * period))
    beats = beats[(beats + offsets[0] >= 0) & (beats + offsets[-1] < len(source))]
    if len(beats) < 5:
        return 0.0
    windows = source[beats[:, None] + offsets]
    # The second term is what the average of unrelated windows would explain by chance.
    explained = len(beats) * np.square(windows.mean(axis=0)) - windows.var(axis=0, ddof=1)
    return float(np.clip(explained.sum() / (source @ source + 1e-300), 0, 1))


def _heartbeats(report: "ICAReport", sources: Sources) -> Iterator[Artifact]:
    """Yield the components that repeat with the beats of an ECG channel, or with their own."""
    timeline = sources.timeline
    ecg_beats = {
        name: _beats(timeline.filtered(values, *QRS_BAND), timeline)[0]
        for name, values in _references(report, "ecg", timeline).items()
    }
    for component, source in enumerate(sources.values):
        in_band = timeline.filtered(source, *QRS_BAND)
        candidates = {f"the beats of {name}": beats for name, beats in ecg_beats.items()}
        peaks, intervals = _beats(in_band, timeline)
        if _is_pulse(intervals):
            candidates[f"its own regular peaks, {60 / np.median(intervals):.0f} a minute"] = peaks
        for description, beats in candidates.items():
            if len(beats) < 10:
                continue
            if (score := _beat_locked_share(in_band, beats, timeline.rate)) >= BEAT_SHARE:
                reason = f"{score:.0%} of its variance at 5-35 Hz repeats with {description}."
                whole = timeline.filtered(source, DRIFT_EDGE)
                share = _beat_locked_share(whole, beats, timeline.rate)
                yield Artifact(component, "heartbeat", score, reason, 1 - share)
                break


def _line_noise(sources: Sources) -> Iterator[Artifact]:
    """Yield the components whose power lies in narrow peaks at 50 or 60 Hz and their harmonics."""
    frequencies = sources.frequencies
    width = max(1.0, 2 * frequencies[1])
    if width > 8:  # Such short stretches do not resolve a peak.
        return
    for mains in (50, 60):
        harmonic = np.clip(np.round(frequencies / mains), 1, 8)
        distance = np.abs(frequencies - mains * harmonic)
        is_line = distance <= width
        is_flank = ~is_line & (distance <= 2 * width)
        # A broad hump has as much on its flanks as at its centre.
        scores = sources.share(is_line) - sources.share(is_flank)
        for component in np.flatnonzero(scores >= LINE_SHARE).tolist():
            score = float(scores[component])
            reason = f"{score:.0%} of its power lies in peaks at {mains} Hz or its harmonics."
            yield Artifact(component, "line noise", score, reason, 1 - score)
