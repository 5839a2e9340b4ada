"""Statistics of pairs of signals, quick enough for thousands of pairs."""

import math

import numpy as np

from infoselect._engine.jit import kernel

# Values are counted in FINE bins, which are then shared out between the two nearest of KNOTS + 1.
# More knots follow sharper shapes, and give more noise.
FINE, KNOTS = 384, 48


@kernel
def _entropy(x: np.ndarray, y: np.ndarray, a: float, b: float, scratch: np.ndarray) -> float:
    """The entropy of a x + b y, up to a constant, if its variance is near 1.

    The histogram is of u = v / (2 + |v|), which brings the tails in: h(v) = h(u) - E log du/dv.
    """
    a32, b32, half = np.float32(a), np.float32(b), np.float32(FINE / 2)
    for i in range(len(x)):
        v = a32 * x[i] + b32 * y[i]
        scratch[i] = np.int32(v / (np.float32(2.001) + abs(v)) * half + half)
    fine, knots, total = np.zeros(FINE + 1, np.int32), np.zeros(KNOTS + 2), 0.0
    for i in range(len(x)):
        fine[np.uint32(scratch[i])] += 1
    for f in range(FINE):
        if fine[f]:
            at = (f + 0.5) * KNOTS / FINE
            knots[int(at)] += fine[f] * (int(at) + 1 - at)
            knots[int(at) + 1] += fine[f] * (at - int(at))
            total -= 2 * fine[f] * math.log(1 - abs(2 * at / KNOTS - 1))
    for count in knots:
        total -= count * math.log(count + 0.5)
    return total / len(x)


@kernel
def rotation_gains(signals: np.ndarray, pairs: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """For each pair: the fall in its mutual information, if it is whitened and rotated at best.

    `signals` are float32 with mean 0 and variance 1. `pairs` holds i, j and their correlation r.
    A linear map B changes the information by the change in the two entropies, less log |det B|.
    Besides `angles`, the two rotations are tried that leave one of the signals as it is.
    """
    gains, scratch = np.zeros(len(pairs)), np.empty(signals.shape[1], np.int32)
    own = np.full(len(signals), np.nan)
    for p in range(len(pairs)):
        i, j, r = int(pairs[p, 0]), int(pairs[p, 1]), pairs[p, 2]
        for one in (i, j):
            if np.isnan(own[one]):
                own[one] = _entropy(signals[one], signals[one], 1.0, 0.0, scratch)
        lean, width, least = math.asin(r) / 2, math.sqrt(1 - r * r), np.inf
        for t in range(len(angles) + (2 if abs(r) > 0.01 else 0)):
            angle = angles[t] if t < len(angles) else lean * (1 if t == len(angles) else -1)
            total = 0.0
            for towards in (angle, angle + math.pi / 2):
                a, b = math.cos(towards + lean) / width, math.sin(towards - lean) / width
                total += _entropy(signals[i], signals[j], a, b, scratch)
            least = min(least, total)
        gains[p] = max(0.0, own[i] + own[j] - least - math.log(width))
    return gains


@kernel
def binned_information(bins: np.ndarray, first: int, n_bins: int) -> np.ndarray:
    """The information of one binned signal with each earlier one, less Miller and Madow's bias."""
    n, found = bins.shape[1], np.zeros(first)
    for j in range(first):
        table = np.zeros(n_bins * n_bins, np.int32)
        for i in range(n):
            table[np.uint32(bins[first, i]) * np.uint32(n_bins) + np.uint32(bins[j, i])] += 1
        rows, columns, total = np.zeros(n_bins), np.zeros(n_bins), 0.0
        for cell in range(len(table)):
            count = table[cell]
            if count:
                rows[cell // n_bins] += count
                columns[cell % n_bins] += count
                total += count * math.log(count) - 0.5
        for b in range(n_bins):
            for size in (rows[b], columns[b]):
                if size:
                    total -= size * math.log(size) - 0.5
        found[j] = max(0.0, (total - 0.5) / n + math.log(n))
    return found


@kernel
def entropies(signals: np.ndarray) -> np.ndarray:
    """The entropy of each float32 signal of mean 0 and variance 1, up to a constant."""
    found, scratch = np.empty(len(signals)), np.empty(signals.shape[1], np.int32)
    for j in range(len(signals)):
        found[j] = _entropy(signals[j], signals[j], 1.0, 0.0, scratch)
    return found
