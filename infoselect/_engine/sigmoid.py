"""The hyperbolic tangent for ICA's score functions, which would otherwise take half of a step.

Without AVX-512, NumPy's takes about eight times as long as this ratio of two polynomials.
"""

import numpy as np

from infoselect._engine.jit import kernel

# The ratio reaches 1 here. Its error is largest there too, and is under 1e-4.
REACH = np.float32(4.97)
# Lambert's continued fraction to seven terms, as coefficients of the powers of x squared.
ABOVE = tuple(np.array([135_135, 17_325, 378], np.float32))
BELOW = tuple(np.array([135_135, 62_370, 3150, 28], np.float32))


def apply_tanh(values: np.ndarray) -> None:
    """Replace the values of a contiguous float32 array by their hyperbolic tangents."""
    _apply_tanh(values.reshape(-1))


@kernel
def _apply_tanh(values: np.ndarray) -> None:
    for i in range(len(values)):
        x = min(max(values[i], -REACH), REACH)
        s = x * x
        above = ABOVE[0] + s * (ABOVE[1] + s * (ABOVE[2] + s))
        values[i] = x * above / (BELOW[0] + s * (BELOW[1] + s * (BELOW[2] + s * BELOW[3])))
