"""The first stage: converts a table, or MNE's Raw or Epochs, to a validated `Recording`.

A *finished unmixing* is a result that the user supplies: a matrix, an estimator with
`components_`, or a fitted ICA of MNE. It decides which channels are read. MNE is optional, so it is
imported only once one of its objects has been passed.
"""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from infoselect._checks import is_integer, warn
from infoselect._columns import Table, as_frame, as_table, is_frame
from infoselect._estimator import Variables
from infoselect._ica.mne_input import (
    bad_rows,
    discontinuities,
    is_clock,
    live_channels,
    read_signals,
)
from infoselect._ica.sensors import kind_by_name
from infoselect._words import either, listed

# The fewest rows of any recording. One with more channels than rows needs this many per component.
LEAST_ROWS = 10
# MNE's `ICA.fit` applies `reject` to windows of this length by default, and does not store another.
REJECTION_SECONDS = 2.0
# Below this sampling rate in Hz, the waveforms of EEG and its artifacts are not resolved.
LEAST_RATE = 25.0


@dataclass(frozen=True)
class Recording:
    """The channels to be unmixed, and what is known about them.

    Attributes
    ----------
    values : ndarray of shape (n_channels, n_rows)
        The signals. Epochs follow each other.
    units : ndarray of shape (n_channels,)
        The typical amplitude of each channel's type of sensor, or 1 if there is a single type.
        Channels can be compared in size once they are divided by it.
    is_bad : ndarray of bool, of shape (n_rows,)
        The rows in spans that are marked BAD, or that a supplied ICA rejects.
    names, types : tuple of str, or None
        Each channel's name, and its type in MNE.
    bad_channels, non_eeg_channels : tuple of str
        The channels that were left out as bad, and as no EEG: by their names, or as counters,
        clocks or flat lines. A table keeps those, as constants.
    averaged_channels : tuple of str
        Those of the latter that an average reference has already mixed into the EEG.
    joins : ndarray of int
        The rows that follow a marked discontinuity.
    references : dict
        From "eog" and "ecg" to the signals of such channels by name, whether or not they are among
        the `values`.
    sampling_rate, pass_band : float, (float, float), or None
        In Hz.
    epoch_length : int or None
        The rows in an epoch.
    sensor_positions : ndarray of shape (n_channels, 3), or None
        In head coordinates, with NaN where unknown.
    """

    values: np.ndarray
    units: np.ndarray
    is_bad: np.ndarray
    names: tuple[str, ...] | None = None
    bad_channels: tuple[str, ...] = ()
    references: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)
    types: tuple[str, ...] | None = None
    sampling_rate: float | None = None
    pass_band: tuple[float, float] | None = None
    epoch_length: int | None = None
    non_eeg_channels: tuple[str, ...] = ()
    sensor_positions: np.ndarray | None = None
    averaged_channels: tuple[str, ...] = ()
    joins: np.ndarray = field(default_factory=lambda: np.arange(0))

    @property
    def can_be_filtered(self) -> bool:
        """Whether what lies below 1 Hz is known to be drift. In fNIRS it is the signal."""
        is_electric = set(self.types or ()) <= {"eeg", "mag", "grad", "seeg", "ecog", "dbs", "csd"}
        return is_electric and (self.sampling_rate or 0) >= LEAST_RATE

    def channel_order(self, unmixing_names: Sequence[str] | None, label: str) -> list[int] | slice:
        """Return the index that puts an unmixing's channels in the order of the recording.

        Channels go by position unless both sides name them. `label` is how an error refers to the
        unmixing.
        """
        if unmixing_names is None or self.names is None:
            return slice(None)
        if not meaningful_names(self.names) or unmixing_names == self.names:
            return slice(None)
        if unshared := sorted(set(unmixing_names) ^ set(self.names)):
            raise ValueError(
                f"{label} and the others differ in the channel {unshared[0]!r}. Fit them all to the"
                " same channels."
            )
        return [unmixing_names.index(name) for name in self.names]


def is_mne(value: object) -> bool:
    """Return whether the class of `value` is or extends one of MNE, without importing MNE."""
    return any(kind.__module__.startswith("mne.") for kind in type(value).__mro__)


def meaningful_names(names: Any) -> tuple[str, ...] | None:
    """Return the names as strings, or None if they only number the columns ("0", "column_0")."""
    if names is None or all(re.fullmatch(r"(column_)?\d+", str(name)) for name in names):
        return None
    return tuple(map(str, names))


def names_of(unmixing: Any) -> tuple[str, ...] | None:
    """Return the names of the channels to which a finished unmixing applies, if it has any."""
    if is_mne(unmixing):
        return tuple(unmixing.ch_names) if hasattr(unmixing, "n_components_") else None
    frame = as_frame(unmixing)
    return meaningful_names(
        frame.columns if is_frame(frame) else getattr(unmixing, "feature_names_in_", None)
    )


