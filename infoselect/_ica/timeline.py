"""Filters and spectra of a recording that has gaps: BAD spans, and the joins of epochs or runs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils import gen_batches

# Shorter stretches than this hold little but the transients of a filter.
LEAST_STRETCH = 16
# The cut-off in Hz of the copy to which ICA is fitted, as is usual for EEG. A lower one leaves
# drift, on which ICA spends its components, and a higher one takes away too much of the blinks.
HIGH_PASS = 1.0
# What lies below this frequency is drift, and signals need the filter if it has this share of their
# variance. A filter at 1 Hz leaves far less, and so little does not disturb ICA.
DRIFT_EDGE, DRIFT_SHARE = 0.3, 0.05
# More signals at once save calls, but their windows take several times their memory.
SPECTRA_AT_ONCE = 8


@dataclass(frozen=True)
class Timeline:
    """The usable rows of a recording, as stretches of consecutive time.

    `select` takes those rows from a signal. All other methods work on what it returns.

    Attributes
    ----------
    rate : float
        Rows per second.
    rows : ndarray of int
        The usable rows of the recording.
    stretches : list of slice
        The parts of `rows` that are consecutive in time.
    is_outlier : ndarray of bool, of the shape of `rows`
    """

    rate: float
    rows: np.ndarray
    stretches: list[slice]
    is_outlier: np.ndarray

    @classmethod
    def of(
        cls,
        is_bad: np.ndarray,
        outliers: Any,
        epoch_length: int | None,
        rate: float,
        joins: Any = (),
    ) -> "Timeline":
        """Return the timeline of the rows that are not `is_bad`.

        `outliers` are row numbers, and so are `joins`, each of which begins a new stretch.
        """
        rows = np.flatnonzero(~is_bad)
        is_join = (np.diff(rows) > 1) | np.isin(rows[1:], joins)
        if epoch_length is not None and epoch_length >= LEAST_STRETCH:
            is_join |= rows[1:] % epoch_length == 0
        parts = np.split(rows, np.flatnonzero(is_join) + 1)
        parts = [part for part in parts if len(part) >= LEAST_STRETCH] or [rows]
        edges = np.cumsum([0, *map(len, parts)]).tolist()
        rows = np.concatenate(parts)
        return cls(rate, rows, list(map(slice, edges, edges[1:])), np.isin(rows, outliers))

    def select(self, signals: np.ndarray) -> np.ndarray:
        """Return the usable rows of (signals, rows), with outliers and NaN interpolated."""
        selected = signals[:, self.rows].astype(float, order="C", copy=False)
        for values in selected:
            is_missing = self.is_outlier | ~np.isfinite(values)
            if is_missing.all():
                values[:] = 0
            elif is_missing.any():
                known = np.flatnonzero(~is_missing)
                values[is_missing] = np.interp(np.flatnonzero(is_missing), known, values[known])
        return selected

    def has_drift(self, signals: np.ndarray) -> bool:
        """Return whether up to 16 of some (signals, all the rows) need a high-pass filter."""
        some = self.select(signals[:: -(-len(signals) // 16)])
        some -= some.mean(axis=1, keepdims=True)
        slow = some - self.filtered(some, DRIFT_EDGE)
        return bool(np.mean(slow.var(axis=1) / (some.var(axis=1) + 1e-300)) > DRIFT_SHARE)

    def filtered(self, signals: np.ndarray, low: float, high: float = np.inf) -> np.ndarray:
        """Return the band from `low` to `high` Hz, by a zero-phase filter on each stretch."""
        from scipy import signal  # Slow to import.

        is_band = high < 0.45 * self.rate
        edges, kind = ([low, high], "bandpass") if is_band else (low, "highpass")
        sections = signal.butter(3, edges, kind, fs=self.rate, output="sos")
        result = np.empty_like(signals)
        for stretch in self.stretches:
            padding = min(stretch.stop - stretch.start - 1, int(2 * self.rate / low))
            result[..., stretch] = signal.sosfiltfilt(
                sections, signals[..., stretch], padtype="even", padlen=padding
            )
        return result

    def spectrum(self, signals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return frequencies and each signal's power density, by Welch's method in 2 s windows.

        References
        ----------
        Welch (1967). The use of fast Fourier transform for the estimation of power spectra: a
        method based on time averaging over short, modified periodograms.
        """
        from scipy import signal

        longest = max(stretch.stop - stretch.start for stretch in self.stretches)
        length = min(longest, max(int(2 * self.rate), 64))
        total = np.zeros((len(signals), length // 2 + 1))
        n_rows = 0
        for stretch in self.stretches:
            if (size := stretch.stop - stretch.start) >= length:
                for few in gen_batches(len(signals), SPECTRA_AT_ONCE):
                    power = signal.welch(signals[few, stretch], self.rate, nperseg=length)[1]
                    total[few] += size * power
                n_rows += size
        return np.fft.rfftfreq(length, 1 / self.rate), total / n_rows

    def stretch_of(self, indices: Any) -> np.ndarray:
        """Return the number of the stretch that holds each of these indices into `rows`."""
        return np.searchsorted([stretch.stop for stretch in self.stretches], indices, "right")
