"""Subtracts the artifacts from a copy of a recording, and leaves all else as it is."""

from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from infoselect._checks import warn
from infoselect._columns import is_frame
from infoselect._ica.cleaning.artifacts import Artifact, Sources, find_artifacts, search_limit
from infoselect._ica.cleaning.removal import as_components
from infoselect._ica.cleaning.split import SHAPES, Shape, split
from infoselect._ica.recording import Recording, audited_channels, is_mne
from infoselect._ica.timeline import HIGH_PASS, Timeline
from infoselect._words import either, listed

if TYPE_CHECKING:
    from infoselect._ica.report import ICAReport

# Below the high-pass filter, a blink or a jump still has a slow part, which these windows tell from
# drift. What is slower than `SLOWEST` Hz stays in any case, and with it each channel's offset.
SLOW_SHAPE = Shape(seconds=4)
SLOWEST = 0.05


def clean(report: "ICAReport", X: Any, exclude: Any) -> Any:
    """Return the result of `ICAReport.clean`."""
    if not (is_mne(X) or is_frame(X) or isinstance(X, np.ndarray | list | tuple)):
        raise TypeError(f"X is a {type(X).__name__}. Pass a Raw, Epochs, an array or a DataFrame.")
    recording = audited_channels(X, report.channel_names, len(report.mean))
    artifacts = {found.component: found for found in find_artifacts(report, Sources.of(report))}
    if exclude is None and (limit := search_limit(report)):
        warn(limit)
    removed = as_components(list(artifacts) if exclude is None else exclude, len(report.unmixing))
    rate = recording.sampling_rate or report.sampling_rate
    if rate is None and removed:
        warn(
            "Without a sampling rate, an artifact cannot be told from the EEG in its component, so"
            f" these were removed whole: {listed(removed)}. To keep that EEG,"
            f" {either('audit and clean an MNE Raw', 'give --sampling-rate')}."
        )
    unmixing = report.unmixing[list(removed)]
    parts = unmixing @ recording.values - (unmixing @ report.mean)[:, None]
    if rate is not None:
        timeline = _timeline(recording, rate)
        drifts = recording.can_be_filtered or recording.sampling_rate is None
        drifts = drifts and timeline.has_drift(recording.values)
        for j, part in zip(removed, parts, strict=True):
            artifact = _artifact(part[timeline.rows], artifacts.get(j), timeline, drifts)
            part[:] = 0
            part[timeline.rows] = artifact
    return _less(X, recording, report.mixing[:, list(removed)] @ parts)


def _timeline(recording: Recording, rate: float) -> Timeline:
    """Return the rows that have values. A BAD span is cleaned too, apart from its neighbours."""
    borders = np.flatnonzero(np.diff(recording.is_bad)) + 1
    is_missing = ~np.isfinite(recording.values).all(axis=0)
    return Timeline.of(is_missing, (), recording.epoch_length, rate, [*recording.joins, *borders])


def _artifact(
    source: np.ndarray, known: Artifact | None, timeline: Timeline, drifts: bool
) -> np.ndarray:
    """Return what is to be subtracted of a source: all of it, if no artifact is `known` in it."""
    if known is None:
        return timeline.filtered(source, SLOWEST) if drifts else source
    fast = timeline.filtered(source, HIGH_PASS) if drifts else source
    artifact = split(fast, SHAPES.get(known.kind, Shape()), timeline, known.mains)[0]
    if drifts and known.kind in ("blink", "eye movement", "electrode"):
        artifact += split(timeline.filtered(source - fast, SLOWEST), SLOW_SHAPE, timeline)[0]
    return artifact


def _less(X: Any, recording: Recording, change: np.ndarray) -> Any:
    """Return a copy of X, less `change` (channels, rows) in the channels of `recording`."""
    if is_mne(X):
        copy = X.copy().load_data()
        if recording.epoch_length is not None:
            change = change.reshape(len(change), -1, recording.epoch_length).swapaxes(0, 1)
        picks = [copy.ch_names.index(name) for name in recording.names or ()]
        return copy.apply_function(lambda data: data - change, picks, channel_wise=False)
    if not is_frame(X):
        X = np.asarray(X)
        return (X - change.T.reshape(X.shape)).astype(np.result_type(X.dtype, np.float32))
    copy = X.clone() if isinstance(X, pl.DataFrame) else X.copy()
    names = [str(name) for name in X.columns]
    for name, values, part in zip(recording.names or (), recording.values, change, strict=True):
        if part.any():  # A counter or a clock keeps its type.
            if isinstance(copy, pl.DataFrame):
                copy.replace_column(names.index(name), pl.Series(name, values - part))
            else:
                copy.isetitem(names.index(name), values - part)
    return copy
