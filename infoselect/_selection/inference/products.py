"""The products of a column's shapes with residuals, on which the score tests rest."""

import numpy as np

from infoselect._engine import trends
from infoselect._selection.setup import Part

# The models' own approximations can produce a gain of this many nats per row of a balanced target,
# so a test only credits a column with what it gains beyond that.
LEAST_GAIN = 2.5e-4


def shape_products(
    shapes: np.ndarray, residuals: np.ndarray, part: Part
) -> tuple[np.ndarray, np.ndarray]:
    """Return each unit's sum of each shape times each residual, and the total's standard error.

    `shapes` is (shapes, rows) and `residuals` is (outputs, rows). The sums are (shapes, outputs,
    units), and the errors (shapes, outputs). The latter hold if the two are independent. Unrelated
    slow series drift together by chance, but their steps do not. So in time, both are first
    prewhitened with the lag-one autocorrelation of the slower one.
    """
    n_rows = shapes.shape[1]
    shapes = shapes - part.likelihood.mean(shapes)
    if part.previous is None:
        squares = np.outer(_dot(shapes, shapes), _dot(residuals, residuals))
        return _by_unit(shapes, residuals, part.unit), np.sqrt(squares / n_rows)

    # With a memory m, each series becomes its step plus (1 - m) times its previous value. The
    # products are expanded in those terms, as m differs from pair to pair.
    past_shapes, past_residuals = (each.take(part.previous, axis=1) for each in (shapes, residuals))
    shape_steps, residual_steps = shapes - past_shapes, residuals - past_residuals
    rest = 1 - np.maximum.outer(_memory(shapes, past_shapes), _memory(residuals, past_residuals))
    both = np.vstack([residual_steps, past_residuals])
    of_steps, of_past = (
        np.split(_by_unit(each, both, part.unit), 2, axis=1) for each in (shape_steps, past_shapes)
    )
    factor = rest[..., None]
    sums = of_steps[0] + factor * (of_steps[1] + of_past[0] + factor * of_past[1])
    squares = _squares(shape_steps, past_shapes, rest.T).T
    squares *= _squares(residual_steps, past_residuals, rest)
    return sums, np.sqrt(squares / n_rows)


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.vecdot(first, second).astype(float)


def _memory(series: np.ndarray, past: np.ndarray) -> np.ndarray:
    return _dot(series, past) / (_dot(series, series) + 1e-30)


def _squares(steps: np.ndarray, past: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """Return the sum of squares of steps + rest x past. `rest` is (any, series)."""
    return (_dot(steps, steps) + rest * (2 * _dot(steps, past) + rest * _dot(past, past))).clip(0)


def _by_unit(shapes: np.ndarray, residuals: np.ndarray, unit: np.ndarray | None) -> np.ndarray:
    """Sum the products within each unit, as (shapes, outputs, units)."""
    if unit is None:
        return shapes[:, None] * residuals
    return trends.unit_products(shapes, residuals, unit)
