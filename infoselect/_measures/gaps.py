"""Finds the columns that are missing in the same rows, which would look like information.

Such a pair is measured without the rows that its more complete column lacks. Any gaps that remain
are one more value, so a gap that tells the other column's value still counts.
"""

from collections.abc import Mapping

import numpy as np
from scipy import stats

from infoselect._columns import Table
from infoselect._stats import LEAST_ROWS

# The chance that gaps which fall independently are taken for shared. A mistake costs only some
# rows, whereas shared gaps that go unnoticed make a test of independence reject.
GAP_LEVEL = 0.01


def missing_cells(table: Table) -> np.ndarray:
    """Return a mask of the missing values, of shape (columns, rows)."""
    return np.isnan(table.values(keep_missing=True))


def overlap_p_values(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return Fisher's one-sided p-value that two columns lack the same rows, for every pair.

    Both arguments are `missing_cells`, and the result has the shape (len(first), len(second)).
    """
    p_values = np.ones((len(first), len(second)))
    pairs = np.ix_(first.any(axis=1), second.any(axis=1))
    a, b = first[pairs[0][:, 0]].astype(float), second[pairs[1][0]].astype(float)
    p_values[pairs] = stats.hypergeom.sf(a @ b.T - 1, a.shape[1], a.sum(1)[:, None], b.sum(1))
    return p_values


def shared_gaps(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return a mask of the rows to leave out for two columns, given the mask of each one's gaps."""
    excess = first.sum() - second.sum()
    return second if excess > 0 else first if excess < 0 else first | second


def rows_to_compare(tables: Mapping[str, Table], rows: np.ndarray) -> np.ndarray:
    """Return `rows` without the gaps that "X" shares with "Y", or without one, within itself."""
    first = missing_cells(tables["X"].take(rows))
    if not first.any():
        return rows
    second = missing_cells(tables["Y"].take(rows)) if "Y" in tables else first
    is_pair = np.outer(first.any(axis=1), second.any(axis=1))
    is_pair = is_pair if "Y" in tables else np.triu(is_pair, 1)
    is_shared = is_pair & (overlap_p_values(first, second) * is_pair.sum() < GAP_LEVEL)
    is_left_out = np.zeros(len(rows), bool)
    for i, j in np.argwhere(is_shared):
        is_left_out |= shared_gaps(first[i], second[j])
    if is_left_out.any() and (n_left := np.sum(~is_left_out)) < LEAST_ROWS:
        raise ValueError(
            f"Some columns are missing in the same rows, and only {n_left} rows are left to compare"
            f" their values, of the {LEAST_ROWS} that it takes. Leave out the emptiest columns."
        )
    return rows[~is_left_out]
