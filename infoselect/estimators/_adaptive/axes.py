"""Rotates data to independent components, in which a linear mixture has little dependence left."""

import numpy as np

from infoselect._stats import STEP, fastica, inverse_square_root, rounded
from infoselect.estimators._adaptive.fits import LEARN_ROWS

# FastICA takes this many steps at most. On normal data it would never settle.
MOST_STEPS = 40


def independent_axes(standard: np.ndarray, seed: int) -> tuple[np.ndarray, float] | None:
    """Return FastICA's sources, and log |det| of the mixing matrix that maps them back to the data.

    `standard` holds standardised columns. It and the sources are (n_columns, n_rows). Return None
    if the columns are nearly collinear.
    """
    n_rows = standard.shape[1]
    standard = rounded(standard.copy())
    covariance = standard @ standard.T / n_rows
    variances = np.linalg.eigvalsh(covariance)
    if variances[0] < 100 * STEP**2:
        return None
    whitener = inverse_square_root(covariance, floor=0)
    rows = np.random.default_rng([seed, 2]).permutation(n_rows)[:LEARN_ROWS]
    rotation, _ = fastica(whitener @ standard[:, rows], MOST_STEPS, tolerance=1e-6)
    return rotation @ whitener @ standard, float(np.log(variances).sum() / 2)
