"""Tests whether a residual differs between many categories, most of which may be rare."""

import numpy as np
from scipy import special

from infoselect._selection.setup import Part
from infoselect._targets import PRIOR_ROWS


def categories_p_value(categories: np.ndarray, part: Part, residuals: np.ndarray) -> float:
    """Test whether rows of the same category have alike `residuals`, of shape (outputs, rows).

    The statistic sums the products of two different rows' residuals within each category, divided
    by its size as in a target encoding. A category of one row adds nothing, where in a chi-square
    test it would cost a degree of freedom. The tail is that of the chi-square distribution with the
    same first three moments, but the third is raised a little to allow for skewed residuals.

    It takes the rows as independent, so it only serves as a further condition beside other tests.
    """
    likelihood = part.likelihood
    residuals = likelihood.weigh(residuals - likelihood.mean(residuals)).astype(float)
    sizes = np.bincount(categories)
    weights = 1 / (sizes + PRIOR_ROWS)
    squared_sums = sum(np.square(np.bincount(categories, output)) for output in residuals)
    sums_of_squares = np.bincount(categories, np.square(residuals).sum(axis=0))
    statistic = weights @ (squared_sums - sums_of_squares)

    variances = np.linalg.eigvalsh(residuals @ residuals.T / len(categories))
    n_pairs = sizes * (sizes - 1.0)
    second = weights**2 @ n_pairs * np.sum(variances**2)
    third = weights**3 @ (n_pairs * (sizes - 1.0)) * np.sum(variances**3)
    if second <= 0 or third <= 0:
        return 1.0
    freedom = second**3 / third**2
    return float(special.chdtrc(freedom, max(freedom + statistic * second / third, 0)))
