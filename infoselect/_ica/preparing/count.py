"""Chooses the number of components for `n_components="auto"`."""

import math

import numpy as np
from scipy import stats

from infoselect._ica.preparing.channels import thinned
from infoselect._ica.preparing.subspace import Cleaned
from infoselect._stats import ROWS_PER_WEIGHT


def supported(n_rows: int) -> int:
    """Return the largest k for which the rows give `ROWS_PER_WEIGHT` to each of k^2 weights."""
    return max(1, math.isqrt(n_rows // ROWS_PER_WEIGHT))


def automatic_count(data: Cleaned) -> tuple[int, str]:
    """Return the number of principal components to keep, and the reason in words.

    It keeps those above a noise floor, or without one, as many as the rows support. A noise floor
    is two or more trailing components that look normal, and whose variances either are level or lie
    far below the one before them. They are level if the largest is at most about

        mean variance * (1 + sqrt(dimensions / rows))^2,

    the upper edge of the sample eigenvalues of white noise.

    References
    ----------
    Marchenko and Pastur (1967). Distribution of eigenvalues for some sets of random matrices.
    """
    n_channels, n_rows = data.centred.shape
    variances = data.variances
    scores = data.principal @ thinned(data.centred, 32_768)
    # For normal data, the skewness and half the kurtosis both have a variance of 6 / rows.
    moments = [stats.skew(scores, axis=1), stats.kurtosis(scores, axis=1) / 2]
    non_normality = np.abs(moments).max(axis=0)
    non_normal = np.flatnonzero(non_normality > 0.05 + 6 * np.sqrt(6 / scores.shape[1]))
    for count in range(1 + non_normal.max(initial=0), data.rank - 1):
        n_noise = n_channels - count if n_channels > n_rows else data.rank - count
        edge = variances[count:].sum() / n_noise * (1 + np.sqrt(n_noise / n_rows)) ** 2
        is_level = variances[count] < 1.15 * edge
        is_gap = variances[count - 1] > 3 * variances[count]
        has_no_later_gap = (variances[count:-1] < 3 * variances[count + 1 :]).all()
        if is_level or (is_gap and has_no_later_gap):
            share = variances[:count].sum() / variances.sum()
            return count, f"they stand above a floor of noise, and hold {share:.0%} of the variance"
    if (n_supported := supported(n_rows)) < data.rank:
        return n_supported, f"no floor of noise shows, and {n_rows:,} rows support no more"
    return data.rank, "no floor of noise shows, and that is the rank of the channels"
