"""Splits a component into its artifact and the rest, which is EEG.

The EEG in a component is about steady, so its spectrum is the median over time. What rises above
that in the short-time spectrum is the artifact. A band that it fills all the time goes whole.

References
----------
Castellanos and Makarov (2006). Recovering EEG brain signals: artifact suppression with wavelet
enhanced independent component analysis. It thresholds the components, and not the channels.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from infoselect._ica.timeline import Timeline

# Power counts as an artifact's from this multiple of the median on. A lower one would leave less of
# the artifact, and take more of the EEG's own fluctuations.
EXCESS = 3.0
# Power is averaged over this many neighbouring frequencies, which steadies that judgement.
SMOOTHED = 5
# The EEG's variance is estimated from this share of the time, the quietest. More would hold the
# tails of frequent artifacts, and less only the lulls of the EEG.
QUIET_SHARE = 0.25
# Mains hum is taken out this many Hz to each side, which is the width of a window's main lobe.
LINE_WIDTH = 2.0


@dataclass(frozen=True)
class Shape:
    """The `seconds` that resolve an artifact, and the band in Hz in which it is `steady`."""

    seconds: float = 1.0
    steady: tuple[float, float] = (0, 0)


SHAPES = {
    "eye movement": Shape(steady=(0, 4)),
    "heartbeat": Shape(seconds=0.2),
    "muscle": Shape(steady=(20, np.inf)),
}


def split(
    source: np.ndarray, shape: Shape, timeline: Timeline, mains: float | None = None
) -> tuple[np.ndarray, float]:
    """Return the artifact in a signal of the timeline's rows, and the variance of the EEG in it.

    That variance includes the EEG under the artifact. With `mains`, only its harmonics are taken.
    """
    from scipy import signal  # Slow to import.

    length = 4 * max(2, round(shape.seconds * timeline.rate / 4))
    source = source - np.median(source)  # Pulses of one sign shift the mean from the baseline.
    padded = [np.pad(source[stretch], length, "reflect") for stretch in timeline.stretches]
    is_real = (
        np.concatenate([np.pad(np.ones(len(part) - 2 * length), length) for part in padded]) > 0
    )
    transform = signal.ShortTimeFFT(signal.windows.hann(length, False), length // 4, timeline.rate)
    spectra, frequencies = transform.stft(np.concatenate(padded)), transform.f[:, None]
    power = np.square(np.abs(spectra))
    if mains is None:
        smooth = ndimage.uniform_filter1d(power, SMOOTHED, axis=0).clip(1e-300)
        gain = (1 - EXCESS * np.median(smooth, axis=1, keepdims=True) / smooth).clip(0)
        is_steady = (shape.steady[0] <= frequencies) & (frequencies < shape.steady[1])
    else:
        gain = np.zeros_like(power)
        is_steady = (
            np.abs(frequencies - mains * np.round(frequencies / mains).clip(1)) <= LINE_WIDTH
        )
    artifact = transform.istft(spectra * np.maximum(gain, is_steady), k1=len(is_real))[is_real]
    # The power of a steady normal signal is exponential, which gives its mean from a low quantile.
    usual = np.quantile(power, QUIET_SHARE, axis=1) / -np.log1p(-QUIET_SHARE)
    usual = np.minimum(usual, power.mean(axis=1)) * ~is_steady[:, 0]
    share = usual.sum() / (power.mean(axis=1).sum() + 1e-300)
    return artifact - artifact.mean(), float(share * np.square(source).mean())
