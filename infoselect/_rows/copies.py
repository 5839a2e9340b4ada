"""Finds rows that are copies of other rows, as oversampling, a bootstrap or a join leaves them.

A copy is no evidence, so only its first occurrence is used. Rows also repeat by chance, when the
columns have few values, and those are ordinary rows. The two are told apart by how unlikely it is
that an independent row would have the same values. That is measured by the *surprisal*,
-log P(match), summed over the columns as if they were independent.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from infoselect._columns import Table
from infoselect._engine.fingerprints import first_alike, row_hashes, sparse_row_hashes

# With fewer different rows than this, the table is taken to list the few cases that there are.
LEAST_DISTINCT = 30
# A repeat is a copy if one of its numbers is so finely recorded that this many others would fit
# between it and the next.
FINE_STEPS = 25
# The resolution of a column is taken as the smallest gap among this many neighbouring values.
NEIGHBOURS = 256
# If no more than this many such rows repeat, they are point masses, such as (0, 0), and not copies.
MOST_SPIKES = 4
# A repeat is also a copy if the odds against another row matching all its values reach these.
ODDS = 100
# Among columns that are taken as independent, none counts for more than a 1 in 30 match. Two or
# three rounded columns that follow each other then cannot make a repeat look like a copy.
MOST_SURPRISAL = np.log(30)
# Surprisals are whole multiples of 1 / this, so that their sums do not depend on the blocks.
STEPS_PER_NAT = 1024


def _scan(table: Table, function: Callable[[Table, Any], Any], shared: Any) -> Iterable[Any]:
    """Return `function(block, shared)` for each block of the table's columns.

    A very large sparse table is one block, and goes to the counterpart in `BY_STORED_VALUES`.
    """
    if table.is_vast and not table.is_categorical.any() and np.isfinite(table.source.data).all():
        return [BY_STORED_VALUES[function](table, shared)]
    return table.scan(function, shared)


def distinct_rows(tables: Sequence[Table]) -> np.ndarray:
    """Return the rows that are not a copy of an earlier row, across all the tables' columns."""
    original = original_rows(tables)
    return np.flatnonzero(original == np.arange(len(original)))


def original_rows(tables: Sequence[Table]) -> np.ndarray:
    """Return, for each row, the earliest row that it is a copy of, or else its own number.

    The tables have the same rows, and are read side by side. A first pass finds the equal rows by
    their hashes. If there are any, a second decides which repeats are too unlikely to be chance.
    """
    n_rows = tables[0].n_rows
    all_rows = np.arange(n_rows)
    hashes = np.zeros(n_rows, np.uint64)
    last_column_hashes = np.zeros(n_rows, np.uint64)
    first_equal = np.zeros(n_rows, np.int64)
    offset = 0
    for table in tables:
        for block_hashes, last_column_hashes in _scan(table, _hashes, offset):  # noqa: B007
            hashes = hashes + block_hashes
            first_equal = first_alike(hashes)
            if np.array_equal(first_equal, all_rows):
                return all_rows
        offset += table.n_columns
    originals = np.flatnonzero(first_equal == all_rows)
    n_distinct = len(originals)
    if n_distinct < LEAST_DISTINCT:
        return all_rows

    # From here on, the masks have an entry for each of the `originals`.
    is_fine = np.zeros(n_distinct, bool)
    surprisal = np.zeros(n_distinct, np.int64)
    for table in tables:
        for is_fine_in_block, block_surprisal in _scan(table.take(originals), _surprisals, None):
            is_fine = is_fine | is_fine_in_block
            surprisal = surprisal + block_surprisal
    is_repeated = np.bincount(first_equal, minlength=n_rows)[originals] > 1
    is_fine &= np.sum(is_repeated & is_fine) > MOST_SPIKES
    is_unlikely = surprisal >= np.log(n_distinct * ODDS) * STEPS_PER_NAT
    # If such rows often match in all but the last column, the columns are far from independent.
    is_near_match = first_alike((hashes - last_column_hashes)[originals]) != np.arange(n_distinct)
    is_unlikely &= 2 * np.sum(is_near_match & is_unlikely) < np.sum(is_repeated & is_unlikely)
    was_copied = np.zeros(n_rows, bool)
    was_copied[originals] = is_fine | is_unlikely
    return np.where(was_copied[first_equal], first_equal, all_rows)


