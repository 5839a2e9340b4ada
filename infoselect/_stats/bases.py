"""Linear splines and radial basis functions, from which smooth curves and surfaces are fitted."""

import numpy as np


def hinge_basis(values: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Return max(values - knot, 0) for each knot, as (knots, rows). They span a linear spline."""
    return np.maximum(values - knots[:, None], 0)


def quantile_knots(values: np.ndarray, count: int) -> np.ndarray:
    """Return up to `count` distinct knots, from the minimum on, with equally many rows between."""
    return np.unique(np.quantile(values, np.arange(count) / count))


def hat_basis(
    values: np.ndarray, low: float, high: float, n_knots: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return a linear B-spline basis on evenly spaced knots from `low` to `high`, in sparse form.

    The result is each row's knot, and its weight on the next knot. The rest of its weight is on
    its own. Beyond the ends, the outer pieces go on straight. `n_knots` is at most 255.
    """
    position = (values - low) * ((n_knots - 1) / max(high - low, 1e-3))
    knot = position.clip(0, n_knots - 2).astype(np.uint8)
    return knot, position - knot


def curvature_penalty(n_knots: int) -> np.ndarray:
    """Return the matrix that sums the squared second differences of a spline's coefficients."""
    differences = np.diff(np.eye(n_knots), 2, axis=0)
    return differences.T @ differences


def radial_basis(
    points: np.ndarray, centres: np.ndarray, precision: np.ndarray | float
) -> np.ndarray:
    """Return exp(-precision |point - centre|²) as (points, centres), in the points' own type.

    `points` and `centres` have a column for each axis. `precision` is one number, or one for each
    centre.
    """
    # The exponent is linear in (point, |point|², 1), so one matrix product gives all of them.
    ones = np.ones(len(points), points.dtype)
    augmented = np.column_stack([points, np.square(points).sum(axis=1), ones])
    squared_norms = np.square(centres).sum(axis=1)
    slopes = np.vstack([2 * centres.T, -np.ones_like(squared_norms), -squared_norms]) * precision
    exponents = augmented @ slopes.astype(points.dtype)
    # The floor avoids subnormal numbers, which are slow, and the ceiling undoes rounding.
    return np.exp(exponents.clip(-20, 0, out=exponents), out=exponents)
