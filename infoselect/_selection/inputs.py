"""Checks X, y and the weights of a fit, and leaves out the rows that do not count."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from infoselect._checks import check_choice, warn
from infoselect._columns import Table, check_rows, is_dask
from infoselect._engine.fingerprints import row_hashes
from infoselect._rows import original_rows
from infoselect._selection.plan import SAMPLE_ROWS
from infoselect._selection.store import cluster
from infoselect._selection.weights import KINDS, as_counts, as_importances, expanded_rows
from infoselect._stats import LEAST_ROWS
from infoselect._targets import CensoredTimes, Target, as_target, rows_with_target, target_table

# `content_ranks` sorts by the first SORTED_VALUES / rows columns. More columns would break more
# ties, and take longer.
SORTED_VALUES = 1 << 18


@dataclass(frozen=True)
class Problem:
    """The table and the target of a fit, on the rows that count.

    Copies of a row are left out, as are rows with a weight of 0 or without a target.
    `n_given` is the number of rows that the user passed, and `n_copies` the number that were left
    out as copies. If it `has_counts`, `table` repeats each row as often as its count.
    """

    table: Table
    target: Target
    n_given: int
    n_copies: int
    has_counts: bool
    rows_without_target: np.ndarray

    def input_rows(self, rows: np.ndarray) -> np.ndarray:
        """Return the positions in the user's X of the given rows of `table`."""
        return rows.astype(np.int64) if self.table.rows is None else self.table.rows[rows]

    def describe(self) -> str:
        """Say how the target was read and how many copies were left out, for `task_`."""
        phrases = [self.target.describe()]
        if self.has_counts:
            phrases.append(f"{self.table.n_rows:,} observations from counts")
        if self.n_copies:
            noun = "row" if self.n_copies == 1 else "rows"
            phrases.append(f"{self.n_copies} copied {noun} left out")
        return "; ".join(phrases)


def as_problem(
    X: Any, y: Any, sample_weight: Any, task: str, categorical: Any, weights: str = "importance"
) -> Problem:
    """Check the arguments of a fit, and return its distinct rows that have weight and target.

    With `weights="frequency"`, each row is first repeated as often as `sample_weight` says.
    """
    check_choice("weights", weights, KINDS)
    has_counts = weights == "frequency" and sample_weight is not None
    if weights == "frequency" and not has_counts:
        warn("weights='frequency', but no sample_weight was passed, so each row counts once.")
    table = cluster.as_any_table(X)
    if not (categorical is None or (isinstance(categorical, str) and categorical == "from_dtype")):
        table = table.with_categorical(categorical, "categorical_features")
    table = table.for_ranks()
    outcomes, is_censored = target_table(cluster.in_memory(y))
    check_rows([table, outcomes], 1 if has_counts else LEAST_ROWS, "selection")
    n_given = table.n_rows

    rows, weight, rows_without_target = _rows_that_count(
        outcomes, is_censored, sample_weight, has_counts
    )
    table = table.take(rows)
    outcomes = outcomes.take(rows)

    original = original_rows([table, outcomes], cluster.scan)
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
    target = as_target(outcomes.take(rows), is_censored, task, weight)
    return Problem(table.take(rows), target, n_given, n_copies, has_counts, rows_without_target)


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
        weight = read_weights(cluster.in_memory(sample_weight), outcomes.n_rows)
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


def content_ranks(problem: Problem) -> np.ndarray | None:
    """Return each row's rank by its values, target and weight, whatever order the rows came in.

    Rows that are equal in all of these share a rank. A table of over `SAMPLE_ROWS` rows gives None,
    because its selection varies little with the order.
    """
    table = problem.table
    target = problem.target
    if table.n_rows > SAMPLE_ROWS:
        return None
    n_columns = min(table.n_columns, SORTED_VALUES // table.n_rows)
    if is_dask(table.source):
        first_columns = cluster.some_columns(table, range(n_columns))
    else:
        first_columns = table.part(0, n_columns)
    keys = [*zip(first_columns.values(), first_columns.is_categorical, strict=True)]
    keys += [(outcome.level, not outcome.is_ordered) for outcome in target.outcomes]
    if isinstance(times := target.outcomes[0], CensoredTimes):
        keys += [(times.event, False), (times.entry, False)]
    if target.is_known is not None:
        keys += [(is_known, False) for is_known in target.is_known]
    if target.weight is not None:
        keys.append((target.weight, False))

    rank = np.zeros(table.n_rows, np.int64)
    ambiguous_labels = []
    for values, is_categorical in keys:
        _, level, counts = np.unique(values, return_inverse=True, return_counts=True)
        # The code of a category depends on the order of the rows, but its frequency does not.
        rank = _break_ties(rank, counts[level] if is_categorical else level)
        if rank.max() + 1 == table.n_rows:
            return rank
        if is_categorical and len(np.unique(counts)) < len(counts):
            ambiguous_labels.append(level)
    for label in ambiguous_labels:
        rank = _break_ties(rank, renumber_by_content(label, rank))
    return rank


def _break_ties(rank: np.ndarray, key: np.ndarray) -> np.ndarray:
    """Return dense ranks by `rank` and then by `key`, whose values are at most the row count."""
    return np.unique(rank * (len(rank) + 1) + key, return_inverse=True)[1]


def renumber_by_content(label: np.ndarray, rank: np.ndarray) -> np.ndarray:
    """Return `label` renumbered in a way that does not depend on the order of the rows.

    `label` numbers each row's category or group from 0, without gaps, and `rank` is as from
    `content_ranks`. The categories are sorted by a hash of their rows' ranks. Those with equal
    hashes keep their order.
    """
    signature = np.zeros(label.max() + 1, np.uint64)
    np.add.at(signature, label, row_hashes(rank[None] + 1.0, 0))
    return np.argsort(np.argsort(signature, kind="stable"))[label]
