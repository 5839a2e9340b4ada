"""One order of all the columns: the search's steps, then each by what it adds to those before."""

from dataclasses import dataclass

import numpy as np

from infoselect._engine import boosting
from infoselect._engine.ranks import code_scores
from infoselect._selection.stopping.associations import Associations
from infoselect._selection.stopping.ridge import PENALTIES, standardized
from infoselect._selection.stopping.sample import Fold, Sample

# This many columns, with the most evidence, compete for their places. The cost grows with its
# square. The others follow by their evidence.
POOL = 300
# A column stands out if noise would bring this many as far, on average, in the whole table. More
# would let weaker columns into the sets of "auto", and that much more noise.
FALSE_COLUMNS = 0.5
# A column is likely if noise would bring this many as far, which in a narrow table asks less than
# the false discovery rate does. More would let "best" keep more noise, for no more skill.
FALSE_LIKELY = 2.0
# The trees that weigh the columns learn slowly and try few columns, as a random forest does.
TREES, RATE = 60, 0.05
# Tiers: columns that stand out from noise, those that are likely more than noise, and others.
CLEAR, LIKELY, DOUBTFUL = range(3)


@dataclass(frozen=True)
class Order:
    """The first `n_clear` columns stand out from noise, and the first `n_likely` probably do."""

    columns: np.ndarray
    n_clear: int
    n_likely: int

    def n_before_stragglers(self, found: Associations) -> int:
        """`n_clear`, or less if nearly all of those would pass Bonferroni's test at 5%.

        Where many columns are borderline, most of them are real. One, or a few among many, are
        about as many as noise would bring, so the count stops before the first of them.
        """
        n_steps = len(found.path.steps)
        columns = self.columns[n_steps : self.n_clear]
        borderline = np.flatnonzero(_evidence(found, 0)[columns] < _bar(found, 0.05))
        if 0 < len(borderline) <= np.clip(len(columns) / 3, 1, 8 * FALSE_COLUMNS):
            return n_steps + int(borderline[0])
        return self.n_clear


def _evidence(found: Associations, subset: int) -> np.ndarray:
    """-log p of each column's link with the target or, at a third of the level, the residual."""
    return np.maximum(found.marginal[:, subset], found.residual[:, subset] - np.log(3))


def _bar(found: Associations, n_false: float) -> float:
    """The evidence that noise gives this many of the candidates, on average."""
    return np.log(max(1, found.statistics.is_candidate.sum()) / n_false)


def order_columns(
    found: Associations,
    sample: Sample,
    target: np.ndarray,
    head: list[int],
    fold: Fold | None,
    with_trees: bool = True,
) -> Order:
    """The order after `head`, from all the rows or from a fold's training rows."""
    subset = 0 if fold is None else 1 + fold.number
    rows = np.arange(len(target), dtype=np.uint32) if fold is None else fold.train
    own, new = found.marginal[:, subset], found.residual[:, subset]
    is_open = (sample.place >= 0) & ~np.isin(np.arange(len(own)), head)
    bar = _bar(found, FALSE_COLUMNS)
    tier = np.where(found.is_associated(subset), LIKELY, DOUBTFUL)
    evidence = _evidence(found, subset)
    tier[evidence > bar - np.log(FALSE_LIKELY / FALSE_COLUMNS)] = LIKELY
    tier[evidence > bar] = CLEAR
    tier[found.path.columns] = CLEAR
    left = np.flatnonzero(is_open)
    left = left[np.lexsort((-(own + new)[left], tier[left]))]
    pool = np.concatenate([head, left[:POOL]]).astype(np.int64)
    places, independent = sample.place[pool], found.plan.unit is None

    importance = np.zeros(len(pool))
    if with_trees and len(left):
        importance, beats_copies = _importance(sample, target, places, rows, found.plan.rng(6))
        if independent and len(left) <= POOL:
            tier[pool[beats_copies]] = CLEAR
    if len(left):
        regression = _Forward(sample, target, places, rows)
        ranked, tiers = regression.run(len(head), importance, tier[pool], bar * independent)
        tier[pool] = tiers
        left = np.concatenate([pool[ranked], left[POOL:]])
        left = left[np.argsort(tier[left], kind="stable")]
    rest = np.flatnonzero((sample.place < 0) & found.statistics.is_usable)
    statistics = found.statistics
    rest = rest[np.lexsort((-own[rest], ~statistics.varies[rest], ~found.is_left[rest]))]
    n_clear, n_likely = (len(head) + int((tier[left] <= t).sum()) for t in (CLEAR, LIKELY))
    return Order(np.concatenate([head, left, rest]).astype(np.int64), n_clear, n_likely)


