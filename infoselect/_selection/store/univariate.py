"""Estimates each single column's mutual information with the target, and tests it.

There are two estimates. The *smooth* one is -log(1 - R²) / 2, with R² from a score test. The
*sliced* one cuts the target into slices, and uses the spacings of the column's ranks within each
slice, or a contingency table.
"""

from dataclasses import dataclass

import numpy as np

from infoselect._engine import ranks, tables, trends
from infoselect._engine.contrasts import ANY, N_BINS, TREND
from infoselect._engine.counts import beyond_chance, shannon_entropy
from infoselect._engine.spacings import Partition
from infoselect._selection.column import TREND_BINS
from infoselect._selection.inference import ScoreTest
from infoselect._selection.setup import Part, Plan

# A spacing reaches REACH x sqrt(rows in the slice) to each side, and a numeric target is cut into
# rows^SLICE_POWER slices. Both are finer than in the search, which only ranks the columns: that
# gives less bias, and more noise.
REACH = 0.4
SLICE_POWER = 0.42
# A smooth estimate has far less noise than one from slices, but misses what is not smooth. It is
# used while the other lies within this many of its own standard errors.
AGREEMENT = 3.5


@dataclass(frozen=True)
class Sorted:
    """Some sorted columns, cut into bins.

    Attributes
    ----------
    orders : ndarray of shape (columns, rows)
    is_categorical : ndarray of bool, of shape (columns,)
    edges : ndarray of shape (columns, bins + 1)
        The ranks at which the bins start. A number has equally full bins, and a category one for
        each value. Unused bins are empty, and come last.
    """

    orders: np.ndarray
    is_categorical: np.ndarray
    edges: np.ndarray

    @classmethod
    def of(cls, orders: np.ndarray, is_categorical: np.ndarray) -> "Sorted":
        n_rows = orders.shape[1]
        edges = trends.even_cuts(orders, TREND_BINS)
        starts = {j: np.flatnonzero(orders[j] < ranks.TIED) for j in np.flatnonzero(is_categorical)}
        n_extra = max(TREND_BINS, *map(len, starts.values()), 0) - TREND_BINS
        if n_extra:
            edges = np.pad(edges, ((0, 0), (0, n_extra)), constant_values=n_rows)
        for j, value_starts in starts.items():
            edges[j, : len(value_starts)] = value_starts
            edges[j, len(value_starts) :] = n_rows
        return cls(orders, is_categorical, edges)


class Scorer:
    """Estimates the information of single columns about one of the target's likelihoods."""

    def __init__(self, part: Part, plan: Plan) -> None:
        n_rows = plan.n_rows
        likelihood = self._likelihood = part.likelihood
        self.test = ScoreTest.of(part, likelihood.outputs, plan)
        weight = likelihood.weigh(np.ones(len(part.fold))).astype(float)
        self._weight = part.spread(weight, n_rows)
        self._n_effective = weight.sum() ** 2 / (weight @ weight)
        self._label = self._partition = None
        self.entropy = np.inf
        # Spacings cannot use weights. A contingency table can, but it needs coarser slices.
        power = SLICE_POWER if likelihood.weight is None else 1 / 3
        self._n_slices = max(2, round(self._n_effective**power))
        if (label := likelihood.slices(self._n_slices)) is None:
            return
        self._label = part.spread(label, n_rows)
        self.entropy = shannon_entropy(label, weight)
        if likelihood.weight is None:
            self._partition = Partition.build(self._weight.astype(np.uint32), self._label, REACH)
            # Each stretch of a slice that is as long as a window brings one degree of freedom.
            sizes = np.bincount(label)
            lengths = 2 * np.maximum(1, REACH * np.sqrt(sizes))
            self._freedom = float((sizes / lengths * (1 - sizes / len(label))).sum())

    def smooth_nats(self, statistics: np.ndarray) -> np.ndarray:
        """Return -log(1 - R²) / 2 for each column, from the result of `ScoreTest.contrasts`."""
        freedom = self.test.freedom
        bin_freedom = np.maximum(statistics[:, N_BINS] - 1, 1) * freedom
        # Subtract each chi-square's mean under the null. That for any difference between the bins
        # has many degrees of freedom, so it also loses two standard deviations.
        excess = np.maximum(
            statistics[:, TREND] - freedom,
            statistics[:, ANY] - bin_freedom - np.sqrt(8 * bin_freedom),
        )
        return -np.log1p(-(excess / self._n_effective).clip(0, 0.99)) / 2

    def nats(self, columns: Sorted, statistics: np.ndarray) -> np.ndarray:
        """Return each column's smooth estimate, or its sliced one if the two clearly differ."""
        smooth = self.smooth_nats(statistics)
        if self._label is None:
            return smooth
        sliced, freedoms = np.zeros((2, len(smooth)))
        uses_counts = columns.is_categorical | (self._partition is None)
        if self._partition is not None and not uses_counts.all():
            sliced[:] = self._partition.information(columns.orders) / self._likelihood.share
            freedoms[:] = self._freedom
        for j in np.flatnonzero(uses_counts).tolist():
            sliced[j], freedoms[j] = self._by_counts(columns, j)
        agree = np.abs(sliced - smooth) < AGREEMENT * np.sqrt(freedoms / 2) / self._n_effective
        return np.where(agree, smooth, sliced).clip(0, self.entropy)

    def _by_counts(self, columns: Sorted, j: int) -> tuple[float, float]:
        """Return column j's bias-corrected information from counts, and its degrees of freedom."""
        assert self._label is not None
        edges = columns.edges[j]
        if not columns.is_categorical[j]:
            edges = trends.even_cuts(columns.orders[j : j + 1], self._n_slices)[0]
        label, weight = (np.require(a, None, ["C", "W"]) for a in (self._label, self._weight))
        observed, chance, ceiling = tables.table_information(
            columns.orders[j], edges, label, weight
        )
        if ceiling - chance < 1e-9:
            return 0.0, 0.0
        # A label shares all its entropy with itself, however few rows each value has.
        if observed > ceiling - 1e-9 and np.count_nonzero(np.diff(edges)) <= label.max() + 1:
            return ceiling, 0.0
        return beyond_chance(observed, chance, ceiling), 2 * self._n_effective * chance


class Univariate:
    """A plan with a `Scorer` for each of its parts: all that a block needs of the target."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.scorers = [Scorer(part, plan) for part in plan.parts]

    def weigh(self, columns: Sorted) -> tuple[np.ndarray, np.ndarray]:
        """Return each column's information in nats and its -log p, both as (columns, parts)."""
        nats = []
        evidence = []
        for scorer in self.scorers:
            statistics = scorer.test.contrasts(columns.orders, columns.edges)
            effect_sizes = statistics
            if self.plan.target.adjustment is not None:
                effect_sizes = scorer.test.pooled().contrasts(columns.orders, columns.edges)
            nats.append(scorer.nats(columns, effect_sizes))
            evidence.append(scorer.test.evidence(statistics))
        varies = (columns.orders[:, 1:] < ranks.TIED).any(axis=1, keepdims=True)
        return np.column_stack(nats) * varies, np.stack(evidence, axis=1)
