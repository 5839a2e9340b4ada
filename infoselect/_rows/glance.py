"""A small part of a table, from which the dependence of its rows is judged."""

from dataclasses import dataclass

import numpy as np

from infoselect._columns import Table
from infoselect._stats import robust_scores
from infoselect._threads import lazy

# A glance holds up to this many columns, and this many runs of consecutive rows. More would show a
# fainter dependence, and add more than a tenth to the time of a quick fit.
MOST_COLUMNS = 128
N_RUNS, RUN_ROWS = 4, 512


def glance_rows(n_rows: int) -> np.ndarray:
    """Return all the rows of a short table, and evenly spaced runs of rows of a long one."""
    if n_rows <= N_RUNS * RUN_ROWS:
        return np.arange(n_rows)
    starts = np.linspace(0, n_rows - RUN_ROWS, N_RUNS).astype(np.int64)
    return (starts[:, None] + np.arange(RUN_ROWS)).ravel()


@dataclass(frozen=True)
class Glance:
    """Some `columns` of a table, whose `values` have the shape (columns, `glance_rows`)."""

    values: np.ndarray
    is_categorical: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, table: Table, columns: np.ndarray | None = None) -> "Glance":
        """Take the first few of `columns`, where keys usually stand, and evenly spaced others."""
        columns = np.arange(table.n_columns) if columns is None else columns
        if len(columns) > MOST_COLUMNS:
            spaced = np.linspace(8, len(columns) - 1, MOST_COLUMNS - 8).astype(np.int64)
            columns = np.append(columns[:8], columns[spaced])
        part = table.take(glance_rows(table.n_rows)).fetch(columns.tolist())
        return cls(part.values(), part.is_categorical, columns)

    @classmethod
    def of_arrays(cls, values: np.ndarray, is_categorical: np.ndarray) -> "Glance":
        """Take a glance at `values`, of shape (columns, rows)."""
        return cls.of(Table(values.T, values.shape[1], np.asarray(is_categorical, bool)))

    @lazy
    def scores(self) -> np.ndarray:
        return robust_scores(self.values)

    @lazy
    def is_sorted(self) -> np.ndarray:
        """A mask of the columns that vary and are monotone, or have each category in one run."""
        steps = np.diff(self.values, axis=1)
        is_monotone = (steps > 0).any(axis=1) != (steps < 0).any(axis=1)
        n_changes = np.count_nonzero(steps, axis=1)
        is_in_runs = (n_changes > 0) & (n_changes == self.values.max(axis=1))
        return np.where(self.is_categorical, is_in_runs, is_monotone)
