"""Adjusts for given columns, by regressing both the target and the candidates on them.

By the theorem of Frisch, Waugh and Lovell, the residuals then show what a candidate adds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from infoselect._engine.counts import joint_labels
from infoselect._stats.bases import hinge_basis, quantile_knots
from infoselect._stats.ranks import normal_scores
from infoselect._stats.whitening import whitening_matrix
from infoselect._threads import lazy

# A numeric column with up to this many values gets a fixed effect for each. Any other gets a linear
# spline of up to this many pieces. More would follow sharper curves, and cost degrees of freedom.
MOST_PIECES = 12


@dataclass(frozen=True)
class Adjustment:
    """A weighted regression on some given columns.

    Attributes
    ----------
    labels : tuple of ndarray of shape (rows,)
        Each value of each label gets a fixed effect.
    terms : ndarray of shape (terms, rows)
        The numeric regressors.
    weight : ndarray of shape (rows,)
    """

    labels: tuple[np.ndarray, ...]
    terms: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(
        cls, values: np.ndarray, is_categorical: Sequence[bool], weight: np.ndarray | None
    ) -> "Adjustment":
        """Build the regression on `values`, of shape (columns, rows).

        A category, or a number with few values, becomes a label. Another number gets a linear
        spline. Interactions of two columns are added if they make at most 100 terms, with twenty
        rows for each.
        """
        n_rows = values.shape[1]
        labels = []
        terms = []
        interaction_terms = []  # For each column, the terms that it brings to a product.
        n_pieces = int(
            np.clip(min(n_rows ** (1 / 3), n_rows / 10 / max(len(values), 1)), 1, MOST_PIECES)
        )
        for column, is_category in zip(values, is_categorical, strict=True):
            distinct, level = np.unique(column, return_inverse=True)
            if is_category or len(distinct) <= min(MOST_PIECES, n_rows // 10 + 2):
                labels.append(level)
                # A label with many values takes no part in interactions.
                n_levels = len(distinct) if len(distinct) <= MOST_PIECES else 0
                interaction_terms.append(level == np.arange(1, n_levels)[:, None])
                continue
            scores = normal_scores(column)
            centred = np.nan_to_num(column - np.nanmean(column))
            terms += [
                *hinge_basis(scores, quantile_knots(scores, n_pieces)),
                np.isnan(column),
                centred / centred.std(),
            ]
            interaction_terms.append(scores[None])
        pairs = list(combinations(interaction_terms, 2))
        if sum(len(a) * len(b) for a, b in pairs) <= min(n_rows / 20, 100):
            terms += [first * second for a, b in pairs for first in a for second in b]
        weight = np.ones(n_rows) if weight is None else weight.astype(float)
        return cls(tuple(labels), np.array(terms, np.float32).reshape(-1, n_rows), weight)

    def take(self, rows: slice | np.ndarray) -> "Adjustment":
        labels = tuple(joint_labels([label[rows]]) for label in self.labels)
        return Adjustment(labels, self.terms[:, rows], self.weight[rows])

    def within(self, group: np.ndarray) -> "Adjustment":
        """Return the same regression with a fixed effect for each group too."""
        return Adjustment((*self.labels, group), self.terms, self.weight)

    def _centred(self, values: np.ndarray) -> np.ndarray:
        """Subtract the labels' fixed effects from each series, by alternating projections."""
        values = values - (values @ self.weight / self.weight.sum())[:, None]
        for row in values:
            for _ in range(50 if len(self.labels) > 1 else 1):
                before = float(row * self.weight @ row)
                for label in self.labels:
                    sums = np.bincount(label, row * self.weight) / np.bincount(label, self.weight)
                    row -= sums[label]
                if row * self.weight @ row >= before * (1 - 1e-6):
                    break
        return values

    @lazy
    def _basis(self) -> np.ndarray:
        """An orthonormal basis of the terms, once the fixed effects are taken out of them."""
        return self._orthonormal(self._centred(self.terms))

    def added_basis(self, terms: np.ndarray) -> np.ndarray:
        """Return an orthonormal basis of what `terms` (terms, rows) add to this regression."""
        terms = self._centred(terms)
        return self._orthonormal(terms - terms * self.weight @ self._basis.T @ self._basis)

    def _orthonormal(self, terms: np.ndarray) -> np.ndarray:
        gram = terms * self.weight @ terms.T
        return whitening_matrix(gram, floor=1e-7 * self.weight.sum()) @ terms

    @lazy
    def share_free(self) -> float:
        """The residual degrees of freedom, as a share of the rows."""
        used = len(self._basis) + 1 + sum(int(label.max()) for label in self.labels)
        return max(1 - used / len(self.weight), 1e-3)

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """Return the residuals of `values`, of shape (series, rows).

        Each series is fitted on its own, so that its rounding does not depend on the others.
        """
        values = np.vstack([self._centred(series[None]) for series in values])
        for row in values:
            row -= self._basis @ (row * self.weight) @ self._basis
        return values
