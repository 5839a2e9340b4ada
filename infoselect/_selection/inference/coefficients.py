"""Tests of each coefficient of a linear model, given all the others."""

import numpy as np
from scipy import special

from infoselect._stats import squared_lengths, unit_sums


def coefficient_p_values(
    partial_terms: np.ndarray,
    coefficients: np.ndarray,
    residuals: np.ndarray,
    unit: np.ndarray | None,
    share_free: float,
) -> np.ndarray:
    """Return a p-value for each term, over all the outputs together.

    Each output gives a z-score, by the larger of two standard errors. The classical one fails if
    the noise is uneven or the rows are dependent. White's allows for both, as it is taken from the
    sums within units. It uses the residuals of the model that lacks the term, or else a few
    outliers or rare events could be fitted exactly and seem certain.

    Parameters
    ----------
    partial_terms : ndarray of shape (terms, rows)
        The residual of each term on all the other terms of the model.
    coefficients : ndarray of shape (terms, outputs)
    residuals : ndarray of shape (outputs, rows)
        The model's residuals, which should be about uncorrelated with each other.
    unit : ndarray of shape (rows,) or None
    share_free : float
        The share of the degrees of freedom that the model leaves.
    """
    lengths = squared_lengths(partial_terms)
    statistic = np.zeros(len(partial_terms))
    for slopes, residual in zip(coefficients.T, residuals, strict=True):
        scores = partial_terms * (residual + slopes[:, None] * partial_terms)
        robust = squared_lengths(unit_sums(scores, unit))
        classical = lengths * np.square(residual).mean()
        statistic += np.square(scores.sum(axis=1)) / (np.maximum(robust, classical) + 1e-30)
    return special.chdtrc(len(residuals), statistic * share_free)
