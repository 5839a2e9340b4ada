"""Standardises, whitens and orthonormalises. Arrays have the shape (series, rows)."""

import numpy as np


def squared_lengths(values: np.ndarray) -> np.ndarray:
    """Return the sum of squares of each series."""
    return np.einsum("ij,ij->i", values, values)


def centre_and_normalize(values: np.ndarray, weight: np.ndarray | None = None) -> np.ndarray:
    """Centre each row of `values` and scale it to length 1, in place.

    With `weight`, entries are multiplied by its root, so that plain products are weighted ones. A
    row that is constant but for rounding becomes 0.
    """
    before = squared_lengths(values)
    if weight is None:
        values -= values.mean(axis=1, keepdims=True)
    else:
        values -= (values @ (weight / weight.sum()))[:, None]
        values *= np.sqrt(weight / weight.mean())
    squares = squared_lengths(values)
    values *= ((squares > 1e-6 * np.maximum(before, 1e-2)) / np.sqrt(squares + 1e-30))[:, None]
    return values


def principal_axes(
    gram: np.ndarray, relative_floor: float = 0.0, floor: float = 1e-30
) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues of a Gram or covariance matrix, ascending, and its eigenvectors.

    The eigenvectors are columns. Those are left out whose eigenvalue is not above `floor` plus
    `relative_floor` times the largest, as they hold only rounding error.
    """
    variances, axes = np.linalg.eigh(gram.astype(float, copy=False))
    is_kept = variances > relative_floor * variances.max(initial=0) + floor
    return variances[is_kept], axes[:, is_kept]


def whitening_matrix(
    gram: np.ndarray, relative_floor: float = 0.0, floor: float = 1e-30
) -> np.ndarray:
    """Return W, of shape (kept axes, series), such that W @ gram @ W.T is the identity.

    The weakest axis comes first. The floors are those of `principal_axes`.
    """
    variances, axes = principal_axes(gram, relative_floor, floor)
    return (axes / np.sqrt(variances)).T


def orthonormal(
    values: np.ndarray, relative_floor: float = 1e-5, floor: float = 1e-30
) -> np.ndarray:
    """Return orthonormal series with the same span, less any direction that holds only rounding.

    The default floors, as in `principal_axes`, suit single precision.
    """
    whitener = whitening_matrix(values @ values.T, relative_floor, floor)
    return whitener.astype(values.dtype) @ values


def inverse_square_root(covariance: np.ndarray, floor: float = 1e-9) -> np.ndarray:
    """Return the symmetric whitener, which of all whiteners changes the series least.

    Eigenvalues under `floor` are raised to it, so the result is finite even without full rank.
    """
    variances, axes = np.linalg.eigh(covariance)
    return axes / np.sqrt(variances.clip(floor)) @ axes.T


def nearest_orthogonal(matrix: np.ndarray) -> np.ndarray:
    """Return the orthogonal matrix that is nearest to a square one: U V' of its SVD U S V'."""
    left, _, right = np.linalg.svd(matrix)
    return left @ right
