"""The columns on which a term conditions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from infoselect._engine.ranks import plain_order, rank_codes
from infoselect.estimators._base import Ranked


@dataclass(frozen=True)
class Others:
    """The conditioning columns: codes to cut, scores to fit a mean, sizes to fit a spread."""

    columns: Sequence[Ranked]
    codes: np.ndarray
    scores: np.ndarray
    gram: np.ndarray
    sizes: np.ndarray
    size_gram: np.ndarray

    @classmethod
    def of(cls, columns: Sequence[Ranked]) -> "Others":
        return cls._from(
            columns, np.array([c.codes for c in columns]), np.array([c.scores for c in columns])
        )

    @classmethod
    def _from(cls, columns: Sequence[Ranked], codes: np.ndarray, scores: np.ndarray) -> "Others":
        sizes = np.square(scores if len(scores) > 1 else scores[:0])
        np.sqrt(np.add(sizes, 0.25, out=sizes), out=sizes)
        sizes -= sizes.mean(axis=1, keepdims=True)
        return cls(columns, codes, scores, scores @ scores.T, sizes, sizes @ sizes.T)

    def first(self, count: int) -> "Others":
        """Views, so that one pair of Gram matrices serves every link of a chain."""
        gram, size_gram = self.gram[:count, :count], self.size_gram[:count, :count]
        columns, codes, scores = self.columns[:count], self.codes[:count], self.scores[:count]
        return Others(columns, codes, scores, gram, self.sizes[:count], size_gram)

    def with_label_means(self, target: np.ndarray) -> "Others":
        """A label's order means nothing: in fits, its leave-one-out mean of `target` stands in."""
        labels = [j for j, c in enumerate(self.columns) if c.is_categorical and c.n_levels > 2]
        if not labels:
            return self
        scores, extra = self.scores.copy(), []
        for j in labels:
            level = self.columns[j].level
            counts, sums = np.bincount(level), np.bincount(level, target)
            # Whole-label means are smooth, and their optimism is negligible with this many rows.
            if len(level) >= 200 * len(counts):
                means = (sums / counts)[level]
            else:
                part = level * 5 + random_parts(len(level), 0, 5)
                own_rows, own_sum = np.bincount(part)[part], np.bincount(part, target)[part]
                means = (sums[level] - own_sum) / (counts[level] - own_rows + 0.5)
                extra.append(index_codes(means))
            scores[j] = (means - means.mean()) / (means.std() or 1.0)
        return self._from(self.columns, np.vstack([self.codes, *extra]), scores)


@lru_cache(maxsize=8)
def random_parts(n: int, seed: int, parts: int = 2) -> np.ndarray:
    return np.random.default_rng([seed, n]).permutation(n) % parts


def index_codes(index: np.ndarray) -> np.ndarray:
    return rank_codes(plain_order(index))
