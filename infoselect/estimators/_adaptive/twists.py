"""Fits a "twisted" relation, in which the slopes of a few columns change along a learnt index.

This is a varying-coefficient model, target = linear part + sum over j of g_j(u) x_j. Each g_j is a
polynomial in tanh(u / 4). The index u is a combination of all the columns and their squares, which
neither cells nor radial basis functions could follow.

References
----------
Hastie and Tibshirani (1993), "Varying-coefficient models".

Fan, Yao and Cai (2003), "Adaptive varying-coefficient linear models".
"""

import numpy as np
from scipy import special

from infoselect._stats import FIT_LEVEL, ROWS_PER_WEIGHT, least_squares
from infoselect.estimators._adaptive.fits import LEARN_ROWS

# Larger values can fit more complex relations, and take longer.
MOST_VARYING = 4  # Columns whose slopes vary.
MOST_INDEXES = 3  # Indexes along which they vary.
STEPS = 3  # Gauss-Newton steps for each index.
DEGREE = 3  # Of the polynomials.


def twisted_fit(
    scores: np.ndarray, strength: np.ndarray, target: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, float] | None:
    """Return the fitted values (n_rows,) and their optimism, as in `LinearFit`.

    `scores` is (n_columns, n_rows). The columns with the largest `strength` (n_columns,) get
    varying slopes. Indexes are added in turn while they are significant. Return None if none is, or
    if the rows are too few.
    """
    n_rows = len(target)
    learn = slice(None) if n_rows <= LEARN_ROWS else np.sort(rng.permutation(n_rows)[:LEARN_ROWS])
    varying = scores[np.argsort(-strength, kind="stable")[:MOST_VARYING]]
    inputs = np.vstack([scores, (np.square(scores) - 1) / np.sqrt(2)])
    if ROWS_PER_WEIGHT * len(inputs) > n_rows:
        return None
    design = np.vstack([np.ones(n_rows), scores])
    n_index_weights = 0
    fitted = least_squares(design[:, learn], target[learn]) @ design
    for _ in range(MOST_INDEXES):
        on_learning_rows = (
            array[..., learn] for array in (design, varying, inputs, target, target - fitted)
        )
        if (weights := _fit_index(*on_learning_rows)) is None:
            break
        design = np.vstack([design, _interaction_terms(varying, weights @ inputs)[0]])
        fitted = least_squares(design[:, learn], target[learn]) @ design
        n_index_weights += len(weights)
    return (fitted, (len(design) + n_index_weights) / (2 * n_rows)) if n_index_weights else None


def _interaction_terms(varying: np.ndarray, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each varying column times each power of tanh(index / 4), and the derivatives in index.

    Both are (n_varying * DEGREE, n_rows).
    """
    squashed = np.tanh(index / 4)
    powers = np.cumprod([np.ones_like(index), *[squashed] * DEGREE], axis=0)
    derivatives = powers[:-1] * np.arange(1, DEGREE + 1)[:, None] * (1 - squashed**2) / 4
    terms = (varying[:, None] * powers[1:]).reshape(-1, len(index))
    return terms, (varying[:, None] * derivatives).reshape(-1, len(index))


def _fit_index(
    design: np.ndarray,
    varying: np.ndarray,
    inputs: np.ndarray,
    target: np.ndarray,
    residual: np.ndarray,
) -> np.ndarray | None:
    """Return the weights (n_inputs,) of the index along which the slopes change most.

    A score test of all products of a varying column and an input comes first. Return None if it is
    not significant. Otherwise the leading singular vector of its z-scores starts Gauss-Newton
    steps. `design` holds the terms so far. It, `varying` and `inputs` have a column for each row of
    data.
    """
    products = varying * residual
    products -= products.mean(axis=1, keepdims=True)
    z = products @ inputs.T / np.sqrt(np.square(products) @ np.square(inputs).T + 1e-12)
    if special.chdtrc(z.size, np.square(z).sum()) > FIT_LEVEL**2:
        return None
    weights = np.linalg.svd(z, full_matrices=False)[2][0]
    for _ in range(STEPS):
        weights /= (weights @ inputs).std()
        terms, derivatives = _interaction_terms(varying, weights @ inputs)
        extended = np.vstack([design, terms])
        slopes = least_squares(extended, target)
        step = least_squares(
            np.vstack([extended, slopes[len(design) :] @ derivatives * inputs]), target
        )
        weights = weights + step[len(extended) :]
    return weights / (weights @ inputs).std()
