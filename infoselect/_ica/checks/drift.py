"""Detects slow drifts in sources that could not be filtered, and the headroom without them."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, stats

from infoselect._ica.checks.headroom import held_out_headroom
from infoselect._ica.preparing import symmetric_whitener, thinned
from infoselect._ica.recording import Recording
from infoselect._threads import Threads

# The check runs if a component has this share of its variance in the slowest twenty cycles of the
# record. A high-pass filter leaves far less.
SLOW_SHARE = 0.15
# The first rows that are filtered.
MOST_ROWS = 1 << 16
# The half-widths in rows of the moving averages that are subtracted, the highest cut-off first.
WIDTHS = (2, 8, 24, 64)


@dataclass(frozen=True)
class Drift:
    """The `Headroom` of the sources after a high-pass filter.

    Attributes
    ----------
    headroom, removed_share : float
        Of the filtered sources. They are measured only for a supplied unmixing, and are otherwise
        infinite and 0.
    white_headroom, white_removed_share : float
        Of the sources after the filter with the highest cut-off, once they are whitened again.
    """

    headroom: float
    removed_share: float
    white_headroom: float
    white_removed_share: float

    @classmethod
    def of(
        cls, sources: np.ndarray, recording: Recording, is_supplied: bool, threads: Threads
    ) -> "Drift | None":
        """Return the figures without the drift, or None if there is none or it cannot be measured.

        `sources` is (n_components, n_rows), with variance 1 and the rows in the order of time.
        """
        n_sources, n_rows = sources.shape
        if n_sources < 2 or n_rows < 1000 or recording.can_be_filtered:
            return None
        # Coefficient j of the cosine transform has j / 2 cycles. White noise gives each a power 1.
        n_slow = 40
        slow_parts = (
            fft.dct(source.astype(np.float32), norm="ortho")[1:n_slow] for source in sources
        )
        slow_share = (max(float(part @ part) for part in slow_parts) - n_slow) / n_rows
        sources = sources[:, :MOST_ROWS].astype(np.float32)
        if slow_share < SLOW_SHARE:
            return None

        fastest = _high_passed(sources, WIDTHS[0])
        if (whitener := symmetric_whitener(np.nan_to_num(fastest))) is None:
            return None
        headroom = np.inf
        removed_share = 0.0
        if is_supplied:  # Only then can it have been fitted to a filtered copy.
            filtered = [fastest, *(_high_passed(sources, width) for width in WIDTHS[1:])]
            # Sources are uncorrelated on the data that they were fitted to, which shows the filter.
            as_fitted = max(filtered, key=lambda signals: np.linalg.slogdet(signals @ signals.T)[1])
            headroom, removed_share = held_out_headroom(as_fitted, threads)
        return cls(headroom, removed_share, *held_out_headroom(whitener @ fastest, threads))


def _high_passed(signals: np.ndarray, width: float) -> np.ndarray:
    """Return up to 8,192 rows of the signals less a moving average, standardised."""
    smooth = signals
    for _ in range(3):  # Three passes of half-width `width` come close to a Gaussian filter.
        smooth = ndimage.uniform_filter1d(smooth, 2 * int(width) - 1)
    fast = thinned(signals - smooth, 1 << 13)
    return stats.zscore(fast.astype(float), axis=1)
