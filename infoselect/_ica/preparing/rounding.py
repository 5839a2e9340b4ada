"""Recorders store whole steps. The steps hide no signal, and their comb is no information."""

import zlib

import numpy as np

# With fewer values than this, a channel is a signal of a few levels and not a rounded one.
LEAST_LEVELS = 12


def steps(values: np.ndarray) -> np.ndarray:
    """The step to which each channel was rounded, or 0. On a grid, the middle gaps are alike."""
    found = np.zeros(len(values))
    for j, channel in enumerate(values):
        gaps = np.diff(np.unique(channel))
        if len(gaps) >= LEAST_LEVELS:
            low, middle = np.quantile(gaps[len(gaps) // 4 : -len(gaps) // 4], [0.05, 0.3])
            found[j] = middle if middle < 1.1 * low else 0
    return found


def dithered(values: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Each value spread over its step. A channel seeds its own noise, in any place or unit."""
    if not steps.any():
        return values
    values = values.copy()
    for j in np.flatnonzero(steps):
        rng = np.random.default_rng(zlib.crc32((np.diff(values[j]) > 0).tobytes()))
        values[j] += steps[j] * rng.uniform(-0.5, 0.5, values.shape[1])
    return values
