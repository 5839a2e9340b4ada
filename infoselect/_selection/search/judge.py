"""The held-out fit of the target from a subset of columns, which stands in for H(y | subset).

An additive fit takes the smooth effects. Random partitions of the columns and of that fit's own
index then take what is left: each is grown on half of the rows (or groups) and scored on the other.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from infoselect._selection.plan import Part, Plan
from infoselect._selection.search.additive import AdditiveFit, Basis
from infoselect._selection.search.forest import Split, blend, cell_means
from infoselect._selection.store import Column, unit_sums
from infoselect._threads import Threads

# Halvings x rows. More partitions steady a small table; a long one is steadied by its own rows.
# 60,000 would gain 0.1 points on the selection board, and take up to half as long again.
ROW_BUDGET, MOST_HALVINGS = 36_000, 12
LEAST_LEAF, MOST_CELLS = 4, 2000
# Indexes of the first channels that are offered to the cells as columns. They take a little time,
# and gain 0.05 points on the selection board.
MOST_INDEXES = 3


@dataclass(frozen=True)
class PartFit:
    """`residual` is what the cells leave of the additive fit's residual."""

    additive: AdditiveFit
    additive_residual: np.ndarray
    guess: np.ndarray
    residual: np.ndarray
    loss: np.ndarray
    mean_loss: float


@dataclass(frozen=True)
class Fit:
    """A fit for each part of the plan. `information` and each part's `gains` are in nats."""

    columns: tuple[Column, ...]
    parts: tuple[PartFit, ...]
    information: float
    gains: np.ndarray

    @property
    def mean_losses(self) -> np.ndarray:
        return np.array([part.mean_loss for part in self.parts])


class Judge:
    def __init__(self, plan: Plan, threads: Threads) -> None:
        self._plan, self._target = plan, plan.target
        self._judges = [PartJudge(part, plan.rng(1), threads) for part in plan.parts]
        parts = tuple(judge.empty() for judge in self._judges)
        self.empty = Fit((), parts, 0.0, np.zeros(len(parts)))

    def extend(self, fit: Fit, new: Sequence[Column]) -> Fit:
        return self._fit([own.additive for own in fit.parts], (*fit.columns, *new))

    def first(self, fit: Fit, count: int, then: Sequence[Column] = ()) -> Fit:
        """The fit of the first `count` columns of another, `then` of some more."""
        columns = (*fit.columns[:count], *then)
        starts = [own.additive.first(len(_terms(columns[:count]))) for own in fit.parts]
        return self._fit(starts, columns) if columns else self.empty

    def moved_last(self, fit: Fit, at: int) -> Fit:
        """The same fit, as the test of one of its columns reads it. It cannot be extended."""
        return replace(fit, columns=(*fit.columns[:at], *fit.columns[at + 1 :], fit.columns[at]))

    def _fit(self, starts: Sequence[AdditiveFit], columns: tuple[Column, ...]) -> Fit:
        pairs = zip(self._judges, starts, strict=True)
        parts = tuple(judge.extend(start, columns) for judge, start in pairs)
        gains = self.empty.mean_losses - [part.mean_loss for part in parts]
        return Fit(columns, parts, float(self._target.total(gains)), gains)

    def skill(self, fit: Fit) -> tuple[float, float]:
        """The share of the channels' variance that a fit explains, and its standard error."""
        plan, sums = self._plan, []
        views = plan.target.best_views(fit.gains)
        for own in (fit, self.empty):
            squares = sum(
                plan.parts[at].spread(np.square(own.parts[at].residual).sum(axis=0), plan.n_rows)
                for at in views
            )
            weight = 1 if plan.target.weight is None else plan.target.weight
            sums.append(unit_sums(np.asarray(squares * weight), plan.unit))
        loss, total = sums
        ratio = loss.sum(dtype=float) / total.sum(dtype=float)
        return 1 - ratio, float((loss - ratio * total).std() / total.mean() / np.sqrt(len(loss)))


class PartJudge:
    def __init__(self, part: Part, rng: np.random.Generator, threads: Threads) -> None:
        self._likelihood, self._fold, self._threads = part.likelihood, part.fold, threads
        # A fold's index betrays the mean of the rows that it left out. Among many rows that is
        # nothing, but among a few groups the cells would learn it.
        self._n_indexes = MOST_INDEXES if part.unit is None else 0
        n = len(part.fold)
        leaf = max(LEAST_LEAF, n // (4 * MOST_CELLS))
        self._splits = []
        for _ in range(int(np.clip(ROW_BUDGET // n, 1, MOST_HALVINGS))):
            if part.unit is None:
                side = rng.permutation(n) % 2
            else:
                side = rng.permutation(int(part.unit.max()) + 1)[part.unit] % 2
            first, second = (np.flatnonzero(side == s).astype(np.uint32) for s in (0, 1))
            seeds = rng.integers(2**62, size=2).tolist()
            self._splits += [
                Split(first, second, leaf, seeds[0]),
                Split(second, first, leaf, seeds[1]),
            ]

    def empty(self) -> PartFit:
        law = self._likelihood
        additive = AdditiveFit.empty(law.channels, self._fold, law.weight)
        guess = np.zeros_like(law.channels)
        loss = law.loss(guess)
        return PartFit(additive, law.channels, guess, law.channels, loss, law.average(loss))

    def extend(self, additive: AdditiveFit, columns: Sequence[Column]) -> PartFit:
        law = self._likelihood
        columns = [column.take(law.rows) for column in columns]
        for column in _terms(columns)[len(additive.bases) :]:
            additive = additive.extend(Basis.of(column, len(additive.bases)))
        index = additive.predict()
        guess = law.link(index)
        if law.link_bends:  # Without this, weak columns go unfound among rare positives.
            straight = law.link(additive.predict(straight=True))
            guess = min(guess, straight, key=lambda one: law.average(law.loss(one)))
        if len(index) > 1 and any(column.is_categorical for column in columns):
            # The shares of the classes within a category need no link.
            guess = min(guess, index, key=lambda one: law.average(law.loss(one)))
        additive_residual = law.residual(guess)
        indexes = [_as_codes(one) for one in index[: self._n_indexes * (len(columns) > 1)]]
        codes = np.array([*(column.codes for column in columns), *indexes])
        left = np.vstack([additive_residual, law.spreads(additive_residual)])
        means = cell_means(codes, left, law.weight, self._splits, self._threads)
        guess = guess + blend(means[:, : len(additive_residual)], additive_residual, law.weight)
        residual = law.residual(guess)
        spreads = None
        if len(left) > len(additive_residual):
            spreads = blend(means[:, len(additive_residual) :], law.spreads(residual), law.weight)
        loss = law.loss(guess, spreads)
        return PartFit(additive, additive_residual, guess, residual, loss, law.average(loss))


def _terms(columns: Sequence[Column]) -> list[Column]:
    """A label that comes with its many values is fitted by those alone."""
    terms = []
    for column in columns:
        if not (column.is_categorical and any(own.is_categorical for own in column.more)):
            terms.append(column)
        terms += column.more
    return terms


def _as_codes(index: np.ndarray) -> np.ndarray:
    low, high = index.min(), index.max()
    return ((index - low) * np.float32(65_000 / max(high - low, 1e-9))).astype(np.uint16)
