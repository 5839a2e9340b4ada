"""The rows (`Cleaned`) and the directions (`Subspace`) of a recording that ICA works on."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy import stats

from infoselect._checks import check_count, is_integer
from infoselect._ica.preparing import rounding
from infoselect._ica.preparing.channels import (
    constant_rows,
    outlier_rows,
    spanning_channels,
    standard_deviations,
    whitening,
)
from infoselect._ica.recording import Recording, is_mne, mne_matrix, names_of
from infoselect._ica.timeline import HIGH_PASS, Timeline
from infoselect._stats import nearest_orthogonal, rounded
from infoselect._words import setting


@dataclass(frozen=True)
class Cleaned:
    """A recording without its bad, constant and outlying rows, and its principal components.

    Attributes
    ----------
    centred : ndarray of shape (n_channels, n_rows)
        The remaining rows, centred, and filtered if they drift.
    mean : ndarray of shape (n_channels,)
        Their mean before any filter.
    timeline : Timeline or None
        That on which they were filtered, if they were.
    rows, outliers, constant_rows : ndarray of int
        The numbers in the recording of the remaining rows, and of two kinds that were left out.
    units : ndarray of shape (n_channels,)
        As in `Recording`.
    steps : ndarray of shape (n_channels,)
        The step to which each channel was rounded, or 0.
    principal : ndarray of shape (rank, n_channels)
        Maps `centred` to its principal components, scaled to variance 1. The largest comes first.
    variances : ndarray of shape (rank,)
        The variance along each principal axis, of the channels divided by their `units`.
    """

    centred: np.ndarray
    mean: np.ndarray
    rows: np.ndarray
    outliers: np.ndarray
    constant_rows: np.ndarray
    units: np.ndarray
    steps: np.ndarray
    principal: np.ndarray
    variances: np.ndarray
    timeline: Timeline | None

    @classmethod
    def of(cls, recording: Recording, drop_outliers: bool) -> "Cleaned":
        """Select and centre the rows of a recording, and find their principal components."""
        values = recording.values
        units = recording.units
        rows = np.flatnonzero(~recording.is_bad)
        flat = np.intersect1d(constant_rows(values), rows)
        rows = np.setdiff1d(rows, flat)
        outliers = rows[:0]
        if drop_outliers:
            outliers = rows[
                outlier_rows(values[:, rows] if len(rows) < values.shape[1] else values)
            ]
        rows = np.setdiff1d(rows, outliers)
        centred = values.take(rows, axis=1)  # Centred below, as the rank needs the stored values.
        steps = rounding.steps(centred)
        mean = centred.mean(axis=1)
        filtered_on = None
        if recording.can_be_filtered and recording.sampling_rate:
            is_left_out = recording.is_bad.copy()
            is_left_out[flat] = True
            timeline = Timeline.of(
                is_left_out,
                outliers,
                recording.epoch_length,
                recording.sampling_rate,
                recording.joins,
            )
            # The data decide, as a header may state a filter that was never applied.
            if timeline.has_drift(values):
                filtered_on, rows = timeline, timeline.rows[~timeline.is_outlier]
                centred = _high_passed(values, timeline)
        is_high_passed = bool(filtered_on or (recording.pass_band or [0])[0])
        principal, mixing = whitening(centred, steps, units, is_high_passed)
        if not len(principal):
            raise ValueError("Every channel of X is constant, so there is nothing to separate.")
        centred -= centred.mean(axis=1, keepdims=True)
        variances = np.square(mixing / units[:, None]).sum(axis=0)
        steps = steps * (filtered_on is None)  # The filter hides them.
        return cls(
            centred, mean, rows, outliers, flat, units, steps, principal, variances, filtered_on
        )

    @property
    def high_pass(self) -> float | None:
        return None if self.timeline is None else HIGH_PASS

    def like_channels(self, signals: np.ndarray) -> np.ndarray:
        """Return other signals of the recording on the same rows, through the same filter."""
        if self.timeline is None:
            return signals[:, self.rows]
        return _high_passed(signals, self.timeline)

    @property
    def rank(self) -> int:
        return len(self.principal)

    def leading(self, n_components: Any) -> np.ndarray:
        """Return the first rows of `principal`: a count, a share of the variance, or else all."""
        if n_components is None:
            return self.principal
        if isinstance(n_components, Real) and not is_integer(n_components):
            if not 0 < float(n_components) < 1:
                raise ValueError(
                    f"{setting('n_components', n_components)} is not valid. Use a whole number of 1"
                    " or more, a share of the variance between 0 and 1, or 'auto'."
                )
            shares = self.variances.cumsum() / self.variances.sum()
            return self.principal[: 1 + np.count_nonzero(shares <= n_components)]
        count = check_count("n_components", n_components)
        axes = self.principal
        if count > self.rank:  # An explicit count may include the directions of rounding error.
            axes = whitening(self.centred, units=self.units)[0]
        if count > len(axes):
            raise ValueError(
                f"{setting('n_components', count)}, but X has rank {self.rank} (flat or duplicated"
                f" channels, or an average reference, lower it). Use {self.rank} or fewer."
            )
        return axes[:count]

    def dithered(self, subset: np.ndarray | None = None) -> np.ndarray:
        """Return `centred`, or a `subset` of its rows, with noise that hides the rounding."""
        return rounding.dithered(self.centred if subset is None else subset, self.steps)


def _high_passed(signals: np.ndarray, timeline: Timeline) -> np.ndarray:
    """Filter one signal at a time, which saves memory, and drop the outliers."""
    result = np.empty((len(signals), np.count_nonzero(~timeline.is_outlier)))
    for signal, filtered in zip(signals, result, strict=True):
        (usable,) = timeline.select(signal[None])
        filtered[:] = timeline.filtered(usable - usable[0], HIGH_PASS)[~timeline.is_outlier]
    return result


@dataclass(frozen=True)
class Subspace:
    """The subspace of the channels that the components span, in raw and in white coordinates.

    The mutual information reduction needs a square unmixing. With fewer components than channels,
    it therefore refers to as many channels as components, projected onto the subspace.

    Attributes
    ----------
    picked : ndarray of int, of shape (n_components,)
        Those channels.
    to_raw : ndarray of shape (n_components, n_channels)
        Maps the centred channels to the picked ones, projected and scaled to variance 1.
    whitener : ndarray of shape (n_components, n_channels)
        Maps the centred channels to the symmetric whitening of the picked ones.
    log_volume : float
        log |det| of the map from the white to the raw signals, by which their joint entropies
        differ.
    """

    picked: np.ndarray
    to_raw: np.ndarray
    whitener: np.ndarray
    log_volume: float

    @classmethod
    def of(cls, data: Cleaned, retained: np.ndarray) -> "Subspace":
        """Return the subspace of the signals `retained @ data.centred`.

        `retained` is (n_components, n_channels). Any basis of the same subspace gives the same
        result, so that the figures of different unmixings can be compared.
        """
        centred = data.centred
        n_channels, n_rows = centred.shape
        n_components = len(retained)
        signals = retained @ centred
        signal_std = np.maximum(standard_deviations(signals), 1e-300)[:, None]
        signals /= signal_std
        signal_whitener = whitening(signals)[0]
        if len(signal_whitener) < n_components or (
            n_components > data.rank
            and n_components > len(whitening(centred)[0])
            and not data.steps.any()
        ):
            n_independent = min(len(signal_whitener), data.rank)
            raise ValueError(
                f"The {n_components} rows of unmixing give only {n_independent} independent"
                f" sources (X has rank {data.rank}). Drop the redundant rows."
            )
        to_white = signal_whitener @ (retained / signal_std)
        # The regression of the channels on the white signals: (n_channels, n_components).
        mixing = centred @ signals.T @ signal_whitener.T / (n_rows - 1)
        mixing[np.ptp(centred, axis=1) == 0] = 0
        picked = spanning_channels(mixing)
        # Ordered by skewness, so that ICA's random starts do not depend on the channels' order.
        skews = np.round([stats.skew(centred[j]) for j in picked], 9)
        picked = picked[np.argsort(skews, kind="stable")]
        if n_components >= data.rank:  # Nothing is projected away.
            to_raw = 1.0 * (picked[:, None] == np.arange(n_channels))
        else:
            to_raw = mixing[picked] @ to_white
        scale = np.linalg.norm(mixing[picked], axis=1, keepdims=True)
        whitener = nearest_orthogonal(mixing[picked]) @ to_white
        log_volume = float(np.linalg.slogdet(mixing[picked] / scale)[1])
        return cls(picked, to_raw / scale, whitener, log_volume)

    def raw(self, centred: np.ndarray) -> np.ndarray:
        """Return the picked channels as (n_components, n_rows), without floating-point noise."""
        return rounded(self.to_raw @ centred)

    def white(self, centred: np.ndarray) -> np.ndarray:
        """Return the white signals as (n_components, n_rows), without floating-point noise."""
        return rounded(self.whitener @ centred)

    def rotation(self, unmixing: np.ndarray, centred: np.ndarray) -> np.ndarray:
        """Return the square matrix that gives the sources of `unmixing` from the white signals.

        `unmixing` is (n_components, n_channels). The result has rows of length 1, so its sources
        have variance 1. It is orthogonal only if they are uncorrelated.
        """
        rotation = (unmixing @ centred) @ centred.T @ self.whitener.T
        return rotation / np.linalg.norm(rotation, axis=1, keepdims=True)


def as_unmixing(supplied: Any, recording: Recording, label: str = "unmixing") -> np.ndarray:
    """Return a finished unmixing as (n_components, n_channels), in the recording's order.

    `supplied` is a matrix, an estimator with `components_`, or a fitted ICA of MNE. `label` is how
    an error refers to it.
    """
    n_channels = len(recording.values)
    order = recording.channel_order(names_of(supplied), label)
    if is_mne(supplied):
        supplied = mne_matrix(supplied)
    if hasattr(supplied, "fit") and not hasattr(supplied, "components_"):
        raise ValueError(
            f"{label} is a {type(supplied).__name__} without components_. Fit it first, or pass the"
            " matrix of components x channels."
        )
    matrix = np.array(getattr(supplied, "components_", supplied), float)
    if matrix.ndim != 2 or matrix.shape[1] != n_channels or not len(matrix):
        raise ValueError(
            f"{label} has shape {matrix.shape}, but X has {n_channels} channels. It must be"
            " components x channels; transpose it if it is the other way round."
        )
    if not np.isfinite(matrix).all():
        raise ValueError(f"{label} holds NaN or infinity. Every entry must be finite.")
    return matrix[:, order]