def channels_of(*unmixings: Any) -> Sequence[str] | None:
    """Return the channel names of the first unmixing that has some, or None."""
    return next(filter(None, map(names_of, unmixings)), None)


def _shape_of(unmixing: Any) -> tuple[int, ...]:
    """Return (components, channels) of a finished unmixing, or () for anything else."""
    if is_mne(unmixing):
        is_fitted = hasattr(unmixing, "n_components_")
        return (unmixing.n_components_, len(unmixing.ch_names)) if is_fitted else ()
    matrix = getattr(unmixing, "components_", unmixing)
    if isinstance(matrix, list | tuple):
        return (len(matrix), np.size(matrix[0])) if matrix else ()
    return tuple(getattr(matrix, "shape", ()))


def _n_channels_of(unmixings: Iterable[Any]) -> int | None:
    """Return the number of channels of the first finished unmixing, if there is one."""
    return next((shape[-1] for shape in map(_shape_of, unmixings) if shape), None)


def as_recording(X: Any, unmixings: Sequence[Any] = (), n_components: Any = None) -> Recording:
    """Return the channels of X on which `unmixings` are to be judged.

    Finished unmixings decide which channels are taken, how many components there are, and which
    spans are rejected. Other entries of `unmixings` are ignored. X may have fewer rows than
    channels only if it has ten rows for each component, or 100 rows with "auto".
    """
    wanted = channels_of(*unmixings)
    counts = [int(shape[0]) for shape in map(_shape_of, unmixings) if shape and shape[0]]
    n_components = max(counts, default=n_components)
    enough_rows: float
    if n_components == "auto":
        enough_rows = LEAST_ROWS * 10
    else:
        enough_rows = LEAST_ROWS * n_components if is_integer(n_components) else np.inf
    if is_mne(X):
        recording = from_mne(X, wanted, _n_channels_of(unmixings))
    else:
        recording = _from_table(X, wanted, enough_rows)
        if not counts:
            recording = _with_clocks_stopped(recording)
    n_channels = len(recording.values)
    n_rows = np.count_nonzero(~recording.is_bad)
    if n_rows < (min_rows := max(min(n_channels + 1, enough_rows), LEAST_ROWS)):
        outside = " outside its BAD spans" if recording.is_bad.any() else ""
        raise ValueError(
            f"Too few rows: X has {n_rows}{outside} (n_samples={n_rows}), and ICA of {n_channels}"
            f" channels needs at least {min_rows}. Use a longer recording."
        )
    is_bad = recording.is_bad.copy()
    for unmixing in unmixings:
        if is_mne(unmixing) and getattr(unmixing, "reject_", None):
            is_bad |= _is_rejected(recording, unmixing)
    if (n_accepted := np.count_nonzero(~is_bad)) < min_rows:
        warn(
            f"The ICA's reject thresholds leave {n_accepted} rows of X, and {min_rows} are needed,"
            " so they are ignored. Pass X with the filter and in the units of the ICA's fit."
        )
        return recording
    return replace(recording, is_bad=is_bad)


def audited_channels(X: Any, names: Sequence[str] | None, n_channels: int) -> Recording:
    """Return the channels of X to which an audit applies: by its `names`, or else by position."""
    wanted = meaningful_names(names)
    if is_mne(X):
        is_named = names is not None and set(names) <= set(getattr(X, "ch_names", ()))
        recording = from_mne(X, names if is_named else wanted, n_channels)
    else:
        recording = _from_table(X, wanted, n_channels)
    if len(recording.values) != n_channels:
        raise ValueError(
            f"X has {len(recording.values)} channels, but the audit has {n_channels}. Pass the"
            " recording that was audited, as rows x channels."
        )
    if recording.is_bad.all():
        raise ValueError("All rows of X are marked BAD. Pass the recording that was audited.")
    return recording


def _is_rejected(recording: Recording, ica: Any) -> np.ndarray:
    """Return a mask of the rows that the peak-to-peak thresholds of an ICA of MNE reject.

    The thresholds are applied anew, to each epoch or to consecutive windows outside the BAD spans.
    MNE's own list of dropped spans is not saved with the ICA, and counts the rows of one recording
    after cropping and decimation.
    """
    is_rejected = np.zeros_like(recording.is_bad)
    if ica.current_fit == "epochs" and recording.epoch_length is not None:
        return is_rejected  # Epochs drop their own, perhaps judging only a part of each.
    thresholds = np.array([ica.reject_.get(kind, np.inf) for kind in ica.get_channel_types()])
    if len(thresholds) != len(recording.values):
        return is_rejected  # `as_unmixing` explains the mismatch.
    thresholds = thresholds[recording.channel_order(names_of(ica), "unmixing")]
    sampling_rate = recording.sampling_rate or ica.info["sfreq"]
    window_length = recording.epoch_length or math.ceil(REJECTION_SECONDS * sampling_rate)
    rows = np.flatnonzero(~recording.is_bad)
    for start in range(0, len(rows), window_length):
        window = rows[start : start + window_length]
        is_rejected[window] = (np.ptp(recording.values[:, window], axis=1) > thresholds).any()
    return is_rejected


