"""How many components a recording supports."""

import math

import numpy as np
from scipy import stats

from infoselect._ica.preparing.channels import thinned
from infoselect._ica.preparing.subspace import Cleaned
from infoselect.estimators._base import ROWS_PER_WEIGHT


def supported(n_rows: int) -> int:
    return max(1, math.isqrt(n_rows // ROWS_PER_WEIGHT))


def automatic_count(data: Cleaned) -> tuple[int, str]:
    """The principal components above a floor of noise, else as many as the rows support; and why.

    A floor is two or more trailing components that look normal, and either are level, within
    Marchenko and Pastur's edge, or lie far below the one before them.
    """
    (d, n), variances, rank = data.centred.shape, data.variances, data.rank
    scores = data.principal @ thinned(data.centred, 32_768)
    shapes = np.abs([stats.skew(scores, axis=1), stats.kurtosis(scores, axis=1) / 2]).max(axis=0)
    plainly_not_normal = np.flatnonzero(shapes > 0.05 + 6 * np.sqrt(6 / scores.shape[1]))
    for count in range(1 + plainly_not_normal.max(initial=0), rank - 1):
        width = d - count if d > n else rank - count
        edge = variances[count:].sum() / width * (1 + np.sqrt(width / n)) ** 2
        is_last_gap = (variances[count:-1] < 3 * variances[count + 1 :]).all()
        if variances[count] < 1.15 * edge or (
            is_last_gap and variances[count - 1] > 3 * variances[count]
        ):
            share = variances[:count].sum() / variances.sum()
            return count, f"they stand above a floor of noise, and hold {share:.0%} of the variance"
    if supported(n) < rank:
        return supported(n), f"no floor of noise shows, and {n:,} rows support no more"
    return rank, "no floor of noise shows, and that is the rank of the channels"
