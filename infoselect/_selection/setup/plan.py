"""The rows of one fit: their shuffled order, their folds, and the sample used by costly steps."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from infoselect._columns import label_codes
from infoselect._engine.counts import joint_labels
from infoselect._engine.ranks import Shuffle
from infoselect._rows import MEMORIES_PER_UNIT, correlation_time
from infoselect._stats import (
    Adjustment,
    means_by_label,
    normal_scores,
    random_folds,
    stratified_folds,
)
from infoselect._targets import Likelihood, Quantity, Target, enriched_sample
from infoselect._threads import lazy

FOLDS = 5
# Cells are grown, and the curve is traced, on at most this many rows. Trends and the cross-fitted
# model, which find the weak effects, use every row.
SAMPLE_ROWS = 16_384
# A class counts as a property of whole units if they explain this share of its variance.
SHARED_CLASS = 0.8


class Stream(IntEnum):
    """The random streams of a fit. Each job has its own, so that none disturbs another's draws."""

    SHUFFLE = 0
    HALVINGS = 1
    SCREEN_CELLS = 2
    OUTPUT_MIX = 3
    FOLDS = 4
    CURVE_TREES = 5
    IMPORTANCE_TREES = 6
    GLOBAL_TEST = 7
    STRATIFIED_TEST = 8
    OPTIMISM = 9
    TIES = 10
    SHARES = 11


def shuffled_rows(n_rows: int, seed: int) -> np.ndarray:
    """Return the order into which a plan with this seed puts the rows."""
    return np.random.default_rng([seed, Stream.SHUFFLE]).permutation(n_rows)


@dataclass(frozen=True)
class Part:
    """One of the target's likelihoods, with the folds and units of the rows that it covers.

    A unit is a group or a block of time. If the rows follow each other in time, `previous` is the
    position of the row before each. If the units are blocks, `in_time` lists the rows in order.
    """

    likelihood: Likelihood
    fold: np.ndarray
    unit: np.ndarray | None
    previous: np.ndarray | None
    in_time: np.ndarray | None = None

    def independent_units(
        self, residual: np.ndarray, scores: Iterable[np.ndarray]
    ) -> np.ndarray | None:
        """Return the units, with neighbouring blocks merged if `residual` is slower than they are.

        A spurious regression of one random walk on another leaves such a residual. One on a target
        that seldom changes may leave none. Then the memory of the tested columns' `scores` between
        those changes counts too.
        """
        if self.unit is None or self.in_time is None:
            return self.unit
        n_rows, n_blocks = len(self.unit), int(self.unit.max()) + 1

        def n_stretches(series: Iterable[np.ndarray]) -> int:
            return n_rows // (MEMORIES_PER_UNIT * max(map(correlation_time, series)))

        most = n_stretches(residual[:, self.in_time])
        run = self._runs
        if (n_runs := int(run[-1]) + 1) < n_blocks:
            in_order = (each[self.in_time] for each in scores)
            within = (each - means_by_label(each, run) for each in in_order)
            most = min(most, max(n_runs, n_stretches(within)))
        return self.unit * np.clip(most, 2, n_blocks) // n_blocks

    @lazy
    def _runs(self) -> np.ndarray:
        """Each row's run of equal targets, numbered from 0, with the rows in the order of time."""
        outputs = self.likelihood.outputs[:, self.in_time]
        return np.diff(outputs, prepend=outputs[:, :1]).any(axis=0).cumsum()

    @lazy
    def units_share_a_class(self) -> bool:
        """Whether membership of the first class is all but constant within each unit."""
        flag = self.likelihood.strata == 0
        if self.unit is None or flag.all():
            return False
        return bool(means_by_label(flag, self.unit).var() > SHARED_CLASS * flag.var())

    def spread(self, values: np.ndarray, n_rows: int) -> np.ndarray:
        """Place values of this part's rows among all `n_rows` rows, with 0 for the others."""
        return _scatter(values, self.likelihood.rows, n_rows)