def _hashes(table: Table, offset: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's hash over all the columns of a block, and over its last column alone.

    `offset` is the number of columns in the earlier tables. The hashes of separate columns add up.
    """
    values = table.values()
    first = offset + table.first
    return row_hashes(values, first), row_hashes(values[-1:], first + len(values) - 1)


def _surprisals(table: Table, _: None) -> tuple[np.ndarray, np.ndarray]:
    """Return whether each row has a unique, finely recorded value in a block, and its surprisal.

    Both are (n_rows,). The surprisal is in steps of 1 / `STEPS_PER_NAT`.
    """
    n_rows = table.n_rows
    is_fine = np.zeros(n_rows, bool)
    total = np.zeros(n_rows, np.int64)
    for column, is_categorical in zip(table.values(), table.is_categorical, strict=True):
        values, level, counts = np.unique(column, return_inverse=True, return_counts=True)
        total += (_match_surprisal(counts, n_rows) * STEPS_PER_NAT).astype(np.int64)[level]
        if not is_categorical and len(values) >= LEAST_DISTINCT:
            is_fine |= (_is_fine(values) & (counts == 1))[level]
    return is_fine, total


def _match_surprisal(counts: np.ndarray, n_rows: int) -> np.ndarray:
    """Return -log P(another row has the same value), capped, for values that `counts` rows hold."""
    return np.minimum(np.log(n_rows / np.maximum(counts - 1, 1)), MOST_SURPRISAL)


def _is_fine(values: np.ndarray) -> np.ndarray:
    """Return which of a column's sorted, distinct values lie far apart for its resolution.

    Two rows are unlikely to share such a value by chance.
    """
    gaps = np.diff(values[values == values])
    # On a grid, however it was stretched, neighbouring gaps are alike. At random, 1 pair in 20 is.
    if np.mean(np.abs(np.diff(gaps)) < 0.1 * gaps[1:]) > 0.2:
        return np.zeros(len(values), bool)
    resolution = ndimage.minimum_filter1d(gaps, NEIGHBOURS)
    typical_gap = np.minimum(*(ndimage.uniform_filter1d(gaps, size) for size in (4, NEIGHBOURS)))
    return np.pad(typical_gap >= FINE_STEPS * resolution, (0, len(values) - len(gaps)), "edge")


def _stored_hashes(table: Table, offset: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the result of `_hashes` for a sparse table, from its nonzero values alone."""
    matrix = table.stored()
    starts = matrix.indptr.astype(np.int64)
    rows = matrix.indices.astype(np.int64)
    bits = matrix.data.astype(float).view(np.uint64)
    hashes = sparse_row_hashes(starts, rows, bits, offset, table.n_rows)
    last_column = table.part(table.n_columns - 1, table.n_columns)
    return hashes, _hashes(last_column, offset)[1]


def _stored_surprisals(table: Table, _: None) -> tuple[np.ndarray, np.ndarray]:
    """Return the result of `_surprisals` for a sparse table, from its pattern of nonzeros alone.

    In a sparse column, matching any nonzero value is almost as unlikely as matching a given one.
    """
    matrix = table.stored()
    n_rows = table.n_rows
    counts = np.diff(matrix.indptr)
    of_zero = _match_surprisal(n_rows - counts, n_rows)
    of_nonzero = _match_surprisal(counts, n_rows)
    excess = np.bincount(matrix.indices, np.repeat(of_nonzero - of_zero, counts), n_rows)
    total = of_zero.sum() + excess
    return np.zeros(n_rows, bool), (total * STEPS_PER_NAT).astype(np.int64)


# The counterpart of each function of a scan that visits only a sparse table's nonzero values.
BY_STORED_VALUES: dict[Any, Any] = {_hashes: _stored_hashes, _surprisals: _stored_surprisals}