def _importance(
    sample: Sample,
    target: np.ndarray,
    places: np.ndarray,
    rows: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """The variance that trees explain by each column, less what they do by its permuted copy.

    Also whether the column does half as well again as the best of all the copies.
    """
    bins = sample.bins[places].take(rows, axis=1)
    bins = np.vstack([bins, bins.take(rng.permutation(len(rows)), axis=1)])
    every = np.arange(len(rows), dtype=np.uint32)
    trees = boosting.Trees(TREES, RATE, int(np.clip(2 * np.sqrt(len(bins)), 4, 100)))
    gains = trees.fit(bins, target[rows], sample.weight[rows], every, every[:0], rng)
    real, copies = np.split(gains * RATE * (2 - RATE) / len(rows), 2)
    return (real - copies.mean()).clip(0), real > 1.5 * copies.max()


class _Forward:
    """Forward selection for a ridge regression, by a pivoted Cholesky factorisation."""

    def __init__(
        self, sample: Sample, target: np.ndarray, places: np.ndarray, rows: np.ndarray
    ) -> None:
        train = standardized(code_scores().take(sample.codes[places]), sample.weight, rows)
        share = sample.weight[rows] / sample.weight[rows].sum()
        values = (target[rows] - share @ target[rows]) * np.sqrt(share)[:, None]
        self._gram, self._pull = (train @ train.T).astype(float), (train @ values).astype(float)
        self._n, self._variance = 1 / float(share @ share), float(np.vdot(values, values)) + 1e-12
        # Generalised cross-validation picks the penalty.
        sizes, axes = np.linalg.eigh(self._gram)
        inverse = 1 / (sizes.clip(0) + np.array(PENALTIES)[:, None])
        explained = (inverse * (2 - sizes * inverse)) @ np.square(axes.T @ self._pull).sum(axis=1)
        freedom = np.maximum(self._n - 1 - 1.4 * inverse @ sizes, 1e-3)
        best = np.argmin(np.maximum(self._variance - explained, 1e-9) / freedom**2)
        self._penalty = PENALTIES[best] + 1e-6 * len(sizes)

    def run(
        self, n_head: int, importance: np.ndarray, tier: np.ndarray, bar: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The order after the head, and the tiers.

        With a `bar` above 0, a column whose gain has a -log p past it stands out too.
        """
        size, penalty, pull, left = len(tier), self._penalty, self._pull.copy(), self._variance
        factor, spread = np.zeros((size, size)), self._gram.diagonal() + penalty
        is_open, order, tier = np.ones(size, bool), [], tier.copy()
        for step in range(size):
            novelty = (spread - penalty).clip(0)
            gain = np.einsum("ij,ij->i", pull, pull) / spread
            chance = max(left, 1e-9) / max(self._n - step, 1) * novelty / spread
            j = step
            if step >= n_head:
                # A chi-square's tail is under exp(-x / 2), and thinner with more channels.
                tiers = np.where((bar > 0) & (gain > 2 * bar * chance + 1e-6), CLEAR, tier)
                merit = (gain - chance).clip(0) + importance * novelty + 1e-3 * gain
                is_due = is_open & (tiers == tiers[is_open].min())
                j = int(np.argmax(np.where(is_due, merit, -1)))
                tier[j] = tiers[j]
                order.append(j)
            is_open[j], root = False, np.sqrt(spread[j])
            factor[step] = (self._gram[j] - factor[:step, j] @ factor[:step]) / root * is_open
            pull -= np.outer(factor[step], pull[j] / root)
            spread, left = np.maximum(spread - factor[step] ** 2, penalty), left - gain[j]
        return np.array(order, np.int64), tier
