"""The kinds of target. Each describes itself, and lists the likelihoods that score it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from infoselect._targets.classes import ClassLikelihood
from infoselect._targets.hazards import HazardLikelihood
from infoselect._targets.likelihood import Likelihood
from infoselect._targets.numbers import NumberLikelihood

# The target's distribution is a product of factors, such as "is it 0?" and "if not, how much?", so
# their information adds. A factor lists one or more alternative likelihoods, called views, of which
# the one that predicts best counts.
Factors = list[list[Likelihood]]

# A subset of the rows, such as a tail, needs this many rows to get a separate likelihood.
LEAST_PART = 30
# A tail is heavy if this share of the rows holds most of the distance from the median. Ranks would
# flatten it, so it is also fitted on its own.
TAIL_SHARE = 0.05


@dataclass(frozen=True)
class Outcome(ABC):
    """One column of y. `level` numbers its distinct values, from the lowest if they have order."""

    values: np.ndarray
    level: np.ndarray

    # Whether entropy estimators treat the values as categories, and whether they are ordered.
    is_categorical = False
    is_ordered = True

    def take(self, rows: np.ndarray) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)})

    @property
    def n_values(self) -> int:
        return int(self.level.max()) + 1

    @abstractmethod
    def describe(self) -> str:
        """Say how the column was read, for `task_`."""

    @abstractmethod
    def factors(self, weight: np.ndarray | None) -> Factors:
        """Return the likelihoods, for rows with these weights."""


class Classes(Outcome):
    """Classes without an order, or any two values."""

    is_categorical = True
    is_ordered = False

    def describe(self) -> str:
        return f"classification: {self.n_values} classes"

    def factors(self, weight: np.ndarray | None) -> Factors:
        return [[ClassLikelihood(self.level, weight)]]


class OrderedClasses(Outcome):
    """Whole numbers, which may be ratings or codes. Fitted as classes and as numbers."""

    is_categorical = True

    def describe(self) -> str:
        return (
            f"classification: {self.n_values} ordered classes, the whole numbers from"
            f" {self.values.min():.0f} to {self.values.max():.0f}"
        )

    def factors(self, weight: np.ndarray | None) -> Factors:
        return [
            [ClassLikelihood(self.level, weight), NumberLikelihood(self.values, self.level, weight)]
        ]


class Quantity(Outcome):
    """A number that is fitted by its ranks. A heavy tail also gets likelihoods of its own."""

    def describe(self) -> str:
        tail = "" if self._tail() is None else " with a heavy tail"
        is_whole = np.all(self.values == self.values.round())
        count = f", of {self.n_values} different whole numbers" if is_whole else ""
        return f"regression: a quantity{tail}{count}"

    def _tail(self) -> np.ndarray | None:
        """Return the rows of the tail, or None if it is not heavy."""
        distance = np.abs(self.values - np.median(self.values))
        rows = np.flatnonzero(distance > np.quantile(distance, 1 - TAIL_SHARE))
        is_heavy = len(rows) >= LEAST_PART and 2 * distance[rows].sum() > distance.sum()
        return rows if is_heavy and np.ptp(self.level[rows]) else None

    def factors(self, weight: np.ndarray | None) -> Factors:
        views: list[Likelihood] = [NumberLikelihood(self.values, self.level, weight)]
        if (tail := self._tail()) is not None:
            views.append(ClassLikelihood(np.isin(np.arange(len(self.level)), tail), weight))
            views.append(NumberLikelihood(self.values, self.level, weight, tail))
        return [views]


@dataclass(frozen=True)
class Wandering(Quantity):
    """A quantity that drifts like a random walk, and is also fitted by its first differences.

    `step` holds each row's change from the previous row in time. The columns that cause those
    changes explain almost none of the variance of the quantity itself.
    """

    step: np.ndarray

    @classmethod
    def of(cls, outcome: Outcome, sequence: np.ndarray) -> Outcome:
        """Return a `Quantity` as `Wandering` if its differences have at most 5% of its variance.

        `sequence` lists the rows in order of time. Any other outcome is returned unchanged.
        """
        values = outcome.values[sequence]
        step = np.empty(len(sequence))
        step[sequence] = np.diff(values, prepend=values[0])
        if type(outcome) is not Quantity or step.var() > values.var() / 20:
            return outcome
        return cls(outcome.values, outcome.level, step)

    def factors(self, weight: np.ndarray | None) -> Factors:
        level = np.unique(self.step, return_inverse=True)[1]
        return [[*super().factors(weight)[0], NumberLikelihood(self.step, level, weight)]]


class Amounts(Outcome):
    """A number with a point mass, usually at 0, fitted by a two-part (hurdle) model.

    One factor says whether a row differs from that value, and the other gives its amount if it
    does.
    """

    def _is_off_spike(self) -> np.ndarray:
        """Return a mask of the rows that differ from the commonest value."""
        return self.level != np.bincount(self.level).argmax()

    def describe(self) -> str:
        off = self._is_off_spike()
        return (
            f"regression: amounts that are {self.values[off.argmin()]:g} in {1 - off.mean():.0%} of"
            " the rows"
        )

    def factors(self, weight: np.ndarray | None) -> Factors:
        off = self._is_off_spike()
        whether: list[Likelihood] = [ClassLikelihood(off, weight)]
        if off.sum() < LEAST_PART:
            return [whether]
        return [whether, [NumberLikelihood(self.values, self.level, weight, np.flatnonzero(off))]]


@dataclass(frozen=True)
class CensoredTimes(Outcome):
    """Right-censored survival times, possibly with late entry (left truncation).

    `values` holds the time of each row's event or censoring, and `event` is True for an event.
    `entry` is the first of the distinct times, as numbered by `level`, at which the row is at risk.
    """

    event: np.ndarray
    entry: np.ndarray

    def describe(self) -> str:
        late = " and late entry" if self.entry.any() else ""
        return (
            f"survival: censored times{late}, with an event in {self.event.mean():.0%} of the rows"
        )

    def factors(self, weight: np.ndarray | None) -> Factors:
        return [[HazardLikelihood(self.level, self.event, self.entry, weight)]]
