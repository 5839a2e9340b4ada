"""Ranks all the candidates cheaply, so that only a few need a held-out fit."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from infoselect._engine import cells
from infoselect._engine.spacings import Partition
from infoselect._selection.plan import Plan
from infoselect._selection.search.judge import Fit
from infoselect._selection.store import Block, ColumnStatistics, ColumnStore
from infoselect._threads import Threads, lazy

# Each partition costs a pass over the sampled values. Eight do no better on the selection board.
PARTITIONS = 2
# Each channel costs a pass over the table. More than this many are mixed at random.
TREND_CHANNELS = 6


@dataclass(frozen=True)
class Ranking:
    """The candidates, best first, by their information within cells and by their trend."""

    by_cells: np.ndarray
    by_trend: np.ndarray


def residuals(fit: Fit, plan: Plan) -> np.ndarray:
    """A few weighted channels that hold what the fit has left of all the parts."""
    pairs = zip(plan.parts, fit.parts, strict=True)
    left = np.vstack([p.spread(p.likelihood.weigh(own.residual), plan.n_rows) for p, own in pairs])
    if len(left) <= TREND_CHANNELS:
        return left
    mix = plan.rng(3, len(fit.columns)).normal(size=(TREND_CHANNELS, len(left)))
    return mix.astype(np.float32) @ left


class Screen:
    def __init__(
        self, store: ColumnStore, plan: Plan, statistics: ColumnStatistics, threads: Threads
    ) -> None:
        self._store, self._plan, self._statistics, self._threads = store, plan, statistics, threads
        # Log odds that a column is related to the target on its own. Where a step's own evidence is
        # weak, as it is with few rows, such a column is the better bet. Past the evidence that
        # singles a column out from all the others, more means nothing.
        self._relevance = np.minimum(statistics.evidence[:, 0], 2 * np.log(store.n_columns))

    def rank(self, fit: Fit, candidates: np.ndarray) -> Ranking:
        if not fit.columns:
            own = (self._statistics.nats[candidates], self._statistics.evidence[candidates, 0])
            return Ranking(*(candidates[np.argsort(-one, kind="stable")] for one in own))
        nats = self._store.ask(Block.information, candidates, self._partitions(fit)).sum(axis=1)
        by_cells = np.argsort(-nats, kind="stable")
        trend = self._trends(fit, candidates)
        by_trend = np.argsort(-(trend / 2 + self._relevance[candidates]), kind="stable")
        return Ranking(candidates[by_cells], candidates[by_trend])

    def _partitions(self, fit: Fit) -> list[Partition]:
        """Random partitions of the chosen columns that separate the target, each part in turn."""
        plan, sample = self._plan, self._plan.sample
        codes, n = np.array([column.codes[sample] for column in fit.columns]), len(sample)
        aims = []
        for part, own in zip(plan.parts, fit.parts, strict=True):
            if len(part.fold) == plan.n_rows:
                values, label = part.likelihood.screened(own.additive_residual, sample)
                aims.append((cells.as_levels(np.ascontiguousarray(values)), label))
        # Smaller cells condition better, but leave too few rows for spacings.
        leaf = int(max(15, np.sqrt(n) / 3))
        count = max(PARTITIONS, len(aims)) if n >= 2 * leaf else 1
        seeds = plan.rng(2, len(codes)).integers(2**62, size=count)

        def partition(at: int) -> Partition:
            levels, label = aims[(at + len(codes)) % len(aims)]
            rows, uses = np.arange(n, dtype=np.uint32), np.zeros(len(codes))
            nodes = cells.grow(codes, levels, rows, rows[:0], leaf, int(seeds[at]), None, uses)
            return Partition.build(cells.label_cells(nodes, rows), label)

        return self._threads.map(partition, range(len(seeds)))

    def _trends(self, fit: Fit, candidates: np.ndarray) -> np.ndarray:
        """How strongly the residual drifts or bends along each candidate, on all the rows."""
        residual = residuals(fit, self._plan)
        residual = residual - residual.mean(axis=1, keepdims=True)
        reach = np.abs(residual).max(axis=1, keepdims=True) + 1e-30
        # One byte a row keeps the residual in cache, and whole numbers sum alike anywhere.
        small = np.rint(residual * (127 / reach)).astype(np.int8)
        if self._plan.unit is not None:
            return self._store.ask(Block.unit_trends, candidates, small, self._plan.unit)
        counts, slopes = (own[candidates, None] for own in self._bins)
        sums = self._store.ask(Block.binned_sums, candidates, small)
        sums -= small.mean(axis=1)[:, None] * counts
        sums /= np.sqrt(np.maximum(counts, 1) * (small.var(axis=1)[:, None] + 1e-9))
        drift = np.square((sums * slopes).sum(axis=2))
        # A bend has more ways to arise by chance, and must first pay for them.
        bend = np.square(sums).sum(axis=2) - 1.6 * (np.count_nonzero(counts, axis=2) - 1)
        return np.maximum(drift, bend).sum(axis=1)

    @lazy
    def _bins(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows in each column's bins, and unit weights that follow their mean normal scores."""
        edges = self._store.ask(Block.bin_edges, np.arange(self._store.n_columns))
        counts, heights = np.diff(edges), np.exp(-np.square(special.ndtri(edges / edges.max())) / 2)
        slopes = np.diff(heights) / np.sqrt(np.maximum(counts, 1))
        return counts, slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300)
