"""Prepares numbers for differential entropy: spreads out ties, and standardises columns."""

import numpy as np

# A change of units disturbs the last bits of standardised values. Rounded to this step, they cannot
# steer a fit. A coarser one would blur small differences between close columns.
STEP = 2.0**-24


def rounded(standard: np.ndarray) -> np.ndarray:
    """Round standardised values in place to multiples of `STEP`, and return them."""
    standard /= STEP
    np.rint(standard, out=standard)
    standard *= STEP
    return standard


def spread_ties(values: np.ndarray, level: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return `values` with uniform noise over the interval that was probably rounded to each.

    `values` is (n_rows,), and `level` is each row's position among the distinct values. An interval
    is as wide as the gap to the nearer neighbouring value, so the step may vary along the scale, as
    it does for significant digits. Values without any ties are returned as they are.
    """
    counts = np.bincount(level)
    if len(counts) == len(values):
        return values
    distinct = np.empty(len(counts))
    distinct[level] = values
    gaps = np.diff(distinct)
    width = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    # Where values are sparse, the gap overstates the step; the tied values show what it is.
    step = np.median(np.repeat(width, counts - 1))
    width = np.where(counts > 2, width, np.minimum(width, step))
    return values + width[level] * (rng.random(len(values)) - 0.5)


def standardize(values: np.ndarray) -> tuple[np.ndarray, float]:
    """Return `values` (n_columns, n_rows) with mean 0 and variance 1, and the sum of log scales.

    Adding that sum to the entropy of the result gives the entropy of `values`.
    """
    centred = values - values.mean(axis=1, keepdims=True)
    largest = np.abs(centred).max(axis=1, keepdims=True)
    centred /= largest  # Squares of very large or small values would overflow or vanish.
    scale = centred.std(axis=1, keepdims=True)
    return centred / scale, float(np.log(scale).sum() + np.log(largest).sum())


def smallest_variance(standard: np.ndarray) -> float:
    """Return the least eigenvalue of the correlations of standardised (n_columns, n_rows) data."""
    return float(np.linalg.eigvalsh(standard @ standard.T / standard.shape[1])[0])


def robust_scores(values: np.ndarray) -> np.ndarray:
    """Return `values` (n_columns, n_rows) centred and scaled, with outliers clipped and NaN as 0.

    This stands in for normal scores where sorting each column would take too long.
    """
    some = np.sort(values[:, :: max(1, values.shape[1] // 128)], axis=1)
    n_present = np.count_nonzero(some == some, axis=1, keepdims=True)
    low, middle, high = np.take_along_axis(some, n_present * [1, 5, 9] // 10, axis=1).T[..., None]
    centred = np.nan_to_num(values / 2 - middle / 2)  # Halved, so that no difference overflows.
    spread = np.where(high > low, high / 2 - low / 2, np.abs(centred).max(axis=1, keepdims=True))
    scores = (centred / np.maximum(spread, 1e-300)).clip(-2, 2)
    scores -= scores.mean(axis=1, keepdims=True)
    return scores / np.maximum(scores.std(axis=1, keepdims=True), 1e-12)