def _reference_indices(names: Sequence[str], types: Sequence[str]) -> dict[str, dict[str, int]]:
    """Return the index of each "eog" and "ecg" channel by its name.

    The type or the name may show the kind, as many files give all channels one type.
    """
    references: dict[str, dict[str, int]] = {}
    for index, (name, channel_type) in enumerate(zip(names, types, strict=True)):
        kind = channel_type if channel_type in ("eog", "ecg") else kind_by_name(str(name))
        if kind in ("eog", "ecg"):
            references.setdefault(kind, {})[name] = index
    return references


def _from_table(X: Any, wanted: Sequence[str] | None, enough_rows: float) -> Recording:
    """Return the channels `wanted` of a table, or all its columns if they cannot go by name.

    A table with more columns than rows is refused as transposed, unless it has `enough_rows`.
    """
    table = as_table(X)
    n_rows = table.n_rows
    if n_rows < min(table.n_columns, enough_rows):
        raise ValueError(
            f"X has {n_rows} rows (n_samples={n_rows}) and {table.n_columns} columns, but must be"
            " rows x channels. If it is channels x times, as MNE stores it, transpose it: pass X.T."
            f" If it is this wide, ask for at most one component for every {LEAST_ROWS} rows."
        )
    names = table.names
    if wanted and names and (set(wanted) <= set(names) or meaningful_names(names)):
        _check_present(wanted, names)
        values = np.vstack([as_channels(table.part(j, j + 1)) for j in map(names.index, wanted)])
        names = wanted
    else:
        values = as_channels(table)
    channel_names = None if names is None else tuple(names)
    unknown_types = [""] * len(channel_names or ())
    references = {
        kind: {name: values[index].copy() for name, index in indices.items()}
        for kind, indices in _reference_indices(channel_names or (), unknown_types).items()
    }
    return Recording(
        values=values,
        units=np.ones(len(values)),
        is_bad=np.zeros(n_rows, bool),
        names=channel_names,
        references=references,
    )


def _with_clocks_stopped(recording: Recording) -> Recording:
    """Return a table's recording with its counters and clocks made constant, in place.

    They then get no weight, and the matrices keep a column for each of the table's.
    """
    values = recording.values
    # A pure sawtooth is a classic source of ICA, so only whole numbers make a counter here.
    clocks = [j for j, row in enumerate(values) if is_clock(row, (row == row.round()).all())]
    if not clocks or len(clocks) == len(values):
        return recording
    values[clocks] = 0
    names = tuple(recording.names[j] if recording.names else str(j) for j in clocks)
    warn(f"Columns that count or tell the time are not unmixed: {listed(names)}.")
    return replace(recording, non_eeg_channels=names)


def _check_present(wanted: Sequence[str], names: Sequence[str]) -> None:
    if missing := [name for name in wanted if name not in names]:
        raise ValueError(
            f"The unmixing needs channel {missing[0]!r}, which X lacks. Pass the recording that it"
            " was fitted to, or a plain matrix to go by position."
        )


def as_channels(table: Table) -> np.ndarray:
    """Return a table's values as (n_channels, n_rows). Raise if any is text or missing."""
    for j in np.flatnonzero(table.is_categorical).tolist():
        raise ValueError(
            f"ICA needs numbers, but {table.describe(j)} holds text or categories. Drop"
            f" it{either('', ' with --drop')}."
        )
    sample = Variables.of(table)
    sample.refuse_missing("ICA", "Drop those rows, or interpolate them.")
    return sample.values


def used_channels(X: Any, unmixings: Iterable[Any]) -> Sequence[str]:
    """Return the names of the channels of X that an audit of these unmixings would use."""
    unmixings = list(unmixings)
    if names := channels_of(*unmixings):
        return names
    return live_channels(X, _n_channels_of(unmixings)) if is_mne(X) else X.columns


