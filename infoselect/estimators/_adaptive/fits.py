"""Regressions of one column on others: linear, a spline in one column, and radial basis functions.

Subtracting a function of the other columns changes no conditional entropy, and leaves a residual
whose dependence is easier for cells to follow.

References
----------
Eilers and Marx (1996), "Flexible smoothing with B-splines and penalties".

Broomhead and Lowe (1988), "Multivariable functional interpolation and adaptive networks".
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from infoselect._stats import (
    FIT_LEVEL,
    curvature_penalty,
    f_test,
    hat_basis,
    principal_axes,
    radial_basis,
)

# Nonlinear fits are learnt from at most this many rows, in at most this many dimensions. Larger
# limits would fit slightly better, and take much longer.
LEARN_ROWS = 10_000
MOST_DIMENSIONS = 6
# A smooth fit has at most this many radial basis functions (bumps). Its time grows with the
# square of their number.
MOST_BUMPS = 240
# Widths of the bumps, as multiples of the typical distance between neighbouring centres.
BUMP_WIDTH = 2.2
RIDGES = 10.0 ** np.arange(-3.0, 3.0)
# Bumps are evaluated for this many rows at a time, which keeps them in cache.
CHUNK_ROWS = 512


@dataclass(frozen=True)
class LinearFit:
    """The result of `linear_fit`.

    Attributes
    ----------
    fitted : array of shape (n_rows,)
        The fitted values.
    optimism : float
        The expected fall in the residuals' log standard deviation that is due to overfitting.
    strength : array of shape (n_columns,)
        The squared t statistic of each column.
    """

    fitted: np.ndarray
    optimism: float
    strength: np.ndarray


def linear_fit(design: np.ndarray, gram: np.ndarray, target: np.ndarray) -> LinearFit | None:
    """Return the least-squares fit of `target` (n_rows,), or None if it is not significant.

    `design` (n_columns, n_rows) is centred, and `gram` is `design @ design.T`. The fit keeps the
    columns whose t-tests pass a Bonferroni correction, or all of them if an F-test shows that the
    rest matter together. With under three rows per column, only those that covary most with the
    target are tried.
    """
    n_columns, n_rows = design.shape
    xty = design @ target
    total_squares = float(target @ target) - n_rows * float(target.mean()) ** 2
    if total_squares <= 0:
        return None
    used = np.arange(n_columns)
    if n_columns > n_rows // 3:
        used = np.sort(np.argsort(-np.abs(xty), kind="stable")[: max(1, n_rows // 10)])

    def solve(columns: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
        """Return the slopes, the residual sum of squares and the squared t statistics."""
        system = gram[np.ix_(columns, columns)] + 1e-9 * n_rows * np.eye(len(columns))
        inverse = np.linalg.inv(system)
        slopes = inverse @ xty[columns]
        rss = max(total_squares - float(slopes @ xty[columns]), 1e-12 * total_squares)
        return slopes, rss, slopes**2 / np.diag(inverse) * (n_rows - 1 - len(columns)) / rss

    slopes, rss, t_squared = solve(used)
    strength = np.zeros(n_columns)
    strength[used] = t_squared
    critical_value = special.fdtri(1, max(1, n_rows - 1 - len(used)), 1 - FIT_LEVEL / n_columns)
    significant = used[t_squared > critical_value]
    significant_slopes, significant_rss = (
        solve(significant)[:2] if len(significant) else (slopes[:0], total_squares)
    )
    n_dropped = len(used) - len(significant)
    freedom = n_rows - 1 - len(used)
    rest_matters = (
        n_dropped > 0
        and len(used) == n_columns
        and f_test(significant_rss / rss - 1, n_dropped, freedom) < FIT_LEVEL
    )
    if not rest_matters:
        used = significant
        slopes = significant_slopes
    if not len(used):
        return None
    # E log(chi-square) gives the exact optimism for normal data.
    optimism = (
        special.digamma((n_rows - 1) / 2) - special.digamma((n_rows - 1 - len(used)) / 2)
    ) / 2
    fitted = slopes @ (design if len(used) == n_columns else design[used])
    return LinearFit(fitted, float(optimism), strength)


def curve_fit(scores: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Return leave-one-out predictions of `target` from a penalised linear spline in `scores`.

    All three arrays are (n_rows,), and `scores` are the normal scores of one column.
    """
    n_rows = len(target)
    n_knots = int(np.clip(1.5 * n_rows ** (1 / 3), 4, 64))
    # A compromise of ranks and normal scores puts most knots among the rows, and some in the tails.
    position = np.tanh(scores / 2)
    knot, upper = hat_basis(position, position.min(), position.max(), n_knots)
    knot = knot.astype(np.intp)
    lower = 1 - upper

    def sums(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Sum, for each knot, `low` over the rows just above it and `high` over those below."""
        return np.bincount(knot, low, n_knots) + np.roll(np.bincount(knot, high, n_knots), 1)

    off_diagonal = np.diag(np.bincount(knot, lower * upper, n_knots - 1), 1)
    system = (
        np.diag(sums(lower**2, upper**2) + 1e-6)
        + off_diagonal
        + off_diagonal.T
        + 0.3 * curvature_penalty(n_knots)
    )
    inverse = np.linalg.inv(system)
    coefficients = inverse @ sums(lower * target, upper * target)
    fitted = lower * coefficients[knot] + upper * coefficients[knot + 1]
    inverse_diagonal = np.diag(inverse)
    inverse_off_diagonal = np.diag(inverse, 1)
    leverage = (
        lower * (lower * inverse_diagonal[knot] + 2 * upper * inverse_off_diagonal[knot])
        + upper**2 * inverse_diagonal[knot + 1]
    )
    return target - (target - fitted) / (1 - np.minimum(leverage, 0.9))


def surface_fit(
    design: np.ndarray, weights: np.ndarray, target: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return leave-one-out predictions (n_rows,) from a ridge fit on Gaussian radial functions.

    The functions ("bumps") are centred on random rows, and the ridge with the least leave-one-out
    error is used. Rows beyond the LEARN_ROWS that are learnt from get ordinary predictions.

    `design` is (n_columns, n_rows) with few columns. `weights` (n_columns,) stretches those that
    matter most, so that the fit resolves them more finely.
    """
    n_rows = len(target)
    points = np.ascontiguousarray((design * weights[:, None]).T, np.float32)
    shuffled = rng.permutation(n_rows)
    learn = shuffled[:LEARN_ROWS]
    centres = np.unique(points[learn[: int(np.clip(n_rows // 12, 4, MOST_BUMPS))]], axis=0)
    squared_norms = np.square(centres).sum(axis=1)
    squared_distances = squared_norms[:, None] + squared_norms - 2 * centres @ centres.T
    squared_spacing = np.sort(squared_distances, axis=1)[:, min(4, len(centres) - 1)]
    precision = (
        0.5 / (BUMP_WIDTH**2 * (squared_spacing + squared_spacing.mean() + 1e-6) / 2)
    ).astype(np.float32)

    quadratic = np.column_stack([points, np.square(points).sum(axis=1), np.ones(n_rows, "f4")])

    def basis_at(rows: np.ndarray) -> np.ndarray:
        """Return (len(rows), n_terms): the bumps, then the columns, their squared norm and 1."""
        return np.hstack([radial_basis(points[rows], centres, precision), quadratic[rows]])

    xty = np.zeros(len(centres) + quadratic.shape[1])
    gram = np.zeros((len(xty), len(xty)))
    for rows in _chunks(learn):
        basis = basis_at(rows).astype(np.float64)
        gram += basis.T @ basis
        xty += target[rows] @ basis
    # Drop the directions that even the smallest penalty shrinks to nearly 0.
    eigenvalues, axes = principal_axes(gram, floor=RIDGES[0] / 10)
    shrink = (1 / (eigenvalues[:, None] + RIDGES)).astype(np.float32)
    slopes = (xty @ axes).astype(np.float32)[:, None] * shrink
    axes = axes.astype(np.float32)
    errors = []
    for rows in _chunks(learn):
        rotated = basis_at(rows) @ axes
        error = target[rows, None] - rotated @ slopes
        errors.append(error / (1 - np.minimum(np.square(rotated, out=rotated) @ shrink, 0.9)))
    loo_errors = np.vstack(errors)
    best = int(np.square(loo_errors).sum(axis=0).argmin())
    fitted = np.empty(n_rows)
    coefficients = axes @ slopes[:, best]
    fitted[learn] = target[learn] - loo_errors[:, best]
    for rows in _chunks(np.sort(shuffled[LEARN_ROWS:])):
        fitted[rows] = basis_at(rows) @ coefficients
    return fitted


def _chunks(rows: np.ndarray) -> list[np.ndarray]:
    return [rows[start : start + CHUNK_ROWS] for start in range(0, len(rows), CHUNK_ROWS)]
