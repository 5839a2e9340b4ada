"""Stepwise least squares: adds, drops and swaps terms by updating one Gram matrix.

A *term* is one regressor, such as a column's normal scores. Arrays of terms and of responses have
the shape (terms or outputs, rows), and come from `centre_and_normalize`, so no intercept is needed.

References
----------
Goodnight (1979), "A tutorial on the SWEEP operator".
Golub, Heath and Wahba (1979), "Generalized cross-validation as a method for choosing a good ridge
parameter".
"""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import linalg

from infoselect._stats.ridge import PENALTIES
from infoselect._stats.whitening import squared_lengths


class LeastSquares:
    """A ridge regression on an active set of terms, which starts empty.

    Parameters
    ----------
    terms : ndarray of shape (terms, rows)
        The terms that may become active.
    response : ndarray of shape (outputs, rows)
    scored_only : sequence of ndarray of shape (any, rows)
        Further terms, numbered after `terms`. They get a gain but never become active, so their
        products with each other are not computed.
    penalty : float

    Attributes
    ----------
    is_active : ndarray of bool, of shape (terms,)
    xty : ndarray of shape (terms + scored_only, outputs)
        An active term's coefficients, and another term's products with the residual.
    pivots : ndarray of shape (terms + scored_only,)
        For an inactive term, the penalty plus its squared length given the active ones. For an
        active term, minus the inverse of that given the others.
    residual_products : ndarray of shape (outputs, outputs)
        The penalised sums of squares and products of the residuals.
    """

    def __init__(
        self,
        terms: np.ndarray,
        response: np.ndarray,
        scored_only: Sequence[np.ndarray] = (),
        penalty: float = PENALTIES[0],
    ) -> None:
        # Terms may be collinear, and single-precision rounding would then outweigh the penalty.
        exact = terms.astype(float)
        self._gram = np.hstack([exact @ exact.T, *(terms @ block.T for block in scored_only)])
        self.xty = np.vstack([exact @ response.T, *(block @ response.T for block in scored_only)])
        self.pivots = np.concatenate([self._gram.diagonal(), *map(squared_lengths, scored_only)])
        self.residual_products = response.astype(float) @ response.T
        self.is_active = np.zeros(len(terms), bool)
        self.penalty = 0.0
        self.set_penalty(penalty)

    @property
    def residual_squares(self) -> float:
        return float(self.residual_products.trace())

    def set_penalty(self, penalty: float) -> None:
        """Change the penalty, while no term is active."""
        self._gram[np.diag_indices(len(self._gram))] += penalty - self.penalty
        self.pivots += penalty - self.penalty
        self.penalty = penalty

    def best_penalty(self, n_rows: float) -> float:
        """Return the penalty for all the terms together, by generalised cross-validation."""
        n_terms = len(self._gram)
        variances, axes = np.linalg.eigh(self._gram[:, :n_terms])
        variances = (variances - self.penalty).clip(0)
        inverses = 1 / (variances + np.array(PENALTIES)[:, None])
        products = squared_lengths(axes.T @ self.xty[:n_terms])
        explained = (inverses * (2 - variances * inverses)) @ products
        # Counting each degree of freedom 1.4 times prevents the criterion's rare overfits.
        freedom = np.maximum(n_rows - 1 - 1.4 * inverses @ variances, 1e-3)
        errors = np.maximum(self.residual_squares - explained, 1e-9) / freedom**2
        return PENALTIES[np.argmin(errors)]

    def gains(self) -> np.ndarray:
        """Return the squares that each term explains, given the active terms other than itself."""
        return squared_lengths(self.xty) / np.maximum(np.abs(self.pivots), 1e-12)

    def joint_gain(self, terms: Sequence[int]) -> float:
        """Return the squares that some inactive terms would explain together."""
        xty = self.xty[list(terms)]
        return float(np.vdot(xty, np.linalg.solve(self._gram[np.ix_(terms, terms)], xty)))

    def novelty(self) -> np.ndarray:
        """Return each inactive term's squared length, less what the active terms explain of it."""
        return (self.pivots - self.penalty).clip(0)

    def regressions(self) -> np.ndarray:
        """Return the coefficients of each inactive term on the active ones, as (active, all).

        The columns of the active terms hold minus the inverse of their Gram matrix.
        """
        return self._gram[self.is_active]

    def add(self, terms: Iterable[int]) -> None:
        for term in terms:
            self._sweep(term)

    def drop(self, terms: Iterable[int]) -> None:
        """Make active terms inactive. A swap is a drop and an add."""
        for term in terms:
            self._sweep(term)

    def _sweep(self, term: int) -> None:
        """Apply the sweep operator to an inactive term, or its inverse to an active one."""
        sign = -1.0 if self.is_active[term] else 1.0
        pivot = self.pivots[term]
        row = self._gram[term] / pivot
        column = self._gram[term, : len(self._gram)].copy()
        products = self.xty[term].copy()

        self._gram = linalg.blas.dger(-1.0, row, column, a=self._gram.T, overwrite_a=True).T
        self._gram[term] = sign * row
        self._gram[:, term] = sign * row[: len(column)]
        self._gram[term, term] = -1 / pivot
        self.pivots -= pivot * np.square(row)
        self.pivots[term] = -1 / pivot
        self.xty -= row[:, None] * products
        self.xty[term] = sign * products / pivot
        self.residual_products -= products[:, None] * (products / pivot)
        self.is_active[term] = sign > 0
