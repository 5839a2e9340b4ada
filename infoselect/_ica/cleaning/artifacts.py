"""Recognises the components that hold eye artifacts, heartbeat, line noise, muscle or electrodes.

Every threshold is absolute. A rule that flags the outliers among the components' scores would
always find some, also in a clean recording.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage, stats

from infoselect._ica.recording import LEAST_RATE
from infoselect._ica.sensors import scalp_sites
from infoselect._ica.timeline import Timeline
from infoselect._words import either, listed, printable

if TYPE_CHECKING:
    from infoselect._ica.report import ICAReport

# In Hz. The upper edges keep muscle and line noise out, and the lower ones drift.
EYE_BAND = (1.0, 10.0)
QRS_BAND = (5.0, 35.0)
# The rate that is assumed for a table, only to remove drift and noise. It is a common one in EEG.
NOMINAL_RATE = 200.0
# In epochs of fewer seconds, the artifacts' waveforms are not resolved.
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
# A map is focal if a fifth of the channels hold this share of it. The field of the heart is broad,
# and that of epileptiform discharges, which may be as regular, is not.
FOCAL_SHARE = 0.8
# Muscle has this share of its power above this frequency. White noise has too, so that power must
# also be this many times as dense as at 8-20 Hz, or come in bursts this many times its usual level.
MUSCLE_SHARE, MUSCLE_EDGE, MUSCLE_RISE, MUSCLE_BURSTS = 0.5, 20.0, 1.5, 4.0
# The map of a loose electrode has this share in one channel, of at least this many. Its signal has
# this excess kurtosis, or this many times the variance of a typical channel. Lower limits would
# propose the brain activity under a single electrode.
ELECTRODE_SHARE, LEAST_ELECTRODES, POP_KURTOSIS, ELECTRODE_VARIANCE = 0.9, 6, 10.0, 4.0


@dataclass(frozen=True)
class Artifact:
    """A proposed removal. Line noise has the frequency of the `mains`."""

    component: int
    kind: str
    score: float
    reason: str
    mains: int | None = None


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
        if report.high_pass:
            for source in values:
                source[:] = timeline.filtered(source, report.high_pass)
        return cls(timeline, values, *timeline.spectrum(values))

    def share(self, is_inside: np.ndarray) -> np.ndarray:
        """Return each source's share of its power from 1 Hz on that lies at these frequencies."""
        is_counted = self.frequencies >= 1
        total = self.power[:, is_counted].sum(axis=1)
        return self.power[:, is_counted & is_inside].sum(axis=1) / (total + 1e-300)

    def band_share(self, low: float, high: float) -> np.ndarray:
        """Return the `share` of the frequencies from `low` up to, but without, `high` Hz."""
        return self.share((self.frequencies >= low) & (self.frequencies < high))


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
        remedy = either("Audit an MNE Raw or Epochs, with named channels", "Give --sampling-rate")
        return f"The audit has no sampling rate, so {searched} were looked for. {remedy}."
    if not _references(report, "eog", report._timeline(1)) and _eye_fields(report) is None:
        return (
            "Eye artifacts were not looked for: the recording has no live EOG channel, and no"
            " frontal EEG channel known by its name or position. Name the channels after"
            " their electrodes, set a montage, or mark an EOG channel."
        )
    return None


def find_artifacts(report: "ICAReport", sources: Sources) -> list[Artifact]:
    """Return at most one artifact for each component, in the order of the components."""
    if _obstacle(report):
        return []
    candidates = list(_eye_artifacts(report, sources))
    if report.sampling_rate is not None:
        periodic = [*_line_noise(sources), *_heartbeats(report, sources)]
        candidates = [*periodic, *candidates, *_muscles(sources), *_electrodes(report, sources)]
    by_component = {artifact.component: artifact for artifact in reversed(candidates)}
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
    is_known = np.isfinite(sites[:, 0]) & report.mixing[is_eeg].any(axis=1)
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
            place = (
                "equal above both eyes" if vertical >= lateral else "opposite at the two temples"
            )
            shape = "slow one-sided pulses" if is_blink else "steps"
            reason = f"Its map is {place} (r = {score:.2f} with the eyes' field), with {shape}."
        else:
            continue
        yield Artifact(component, "blink" if is_blink else "eye movement", float(score), reason)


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


