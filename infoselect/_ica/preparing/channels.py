"""Prepares the channels for ICA: finds outlying and constant rows, the rank, and the whitening.

Signals have the shape (n_channels, n_rows). A *whitener* is a matrix that maps the centred channels
to uncorrelated signals of variance 1.

References
----------
Kessy, Lewin and Strimmer (2018). Optimal whitening and decorrelation.
"""

import numpy as np
from scipy import fft, linalg, stats

from infoselect._rows import correlation_time
from infoselect._stats import nearest_orthogonal

# At most this share of the rows can be outliers. More than that is a feature of the recording.
OUTLIER_SHARE = 0.02
# An outlier lies this many standard deviations out, and this many times as far as every ordinary
# row. Heartbeats and blinks may lie further out, but their flanks leave no such gap in the
# distances.
OUTLIER_DISTANCE = 25
OUTLIER_JUMP = 3
# A direction with less than this share of the largest variance holds only rounding error.
RANK_TOLERANCE = 1e-10
# A direction may be filtered rounding error if it has less than this variance in the standardised
# channels, and the next has this many times more. Looser limits would find the error of coarser
# steps, and mistake more weak sources for it.
ROUNDING_VARIANCE = 1e-4
ROUNDING_GAP = 100
# A signal is high-passed if its lowest frequencies have less than this share of its mean power.
# A larger share would notice lower cut-offs, and more white signals would pass by chance.
STOP_BAND_POWER = 0.05


