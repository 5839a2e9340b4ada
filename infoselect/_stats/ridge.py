"""Ridge regression: for one penalty, for nested sets of terms, and cross-fitted.

A *term* is one regressor. Terms and responses have the shape (terms or outputs, rows).
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

# Ridge penalties, for terms of length 1. The smallest only keeps collinear terms solvable.
PENALTIES = (1e-4, 3e-3, 0.05, 0.4, 3.0)


def least_squares(terms: np.ndarray, response: np.ndarray) -> np.ndarray:
    """Return the coefficients for a `response` of shape (rows,).

    A negligible penalty keeps collinear terms solvable.
    """
    gram = terms @ terms.T
    return np.linalg.solve(gram + 1e-7 * np.diag(gram.diagonal() + 1), terms @ response)


def cross_fitted_ridge(
    terms: np.ndarray,
    response: np.ndarray,
    fold: np.ndarray,
    penalties: np.ndarray,
    *,
    is_relative: bool = False,
    is_training: np.ndarray | None = None,
) -> np.ndarray:
    """Predict each row from the other folds, as (penalties, outputs, rows). There is no intercept.

    With `is_relative`, the penalties are shares of the largest eigenvalue of the Gram matrix. Rows
    outside the mask `is_training` are predicted, but take no part in any fit.
    """
    training = terms if is_training is None else terms * is_training
    gram = training @ training.T
    xty = training @ response.T
    predictions = np.empty((len(penalties), *response.shape))
    for is_held in (fold == number for number in np.unique(fold)):
        held = training[:, is_held]
        variances, axes = np.linalg.eigh(gram - held @ held.T)
        rotated = axes.T @ (xty - held @ response[:, is_held].T)
        scaled = penalties * (variances[-1] if is_relative else 1)
        coefficients = axes @ (rotated / (variances + scaled[:, None])[..., None])
        predictions[:, :, is_held] = coefficients.mT @ terms[:, is_held]
    return predictions


def nested_ridges(terms: np.ndarray, response: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return the coefficients of the first `counts` terms, for each count and each penalty.

    This is `LeastSquares.add` for terms whose order is known: the Cholesky factor for the first
    terms is a corner of the factor for all of them. The result has the shape (penalties, terms,
    counts, outputs), with 0 for the terms past a count.
    """
    n_terms, n_rows = terms.shape
    coefficients = np.zeros((len(PENALTIES), n_terms, len(counts), len(response)), np.float32)
    # Single-precision products can leave a Gram matrix this far from positive definite.
    penalties = np.array(PENALTIES) + 1e-6 * n_terms
    is_wide = counts > 2 * n_rows
    if n_narrow := counts[~is_wide].max(initial=0):
        first = terms[:n_narrow]
        gram = (first @ first.T).astype(float)
        is_used = np.arange(n_narrow)[:, None] < counts[~is_wide]
        for by_penalty, penalty in zip(coefficients, penalties, strict=True):
            root, _ = _cholesky(gram, penalty)
            half = linalg.solve_triangular(root, first @ response.T, lower=True, check_finite=False)
            padded = (half[:, None] * is_used[..., None]).reshape(n_narrow, -1)
            solved = linalg.solve_triangular(root, padded, "T", lower=True, check_finite=False)
            by_penalty[:n_narrow, ~is_wide] = solved.reshape(*is_used.shape, -1)
    # With far more terms than rows, the same coefficients come sooner from the rows' products.
    for index in np.flatnonzero(is_wide):
        first = terms[: counts[index]].astype(float)
        kernel = first.T @ first
        for by_penalty, penalty in zip(coefficients, penalties, strict=True):
            dual = linalg.cho_solve(_cholesky(kernel, penalty), response.T, check_finite=False)
            by_penalty[: len(first), index] = first @ dual
    return coefficients


def _cholesky(gram: np.ndarray, penalty: float) -> tuple[np.ndarray, bool]:
    penalised = gram.copy()
    penalised.flat[:: len(gram) + 1] += penalty
    return linalg.cho_factor(penalised.T, lower=True, overwrite_a=True, check_finite=False)


def block_gains(
    basis: np.ndarray, blocks: Sequence[np.ndarray], response: np.ndarray
) -> np.ndarray:
    """Return the squares of `response` that each block of terms explains beyond `basis`.

    The rows of `basis` are orthonormal.
    """
    sizes = np.array([len(block) for block in blocks])
    gains = np.empty(len(blocks))
    for size in np.unique(sizes):
        indexes = np.flatnonzero(sizes == size)
        terms = np.vstack([blocks[index] for index in indexes.tolist()])
        terms = (terms - terms @ basis.T @ basis).reshape(len(indexes), size, -1)
        xty = (terms @ response.T).astype(float)
        gram = terms @ terms.mT + PENALTIES[0] * np.eye(size)
        gains[indexes] = (xty * np.linalg.solve(gram, xty)).sum(axis=(1, 2))
    return gains
