"""The least squares behind an effect: the target on a column's bins, and on the other columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from infoselect._engine import ranks
from infoselect._selection.column import Column
from infoselect._stats import (
    Adjustment,
    centre_and_normalize,
    hinge_basis,
    orthonormal,
    principal_axes,
    squared_lengths,
    unit_sums,
)
from infoselect._threads import lazy

# Other columns nearly determine a column if they leave less than this share of its variance. That
# is the usual limit of 10 on the variance inflation factor.
LEAST_FREE_SHARE = 0.1
# A sum of squares below this much for each row is rounding error.
ROUNDING = 1e-7


@dataclass(frozen=True)
class Regression:
    """Weighted least squares on the sample's rows, after one adjustment.

    Attributes
    ----------
    adjustment : Adjustment or None
        For the given columns, and for the groups if rows are compared within them.
    weight : ndarray of shape (rows,)
        Its mean is 1.
    unit : ndarray of shape (rows,) or None
        The groups or blocks of rows that are not independent.
    outputs : ndarray of shape (outputs, rows)
    terms : dict
        From the position of each column that can be held fixed to its `adjusting_terms`.
    """

    adjustment: Adjustment | None
    weight: np.ndarray
    unit: np.ndarray | None
    outputs: np.ndarray
    terms: Mapping[int, np.ndarray]

    def adjusted(self, values: np.ndarray) -> np.ndarray:
        """Take out what the adjustment predicts, centre, and weigh. `values` is (series, rows)."""
        values = values.astype(float)
        if self.adjustment is not None:
            values = self.adjustment.residuals(values)
        return (values - np.average(values, 1, self.weight, keepdims=True)) * np.sqrt(self.weight)

    def varies(self, values: np.ndarray) -> bool:
        """Return whether the adjustment leaves anything of some series of about unit size."""
        return bool(squared_lengths(self.adjusted(values)).max() > ROUNDING * len(self.weight))

    @lazy
    def _target(self) -> np.ndarray:
        return self.adjusted(self.outputs)

    @lazy
    def _shapes(self) -> dict[int, np.ndarray]:
        return {
            position: centre_and_normalize(self.adjusted(terms).astype(np.float32))
            for position, terms in self.terms.items()
        }

    def basis(self, left_out: Sequence[int], is_missing: np.ndarray | None = None) -> np.ndarray:
        """Return an orthonormal basis of the terms of all columns but those that are `left_out`.

        A term that only repeats the flag `is_missing` is left out too. Columns often lack the same
        rows, and the effect of that could otherwise be shown for none of them.
        """
        others = [terms for position, terms in self._shapes.items() if position not in left_out]
        terms = np.vstack([np.zeros((0, len(self.weight)), np.float32), *others])
        if is_missing is not None and is_missing.any():
            flag = centre_and_normalize(self.adjusted(is_missing[None]))[0]
            terms = terms[np.square(terms @ flag) < 1 - LEAST_FREE_SHARE]
        return orthonormal(terms)

    def is_determined(self, values: np.ndarray, basis: np.ndarray) -> bool:
        """Return whether the basis nearly determines any of some series, beyond chance."""
        values = self.adjusted(values)
        left = squared_lengths(values - values @ basis.T @ basis)
        by_chance = 1 - len(basis) / np.count_nonzero(self.weight)
        return bool((left < LEAST_FREE_SHARE * by_chance * squared_lengths(values)).any())

    def coefficients(
        self, values: np.ndarray, basis: np.ndarray, shares: np.ndarray, n_ordered: int = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the coefficients of some series given the basis, and their standard errors.

        Both have the shape (outputs, series), and are centred on the mean with the weights
        `shares`. The first `n_ordered` series flag the bins of a number.
        """
        values = self.adjusted(values)
        values -= values @ basis.T @ basis
        target = self._target - self._target @ basis.T @ basis
        n_series, n_rows = values.shape
        squares, axes = principal_axes(values @ values.T, floor=ROUNDING * n_rows)
        estimator = axes / squares @ axes.T @ values
        residuals = target - target @ estimator.T @ values
        # If no group or category spans two neighbouring bins, the data leave the step between them
        # open. Of all the curves that fit equally well, take the one that bends least.
        unknown = np.eye(n_series) - axes @ axes.T
        bends = np.diff(np.eye(n_series)[:n_ordered], 2, axis=0)
        penalty = unknown @ bends.T @ bends
        estimator -= (
            np.linalg.solve(penalty @ unknown + 1e-6 * np.eye(n_series), penalty) @ estimator
        )
        estimator -= shares @ estimator
        inflation = n_rows / max(n_rows - len(basis) - n_series, 1)
        variances = []
        for residual in residuals:
            # White's variance is too small in a bin that happens to hold one class only.
            robust = np.square(unit_sums(estimator * residual, self.unit)).sum(axis=1)
            classical = np.square(estimator).sum(axis=1) * np.square(residual).mean()
            variances.append(np.maximum(robust, classical) * inflation)
        return target @ estimator.T, np.sqrt(variances)


def centred_ranks(values: np.ndarray) -> np.ndarray:
    """Return ranks between -1/2 and 1/2, with 0 for a missing value."""
    is_present = ~np.isnan(values)
    centred = np.zeros(len(values))
    centred[is_present] = (stats.rankdata(values[is_present]) - 0.5) / is_present.sum() - 0.5
    return centred


def adjusting_terms(values: np.ndarray, is_categorical: bool, knots: Sequence[float]) -> np.ndarray:
    """Return the terms by which other effects are adjusted for a column, as (terms, rows).

    The shapes of its ranks cannot follow a straight line in a skewed column, and what they miss
    would be credited to any correlated column. So a number also enters as it is, and with hinges.
    """
    is_missing = np.isnan(values)
    codes = ranks.rank_codes(ranks.plain_order(values), int(is_missing.sum()))
    column = Column(codes, is_categorical)
    if is_categorical or is_missing.all():
        return column.shapes()
    line = np.where(is_missing, 0, values - np.nanmedian(values))
    line = line / (np.abs(line).max() or 1)
    hinges = hinge_basis(column.scores(), np.array(knots, np.float32))
    return np.vstack([column.shapes(), line, *hinges])