def thinned(signals: np.ndarray, max_rows: int) -> np.ndarray:
    """Return at most `max_rows` evenly spaced rows of the signals, without filtering them."""
    n_rows = signals.shape[1]
    if n_rows <= max_rows:
        return signals
    return signals.take(np.arange(max_rows) * n_rows // max_rows, axis=1)


def standard_deviations(centred: np.ndarray) -> np.ndarray:
    """Return each signal's standard deviation, one at a time to avoid a copy of them all."""
    return np.array([channel.std(ddof=1) for channel in centred])


def whitening(
    values: np.ndarray,
    steps: np.ndarray | None = None,
    units: np.ndarray | None = None,
    is_high_passed: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the whitener of the principal components that are not rounding error, and its inverse.

    The rank is found on standardised channels, so that those in small units are not lost.

    Parameters
    ----------
    values : ndarray of shape (n_channels, n_rows)
        The channels, which need not be centred.
    steps : ndarray of shape (n_channels,), optional
        The step to which each channel was rounded. Rounding adds a variance of step^2 / 12, and a
        direction with less than twice that is dropped. If all steps are 0, a filter may have hidden
        them, and the weakest directions are examined for rounding error.
    units : ndarray of shape (n_channels,), optional
        The principal axes are those of the channels divided by these.
    is_high_passed : bool
        Whether the recording states a high-pass filter.

    Returns
    -------
    whitener : ndarray of shape (rank, n_channels)
        With the axis of the largest variance first.
    mixing : ndarray of shape (n_channels, rank)
        Maps the white signals back to the centred channels.
    """
    n_channels, n_rows = values.shape
    standardised = values - values.mean(axis=1, keepdims=True)
    magnitude = np.maximum(values.max(axis=1), -values.min(axis=1))
    # An infinite scale turns a flat channel into zeros.
    is_varying = np.ptp(values, axis=1) > 1e-13 * magnitude
    scale = np.where(is_varying, standard_deviations(standardised), np.inf)
    standardised /= scale[:, None]
    # Both ways give the variances in ascending order.
    if n_channels > n_rows:
        axes, singular_values, _ = np.linalg.svd(standardised, full_matrices=False)
        variances = singular_values[::-1] ** 2 / (n_rows - 1)
        axes = axes[:, ::-1]
    else:
        variances, axes = np.linalg.eigh(standardised @ standardised.T / (n_rows - 1))

    min_variance = RANK_TOLERANCE * variances[-1]
    first_rows = values[:, :1000]
    if np.array_equal(first_rows, first_rows.astype(np.float32)):  # Stored in single precision.
        resolution = np.finfo(np.float32).eps * np.abs(first_rows).mean(axis=1) / scale
        min_variance = max(min_variance, min(1e-6, 4 * float(np.square(resolution).max())))
    if steps is not None:
        min_variance = np.maximum(min_variance, 2 * np.square(steps / scale) @ np.square(axes) / 12)
    is_kept = variances > min_variance
    if steps is not None and not steps.any() and n_channels < n_rows:
        n_flat = np.count_nonzero(np.isinf(scale))  # The directions of flat channels come first.
        weights = (axes.T / scale)[n_flat:]
        n_rounding = _n_rounding_directions(values, variances[n_flat:], weights, is_high_passed)
        is_kept[: n_flat + n_rounding] = False
    if not is_kept.any():
        return np.zeros((0, n_channels)), np.zeros((n_channels, 0))

    axis_std = np.sqrt(variances[is_kept])
    axes = axes[:, is_kept]
    mixing = np.where(np.isfinite(scale), scale, 0)[:, None] * axes * axis_std
    # Rotate from the principal axes of the standardised channels to those of the channels.
    in_units = mixing if units is None else mixing / units[:, None]
    rotation = np.linalg.svd(in_units, full_matrices=False)[2]
    return rotation @ (axes / axis_std).T / scale, mixing @ rotation.T


def _n_rounding_directions(
    values: np.ndarray, variances: np.ndarray, weights: np.ndarray, is_high_passed: bool
) -> int:
    """Return how many of the weakest directions hold only rounding error of unknown steps.

    They are tiny and lie far below the next one. So does a weak source, so they must also have
    either the weights of a derived channel or the signal of high-passed rounding error.

    Parameters
    ----------
    values : ndarray of shape (channels, rows)
        The recording, not centred.
    variances : ndarray of shape (directions,)
        The principal variances of the standardised channels, in ascending order.
    weights : ndarray of shape (directions, channels)
        Each direction's weights on `values`.
    is_high_passed : bool
        Whether the recording states a high-pass filter. Otherwise the spectrum must show one.
    """
    is_gap = (variances[:-1] < ROUNDING_VARIANCE) & (variances[1:] > ROUNDING_GAP * variances[:-1])
    for count in np.flatnonzero(is_gap)[::-1] + 1:
        weakest = weights[:count]
        if not weakest.any(axis=1).all():
            continue
        if _has_simple_weights(weakest):
            return int(count)
        # Directions under the tolerance hold only floating-point error, of any shape.
        measurable = weakest[variances[:count] > RANK_TOLERANCE * variances[-1]]
        if all(_is_rounding_error(row, values, is_high_passed) for row in measurable):
            return int(count)
    return 0


def _has_simple_weights(weights: np.ndarray) -> bool:
    """Return whether the directions derive channels from others by simple fractions or a mean."""
    pivots = linalg.qr(weights, mode="r", pivoting=True)[1][: len(weights)]
    for row in np.abs(np.linalg.lstsq(weights[:, pivots], weights)[0]):
        others = np.sort(row[row > 0.004])[:-1]
        is_mean = len(others) > 2 and np.ptp(others) < 0.05 * others.mean()
        if not is_mean and np.abs(12 * row - np.rint(12 * row)).max() > 0.05:
            return False
    return True


def _is_rounding_error(weights: np.ndarray, values: np.ndarray, is_high_passed: bool) -> bool:
    """Return whether `weights @ values` is distributed like high-passed rounding error.

    A weighted sum of independent uniform errors is symmetric, with an excess kurtosis of
    -1.2 sum(w^4) / sum(w^2)^2. A filter moves that towards 0. Four standard errors are allowed.
    """
    signal = weights @ values
    if not is_high_passed:
        power = np.square(np.abs(fft.rfft(signal * np.hanning(len(signal)))))
        if power[:3].mean() > STOP_BAND_POWER * power.mean():
            return False
    tolerance = 4 * np.sqrt(6 * correlation_time(signal) / len(signal))
    least_kurtosis = -1.2 * np.sum(weights**4) / np.sum(weights**2) ** 2
    kurtosis = stats.kurtosis(signal)
    is_symmetric = abs(stats.skew(signal)) < tolerance
    return bool(is_symmetric and least_kurtosis - 2 * tolerance < kurtosis < 2 * tolerance)


def symmetric_whitener(signals: np.ndarray) -> np.ndarray | None:
    """Return the inverse square root of the signals' covariance, or None if they lack full rank.

    Unlike `inverse_square_root`, it is accurate for signals of very different sizes.
    """
    whitener, mixing = whitening(signals)
    return nearest_orthogonal(mixing) @ whitener if len(whitener) == len(signals) else None


def outlier_rows(values: np.ndarray) -> np.ndarray:
    """Return the rows beyond the first wide gap in the sorted robust Mahalanobis distances.

    The centre is the median, and the covariance is that of the rows without the most extreme
    `OUTLIER_SHARE`. Five or more such rows along one direction are a sparse source, and are kept.
    """
    n_channels, n_rows = values.shape
    max_outliers = int(OUTLIER_SHARE * n_rows)
    if not max_outliers or n_rows < 2 * n_channels:
        return np.arange(0)
    medians = np.array([np.median(channel) for channel in values])
    extremeness = np.zeros(n_rows)  # Each row's largest scaled deviation in any channel.
    for channel, median in zip(values, medians, strict=True):
        deviation = np.abs(channel - median)
        scaled = deviation / (np.quantile(deviation, 0.9) or np.inf)
        np.maximum(extremeness, scaled, out=extremeness)
    ordinary_rows = np.sort(np.argsort(extremeness, kind="stable")[:-max_outliers])
    whitener = whitening(values[:, ordinary_rows])[0]
    if not len(whitener):
        return np.arange(0)
    white = whitener @ (values - medians[:, None])
    distance = np.sqrt(np.einsum("ij,ij->j", white, white))
    outermost = np.argsort(distance, kind="stable")[-max_outliers - 1 :]
    tail = distance[outermost]
    jumps = np.flatnonzero((tail[1:] > OUTLIER_JUMP * tail[:-1]) & (tail[1:] > OUTLIER_DISTANCE))
    rows = np.sort(outermost[jumps[0] + 1 :]) if len(jumps) else np.arange(0)
    directions = white[:, rows] / distance[rows]
    n_parallel = (np.abs(directions.T @ directions[:, :2000]) > 0.95).sum(axis=1)
    return rows[n_parallel < 5]


def constant_rows(values: np.ndarray) -> np.ndarray:
    """Return the rows in stretches of twenty or more in which no channel changes.

    If half of the rows or more lie in such stretches, they are the signal, and none is returned.
    """
    is_same = np.ones(values.shape[1] - 1, bool)
    for channel in values:
        is_same &= channel[1:] == channel[:-1]
    stretch_of_row = np.append(0, np.cumsum(~is_same))
    rows = np.flatnonzero(np.bincount(stretch_of_row)[stretch_of_row] >= 20)
    return rows if 2 * len(rows) < len(stretch_of_row) else rows[:0]


def spanning_channels(mixing: np.ndarray) -> np.ndarray:
    """Return the sorted indices of as many channels as components, which span their subspace.

    `mixing` is (n_channels, n_components). This is Gram-Schmidt with pivoting on its normalised
    rows: each step takes the channel that the earlier ones explain least, or the first in a tie.
    """
    norms = np.linalg.norm(mixing, axis=1, keepdims=True)
    residual = mixing / np.where(norms > 0, norms, 1)
    picked = []
    for _ in range(mixing.shape[1]):
        norms = np.linalg.norm(residual, axis=1)
        pivot = int(np.argmax(norms > norms.max() * (1 - 1e-6)))
        picked.append(pivot)
        direction = residual[pivot] / norms[pivot]
        residual = residual - np.outer(residual @ direction, direction)
    return np.sort(picked)