@dataclass(frozen=True)
class Plan:
    """The target and the design, for all the rows of a table or for some of them.

    Every array here, and in the search, is in shuffled order, so any first rows are a random
    sample.

    Attributes
    ----------
    shuffle : Shuffle
        The shuffled order of the whole table.
    unit : ndarray of shape (rows,) or None
        Each row's group or block of time, if the rows are not independent.
    time : ndarray of shape (rows,) or None
        Each row's place in time.
    has_blocks, moment, naive_losses
        As in `Design`.
    follows_trend : bool
        Whether the target is a slow quantity. Ranks are too coarse for its changes and cannot
        follow a trend, so the curve's model then takes values.
    adjustments : tuple
        As in `Design`, in shuffled order.
    table_rows : slice or ndarray
        The rows of the shuffled table that this plan covers.
    canonical_rows : ndarray or None
        The whole table's rows in order of time or of content, from which the shuffle started.
    """

    shuffle: Shuffle
    target: Target
    unit: np.ndarray | None
    time: np.ndarray | None
    adjustments: tuple[Adjustment | None, ...]
    seed: int
    table_rows: slice | np.ndarray
    canonical_rows: np.ndarray | None
    has_blocks: bool = False
    moment: np.ndarray | None = None
    naive_losses: np.ndarray | None = None
    follows_trend: bool = False

    @classmethod
    def draw(
        cls,
        target: Target,
        seed: int,
        unit: np.ndarray | None = None,
        sequence: np.ndarray | None = None,
        adjustments: tuple[Adjustment | None, ...] = (),
        start: np.ndarray | None = None,
    ) -> "Plan":
        """Shuffle a whole table's rows, starting from the order `start` if it is given."""
        rows = shuffled_rows(target.n_rows, seed)
        shuffle = Shuffle(rows if start is None else start[rows])
        unit = None if unit is None else unit[shuffle.rows].astype(np.uint32)
        time = None if sequence is None else np.argsort(sequence)[shuffle.rows]
        adjustments = tuple(each and each.take(shuffle.rows) for each in adjustments)
        target = target.take(shuffle.rows)
        return cls(shuffle, target, unit, time, adjustments, seed, slice(None), start)

    def in_time(
        self, has_blocks: bool, moment: np.ndarray | None, naive_losses: np.ndarray | None
    ) -> "Plan":
        """Return a whole table's plan with what its `Design` knows of the time."""
        rows = self.shuffle.rows
        outcome, *others = self.target.outcomes
        # A target that is constant in runs of rows belongs to subjects, and is no series.
        moves = naive_losses is not None and np.median(naive_losses) > 0
        return replace(
            self,
            has_blocks=has_blocks,
            moment=None if moment is None else moment[rows],
            naive_losses=None if naive_losses is None else naive_losses[rows],
            follows_trend=bool(moves and not others and isinstance(outcome, Quantity)),
        )

    def take(self, rows: np.ndarray) -> "Plan":
        """Return the plan of some ascending rows of a table. It knows no other row's target."""
        unit = None
        if self.unit is not None:
            unit = np.unique(self.unit[rows], return_inverse=True)[1].astype(np.uint32)
        by_row = {name: getattr(self, name) for name in ("time", "moment", "naive_losses")}
        by_row = {name: values[rows] for name, values in by_row.items() if values is not None}
        return replace(self, target=self.target.take(rows), unit=unit, table_rows=rows, **by_row)

    @property
    def n_rows(self) -> int:
        return self.target.n_rows

    @property
    def n_units(self) -> int:
        """The number of independent observations: groups, blocks of time, or rows."""
        return self.n_rows if self.unit is None else int(self.unit.max()) + 1

    def to_table(self, values: np.ndarray) -> np.ndarray:
        """Place values of this plan's rows among the whole table's, with 0 for the others."""
        return _scatter(values, self.table_rows, len(self.shuffle.rows))

    def assign_folds(self, n_folds: int) -> np.ndarray:
        """Return each row's fold. Units stay whole, and otherwise the folds are stratified."""
        if self.unit is not None:
            return random_folds(self.n_units, n_folds, self.rng(Stream.FOLDS))[self.unit]
        level = self.target.level
        if not all(outcome.is_ordered for outcome in self.target.outcomes):
            level = label_codes(level)  # Whatever names the classes had.
        return stratified_folds(level, n_folds)

    @lazy
    def fold(self) -> np.ndarray:
        return self.assign_folds(FOLDS).astype(np.uint8)

    @lazy
    def parts(self) -> list[Part]:
        return [self._part(likelihood) for likelihood in self.target.likelihoods]

    def _part(self, likelihood: Likelihood) -> Part:
        """Return a likelihood with the folds, units and time order of the rows that it covers."""
        rows = likelihood.rows
        unit = previous = in_time = None
        if self.unit is not None:
            unit = np.unique(self.unit[rows], return_inverse=True)[1]
        if self.time is not None:
            in_time = np.argsort(self.time[rows])
            previous = np.empty_like(in_time)
            previous[in_time] = np.append(in_time[0], in_time[:-1])
        return Part(
            likelihood, self.fold[rows], unit, previous, in_time if self.has_blocks else None
        )

    def _strata(self) -> np.ndarray:
        """Label each row by its combination of strata, such as classes, in the first four parts."""
        return joint_labels([p.spread(p.likelihood.strata, self.n_rows) for p in self.parts[:4]])

    @lazy
    def sample(self) -> np.ndarray:
        """Up to `SAMPLE_ROWS` ascending rows, in which rare classes are over-represented."""
        if self.n_rows <= SAMPLE_ROWS:
            return np.arange(self.n_rows)
        return enriched_sample(self._strata(), SAMPLE_ROWS)

    @lazy
    def sample_weight(self) -> np.ndarray:
        """The weights of the sample's rows, times the number of rows that each stands for."""
        rows = self.sample
        weight = np.ones(len(rows))
        if rows[-1] >= len(rows):
            strata = self._strata()
            weight = np.bincount(strata)[strata[rows]] / np.bincount(strata[rows])[strata[rows]]
        return weight if self.target.weight is None else weight * self.target.weight[rows]

    def adjust(self, values: np.ndarray, is_categorical: np.ndarray) -> None:
        """Replace columns by their residuals from the given columns, in place.

        `values` is (columns, rows), in the table's own order of rows. A column that the adjustment
        hardly predicts keeps its values, and so its shape. So does one of three or more categories.
        One that it determines becomes constant.
        """
        for j, column in enumerate(values if self.adjustments else ()):
            scores = normal_scores(column)[self.shuffle.rows].astype(float)
            for adjustment in self.adjustments:
                if adjustment is None:
                    break
                residual = adjustment.residuals(scores[None])[0]
                if (share := residual.var() / (scores.var() + 1e-30)) > 1e-9:
                    has_many_values = is_categorical[j] and column.max() > 1
                    if share < 0.9 * adjustment.share_free and not has_many_values:
                        is_categorical[j] = False
                        adjusted = residual[self.shuffle.place].round(9)
                        column[:] = np.where(np.isnan(column), np.nan, adjusted)
                    break
            else:
                column[~np.isnan(column)] = 0

    def sum_parts(self, values: Sequence[np.ndarray]) -> np.ndarray:
        """Return each row's sum of the values that the parts have for the rows that they cover."""
        pairs = zip(self.parts, values, strict=True)
        return np.sum([part.spread(each, self.n_rows) for part, each in pairs], axis=0)

    def rng(self, stream: Stream, *job: int) -> np.random.Generator:
        """Return a generator that depends on the seed and the job, and not on the thread."""
        return np.random.default_rng([self.seed, stream, *job])


def _scatter(values: np.ndarray, rows: slice | np.ndarray, n_rows: int) -> np.ndarray:
    """Place the last axis of `values` at `rows` of an axis of length `n_rows`, with 0 elsewhere."""
    if values.shape[-1] == n_rows:
        return values
    whole = np.zeros((*values.shape[:-1], n_rows), values.dtype)
    whole[..., rows] = values
    return whole
