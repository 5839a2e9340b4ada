"""Independent axes, in which a linear mixture leaves little dependence to find."""

import numpy as np

# Axes are learnt from this many rows, in this many rounds at most.
FRAME_ROWS, FRAME_ROUNDS = 10_000, 40
# Standardised values are rounded to this step first, so that a change of units, which disturbs
# the last bits, cannot steer the iteration.
FRAME_STEP = 2.0**-22


def independent_axes(standard: np.ndarray, seed: int) -> tuple[np.ndarray, float] | None:
    """The standardised columns in FastICA's axes, and the log-determinant that leads back.

    None if they are too nearly collinear. scikit-learn's FastICA warns when it stops early, as it
    always does on normal data, and warnings cannot be silenced safely from threads.
    """
    d, n = standard.shape
    standard = np.rint(standard / FRAME_STEP) * FRAME_STEP
    variances, axes = np.linalg.eigh(standard @ standard.T / n)
    if variances[0] < 100 * FRAME_STEP**2:
        return None
    whitener = axes / np.sqrt(variances) @ axes.T
    rng = np.random.default_rng([seed, 2])
    white = (whitener @ standard[:, rng.permutation(n)[:FRAME_ROWS]]).astype(np.float32)
    rotation = np.eye(d)
    for _ in range(FRAME_ROUNDS):
        bent = np.tanh(rotation.astype(np.float32) @ white)
        slope = 1 - np.square(bent).mean(axis=1, dtype=float)
        left, _, right = np.linalg.svd(bent @ white.T / white.shape[1] - slope[:, None] * rotation)
        rotation, previous = left @ right, rotation
        if np.abs((rotation * previous).sum(axis=1)).min() > 1 - 1e-6:
            break
    return rotation @ whitener @ standard, float(np.log(variances).sum() / 2)
