"""The base class of the estimators, the data that they take, and the context of a call."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from infoselect._columns import Table
from infoselect._engine.counts import joint_labels, shannon_entropy
from infoselect._stats import Ranked, Run, split_by
from infoselect._words import setting


@dataclass(frozen=True)
class Variables:
    """Validated columns of data.

    Attributes
    ----------
    values : float64 array of shape (n_columns, n_rows)
        Categories are numbered from 0, and a missing number is NaN.
    is_categorical : bool array of shape (n_columns,)
    names : sequence of str
        How messages refer to each column.

    `len` counts the columns, and `+` puts two samples' columns side by side.
    """

    values: np.ndarray
    is_categorical: np.ndarray
    names: Sequence[str]

    @classmethod
    def of(cls, table: Table) -> "Variables":
        names = [table.describe(j) for j in range(table.n_columns)]
        return cls(table.values(), table.is_categorical, names)

    @classmethod
    def of_numbers(cls, values: np.ndarray, what: str = "column") -> "Variables":
        """Wrap numeric `values` (n_columns, n_rows). Messages call them "`what` 0" and so on."""
        names = [f"{what} {j}" for j in range(len(values))]
        return cls(np.ascontiguousarray(values), np.zeros(len(values), bool), names)

    @classmethod
    def of_ranked(cls, columns: Sequence[Ranked], n_rows: int) -> "Variables":
        """Return the values of some ranked columns, of which there may be none."""
        values = np.reshape([column.values for column in columns], (-1, n_rows))
        is_categorical = np.array([column.is_categorical for column in columns], bool)
        return cls(values, is_categorical, [f"column {j}" for j in range(len(columns))])

    def __len__(self) -> int:
        return len(self.values)

    def __add__(self, other: "Variables") -> "Variables":
        return Variables(
            np.vstack([self.values, other.values]),
            np.append(self.is_categorical, other.is_categorical),
            [*self.names, *other.names],
        )

    def pick(self, columns: Sequence[int] | np.ndarray) -> "Variables":
        """Return the columns at these positions. An empty list gives a sample of no columns."""
        positions = np.asarray(columns, np.int64)
        return Variables(
            self.values[positions],
            self.is_categorical[positions],
            [self.names[j] for j in positions],
        )

    def numbers(self) -> np.ndarray:
        """Return the numeric columns, as (n_numeric, n_rows)."""
        return self.values[~self.is_categorical] if self.is_categorical.any() else self.values

    def strata(self) -> np.ndarray:
        """Return a number from 0 for each row's combination of categories, or all 0 without any."""
        labels = self.values[self.is_categorical].astype(np.int64)
        return joint_labels(list(labels)) if len(labels) else np.zeros(self.values.shape[1], int)

    def refuse_missing(self, what: str, remedy: str = "Drop those rows or fill them in.") -> None:
        """Raise a ValueError if there is a NaN. `what` names the method that cannot use it."""
        missing = np.isnan(self.values).sum(axis=1)
        if missing.any():
            j = int(np.flatnonzero(missing)[0])
            raise ValueError(
                f"There are missing values (NaN) in {self.names[j]}, in {missing[j]} of its rows,"
                f" and {what} cannot use them. {remedy}"
            )


def pair_matrix(measure: Callable[[int, int], float], size: int, run: Run) -> np.ndarray:
    """Return the symmetric (size, size) matrix of `measure(i, j)`, computed once for i <= j."""
    matrix = np.zeros((size, size))
    first, second = np.triu_indices(size)
    values = run.threads.map(lambda pair: measure(first[pair], second[pair]), range(len(first)))
    matrix[first, second] = matrix[second, first] = values
    return matrix


class Estimator(ABC):
    """The base class of the methods. A subclass needs only `_differential`.

    By default, mutual information and total correlation are sums of entropies, and categorical
    columns enter by the chain rule. All results are in nats.
    """

    @abstractmethod
    def _differential(self, values: np.ndarray, run: Run) -> float:
        """Return the differential entropy of `values` (n_columns, n_rows), which has no NaN."""

    def _settle(self, sample: Variables, run: Run) -> "Estimator":
        """Return the estimator with its tuning fixed on `sample`, for all the terms of a sum."""
        return self

    def _least_rows(self) -> int:
        """Return the fewest rows that `_differential` needs."""
        return 2

    def _entropy(self, sample: Variables, run: Run) -> float:
        """Return H(categories) + h(numbers | categories), skipping categories with too few rows."""
        numbers = sample.numbers()
        if not sample.is_categorical.any():
            return self._differential(numbers, run) if len(numbers) else 0.0
        strata = sample.strata()
        total = shannon_entropy(strata)
        if len(numbers):
            parts = [rows for rows in split_by(strata) if len(rows) >= self._least_rows()]
            n_kept = sum(map(len, parts))
            if not n_kept:
                raise ValueError(
                    f"No category has {self._least_rows()} rows, which {self!r} needs."
                    " Leave out categorical columns with many values, such as IDs."
                )
            run.skipped.append(1 - n_kept / len(strata))
            total += (
                sum(len(rows) * self._differential(numbers[:, rows], run) for rows in parts)
                / n_kept
            )
        return total

    def _mutual_information(self, x: Variables, y: Variables, given: Variables, run: Run) -> float:
        """Return I(x; y | given) = H(x, given) + H(y, given) - H(x, y, given) - H(given)."""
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

    def _total_correlation(self, sample: Variables, run: Run) -> float:
        """Return the sum of the columns' entropies less their joint entropy."""
        sample = self._usable(sample, run)
        if len(sample) < 2:
            return 0.0
        entropy = self._settle(sample, run)._entropy
        marginal = sum(entropy(sample.pick([j]), run) for j in range(len(sample)))
        return marginal - entropy(sample, run)

    def _matrix(self, sample: Variables, run: Run) -> np.ndarray:
        """Return the mutual information of every pair, as (n_columns, n_columns)."""
        no_columns = sample.pick([])
        return pair_matrix(
            lambda i, j: self._mutual_information(
                sample.pick([i]), sample.pick([j]), no_columns, run
            ),
            len(sample),
            run,
        )

    def _usable(self, sample: Variables, run: Run) -> Variables:
        """Refuse missing values, and return the sample without its constant columns."""
        sample.refuse_missing(
            repr(self), f"Use {setting('method', 'adaptive')}, or drop or fill those rows."
        )
        return sample.pick(np.flatnonzero(np.ptp(sample.values, axis=1) > 0))
