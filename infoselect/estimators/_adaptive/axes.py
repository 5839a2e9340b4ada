"""Independent axes, in which a linear mixture leaves little dependence to find."""

import numpy as np

from infoselect.estimators._adaptive.fits import LEARN_ROWS
from infoselect.estimators._base import STEP, rounded

# FastICA takes this many steps at most. On normal data it would never settle.
MOST_STEPS = 40


def independent_axes(standard: np.ndarray, seed: int) -> tuple[np.ndarray, float] | None:
    """The standardised columns in FastICA's axes, and the log-determinant that leads back.

    None if they are too nearly collinear. scikit-learn's FastICA warns when it stops early, as it
    always does on normal data, and warnings cannot be silenced safely from threads.
    """
    d, n = standard.shape
    standard = rounded(standard.copy())
    variances, axes = np.linalg.eigh(standard @ standard.T / n)
    if variances[0] < 100 * STEP**2:
        return None
    whitener = axes / np.sqrt(variances) @ axes.T
    rng = np.random.default_rng([seed, 2])
    white = (whitener @ standard[:, rng.permutation(n)[:LEARN_ROWS]]).astype(np.float32)
    rotation = np.eye(d)
    for _ in range(MOST_STEPS):
        bent = np.tanh(rotation.astype(np.float32) @ white)
        slope = 1 - np.square(bent).mean(axis=1, dtype=float)
        left, _, right = np.linalg.svd(bent @ white.T / white.shape[1] - slope[:, None] * rotation)
        rotation, previous = left @ right, rotation
        if np.abs((rotation * previous).sum(axis=1)).min() > 1 - 1e-6:
            break
    return rotation @ whitener @ standard, float(np.log(variances).sum() / 2)