def from_mne(X: Any, wanted: Sequence[str] | None, n_expected: int | None = None) -> Recording:
    """Return the channels `wanted`, or else the `live_channels`. Epochs follow each other."""
    import mne

    if not isinstance(X, mne.io.BaseRaw | mne.BaseEpochs):
        raise TypeError(f"X is MNE's {type(X).__name__}. Pass a Raw or an Epochs object.")
    if wanted is None and not (wanted := live_channels(X, n_expected)):
        raise ValueError("X has no good data channel. Set the channels' types, such as 'eeg'.")
    _check_present(wanted, X.ch_names)
    picks = [X.ch_names.index(name) for name in wanted]
    is_epochs = isinstance(X, mne.BaseEpochs)
    values = read_signals(X, picks)
    is_bad = np.zeros(values.shape[1], bool) if is_epochs else bad_rows(X, values)
    for j in np.flatnonzero(~(np.isfinite(values) | is_bad).all(axis=1)).tolist():
        raise ValueError(
            f"Channel {wanted[j]!r} of X holds NaN or infinity. Mark it as bad, or the span as BAD."
        )
    types = np.array(X.get_channel_types(picks))
    units = _sensor_units(values, types, is_bad)
    bad_channels = tuple(name for name in X.info["bads"] if name not in wanted)
    references = {
        kind: {
            name: read_signals(X, [j])[0] for name, j in indices.items() if name not in bad_channels
        }
        for kind, indices in _reference_indices(X.ch_names, X.get_channel_types()).items()
    }
    positions = np.array([X.info["chs"][j]["loc"][:3] for j in picks])
    positions[~positions.any(axis=1)] = np.nan
    eeg = [X.ch_names[j] for j in mne.pick_types(X.info, eeg=True)]
    left_out = tuple(sorted(set(eeg) - set(live_channels(X, known=wanted)), key=eeg.index))
    return Recording(
        values=values,
        units=units,
        is_bad=is_bad,
        names=tuple(map(str, wanted)),
        bad_channels=bad_channels,
        references={kind: channels for kind, channels in references.items() if channels},
        types=tuple(types.tolist()),
        sampling_rate=float(X.info["sfreq"]),
        pass_band=(float(X.info["highpass"]), float(X.info["lowpass"])),
        epoch_length=len(X.times) if is_epochs else None,
        non_eeg_channels=left_out,
        averaged_channels=_averaged_channels(X, values[types == "eeg"], left_out),
        joins=np.arange(0) if is_epochs else discontinuities(X),
        sensor_positions=positions,
    )


def _averaged_channels(X: Any, eeg: np.ndarray, left_out: tuple[str, ...]) -> tuple[str, ...]:
    """Return the channels that were left out, if it takes them to make the `eeg` sum to 0."""
    if not left_out or not len(eeg):
        return ()
    total = eeg.sum(axis=0)
    others = read_signals(X, [X.ch_names.index(name) for name in left_out]).sum(axis=0)
    tolerance = 0.01 * np.nanstd(total)
    has_remainder = tolerance > 1e-4 * np.nanstd(eeg[0])
    others_cancel_it = np.nanstd(total + others) < tolerance
    return left_out if has_remainder and others_cancel_it else ()


def _sensor_units(values: np.ndarray, types: np.ndarray, is_bad: np.ndarray) -> np.ndarray:
    """Return for each channel the pooled standard deviation of its type, or 1 for a single type.

    Teslas and volts cannot be compared, so each type of sensor is measured against its amplitude.
    """
    units = np.ones(len(types))
    if len(set(types)) > 1 and not is_bad.all():
        for kind in set(types):
            units[types == kind] = values[types == kind][:, ~is_bad].var(axis=1).mean() ** 0.5 or 1
    return units


def mne_matrix(ica: Any) -> np.ndarray:
    """Return the unmixing of a fitted ICA of MNE, of shape (n_components, n_channels).

    It is measured as the response to an impulse on each channel, less the response to zero. That
    includes the ICA's whitening, projectors and noise covariance, and keeps its components' order.
    """
    import mne

    if ica.current_fit == "unfitted":
        raise ValueError("unmixing is an ICA of MNE that is not fitted. Fit it first.")
    n_channels = len(ica.ch_names)
    amplitude = float(np.abs(ica.pre_whitener_).min()) if ica.noise_cov is None else 1
    impulses = amplitude * np.eye(n_channels, n_channels + 1)  # The last sample is all zero.
    raw = mne.io.RawArray(impulses, ica.info, verbose="error")
    with mne.use_log_level("error"):
        responses = ica.get_sources(raw).get_data()
    return (responses[:, :n_channels] - responses[:, n_channels:]) / amplitude


def mne_fitted(ica: Any, signals: np.ndarray) -> Any:
    """Return a copy of an ICA of MNE, fitted with one component for each of the `signals`.

    `signals` is (n_signals, n_rows). MNE needs a sampling rate and a type, so they are made up.
    """
    import mne

    ica = ica.copy()
    ica.n_components = len(signals)
    ica.noise_cov = None
    info = mne.create_info(len(signals), 100.0, "eeg")
    return ica.fit(mne.io.RawArray(signals, info, verbose="error"), verbose="error")
