"""The recording before ICA: outliers, rank and whitening. Arrays are (channels, rows)."""

import numpy as np
from scipy import linalg

# At most this share of the rows can be outliers. More than that is a feature of the recording.
OUTLIER_SHARE = 0.02
# An outlier lies this many standard deviations out, and this many times as far as every ordinary
# row. Heartbeats and blinks may lie further out, but they rise through all the sizes on the way.
OUTLIER_DISTANCE, OUTLIER_JUMP = 25, 3
# A direction with less than this share of the largest variance holds only rounding error.
RANK_TOLERANCE = 1e-10


def thinned(signals: np.ndarray, most: int) -> np.ndarray:
    n = signals.shape[1]
    return signals if n <= most else signals.take(np.arange(most) * n // most, axis=1)


def spreads(centred: np.ndarray) -> np.ndarray:
    """Standard deviations, without a copy of the recording."""
    return np.array([channel.std(ddof=1) for channel in centred])


def whitening(
    values: np.ndarray, steps: np.ndarray | None = None, units: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """A whitener (rank, channels) on the principal axes, largest first, and its inverse.

    The rank is found on standardised channels, so that those in small units are not lost. A
    direction with less than twice the variance of rounding to `steps` holds nothing else.
    """
    centred = values - values.mean(axis=1, keepdims=True)
    size = np.maximum(values.max(axis=1), -values.min(axis=1))
    scale = np.where(np.ptp(values, axis=1) > 1e-13 * size, spreads(centred), np.inf)
    centred /= scale[:, None]
    if len(values) > values.shape[1]:
        axes, roots, _ = np.linalg.svd(centred, full_matrices=False)
        variances, axes = roots[::-1] ** 2 / (values.shape[1] - 1), axes[:, ::-1]
    else:
        variances, axes = np.linalg.eigh(centred @ centred.T / (values.shape[1] - 1))
    floor = RANK_TOLERANCE * variances[-1]
    glance = values[:, :1000]
    if np.array_equal(glance, glance.astype(np.float32)):
        coarseness = np.finfo(np.float32).eps * np.abs(glance).mean(axis=1) / scale
        floor = max(floor, min(1e-6, 4 * float(np.square(coarseness).max())))
    if steps is not None:
        floor = np.maximum(floor, 2 * np.square(steps / scale) @ np.square(axes) / 12)
    kept = variances > floor
    if steps is not None and not steps.any() and len(values) < values.shape[1]:
        first = np.count_nonzero(np.isinf(scale))  # Flat channels come first.
        kept[: first + _n_derived(variances[first:], (axes.T / scale)[first:])] = False
    if not kept.any():
        return np.zeros((0, len(values))), np.zeros((len(values), 0))
    root, axes = np.sqrt(variances[kept]), axes[:, kept]
    mixing = np.where(np.isfinite(scale), scale, 0)[:, None] * axes * root
    turn = np.linalg.svd(mixing if units is None else mixing / units[:, None], full_matrices=False)[
        2
    ]
    return turn @ (axes / root).T / scale, mixing @ turn.T


def _n_derived(variances: np.ndarray, weights: np.ndarray) -> int:
    """How many of the weakest directions hold only rounding error, which a filter has blurred.

    They are tiny, lie far below the next one, and have the plain `weights` of a channel that was
    worked out from others: simple fractions, or a mean.
    """
    is_gap = (variances[:-1] < 1e-4) & (variances[1:] > 100 * variances[:-1])
    count = 1 + int(np.flatnonzero(is_gap).max(initial=-1))
    if not count or not weights[:count].any(axis=1).all():
        return 0
    null = weights[:count]
    pivots = linalg.qr(null, mode="r", pivoting=True)[1][:count]
    for own in np.abs(np.linalg.lstsq(null[:, pivots], null)[0]):
        others = np.sort(own[own > 0.004])[:-1]
        is_mean = len(others) > 2 and np.ptp(others) < 0.05 * others.mean()
        if not is_mean and np.abs(12 * own - np.rint(12 * own)).max() > 0.05:
            return 0
    return count


def symmetric(whitener: np.ndarray, mixing: np.ndarray) -> np.ndarray:
    """The rotation of a square whitener that stays closest to the channels (ZCA)."""
    left, _, right = np.linalg.svd(mixing)
    return left @ right @ whitener


def symmetric_whitener(signals: np.ndarray) -> np.ndarray | None:
    """The whitener that moves the signals least, or None if they lack full rank."""
    whitener, mixing = whitening(signals)
    return symmetric(whitener, mixing) if len(whitener) == len(signals) else None


def outlier_rows(values: np.ndarray) -> np.ndarray:
    """The rows beyond the first wide jump in the rows' robust Mahalanobis distances.

    Five or more that point the same way are a sparse source, and stay.
    """
    n = values.shape[1]
    most = int(OUTLIER_SHARE * n)
    if not most or n < 2 * len(values):
        return np.arange(0)
    middle, extremes = np.array([np.median(channel) for channel in values]), np.zeros(n)
    for channel, own in zip(values, middle, strict=True):
        size = np.abs(channel - own)
        np.maximum(extremes, size / (np.quantile(size, 0.9) or np.inf), out=extremes)
    whitener = whitening(values[:, np.sort(np.argsort(extremes, kind="stable")[:-most])])[0]
    if not len(whitener):
        return np.arange(0)
    white = whitener @ (values - middle[:, None])
    distance = np.sqrt(np.einsum("ij,ij->j", white, white))
    outermost = np.argsort(distance, kind="stable")[-most - 1 :]
    sizes = distance[outermost]
    jumps = np.flatnonzero((sizes[1:] > OUTLIER_JUMP * sizes[:-1]) & (sizes[1:] > OUTLIER_DISTANCE))
    rows = np.sort(outermost[jumps[0] + 1 :]) if len(jumps) else np.arange(0)
    ways = white[:, rows] / distance[rows]
    return rows[(np.abs(ways.T @ ways[:, :2000]) > 0.95).sum(axis=1) < 5]


def constant_rows(values: np.ndarray) -> np.ndarray:
    """Stretches of twenty rows or more in which no channel moves, unless most rows lie in such."""
    is_same = np.ones(values.shape[1] - 1, bool)
    for channel in values:
        is_same &= channel[1:] == channel[:-1]
    stretch = np.append(0, np.cumsum(~is_same))
    rows = np.flatnonzero(np.bincount(stretch)[stretch] >= 20)
    return rows if 2 * len(rows) < len(stretch) else rows[:0]


def spanning_channels(mixing: np.ndarray) -> np.ndarray:
    """As many channels as components, each the least explained by those before it."""
    lengths = np.linalg.norm(mixing, axis=1, keepdims=True)
    left, picked = mixing / np.where(lengths > 0, lengths, 1), []
    for _ in range(mixing.shape[1]):
        lengths = np.linalg.norm(left, axis=1)
        picked.append(int(np.argmax(lengths > lengths.max() * (1 - 1e-6))))
        direction = left[picked[-1]] / lengths[picked[-1]]
        left = left - np.outer(left @ direction, direction)
    return np.sort(picked)
