"""Fits of a relation that twists: a few columns act through slopes that change along an index.

The index may mix all the columns and their squares, which neither cells nor bumps could follow.
"""

import numpy as np
from scipy import special

from infoselect.estimators._adaptive.fits import FIT_LEVEL, LEARN_ROWS
from infoselect.estimators._base import ROWS_PER_WEIGHT

# Columns whose slopes change, indexes that they follow, Gauss-Newton steps for each index, and the
# polynomials' degree. More of any follows wilder twists, in more time.
MOVERS, TWISTS, STEPS, DEGREE = 4, 3, 3, 3


def twisted_fit(
    scores: np.ndarray, strength: np.ndarray, target: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, float] | None:
    """Fitted values, and the fall in log(standard deviation) that fitting its own rows brings.

    Each twist adds, for each mover x, a polynomial in a squashed index u times x. None if no twist
    is significant.
    """
    n = len(target)
    learn = slice(None) if n <= LEARN_ROWS else np.sort(rng.permutation(n)[:LEARN_ROWS])
    movers = scores[np.argsort(-strength, kind="stable")[:MOVERS]]
    inputs = np.vstack([scores, (np.square(scores) - 1) / np.sqrt(2)])
    if ROWS_PER_WEIGHT * len(inputs) > n:
        return None
    design, n_free = np.vstack([np.ones(n), scores]), 0
    fitted = _slopes(design[:, learn], target[learn]) @ design
    for _ in range(TWISTS):
        own = (a[..., learn] for a in (design, movers, inputs, target, target - fitted))
        if (weights := _index(*own)) is None:
            break
        design = np.vstack([design, _terms(movers, weights @ inputs)[0]])
        fitted = _slopes(design[:, learn], target[learn]) @ design
        n_free += len(weights)
    return (fitted, (len(design) + n_free) / (2 * n)) if n_free else None


def _slopes(design: np.ndarray, target: np.ndarray) -> np.ndarray:
    gram = design @ design.T
    return np.linalg.solve(gram + 1e-7 * np.diag(gram.diagonal() + 1), design @ target)


def _terms(movers: np.ndarray, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each mover times each power of the squashed index, and their derivatives in the index."""
    squashed = np.tanh(index / 4)
    powers = np.cumprod([np.ones_like(index), *[squashed] * DEGREE], axis=0)
    rates = powers[:-1] * np.arange(1, DEGREE + 1)[:, None] * (1 - squashed**2) / 4
    return (movers[:, None] * powers[1:]).reshape(-1, len(index)), (
        movers[:, None] * rates
    ).reshape(-1, len(index))


def _index(
    design: np.ndarray, movers: np.ndarray, inputs: np.ndarray, target: np.ndarray, left: np.ndarray
) -> np.ndarray | None:
    """The weights of the inputs along which the movers' slopes change most."""
    products = movers * left
    products -= products.mean(axis=1, keepdims=True)
    z = products @ inputs.T / np.sqrt(np.square(products) @ np.square(inputs).T + 1e-12)
    if special.chdtrc(z.size, np.square(z).sum()) > FIT_LEVEL**2:
        return None
    weights = np.linalg.svd(z, full_matrices=False)[2][0]
    for _ in range(STEPS):
        weights /= (weights @ inputs).std()
        terms, rates = _terms(movers, weights @ inputs)
        whole = np.vstack([design, terms])
        slopes = _slopes(whole, target)
        moves = _slopes(np.vstack([whole, slopes[len(design) :] @ rates * inputs]), target)
        weights = weights + moves[len(whole) :]
    return weights / (weights @ inputs).std()
