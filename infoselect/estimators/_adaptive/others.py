"""Holds the other columns of a term I(target; others), in the forms that cells and fits need."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from infoselect._engine.ranks import plain_order, rank_codes
from infoselect._stats import Ranked, f_test, random_folds

# The chance that any unrelated column gets a target encoding, which overfits a little. Over many
# columns and terms that adds up to whole nats. A higher level would find weaker effects.
ENCODING_LEVEL = 0.2


@dataclass(frozen=True)
class Others:
    """The columns from which a target is predicted.

    Attributes
    ----------
    columns : sequence of Ranked
        The columns themselves.
    codes : array of shape (n_columns or more, n_rows)
        Rank codes, which cells cut. `with_label_means` may append rows.
    scores : array of shape (n_columns, n_rows)
        Normal scores, from which the target's mean is fitted.
    magnitudes : array of shape (n_columns, n_rows)
        Centred, smoothed absolute scores, from which its spread is fitted. A single column needs
        none.
    gram, magnitude_gram : arrays of shape (n_columns, n_columns)
        The cross-products of `scores`, and those of `magnitudes`.
    """

    columns: Sequence[Ranked]
    codes: np.ndarray
    scores: np.ndarray
    gram: np.ndarray
    magnitudes: np.ndarray
    magnitude_gram: np.ndarray

    @classmethod
    def of(cls, columns: Sequence[Ranked]) -> "Others":
        return cls._from(
            columns, np.array([c.codes for c in columns]), np.array([c.scores for c in columns])
        )

    @classmethod
    def _from(cls, columns: Sequence[Ranked], codes: np.ndarray, scores: np.ndarray) -> "Others":
        magnitudes = np.square(scores if len(scores) > 1 else scores[:0])
        np.sqrt(np.add(magnitudes, 0.25, out=magnitudes), out=magnitudes)
        magnitudes -= magnitudes.mean(axis=1, keepdims=True)
        return cls(columns, codes, scores, scores @ scores.T, magnitudes, magnitudes @ magnitudes.T)

    def first(self, count: int) -> "Others":
        """Return the first `count` columns as views, so that a chain shares Gram matrices."""
        gram = self.gram[:count, :count]
        magnitude_gram = self.magnitude_gram[:count, :count]
        columns = self.columns[:count]
        codes = self.codes[:count]
        scores = self.scores[:count]
        return Others(columns, codes, scores, gram, self.magnitudes[:count], magnitude_gram)

    def with_label_means(self, target: np.ndarray) -> "Others":
        """Return the columns with target encoding for categorical ones of over two classes.

        The order of classes means nothing, so the scores become each class's mean of `target`
        (n_rows,). With small classes, the means are cross-fitted over five folds, and cells may
        also cut along them. A column whose means do not differ significantly stays as it is.
        """
        multiclass = [j for j, c in enumerate(self.columns) if c.is_categorical and c.n_levels > 2]
        encoded = [
            j
            for j in multiclass
            if _anova_p_value(self.columns[j].level, target) < ENCODING_LEVEL / len(multiclass)
        ]
        if not encoded:
            return self
        scores = self.scores.copy()
        extra_codes = []
        for j in encoded:
            level = self.columns[j].level
            counts = np.bincount(level)
            sums = np.bincount(level, target)
            # With this many rows per class, plain means hardly overfit.
            if len(level) >= 200 * len(counts):
                means = (sums / counts)[level]
            else:
                class_and_fold = level * 5 + random_parts(len(level), 0, 5)
                fold_counts = np.bincount(class_and_fold)[class_and_fold]
                fold_sums = np.bincount(class_and_fold, target)[class_and_fold]
                means = (sums[level] - fold_sums) / (counts[level] - fold_counts + 0.5)
                extra_codes.append(index_codes(means))
            scores[j] = (means - means.mean()) / (means.std() or 1.0)
        return self._from(self.columns, np.vstack([self.codes, *extra_codes]), scores)


def _anova_p_value(level: np.ndarray, target: np.ndarray) -> float:
    """Return the p-value of the F-test that `target` has the same mean in every class."""
    counts = np.bincount(level)
    freedom_between = int(np.count_nonzero(counts)) - 1
    freedom_within = len(level) - freedom_between - 1
    if not freedom_within:
        return 1.0
    centred = target - target.mean()
    between = float(np.square(np.bincount(level, centred)) @ (1 / counts.clip(1)))
    within = max(float(centred @ centred) - between, 1e-12)
    return f_test(between / within, freedom_between, freedom_within)


@lru_cache(maxsize=8)
def random_parts(n_rows: int, seed: int, n_parts: int = 2) -> np.ndarray:
    """Return each row's part in a random, even split. The array is cached: do not change it."""
    return random_folds(n_rows, n_parts, np.random.default_rng([seed, n_rows]))


def index_codes(index: np.ndarray) -> np.ndarray:
    """Return the rank codes of `index` (n_rows,), so that cells can cut along it."""
    return rank_codes(plain_order(index))
