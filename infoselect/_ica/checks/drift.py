"""Whether slow drifts or baselines decide the figures, measured by judging again without them."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, stats

from infoselect._ica.checks.headroom import held_out_room
from infoselect._ica.preparing import symmetric_whitener, thinned
from infoselect._ica.recording import Recording
from infoselect._threads import Threads

# The check runs if a component has this share of its variance in the slowest twenty cycles of the
# record, below 0.3 Hz, or in the means of the epochs. A high-pass filter leaves far less.
SLOW_SHARE = 0.15


@dataclass(frozen=True)
class Drift:
    """Figures of the high-passed sources; and of their fastest part, once it is whitened again."""

    headroom: float
    removed_share: float
    white_headroom: float
    white_removed_share: float

    @classmethod
    def of(
        cls, sources: np.ndarray, recording: Recording, is_supplied: bool, threads: Threads
    ) -> "Drift | None":
        k, n = sources.shape
        rate, length = recording.sampling_rate, recording.epoch_length
        if k < 2 or n < 1000:
            return None
        n_slow = max(40, 0 if rate is None else int(0.6 * n / rate))
        slowest = (fft.dct(own.astype(np.float32), norm="ortho")[1:n_slow] for own in sources)
        share = (max(float(own @ own) for own in slowest) - n_slow) / n
        sources = sources[:, : 1 << 16].astype(np.float32)
        if length is not None and n % length == 0 and length > 10:
            epochs = sources[:, : sources.shape[1] // length * length].reshape(k, -1, length)
            means = epochs.mean(axis=2, keepdims=True)
            share, sources = max(share, means.var(axis=1).max()), (epochs - means).reshape(k, -1)
        if share < SLOW_SHARE:
            return None
        widths = [2, 8, 24, 64] if rate is None else [max(2, rate * own) for own in (0.1, 0.2, 0.4)]
        fastest = _high_passed(sources, widths[0])
        if (whitener := symmetric_whitener(np.nan_to_num(fastest))) is None:
            return None
        room = np.inf, 0.0
        if is_supplied:  # Only then can it have been fitted to a filtered copy.
            filtered = [fastest, *(_high_passed(sources, width) for width in widths[1:])]
            # An unmixing is uncorrelated on the rows that it was fitted to, which shows the filter.
            as_fitted = max(filtered, key=lambda one: np.linalg.slogdet(one @ one.T)[1])
            room = held_out_room(as_fitted, threads)
        return cls(*room, *held_out_room(whitener @ fastest, threads))


def _high_passed(signals: np.ndarray, width: float) -> np.ndarray:
    fast = thinned(signals - _smoothed(signals, width), 1 << 13)
    return stats.zscore(fast.astype(float), axis=1)


def _smoothed(signals: np.ndarray, width: float) -> np.ndarray:
    """Three moving averages in turn, which come close to a Gaussian one."""
    for _ in range(3):
        signals = ndimage.uniform_filter1d(signals, 2 * int(width) - 1)
    return signals
