"""Takes the trend and the seasons out of a series.

Two series with the same season predict each other, though neither drives the other. A season of any
shape is a sum of sinusoids, each of which stands out of the periodogram as a line.

References
----------
Fisher (1929), "Tests of significance in harmonic analysis".
Cochrane and Orcutt (1949), "Application of least squares regression to relationships containing
auto-correlated error terms".
"""

import numpy as np
from scipy import fft, ndimage, optimize

from infoselect._stats import least_squares

# A line is compared with the median of this many neighbouring frequencies. More would take the
# broad peak of a random oscillation for a season, and fewer would miss weak seasons.
NEIGHBOURS = 41
# A line or a trend counts if its -log p is at least this, after correction for all the frequencies.
# A lower value would take parts out of series that have no season, which blurs nonlinear links.
LEAST_EVIDENCE = 8
# At most this many lines are taken out, which bounds the time.
MOST_LINES = 60


def without_seasons(values: np.ndarray) -> np.ndarray:
    """Return a series less its clear trend and sinusoids. If it has none, it is unchanged."""
    is_known = ~np.isnan(values)
    if is_known.sum() < 2 * NEIGHBOURS or not np.ptp(values[is_known]):
        return values
    time = np.arange(len(values))
    series = np.interp(time, time[is_known], values[is_known])
    residual = series - series.mean()
    fitted = np.zeros(len(values))
    for _ in range(MOST_LINES):
        # Without its lag-one autocorrelation, a slow series has no false line at low frequencies.
        memory = residual[1:] @ residual[:-1] / (residual @ residual)
        white = _whitened(residual, memory)
        terms = _trend(white) or _line(white)
        if not terms:
            break
        part = least_squares(_whitened(np.array(terms), memory), white) @ terms
        fitted += part
        residual = residual - (part - part.mean())
        if residual.var() < 1e-8 * series.var():
            return np.where(is_known, 0.0, np.nan)
    return values - fitted


def _whitened(series: np.ndarray, memory: float) -> np.ndarray:
    innovations = series[..., 1:] - memory * series[..., :-1]
    return innovations - innovations.mean(axis=-1, keepdims=True)


def _trend(white: np.ndarray) -> list[np.ndarray]:
    """Return the time as a term, if the whitened series follows it."""
    time = np.arange(len(white) + 1, dtype=float)
    line = _whitened(time, 0)
    chi_square = len(white) * (line @ white) ** 2 / (line @ line) / (white @ white + 1e-300)
    return [time] if chi_square > 2 * LEAST_EVIDENCE else []


def _line(white: np.ndarray) -> list[np.ndarray]:
    """Return the cosine and the sine of the strongest line in a whitened series, if it has one."""
    size = fft.next_fast_len(2 * len(white), real=True)
    power = np.square(np.abs(fft.rfft(white, size)))
    # The ordinates of a periodogram are exponential, with a median of log 2 times their mean.
    background = ndimage.median_filter(power[::2], NEIGHBOURS, mode="mirror").repeat(2) / np.log(2)
    is_line = power > (np.log(len(white)) + LEAST_EVIDENCE) * background[: len(power)]
    if not is_line.any():
        return []
    time = np.arange(len(white) + 1)

    def waves(index: float) -> np.ndarray:
        angle = 2 * np.pi * index / size * time
        return np.array([np.cos(angle), np.sin(angle)])

    def loss(index: float) -> float:
        terms = _whitened(waves(index), 0)
        return -float(least_squares(terms, white) @ terms @ white)

    peak = int(np.argmax(power * is_line))
    shift = optimize.minimize_scalar(lambda s: loss(peak + s), bounds=(-1, 1), method="bounded").x
    return list(waves(peak + shift))
