"""Ranks and normal scores, and `Ranked`, a column that computes them on demand.

The normal score of the value with rank r (from 0) among n is the normal quantile of (r + 1/2) / n.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from infoselect._engine.counts import FEW_VALUES
from infoselect._engine.ranks import (
    MISSING,
    ROW,
    TIED,
    Shuffle,
    code_scores,
    levels,
    plain_order,
    rank_codes,
    sort_columns,
)
from infoselect._threads import Threads, lazy


def mid_ranks(level: np.ndarray, weight: np.ndarray | None = None) -> np.ndarray:
    """Return ranks that are scaled to lie between 0 and 1, and equal for equal levels."""
    counts = np.bincount(level, weight)
    return ((np.cumsum(counts) - counts / 2) / counts.sum())[level]


def normal_quantiles(shares: np.ndarray, margin: float = 1e-9) -> np.ndarray:
    """Return the normal scores of ranks scaled to (0, 1). They keep `margin` from 0 and 1."""
    return special.ndtri(shares.clip(margin, 1 - margin))


def normal_scores(values: np.ndarray) -> np.ndarray:
    """Return the normal scores of the ranks: equal for equal values, and 0 for a missing one."""
    return code_scores().take(rank_codes(plain_order(values), int(np.isnan(values).sum())))


@lru_cache(maxsize=4)
def _normal_grid(n: int) -> np.ndarray:
    """Return the n normal scores in rising order, scaled to unit variance. The array is cached."""
    scores = normal_quantiles((np.arange(n) + 0.5) / n, 0.0)
    return scores / (scores.std() or 1.0)


@dataclass(frozen=True)
class Ranked:
    """One column, with transforms of its ranks that are computed on first use.

    Every array is (n_rows,). `order` lists the rows by rising value, with ties marked as
    `_engine.ranks` describes. `seed` seeds the breaking of ties.
    """

    order: np.ndarray
    n_missing: int
    is_categorical: bool
    seed: int
    values: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, is_categorical: bool, seed: int) -> "Ranked":
        return cls(plain_order(values), int(np.isnan(values).sum()), is_categorical, seed, values)

    def __len__(self) -> int:
        return len(self.order)

    @lazy
    def key(self) -> int:
        """A digest of the ranks. Sorting by it makes results independent of the columns' order."""
        digest = hashlib.sha1(self.order.data, usedforsecurity=False).digest()
        return int.from_bytes(digest[:7]) * 2 + self.is_categorical

    @lazy
    def n_levels(self) -> int:
        """The number of distinct values. Missing values count as one."""
        return int(np.count_nonzero(self.order < TIED))

    @lazy
    def level(self) -> np.ndarray:
        """Each row's position among the distinct values, from 0."""
        return levels(self.order)

    @lazy
    def codes(self) -> np.ndarray:
        """Each row's mid-rank scaled to 16 bits, or MISSING. Cells are cut along these."""
        return rank_codes(self.order, self.n_missing)

    @lazy
    def rows(self) -> np.ndarray:
        """The rows by rising value. Ties fall at random, and differently for each column."""
        if self.n_levels == len(self):
            return self.order
        shuffle = Shuffle(np.random.default_rng([self.seed, self.key]).permutation(len(self)))
        return shuffle.rows[sort_columns(self.level[None], shuffle)[0] & ROW]

    @lazy
    def jittered_scores(self) -> np.ndarray:
        """Normal scores with ties broken at random, so that they are exactly normal."""
        scores = np.empty(len(self))
        scores[self.rows] = _normal_grid(len(self))
        return scores

    @lazy
    def scores(self) -> np.ndarray:
        """Standardised normal scores that are equal for equal values, and 0 for a missing value."""
        if self.n_levels == len(self) and not self.n_missing:
            return self.jittered_scores
        scores = code_scores()[self.codes].astype(np.float64)
        if self.n_missing and not scores.any():
            scores = (self.codes == MISSING).astype(np.float64)
        return (scores - scores.mean()) / (scores.std() or 1.0)

    def take(self, rows: np.ndarray) -> "Ranked":
        """Return these rows of the column, ranked anew."""
        return Ranked.of(self.values[rows], self.is_categorical, self.seed)


def rank_columns(
    values: np.ndarray, is_categorical: Sequence[bool] | np.ndarray, seed: int, threads: Threads
) -> list[Ranked]:
    """Rank each column of `values` (n_columns, n_rows), in parallel."""

    def rank(j: int) -> Ranked:
        column = Ranked.of(values[j], bool(is_categorical[j]), seed)
        # Compute the lazy attributes now, while the work is spread over threads.
        _ = column.key, column.scores, column.codes
        return column

    return threads.map(rank, range(len(values)))


def canonical(columns: Sequence[Ranked]) -> list[Ranked]:
    """Return the non-constant columns, categorical first, in an order set by their ranks alone."""
    varied = (column for column in columns if column.n_levels > 1)
    return sorted(varied, key=lambda column: (not column.is_categorical, column.key))


def class_flags(column: Ranked) -> list[np.ndarray]:
    """Return an indicator for each common class of a categorical column but the first."""
    counts = np.bincount(column.level)[:FEW_VALUES]
    return [(column.level == level).astype(float) for level in np.flatnonzero(counts > 1) if level]


def regressors(columns: Sequence[Ranked]) -> list[np.ndarray]:
    """Return normal scores for the numbers, and indicators for classes and missing values."""
    design = []
    for column in columns:
        design += class_flags(column) if column.is_categorical else [column.scores]
        if column.n_missing and column.n_levels > 2:
            design.append((column.codes == MISSING).astype(float))
    return design


def standardized_values(column: Ranked) -> np.ndarray:
    """Return the values with mean 0 and variance 1, and 0 for a missing one.

    They are rounded, so that the last bits, which a change of units disturbs, steer nothing.
    """
    is_present = ~np.isnan(column.values) if column.n_missing else slice(None)
    values = column.values[is_present] - column.values[is_present].mean()
    values /= np.abs(values).max() or 1
    result = np.zeros(len(column))
    result[is_present] = np.rint(values / (values.std() or 1) * 2.0**26) / 2.0**26
    return result
