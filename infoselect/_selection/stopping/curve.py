"""The held-out loss as more and more of a queue's columns join those already chosen.

The search's own fit is too eager for a hundred columns that each say a little. Here a ridge
regression and a forest of random cells are mixed with it, as a user's model would average them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from infoselect._selection.holders import Column, unit_sums
from infoselect._selection.plan import FOLDS, Part
from infoselect._selection.search import (
    LEAST_GAIN,
    PartFit,
    Split,
    blend,
    cell_means,
    row_gains,
    set_p_value,
)
from infoselect._selection.stopping.queue import Queue
from infoselect._selection.stopping.ridge import ridge
from infoselect._targets import enriched_sample
from infoselect._threads import Threads

# Each size is about half as large again as the last. The curve ends once this many fail to rise.
SIZES, PATIENCE = (2, 4, 7, 11, 17, 26, 40, 60, 90, 135, 200), 4
# Folds are scored until they hold this many telling rows. More steady the curve, in more time.
SCORED_ROWS = 3000
# Of a longer table, the curve uses only this many telling rows, which bounds its time and memory.
MOST_ROWS = 65_536
# Partitions x rows in each fold, with the same trade.
ROW_BUDGET, LEAST_TREES, MOST_TREES, LEAF = 48_000, 4, 80, 2
# The rows that train a partition and the ridge. More would add time, and hardly move the curve.
TREE_ROWS, RIDGE_ROWS = 8192, 32_768


@dataclass(frozen=True, eq=False)
class Point:
    """The held-out gain from `size` queued columns: in `nats` per row, with its standard `error`.

    `gains` has it for each independent unit, and `price` is what so many columns should gain in
    one to be worth having.
    """

    size: int
    nats: float
    error: float
    gains: np.ndarray
    price: float
    p_value: float

    @property
    def gain(self) -> float:
        return float(self.gains.sum())

    def doubt(self, other: "Point") -> float:
        """The standard error of the difference between two points' gains."""
        return float((self.gains - other.gains).std() * np.sqrt(len(self.gains)))


class Curve:
    """A fold's queue never saw the rows that score it, since those could not vouch for it."""

    def __init__(self, queue: Queue) -> None:
        self._queue, plan, fit = queue, queue.plan, queue.path.fit
        telling = min(len(part.fold) * part.likelihood.richness for part in plan.parts)
        needed = FOLDS if plan.unit is not None else np.ceil(FOLDS * SCORED_ROWS / telling)
        n_folds = int(min(FOLDS, needed))
        is_used = np.arange(plan.n_rows) < (
            MOST_ROWS / telling * plan.n_rows if plan.unit is None else np.inf
        )
        self._is_scored = (plan.fold < n_folds) & is_used
        self._orders = [queue.order(without=fold)[0] for fold in range(n_folds)]
        pairs = zip(plan.parts, fit.parts, strict=True)
        self._tracers = [
            Tracer(part, own, n_folds, int(is_used[part.likelihood.rows].sum()), plan.rng(5))
            for part, own in pairs
        ]
        self._start = self._losses(0)

    def _losses(self, size: int) -> list[np.ndarray]:
        queue = self._queue
        queue.fetch(np.concatenate([order[:size] for order in self._orders]))
        by_fold = [[*queue.path.fit.columns, *queue.fetch(o[:size])] for o in self._orders]
        return [tracer.loss(by_fold, queue.threads) for tracer in self._tracers]

    def _point(self, size: int) -> Point:
        plan, scored = self._queue.plan, self._is_scored
        losses = self._losses(size) if size else self._start
        each = list(zip(plan.parts, self._start, losses, strict=True))
        gains, clear = ([row_gains(*one, least) for one in each] for least in (0, LEAST_GAIN))
        nats = float(plan.target.total([one.mean(dtype=float) / scored.mean() for one in gains]))
        units = unit_sums(plan.sum_parts(gains)[scored], plan.unit)
        rows_each = scored.sum() / len(units)
        error = float(units.std() / np.sqrt(len(units)) / rows_each)
        price = size * LEAST_GAIN * rows_each * plan.parts[0].likelihood.richness
        return Point(size, nats, error, units, price, set_p_value(clear, plan, scored))

    def trace(self) -> list[Point]:
        """The points from size 0 to the last likely column, and on while they rise."""
        points = [self._point(0)]
        needed = self._queue.whole[1]
        for size in sorted({min(size, self._queue.length) for size in (*SIZES, needed)} - {0}):
            if size > needed and highest(points).size < points[-min(PATIENCE, len(points))].size:
                break
            points.append(self._point(size))
        return points


def highest(points: Sequence[Point]) -> Point:
    return max(points, key=lambda point: point.gain)


class Tracer:
    """Fits one part of the plan, on different columns in each of the first folds.

    Only its first `n_rows` rows are used.
    """

    def __init__(
        self, part: Part, start: PartFit, n_folds: int, n_rows: int, rng: np.random.Generator
    ) -> None:
        self._likelihood, self._start, self._used = part.likelihood, start, slice(n_rows)
        self._is_scored = (part.fold < n_folds) & (np.arange(len(part.fold)) < n_rows)
        self._splits, self._folds = [], []
        n_trees = int(np.clip(ROW_BUDGET // len(part.fold), LEAST_TREES, MOST_TREES))
        for f in range(n_folds):
            rows = part.apart_from(f)
            rows = rows[rows < n_rows]
            held = np.flatnonzero(part.fold[:n_rows] == f).astype(np.uint32)
            trees = [
                Split(self._sample(np.roll(rows, t * TREE_ROWS), TREE_ROWS), held, LEAF, int(seed))
                for t, seed in enumerate(rng.integers(2**62, size=n_trees))
            ]
            self._splits.append(trees)
            self._folds.append((self._sample(rows, RIDGE_ROWS), held))

    def _sample(self, rows: np.ndarray, size: int) -> np.ndarray:
        if len(rows) <= size:
            return rows
        return rows[enriched_sample(self._likelihood.strata[rows], size)]

    def loss(self, by_fold: Sequence[Sequence[Column]], threads: Threads) -> np.ndarray:
        """Each row's loss. Rows that are not scored keep that of the search's fit."""
        law = self._likelihood
        # Cells of the target (two), the ridge, cells of what the additive fit left (two), that fit.
        guesses = np.zeros((6, *law.channels.shape), np.float32)

        def fit(f: int) -> None:
            (rows, held), columns = self._folds[f], [c.take(law.rows) for c in by_fold[f]]
            if len(columns) and len(rows) and len(held):
                codes = np.array([column.codes[self._used] for column in columns])
                for at, values in ((0, law.channels), (3, self._start.sheared)):
                    means = cell_means(
                        codes, values, law.weight, self._splits[f][at % 2 :: 2], threads
                    )
                    guesses[at : at + 2, :, held] = means[:, :, held]
                guesses[2][:, held] = ridge(columns, law.channels, law.weight, rows, held)

        threads.map(fit, range(len(by_fold)))
        guesses[2], guesses[5] = law.link(guesses[2]), law.channels - self._start.sheared
        guess = blend(guesses, law.channels, law.weigh(self._is_scored.astype(np.float32)))
        return law.loss(np.where(self._is_scored, guess, self._start.guess))
