"""Ranks all the candidates at each step, by their spacings within cells and by their trends."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from infoselect._engine import cells
from infoselect._engine.spacings import Partition
from infoselect._selection.search.crossfit import CrossFit
from infoselect._selection.setup import Part, Plan, Stream
from infoselect._selection.store import Candidates
from infoselect._threads import Threads, lazy

# Each partition costs a pass over the sampled values. Eight choose no better columns than two.
PARTITIONS = 2
# Each output costs a pass over the table. More than this many are mixed at random.
TREND_OUTPUTS = 6


@dataclass(frozen=True)
class Ranking:
    """The candidates, best first, by their information within cells and by their trend."""

    by_cells: np.ndarray
    by_trend: np.ndarray


def residual_outputs(fit: CrossFit, plan: Plan) -> np.ndarray:
    """Return a model's weighted residuals as (outputs, rows), mixed down to a few outputs."""
    residuals = np.vstack(
        [
            part.spread(part.likelihood.weigh(model.residual), plan.n_rows)
            for part, model in zip(plan.parts, fit.parts, strict=True)
        ]
    )
    if len(residuals) <= TREND_OUTPUTS:
        return residuals
    mix = plan.rng(Stream.OUTPUT_MIX, len(fit.columns)).normal(size=(TREND_OUTPUTS, len(residuals)))
    return mix.astype(np.float32) @ residuals


class Screen:
    """Ranks the candidates of one path, before each forward step."""

    def __init__(self, candidates: Candidates, threads: Threads) -> None:
        self._candidates = candidates
        self._plan = candidates.plan
        self._threads = threads

    def rank(self, fit: CrossFit, columns: np.ndarray) -> Ranking:
        """Rank some ascending columns by what they could add to a model."""
        candidates = self._candidates
        if candidates.is_whole and not fit.columns:
            nats = candidates.statistics.nats[columns]  # The same estimate, in finer slices.
        else:
            nats = candidates.information(columns, self._partitions(fit)).sum(axis=1)

        score = candidates.evidence[columns]
        if fit.columns:
            # Where a step's own evidence is weak, as it is with few rows, a column that is related
            # to the target on its own is the better bet. Past the evidence that singles it out
            # from all the others, more means nothing.
            log_prior = np.minimum(score, 2 * np.log(candidates.n_columns))
            score = self._trends(fit, columns) / 2 + log_prior
        by_cells, by_trend = (columns[np.argsort(-key, kind="stable")] for key in (nats, score))
        return Ranking(by_cells, by_trend)

    def _partitions(self, fit: CrossFit) -> list[Partition]:
        """Cut the sample at random along the chosen columns, to separate each part in turn."""
        plan = self._plan
        n_rows = len(plan.sample)
        targets = [
            self._screened(part, model.additive_residual)
            for part, model in zip(plan.parts, fit.parts, strict=True)
            if part.likelihood.is_whole
        ]
        # Smaller cells condition better, but leave too few rows for spacings.
        leaf = int(max(15, np.sqrt(n_rows) / 3))
        if not fit.columns or n_rows < 2 * leaf:
            one_cell = np.zeros(n_rows, np.uint32)
            return [self._partition(one_cell, label) for _, label in targets]
        codes = np.array([column.codes[plan.sample] for column in fit.columns])
        levels = [cells.as_levels(np.ascontiguousarray(values)) for values, _ in targets]
        seeds = (
            plan.rng(Stream.SCREEN_CELLS, len(codes))
            .integers(2**62, size=max(PARTITIONS, len(targets)))
            .tolist()
        )

        def partition(number: int) -> Partition:
            turn = (number + len(codes)) % len(targets)
            rows = np.arange(n_rows, dtype=np.uint32)
            uses = np.zeros(len(codes))
            nodes = cells.grow(codes, levels[turn], rows, rows[:0], leaf, seeds[number], None, uses)
            return self._partition(cells.label_cells(nodes, rows), targets[turn][1])

        return self._threads.map(partition, range(len(seeds)))

    def _screened(self, part: Part, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return `Likelihood.screened` on the sample, with the label -1 where it is not known."""
        plan = self._plan
        if len(part.fold) == plan.n_rows:
            return part.likelihood.screened(residual, plan.sample)
        values, label = part.likelihood.screened(residual, np.arange(len(part.fold)))
        label = part.spread(label + 1, plan.n_rows) - 1
        return part.spread(values, plan.n_rows)[:, plan.sample], label[plan.sample]

    def _partition(self, cell: np.ndarray, label: np.ndarray) -> Partition:
        """Give the rows without a label a cell of their own, in which they add no information."""
        if label.min() < 0:
            cell = np.where(label < 0, cell.max() + 1, cell).astype(cell.dtype)
            label = label.clip(0)
        return self._candidates.partition(cell, label)

    def _trends(self, fit: CrossFit, columns: np.ndarray) -> np.ndarray:
        """Return a chi-square for how the residual changes along each column, as (columns,).

        It is the larger of that for a trend and a penalised one for any shape, summed over outputs.
        """
        residuals = residual_outputs(fit, self._plan)
        residuals = residuals - residuals.mean(axis=1, keepdims=True)
        largest = np.abs(residuals).max(axis=1, keepdims=True) + 1e-30
        # One byte a row keeps the residual in cache, and whole numbers sum alike anywhere.
        rounded = np.rint(residuals * (127 / largest)).astype(np.int8)
        if self._plan.unit is not None:
            return self._candidates.unit_trends(columns, rounded)
        counts, contrast = (each[columns, None] for each in self._bins)
        z = self._candidates.binned_sums(columns, rounded)
        z -= rounded.mean(axis=1)[:, None] * counts
        z /= np.sqrt(np.maximum(counts, 1) * (rounded.var(axis=1)[:, None] + 1e-9))
        drift = np.square((z * contrast).sum(axis=2))
        # The chi-square for any shape has more degrees of freedom, so it is penalised for them.
        bend = np.square(z).sum(axis=2) - 1.6 * (np.count_nonzero(counts, axis=2) - 1)
        return np.maximum(drift, bend).sum(axis=1)

    @lazy
    def _bins(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows in each column's bins, and a unit contrast along their mean normal scores."""
        counts = self._candidates.bin_counts()
        edges = np.pad(counts.cumsum(axis=1), ((0, 0), (1, 0))) / self._plan.n_rows
        density = np.exp(-np.square(special.ndtri(edges)) / 2)
        contrast = np.diff(density) / np.sqrt(np.maximum(counts, 1))
        return counts, contrast / (np.linalg.norm(contrast, axis=1, keepdims=True) + 1e-300)
