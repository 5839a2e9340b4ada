"""Symmetric FastICA with the tanh nonlinearity, for a bounded number of steps.

scikit-learn's takes nearly twice as long for a step, and often does not converge on EEG. It then
warns, and warnings cannot be silenced safely from threads.

References
----------
Hyvärinen (1999). Fast and robust fixed-point algorithms for independent component analysis.
"""

import numpy as np

from infoselect._engine.sigmoid import apply_tanh
from infoselect._stats.whitening import nearest_orthogonal

# A step takes the rows in pieces of this many values, which stay in the processor's cache.
PIECE_VALUES = 1 << 16
# Nearly normal sources can make the iteration swing for ever, so later steps go only half of the
# way. Starting that sooner would slow down the fits that converge anyway.
FULL_STEPS = 100


def fastica(
    white: np.ndarray, max_steps: int, tolerance: float, start: np.ndarray | None = None
) -> tuple[np.ndarray, bool]:
    """Return the orthogonal unmixing that FastICA reaches, and whether it converged.

    `white` holds whitened signals as (n_signals, n_rows), and is read in single precision. The
    iteration begins at `start`, or the identity. It stops once the cosine between each row and its
    last value is within `tolerance` of 1.
    """
    n_signals, n_rows = white.shape
    pieces = np.array_split(white, -(-white.size // PIECE_VALUES), axis=1)
    pieces = [np.ascontiguousarray(piece, np.float32) for piece in pieces]
    rotation = np.eye(n_signals) if start is None else nearest_orthogonal(start)
    for n_steps in range(max_steps):
        previous = rotation
        single = rotation.astype(np.float32)
        moments = np.zeros_like(rotation)
        slopes = np.full(n_signals, float(n_rows))
        for piece in pieces:
            scores = single @ piece
            apply_tanh(scores)
            moments += scores @ piece.T
            slopes -= np.vecdot(scores, scores)
        rotation = nearest_orthogonal(moments - slopes[:, None] * rotation)
        cosines = np.vecdot(rotation, previous)
        if np.abs(cosines).min() > 1 - tolerance:
            return rotation, True
        if n_steps >= FULL_STEPS:
            rotation = nearest_orthogonal(previous + np.sign(cosines)[:, None] * rotation)
    return rotation, False
