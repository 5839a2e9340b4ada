"""Symmetric FastICA with the tanh nonlinearity, for a bounded number of steps.

It serves as a step inside other estimates, which do not need it to converge. scikit-learn's warns
when it does not, as on normal data, and warnings cannot be silenced safely from threads.

References
----------
Hyvärinen (1999). Fast and robust fixed-point algorithms for independent component analysis.
"""

import numpy as np

from infoselect._stats.whitening import nearest_orthogonal


def fastica(white: np.ndarray, max_steps: int, tolerance: float) -> np.ndarray:
    """Return the orthogonal unmixing that FastICA reaches from the identity.

    `white` holds whitened signals as (n_signals, n_rows), and is read in single precision. The
    iteration stops once the cosine between each row and its last value is within `tolerance` of 1.
    """
    white = white.astype(np.float32, copy=False)
    rotation = np.eye(len(white))
    scores = np.empty(white.shape, np.float32)
    for _ in range(max_steps):
        np.tanh(np.matmul(rotation.astype(np.float32), white, out=scores), out=scores)
        moments = scores @ white.T / white.shape[1]
        mean_slopes = 1 - np.square(scores, out=scores).mean(axis=1, dtype=float)
        previous = rotation
        rotation = nearest_orthogonal(moments - mean_slopes[:, None] * rotation)
        if np.abs((rotation * previous).sum(axis=1)).min() > 1 - tolerance:
            break
    return rotation
