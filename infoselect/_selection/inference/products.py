"""The products of a column's shapes with residuals, on which the score tests rest."""

from collections.abc import Iterator

import numpy as np

from infoselect._selection.setup import Part

# The models' own approximations can produce a gain of this many nats per row of a balanced target,
# so a test only credits a column with what it gains beyond that.
LEAST_GAIN = 2.5e-4


def shape_products(
    shapes: np.ndarray, residuals: np.ndarray, part: Part
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each shape's products with the residuals, and the standard error of their sums.

    `shapes` is (shapes, rows) and `residuals` is (outputs, rows). The standard errors hold if the
    two are independent. Unrelated slow series drift together by chance, but their steps do not. So
    in time, both are first prewhitened with the lag-one autocorrelation of the slower one.
    """
    for shape in shapes - part.likelihood.mean(shapes):
        pair = [shape[None], residuals]
        if part.previous is not None:
            lagged = [series[:, part.previous] for series in pair]
            correlations = [
                (now * before).sum(axis=1) / (np.square(now).sum(axis=1) + np.float32(1e-30))
                for now, before in zip(pair, lagged, strict=True)
            ]
            memory = np.maximum(*correlations)[:, None]
            pair = [now - memory * before for now, before in zip(pair, lagged, strict=True)]
        squares = [np.square(series).sum(axis=1, dtype=float) for series in pair]
        yield pair[0] * pair[1], np.sqrt(squares[0] * squares[1] / len(shape))
