"""Checks X, y and the weights of a fit, and leaves out the rows that do not count."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from infoselect._checks import check_choice, warn
from infoselect._columns import LazyTable, Table, as_table, check_rows, in_memory, is_dask
from infoselect._rows import original_rows
from infoselect._selection.setup.weights import KINDS, as_counts, as_importances, expanded_rows
from infoselect._stats import LEAST_ROWS
from infoselect._targets import Target, as_target, rows_with_target, target_table


@dataclass(frozen=True)
class Observations:
    """The table and the target of a fit, on the rows that count.

    Copies of a row are left out, as are rows with a weight of 0 or without a target.

    Attributes
    ----------
    table : Table
        X, in memory or on Dask. If it `has_counts`, each row is repeated as often as its count.
    target : Target
        y, before any adjustment, in the same order of rows.
    n_given : int
        The number of rows that the user passed.
    rows_without_target : ndarray
        The positions of those in which y is missing.
    notes : list of str
        Phrases for `task_`, which say how the data were read.
    """

    table: Table
    target: Target
    n_given: int
    has_counts: bool
    rows_without_target: np.ndarray
    notes: list[str]

    def input_rows(self, rows: np.ndarray) -> np.ndarray:
        """Return the positions in the user's X of the given rows of `table`."""
        return rows.astype(np.int64) if self.table.rows is None else self.table.rows[rows]


def read_observations(
    X: Any, y: Any, sample_weight: Any, task: str, categorical: Any, weights: str = "importance"
) -> Observations:
    """Check the arguments of a fit, and return its distinct rows that have weight and target.

    With `weights="frequency"`, each row is first repeated as often as `sample_weight` says.
    """
    check_choice("weights", weights, KINDS)
    has_counts = weights == "frequency" and sample_weight is not None
    if weights == "frequency" and not has_counts:
        warn("weights='frequency', but no sample_weight was passed, so each row counts once.")
    table = LazyTable.of(X) if is_dask(X) else as_table(X)
    if not (categorical is None or (isinstance(categorical, str) and categorical == "from_dtype")):
        table = table.with_categorical(categorical, "categorical_features")
    table = table.for_ranks()
    outcomes, is_censored = target_table(in_memory(y))
    check_rows([table, outcomes], 1 if has_counts else LEAST_ROWS, "selection")
    n_given = table.n_rows

    rows, weight, rows_without_target = _rows_that_count(
        outcomes, is_censored, sample_weight, has_counts
    )
    table = table.take(rows)
    outcomes = outcomes.take(rows)

    original = original_rows([table, outcomes])
    rows = np.flatnonzero(original == np.arange(table.n_rows))
    n_copies = table.n_rows - len(rows)
    if has_counts and n_copies:
        warn(
            f"{n_copies:,} of the {table.n_rows:,} counted observations repeat a row whose values"
            " are too particular to recur by chance, so they were left out as copies, as they would"
            " be from the expanded table. If they are separate observations, round the columns or"
            " leave out any that identifies a row."
        )
    if weight is not None:
        weight = _mean_over_copies(weight, original) if n_copies else weight
        weight = weight if np.ptp(weight) else None
    table = table.take(rows)
    target = as_target(outcomes.take(rows), is_censored, task, weight, table)
    notes = [target.describe()]
    if has_counts:
        notes.append(f"{len(rows):,} observations from counts")
    if n_copies:
        notes.append(f"{n_copies} copied row{'s' * (n_copies > 1)} left out")
    return Observations(table, target, n_given, has_counts, rows_without_target, notes)


def _rows_that_count(
    outcomes: Table, is_censored: bool, sample_weight: Any, has_counts: bool
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    """Return the rows that have a weight and a target, their weights, and the rows without target.

    If `sample_weight` holds counts, each row is listed that often, and the weights are None.
    """
    weight = None
    rows = np.arange(outcomes.n_rows)
    if sample_weight is not None:
        read_weights = as_counts if has_counts else as_importances
        weight = read_weights(in_memory(sample_weight), outcomes.n_rows)
        rows = np.flatnonzero(weight)
    known = rows_with_target(outcomes.take(rows), is_censored)
    rows_without_target = np.delete(rows, known)
    rows = rows[known]
    if weight is not None and has_counts:
        rows = rows[expanded_rows(weight[rows], outcomes.take(rows))]
        weight = None
    if len(rows) < LEAST_ROWS:
        raise ValueError(
            f"The target is missing (NaN) in all but {len(rows)} of the rows that count, and"
            f" selection needs at least {LEAST_ROWS}. Check which column it is."
        )
    return rows, None if weight is None else weight[rows], rows_without_target


def _mean_over_copies(weight: np.ndarray, original: np.ndarray) -> np.ndarray:
    """Return the mean weight of each distinct row and its copies.

    A sum would let copies count again, and make equal weights differ from no weights.
    """
    ascending = np.argsort(weight)  # Summing in this order rounds alike for any order of the rows.
    totals = np.bincount(original[ascending], weight[ascending])
    counts = np.bincount(original)
    return (totals[counts > 0] / counts[counts > 0]).astype(np.float32)
