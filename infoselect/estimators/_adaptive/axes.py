"""Rotates data to independent components, in which a linear mixture has little dependence left.

References
----------
Hyvärinen (1999), "Fast and robust fixed-point algorithms for independent component analysis".
"""

import numpy as np

from infoselect._stats import STEP, rounded
from infoselect.estimators._adaptive.fits import LEARN_ROWS

# FastICA takes this many steps at most. On normal data it would never settle.
MOST_STEPS = 40


def independent_axes(standard: np.ndarray, seed: int) -> tuple[np.ndarray, float] | None:
    """Return FastICA's sources, and log |det| of the mixing matrix that maps them back to the data.

    `standard` holds standardised columns. It and the sources are (n_columns, n_rows). Return None
    if the columns are nearly collinear.

    This is symmetric FastICA with the tanh nonlinearity. scikit-learn's warns when it does not
    converge, as on normal data, and warnings cannot be silenced safely from threads.
    """
    n_columns, n_rows = standard.shape
    standard = rounded(standard.copy())
    variances, axes = np.linalg.eigh(standard @ standard.T / n_rows)
    if variances[0] < 100 * STEP**2:
        return None
    whitener = axes / np.sqrt(variances) @ axes.T
    rng = np.random.default_rng([seed, 2])
    white = (whitener @ standard[:, rng.permutation(n_rows)[:LEARN_ROWS]]).astype(np.float32)
    rotation = np.eye(n_columns)
    for _ in range(MOST_STEPS):
        activations = np.tanh(rotation.astype(np.float32) @ white)
        mean_derivative = 1 - np.square(activations).mean(axis=1, dtype=float)
        u, _, vt = np.linalg.svd(
            activations @ white.T / white.shape[1] - mean_derivative[:, None] * rotation
        )
        previous = rotation
        rotation = u @ vt
        if np.abs((rotation * previous).sum(axis=1)).min() > 1 - 1e-6:
            break
    return rotation @ whitener @ standard, float(np.log(variances).sum() / 2)
