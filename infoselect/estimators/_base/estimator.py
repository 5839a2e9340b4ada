"""What every estimator takes and offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from infoselect._columns import Table
from infoselect._engine.counts import joint_labels, shannon_entropy
from infoselect._threads import Threads
from infoselect._words import setting

# Categories can be counted in any number of rows. Spacings and fits need this many.
LEAST_ROWS = 8
# The usual rule of thumb, for ICA as for regression: this many rows for each weight that is fitted.
ROWS_PER_WEIGHT = 20


@dataclass(frozen=True)
class Sample:
    """Checked columns: float64 of shape (columns, rows), with labels coded from 0."""

    values: np.ndarray
    is_categorical: np.ndarray
    names: Sequence[str]

    @classmethod
    def of(cls, table: Table) -> "Sample":
        names = [table.describe(j) for j in range(table.n_columns)]
        return cls(table.values(), table.is_categorical, names)

    @classmethod
    def of_numbers(cls, values: np.ndarray, what: str = "column") -> "Sample":
        names = [f"{what} {j}" for j in range(len(values))]
        return cls(np.ascontiguousarray(values), np.zeros(len(values), bool), names)

    def __len__(self) -> int:
        return len(self.values)

    def __add__(self, other: "Sample") -> "Sample":
        return Sample(
            np.vstack([self.values, other.values]),
            np.append(self.is_categorical, other.is_categorical),
            [*self.names, *other.names],
        )

    def pick(self, columns: Sequence[int] | np.ndarray) -> "Sample":
        at = np.asarray(columns, np.int64)
        return Sample(self.values[at], self.is_categorical[at], [self.names[j] for j in at])

    def numbers(self) -> np.ndarray:
        return self.values[~self.is_categorical] if self.is_categorical.any() else self.values

    def strata(self) -> np.ndarray:
        """One value for each combination of the labels."""
        labels = self.values[self.is_categorical].astype(np.int64)
        return joint_labels(list(labels)) if len(labels) else np.zeros(self.values.shape[1], int)

    def refuse_missing(self, what: str, remedy: str = "Drop those rows or fill them in.") -> None:
        missing = np.isnan(self.values).sum(axis=1)
        if missing.any():
            j = int(np.flatnonzero(missing)[0])
            raise ValueError(
                f"There are missing values (NaN) in {self.names[j]}, in {missing[j]} of its rows,"
                f" and {what} cannot use them. {remedy}"
            )


@dataclass(frozen=True)
class Run:
    """The seed and threads of one call, the warnings that it has gathered, and its progress."""

    seed: int
    threads: Threads
    skipped: list[float]
    tick: Callable[[], object] = lambda: None


def split_by(strata: np.ndarray) -> list[np.ndarray]:
    return np.split(np.argsort(strata, kind="stable"), np.cumsum(np.bincount(strata))[:-1])


def pair_matrix(measure: Callable[[int, int], float], size: int, run: Run) -> np.ndarray:
    matrix, (first, second) = np.zeros((size, size)), np.triu_indices(size)
    values = run.threads.map(lambda at: measure(first[at], second[at]), range(len(first)))
    matrix[first, second] = matrix[second, first] = values
    return matrix


class Estimator(ABC):
    """By default every measure is a sum of entropies, and labels enter by the chain rule."""

    @abstractmethod
    def _differential(self, values: np.ndarray, run: Run) -> float:
        """The differential entropy of numbers with none missing, given as (columns, rows)."""

    def _settle(self, sample: Sample, run: Run) -> "Estimator":
        """The estimator with its free choices fixed, so that all terms of a sum share them."""
        return self

    def _least_rows(self) -> int:
        return 2

    def _entropy(self, sample: Sample, run: Run) -> float:
        """H(labels) + the mean over their values of the numbers' differential entropy."""
        numbers = sample.numbers()
        if not sample.is_categorical.any():
            return self._differential(numbers, run) if len(numbers) else 0.0
        strata = sample.strata()
        total = shannon_entropy(strata)
        if len(numbers):
            parts = [rows for rows in split_by(strata) if len(rows) >= self._least_rows()]
            kept = sum(map(len, parts))
            if not kept:
                raise ValueError(
                    f"No category has {self._least_rows()} rows, which {self!r} needs."
                    " Leave out categorical columns with many values, such as IDs."
                )
            run.skipped.append(1 - kept / len(strata))
            total += sum(len(r) * self._differential(numbers[:, r], run) for r in parts) / kept
        return total

    def _mutual_information(self, x: Sample, y: Sample, given: Sample, run: Run) -> float:
        x, y, given = (self._usable(sample, run) for sample in (x, y, given))
        if not len(x) or not len(y):
            return 0.0
        entropy = self._settle(x + y + given, run)._entropy
        return (
            entropy(x + given, run)
            + entropy(y + given, run)
            - entropy(x + y + given, run)
            - entropy(given, run)
        )

    def _total_correlation(self, sample: Sample, run: Run) -> float:
        sample = self._usable(sample, run)
        if len(sample) < 2:
            return 0.0
        entropy = self._settle(sample, run)._entropy
        return sum(entropy(sample.pick([j]), run) for j in range(len(sample))) - entropy(
            sample, run
        )

    def _matrix(self, sample: Sample, run: Run) -> np.ndarray:
        none = sample.pick([])
        return pair_matrix(
            lambda i, j: self._mutual_information(sample.pick([i]), sample.pick([j]), none, run),
            len(sample),
            run,
        )

    def _usable(self, sample: Sample, run: Run) -> Sample:
        """Without the constant columns, which share nothing."""
        sample.refuse_missing(
            repr(self), f"Use {setting('method', 'adaptive')}, or drop or fill those rows."
        )
        return sample.pick(np.flatnonzero(np.ptp(sample.values, axis=1) > 0))
