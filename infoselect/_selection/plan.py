"""How the rows are shuffled, folded and sampled for one fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from infoselect._columns import label_codes
from infoselect._engine.counts import joint_labels
from infoselect._engine.ranks import Shuffle
from infoselect._targets import Adjustment, Likelihood, Target, enriched_sample, normal_scores
from infoselect._threads import lazy

FOLDS = 5
# Cells are grown, and all candidates are raced, on this many rows. Trends and the held-out fit,
# which find the weak effects, use every row.
SAMPLE_ROWS = 16_384
# Units share a class when they account for this much of its variance.
SHARED_CLASS = 0.8


@dataclass(frozen=True)
class Part:
    """One of the target's likelihoods, with the folds and units of the rows that it covers.

    If the rows follow each other in time, `previous` is the one before each.
    """

    likelihood: Likelihood
    fold: np.ndarray
    unit: np.ndarray | None
    previous: np.ndarray | None

    @lazy
    def units_share_a_class(self) -> bool:
        flag = self.likelihood.strata == 0
        if self.unit is None or flag.all():
            return False
        means = np.bincount(self.unit, flag) / np.bincount(self.unit)
        return bool(means[self.unit].var() > SHARED_CLASS * flag.var())

    def spread(self, values: np.ndarray, n_rows: int) -> np.ndarray:
        """Values of this part's rows among all the rows, with 0 for the others."""
        if values.shape[-1] == n_rows:
            return values
        whole = np.zeros((*values.shape[:-1], n_rows), values.dtype)
        whole[..., self.likelihood.rows] = values
        return whole


@dataclass(frozen=True)
class Plan:
    """Every array here, and in the search, is in shuffled order: any first rows are a sample.

    `time` is each row's place in time, and `adjustments` are as in `Design`.
    """

    shuffle: Shuffle
    target: Target
    unit: np.ndarray | None
    time: np.ndarray | None
    adjustments: tuple[Adjustment | None, ...]
    seed: int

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
        """The rows are shuffled from the order `start`, or from their own."""
        rows = np.random.default_rng([seed, 0]).permutation(target.n_rows)
        shuffle = Shuffle(rows if start is None else start[rows])
        unit = None if unit is None else unit[shuffle.rows].astype(np.uint32)
        time = None if sequence is None else np.argsort(sequence)[shuffle.rows]
        adjustments = tuple(own and own.take(shuffle.rows) for own in adjustments)
        return cls(shuffle, target.take(shuffle.rows), unit, time, adjustments, seed)

    @property
    def n_rows(self) -> int:
        return self.target.n_rows

    @lazy
    def fold(self) -> np.ndarray:
        if self.unit is None:
            # Dealing the rows out in the target's order gives every fold the same mix.
            level, deal = self.target.level, np.empty(self.n_rows, np.int64)
            if not all(outcome.is_ordered for outcome in self.target.outcomes):
                level = label_codes(level)  # Whatever names the classes had.
            level = level.astype(np.min_scalar_type(level.max()))  # Short integers sort by radix.
            deal[np.argsort(level, kind="stable")] = np.arange(self.n_rows)
        else:
            deal = self.rng(4).permutation(int(self.unit.max()) + 1)[self.unit]
        return (deal % FOLDS).astype(np.uint8)

    @lazy
    def parts(self) -> list[Part]:
        return [self._part(likelihood) for likelihood in self.target.likelihoods]

    def _part(self, likelihood: Likelihood) -> Part:
        rows, unit, previous = likelihood.rows, None, None
        if self.unit is not None:
            unit = np.unique(self.unit[rows], return_inverse=True)[1]
        if self.time is not None:
            in_time = np.argsort(self.time[rows])
            previous = np.empty_like(in_time)
            previous[in_time] = np.append(in_time[0], in_time[:-1])
        return Part(likelihood, self.fold[rows], unit, previous)

    def is_apart_from(self, fold: int) -> np.ndarray:
        """Which rows lie outside a fold. In time, the blocks beside its own go too.

        Many slow columns together tell the time, and so the target of the neighbouring blocks.
        """
        is_near = self.fold == fold
        if self.time is not None and self.unit is not None:
            blocks = np.unique(self.unit[is_near]).astype(np.int64)
            is_near = np.isin(self.unit, [blocks - 1, blocks, blocks + 1])
        return ~is_near

    def _strata(self) -> np.ndarray:
        return joint_labels([p.spread(p.likelihood.strata, self.n_rows) for p in self.parts[:4]])

    @lazy
    def sample(self) -> np.ndarray:
        """The rows, by rising number, on which the screen grows cells and the curve is traced."""
        if self.n_rows <= SAMPLE_ROWS:
            return np.arange(self.n_rows)
        return enriched_sample(self._strata(), SAMPLE_ROWS)

    @lazy
    def sample_weight(self) -> np.ndarray:
        """The sample's weights, times the number of rows that each stands for."""
        rows, weight = self.sample, np.ones(len(self.sample))
        if rows[-1] >= len(rows):
            strata = self._strata()
            weight = np.bincount(strata)[strata[rows]] / np.bincount(strata[rows])[strata[rows]]
        return weight if self.target.weight is None else weight * self.target.weight[rows]

    def adjust(self, values: np.ndarray, is_categorical: np.ndarray) -> None:
        """Columns in the table's own order lose what the adjustment predicts of them, in place.

        One that it hardly predicts keeps its values, and so its shape. So does one of three or
        more categories. One that it determines becomes constant.
        """
        for j, column in enumerate(values if self.adjustments else ()):
            scores = normal_scores(column)[self.shuffle.rows].astype(float)
            for own in self.adjustments:
                if own is None:
                    break
                left = own.residuals(scores[None])[0]
                if (share := left.var() / (scores.var() + 1e-30)) > 1e-9:
                    if share < 0.9 * own.share_free and not (
                        is_categorical[j] and column.max() > 1
                    ):
                        is_categorical[j] = False
                        column[:] = np.where(
                            np.isnan(column), np.nan, left[self.shuffle.place].round(9)
                        )
                    break
            else:
                column[~np.isnan(column)] = 0

    def sum_parts(self, values: Sequence[np.ndarray]) -> np.ndarray:
        """Each row's sum, from the values that each part has for its own rows."""
        pairs = zip(self.parts, values, strict=True)
        return np.sum([part.spread(own, self.n_rows) for part, own in pairs], axis=0)

    def rng(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *stream])
