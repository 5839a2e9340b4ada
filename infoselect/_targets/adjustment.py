"""Adjusting for given columns: both the target and the candidates lose what those predict.

By the theorem of Frisch, Waugh and Lovell, the residuals then show what a candidate adds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from infoselect._engine.counts import joint_labels
from infoselect._engine.ranks import code_scores, plain_order, rank_codes
from infoselect._targets.likelihood import Likelihood, Rows
from infoselect._threads import lazy

# A number with up to this many values is adjusted for value by value, and another by a broken line
# with up to this many pieces. More would follow sharper curves, and cost degrees of freedom.
MOST_PIECES = 12


def normal_scores(values: np.ndarray) -> np.ndarray:
    """Equal for equal values, and 0 for a missing one."""
    return code_scores().take(rank_codes(plain_order(values), int(np.isnan(values).sum())))


@dataclass(frozen=True)
class Adjustment:
    """Weighted least squares on a mean for each value of the `labels`, and on `terms` (p, rows)."""

    labels: tuple[np.ndarray, ...]
    terms: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(
        cls, values: np.ndarray, is_categorical: Sequence[bool], weight: np.ndarray | None
    ) -> "Adjustment":
        """Products of the columns are adjusted for too, while there are twenty rows for each."""
        n, labels, terms, factors = values.shape[1], [], [], []
        pieces = int(np.clip(min(n ** (1 / 3), n / 10 / max(len(values), 1)), 1, MOST_PIECES))
        for column, is_own_label in zip(values, is_categorical, strict=True):
            distinct, level = np.unique(column, return_inverse=True)
            if is_own_label or len(distinct) <= min(MOST_PIECES, n // 10 + 2):
                labels.append(level)
                flags = (
                    level == np.arange(1, len(distinct) * (len(distinct) <= MOST_PIECES))[:, None]
                )
                factors.append(flags)
                continue
            scores, plain = normal_scores(column), np.nan_to_num(column - np.nanmean(column))
            knots = np.quantile(scores, np.arange(pieces) / pieces)
            terms += [
                *np.maximum(scores - knots[:, None], 0),
                np.isnan(column),
                plain / plain.std(),
            ]
            factors.append(scores[None])
        pairs = list(combinations(factors, 2))
        if sum(len(a) * len(b) for a, b in pairs) <= min(n / 20, 100):
            terms += [one * other for a, b in pairs for one in a for other in b]
        weight = np.ones(n) if weight is None else weight.astype(float)
        return cls(tuple(labels), np.array(terms, np.float32).reshape(-1, n), weight)

    def take(self, rows: Rows) -> "Adjustment":
        labels = tuple(joint_labels([own[rows]]) for own in self.labels)
        return Adjustment(labels, self.terms[:, rows], self.weight[rows])

    def within(self, group: np.ndarray) -> "Adjustment":
        return Adjustment((*self.labels, group), self.terms, self.weight)

    def _centred(self, values: np.ndarray) -> np.ndarray:
        """Several labels take their means out in turn, until that settles."""
        values = values - (values @ self.weight / self.weight.sum())[:, None]
        for row in values:
            for _ in range(50 if len(self.labels) > 1 else 1):
                before = float(row @ row)
                for label in self.labels:
                    sums = np.bincount(label, row * self.weight) / np.bincount(label, self.weight)
                    row -= sums[label]
                if row @ row >= before * (1 - 1e-6):
                    break
        return values

    @lazy
    def _basis(self) -> np.ndarray:
        terms = self._centred(self.terms)
        sizes, axes = np.linalg.eigh(terms * self.weight @ terms.T)
        kept = sizes > 1e-7 * self.weight.sum()
        return (axes[:, kept] / np.sqrt(sizes[kept])).T @ terms

    @lazy
    def share_free(self) -> float:
        """The share of the degrees of freedom that are left."""
        used = len(self._basis) + 1 + sum(int(label.max()) for label in self.labels)
        return max(1 - used / len(self.weight), 1e-3)

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """Row by row, so that a column gets the same bits in any block."""
        values = np.vstack([self._centred(own[None]) for own in values])
        for row in values:
            row -= self._basis @ (row * self.weight) @ self._basis
        return values


class AdjustedLikelihood(Likelihood):
    """A normal law for the residuals of another likelihood's channels."""

    def __init__(self, base: Likelihood, adjustment: Adjustment) -> None:
        self.rows, self.share, self.weight = base.rows, base.share, base.weight
        self.strata, self._base, own = base.strata, base, adjustment.take(base.rows)
        self._share_free, self.share_left, self.channels = own.share_free, np.inf, base.channels
        # A number is adjusted as its normal scores or on its own scale, whichever fits better.
        size = self.average(np.square(base.channels).sum(axis=0))
        for values in (base.channels, base.plain)[: 1 + (len(base.channels) == 1)]:
            left = own.residuals(values)
            after, before = (self.average(np.square(one).sum(axis=0)) for one in (left, values))
            if before and after / before < self.share_left:
                self.share_left = after / before
                self.channels = (left * np.sqrt(size / max(after, 1e-30))).astype(np.float32)

    @property
    def is_exchangeable(self) -> bool:
        """The residuals' spread may follow the given columns."""
        return False

    def loss(self, guess: np.ndarray, spreads: np.ndarray | None = None) -> np.ndarray:
        squares = np.square(self.residual(guess)).sum(axis=0)
        variance = np.float32(max(self.average(squares), 1e-12))
        return np.float32(self.freedom / 2) * (np.log(variance) + squares / variance)

    def slices(self, count: int) -> None:
        """Slices of a residual would tell its spread as much as its mean."""

    @property
    def freedom(self) -> int:
        return self._base.freedom

    @property
    def inflation(self) -> np.ndarray:
        return self._base.inflation / self._share_free