def _focus(report: "ICAReport", n_channels: int) -> np.ndarray:
    """Return the share of each map that its strongest channels hold, whatever the reference."""
    maps = report._patterns()[report.mixing.any(axis=1)]
    squares = np.sort(np.square(maps - np.median(maps, axis=0)), axis=0)
    return squares[-n_channels:].sum(axis=0) / (squares.sum(axis=0) + 1e-300)


def _heartbeats(report: "ICAReport", sources: Sources) -> Iterator[Artifact]:
    """Yield the components that repeat with the beats of an ECG channel.

    Only if there is none do a component's own regular peaks count, and then its map must be broad.
    """
    timeline = sources.timeline
    ecg_beats = {
        name: _beats(timeline.filtered(values, *QRS_BAND), timeline)[0]
        for name, values in _references(report, "ecg", timeline).items()
    }
    is_broad = _focus(report, max(1, len(report.mean) // 5)) < FOCAL_SHARE
    for component, source in enumerate(sources.values):
        in_band = timeline.filtered(source, *QRS_BAND)
        candidates = {f"the beats of {name}": beats for name, beats in ecg_beats.items()}
        if not ecg_beats and is_broad[component]:
            peaks, intervals = _beats(in_band, timeline)
            if _is_pulse(intervals):
                pulse = 60 / np.median(intervals)
                candidates[f"its own regular peaks, {pulse:.0f} a minute"] = peaks
        for description, beats in candidates.items():
            if len(beats) < 10:
                continue
            if (score := _beat_locked_share(in_band, beats, timeline.rate)) >= BEAT_SHARE:
                reason = f"{score:.0%} of its variance at 5-35 Hz repeats with {description}."
                yield Artifact(component, "heartbeat", score, reason)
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
            yield Artifact(component, "line noise", score, reason, mains)


def _muscles(sources: Sources) -> Iterator[Artifact]:
    """Yield the components whose power lies broadly at high frequencies, and is no white noise."""
    frequencies, timeline = sources.frequencies, sources.timeline
    is_high = (frequencies >= MUSCLE_EDGE) & (frequencies < 100)
    is_middle = (frequencies >= 8) & (frequencies < MUSCLE_EDGE)
    if frequencies[-1] < 2 * MUSCLE_EDGE or not is_middle.any():
        return
    shares = sources.band_share(MUSCLE_EDGE, np.inf)
    for component in np.flatnonzero(shares >= MUSCLE_SHARE).tolist():
        power = sources.power[component]
        # The median passes over a peak of line noise, and over what a low-pass filter has emptied.
        if 4 * np.median(power[is_high][: is_high.sum() // 2]) < power[is_high].mean():
            continue
        rises = np.quantile(power[is_high], 0.75) > MUSCLE_RISE * np.median(power[is_middle])
        fast = np.square(timeline.filtered(sources.values[component], MUSCLE_EDGE))
        usual, top = np.quantile(ndimage.uniform_filter1d(fast, int(timeline.rate)), [0.5, 0.95])
        if rises or top > MUSCLE_BURSTS * usual:
            reason = f"{shares[component]:.0%} of its power is spread above {MUSCLE_EDGE:g} Hz."
            yield Artifact(component, "muscle", float(shares[component]), reason)


def _electrodes(report: "ICAReport", sources: Sources) -> Iterator[Artifact]:
    """Yield the components that lie in one channel, and pop or are far larger than the EEG."""
    if len(report.mean) < LEAST_ELECTRODES:
        return
    variances = np.square(report._patterns()) * sources.values.var(axis=1)
    typical = np.median(variances.sum(axis=1))
    focus = _focus(report, 1)
    for component in np.flatnonzero(focus >= ELECTRODE_SHARE).tolist():
        pops = stats.kurtosis(sources.values[component]) > POP_KURTOSIS
        channel = int(variances[:, component].argmax())
        if pops or variances[channel, component] > ELECTRODE_VARIANCE * typical:
            name = printable(report.channel_names[channel] if report.channel_names else "")
            how = "with sudden jumps" if pops else "which it makes far larger than the others"
            reason = f"{focus[component]:.0%} of its map lies in the channel {name}, {how}."
            yield Artifact(component, "electrode", float(focus[component]), reason)
