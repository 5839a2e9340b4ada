"""Sums for least-squares fits on piecewise-linear functions of single columns.

A row lies between `knot` and `knot + 1`, and gives them the weights `1 - share` and `share`.
Sums are kept per fold, so that each fold's fit can leave its own rows out.
"""

import math

import numpy as np

from infoselect._engine.jit import kernel


def add_products(
    knot: np.ndarray,
    share: np.ndarray,
    other_knot: np.ndarray,
    other_share: np.ndarray,
    fold: np.ndarray,
    products: np.ndarray,
    weight: np.ndarray | None = None,
) -> None:
    """Add the cross-products of two bases to `products`: contiguous (knots, folds, other knots)."""
    _, n_folds, width = products.shape
    flat = products.reshape(-1)
    _add_products(knot, share, other_knot, other_share, fold, weight, n_folds, width, flat)


@kernel
def _add_products(
    knot: np.ndarray,
    share: np.ndarray,
    other_knot: np.ndarray,
    other_share: np.ndarray,
    fold: np.ndarray,
    weight: np.ndarray | None,
    n_folds: int,
    width: int,
    products: np.ndarray,
) -> None:
    """Add each row's four products. A flat, unsigned index is faster than three signed ones."""
    knot_step = np.uint64(n_folds * width)
    fold_step = np.uint64(width)
    one = np.uint64(1)
    for i in range(len(fold)):
        row_weight = 1.0 if weight is None else np.float64(weight[i])
        upper = row_weight * share[i]
        other_upper = row_weight * other_share[i]
        both_upper = upper * other_share[i]
        index = knot[i] * knot_step + fold[i] * fold_step + other_knot[i]
        products[index] += row_weight - upper - other_upper + both_upper
        products[index + one] += other_upper - both_upper
        products[index + knot_step] += upper - both_upper
        products[index + knot_step + one] += both_upper


@kernel
def add_moments(
    knot: np.ndarray, share: np.ndarray, target: np.ndarray, fold: np.ndarray, moments: np.ndarray
) -> None:
    """Add basis x target to `moments` (folds, knots, outputs)."""
    for output in range(len(target)):
        for i in range(len(fold)):
            upper = share[i] * target[output, i]
            moments[fold[i], knot[i], output] += target[output, i] - upper
            moments[fold[i], knot[i] + np.uint64(1), output] += upper


@kernel
def add_curve(
    knot: np.ndarray, share: np.ndarray, heights: np.ndarray, fold: np.ndarray, fitted: np.ndarray
) -> None:
    """Add to `fitted` (outputs, rows) each row's value on its own fold's curve.

    `heights` is (outputs, folds, knots).
    """
    for output in range(len(fitted)):
        curves = heights[output]
        values = fitted[output]
        for i in range(len(fold)):
            low = curves[fold[i], knot[i]]
            high = curves[fold[i], knot[i] + np.uint64(1)]
            values[i] += low + share[i] * (high - low)


@kernel
def logistic_link(
    index: np.ndarray, outcome: np.ndarray, prior: float, weight: np.ndarray | None = None
) -> tuple[float, float]:
    """Return the intercept and slope of a logistic curve through 0/1 outcomes along `index`.

    It takes damped Newton steps from the flat curve at `prior`, and keeps that if the slope falls.
    """
    flat = math.log(prior / (1 - prior))
    intercept = flat
    slope = 0.0
    for _ in range(12):
        # The gradient g and the Hessian h start with a weak penalty, so that separable classes
        # have a finite fit. 0 stands for the intercept, and 1 for the slope.
        g0, g1 = 0.01 * (flat - intercept), -1e-3 * slope
        h00, h01, h11 = 0.01, 0.0, 1e-3
        for i in range(len(index)):
            probability = 1 / (1 + math.exp(-intercept - slope * index[i]))
            row_weight = 1.0 if weight is None else weight[i]
            error = row_weight * (outcome[i] - probability)
            variance = row_weight * probability * (1 - probability)
            g0 += error
            g1 += error * index[i]
            h00 += variance
            h01 += variance * index[i]
            h11 += variance * (index[i] * index[i])
        determinant = h00 * h11 - h01 * h01
        step0 = (h11 * g0 - h01 * g1) / determinant
        step1 = (h00 * g1 - h01 * g0) / determinant
        damping = 1 / max(1.0, (abs(step0) + abs(step1)) / 6)
        intercept += damping * step0
        slope += damping * step1
        if step0 * g0 + step1 * g1 < min(prior, 1 - prior):
            break
    return (intercept, slope) if slope > 0 else (flat, 0.0)
